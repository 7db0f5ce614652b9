"""Answers from the lagged equations: a cause acts at the same step or later, and never before.

A fault is a stretch in which a node's surprises lean one way. A spike is one large surprise, and a
drift is several modest ones. Both show in the stretch's sum, divided by the root of its length.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.curves import reached
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.records import part_of
from mfdag_core.graph.algorithms import reachable
from mfdag_core.interface.model import (
    LEVEL,
    DynamicModel,
    Estimate,
    Future,
    Intervention,
    Move,
    Reconstructed,
    Response,
    Split,
    SurpriseScores,
)
from mfdag_core.linalg import one_blas_thread
from mfdag_core.methods.svar.conditioning import Filled, filled, left_out
from mfdag_core.methods.svar.equation import jackknife_scale
from mfdag_core.methods.svar.equations import Equations
from mfdag_core.methods.svar.forecast import (
    error_variances,
    forecast_mean,
    futures,
    last_rows,
    with_gaps,
)
from mfdag_core.methods.svar.response import impulse_response, responses_into, sample_and_after
from mfdag_core.methods.svar.volatility import conditional_variance

_LEAST_SPREAD = 0.6
"""With Gaussian surprises, this makes a score of 4 about as rare as a normal z of 4."""

_LENGTHS = (1, 2, 3, 4, 6, 8, 12, 16)


@dataclass(frozen=True, eq=False)
class SvarModel(DynamicModel):
    equations: Equations

    def usual(self, node: int, data: Dataset) -> Floats:
        return self.equations.usual(node, data)

    def scales(self, node: int) -> Floats:
        return self.equations.scales[node]

    def condition(
        self, data: Dataset, targets: Sequence[int], banded: bool = True
    ) -> dict[int, Estimate]:
        model = SvarModel(self.equations.steady)
        found = model._filled(data)
        return {
            j: model.estimate(data, found, j, found.means[j], found.variances[j]) for j in targets
        }

    def forecast(self, data: Dataset, start: float) -> dict[int, Estimate]:
        """Each sample stands alone, since the end of the one before is hidden too."""
        equations = self.equations
        layout = equations.layout_of(data, joined=False)
        columns = [int((~reached(node.times, start)).sum()) for node in data.nodes]
        counts = [
            min(n, 1) if level else n
            for n, level in zip(columns, equations.per_sample, strict=True)
        ]
        past = [axis.age < count for axis, count in zip(layout.axes, counts, strict=True)]
        found = forecast_mean(equations, equations.deviations_of(data, layout), past)

        one = sample_and_after(equations, 0)
        first = {j: count for j, count in enumerate(counts) if count < len(one.axes[j])}
        estimates = {}
        for j, variance in enumerate(error_variances(equations, one, first, settled=False)):
            latest = layout.axes[j].timeline.position[:, max(counts[j] - 1, 0), None]
            variance = with_gaps(variance[:, None], found.variances[j][:, latest])
            estimates[j] = self.estimate(
                data, found, j, found.means[j], variance.reshape(len(variance), -1)
            )
        return estimates

    def filled(self, data: Dataset, row: int, nodes: Sequence[int]) -> dict[int, Floats]:
        near, row, found = self._near(data, row)
        curves = {}
        for j in nodes:
            values, axis = near.nodes[j].values[row], found.deviations.layout.axes[j]
            estimate = self.usual(j, near) + self.scales(j) * axis.in_samples(found.means[j])
            curves[j] = np.where(np.isnan(values), estimate[row], values)
        return curves

    def reconstruct(self, node: int, rows: Ints, times: Floats) -> Reconstructed:
        """A measured point's mean given all the others."""
        parts = [
            part[rows] for part in self.equations.kept(("curves", node), lambda: self._curves(node))
        ]
        return Reconstructed(parts[0], np.square(parts[1]), 0.0, parts[2])

    def intervene(self, node: int, change: Floats) -> Intervention:
        equations = self.equations
        times = equations.data.nodes[node].times
        whole = max(one.times[-1] for one in equations.data.nodes)
        until = (
            whole if equations.per_sample[node] else times[change.any(axis=0)].max(initial=times[0])
        )
        layout = sample_and_after(equations, equations.horizon)
        push = np.nan_to_num(layout.axes[node].laid_out(change[None] / self.scales(node)))
        moves = {}
        for j, runs in impulse_response(equations, layout, node, push).items():
            axis = layout.axes[j]
            if axis.per_sample:
                at, runs = axis.times, runs.repeat(len(axis.times), axis=-1)
            else:
                at = axis.moments.imag
                followed = at <= until + equations.horizon + axis.timeline.step / 2
                count = len(axis.times) if equations.per_sample[node] else followed.sum()
                runs, at = runs * followed, at[: max(count, len(axis.times))]
            runs = runs[..., : len(at)] * self.scales(j)
            wider = jackknife_scale(LEVEL) / ndtri((1 + LEVEL) / 2)
            draws = runs[0] + wider * (runs[1:] - runs[1:].mean(axis=0))
            moves[j] = Move(at, runs[0], draws, np.zeros(runs.shape[1:]))
        return Intervention(moves)

    def surprises(self, data: Dataset) -> SurpriseScores:
        if data is self.equations.data:
            return self.equations.kept("scores", lambda: self._scores(data))
        return self._scores(data)

    def split(self, data: Dataset, row: int, node: int, sources: Sequence[int]) -> Split:
        """In a record, the surprises of earlier samples count for the node that had them."""
        equations, (_, row, found) = self.equations, self._near(data, row)
        layout = found.deviations.layout
        shocks = {
            i: np.equal(sources, i)[:, None, None] * equations.shocks(layout, found.means, i)
            for i in sources
        }
        among = np.isin(np.arange(len(data.nodes)), sources)
        parts = equations.run(layout, shocks, {}, among=among)[node]
        sizes = [np.fmax.reduce(faults(equations, found, i).size[row]) for i in sources]
        return Split(
            parts[..., layout.axes[node].timeline.position[row]] * self.scales(node),
            np.array([self._z(i, size) for i, size in zip(sources, sizes, strict=True)]),
        )

    def trail(self, data: Dataset, row: int, source: int, node: int) -> dict[int, Move]:
        equations, (_, row, found) = self.equations, self._near(data, row)
        fault, axis = faults(equations, found, source), found.deviations.layout.axes[source]
        if axis.per_sample or np.isnan(fault.size[row]).all():
            return {}
        column = int(np.nanargmax(fault.size[row]))
        first = axis.timeline.position[row, column]
        stretch = slice(first, first + fault.length[row, column])
        surprises = equations.surprises(found.deviations.layout, found.means, source)[:, stretch]

        layout = sample_and_after(equations, equations.horizon)
        shocks = np.zeros((len(surprises), len(layout.axes[source])))
        # As one pulse: a lasting fault builds up, and would seem to arrive late.
        shocks[:, column] = surprises.mean(axis=1)
        above = reachable(equations.edges)[:, node] | (np.arange(len(data.nodes)) == node)
        reaching = equations.run(layout, {source: shocks}, {}, among=above, settled=True)
        return {
            j: Move(layout.axes[j].moments.imag, effect, effect[None], 0 * effect)
            for j, effect in reaching.items()
            if not equations.per_sample[j]
        }

    def around(self, data: Dataset, row: int) -> Dataset:
        return part_of(data, self.equations.neighbours(data, row))

    def with_events(self) -> "SvarModel":
        return SvarModel(self.equations.with_events)

    @property
    def trial_times(self) -> Floats | None:
        return None if self.equations.grid.joined else self.equations.grid.times

    def responses(self, targets: Iterable[int]) -> list[Response]:
        with one_blas_thread():
            return list(responses_into(self.equations, targets))

    def last_rows(self, data: Dataset) -> Ints:
        return last_rows(self.equations, data)

    def ahead(self, data: Dataset, rows: Ints, steps: int) -> dict[int, Future]:
        return futures(self.equations, data, rows, steps)

    def backtest(
        self, data: Dataset, rows: Ints, steps: int
    ) -> Iterator[tuple[int, Floats, Estimate, Floats, Floats]]:
        equations = self.equations
        alone = Equations(equations.design, np.zeros_like(equations.edges))
        found, own = (futures(one, data, rows, steps) for one in (equations, alone))
        layout = equations.layout_of(data)
        for j, future in found.items():
            axis, values = layout.axes[j], data.nodes[j].values
            places, bounds = axis.timeline.position[rows], axis.timeline.bounds
            ends = bounds[np.searchsorted(bounds, places[:, :1], side="right")]
            more = np.arange(1, len(future.times) - places.shape[1] + 1)
            places = np.hstack([places, places[:, -1:] + more])
            truth = axis.laid_out(values)[:, np.minimum(places, ends - 1)].swapaxes(0, 1)
            truth = np.where((future.wanted & (places < ends))[:, None], truth, np.nan)
            usual = alone.usual(j, part_of(data, rows), future.times)
            yield j, truth, future.estimate, own[j].estimate.mean, usual

    def estimate(
        self, data: Dataset, found: Filled, node: int, mean: Floats, variance: Floats
    ) -> Estimate:
        """From deviations along the axis to the samples. The band follows the volatility."""
        axis, usual = found.deviations.layout.axes[node], self.usual(node, data)
        sd = np.sqrt(variance * conditional_variance(self.equations, found, node, mean, usual))
        mean, sd = (self.scales(node) * axis.in_samples(part) for part in (mean, sd))
        return Estimate(usual + mean, sd)

    def _filled(self, data: Dataset) -> Filled:
        equations = self.equations
        if data is equations.data:
            return self.equations.kept("filled", lambda: filled(equations, equations.deviations))
        return filled(equations, equations.deviations_of(data))

    def _near(self, data: Dataset, row: int) -> tuple[Dataset, int, Filled]:
        """The sample with its neighbours, its row among them, and their deviations."""
        rows = self.equations.neighbours(data, row)
        near = part_of(data, rows)
        return near, int(np.argmax(rows == row)), self._filled(near)

    def _curves(self, node: int) -> tuple[Floats, Floats, Floats]:
        """The reconstruction, its standard deviation, and the part that the parents explain."""
        equations, data = self.equations, self.equations.data
        found = self._filled(data)
        estimate = self.estimate(data, found, node, *left_out(equations, found, node))
        layout, given = found.deviations.layout, {i: found.means[i] for i in equations.inputs(node)}
        calm = np.zeros_like(given.pop(node))
        among = np.isin(np.arange(len(data.nodes)), [node, *given])
        inherited = equations.run(layout, {node: calm}, given, among=among)[node]
        from_parents = self.usual(node, data) + self.scales(node) * layout.axes[node].in_samples(
            inherited
        )
        return estimate.mean, estimate.sd, from_parents

    def _scores(self, data: Dataset) -> SurpriseScores:
        found, times = self._filled(data), self.equations.grid.times
        by_time = np.full((data.n_samples, len(times)), np.nan)
        scores, onsets = np.full((2, data.n_samples, len(data.nodes)), np.nan)
        for j, node in enumerate(data.nodes):
            sizes = faults(self.equations, found, j).size
            z = self._z(j, sizes, sizes if data is self.equations.data else None)
            scores[:, j] = np.fmax.reduce(z, axis=1)
            if not self.equations.per_sample[j]:
                onsets[:, j] = node.times[np.nan_to_num(z, nan=-np.inf).argmax(axis=1)]
            nearest = np.searchsorted((times[1:] + times[:-1]) / 2, node.times)
            columns, firsts = np.unique(nearest, return_index=True)
            by_time[:, columns] = np.fmax(by_time[:, columns], np.fmax.reduceat(z, firsts, axis=1))
        onsets[np.isnan(scores)] = np.nan
        return SurpriseScores(scores, np.full(scores.shape, np.nan), onsets, times, by_time)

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
    axis = found.deviations.layout.axes[node]
    seen = ~np.isnan(found.deviations.values[node])
    surprises = equations.surprises(found.deviations.layout, found.means, node) * seen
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
