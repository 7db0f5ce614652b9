"""The equations of a graph, as one system: what is usual, what surprises, and where changes lead.

A node's equation depends only on its parents, so graphs along lambda share most of theirs. Each is
fitted when it is first needed, unless it came with a saved project.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import TypeVar

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.dataset import Dataset, is_per_sample
from mfdag_core.data.records import clock_of, window_period
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.problem import Problem
from mfdag_core.linalg import one_blas_thread
from mfdag_core.memory import MB, Cache, recent
from mfdag_core.methods.svar.design import LaggedDesign, design_of, grid_of, lagged_design
from mfdag_core.methods.svar.equation import Equation
from mfdag_core.methods.svar.estimation import (
    SINGLE_LAGS,
    Estimation,
    bridged_inputs,
    measured_disturbance,
)
from mfdag_core.methods.svar.layout import Axis, TimeLayout, time_layout
from mfdag_core.methods.svar.memory import Past, ticks_of
from mfdag_core.methods.svar.periods import WEEK
from mfdag_core.progress import Monitor

Value = TypeVar("Value")
LONGEST_RECALL = 256
"""The steps of its own surprises by which the width of a node's forecast is judged."""
_LONGEST_SETTLING = 4096


@dataclass(frozen=True, eq=False)
class Saved:
    """What a project holds besides its data, so that its answers stay as they were."""

    equations: Sequence[Equation] = ()
    reach: int = 0
    """The longest lag that the search tried, or 0 to find it again."""
    calendar: bool = False
    """Whether equations have calendar terms even if the search took no background out."""


@dataclass(frozen=True, eq=False)
class Readings:
    """Every node along its axis: (L, positions) each."""

    layout: TimeLayout
    values: Sequence[Floats]
    """With NaN for a gap."""
    usual: Sequence[Floats]


