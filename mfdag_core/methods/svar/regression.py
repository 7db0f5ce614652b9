"""The weights of one equation: a robust ridge regression of a node's present on lags.

Rows are weighted as Student's t would weigh them. The ridge is on the parents alone, and is chosen
by leaving out five runs of rows in turn. The first points of a run lack some lags, and take a
regression on the lags that they have: each set of lags is a stage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.linalg import cholesky, solve, whitener
from mfdag_core.methods.svar.calendar_terms import GROUPS, MOST_ROWS
from mfdag_core.methods.svar.gram import RIDGE
from mfdag_core.methods.svar.series import thinned_rows

UNIT_ROOT_T = 4.0
"""Dickey and Fuller's t passes this in 1 random walk of 100, even after a line is taken out."""
_SLOW = 0.05
"""A node that returns by more of its distance each step is no random walk, however few its rows."""
_ROWS_A_COLUMN = 4
_MOST_CELLS = 20_000_000
_SHORT = 8
"""Lags up to this are always kept, and longer ones only as far as AIC asks."""
_FOLDS = 5
_RIDGES = (0.0, 1e-4, 1e-3, 1e-2, 0.1, 1.0)
"""As shares of each column's variance."""
_ROUNDS = 2
_NORMAL = 30
"""With more degrees of freedom than this, Student's t weighs as the normal does."""
MOST_SCREENED = 20_000
_LEAST_GAIN = 0.003
"""The share of the held-out error that further columns must take away."""


@dataclass(frozen=True, eq=False)
class Regressor:
    """A node as an equation sees it, on the axis of the equation's own node."""

    values: Floats
    """(F, positions), with gaps bridged."""
    seen: Mask
    """(positions,)."""
    bands: Sequence[range]
    """The lags that share one coefficient."""

    def mean(self, lags: range, rows: Ints) -> Floats:
        """(F, rows): over these lags."""
        if len(lags) == 1:
            return self.values.take(rows - lags.start, axis=1)
        sums = self._sums.take(rows - lags.start + 1, axis=1) - self._sums.take(rows - lags[-1], 1)
        return sums / len(lags)

    @cached_property
    def _sums(self) -> Floats:
        return np.pad(self.values.cumsum(axis=1), ((0, 0), (1, 0)))


@dataclass(frozen=True)
class _Block:
    """The columns of one band of lags of one regressor."""

    source: int
    lags: range
    width: int


