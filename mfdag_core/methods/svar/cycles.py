"""Fit a function's cycle: the time of day, the week, the year, or a period that the data shows.

A cycle is a table of values by phase. It is fitted by generalised least squares, with the
function's own autoregression as the noise, and all that this needs are sums by phase.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from mfdag_core.arrays import Floats, Ints
from mfdag_core.linalg import solve
from mfdag_core.methods.svar.periods import WEEK, Cycle, Period
from mfdag_core.methods.svar.series import deviance, whitening

_MOST_TERMS = 1500
_DETAIL = 3
"""The price of a term in a cycle that is there. From 2 to 4, sharp schedules give no edge."""
_ANCHOR = 0.01
"""The weight of plain least squares, which settles the phases that follow a hole."""


def best_cycle(
    period: Period, table: Floats, time: Floats, selection_penalty: float = 0
) -> Cycle | None:
    """From a `lag_table` and its rows' times. Any cycle pays `selection_penalty` more terms.

    BIC says whether there is a cycle, and a lower price how fine it is: what too smooth a cycle
    leaves of a sharp schedule is the same in every node, and would link them.
    """
    if len(time) <= len(table):
        return None
    sums = _PhaseSums(period, table, time)
    price = np.log(len(time))
    without = sums.deviance(np.zeros(len(sums.counts))) + price * (1 - selection_penalty)
    least, best, shown = np.inf, None, False
    for kinds, words in _kinds_of_day(period, sums):
        for shape in period.shapes:
            terms = (kinds.max() + 1) * (shape.shape[1] if shape.ndim == 2 else shape.max() + 1)
            finer = sums.floor + (_DETAIL - 1) * terms < min(least, without)
            showing = not shown and sums.floor + (price - 1) * terms < without
            if terms == 1 or terms > min(_MOST_TERMS, len(time) / 3) or not (finer or showing):
                continue
            values = (
                sums.by_waves(kinds, shape.shape[1])
                if shape.ndim == 2
                else sums.by_slots(kinds, shape.astype(np.intp))
            )
            left = sums.deviance(values)
            shown |= left + price * terms < without
            if (score := left + _DETAIL * terms) < least:
                centred = values - np.average(values, weights=sums.counts)
                least, best = score, Cycle(period, centred, words, kinds, shape)
    return best if shown else None


class _PhaseSums:
    def __init__(self, period: Period, table: Floats, time: Floats) -> None:
        self._period, size = period, period.bins * period.days
        phase = period.nearest_bin(time)
        factor = period.envelope(time) if period.envelope else np.ones(len(time))
        self._factors, self.counts = (np.bincount(phase, f, size) for f in (factor, factor**2))
        self.sums = np.array([np.bincount(phase, factor * column, size) for column in table])
        self._totals = table.sum(axis=1)
        self._gram, self._n_rows = table @ table.T, len(time)
        self._shifts = period.shifts(len(table) - 1)
        self._within = self._gram - (self.sums / (self.counts + 1e-9)) @ self.sums.T

    @cached_property
    def floor(self) -> float:
        """A deviance that no cycle of few terms can beat: that of the noise within the phases."""
        n_rows, used = self._n_rows, np.count_nonzero(self.counts)
        if used > 0.6 * n_rows:
            return -np.inf
        return deviance(self._within / (1 - used / n_rows), n_rows) - 4 * np.sqrt(5 * used)

    def deviance(self, values: Floats) -> float:
        lagged = (self._shifts @ values).reshape(self.sums.shape)
        cross, total = self.sums @ lagged.T, self._totals - lagged @ self._factors
        gram = self._gram - cross - cross.T + (lagged * self.counts) @ lagged.T
        return deviance(gram - np.outer(total, total) / self._n_rows, self._n_rows)

    def by_waves(self, kinds: Ints, count: int) -> Floats:
        """The best table in which each kind of day has its own `count` lowest waves."""
        waves, normal, right = self._wave_equations
        own = np.eye(kinds.max() + 1)[kinds].T
        normal = (own @ np.tensordot(own, normal[:, :count, :, :count], 1)).reshape(
            len(own) * count, -1
        )
        weights = _solved(normal, (own @ right[:, :count]).ravel()).reshape(-1, count)
        return (weights[kinds] @ waves[:, :count].T).ravel()

    def by_slots(self, kinds: Ints, slots: Ints) -> Floats:
        """The same, with a value for each slot."""
        matrix, right = self._normal_equations
        slots = (kinds[:, None] * (slots.max() + 1) + slots).ravel()
        basis = sparse.csr_array((np.ones(len(slots)), slots, np.arange(len(slots) + 1)))
        return basis @ _solved((basis.T @ (matrix @ basis)).toarray(), basis.T @ right)

    @cached_property
    def _wave_equations(self) -> tuple[Floats, Floats, Floats]:
        """All waves, and the normal equations if each day has its own. Others are sums of these.

        The matrix is (days, waves, days, waves), and the right side (days, waves).
        """
        (matrix, right), days, bins = self._normal_equations, self._period.days, self._period.bins
        waves = [shape for shape in self._period.shapes if shape.ndim == 2][-1].astype(float)
        # The matrix is symmetric, so a day's rows serve as its columns.
        halves = (matrix[day * bins : (day + 1) * bins].T @ waves for day in range(days))
        normal = np.stack([waves.T @ half.reshape(days, bins, -1) for half in halves], axis=2)
        return waves, normal, right.reshape(days, bins) @ waves

    @cached_property
    def _normal_equations(self) -> tuple[sparse.csr_array, Floats]:
        noise = self._gram if np.isinf(self.floor) else self._within + 1e-9 * self._gram
        white = whitening(noise)
        anchor = _ANCHOR * max(white @ noise @ white / (noise[0, 0] + 1e-300), 1e-9)
        weights = np.outer(white, white) + anchor * np.eye(len(white))
        shifts, size = self._shifts, len(self.counts)
        lag, phase = np.divmod(np.arange(shifts.shape[0]).repeat(np.diff(shifts.indptr)), size)
        shares = shifts.data * np.sqrt(self.counts)[phase]
        whitened = sparse.csr_array((white[lag] * shares, (phase, shifts.indices)), (size, size))
        plain = sparse.csr_array((shares, shifts.indices, shifts.indptr), shifts.shape)
        matrix = whitened.T @ whitened + anchor * (plain.T @ plain)
        return matrix.tocsr(), shifts.T @ (weights @ self.sums).ravel()


def _kinds_of_day(period: Period, sums: _PhaseSums) -> Iterator[tuple[Ints, str]]:
    """For each day, the number of its profile: all alike, a weekend apart, or each its own."""
    yield np.zeros(period.days, dtype=np.intp), period.words[0]
    if period.days == 1:
        return
    weekend = period.weekend
    if weekend is None:
        means = (sums.sums[0] / np.maximum(sums.counts, 1)).reshape(WEEK, -1)
        apart = means - means.mean(axis=0)
        weekend = int(np.square(apart + np.roll(apart, -1, axis=0)).sum(axis=1).argmax())
    yield ((np.arange(WEEK) - weekend) % WEEK < 2).astype(np.intp), period.words[1]
    if len(period.words) > 2:
        yield np.arange(WEEK), period.words[2]


def _solved(normal: Floats, right: Floats) -> Floats:
    return solve(normal + 1e-10 * normal.diagonal().mean() * np.eye(len(normal)), right)
