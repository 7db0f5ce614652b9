"""Forecasts: each origin's past and future laid out side by side, for `paths` to run on.

The future of a record is more windows like its last, and that of a trial is the trial going on.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.curves import reached
from mfdag_core.data.dataset import Dataset, grid_step, take_samples
from mfdag_core.data.records import clock_of, in_time_order, is_record, origins_of, part_of
from mfdag_core.data.timed import SAME_TIME, Timed, working_hours
from mfdag_core.errors import InputError
from mfdag_core.interface.model import Forecast, Future
from mfdag_core.methods.svar.equations import Equations
from mfdag_core.methods.svar.layout import TimeLayout
from mfdag_core.methods.svar.memory import ticks_of
from mfdag_core.methods.svar.paths import FEWEST_PATHS, MOST_PATHS, Origins, Replay, history_of

_AT_ONCE = 8_000_000
"""Points of all paths and nodes, which bounds the memory."""
_LONGEST = 500_000
"""Steps on the clock, with the nights and weekends in which a log is not kept."""


def rest_of_samples(
    equations: Equations, data: Dataset, start: float, level: float
) -> dict[int, Forecast]:
    """As `FittedModel.forecast`. Each sample stands alone, as the one before has a hidden end."""

    def origins(rows: Ints) -> Origins:
        part = part_of(data, rows)
        readings = equations.readings_of(part, equations.layout_of(part, joined=False))
        axes = readings.layout.axes
        past = [~reached(axis.times, start)[axis.column] for axis in axes]
        places = [np.arange(len(axis)).reshape(len(rows), -1) for axis in axes]
        ticks = [equations.ticks(axis)[own] for axis, own in zip(axes, places, strict=True)]
        histories = [history_of(equations, readings, j) for j in range(len(axes))]
        return Origins(readings, past, places, ticks, histories)

    size = sum(node.values[0].size for node in data.nodes)
    batches = map(origins, _batches(np.arange(data.n_samples), size))
    found = _forecasts(equations, batches, _n_paths(size), level, joined=False)
    shapes = [node.values.shape for node in data.nodes]
    return {
        j: Forecast(*(np.broadcast_to(x, shapes[j]).copy() for x in found[j][:3])) for j in found
    }


def futures(
    equations: Equations,
    data: Dataset,
    rows: Ints,
    steps: int,
    known: Mapping[int, Timed],
    level: float | None,
) -> dict[int, Future]:
    """As `DynamicModel.ahead`."""
    frames = _Frames(equations, data, rows, steps, known)
    batches = map(frames.origins, _batches(np.arange(len(rows)), frames.size))
    n_paths = 1 if level is None else _n_paths(frames.size)
    found = _forecasts(equations, batches, n_paths, level or 0.5, joined=True)
    return {j: frames.future(j, found[j]) for j in found if not equations.per_sample[j]}


def last_rows(equations: Equations, data: Dataset) -> Ints:
    """As `DynamicModel.last_rows`."""
    rows = in_time_order(data) if equations.joined else np.arange(data.n_samples)
    rows = rows[~np.isnan(last_readings(equations, data)[rows])]
    if not equations.joined:
        return rows
    return rows[np.diff(origins_of(data).real[rows], append=np.inf) != 0]


def coming_times(equations: Equations, data: Dataset, rows: Ints, steps: int) -> Floats:
    """As `DynamicModel.coming`, on the grid that has the graph's steps."""
    ends, step = last_readings(equations, part_of(data, rows))[:, None], equations.step
    if not (equations.joined and is_record(data)):
        return ends + step * np.arange(1, steps + 1)
    curves = (n.times for n, one in zip(data.nodes, equations.per_sample, strict=True) if not one)
    grid = min(curves, key=lambda times: abs(grid_step(times) - step))
    count = steps // len(grid) + 2
    while True:
        times = (equations.period * np.arange(count)[:, None] + grid).ravel()
        later = (times > ends + SAME_TIME * step) & _is_open(equations, data, rows, times)
        if (enough := later.sum(axis=1).min() >= steps) or times[-1] > _LONGEST * step:
            break
        count *= 2
    if enough:
        coming = times[np.nonzero(later & (later.cumsum(axis=1) <= steps))[1]].reshape(-1, steps)
    if not enough or (coming - ends).max() > _LONGEST * step:
        raise InputError(
            f"steps is {steps:,}, too far ahead for a log with such long breaks. Give fewer."
        )
    return coming


def _is_open(equations: Equations, data: Dataset, rows: Ints, times: Floats) -> Mask:
    is_open = equations.kept(working_hours, lambda: working_hours(equations.data))
    return is_open(origins_of(data)[rows, None].imag + times)


def last_readings(equations: Equations, data: Dataset) -> Floats:
    """(N,): the last time at which any curve was measured, or NaN."""
    latest = [
        np.fmax.reduce(np.where(np.isnan(node.values).all(axis=1), np.nan, node.times), axis=1)
        for node, level in zip(data.nodes, equations.per_sample, strict=True)
        if not level
    ]
    return np.fmax.reduce(latest)


