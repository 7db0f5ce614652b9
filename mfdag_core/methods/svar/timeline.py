"""Every point of every sample on one axis, and the grid of steps on which nodes are compared.

The axis is a row of runs, so that lags can cross the cut between samples. Within a run,
neighbouring positions are one step apart, and a position that no sample covers is a gap. No lag
reaches from one run into another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.clock import Clock
from mfdag_core.data.curves import on_grid
from mfdag_core.data.dataset import Dataset, Node, grid_step
from mfdag_core.data.records import clock_of
from mfdag_core.errors import InputError

LONGEST_HOLE = 32
"""In steps. A night or the end of a month lies within a run, and a longer hole ends it."""

_FEWEST_STEPS = 0.2
"""The share of neighbouring points that must both be there: gaps of 55% at random."""


_MOST_COLUMNS = 6000
LONGEST_IN_TRIALS = 256

OWN_LAGS = 8


@dataclass(frozen=True, eq=False)
class Timeline:
    position: Ints
    """(N, T): where each point lies on the axis. Two share a place only if one is a gap."""
    bounds: Ints
    """(runs + 1,): each run's first position, then the length of the axis."""
    step: float
    """In the unit of t."""
    joined: bool
    """Whether samples are cut from records. If not, each sample is one run."""

    def __len__(self) -> int:
        return int(self.bounds[-1])

    def laid_out(self, values: Floats) -> Floats:
        """(N, L, T) values along the axis: (L, positions), with NaN for a gap."""
        axis = np.full((values.shape[1], len(self)), np.nan)
        for row, curves in zip(axis, values.swapaxes(0, 1), strict=True):
            seen = ~np.isnan(curves)
            kept = ... if seen.all() else seen
            row[self.position[kept]] = curves[kept]
        return axis

    def in_samples(self, axis: np.ndarray) -> np.ndarray:
        """The reverse: (L, positions) to (N, L, T)."""
        return axis[:, self.position].swapaxes(0, 1)

    def stretches(self, seen: Mask) -> tuple[Ints, Ints]:
        """The starts and stops of the parts of runs that are measured, apart from short holes.

        Unlike the runs of a record, they are the same however it was cut into samples.
        """
        if not self.joined:
            return self.bounds[:-1], self.bounds[1:]
        places = np.flatnonzero(seen)
        opens = np.diff(places, prepend=-2 * LONGEST_HOLE) > LONGEST_HOLE + 1
        firsts = np.searchsorted(places, self.bounds[:-1])
        opens[firsts[firsts < len(places)]] = True
        return places[opens], places[np.roll(opens, -1)] + 1


def timeline_of(data: Dataset, times: Floats, joined: bool = True) -> Timeline:
    """For the nodes that are read at `times`. Without `joined`, even windows stay apart."""
    clock, step = clock_of(data), grid_step(times)
    if not (joined and clock.joins):
        position = np.arange(data.n_samples * len(times)).reshape(-1, len(times))
        return Timeline(position, np.append(position[:, 0], position.size), step, joined=False)

    assert clock.starts is not None
    assert clock.records is not None
    order = np.lexsort((clock.starts, clock.records))
    apart, new_record = np.diff(clock.starts[order]), np.diff(clock.records[order]) != 0
    if len(times) == 1:
        within = apart[~new_record & (apart > 0)]
        step = float(np.median(within)) if len(within) else 1.0
    inside = np.append(0, np.round(np.diff(times) / step).clip(1, LONGEST_HOLE + 2).cumsum())
    across = np.round((apart - np.ptp(times)) / step)
    shifts = np.append(0, (inside[-1] + across).cumsum())

    # A short month runs into the next with its empty days. Windows that share readings stay apart.
    seen = _measured(data, times)[order]
    first = np.where(seen, inside, np.inf).min(axis=1) + shifts
    last = np.where(seen, inside, -np.inf).max(axis=1) + shifts
    opens = np.append(True, new_record | (across > LONGEST_HOLE + 1) | (first[1:] <= last[:-1]))
    run, heads = opens.cumsum() - 1, np.flatnonzero(opens)
    shifts -= shifts[heads][run]
    bounds = np.append(0, (np.maximum.reduceat(shifts, heads) + inside[-1] + 1).cumsum())
    position = np.empty((data.n_samples, len(times)), dtype=np.intp)
    position[order] = (bounds[run] + shifts)[:, None] + inside
    return Timeline(position, bounds.astype(np.intp), step, joined=True)


