"""Answers from the lagged equations: a cause acts at the same step or later, and never before.

A fault is a stretch in which a node's surprises lean one way. A spike is one large surprise, and a
drift is several modest ones. Both show in the stretch's sum, divided by the root of its length.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.dataset import Dataset, finest_times
from mfdag_core.data.records import part_of, typical_row
from mfdag_core.data.timed import Timed
from mfdag_core.graph.algorithms import reachable
from mfdag_core.interface.model import (
    Baseline,
    DynamicModel,
    Estimate,
    Forecast,
    Future,
    Innovations,
    Intervention,
    Move,
    Reconstructed,
    Response,
    Split,
    SurpriseScores,
)
from mfdag_core.linalg import one_blas_thread
from mfdag_core.methods.svar.conditioning import Filled, filled, left_out
from mfdag_core.methods.svar.design import grid_of
from mfdag_core.methods.svar.equation import Equation
from mfdag_core.methods.svar.equations import Equations
from mfdag_core.methods.svar.forecast import coming_times, futures, last_rows, rest_of_samples
from mfdag_core.methods.svar.innovations import innovations
from mfdag_core.methods.svar.interventions import baseline_of
from mfdag_core.methods.svar.response import responses_into, sample_and_after
from mfdag_core.methods.svar.volatility import conditional_variance

_LEAST_SPREAD = 0.6
"""With Gaussian surprises, this makes a score of 4 about as rare as a normal z of 4."""

_LENGTHS = (1, 2, 3, 4, 6, 8, 12, 16)


@dataclass(frozen=True, eq=False)
class SvarModel(DynamicModel):
    equations: Equations

    def usual(self, node: int, data: Dataset) -> Floats:
        equations = self.equations
        layout = equations.layout_of(data, joined=False)
        return layout.axes[node].in_samples(equations.usual(layout, node))

    def scales(self, node: int) -> Floats:
        return self.equations.scales(node)

    def condition(
        self, data: Dataset, targets: Sequence[int], banded: bool = True
    ) -> dict[int, Estimate]:
        found = self._filled(data)
        return {j: self._estimate(found, j, found.means[j], found.variances[j]) for j in targets}

    def forecast(self, data: Dataset, start: float, level: float) -> dict[int, Forecast]:
        return rest_of_samples(self.equations, data, start, level)

    def reconstruct(self, node: int, rows: Ints, times: Floats) -> Reconstructed:
        """A measured point's mean given all the others."""
        parts = [
            part[rows] for part in self.equations.kept(("curves", node), lambda: self._curves(node))
        ]
        return Reconstructed(parts[0], np.square(parts[1]), 0.0, parts[2])

    def intervene(self, node: int, change: Floats) -> Intervention:
        data, below = self.equations.data, np.flatnonzero(reachable(self.equations.edges)[node])
        found = self.baseline(data, None, [node, *below.tolist()], finest_times(data)[-1])
        after = (0, 0), (0, len(found.courses[node].times) - change.shape[1])
        starts = {j: course.values for j, course in found.courses.items()}
        return found.intervene(starts, np.pad(change, after))

    def baseline(
        self, data: Dataset, row: int | None, nodes: Sequence[int], until: float
    ) -> Baseline:
        return baseline_of(self.equations, data, row, nodes, until)

    def surprises(self, data: Dataset) -> SurpriseScores:
        if data is self.equations.data:
            return self.equations.kept("scores", lambda: self._scores(data))
        return self._scores(data)

    def split(self, data: Dataset, row: int, node: int, sources: Sequence[int]) -> Split:
        """In a record, the disturbances of earlier samples count for the node that had them.

        They are added one source at a time, so the parts add up even where effects are bent.
        """
        equations, (row, found) = self.equations, self._near(data, row)
        layout, usual = found.readings.layout, dict(enumerate(found.readings.usual))
        away = {i: found.means[i] - usual[i] for i in sources}
        order = np.argsort([equations.order.index(i) for i in sources])
        shocks = {}
        for turn, i in enumerate(np.array(sources)[order].tolist()):
            own = equations[i].disturbance(
                layout.axes[i], equations[i].changes(layout, usual, away)
            )
            shocks[i] = (np.arange(len(sources)) >= turn)[:, None, None] * own
        among = np.isin(np.arange(len(data.nodes)), sources)
        sums = equations.moved(layout, usual, shocks, {}, among=among)[node]
        parts = np.diff(sums, axis=0, prepend=0)[np.argsort(order)]
        sizes = [np.fmax.reduce(faults(equations, found, i).size[row]) for i in sources]
        return Split(
            parts[..., layout.axes[node].timeline.position[row]],
            np.array([self._z(i, size) for i, size in zip(sources, sizes, strict=True)]),
        )

    def trail(self, data: Dataset, row: int, source: int, node: int) -> dict[int, Move]:
        equations, at, (row, found) = self.equations, row, self._near(data, row)
        fault, axis = faults(equations, found, source), found.readings.layout.axes[source]
        if axis.per_sample or np.isnan(fault.size[row]).all():
            return {}
        column = int(np.nanargmax(fault.size[row]))
        first = axis.timeline.position[row, column]
        stretch = slice(first, first + fault.length[row, column])
        surprises = equations.surprises(found.readings, found.means, source)[:, stretch]

        # As one pulse: a lasting fault builds up, and would seem to arrive late.
        above = reachable(equations.edges)[:, node] | (np.arange(len(data.nodes)) == node)
        return self._spread(data, at, source, column, surprises.mean(axis=1), above)

    def impulse(self, node: int, function: int) -> dict[int, Move]:
        def moves() -> dict[int, Move]:
            data = self.equations.data
            shock = np.eye(len(data.nodes[node].functions))[function]
            found = self._spread(data, typical_row(data), node, 0, shock, None)
            first = data.nodes[node].times[0]
            return {j: replace(m, times=m.times - first) for j, m in found.items() if j != node}

        return self.equations.kept(("impulse", node, function), moves)

    def _spread(
        self, data: Dataset, row: int, source: int, column: int, shock: Floats, among: Mask | None
    ) -> dict[int, Move]:
        """Of an (L,) disturbance at this point, among these nodes that are curves."""
        equations = self.equations
        layout = sample_and_after(equations, data, row, equations.horizon)
        usual = {j: equations.usual(layout, j) for j in range(len(data.nodes))}
        shocks = {source: shock[:, None] * (np.arange(len(layout.axes[source])) == column)}
        reaching = equations.moved(layout, usual, shocks, {}, among=among, variant=Equation.settled)
        return {
            j: Move(layout.axes[j].t, effect, effect[None], 0 * effect)
            for j, effect in reaching.items()
            if not equations.per_sample[j]
        }

    def around(self, data: Dataset, row: int) -> Dataset:
        return part_of(data, self._neighbours(data, row))

    @property
    def trial_times(self) -> Floats | None:
        return None if self.equations.joined else grid_of(self.equations.problem).times

    def responses(self, targets: Iterable[int]) -> list[Response]:
        equations = self.equations
        driven = [j for j in targets if equations.edges[:, j].any()]
        with one_blas_thread():
            return [one for j in driven for one in responses_into(equations, equations[j])]

    def last_rows(self, data: Dataset) -> Ints:
        return last_rows(self.equations, data)

    def coming(self, data: Dataset, rows: Ints, steps: int) -> Floats:
        return coming_times(self.equations, data, rows, steps)

    def ahead(
        self, data: Dataset, rows: Ints, steps: int, known: Mapping[int, Timed], level: float | None
    ) -> dict[int, Future]:
        return futures(self.equations, data, rows, steps, known, level)

    def innovations(self, data: Dataset | None) -> Iterator[tuple[int, Innovations]]:
        return innovations(self.equations, data)

    def cycles(self, node: int) -> list[float]:
        equations = self.equations
        step = equations.step_of(equations.fitted_layout.axes[node])
        return [step * stride for stride in equations.strides(equations[node])]

    def without_edges(self) -> "SvarModel":
        return SvarModel(Equations(self.equations.problem, np.zeros_like(self.equations.edges)))

    def _estimate(self, found: Filled, node: int, mean: Floats, variance: Floats) -> Estimate:
        """From the axis to the samples. The band follows the volatility."""
        axis = found.readings.layout.axes[node]
        sd = np.sqrt(conditional_variance(self.equations, found, node, mean, variance))
        return Estimate(axis.in_samples(mean), axis.in_samples(sd))

    def _filled(self, data: Dataset) -> Filled:
        equations = self.equations
        if data is equations.data:
            return equations.kept("filled", lambda: filled(equations, equations.readings_of(data)))
        return filled(equations, equations.readings_of(data))

    def _neighbours(self, data: Dataset, row: int) -> Ints:
        equations = self.equations
        return equations.neighbours(data, np.array([row]), equations.recall, equations.horizon)

    def _near(self, data: Dataset, row: int) -> tuple[int, Filled]:
        """The sample's row among its neighbours, and their readings."""
        rows = self._neighbours(data, row)
        return int(np.argmax(rows == row)), self._filled(part_of(data, rows))

    def _curves(self, node: int) -> tuple[Floats, Floats, Floats]:
        """The reconstruction, its standard deviation, and the part that the parents explain."""
        equations, found = self.equations, self._filled(self.equations.data)
        estimate = self._estimate(found, node, *left_out(equations, found, node))
        equation, layout = equations[node], found.readings.layout
        axis, parents = layout.axes[node], {i: found.means[i] for i in equation.parents}
        inherited = equation.solved(axis, equation.inputs(layout, parents))
        from_parents = equation.terms[node].calendar.at(axis) + inherited
        return estimate.mean, estimate.sd, axis.in_samples(from_parents)

    def _scores(self, data: Dataset) -> SurpriseScores:
        found = self._filled(data)
        scores, onsets = np.full((2, data.n_samples, len(data.nodes)), np.nan)
        for j, node in enumerate(data.nodes):
            sizes = faults(self.equations, found, j).size
            z = self._z(j, sizes, sizes if data is self.equations.data else None)
            scores[:, j] = np.fmax.reduce(z, axis=1)
            if not self.equations.per_sample[j]:
                onsets[:, j] = node.times[np.nan_to_num(z, nan=-np.inf).argmax(axis=1)]
        onsets[np.isnan(scores)] = np.nan
        return SurpriseScores(scores, np.full(scores.shape, np.nan), onsets)

    def _z(self, node: int, sizes: Floats, fitted: Floats | None = None) -> Floats:
        """Faults' sizes beside the worst of each fitted sample, so that any tails compare.

        Quantiles are used because the fitted samples hold faults too.
        """

        def usual() -> tuple[float, float]:
            equations = self.equations
            known = (
                faults(equations, self._filled(equations.data), node).size
                if fitted is None
                else fitted
            )
            middle, high = np.nanquantile(np.fmax.reduce(known, axis=1), [0.5, 0.9])
            return middle, max((high - middle) / ndtri(0.9), _LEAST_SPREAD)

        middle, spread = self.equations.kept(("faults", node), usual)
        return (sizes - middle) / spread


