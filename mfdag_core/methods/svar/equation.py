"""One node's equation: a regression on its own past and on its parents' present and past.

With x the node's L functions, and p each parent as read on the node's axis,

    surprise[t] = sum over lags k of (own[k] x[t - k] + parent[k] p[t - k]) - constant

The innovation, or surprise, is what the regression fails to predict. The weights are scaled so that
surprises are uncorrelated and have variance 1. The first points of a run lack some lags, and take
the regression on the lags that they have.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.special import stdtrit

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.linalg import cholesky, solve, whitener
from mfdag_core.methods.svar.gram import RIDGE

GROUPS = 20
"""Intervals are a jackknife over so many groups of consecutive rows."""
_MOST_ROWS = 100_000
"""More rows, evenly spread, change a coefficient by less than a hundredth of the noise."""
_ROWS_A_COLUMN = 4
_SHORT = 8
"""Lags up to this are always kept, and longer ones only as far as AIC asks."""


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


@dataclass(frozen=True, eq=False)
class Equation:
    node: int
    weights: Mapping[int, Floats]
    """For the node and each parent: (stages, lags from 0, L, F)."""
    constant: Floats
    """(stages, L)."""
    ages: Ints
    """(stages,): how many steps must lie before a point for each stage to hold."""
    groups: tuple["Equation", ...] = ()
    """The last stage, fitted without each group of rows in turn."""

    @cached_property
    def settled(self) -> "Equation":
        """The last stage at every point: right for a change, which is 0 before it begins."""
        weights = {source: table[-1:] for source, table in self.weights.items()}
        return Equation(self.node, weights, self.constant[-1:], np.zeros(1, dtype=np.intp))

    @property
    def parents(self) -> list[int]:
        return [source for source in self.weights if source != self.node]

    def stages(self, age: Ints) -> Ints:
        by_age = np.searchsorted(self.ages, np.arange(self.ages[-1] + 1), side="right") - 1
        return by_age[np.minimum(age, self.ages[-1])]

    def term(self, source: int, values: Floats, stages: Ints) -> Floats:
        """What the source's (..., F, positions) add to the surprises: (..., L, positions)."""
        table, size = self.weights[source], values.shape[-1]
        lags = np.flatnonzero(table[:, :size].any(axis=(0, 2, 3)))
        total = np.zeros((*values.shape[:-2], table.shape[2], size))
        product = np.multiply if values.shape[-2] == 1 else np.matmul
        for lag in lags:
            total[..., lag:] += product(table[-1, lag], values[..., : size - lag])
        for stage in range(len(table) - 1):
            if (places := np.flatnonzero(stages == stage)).size:
                used = lags[lags <= self.ages[stage]]
                past = values[..., places - used[:, None]]
                total[..., places] = np.einsum("klf,...fkp->...lp", table[stage, used], past)
        return total

    def solved(self, right: Floats, stages: Ints) -> Floats:
        """The node's (..., L, positions) values for which its own term is `right`."""
        n_functions, size = right.shape[-2:]
        flat = right.reshape(-1, n_functions, size).swapaxes(1, 2).reshape(-1, size * n_functions)
        band = self._band[stages].reshape(size * n_functions, -1)
        values = dtbtrs(band.T, flat.T, uplo="U", trans="T")[0].T
        return values.reshape(-1, size, n_functions).swapaxes(1, 2).reshape(right.shape)

    @cached_property
    def _band(self) -> Floats:
        """(stages, L, width): each row of the own term's triangular matrix, up to its diagonal."""
        own = self.weights[self.node]
        rows = own[:, ::-1].swapaxes(1, 2).reshape(len(own), own.shape[2], -1)
        for function in range(own.shape[2]):
            rows = rows.copy()
            rows[:, function] = np.roll(rows[:, function], own.shape[2] - 1 - function, axis=1)
        return rows


@dataclass(frozen=True)
class _Block:
    """The columns of one band of lags of one regressor."""

    source: int
    lags: range
    width: int