def bridged(values: Floats, starts: Ints, stops: Ints) -> Floats:
    """(positions,): a line across each gap of a stretch, the nearest value at its ends, else 0."""
    gaps = np.flatnonzero(np.isnan(values))
    if len(gaps) in (0, len(values)):
        return np.zeros_like(values) if len(gaps) else values
    places = np.flatnonzero(~np.isnan(values))
    after = np.searchsorted(places, gaps)
    left, right = places[np.maximum(after - 1, 0)], places[np.minimum(after, len(places) - 1)]
    stretch = np.maximum(np.searchsorted(starts, gaps, side="right") - 1, 0)
    has_left, has_right = ((starts[stretch] <= p) & (p < stops[stretch]) for p in (left, right))
    left, right = np.where(has_left, left, right), np.where(has_right, right, left)
    share = (gaps - left) / np.where(right > left, right - left, np.inf)
    filled = values.copy()
    filled[gaps] = (values[left] + share * (values[right] - values[left])) * (has_left | has_right)
    return filled


def measured_span(seen: Mask) -> slice:
    """From the first reading to the last, without what fills up the first and the last window."""
    return slice(int(seen.argmax()), len(seen) - int(seen[::-1].argmax()))


def rows_within(starts: Ints, stops: Ints, reach: int) -> Ints:
    """The positions that have `reach` steps before them in their own stretch."""
    counts = np.maximum(stops - starts - reach, 0)
    return np.arange(counts.sum()) + np.repeat(starts + reach - counts.cumsum() + counts, counts)


def usual_length(starts: Ints, stops: Ints) -> int:
    """That of the stretch which holds the middle position, when they are sorted by length."""
    lengths = np.sort(stops - starts)
    return int(lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]) if len(lengths) else 0


def _measured(data: Dataset, times: Floats) -> Mask:
    """(N, T): whether any node on this grid has a reading. Without such a node, everywhere."""
    seen = [~np.isnan(n.values).all(axis=1) for n in data.nodes if np.array_equal(n.times, times)]
    return np.any(seen, axis=0) if seen else np.ones((data.n_samples, len(times)), dtype=bool)


def _shared_grid(nodes: Sequence[Node], clock: Clock | None = None) -> tuple[Floats, list[int]]:
    """The grid that serves most pairs of nodes in most detail, and the nodes that it serves.

    A finer curve can be read on a coarser grid. The other way round, the lines between its points
    would hold its own future, and it would seem to lead. Give the `clock` of a record.
    """
    best: tuple[float, Floats, list[int]] = (0.0, np.zeros(0), [])
    moving = [j for j, node in enumerate(nodes) if _has_steps(node, clock)]
    grids = {nodes[j].times.tobytes(): nodes[j].times for j in moving}
    windows = 1 if clock is None else len(nodes[0].values)
    for grid in sorted(grids.values(), key=tuple):
        members = [j for j in moving if _serves(grid, nodes[j])]
        first = max(nodes[j].times[0] for j in members)
        last = min(nodes[j].times[-1] for j in members)
        times = grid[(grid >= first) & (grid <= last)]
        worth = len(members) * (len(members) - 1) * np.log(windows * max(len(times), 1))
        if worth > best[0] and len(times) > 1:
            best = worth, times, members
    return best[1], best[2]


def _serves(grid: Floats, node: Node) -> bool:
    """Whether the node is about as fine as the grid, over most of it."""
    inside = (grid >= node.times[0]) & (grid <= node.times[-1])
    return bool(inside.mean() >= 0.75 and grid_step(node.times) < 1.25 * grid_step(grid))


def is_sparse(node: Node) -> bool:
    """Whether it has curves, of which too few neighbouring points were both measured."""
    gaps = np.isnan(np.diff(node.values, axis=2)).any(axis=1)
    return len(node.times) > 1 and bool((~gaps).mean() < _FEWEST_STEPS)


