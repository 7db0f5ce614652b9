"""Records: unbroken runs of measurement, of which the samples are windows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mfdag_core.arrays import Floats, Ints, Moments
from mfdag_core.data.clock import Clock
from mfdag_core.data.dataset import (
    Dataset,
    Node,
    finest_times,
    grid_step,
    take_samples,
    window_length,
)
from mfdag_core.data.limits import FEWEST_SAMPLES, MAX_GRID, check_size

_POINTS = 24
"""A window's points where no day or week suits: enough for a curve to have a shape."""
_FEWEST_POINTS, _MOST_POINTS = 4, 1500
_MANY_WINDOWS = 20


def clock_of(data: Dataset) -> Clock:
    """The data's clock with its records filled in: as said, or else as the values suggest."""
    return data._settled_clock


def placed_clock(data: Dataset) -> Clock:
    """With every sample's start. Unlike `clock_of`, it keeps the dates of separate trials."""
    return data.clock if data.clock.dated else clock_of(data)


def is_record(data: Dataset) -> bool:
    """Whether the samples are windows of records, and not separate trials."""
    return clock_of(data).joins


def origins_of(data: Dataset) -> Moments:
    """(N,): the moment at which each sample's t is 0. A separate trial is a record of its own."""
    clock = clock_of(data)
    if clock.starts is None or clock.records is None or not clock.joins:
        return np.arange(data.n_samples) + 0j
    return clock.records + 1j * clock.starts


def consecutive_clock(data: Dataset, labels: ArrayLike | None = None) -> Clock:
    """For samples that follow each other: all of them, or those that share a label."""
    labels = np.zeros(data.n_samples) if labels is None else labels
    return data.clock.with_records(labels, data.n_samples, window_length(data.nodes))


def separate_clock(data: Dataset) -> Clock:
    """For samples that are taken one by one, whatever their times or values suggest."""
    return Clock(data.clock.unit, np.zeros(data.n_samples), np.arange(data.n_samples))


def windowed(data: Dataset) -> Dataset:
    """Cut one record, or a few long ones, into windows. Data that can be fitted stays as it is."""
    finest = max(data.nodes, key=lambda node: len(node.times))
    n_times = len(finest.times)
    few = data.n_samples < FEWEST_SAMPLES and n_times >= _FEWEST_POINTS * FEWEST_SAMPLES
    if not few and n_times <= MAX_GRID:
        return data
    clock, step = data.clock, grid_step(finest.times)
    starts = np.zeros(data.n_samples) if clock.starts is None else clock.starts
    records = np.arange(data.n_samples) if clock.records is None else clock.records
    length, origin = _window(clock, step, n_times)
    first = min(node.times[0] for node in data.nodes)
    if origin is not None:  # Windows begin at midnight, where all samples agree on when that is.
        past = (starts + first - origin) % length
        first -= past[0] if np.allclose(past, past[0]) else 0
    last = max(node.times[-1] for node in data.nodes)
    count = int(round((last - first) / length, 6)) + 1

    groups = [[_cut(node, first, length, count) for node in g] for g in (data.nodes, data.spare)]
    moving = [new for new, old in zip(groups[0], data.nodes, strict=True) if len(old.times) > 1]
    kept = np.flatnonzero(np.any([~np.isnan(n.values).all(axis=(1, 2)) for n in moving], axis=0))
    nodes, spare = (
        tuple(replace(node, values=node.values[kept]) for node in group) for group in groups
    )
    check_size(len(kept), {node.name: (len(node.functions), len(node.times)) for node in nodes})
    owner, number = np.divmod(kept, count)
    clock = replace(clock, starts=starts[owner] + first + number * length, records=records[owner])
    notice = (
        f"{'The record was' if data.n_samples == 1 else 'Each sample was'} cut into windows of "
        f"{clock.duration(length)}, with t counted from each window's start. Lags cross the cuts."
    )
    samples = window_names(clock, [data.samples[n] for n in owner] if data.n_samples > 1 else None)
    notices, roster = (*data.notices, notice), data.roster.of_samples(owner)
    return Dataset(samples, nodes, notices, (), clock, spare, roster, data.mends)


