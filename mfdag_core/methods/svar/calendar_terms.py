"""The calendar terms of an equation: what its node and its parents do at each time anyway.

The node and every column of its parents are regressed on the same terms, and the lags are fitted to
what is left. By the Frisch-Waugh-Lovell theorem that is as good as fitting all together, so the
calendar cannot take the part of an effect that comes each day.

In trials the terms are the mean curve. In a record they are the cycles and the trend that the
backgrounds found. A trend that wanders helps to fit the rest, but says nothing about other times.
So it stays in what is left, for the lags and the memory to follow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.dataset import grid_step
from mfdag_core.methods.svar.background import Background, Calendar
from mfdag_core.methods.svar.layout import Axis
from mfdag_core.methods.svar.periods import Cycle, DaysOff, Period
from mfdag_core.methods.svar.series import thinned_rows

GROUPS = 20
"""Intervals are a jackknife over so many groups of consecutive rows."""
MOST_ROWS = 100_000
"""More rows, evenly spread, change a coefficient by less than a hundredth of the noise."""
_MOST_KNOTS = 48
"""Of the effect of a sample's value along that sample."""
_RIDGE, _STATIC_RIDGE = 1e-5, 1e-9
"""They only break ties, and so that a kind of day comes before a cycle that holds the same."""
_STRETCHES, _STEADY = 10, 5.0
"""A slope is steady if the rises between so many stretches have this t, as few random walks do."""


@dataclass(frozen=True, eq=False)
class CalendarTerms:
    """Of F series."""

    profile: Floats
    """(F, T): by the time in a sample. One column stands for all."""
    slope: Floats
    """(F,): for each unit of the clock's time."""
    periods: tuple[Period, ...]
    tables: tuple[Floats, ...]
    """For each period: (F, the bins of all its days)."""

    def at(self, axis: Axis) -> Floats:
        """(F, positions)."""
        total = by_column(self.profile, axis) + self.slope[:, None] * axis.time
        for period, table in zip(self.periods, self.tables, strict=True):
            total += table.take(period.nearest_bin(axis.calendar_time), axis=1)
        return total


def by_column(table: Floats, axis: Axis) -> Floats:
    """From (..., T) to (..., positions). Past a sample's end, its last column holds."""
    return table if table.shape[-1] == 1 else table.take(axis.column, axis=-1)


@dataclass(frozen=True, eq=False)
class CalendarFit:
    terms: CalendarTerms
    slopes: Floats
    """(1 + groups, K, F, T): of the static covariates, on all rows and then without each group."""
    left: Floats
    """(F, positions): what both leave, with NaN in the gaps."""


class CalendarRegression:
    """For series along this axis. `covariates` are (K, positions): the values of whole samples."""

    def __init__(self, axis: Axis, backgrounds: Sequence[Background], covariates: Floats) -> None:
        self._axis, self._covariates = axis, covariates
        self._n_times = n_times = 1 if axis.per_sample else len(axis.times)
        self._known = ~np.isnan(covariates).any(axis=0)
        self._centre = covariates[:, self._known].sum(axis=1) / max(self._known.sum(), 1)
        calendars = [one for one in backgrounds if isinstance(one, Calendar)]
        self._in_trials = not calendars and any(backgrounds[0].parts)
        cycles = _distinct_cycles(calendars, axis.time)
        self._periods = tuple(cycles)
        level = _one_hot(axis.column, n_times) if self._in_trials else _trend_hats(axis, calendars)
        knots = np.linspace(0, n_times - 1, min(n_times, _MOST_KNOTS))
        blocks = [
            (level, sparse.eye_array(level.shape[1])),
            *(
                (_one_hot(p.nearest_bin(axis.time), p.bins * p.days), cycle.basis)
                for p, cycle in cycles.items()
            ),
            *(
                (_one_hot(axis.column, n_times, values), _hats(np.arange(n_times), knots))
                for values in np.nan_to_num(covariates - self._centre[:, None])
            ),
        ]
        # The design is picks times bases. Kept apart, a row has one entry for a whole cycle.
        self._picks = sparse.hstack([picks for picks, _ in blocks], format="csr")
        self._bases = sparse.block_diag([basis for _, basis in blocks], format="csr")
        self._cuts = np.cumsum([picks.shape[1] for picks, _ in blocks])[: 1 + len(cycles)]
        self.n_terms = self._bases.shape[1]
        self._ridge = np.full(self.n_terms, _RIDGE)
        self._ridge[self.n_terms - len(covariates) * len(knots) :] = _STATIC_RIDGE
        self._solvers: dict[bytes, tuple] = {}

    def fitted(self, values: Floats) -> CalendarFit:
        """Of (F, positions) values, each on the positions that it has."""
        axis, seen = self._axis, ~np.isnan(values) & self._known
        means = np.sum(values, axis=1, where=seen) / np.maximum(seen.sum(axis=1), 1)
        tables = np.stack([self._tables(row) for row in values - means[:, None]], axis=1)
        level, *cycles, static = np.split(tables, self._cuts, axis=-1)
        slopes = static.reshape(*static.shape[:2], -1, self._n_times).swapaxes(1, 2)
        profile = means[:, None] - np.tensordot(self._centre, slopes[0], 1)
        if not len(self._covariates):
            profile = profile[:, :1]
        if self._in_trials:
            profile = profile + [
                _bridged(row, np.bincount(axis.column[own], minlength=len(row)))
                for row, own in zip(level[0], seen, strict=True)
            ]
        tables_of = tuple(table[0] for table in cycles)
        terms = CalendarTerms(profile, np.zeros(len(values)), self._periods, tables_of)
        left = values - terms.at(axis)
        if len(self._covariates):
            left -= np.einsum("kp,kfp->fp", self._covariates, by_column(slopes[0], axis))
        if self._in_trials:
            return CalendarFit(terms, slopes, left)
        lines = np.column_stack([level[0, :, 0], np.zeros(len(values))])
        if level.shape[-1] > 1:
            lines = np.array([_steady_line(axis.time, row) for row in left])
        terms = replace(terms, profile=profile + lines[:, :1], slope=lines[:, 1])
        return CalendarFit(terms, slopes, left - lines[:, :1] - lines[:, 1:] * axis.time)

    def _tables(self, values: Floats) -> Floats:
        """(1 + groups, picks): by least squares, and with covariates one step of the jackknife."""
        seen = ~np.isnan(values) & self._known
        if (key := np.packbits(seen).tobytes()) not in self._solvers:
            rows = thinned_rows(np.flatnonzero(seen), MOST_ROWS)
            picks = self._picks[rows]
            gram = self._bases.T @ (picks.T @ picks) @ self._bases
            ridge = self._ridge * np.where(gram.diagonal() > 0, gram.diagonal(), 1)
            self._solvers[key] = (
                rows,
                picks,
                splu(sparse.csc_array(gram + sparse.diags_array(ridge))),
            )
        rows, picks, solver = self._solvers[key]

        def solved(sums: Floats) -> Floats:
            return self._bases @ solver.solve(self._bases.T @ sums)

        table = solved(picks.T @ values[rows])
        if not len(self._covariates):
            return np.broadcast_to(table, (1 + GROUPS, len(table)))
        groups = np.arange(len(rows)) * GROUPS // max(len(rows), 1)
        residuals = _one_hot(groups, GROUPS, values[rows] - picks @ table)
        pulls = solved((picks.T @ residuals).toarray()).T * GROUPS / (GROUPS - 1)
        return np.vstack([table, table - pulls])