def _has_steps(node: Node, clock: Clock | None) -> bool:
    """Whether neighbouring points were measured often enough, and ever differ between samples."""
    if len(node.times) == 1 or is_sparse(node):
        return False
    steps = np.diff(node.values, axis=2)
    if clock is not None and (midnight := _midnights(node.times, clock)) is not None:
        # What changes only at midnight is a daily value, even where a window holds a week.
        steps = np.where(midnight[:, None] & ~np.isnan(steps), 0, steps)
    return bool((np.fmax.reduce(steps) > np.fmin.reduce(steps)).any())


def _midnights(times: Floats, clock: Clock) -> Mask | None:
    """(N, T - 1): the steps into a new day. None without dates, or with few steps a day."""
    if clock.starts is None or not clock.day or grid_step(times) > clock.day / 4:
        return None
    return np.diff(np.floor((clock.starts[:, None] + times) / clock.day + 1e-9), axis=1) > 0


@dataclass(frozen=True, eq=False)
class StepGrid:
    """The nodes that move on one grid of times, and the lags at which they are compared."""

    data: Dataset
    times: Floats
    members: list[int]
    """None, or at least two. Without any, only `joined` and `clock` have a meaning."""
    max_lag: float | None
    too_wide: bool = False
    """Whether there are no members because the table of their lags would be too large."""

    @property
    def clock(self) -> Clock:
        return clock_of(self.data)

    @property
    def joined(self) -> bool:
        """Whether the samples are windows of records, so that lags cross the cuts."""
        return self.clock.joins

    @cached_property
    def timeline(self) -> Timeline:
        return timeline_of(self.data, self.times)

    @cached_property
    def sample_at(self) -> Ints:
        """(positions,): the sample that each lies in. Where two overlap, the later one."""
        position = self.timeline.position
        order = np.argsort(position[:, 0], kind="stable")
        after = np.searchsorted(position[order, 0], np.arange(len(self.timeline)), side="right")
        return order[after - 1]

    @cached_property
    def seen(self) -> Mask:
        """(positions,): whether any member has a reading."""
        seen = np.zeros(self.timeline.position.shape, dtype=bool)
        for j in self.members:
            seen |= ~np.isnan(on_grid(self.data.nodes[j], self.times)).all(axis=1)
        return np.bincount(self.timeline.position[seen], minlength=len(self.timeline)) > 0

    @cached_property
    def stretches(self) -> tuple[Ints, Ints]:
        return self.timeline.stretches(self.seen)

    @cached_property
    def bands(self) -> tuple[range, ...]:
        """The lags of every member. Unless the user asks, they take at most a third of a trial."""
        length = usual_length(*self.stretches)
        if self.max_lag is None:
            most = OWN_LAGS if self.joined else LONGEST_IN_TRIALS
            return doubling_bands(2 ** int(np.log2(np.clip(length / 3, 1, most))))
        step, duration = self.timeline.step, self.clock.duration
        reach, most = int(round(self.max_lag / step, 6)), max(length // 2, 1)
        if reach < 1:
            raise InputError(
                f"max_lag is {duration(self.max_lag)}, less than the {duration(step)} from one "
                f"point to the next. Give at least {step:g}, or leave it to the data."
            )
        if reach > most:
            what = "an unbroken stretch of the record" if self.joined else "a sample"
            joining = "" if self.joined else " If the samples follow each other, say so."
            raise InputError(
                f"max_lag is {duration(self.max_lag)}, more than half of {what}, so too few steps "
                f"would be left. Give at most {most * step:g}, or leave it to the data.{joining}"
            )
        return doubling_bands(reach)


def step_grid(data: Dataset, max_lag: float | None = None) -> StepGrid:
    """It refuses a `max_lag` that the data cannot bear."""
    clock = clock_of(data)
    times, members = _shared_grid(data.nodes, clock if clock.joins else None)
    grid = StepGrid(data, times, members, max_lag)
    n_functions = sum(len(data.nodes[j].functions) for j in members)
    if members and n_functions * (len(grid.bands) + 2) > _MOST_COLUMNS:
        return StepGrid(data, times, [], max_lag, too_wide=True)
    return grid


def doubling_bands(reach: int) -> tuple[range, ...]:
    """The lags 1, 2, 3-4, 5-8 and so on, up to `reach`."""
    bands = [range(1, 2)]
    while (lag := bands[-1].stop) <= reach:
        bands.append(range(lag, min(2 * lag - 1, reach + 1)))
    return tuple(bands)
