"""The lagged equations of a graph: a structural vector autoregression around the background.

A node's deviation y is its distance from its background, in standard deviations. It has two parts:

    y = slopes[t] x + z,        (I - A) z = u

x holds the static covariates: values that belong to a whole sample, such as a dose or a kind of
day. Their effect may differ at each time. z follows the node's `Equation`, and u are the surprises.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, TypeVar

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.dataset import Dataset, Node, window_length
from mfdag_core.data.records import clock_of
from mfdag_core.interface.method import FittedGraph
from mfdag_core.linalg import one_blas_thread
from mfdag_core.memory import MB, recent
from mfdag_core.methods.svar.design import Backgrounds, LaggedDesign, design_of
from mfdag_core.methods.svar.equation import GROUPS, Equation, Regressor, fit_equation
from mfdag_core.methods.svar.gram import RIDGE
from mfdag_core.methods.svar.layout import TimeLayout, time_layout

Value = TypeVar("Value")
_SINGLE_LAGS = 8
_OWN_REACH = 32
"""A node's own past says little beyond this, and each lag widens the matrices that are solved."""
_PARTS = 4
"""A delay needs finer lags than a link does: every lag up to 8, and four to each doubling after."""


@dataclass(frozen=True, eq=False)
class Deviations:
    """Every node's deviation along its axis: (L, positions) each, with NaN for a gap."""

    layout: TimeLayout
    values: Sequence[Floats]


