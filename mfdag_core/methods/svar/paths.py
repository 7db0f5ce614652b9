"""Possible futures, by filtered historical simulation: the equations run on surprises of the past.

A path takes every node's surprises from one stretch of the fitted data that begins at the same time
of day. So it keeps their skew, their size by the hour, and what they share between nodes and
steps. They are scaled by how restless the node is now, over how restless it was then.

A child reads its parents' paths, so its band holds all that is unknown about them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.records import in_time_order, part_of
from mfdag_core.interface.model import Forecast
from mfdag_core.methods.svar.bounds import Bounds, bounds_of
from mfdag_core.methods.svar.conditioning import filled
from mfdag_core.methods.svar.equations import LONGEST_RECALL, Equations, Readings
from mfdag_core.methods.svar.memory import Past, phases_of
from mfdag_core.methods.svar.timeline import measured_span

MOST_PATHS, FEWEST_PATHS = 199, 39
"""With one less than a round number, the usual bands end on a path."""
_MOST_STEPS = 50_000
"""Of the fitted data's latest, from which surprises are drawn."""
_SHORTEST_STRETCH, _FEWEST_STRETCHES = 24, 50
"""A longer path joins several stretches, as a few long ones would show too little of chance."""
_RESTLESS = {24: 0.3, LONGEST_RECALL: 0.6}
"""How much the size of the last so many surprises says about that of the next."""


@dataclass(frozen=True, eq=False)
class History:
    """One node before some origins."""

    disturbances: Past
    surprises: Floats
    """(L, positions), with NaN for a gap."""
    ticks: Ints

    def restlessness(self, usual: Floats, at: Ints) -> Floats:
        """(L, ...): 1 where the surprises before these ticks had their `usual` mean size."""
        sizes = Past(self.ticks, np.abs(self.surprises) / usual - 1)
        return 1 + np.sum([w * sizes.mean(1, count, at) for count, w in _RESTLESS.items()], axis=0)


def history_of(equations: Equations, readings: Readings, node: int) -> History:
    past, measured = equations.past(readings, node)
    surprises = measured - equations.recalled(readings, node, past)
    return History(past, surprises, equations.ticks(readings.layout.axes[node]))


@dataclass(frozen=True, eq=False)
class Origins:
    """Several forecasts side by side, each in runs of its own. Each field is by node."""

    readings: Readings
    """With those of the future that are known."""
    past: Sequence[Mask]
    """(positions,)."""
    places: Sequence[Ints]
    """(origins, points): the positions from the start of the last sample to the end."""
    ticks: Sequence[Ints]
    """Of those, as their `histories` count."""
    histories: Sequence[History]


@dataclass(frozen=True, eq=False)
class _Stock:
    """One node's surprises to draw from: (L, positions) each, from its `first` reading on."""

    first: int
    surprises: Floats
    restlessness: Floats
    size: Floats
    """(L, 1): their mean size."""
    bounds: Bounds


