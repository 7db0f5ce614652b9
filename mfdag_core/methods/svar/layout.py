"""Where each node's points lie in time, so that one node's equation can read another's.

Every node keeps its own grid. A node that holds one value a sample has one position a sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from mfdag_core.arrays import Floats, Ints, Mask, Moments
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.records import clock_of, origins_of
from mfdag_core.methods.svar.timeline import Timeline, bridged, timeline_of

_SUMMARIES = 6
"""A value that belongs to a whole sample depends on a curve's means over so many parts of it."""


@dataclass(frozen=True, eq=False)
class Axis:
    """One grid's timeline. Arrays along it are (..., L, positions)."""

    timeline: Timeline
    origins: Moments
    """(N,): the moment at which each sample's t is 0."""
    starts: Floats
    """(N,): each sample's start on the data's clock, even where the samples are taken apart."""
    times: Floats
    per_sample: bool = False

    def __len__(self) -> int:
        return len(self.timeline)

    @cached_property
    def age(self) -> Ints:
        """How many steps of its own run lie before each position."""
        bounds = self.timeline.bounds
        return np.arange(len(self)) - np.repeat(bounds[:-1], np.diff(bounds))

    @cached_property
    def _points(self) -> Ints:
        """For each position, the flat index of the last (sample, time) that is not after it."""
        position = self.timeline.position
        order = np.arange(position.size).reshape(position.shape)[np.argsort(position[:, 0])]
        points = np.full(len(self), -1)
        points[position.ravel()[order]] = order
        return points[np.maximum.accumulate(np.where(points < 0, 0, np.arange(len(self))))]

    @cached_property
    def row(self) -> Ints:
        return self._points // len(self.times)

    @cached_property
    def column(self) -> Ints:
        return self._points % (1 if self.per_sample else len(self.times))

    @property
    def beyond(self) -> Ints:
        """The steps from the latest point of a sample to each position: 0 at such a point."""
        return np.arange(len(self)) - self.timeline.position.ravel()[self._points]

    @cached_property
    def t(self) -> Floats:
        """Each position's time within its sample."""
        return self.times[self.column] + self.beyond * self.timeline.step

    @cached_property
    def time(self) -> Floats:
        """Each position's time on the data's clock."""
        return self.starts[self.row] + self.t

    @cached_property
    def closed(self) -> Mask:
        """The positions of a record that no sample covers, such as an office's nights."""
        return (self.beyond > 0) & self.timeline.joined

    @cached_property
    def calendar_time(self) -> Floats:
        """`time`, which stands still while the log is `closed`: nothing shows its cycles then."""
        return self.time - self.closed * self.beyond * self.timeline.step

    @cached_property
    def moments(self) -> Moments:
        """As `origins`, for each position."""
        return self.origins[self.row] + 1j * self.t

    def laid_out(self, values: Floats) -> Floats:
        """(N, L, T) to (L, positions), with NaN for a gap."""
        if not self.per_sample:
            return self.timeline.laid_out(values)
        counts = (~np.isnan(values)).sum(axis=2)
        return (np.nansum(values, axis=2) / np.where(counts, counts, np.nan)).T

    def in_samples(self, values: np.ndarray) -> np.ndarray:
        return self.timeline.in_samples(values)

    def bridged(self, values: Floats) -> Floats:
        bounds = self.timeline.bounds
        return np.array([bridged(row, bounds[:-1], bounds[1:]) for row in values])

    def by_stretches(self, seen: Mask) -> "Axis":
        """With runs that begin where these readings do, wherever a window happens to."""
        bounds = np.union1d(self.timeline.bounds, self.timeline.stretches(seen)[0])
        if len(bounds) == len(self.timeline.bounds):
            return self
        return replace(self, timeline=replace(self.timeline, bounds=bounds))

    def continued(self, count: int) -> "Axis":
        """With `count` more positions at the end of each run."""
        line = self.timeline
        if self.per_sample:
            return self
        run = np.searchsorted(line.bounds, line.position[:, :1], side="right") - 1
        position = line.position + count * run
        bounds = line.bounds + count * np.arange(len(line.bounds))
        return replace(self, timeline=Timeline(position, bounds, line.step, line.joined))

    def repeated(self, count: int, period: float) -> "Axis":
        """Of one sample: with the windows that follow it, so many in all, as one run."""
        line, windows = self.timeline, np.arange(count)
        stride = 1 if self.per_sample else max(round(period / line.step), len(self))
        position = line.position + stride * windows[:, None]
        bounds = np.arange(count + 1) if self.per_sample else np.array([0, stride * count])
        line = Timeline(position, bounds, line.step, joined=False)
        return replace(
            self,
            timeline=line,
            origins=1j * period * windows,
            starts=self.starts + period * windows,
        )