class Equations:
    """A node's equation is fitted when it is first needed."""

    def __init__(
        self, design: LaggedDesign, edges: Mask, backgrounds: Backgrounds | None = None
    ) -> None:
        self.design, self.grid, self.data, self.edges = design, design.grid, design.grid.data, edges
        self._given = backgrounds or design.backgrounds
        nodes = self.data.nodes
        parents = {j: self._parents(j) for j in range(len(nodes))}
        self.order = list(TopologicalSorter(parents).static_order())
        self.per_sample = [_is_level(node) for node in nodes]
        self.static_covariates: list[list[int]] = [[] for _ in nodes]
        """For each node, the values of a whole sample that reach it other than through another."""
        for j in self.order:
            groups = [
                [i] if self.per_sample[i] else self.static_covariates[i] for i in self._parents(j)
            ]
            self.static_covariates[j] = sorted({i for group in groups for i in group})
        self._centres = {i: _centre(nodes[i]) for group in self.static_covariates for i in group}

        # A kind of day comes before the background, which would claim the weekend for itself.
        fits = {j: self._level_slopes(j) for j, group in enumerate(self.static_covariates) if group}
        rest = {
            j: nodes[j].values - np.einsum("nk,klt->nlt", np.nan_to_num(self._levels(j)), fit[0])
            for j, fit in fits.items()
        }
        self.backgrounds = self._given.refitted(rest)

        layout, values = self.layout_of(self.data), []
        self.scales: list[Floats] = []
        """(L, 1) each: the root mean square distance from the background."""
        for j, node in enumerate(nodes):
            away = layout.axes[j].laid_out(node.values - self.usual(j))
            self.scales.append(_spread(away))
            values.append(away / self.scales[j])
        self.deviations = Deviations(layout, values)
        """Of the fitted data."""
        self._slopes = {
            j: fit
            * np.vstack([self.scales[i] for i in self.static_covariates[j]])[..., None]
            / self.scales[j]
            for j, fit in fits.items()
        }
        self._equations: dict[int, Equation] = {}
        self._samples: Ints | None = None
        self._answers: dict[Hashable, Any] = {}

    @cached_property
    def steady(self) -> "Equations":
        """For a node that is hidden whole, and its wandering trend with it.

        Such trends stay in the deviations here, so that the other nodes can speak for them.
        """
        other = self._given.steady()
        return self if other is self._given else Equations(self.design, self.edges, other)

    @cached_property
    def with_events(self) -> "Equations":
        """For finding faults, among which a shutdown or a day off belongs."""
        other = self._given.with_events()
        return self if other is self._given else Equations(self.design, self.edges, other)

    def kept(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """What was worked out for the fitted data, kept for as long as the equations are."""
        if key not in self._answers:
            self._answers[key] = compute()
        return self._answers[key]

    def within(self, samples: Ints) -> "Equations":
        """Fitted on the rows in these samples alone, around the same backgrounds."""
        other = copy(self)
        other._equations, other._answers, other._samples = {}, {}, samples
        return other

    def usual(self, node: int, data: Dataset | None = None, times: Floats | None = None) -> Floats:
        """(N, L, T): the background, on the model's scale. `times` may pass a sample's end."""
        if node not in self._centres:
            return self.backgrounds.at(node, data, times)
        size = len(self.data.nodes[node].times if times is None else times)
        centre = self._centres[node]
        return np.broadcast_to(centre, ((data or self.data).n_samples, len(centre), size))

    def layout_of(self, data: Dataset, joined: bool = True) -> TimeLayout:
        return time_layout(data, self.per_sample, joined and self.grid.joined)

    def deviations_of(self, data: Dataset, layout: TimeLayout | None = None) -> Deviations:
        if data is self.data and layout is None:
            return self.deviations
        layout = layout or self.layout_of(data)
        values = [
            layout.axes[j].laid_out(node.values - self.usual(j, data)) / self.scales[j]
            for j, node in enumerate(data.nodes)
        ]
        return Deviations(layout, values)

    @cached_property
    def horizon(self) -> float:
        """For how long a change is followed after it ends, in the unit of t."""
        line = self.grid.timeline
        steps = (
            8 * max(self.design.reach, _SINGLE_LAGS) if line.joined else len(self.grid.times) - 1
        )
        return steps * line.step

    @cached_property
    def period(self) -> float:
        """From the start of one window of a record to that of the next."""
        starts = self.grid.clock.starts
        apart = np.diff(np.unique([] if starts is None else starts))
        return max(float(np.median(apart)) if len(apart) else 0, window_length(self.data.nodes))

    def joins(self, data: Dataset) -> bool:
        """Whether lags cross the cuts between these samples."""
        return self.grid.joined and clock_of(data).joins

    def neighbours(self, data: Dataset, row: int, steps: int | None = None) -> Ints:
        """The rows of this sample and of those within so many steps, or the horizon, of it."""
        if not self.joins(data):
            return np.array([row])
        clock = clock_of(data)
        assert clock.starts is not None
        assert clock.records is not None
        reach = self.horizon if steps is None else steps * self.grid.timeline.step
        near = np.abs(clock.starts - clock.starts[row]) <= reach + self.period
        return np.flatnonzero(near & (clock.records == clock.records[row]))

    def __getitem__(self, node: int) -> Equation:
        if node not in self._equations:
            self._equations[node] = self._fitted(node)
        return self._equations[node]

    def slopes(self, node: int, source: int, group: int | None = None) -> Floats:
        """(the source's L, L, T): the effect of one of the node's static covariates."""
        sizes = [len(self.scales[i]) for i in self.static_covariates[node]]
        first = sum(sizes[: self.static_covariates[node].index(source)])
        fit = self._slopes[node][0 if group is None else 1 + group]
        return fit[first : first + len(self.scales[source])]

    def static_effect(
        self, layout: TimeLayout, node: int, values: Mapping[int, Floats], group: int | None = None
    ) -> Floats | float:
        """slopes[t] x along the node's axis, for the static covariates that are in `values`."""
        axis, total = layout.axes[node], 0.0
        for i in (i for i in self.static_covariates[node] if i in values):
            by_sample = np.einsum("...kn,klt->...lnt", values[i], self.slopes(node, i, group))
            total = total + by_sample[..., axis.row, axis.column]
        return total

    def drive(
        self, layout: TimeLayout, equation: Equation, moving: Mapping[int, Floats]
    ) -> Floats | float:
        """What the parents in `moving`, given by their z, add to the surprises."""
        node = equation.node
        stages = equation.stages(layout.axes[node].age)
        return sum(
            equation.term(i, layout.read(i, node, moving[i]), stages)
            for i in equation.parents
            if i in moving
        )

    def inputs(self, node: int) -> set[int]:
        """The nodes whose deviations its surprises depend on, itself included."""
        return {node, *self._parents(node), *self.static_covariates[node]}

    def shocks(self, layout: TimeLayout, values: Mapping[int, Floats], node: int) -> Floats:
        """(L, positions): (I - A) z, from deviations without gaps. It includes the constant."""
        equation = self[node]
        moving = {i: values[i] - self.static_effect(layout, i, values) for i in equation.weights}
        own = equation.term(node, moving[node], equation.stages(layout.axes[node].age))
        return own + self.drive(layout, equation, moving)

    def constant(self, layout: TimeLayout, node: int) -> Floats:
        return self[node].constant[self[node].stages(layout.axes[node].age)].T

    def surprises(self, layout: TimeLayout, values: Mapping[int, Floats], node: int) -> Floats:
        return self.shocks(layout, values, node) - self.constant(layout, node)

    def run(
        self,
        layout: TimeLayout,
        shocks: Mapping[int, Floats],
        given: Mapping[int, Floats],
        *,
        among: Mask | None = None,
        settled: bool = False,
        group: int | None = None,
    ) -> dict[int, Floats]:
        """Solve forwards: the (..., L, positions) deviations of all nodes that anything reaches.

        The `given` nodes ignore their equations. Nodes outside `among` stay at 0. `group` takes the
        fit without that group of rows, in its settled stage.
        """
        values: dict[int, Floats] = {}
        moving: dict[int, Floats] = {}
        for j in (j for j in self.order if among is None or among[j]):
            static_effect = self.static_effect(layout, j, values, group)
            if j in given:
                values[j], moving[j] = given[j], given[j] - static_effect
            elif j in shocks or any(i in moving for i in self._curve_parents(j)):
                equation = self[j].settled if settled else self[j]
                equation = equation if group is None else self[j].groups[group]
                right = shocks.get(j, 0.0) - self.drive(layout, equation, moving)
                moving[j] = equation.solved(np.asarray(right), equation.stages(layout.axes[j].age))
                values[j] = moving[j] + static_effect
            elif isinstance(static_effect, np.ndarray):
                values[j] = static_effect
        return values

    def _parents(self, node: int) -> list[int]:
        return np.flatnonzero(self.edges[:, node]).tolist()

    def _curve_parents(self, node: int) -> list[int]:
        return [i for i in self._parents(node) if not self.per_sample[i]]

    def _fitted(self, node: int) -> Equation:
        deviations, layout = self.deviations, self.deviations.layout
        members = [node, *self._curve_parents(node)]
        levels = {
            i: np.nan_to_num(deviations.values[i])
            for j in members
            for i in self.static_covariates[j]
        }
        wanted = self._samples is None or np.isin(layout.axes[node].row, self._samples)
        regressors = {}
        for i in members:
            moving = deviations.values[i] - self.static_effect(layout, i, levels)
            seen = layout.read(i, node, ~np.isnan(moving).any(axis=0, keepdims=True) * 1.0)
            values = layout.read(i, node, layout.axes[i].bridged(moving))
            regressors[i] = Regressor(
                values, wanted & (seen.mean(axis=0) > 0.5), self._bands(i, node)
            )
        return fit_equation(node, regressors, layout.axes[node].age)

    def _bands(self, source: int, target: int) -> list[range]:
        """The lags at which the search let the source act, counted in the target's steps."""
        if self.per_sample[target]:
            return []
        grid, line = self.grid, self.deviations.layout.axes[target].timeline
        singles = _SINGLE_LAGS if line.joined else min(line.position.shape[1] // 3, _SINGLE_LAGS)
        bands = [range(lag, lag + 1) for lag in range(1, max(singles, 1) + 1)]
        if source in grid.members:
            ratio = grid.timeline.step / line.step
            for band in self.design.series[grid.members.index(source)].bands(_PARTS):
                first = max(round((band.start - 1) * ratio), bands[-1][-1]) + 1
                if (last := round(band[-1] * ratio)) >= first:
                    bands.append(range(first, last + 1))
        return [band for band in bands if source != target or band[-1] <= _OWN_REACH]

    def _levels(self, node: int) -> Floats:
        """(N, k): the node's static covariates, centred."""
        nodes = self.data.nodes
        return np.hstack(
            [
                np.fmax.reduce(nodes[i].values - self._centres[i], axis=2)
                for i in self.static_covariates[node]
            ]
        )

    def _level_slopes(self, node: int) -> Floats:
        """(1 + groups, k, L, T): a regression at each time, on all samples and less each group."""
        levels, values = self._levels(node), self.data.nodes[node].values
        spread = _spread(levels.T)
        design = np.column_stack([np.ones(len(levels)), np.nan_to_num(levels / spread.T)])
        seen = ~np.isnan(values) & ~np.isnan(levels.sum(axis=1))[:, None, None]
        known, size = np.where(seen, values - _centre(self.data.nodes[node]), 0), design.shape[1]
        squares = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
        groups = np.array_split(np.arange(len(design)), GROUPS)
        grams = np.array([np.tensordot(seen[g], squares[g], (0, 0)) for g in groups])
        sums = np.array([np.tensordot(known[g], design[g], (0, 0)) for g in groups])
        grams, sums = (x.sum(axis=0) - np.insert(x, 0, 0, axis=0) for x in (grams, sums))
        grams = grams.reshape(*sums.shape, size) + RIDGE * len(design) * np.eye(size)
        fits = np.linalg.solve(grams, sums[..., None])[..., 1:, 0]
        return np.moveaxis(fits, -1, 1) / spread[..., None]


def _is_level(node: Node) -> bool:
    """Whether it holds one value a sample, however often it is repeated."""
    return not (np.fmax.reduce(node.values, axis=2) > np.fmin.reduce(node.values, axis=2)).any()


def _centre(node: Node) -> Floats:
    """(L, 1)."""
    counts = (~np.isnan(node.values)).sum(axis=(0, 2))
    return (np.nansum(node.values, axis=(0, 2)) / np.maximum(counts, 1))[:, None]


def _spread(rows: Floats) -> Floats:
    """(L, 1): each row's root mean square, or 1 if that is 0."""
    mean = np.nansum(np.square(rows), axis=1) / np.maximum((~np.isnan(rows)).sum(axis=1), 1)
    return np.sqrt(np.where(mean > 0, mean, 1))[:, None]


@recent(256 * MB)
def equations_of(fitted: FittedGraph) -> Equations:
    with one_blas_thread():
        return Equations(design_of(fitted.problem), fitted.adjacency)