class LagRegression:
    """Its table has a constant first, then the blocks in order of lag, then the node's present.

    The regressors are centred. The constant only takes up the shift that weights give to skewed
    errors, and is left out of the equation, whose forecast is then a mean.
    """

    def __init__(
        self, node: int, regressors: Mapping[int, Regressor], age: Ints, robust: bool
    ) -> None:
        blocks = [
            _Block(source, lags, len(one.values))
            for source, one in regressors.items()
            for lags in ([] if source == node else [range(1)]) + list(one.bands)
        ]
        blocks.sort(key=lambda block: block.lags[-1])
        self._node, self._regressors = node, regressors
        self._size = size = len(regressors[node].values)
        self.rows, blocks = _rows(node, regressors, blocks, age)
        means = (regressors[block.source].mean(block.lags, self.rows) for block in blocks)
        table = np.vstack([np.ones(len(self.rows)), *means, regressors[node].values[:, self.rows]])
        self._units = np.sqrt(np.einsum("ij,ij->i", table, table) / max(len(self.rows), 1))
        self._units[self._units == 0] = 1
        table /= self._units[:, None]

        ages = np.unique([0, *(block.lags[-1] for block in blocks)])
        stops = [1 + sum(b.width for b in blocks if b.lags[-1] <= age) for age in ages]
        grams = _grams(table)
        factor = cholesky(self._regular(grams.sum(axis=0)))
        left = [(rest := factor[-size:, stop:]) @ rest.T for stop in stops]
        aic = len(self.rows) * np.linalg.slogdet(left)[1] + 2 * size * np.array(stops)
        least = np.searchsorted(ages, _SHORT, side="right") - 1
        count = least + int(aic[least:].argmin()) + 1
        self.ages, self._stops = ages[:count], stops[:count]
        self._blocks = [block for block in blocks if block.lags[-1] <= self.ages[-1]]
        kept = np.r_[: self._stops[-1], -size:0]
        self._table, self._units, grams = table[kept], self._units[kept], grams[:, kept][..., kept]

        self._unweighted, self._roots = grams, np.ones(len(self.rows))
        self._plain = self._regular(grams.sum(axis=0))
        for _ in range(_ROUNDS * robust):
            if (weights := _student_weights(self._residuals(grams.sum(axis=0)))) is None:
                break
            self._roots = np.sqrt(weights)
            grams = _grams(self._table * self._roots)
        self._grams = grams

    @property
    def n_columns(self) -> int:
        return self._stops[-1]

    @cached_property
    def _ridge(self) -> Floats:
        """What is added to each column's sum of squares."""
        own = [block.source == self._node for block in self._blocks]
        widths = [block.width for block in self._blocks]
        shrunk = np.r_[0.0, ~np.repeat(np.array(own, dtype=bool), widths)]
        tried = [ridge * len(self.rows) * shrunk for ridge in _RIDGES]
        return min(tried, key=lambda r: _held_out(self._grams, r).sum()) if shrunk.any() else shrunk

    @property
    def held_out_error(self) -> Floats:
        """(L,): the mean squared error of a step, each run of rows predicted from the others."""
        errors = _held_out(self._grams, self._ridge, self._unweighted).sum(axis=0)
        return errors / max(len(self.rows), 1) * self._units[-self._size :] ** 2

    def gain(self, more: Regressor) -> float:
        """The share of the held-out error that these further columns take away.

        It is 0 unless they help in nearly every run of rows: one flood must not bend an effect.
        """
        some = np.s_[:: -(-len(self.rows) // MOST_SCREENED)]
        rows, roots = self.rows[some], self._roots[some]
        lags = [lags for lags in (range(1), *more.bands) if lags[-1] <= self.ages[-1]]
        new = np.vstack([more.mean(band, rows) for band in lags]) * roots
        known, inverse, left = self._screened
        new /= np.sqrt(np.square(new).mean(axis=1, keepdims=True)) + 1e-300
        new -= (new @ known.T) @ inverse @ known
        grams = _grams(np.vstack([new, left]))
        without = _held_out(grams, np.full(len(new), 1e12 * len(rows))).sum(axis=1)
        tried = (_held_out(grams, np.full(len(new), r * len(rows))).sum(axis=1) for r in _RIDGES)
        errors = min(tried, key=np.sum)
        gain = (without - errors).sum() / (without.sum() + RIDGE * len(rows))
        return gain if gain > _LEAST_GAIN and (errors >= without).sum() <= 1 else 0.0

    @cached_property
    def _screened(self) -> tuple[Floats, Floats, Floats]:
        """On the rows that `gain` uses: the columns, their inverse Gram matrix, what they leave."""
        table = (self._table * self._roots)[:, :: -(-len(self.rows) // MOST_SCREENED)]
        known, present = table[: -self._size], table[-self._size :]
        inverse = np.linalg.inv(self._regular(known @ known.T))
        return known, inverse, present - (present @ known.T) @ inverse @ known

    def weights(self, n_other_terms: int, endless: bool) -> tuple[dict[int, Floats], float]:
        """For each regressor (stages + groups, lags from 0, L, F), and the fit's optimism.

        They are scaled so that the disturbances of new data are uncorrelated, with variance 1.
        The groups are the last stage without each group of rows. An `endless` node goes on past
        its data, as a record does.
        """
        total = self._grams.sum(axis=0)
        walks = self._walks(total) & self._walks(self._plain) if endless else None
        fits = [self._slopes(total, stop) for stop in self._stops[:-1]]
        for gram in (total, *(total - self._grams)):
            fits.append(self._slopes(gram, self.n_columns, walks))
        return self._scaled(fits, n_other_terms)

    def plain_weights(self, n_other_terms: int) -> dict[int, Floats]:
        """The stages of `weights`, with all rows weighed alike and no random walk imposed."""
        total = self._unweighted.sum(axis=0)
        return self._scaled([self._slopes(total, stop) for stop in self._stops], n_other_terms)[0]

    def _scaled(self, fits: list[Floats], n_other_terms: int) -> tuple[dict[int, Floats], float]:
        size = self._size
        sides = np.concatenate([-np.array(fits), np.tile(np.eye(size), (len(fits), 1, 1))], axis=1)
        sides[:, 0] = 0
        # A new point's error holds that of the coefficients too: Akaike's final prediction error.
        n_rows = max(len(self.rows), 1)
        used = min((self.n_columns + n_other_terms) / n_rows, 0.5)
        optimism = (1 + used) / (1 - used)
        stages = sides[: len(self.ages)]
        white = [whitener(side.T @ self._plain @ side / n_rows * optimism) for side in stages]
        white += white[-1:] * (len(fits) - len(stages))
        scaled = np.array(white) @ sides.swapaxes(1, 2) / self._units

        weights: dict[int, Floats] = {}
        column = 1
        for source, one in self._regressors.items():
            reach = max((b.lags[-1] for b in self._blocks if b.source == source), default=0)
            weights[source] = np.zeros((len(fits), reach + 1, size, len(one.values)))
        for block in (*self._blocks, _Block(self._node, range(1), size)):
            part, lags = scaled[:, None, :, column : column + block.width], block.lags
            weights[block.source][:, lags.start : lags.stop] = part / len(lags)
            column += block.width
        return weights, float(np.sqrt(optimism))

    def _regular(self, gram: Floats) -> Floats:
        return gram + RIDGE * max(len(self.rows), 1) * np.eye(len(gram))

    def _residuals(self, gram: Floats) -> Floats:
        count = self.n_columns
        slopes = _solved(self._regular(gram)[:count, :count], gram[:count, count:])
        return self._table[count:] - slopes.T @ self._table[:count]

    def _slopes(self, gram: Floats, stop: int, walks: Mask | None = None) -> Floats:
        """(columns, L), from the first so many. The own lags of the `walks` add up to 1."""
        matrix = self._regular(gram)[:stop, :stop] + np.diag(self._ridge[:stop])
        slopes = np.zeros((self.n_columns, self._size))
        slopes[:stop] = _solved(matrix, gram[:stop, -self._size :])
        if walks is not None and walks.any():
            pull = solve(matrix, self._own_sums.T)
            missing = np.eye(self._size) - self._own_sums @ slopes
            slopes += pull @ solve(self._own_sums @ pull, missing * walks)
        return slopes

    @cached_property
    def _own_sums(self) -> Floats:
        """(L, columns): it adds up the slopes of each function's own lags."""
        parts = [np.eye(self._size, b.width) * (b.source == self._node) for b in self._blocks]
        sums = np.hstack([np.zeros((self._size, 1)), *parts])
        return sums * self._units[-self._size :, None] / self._units[: -self._size]

    def _walks(self, gram: Floats) -> Mask:
        """(L,): the functions that cannot be told from a random walk, by Dickey and Fuller's test.

        Least squares would pull their forecasts towards a mean that they do not have.
        """
        count, sums = self.n_columns, self._own_sums
        if not sums.any():
            return np.zeros(self._size, dtype=bool)
        slopes, matrix = self._slopes(gram, count), self._regular(gram)[:count, :count]
        side = np.vstack([-slopes, np.eye(self._size)])
        noise = np.diag(side.T @ self._regular(gram) @ side) / len(self.rows)
        missing = np.eye(self._size) - sums @ slopes
        squares = (missing * solve(sums @ solve(matrix, sums.T), missing)).sum(axis=0) / noise
        return (squares < UNIT_ROOT_T**2 * self._size) & (missing.diagonal() < _SLOW)


def _rows(
    node: int, regressors: Mapping[int, Regressor], blocks: list[_Block], age: Ints
) -> tuple[Ints, list[_Block]]:
    """The rows to fit, and as many of the blocks as they can bear.

    A bridged point leaks the next reading and smears a delay. So every lag should be measured, and
    at least the present and the last step must be.
    """
    seen = np.logical_and.reduce([one.seen for one in regressors.values()])
    places = np.arange(len(seen))
    measured = np.minimum(places - np.maximum.accumulate(np.where(seen, -1, places)) - 1, age)
    for count in range(len(blocks), 0, -1):
        reach, width = blocks[count - 1].lags[-1], 1 + sum(b.width for b in blocks[:count])
        sound, whole = (age >= reach) & (measured >= min(reach, 1)), measured >= min(reach, _SHORT)
        if sound.sum() >= (needed := _ROWS_A_COLUMN * width):
            plenty = (sound & whole).sum() >= max(needed, sound.sum() / 2)
            rows = np.flatnonzero(sound & whole if plenty else sound)
            most = max(min(MOST_ROWS, _MOST_CELLS // width), 2 * needed)
            return thinned_rows(rows, most), blocks[:count]
    return np.flatnonzero(regressors[node].seen), [b for b in blocks if b.lags[-1] == 0]


def _grams(table: Floats) -> Floats:
    """(groups, columns, columns)."""
    return np.array([part @ part.T for part in np.array_split(table, GROUPS, axis=1)])


def _solved(matrix: Floats, right: Floats) -> Floats:
    return solve(matrix, right) if len(matrix) else right


def _held_out(grams: Floats, ridge: Floats, judged: Floats | None = None) -> Floats:
    """(folds, L): the squared error of the last columns, in each fold as the others predict it."""
    count, errors = len(ridge), []
    folds = grams.reshape(_FOLDS, -1, *grams.shape[1:]).sum(axis=1)
    tests = folds if judged is None else judged.reshape(_FOLDS, -1, *grams.shape[1:]).sum(axis=1)
    total = folds.sum(axis=0)
    for rest, test in zip(total - folds, tests, strict=True):
        matrix = rest[:count, :count] + np.diag(ridge + RIDGE * max(total.diagonal().max(), 1))
        side = np.vstack([-_solved(matrix, rest[:count, count:]), np.eye(len(rest) - count)])
        errors.append((side * (test @ side)).sum(axis=0))
    return np.array(errors)


def _student_weights(residuals: Floats) -> Floats | None:
    """Of (L, rows) residuals, with the freedom that their kurtosis gives. None if it is normal."""
    size, n_rows = residuals.shape
    if not n_rows:
        return None
    white = whitener(residuals @ residuals.T / n_rows + RIDGE * np.eye(size)) @ residuals
    distances = np.square(white).sum(axis=0)
    excess = np.square(distances).mean() / (size * (size + 2)) - 1
    if excess < 2 / (_NORMAL - 4):
        return None
    freedom = 4 + 2 / excess
    return (freedom + size) / (freedom - 2 + distances)