@dataclass(frozen=True, eq=False)
class Equations:
    problem: Problem
    edges: Mask
    _answers: Cache = field(default_factory=Cache)

    def __getitem__(self, node: int) -> Equation:
        return self._once(node, self._with_memory if self.joined else self._fitted)

    def lags_of(self, node: int) -> Equation:
        """The node's equation for a caller that needs no memory, which it may lack."""
        return self._once(node, self._fitted)

    def _once(self, node: int, fit: Callable[[int, Sequence[int]], Equation]) -> Equation:
        parents = np.flatnonzero(self.edges[:, node]).tolist()
        if self.saved.equations and self.saved.equations[node].parents == parents:
            return self.saved.equations[node]
        return self.problem.once((fit.__name__, node, *parents), lambda: fit(node, parents))

    def estimation(self, node: int, parents: Sequence[int]) -> Estimation:
        """On straight lines, to begin with."""
        return Estimation(self._design, self.data, self.fitted_layout, node, tuple(parents), {})

    def _fitted(self, node: int, parents: Sequence[int]) -> Equation:
        with one_blas_thread():
            plain = self.estimation(node, parents)
            found = plain.with_bends()
            return replace(found.equation, straight=plain.equation if found.bends else None)

    def _with_memory(self, node: int, parents: Sequence[int]) -> Equation:
        equation = self.lags_of(node)
        with one_blas_thread():
            return self.estimation(node, parents).for_record(
                equation, self.ticks, self.strides(equation)
            )

    @property
    def _design(self) -> LaggedDesign:
        problem = self.problem
        if problem.settings.background or not self.saved.calendar:
            return design_of(problem)
        return problem.once(Saved, lambda: lagged_design(grid_of(problem), Monitor()))

    @property
    def data(self) -> Dataset:
        return self.problem.data

    @property
    def saved(self) -> Saved:
        return self.problem.saved if isinstance(self.problem.saved, Saved) else Saved()

    @property
    def joined(self) -> bool:
        """Whether it was fitted to records, and not to separate trials."""
        return clock_of(self.data).joins

    @cached_property
    def order(self) -> list[int]:
        parents = {j: np.flatnonzero(column).tolist() for j, column in enumerate(self.edges.T)}
        return list(TopologicalSorter(parents).static_order())

    @property
    def per_sample(self) -> list[bool]:
        return self.problem.once(is_per_sample, lambda: [*map(is_per_sample, self.data.nodes)])

    @property
    def step(self) -> float:
        """That of the grid on which the graph was found."""
        return grid_of(self.problem).timeline.step

    @property
    def reach(self) -> int:
        return self.saved.reach or design_of(self.problem).reach

    @property
    def horizon(self) -> float:
        """For how long a change is followed after it ends, in the unit of t."""
        within = len(grid_of(self.problem).times) - 1
        return self.step * (8 * max(self.reach, SINGLE_LAGS) if self.joined else within)

    def settling(self, nodes: Sequence[int]) -> float:
        """`horizon`, or in a record as long as the slowest of these nodes takes to forget."""
        if not self.joined:
            return self.horizon
        axes = self.fitted_layout.axes
        slowest = max((self[j].decay * self.step_of(axes[j]) for j in nodes), default=0)
        return max(self.horizon, self.step * min(np.ceil(slowest / self.step), _LONGEST_SETTLING))

    @cached_property
    def period(self) -> float:
        return window_period(self.data)

    def step_of(self, axis: Axis) -> float:
        return self.period if axis.per_sample else axis.timeline.step

    def ticks(self, axis: Axis) -> Ints:
        return ticks_of(axis.origins.real[axis.row] + 1j * axis.time, self.step_of(axis))

    def strides(self, equation: Equation) -> list[int]:
        """The cycles of a node of a record, in its own steps: the calendar's, or else its own."""
        clock, step = clock_of(self.data), self.step_of(self.fitted_layout.axes[equation.node])
        periods = equation.terms[equation.node].calendar.periods
        if clock.dated:
            lengths = [clock.day, WEEK * clock.day] if clock.day else [12.0]
        else:
            lengths = [n * period.length for period in periods[:1] for n in {1, period.days}]
        steps = sorted(length / step for length in lengths)
        return [round(n) for n in steps if n > 1.5 and abs(n - round(n)) < 0.05]

    def kept(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """What was worked out for the fitted data, kept for as long as the equations are."""
        return self._answers.once(key, compute)

    def layout_of(self, data: Dataset, joined: bool = True) -> TimeLayout:
        return time_layout(data, self.per_sample, joined and self.joined)

    @property
    def fitted_layout(self) -> TimeLayout:
        return self.problem.once(TimeLayout, lambda: self.layout_of(self.data))

    def readings_of(self, data: Dataset, layout: TimeLayout | None = None) -> Readings:
        if data is self.data and layout is None:
            return self.kept(Readings, lambda: self.readings_of(data, self.fitted_layout))
        layout = layout or self.layout_of(data)
        values = [axis.laid_out(n.values) for axis, n in zip(layout.axes, data.nodes, strict=True)]
        return Readings(layout, values, [self.usual(layout, j) for j in range(len(values))])

    def usual(self, layout: TimeLayout, node: int) -> Floats:
        """(L, positions): its calendar terms, with the static covariates at their usual values."""
        equation, axis = self[node], layout.axes[node]
        static = {i: equation.series(layout, i, self.usual(layout, i)) for i in equation.covariates}
        own = equation.terms[node]
        return own.calendar.at(axis) + own.static_effect(axis, static)

    def scales(self, node: int) -> Floats:
        """(L, 1): each function's root mean square distance from usual, or 1 if that is 0."""

        def spread() -> Floats:
            layout = self.fitted_layout
            away = layout.axes[node].laid_out(self.data.nodes[node].values)
            away = np.square(away - self.usual(layout, node))
            mean = np.nansum(away, axis=1) / np.maximum((~np.isnan(away)).sum(axis=1), 1)
            return np.sqrt(np.where(mean > 0, mean, 1))[:, None]

        return self.kept(("scales", node), spread)

    def neighbours(self, data: Dataset, rows: Ints, before: float, after: float = 0) -> Ints:
        """These rows, and those of their records that lie so long before or after any of them."""
        clock = clock_of(data)
        if not (self.joined and clock.joins):
            return np.unique(rows)
        assert clock.starts is not None
        assert clock.records is not None
        near = np.zeros(data.n_samples, dtype=bool)
        for row in rows:
            since = clock.starts - clock.starts[row]
            inside = (-before - self.period <= since) & (since < after + self.period * (after > 0))
            near |= (inside | (since == 0)) & (clock.records == clock.records[row])
        return np.flatnonzero(near)

    @cached_property
    def recall(self) -> float:
        """How long the past bears on an answer, in the unit of t."""
        lengths = [
            (2 * self[j].memory.reach + LONGEST_RECALL * (not axis.per_sample)) * self.step_of(axis)
            for j, axis in enumerate(self.fitted_layout.axes)
        ]
        return self.horizon + max(lengths)

    def past(self, readings: Readings, node: int) -> tuple[Past, Floats]:
        """What the memory draws on, and u as measured: (L, positions), with NaN for a gap."""
        equation, axis = self[node], readings.layout.axes[node]
        values = {i: readings.values[i] for i in (node, *equation.parents)}
        inputs, seen = bridged_inputs(equation, readings.layout, values)
        measured = measured_disturbance(equation, runs := axis.by_stretches(seen), inputs, seen)
        settled = runs.age >= equation.ages[-1]
        return Past(self.ticks(axis)[settled], measured[:, settled]), measured

    def recalled(self, readings: Readings, node: int, past: Past | None = None) -> Floats | float:
        """(L, positions): what the memory expects of u. It begins with the last stage."""
        equation, axis = self[node], readings.layout.axes[node]
        if not equation.memory.reach:
            return 0.0
        past = past or self.past(readings, node)[0]
        return equation.memory.recalled(past, self.ticks(axis)) * (axis.age >= equation.ages[-1])

    def surprises(self, readings: Readings, means: Mapping[int, Floats], node: int) -> Floats:
        """(L, positions), with the `means` in the readings' gaps."""
        equation, layout = self[node], readings.layout
        disturbance = equation.disturbance(layout.axes[node], equation.inputs(layout, means))
        return disturbance - self.recalled(readings, node)

    def moved(
        self,
        layout: TimeLayout,
        before: Mapping[int, Floats],
        shocks: Mapping[int, Floats],
        given: Mapping[int, Floats],
        *,
        among: Mask | None = None,
        variant: Callable[[Equation], Equation] = lambda equation: equation,
    ) -> dict[int, Floats]:
        """The (..., L, positions) changes of all nodes that anything reaches, from `before`.

        `shocks` are added to the disturbances. The `given` nodes change so, whatever their
        equations say. Nodes outside `among` stay as they were.
        """
        moves: dict[int, Floats] = {}
        for j in (j for j in self.order if among is None or among[j]):
            if j in given:
                moves[j] = given[j]
            elif j in shocks or self.edges[list(moves), j].any():
                equation = variant(self[j])
                inputs = equation.changes(layout, before, moves)
                moves[j] = equation.solved(layout.axes[j], inputs, shocks.get(j, 0.0))
        return moves


@recent(256 * MB)
def equations_of(fitted: FittedGraph) -> Equations:
    return Equations(fitted.problem, fitted.adjacency)