def fit_equation(node: int, regressors: Mapping[int, Regressor], age: Ints) -> Equation:
    """Least squares. Ordered by lag, the columns give every stage from one Cholesky factor."""
    blocks = [
        _Block(source, lags, len(one.values))
        for source, one in regressors.items()
        for lags in ([] if source == node else [range(1)]) + list(one.bands)
    ]
    blocks.sort(key=lambda block: block.lags[-1])
    rows, blocks = _rows(node, regressors, blocks, age)
    present = _Block(node, range(1), len(regressors[node].values))
    grams = np.array(
        [
            (table := _table(regressors, [*blocks, present], group)) @ table.T
            for group in np.array_split(rows, GROUPS)
        ]
    )
    total = grams.sum(axis=0) + RIDGE * max(len(rows), 1) * np.eye(grams.shape[1])
    ages = np.unique([0, *(block.lags[-1] for block in blocks)])
    counts = [1 + sum(b.width for b in blocks if b.lags[-1] <= most) for most in ages]

    factor, size = cholesky(total), present.width
    left = [(rest := factor[-size:, count:]) @ rest.T for count in counts]
    aic = len(rows) * np.linalg.slogdet(left)[1] + 2 * size * np.array(counts)
    first = np.searchsorted(ages, _SHORT, side="right") - 1
    last = first + int(aic[first:].argmin()) + 1
    ages, counts = ages[:last], counts[:last]
    blocks = [block for block in blocks if block.lags[-1] <= ages[-1]]

    def slopes(gram: Floats, count: int) -> Floats:
        padded = np.zeros((counts[-1], size))
        padded[:count] = solve(gram[:count, :count], gram[:count, -size:])
        return padded

    # A new point's error holds that of the coefficients too: Akaike's final prediction error.
    n = max(len(rows), counts[-1] + 1)
    white = np.array(
        [whitener(m / n * (n + c) / (n - c)) for m, c in zip(left, counts, strict=False)]
    )
    fits = [slopes(total, count) for count in counts]
    fits += [slopes(total - gram, counts[-1]) for gram in grams]
    white = np.concatenate([white, white[-1:].repeat(len(grams), axis=0)])
    weights, constant = _weights(node, regressors, blocks, np.array(fits), white)
    _keep_stable(weights[node][len(ages) - 1 :], int(age.max()))

    def equation(part: slice, ages: Ints, groups: tuple[Equation, ...] = ()) -> Equation:
        return Equation(
            node, {s: w[part] for s, w in weights.items()}, constant[part], ages, groups
        )

    groups = tuple(equation(slice(n, n + 1), ages[:1]) for n in range(len(ages), len(fits)))
    return equation(slice(len(ages)), ages, groups)


def jackknife_scale(level: float) -> float:
    """Half the width of an interval, over the standard deviation of the groups' answers."""
    return float(stdtrit(GROUPS - 1, (1 + level) / 2) * (GROUPS - 1) / np.sqrt(GROUPS))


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
        reach = blocks[count - 1].lags[-1]
        sound, whole = (age >= reach) & (measured >= min(reach, 1)), measured >= min(reach, _SHORT)
        needed = _ROWS_A_COLUMN * (1 + sum(block.width for block in blocks[:count]))
        if sound.sum() >= needed:
            plenty = (sound & whole).sum() >= max(needed, sound.sum() / 2)
            rows = np.flatnonzero(sound & whole if plenty else sound)
            return rows[:: -(-len(rows) // _MOST_ROWS)], blocks[:count]
    return np.flatnonzero(regressors[node].seen), [b for b in blocks if b.lags[-1] == 0]


def _table(regressors: Mapping[int, Regressor], blocks: Sequence[_Block], rows: Ints) -> Floats:
    """(1 + columns, rows): a constant, then each block's mean over its lags."""
    means = (regressors[block.source].mean(block.lags, rows) for block in blocks)
    return np.vstack([np.ones((1, len(rows))), *means])


def _weights(
    node: int,
    regressors: Mapping[int, Regressor],
    blocks: Sequence[_Block],
    slopes: Floats,
    white: Floats,
) -> tuple[dict[int, Floats], Floats]:
    """From (fits, columns, L) slopes and each fit's whitener to its weights and its constant."""
    scaled = white @ slopes.swapaxes(1, 2)
    weights: dict[int, Floats] = {}
    for source, one in regressors.items():
        reach = max((block.lags[-1] for block in blocks if block.source == source), default=0)
        weights[source] = np.zeros((len(white), reach + 1, white.shape[1], len(one.values)))
    weights[node][:, 0], column = white, 1
    for block in blocks:
        part, lags = scaled[:, None, :, column : column + block.width], block.lags
        weights[block.source][:, lags.start : lags.stop] -= part / len(lags)
        column += block.width
    return weights, scaled[:, :, 0]


def _keep_stable(own: Floats, longest: int) -> None:
    """Damp, in place, a memory that would grow tenfold within the longest run.

    Least squares puts the root of a random walk a little above 1 now and then.
    """
    _, n_lags, size, _ = own.shape
    if n_lags > 1:
        companion = np.eye((n_lags - 1) * size, k=-size)
        companion[:size] = -np.linalg.solve(own[0, 0], np.hstack(list(own[0, 1:])))
        if (root := np.abs(np.linalg.eigvals(companion)).max()) > 10 ** (1 / max(longest, 1)):
            own /= root ** np.arange(n_lags)[:, None, None]