def _n_paths(size: int) -> int:
    """For an origin of so many points. It is the same for one origin as for many."""
    return int(np.clip(_AT_ONCE // size, FEWEST_PATHS, MOST_PATHS))


def _batches(rows: Ints, size: int) -> Iterator[Ints]:
    count = max(_AT_ONCE // (size * _n_paths(size)), 1)
    return (rows[first : first + count] for first in range(0, len(rows), count))


def _forecasts(
    equations: Equations, batches: Iterable[Origins], n_paths: int, level: float, joined: bool
) -> dict[int, list[Floats]]:
    """For each node, the parts of its `Forecast`, and what is usual."""
    replay = equations.kept((Replay, joined), lambda: Replay(equations, joined))
    found: dict[int, list[tuple[Floats, ...]]] = {j: [] for j in range(len(equations.edges))}
    for origins in batches:
        for j, forecast in replay.forecasts(origins, n_paths, level):
            usual = origins.readings.usual[j][:, origins.places[j]].swapaxes(0, 1)
            found[j].append((*forecast, usual))
    return {j: [*map(np.concatenate, zip(*own, strict=True))] for j, own in found.items()}


class _Frames:
    """For so many steps past the last reading of each of these samples."""

    def __init__(
        self,
        equations: Equations,
        data: Dataset,
        rows: Ints,
        steps: int,
        known: Mapping[int, Timed],
    ) -> None:
        self._equations, self._known, self._named = equations, known, origins_of(data)[rows]
        near = equations.neighbours(data, rows, equations.recall)
        self._data, self._rows = part_of(data, near), np.searchsorted(near, rows)
        self._joined = equations.joined and is_record(data)
        self._ends = last_readings(equations, self._data)[self._rows]
        self._until = coming_times(equations, data, rows, steps)[:, -1]

        readings = equations.readings_of(self._data)
        self._histories = [history_of(equations, readings, j) for j in range(len(data.nodes))]
        self._records = readings.layout.axes[0].origins.real[self._rows]
        lags = max(len(t.weights[0]) for j in equations.order for t in equations[j].terms.values())
        self._lead_up = 2 * lags * equations.step
        self._first = self._laid_out(np.zeros(1, dtype=np.intp))
        sizes = (len(node.functions) for node in data.nodes)
        self.size = sum(n * len(axis) for n, axis in zip(sizes, self._first[1].axes, strict=True))
        """The points of one origin."""

    def origins(self, numbers: Ints) -> Origins:
        equations = self._equations
        frame, layout, places = self._laid_out(numbers)
        readings, past, ticks = equations.readings_of(frame, layout), [], []
        for j, (axis, own) in enumerate(zip(layout.axes, places, strict=True)):
            step, t = equations.step_of(axis), self._times(layout, j, own)
            before = np.ones(len(axis), dtype=bool)
            before[own] = t <= self._ends[numbers, None] + SAME_TIME * step
            if axis.per_sample:
                before[own[:, 0]] = True
            if j in self._known:
                given = self._known[j].within(self._named[numbers, None] + 1j * t, step)
                there = readings.values[j][:, own]
                readings.values[j][:, own] = np.where(np.isnan(there), given, there)
            past.append(before)
            ticks.append(ticks_of(self._records[numbers, None] + 1j * axis.time[own], step))
        return Origins(readings, past, places, ticks, self._histories)

    def future(self, node: int, parts: Sequence[Floats]) -> Future:
        _, layout, places = self._first
        axis, own = layout.axes[node], places[node]
        points = (axis.beyond[own[0]] == 0) | (not self._joined)
        times = self._times(layout, node, own)[points]
        slack = SAME_TIME * axis.timeline.step
        wanted = (self._ends[:, None] + slack < times) & (times <= self._until[:, None] + slack)
        if self._joined:
            wanted &= _is_open(self._equations, self._data, self._rows, times)
        *forecast, usual = (part[..., points] for part in parts)
        return Future(times, Forecast(*forecast), usual, wanted)

    def _times(self, layout: TimeLayout, node: int, places: Ints) -> Floats:
        """(points,): counted from the start of an origin's sample, and alike for all origins."""
        axis, own = layout.axes[node], places[0]
        return axis.t[own] + self._equations.period * (axis.row[own] - axis.row[own[0]])

    def _laid_out(self, numbers: Ints) -> tuple[Dataset, TimeLayout, list[Ints]]:
        """These origins as data and as a layout, and for each node its `Origins.places`."""
        equations, rows = self._equations, self._rows[numbers]
        if self._joined:
            frame, own, last = self._with_windows(rows)
            layout = equations.layout_of(frame)
        else:
            frame, own = part_of(self._data, rows), np.arange(len(rows))
            beyond = self._until.max() - min(
                node.times[-1]
                for node, level in zip(frame.nodes, equations.per_sample, strict=True)
                if not level
            )
            layout, last = equations.layout_of(frame, joined=False).continued(max(beyond, 0)), own
        places = []
        for axis in layout.axes:
            position, bounds = axis.timeline.position, axis.timeline.bounds
            stop = bounds[np.searchsorted(bounds, position[last[0], 0], side="right")]
            places.append(position[own, :1] + np.arange(stop - position[own[0], 0]))
        return frame, layout, places

    def _with_windows(self, rows: Ints) -> tuple[Dataset, Ints, Ints]:
        """A record for each row, with empty windows after it, and where it and the last one lie."""
        equations, data, clock = self._equations, self._data, clock_of(self._data)
        assert clock.starts is not None
        first = min(node.times[0] for node in data.nodes)
        later = 1 + np.arange(max(int((self._until.max() - first) / equations.period + 1e-9), 1))
        groups = []
        for row in rows:
            near = equations.neighbours(data, np.array([row]), self._lead_up - equations.step)
            groups.append(np.append(near[np.argsort(clock.starts[near])], np.full(len(later), row)))
        taken, counts = np.concatenate(groups), [len(group) for group in groups]
        last = np.cumsum(counts) - 1
        ahead = np.zeros(len(taken))
        ahead[last[:, None] - len(later) + later] = later
        starts = clock.starts[taken] + equations.period * ahead
        frame = take_samples(data, taken)
        nodes = tuple(
            replace(node, values=np.where(ahead[:, None, None] > 0, np.nan, node.values))
            for node in frame.nodes
        )
        clock = replace(clock, starts=starts, records=np.arange(len(rows)).repeat(counts))
        return replace(frame, nodes=nodes, clock=clock), last - len(later), last
