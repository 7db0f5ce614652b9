"""The data as steps: the one table of rows from which the lagged graph and its equations come."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.curves import on_grid
from mfdag_core.data.dataset import Dataset, Node, moment_name, take_samples, window_length
from mfdag_core.errors import listed
from mfdag_core.interface.problem import Problem
from mfdag_core.methods.svar.background import (
    Background,
    Calendar,
    RecordAxis,
    constant,
    mean_curve,
)
from mfdag_core.methods.svar.delays import long_delays, with_delays
from mfdag_core.methods.svar.periods import WEEK
from mfdag_core.methods.svar.series import Series, blocks_of
from mfdag_core.methods.svar.timeline import (
    LONGEST_IN_TRIALS,
    OWN_LAGS,
    StepGrid,
    bridged,
    rows_within,
    step_grid,
    timeline_of,
    usual_length,
)
from mfdag_core.methods.svar.trend import Shifts, shared_shifts
from mfdag_core.progress import Monitor

_LONGEST_DELAY = 2048
_MOST_PRODUCTS = 10_000_000
"""Pairs of functions times the lags that are searched for a delay."""
_UNEVEN = 1.5
_NOTHING_LEFT = 1e-5
"""A function whose spread the background cuts to this share is all background."""


@dataclass(frozen=True, eq=False)
class Backgrounds:
    """Every node's background, whether it is a member of the grid or not."""

    grid: StepGrid
    nodes: tuple[Background, ...]
    shifts: Shifts
    """The shifts in level that the members share."""
    calendar: bool
    """Whether they hold trends and cycles. Otherwise each is a constant, or the mean curve."""

    def at(self, j: int, times: Floats | None = None) -> Floats:
        """(N, L, T), by default at the node's own times."""
        times = self.grid.data.nodes[j].times if times is None else times
        return self.nodes[j].at(self.grid.clock, times)


@dataclass(frozen=True, eq=False)
class LaggedDesign:
    grid: StepGrid
    backgrounds: Backgrounds
    series: list[Series]
    """One for each member of the grid."""
    drawn: Ints | None = None
    """The samples that hold its rows, if it is a resample."""

    @property
    def reach(self) -> int:
        """The longest lag of any member, in steps."""
        return max(one.reach for one in self.series)

    def resampled(self, samples: Ints) -> LaggedDesign:
        """Only the rows in these samples of a record, each with the past that it really had.

        The grid, the backgrounds and the lags are still those of the whole record.
        """
        return replace(self, series=_with_rows(self.grid, self.series, samples), drawn=samples)

    def without_trends(self) -> Dataset:
        """The data in which the search may attach the other nodes: without trends and seasons.

        The days and weeks stay in the members and in calendar nodes, such as a working day, so
        that these can still explain them. Any other node loses its own, and cannot.
        """
        data = self.grid.data
        if self.backgrounds.calendar:
            nodes = tuple(map(self._without_trend, range(len(data.nodes))))
            data = replace(data, nodes=nodes, clock=self.grid.clock)
        return data if self.drawn is None else take_samples(data, self.drawn)

    def _without_trend(self, j: int) -> Node:
        grid, background = self.grid, self.backgrounds.nodes[j]
        node, week = (
            grid.data.nodes[j],
            1.01 * WEEK * (grid.clock.day or window_length(grid.data.nodes)),
        )
        if isinstance(background, Calendar) and any(background.parts):
            keeps_week = j in grid.members or two_valued(node)
            for longer_than in (week,) if keeps_week else (0, week):
                left = node.values - background.at(grid.clock, node.times, longer_than)
                if (_spread(left) > _NOTHING_LEFT * _spread(node.values)).all():
                    return replace(node, values=left)
        return node

    def notices(self) -> Iterator[str]:
        members, times = [self.grid.data.nodes[j] for j in self.grid.members], self.grid.times
        if moved := [node.name for node in members if not np.array_equal(node.times, times)]:
            yield (
                f"To compare steps, {listed(moved)} were read at {len(times)} shared times from "
                f"{times[0]:g} to {times[-1]:g}. Curves and predictions use every point."
            )
        if shifts := self.backgrounds.shifts:
            moments = [_moment(self.grid, one.real, one.imag) for one in shifts.moments]
            yield (
                f"Three nodes or more jumped to a new level together: at {listed(moments)}. One "
                "such event shows no cause, so it is part of the background. Root cause still "
                "shows it."
            )
        if np.diff(times).max() > _UNEVEN * np.diff(times).min():
            yield (
                "The time points are unevenly spaced. Lags count points, so delays are approximate."
            )


def grid_of(problem: Problem) -> StepGrid:
    return problem.once(StepGrid, lambda: step_grid(problem.data, problem.settings.max_lag))


def design_of(problem: Problem, monitor: Monitor | None = None) -> LaggedDesign:
    """That of a problem whose grid has members, worked out once."""
    grid, background = grid_of(problem), problem.settings.background
    return problem.once(
        LaggedDesign,
        lambda: lagged_design(grid, monitor or Monitor(), background, problem.node_cache),
    )