def _window(clock: Clock, step: float, n_times: int) -> tuple[float, float | None]:
    """A window's length, and with dates a time at which one begins."""
    if clock.dated:
        day = clock.day
        monday = 4 * day
        for length in (day, 7 * day, day / 24, day / 1440) if day else (12.0,):
            points = round(length / step, 6)
            suits = _FEWEST_POINTS <= points <= min(_MOST_POINTS, n_times / _MANY_WINDOWS)
            if suits and points.is_integer():
                return length, monday
    return step * window_points(n_times), None


def window_points(n_times: int) -> int:
    """How many points of a record this long go in a window, where no day or week suits."""
    points = int(np.clip(n_times // _MANY_WINDOWS, _FEWEST_POINTS, _POINTS))
    return max(points, min(int(np.sqrt(n_times) / 100) * 10, _MOST_POINTS))


def _cut(node: Node, first: float, length: float, count: int) -> Node:
    """`count` windows of each sample. A value that belongs to a whole sample goes to them all."""
    if len(node.times) == 1:
        return replace(node, times=np.zeros(1), values=node.values.repeat(count, axis=0))
    number = np.floor(np.round((node.times - first) / length, 6)).astype(np.intp)
    times, place = _shared_times(node.times - first - number * length, grid_step(node.times))
    n_samples, n_functions, _ = node.values.shape
    values = np.full((n_samples, n_functions, count, len(times)), np.nan)
    values[:, :, number, place] = node.values
    windows = values.swapaxes(1, 2).reshape(-1, n_functions, len(times))
    return replace(node, times=times, values=windows)


def _shared_times(offsets: Floats, step: float) -> tuple[Floats, Ints]:
    """The distinct offsets, to a thousandth of a step, and the place of each among them."""
    _, index, place = np.unique(np.round(offsets / step, 3), return_index=True, return_inverse=True)
    return np.round(offsets[index], 9 - int(np.log10(step))) + 0.0, place


def window_names(clock: Clock, owners: Sequence[str] | None, first: float = 0) -> tuple[str, ...]:
    """Each window is named after its `first` time, and after its owner if there are several."""
    assert clock.starts is not None
    starts = [
        clock.moment(row, first) if clock.dated else f"{start:.12g}"
        for row, start in enumerate(clock.starts)
    ]
    if all(start.endswith(" 00:00") for start in starts):
        starts = [start.removesuffix(" 00:00") for start in starts]
    return tuple(starts if owners is None else map(" ".join, zip(owners, starts, strict=True)))


def window_period(data: Dataset) -> float:
    """From the start of one window of a record to that of the next, usually.

    For days it is a day, even if the log is kept on only a few days of the week.
    """
    clock, length = clock_of(data), window_length(data.nodes)
    apart = np.diff(np.unique([] if clock.starts is None else clock.starts))
    if len(finest_times(data)) > 1 and length <= clock.day and not (apart % clock.day).any():
        return clock.day if len(apart) else length
    return max(float(np.median(apart)) if len(apart) else 0, length)


def part_of(data: Dataset, rows: Ints) -> Dataset:
    """These samples, which keep their places in their records even if only the values told."""
    return replace(take_samples(data, rows), clock=clock_of(data).of_samples(rows))


def typical_row(data: Dataset) -> int:
    """The sample that stands for any: with dates, the latest that begins earliest in its day."""
    if (clock := data.clock).starts is None or not clock.dated:
        return int(in_time_order(data)[0])
    return int(np.lexsort((-clock.starts, clock.starts % (clock.day or 1)))[0])


def in_time_order(data: Dataset) -> Ints:
    """The rows, record by record and by their starts, or else as they come."""
    return np.argsort(origins_of(data), kind="stable")


def previous(data: Dataset, node: Node, values: Floats) -> Floats:
    """For (N, ..., T) values on the node's times: those one step earlier, also across a cut."""
    clock, before = clock_of(data), np.full(values.shape, np.nan)
    before[..., 1:] = values[..., :-1]
    if clock.joins and clock.starts is not None and clock.records is not None:
        order = in_time_order(data)
        apart = np.diff(clock.starts[order]) - np.ptp(node.times)
        follows = (np.diff(clock.records[order]) == 0) & (apart < 1.5 * grid_step(node.times))
        before[order[1:][follows], ..., 0] = values[order[:-1][follows], ..., -1]
    return before