class TimeLayout:
    """The axes of all nodes, for some samples."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = axes
        self._readers: dict[tuple[Axis, Axis], csr_array] = {}

    def continued(self, duration: float) -> "TimeLayout":
        """With each run going on for this long past its end."""
        longer = {
            axis: axis.continued(int(np.ceil(round(duration / axis.timeline.step, 6))))
            for axis in set(self.axes)
        }
        return TimeLayout([longer[axis] for axis in self.axes])

    def repeated(self, count: int, period: float) -> "TimeLayout":
        longer = {axis: axis.repeated(count, period) for axis in set(self.axes)}
        return TimeLayout([longer[axis] for axis in self.axes])

    def reader(self, source: int, target: int) -> csr_array | None:
        """The matrix that puts the source on the target's axis. None if they share one.

        Row k n + p gives the k-th summary at position p of n. Curves read one summary.
        """
        axes = self.axes[source], self.axes[target]
        if axes[0] is axes[1]:
            return None
        if axes not in self._readers:
            self._readers[axes] = (_summaries if axes[1].per_sample else _latest)(*axes)
        return self._readers[axes]

    def n_summaries(self, source: int, target: int) -> int:
        one, other = self.axes[source], self.axes[target]
        return min(_SUMMARIES, len(one.times)) if other.per_sample and not one.per_sample else 1

    def read(self, source: int, target: int, values: Floats) -> Floats:
        """The source's (..., L, positions) as (..., L summaries, the target's positions)."""
        if (reader := self.reader(source, target)) is None:
            return values
        read = (reader @ values.reshape(-1, values.shape[-1]).T).T
        return read.reshape(*values.shape[:-2], -1, len(self.axes[target]))

    def measured(self, source: int, target: int, values: Floats) -> Floats:
        """As `read`, for values with gaps: the mean of those that are there, if most are."""
        if self.reader(source, target) is None:
            return values
        share = self.read(source, target, ~np.isnan(values) * 1.0)
        return self.read(source, target, np.nan_to_num(values)) / np.where(
            share > 0.5, share, np.nan
        )


def time_layout(data: Dataset, per_sample: Sequence[bool], joined: bool) -> TimeLayout:
    """Without `joined`, each sample is a run of its own."""
    rows, starts = np.arange(data.n_samples), clock_of(data).starts
    assert starts is not None
    origins = origins_of(data) if joined else rows + 0j
    known: dict[tuple[bool, bytes], Axis] = {}
    for node, single in zip(data.nodes, per_sample, strict=True):
        if (key := (single, node.times.tobytes())) not in known:
            position = np.broadcast_to(rows[:, None], (len(rows), len(node.times)))
            line = (
                Timeline(position, np.arange(len(rows) + 1), 1.0, joined=False)
                if single
                else timeline_of(data, node.times, joined)
            )
            known[key] = Axis(line, origins, starts, node.times, single)
    return TimeLayout(
        [known[s, n.times.tobytes()] for n, s in zip(data.nodes, per_sample, strict=True)]
    )


def _latest(source: Axis, target: Axis) -> csr_array:
    """The mean of the source's points since the target's last step, or else its latest point.

    A line between two points would bring in the future.
    """
    moments, now = source.moments, target.moments + 1e-6j * source.timeline.step
    stop = np.searchsorted(moments, now, side="right")
    step, widest = target.timeline.step, np.diff(source.times).max()
    start = np.minimum(np.searchsorted(moments, now - 1j * step, side="right"), stop - 1)
    start = np.maximum(start, np.searchsorted(moments, now - 1j * max(step, widest), side="right"))
    counts = np.maximum(stop - start, 0)
    ends = np.append(0, counts.cumsum())
    columns = np.arange(ends[-1]) + np.repeat(start - ends[:-1], counts)
    weights = 1 / np.repeat(counts, counts)
    return csr_array((weights, columns, ends), shape=(len(target), len(source)))


def _summaries(source: Axis, target: Axis) -> csr_array:
    position = source.timeline.position
    count = min(_SUMMARIES, position.shape[1])
    part = np.arange(position.shape[1]) * count // position.shape[1]
    rows = part * len(target) + np.arange(len(target))[:, None]
    weights = np.broadcast_to(1 / np.bincount(part)[part], rows.shape)
    entries = weights.ravel(), (rows.ravel(), position.ravel())
    return csr_array(entries, shape=(count * len(target), len(source)))