def lagged_design(
    grid: StepGrid,
    monitor: Monitor,
    background: bool = True,
    known: dict[Hashable, Background] | None = None,
) -> LaggedDesign:
    """Take out the backgrounds, and choose each member's lags.

    `known` keeps the members' backgrounds as they are before any shift in level is known.
    """
    calendar, shifts = background and grid.joined, Shifts()
    found: dict[int, Background] = {}
    if calendar:
        monitor.report(stage="Taking out trends and cycles")
        found, shifts = _member_calendars(grid, monitor, {} if known is None else known)
    nodes = tuple(
        found.get(j) or _background(grid, j, calendar, shifts, monitor)
        for j in range(len(grid.data.nodes))
    )
    backgrounds = Backgrounds(grid, nodes, shifts, calendar)
    series = _with_rows(grid, [_series(backgrounds, j, monitor) for j in grid.members])
    if grid.joined and len(series[0].rows):
        series = _with_long_delays(grid, series, monitor)
    return LaggedDesign(grid, backgrounds, series)


def _member_calendars(
    grid: StepGrid, monitor: Monitor, known: dict[Hashable, Background]
) -> tuple[dict[int, Background], Shifts]:
    """Shared shifts show once each member's cycles are out. Its trend is then cut at them."""
    axis, found = RecordAxis(grid.timeline, grid.clock, grid.times, Shifts()), {}

    def fitted(axis: RecordAxis, j: int) -> Background:
        return axis.background(on_grid(grid.data.nodes[j], grid.times), monitor.tick)

    for done, j in enumerate(grid.members):
        monitor.advance(0.75 * done / len(grid.members))
        key = grid.data.names[j], grid.times.tobytes()
        found[j] = known[key] = known.get(key) or fitted(axis, j)
    jumps = [[f.jumps for f in b.functions] for b in found.values() if isinstance(b, Calendar)]
    if shifts := shared_shifts(jumps, axis.time, axis.record):
        axis = RecordAxis(grid.timeline, grid.clock, grid.times, shifts)
        found = {j: fitted(axis, j) for j in grid.members}
    return found, shifts


def _background(
    grid: StepGrid, j: int, calendar: bool, shifts: Shifts, monitor: Monitor
) -> Background:
    node = grid.data.nodes[j]
    if not grid.joined:
        return mean_curve(node.values, node.times)
    times = grid.times if j in grid.members else node.times
    if not calendar:
        return constant(on_grid(node, times))
    line = grid.timeline if j in grid.members else timeline_of(grid.data, times)
    axis = RecordAxis(line, grid.clock, times, shifts)
    return axis.background(on_grid(node, times), monitor.tick)


def _series(backgrounds: Backgrounds, j: int, monitor: Monitor) -> Series:
    """Member j with the grid's lags, and no rows yet."""
    monitor.tick()
    grid, none = backgrounds.grid, np.zeros(0, dtype=np.intp)
    node = grid.data.nodes[j]
    values = on_grid(node, grid.times)
    left = values - backgrounds.at(j, times=grid.times)
    scale = _spread(left)
    if grid.joined:
        scale = np.where(scale > _NOTHING_LEFT * _spread(values), scale, 0)
    laid = grid.timeline.laid_out(left) / np.where(scale > 0, scale, np.inf)[:, None]
    filled = np.array([bridged(row, *grid.stretches) for row in laid])
    return Series(filled, ~np.isnan(laid), scale, two_valued(node), grid.bands, none, none)


def _with_rows(grid: StepGrid, series: list[Series], drawn: Ints | None = None) -> list[Series]:
    """With the rows that have every lag: in all samples, or as often as each was `drawn`."""
    rows = rows_within(*grid.stretches, max(one.reach for one in series))
    if grid.joined:
        rows = rows[grid.seen[rows] & grid.seen[rows - 1]]
    if drawn is not None:
        counts = np.bincount(drawn, minlength=grid.data.n_samples)[grid.sample_at[rows]]
        rows = np.concatenate([rows[counts > turn] for turn in range(counts.max(initial=1))])
    blocks = blocks_of(np.searchsorted(grid.stretches[0], rows, side="right"))
    return [replace(one, rows=rows, blocks=blocks) for one in series]


def _with_long_delays(grid: StepGrid, series: list[Series], monitor: Monitor) -> list[Series]:
    near, longest = min(OWN_LAGS, series[0].reach), series[0].reach
    if grid.max_lag is None:
        most = max(_MOST_PRODUCTS // sum(len(one.values) for one in series) ** 2, LONGEST_IN_TRIALS)
        longest = min(usual_length(*grid.stretches) // 4, most, _LONGEST_DELAY)
    if longest <= near:
        return series
    monitor.report(stage="Looking for long delays")
    delays = zip(series, long_delays(series, near, longest, monitor.tick), strict=True)
    longer = [replace(one, lags=with_delays(grid.bands, own, longest)) for one, own in delays]
    return _with_rows(grid, longer)


def _moment(grid: StepGrid, record: float, time: float) -> str:
    """That of the first point after this time."""
    clock = grid.clock
    assert clock.starts is not None
    assert clock.records is not None
    ahead = clock.starts[:, None] + grid.times - time
    ahead[(ahead < 0) | (clock.records != record)[:, None]] = np.inf
    row, column = np.unravel_index(ahead.argmin(), ahead.shape)
    return moment_name(grid.data, int(row), grid.times[column])


def _spread(values: Floats) -> Floats:
    """(L,): the standard deviation of each function's readings."""
    readings = [one[~np.isnan(one)] for one in values.swapaxes(0, 1)]
    return np.array([one.std() if len(one) else 0.0 for one in readings])


def two_valued(node: Node) -> bool:
    """Whether its functions are all 0/1 signals, in any unit."""
    low, high = (f.reduce(node.values, axis=(0, 2), keepdims=True) for f in (np.fmin, np.fmax))
    return not ((low < node.values) & (node.values < high)).any()