@dataclass(frozen=True, eq=False)
class Faults:
    """For each point of one node, (N, T), the most surprising stretch that begins there."""

    size: Floats
    """In standard deviations, and NaN in a gap."""
    length: Ints


def faults(equations: Equations, found: Filled, node: int) -> Faults:
    axis = found.readings.layout.axes[node]
    seen = ~np.isnan(found.readings.values[node])
    surprises = equations.surprises(found.readings, found.means, node) * seen
    sums, counts = (np.pad(x.cumsum(axis=1), ((0, 0), (1, 0))) for x in (surprises, seen))

    def squared(start: Ints, stop: Ints) -> Floats:
        total, count = (x.take(stop, axis=1) - x.take(start, axis=1) for x in (sums, counts))
        return (np.square(total) / np.maximum(count, 1)).sum(axis=0)

    places, bounds = np.arange(len(axis)), axis.timeline.bounds
    run_end = np.repeat(bounds[1:], np.diff(bounds))
    cuts = np.append(np.flatnonzero(np.diff(axis.row)) + 1, len(axis))
    sample_end = np.repeat(cuts, np.diff(cuts, prepend=0))
    best, lengths = np.zeros(len(axis)), np.ones(len(axis), dtype=np.intp)
    for length in _LENGTHS:
        stop = np.minimum(places + length, run_end)
        size = squared(places, stop)
        # A stretch may cross the cut, but not to claim a fault that lies wholly beyond it.
        over = np.flatnonzero(stop > sample_end)
        size[over] *= size[over] > squared(sample_end[over], stop[over])
        lengths[size > best], best = length, np.maximum(best, size)
    sizes = np.where(seen.any(axis=0), np.sqrt(best), np.nan)[axis.timeline.position]
    own = axis.row[axis.timeline.position] == np.arange(len(sizes))[:, None]
    return Faults(np.where(own, sizes, np.nan), lengths[axis.timeline.position])