class Replay:
    """The fitted data's surprises: with its samples `joined`, or with each taken by itself."""

    def __init__(self, equations: Equations, joined: bool) -> None:
        data, self._equations = equations.data, equations
        count = -(-_MOST_STEPS // max(len(node.times) for node in data.nodes))
        latest = part_of(data, in_time_order(data)[-count:])
        self._readings = equations.readings_of(latest, equations.layout_of(latest, joined))
        axes = self._readings.layout.axes
        self._lead = max(range(len(axes)), key=lambda j: len(axes[j]))
        self._joined = joined and equations.joined
        self._span = self._span_of(self._lead)
        self._length = self._span.stop - self._span.start
        self._cycle = [*self._strides(self._lead), 1][0] if self._joined else 2 * self._length
        self._near: dict[tuple[int, int], Ints] = {}

    def forecasts(
        self, origins: Origins, n_paths: int, level: float
    ) -> Iterator[tuple[int, Forecast]]:
        """(origins, L, points) for each node. With one path, only its mean is of use."""
        equations, readings = self._equations, origins.readings
        layout, rng = readings.layout, np.random.default_rng(0)
        before = [
            np.where(p, v, np.nan) for p, v in zip(origins.past, readings.values, strict=True)
        ]
        # A sample's value that follows from its curves would follow from their future too.
        counted = [
            past & (not layout.axes[j].per_sample or len(equations[j].terms) == 1)
            for j, past in enumerate(origins.past)
        ]
        found = filled(equations, Readings(layout, before, readings.usual), counted)
        normal = ndtri((np.arange(n_paths) + 0.5) / n_paths)[:, None, None]
        starts, paths = self._starts(origins, n_paths), {}
        for j in equations.order:
            equation, axis, values = equations[j], layout.axes[j], readings.values[j]
            given = ~np.isnan(values)
            doubt = rng.permutation(normal) * np.sqrt(found.variances[j])
            paths[j] = np.where(given, values, found.means[j] + doubt)
            disturbance = np.zeros(paths[j].shape)
            disturbance[..., origins.places[j]] = self._disturbances(origins, j, starts)
            inputs, fixed = equation.inputs(layout, paths), given | origins.past[j]
            moves = equation.solved(axis, inputs, disturbance, fixed) - inputs[j]
            free = paths[j] + moves * ~fixed

            low, high = self._stocks[j].bounds.at(equations.ticks(axis), values)
            low, high = (np.where(given, values, end) for end in (low, high))
            paths[j], places = free.clip(low, high), origins.places[j]
            mean = free.mean(axis=0).clip(low, high)[:, places]
            lower, upper = _band(paths[j][..., places], mean, level)
            parts = mean, lower.clip(low[:, places]), upper.clip(max=high[:, places])
            yield j, Forecast(*(part.swapaxes(0, 1) for part in parts))

    def _disturbances(self, origins: Origins, node: int, starts: Ints) -> Floats:
        """(paths, L, origins, points): u, which is 0 in the past."""
        equations, stock, history = self._equations, self._stocks[node], origins.histories[node]
        equation, axis = equations[node], origins.readings.layout.axes[node]
        places, ticks = origins.places[node], origins.ticks[node]
        n_past = origins.past[node][places].sum(axis=1, keepdims=True)
        ahead, until = np.arange(places.shape[1]) - n_past, ticks[:, :1] - 1
        until = np.where(n_past, np.take_along_axis(ticks, n_past - 1, axis=1), until)

        lead = self._readings.layout.axes[self._lead]
        if axis.per_sample:
            firsts, steps = lead.row[starts], np.ptp(lead.timeline.position[0]) + 1
        else:
            moments = self._readings.layout.axes[node].moments
            firsts = np.searchsorted(moments, lead.moments[starts] - 1e-6j * lead.timeline.step)
            steps = axis.timeline.step / lead.timeline.step
        stretch, within = np.divmod(np.maximum(ahead, 0) * steps, self._stretch)
        stretch = np.minimum(stretch.astype(np.intp), starts.shape[-1] - 1)
        first = np.take_along_axis(firsts, stretch[None], axis=2) - stock.first
        drawn = stock.surprises.take(first + (within / steps).astype(np.intp), axis=1, mode="wrap")
        if not axis.per_sample:
            now = history.restlessness(stock.size, until + 1)
            drawn *= now[:, None] / stock.restlessness.take(first, axis=1, mode="wrap")
        drawn = (drawn - drawn.mean(axis=1, keepdims=True)).swapaxes(0, 1) * (ahead >= 0)

        remembers = (ahead >= 0) & (axis.age[places] >= equation.ages[-1])
        pushes = (drawn + equation.memory.recalled(history.disturbances, ticks, until)) * remembers
        return np.where(remembers, equation.memory.carried(pushes, ticks[0]), drawn)

    @property
    def _stretch(self) -> int:
        return max(_SHORTEST_STRETCH, self._length // _FEWEST_STRETCHES)

    def _starts(self, origins: Origins, n_paths: int) -> Ints:
        """(paths, origins, stretches): where in the fitted data each stretch begins."""
        places = origins.places[self._lead]
        n_past = origins.past[self._lead][places].sum(axis=1, keepdims=True)
        columns = n_past + np.arange(0, max(places.shape[1] - n_past.min(), 1), self._stretch)
        phases = np.minimum(columns, places.shape[1] - 1)
        if self._joined:
            ticks = np.take_along_axis(origins.ticks[self._lead], phases, axis=1)
            phases = phases_of(ticks, self._cycle)
        starts = np.empty((n_paths, *phases.shape), dtype=np.intp)
        for stretch, column in enumerate(phases.T):
            for phase in np.unique(column).tolist():
                near, rng = self._nearest(phase, n_paths), np.random.default_rng(stretch)
                chosen = rng.choice(near, n_paths, replace=len(near) < n_paths)
                starts[:, column == phase, stretch] = chosen[:, None]
        return starts

    def _nearest(self, phase: int, count: int) -> Ints:
        """The positions at this phase, or as near to it as it takes to have so many."""
        if (phase, count) not in self._near:
            apart = (self._phases - phase) % self._cycle
            apart = np.minimum(apart, self._cycle - apart)
            last = min(count, len(apart)) - 1
            near = np.flatnonzero(apart <= np.partition(apart, last)[last])
            self._near[phase, count] = self._span.start + near
        return self._near[phase, count]

    @cached_property
    def _phases(self) -> Ints:
        axis = self._readings.layout.axes[self._lead]
        ticks = self._equations.ticks(axis)[self._span]
        return phases_of(ticks, self._cycle) if self._joined else axis.age

    def _span_of(self, node: int) -> slice:
        seen = np.logical_or.reduce(~np.isnan(self._readings.values[node]))
        return measured_span(seen | (not self._joined))

    def _strides(self, node: int) -> list[int]:
        return self._equations.strides(self._equations[node]) if self._equations.joined else []

    @cached_property
    def _stocks(self) -> list[_Stock]:
        return [self._stock(j) for j in range(len(self._readings.values))]

    def _stock(self, node: int) -> _Stock:
        """A gap takes another moment's surprise."""
        equations, history = self._equations, history_of(self._equations, self._readings, node)
        span, rng = self._span_of(node), np.random.default_rng(0)
        surprises = history.surprises[:, span].copy()
        gaps = np.isnan(surprises).any(axis=0)
        if gaps.all():
            surprises = rng.normal(size=surprises.shape)
        else:
            surprises[:, gaps] = surprises[:, rng.choice(np.flatnonzero(~gaps), gaps.sum())]
        size = np.abs(surprises).mean(axis=1, keepdims=True) + 1e-12
        signed = equations.data.names[node] in equations.problem.settings.log
        return _Stock(
            span.start,
            surprises * equations[node].optimism,
            history.restlessness(size, history.ticks[span]),
            size,
            bounds_of(self._readings.values[node], history.ticks, self._strides(node), signed),
        )


def _band(paths: Floats, mean: Floats, level: float) -> tuple[Floats, Floats]:
    """It holds the mean. Past the level that the paths can show, it grows as a normal band does."""
    shown = min(level, max(len(paths) - 1, 1) / (len(paths) + 1))
    lower, upper = np.quantile(paths, [(1 - shown) / 2, (1 + shown) / 2], axis=0, method="weibull")
    wider = ndtri((1 + level) / 2) / ndtri((1 + shown) / 2) - 1
    lower, upper = np.minimum(lower, mean), np.maximum(upper, mean)
    return lower + wider * (lower - mean), upper + wider * (upper - mean)
