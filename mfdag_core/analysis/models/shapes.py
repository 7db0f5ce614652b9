"""The paper's model: each curve is a mix of K shapes, whose weights are jointly Gaussian."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfdag_core.analysis.models.interface import (
    Estimate,
    Intervention,
    Move,
    Reconstructed,
    Scores,
    Split,
)
from mfdag_core.analysis.models.parameter_error import (
    forecast_variances,
    quadratic,
    sampling_variance,
    spread_effects,
)
from mfdag_core.analysis.models.shape_surprises import shape_scores
from mfdag_core.analysis.samples import by_absent_nodes, hidden, hidden_from
from mfdag_core.analysis.smoothing import shapes_at
from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.curves import observed_from
from mfdag_core.data.dataset import Dataset, take_samples
from mfdag_core.fitting.result import Result
from mfdag_core.model.shapes.parameters import Model
from mfdag_core.model.shapes.posterior import posterior
from mfdag_core.structure.graph import reachable, topological_order

_NEVER_VARIED = 1e-6
"""A direction with less than this share of the node's top variance holds only rounding error."""
_FAR = 4.0
"""Standard deviations beyond a typical sample's distance from the mean."""


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """A `FittedModel`. Any time of a cause may act on any time of its effect. Its use runs EM."""

    result: Result

    def usual(self, node: int, data: Dataset) -> Floats:
        return np.broadcast_to(
            self.result.model.expansions[node].mean, data.nodes[node].values.shape
        )

    def scales(self, node: int) -> Floats:
        return np.sqrt(self.result.warm_start.observed.nodes[node].variance)[:, None]

    def condition(
        self, data: Dataset, targets: Sequence[int], banded: bool = True
    ) -> dict[int, Estimate]:
        model = self.result.model
        given, found = posterior(model, observed_from(data)), {}
        for j in targets:
            expansion = model.expansions[j]
            variance = quadratic(expansion.basis, given.curve_covariances[j])
            found[j] = Estimate(
                self._curves(j, given.means), np.sqrt(variance + expansion.point_noise[:, None])
            )
        return self._banded(data, given.means, found) if banded else found

    def forecast(self, data: Dataset, start: float) -> dict[int, Estimate]:
        return self.condition(hidden_from(data, start), range(len(data.nodes)))

    def filled(self, data: Dataset, row: int, nodes: Sequence[int]) -> dict[int, Floats]:
        scores = self._scores(take_samples(data, np.array([row])))
        values = {j: data.nodes[j].values[row] for j in nodes}
        return {j: np.where(np.isnan(v), self._curves(j, scores)[0], v) for j, v in values.items()}

    def reconstruct(self, node: int, rows: Ints, times: Floats) -> Reconstructed:
        """The variance holds the sampling error of the mean and the basis, and not that of C."""
        model, given = self.result.model, self.result.posterior
        expansion, span = model.expansions[node], model.layout.spans[node]
        shapes = shapes_at(self.result.modelled.nodes[node], expansion, times)
        own, inherited = (
            part[rows].reshape(-1, *model.layout.shapes[node])
            for part in (given.means[:, span], given.means @ model.coefficients[:, span])
        )
        variance = quadratic(shapes.basis, given.curve_covariances[node][rows])
        return Reconstructed(
            shapes.mean + own @ shapes.basis.T,
            variance + sampling_variance(self.result, node, own, times),
            expansion.point_noise[:, None],
            shapes.mean + inherited @ shapes.basis.T,
        )

    def intervene(self, node: int, change: Floats) -> Intervention:
        result, model = self.result, self.result.model
        push, carried, distance = self._carry(node, change)
        moved = push @ _total_effects(model)[model.layout.spans[node]]
        resampled, moves = spread_effects(result, node, push), {}
        for j in [node, *np.flatnonzero(reachable(model.edges)[node]).tolist()]:
            span, times = model.layout.spans[j], result.data.nodes[j].times
            effect, draws = (
                model.expansions[j].curves(x[:, span]) for x in (moved[None], resampled)
            )
            scores = moved[span].reshape(1, *model.layout.shapes[j])
            # The mean curve is in both before and after, so only the basis's error stays.
            of_basis = np.subtract(
                *(sampling_variance(result, j, x, times) for x in (scores, 0 * scores))
            )
            moves[j] = Move(times, effect[0], draws, of_basis[0])
        return Intervention(moves, carried, distance > _FAR)

    def surprises(self, data: Dataset) -> Scores:
        scales = [self.scales(j) for j in range(len(data.nodes))]
        return shape_scores(self.result, scales, data, self._scores(data))

    def split(self, data: Dataset, row: int, node: int, sources: Sequence[int]) -> Split:
        model, one = self.result.model, take_samples(data, np.array([row]))
        scores, spans = self._scores(one), model.layout.spans
        disturbances = scores[0] - scores[0] @ model.coefficients
        effects = _total_effects(model)[:, spans[node]]
        reaching = np.array([disturbances[spans[i]] @ effects[spans[i]] for i in sources])
        remainder = np.nan_to_num(one.nodes[node].values - self._curves(node, scores))
        found = self.surprises(one)
        return Split(
            np.concatenate([model.expansions[node].curves(reaching), remainder]),
            np.append(found.disturbance[0, sources], found.remainder[0, node]),
        )

    def trail(self, data: Dataset, row: int, source: int, node: int) -> dict[int, Move]:
        """A disturbance of whole shapes has no onset."""
        return {}

    def _scores(self, data: Dataset) -> Floats:
        """(N, M): the expected coefficients, given every observed point."""
        if data is self.result.modelled:
            return self.result.posterior.means
        return posterior(self.result.model, observed_from(data)).means

    def _curves(self, node: int, scores: Floats) -> Floats:
        model = self.result.model
        expansion = model.expansions[node]
        return expansion.mean + expansion.curves(scores[:, model.layout.spans[node]])

    def _banded(
        self, data: Dataset, means: Floats, found: dict[int, Estimate]
    ) -> dict[int, Estimate]:
        """The estimates with the error of the fitted parameters added to their spread."""
        result, model = self.result, self.result.model
        errors = {j: np.empty(estimate.mean.shape) for j, estimate in found.items()}
        curves = zip(data.nodes, model.expansions, strict=True)
        whole = Dataset(
            ("mean",), tuple(replace(node, values=e.mean[None].copy()) for node, e in curves)
        )
        for absent, rows in by_absent_nodes(data).items():
            covariance = posterior(model, observed_from(hidden(whole, absent))).covariance
            parts = forecast_variances(result, means[rows], covariance, absent, found)
            for j, part in parts.items():
                errors[j][rows] = part
        wider = {}
        for j, estimate in found.items():
            scores = means[:, model.layout.spans[j]].reshape(-1, *model.layout.shapes[j])
            error = errors[j] + sampling_variance(result, j, scores, data.nodes[j].times)
            error += estimate.sd**2 / result.data.n_samples  # That of the disturbances' mean.
            # It counts twice, as in Mallows's Cp: the fit took as much out of the noise it reports.
            wider[j] = replace(estimate, sd=np.sqrt(estimate.sd**2 + 2 * error))
        return wider

    def _carry(self, node: int, change: Floats) -> tuple[Floats, float, float]:
        """The change as coefficients, the share of it that they hold, and how far out they lie.

        Directions in which the samples vary less than their noise or rounding are left out. The
        coefficients there can be huge and mean nothing, enough to turn an effect's sign.
        """
        model, scales = self.result.model, self.scales(node)
        basis, span = model.expansions[node].basis, model.layout.spans[node]
        unit = np.repeat(scales, basis.shape[1])
        variances, directions = np.linalg.eigh(
            self.result.posterior.moments[span, span] / unit / unit[:, None]
        )
        noise = np.repeat(model.expansions[node].point_noise, basis.shape[1]) / unit**2
        varied = variances > np.maximum(noise @ directions**2, _NEVER_VARIED * variances[-1])
        along = (change / scales @ basis).ravel() @ directions[:, varied]
        whole = float(np.square(change / scales).sum())
        distance = np.sqrt((along**2 / variances[varied]).sum()) - np.sqrt(varied.sum())
        carried = min(float(along @ along) / whole, 1.0) if whole else 1.0
        return directions[:, varied] @ along * unit, carried, float(distance)


def _total_effects(model: Model) -> Floats:
    """(I - C)^-1, (M, M): the coefficients are the disturbances times this.

    Substitution in causal order keeps exact zeros where no path leads, whatever the units.
    """
    layout = model.layout
    total = np.eye(layout.total)
    for child in topological_order(model.edges):
        rows, span = layout.rows(model.families[child].parents), layout.spans[child]
        total[:, span] += total[:, rows] @ model.coefficients[rows, span]
    return total