def _distinct_cycles(calendars: Sequence[Calendar], time: Floats) -> dict[Period, Cycle]:
    """The finest of each length. Days off are left to the nodes that tell them.

    Two lengths are the same unless one gains a whole turn on the other within the measured time,
    which is Rayleigh's criterion. Closer ones would cancel in the data, and nowhere else.
    """
    found = [c for one in calendars for f in one.functions for c in f.cycles]
    plain = sorted((c for c in found if not c.period.envelope), key=lambda c: c.basis.shape[1])
    if not plain:
        return {}
    times = np.unique(time)
    measured = (len(times) - 1) * grid_step(times) if len(times) > 1 else 0
    cycles: dict[Period, Cycle] = {}
    for cycle in reversed(plain):
        if all(measured * abs(1 / cycle.period.length - 1 / kept.length) >= 1 for kept in cycles):
            departures = tuple(d for d in cycle.period.departures if not isinstance(d, DaysOff))
            cycles[replace(cycle.period, departures=departures)] = cycle
    return cycles


def _trend_hats(axis: Axis, calendars: Sequence[Calendar]) -> sparse.csr_array:
    """(positions, knots): the broken lines that have the knots of the finest trend."""
    trends = [(f.trend, one.shifts) for one in calendars for f in one.functions]
    if all(len(trend.knots) == 1 for trend, _ in trends):
        return _one_hot(np.zeros(len(axis), dtype=np.intp), 1)
    trend, shifts = max(trends, key=lambda pair: len(pair[0].knots))
    record = shifts.spans(axis.time, axis.origins.real[axis.row].astype(np.intp))
    return _hats(trend.spans.nearest_key(axis.time, record), trend.knots)


def _one_hot(columns: Ints, size: int, values: Floats | None = None) -> sparse.csr_array:
    values = np.ones(len(columns)) if values is None else values
    return sparse.csr_array((values, columns, np.arange(len(columns) + 1)), (len(columns), size))


def _hats(points: Floats | Ints, knots: Floats) -> sparse.csr_array:
    """(points, knots): the weights of linear interpolation."""
    whole, late = np.divmod(np.interp(points, knots, np.arange(len(knots))), 1)
    before = whole.astype(np.intp)
    after = np.minimum(before + 1, len(knots) - 1)
    return _one_hot(before, len(knots), 1 - late) + _one_hot(after, len(knots), late)


def _bridged(profile: Floats, counts: Ints) -> Floats:
    """With a line across the times that no sample has."""
    known = np.flatnonzero(counts)
    return np.interp(np.arange(len(profile)), known, profile[known]) if len(known) else profile


def _steady_line(time: Floats, values: Floats) -> tuple[float, float]:
    """The intercept and the slope. The slope is 0 unless it holds from stretch to stretch."""
    seen = np.flatnonzero(~np.isnan(values))
    seen = seen[np.argsort(time[seen], kind="stable")]
    if len(seen) < _STRETCHES:
        return values[seen].sum() / max(len(seen), 1), 0.0
    when, heights = np.transpose(
        [(time[part].mean(), values[part].mean()) for part in np.array_split(seen, _STRETCHES)]
    )
    rises, slope = np.diff(heights), 0.0
    if abs(rises.mean()) * np.sqrt(len(rises)) > _STEADY * rises.std(ddof=1) and np.ptp(when):
        slope = np.polyfit(when - when.mean(), heights, 1)[0]
    return heights.mean() - slope * when.mean(), slope
