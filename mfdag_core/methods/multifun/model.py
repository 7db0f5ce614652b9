"""Answers from the paper's model: each curve is a mix of K shapes, with jointly Gaussian weights.

To find faults, a node's disturbance is measured by its Mahalanobis length, and what its basis
cannot hold by a sum of squares. The cube root makes such sums nearly normal (Wilson and Hilferty).
Each is then standardised on the fit's own samples, so that nodes of any size or tail compare.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.curves import by_absent_nodes, hidden, observed_from
from mfdag_core.data.dataset import Dataset, Node, take_samples
from mfdag_core.graph.algorithms import reachable, topological_order
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import (
    Estimate,
    FittedModel,
    Intervention,
    Move,
    Reconstructed,
    Split,
    SurpriseScores,
)
from mfdag_core.linalg import solve, whitener
from mfdag_core.methods.multifun.fpca import basis_at
from mfdag_core.methods.multifun.parameter_error import (
    forecast_variances,
    quadratic,
    sampling_variance,
    spread_effects,
)
from mfdag_core.methods.multifun.parameters import Expansion, Parameters
from mfdag_core.methods.multifun.posterior import posterior
from mfdag_core.methods.multifun.solution import parameters_of, posterior_of, start_of

_NEVER_VARIED = 1e-6
"""A direction with less than this share of the node's top variance holds only rounding error."""
_FAR = 4.0
"""Standard deviations beyond a typical sample's distance from the mean."""

_ROUNDING = 1e-6
"""Variance below this share of a function's own is never a surprise."""


@dataclass(frozen=True, eq=False)
class MultiFunModel(FittedModel):
    """Any time of a cause may act on any time of its effect. Its use runs EM."""

    result: FittedGraph
    smooth = True

    def usual(self, node: int, data: Dataset) -> Floats:
        return np.broadcast_to(
            parameters_of(self.result).expansions[node].mean, data.nodes[node].values.shape
        )

    def scales(self, node: int) -> Floats:
        return np.sqrt(start_of(self.result).observed.nodes[node].variance)[:, None]

    def condition(
        self, data: Dataset, targets: Sequence[int], banded: bool = True
    ) -> dict[int, Estimate]:
        model = parameters_of(self.result)
        given, found = posterior(model, observed_from(data)), {}
        for j in targets:
            expansion = model.expansions[j]
            variance = quadratic(expansion.basis, given.curve_covariances[j])
            found[j] = Estimate(
                self._curves(j, given.means), np.sqrt(variance + expansion.point_noise[:, None])
            )
        return self._banded(data, given.means, found) if banded else found

    def reconstruct(self, node: int, rows: Ints, times: Floats) -> Reconstructed:
        """The variance holds the sampling error of the mean and the basis, and not that of C."""
        model, given = parameters_of(self.result), posterior_of(self.result)
        expansion, span = model.expansions[node], model.layout.spans[node]
        shapes = basis_at(self.result.modelled.nodes[node], expansion, times)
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
        result, model = self.result, parameters_of(self.result)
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

    def surprises(self, data: Dataset) -> SurpriseScores:
        scales = [self.scales(j) for j in range(len(data.nodes))]
        return shape_scores(self.result, scales, data, self._scores(data))

    def split(self, data: Dataset, row: int, node: int, sources: Sequence[int]) -> Split:
        model, one = parameters_of(self.result), take_samples(data, np.array([row]))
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

    def _scores(self, data: Dataset) -> Floats:
        """(N, M): the expected coefficients, given every observed point."""
        if data is self.result.modelled:
            return posterior_of(self.result).means
        return posterior(parameters_of(self.result), observed_from(data)).means

    def _curves(self, node: int, scores: Floats) -> Floats:
        model = parameters_of(self.result)
        expansion = model.expansions[node]
        return expansion.mean + expansion.curves(scores[:, model.layout.spans[node]])

    def _banded(
        self, data: Dataset, means: Floats, found: dict[int, Estimate]
    ) -> dict[int, Estimate]:
        """The estimates with the error of the fitted parameters added to their spread."""
        result, model = self.result, parameters_of(self.result)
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
        model, scales = parameters_of(self.result), self.scales(node)
        basis, span = model.expansions[node].basis, model.layout.spans[node]
        unit = np.repeat(scales, basis.shape[1])
        variances, directions = np.linalg.eigh(
            posterior_of(self.result).moments[span, span] / unit / unit[:, None]
        )
        noise = np.repeat(model.expansions[node].point_noise, basis.shape[1]) / unit**2
        varied = variances > np.maximum(noise @ directions**2, _NEVER_VARIED * variances[-1])
        along = (change / scales @ basis).ravel() @ directions[:, varied]
        whole = float(np.square(change / scales).sum())
        distance = np.sqrt((along**2 / variances[varied]).sum()) - np.sqrt(varied.sum())
        carried = min(float(along @ along) / whole, 1.0) if whole else 1.0
        return directions[:, varied] @ along * unit, carried, float(distance)


def _total_effects(model: Parameters) -> Floats:
    """(I - C)^-1, (M, M): the coefficients are the disturbances times this.

    Substitution in causal order keeps exact zeros where no path leads, whatever the units.
    """
    layout = model.layout
    total = np.eye(layout.total)
    for child in topological_order(model.edges):
        rows, span = layout.rows(model.families[child].parents), layout.spans[child]
        total[:, span] += total[:, rows] @ model.coefficients[rows, span]
    return total


def shape_scores(
    result: FittedGraph, scales: Sequence[Floats], data: Dataset, means: Floats
) -> SurpriseScores:
    """`means` are the (N, M) expected coefficients of `data`."""
    model, both = (
        parameters_of(result),
        [(data, means), (result.modelled, posterior_of(result).means)],
    )
    disturbance, remainder = [], []
    for j, (expansion, span) in enumerate(zip(model.expansions, model.layout.spans, strict=True)):
        white = _disturbance_whitener(result, j, scales[j])
        disturbance.append(_z(*(_disturbance_sizes(d.nodes[j], x @ white) for d, x in both)))
        remainder.append(
            _z(*(_remainder_sizes(d.nodes[j], x[:, span], expansion, scales[j]) for d, x in both))
        )
    no_onset = np.full((data.n_samples, len(data.nodes)), np.nan)
    return SurpriseScores(np.column_stack(disturbance), np.column_stack(remainder), no_onset)


def _disturbance_whitener(result: FittedGraph, node: int, scales: Floats) -> Floats:
    """(M, L K): takes a sample's coefficients to the node's disturbance, with unit covariance.

    The covariance is the samples' own, shrunk towards the model's form. The model's alone would
    raise false alarms wherever equal noise or the Kronecker form fits badly.
    """
    model, n_samples = parameters_of(result), result.data.n_samples
    span, omega = model.layout.spans[node], model.families[node].noise
    size = len(omega)
    residual = -model.coefficients[:, span]
    residual[span] += np.eye(size)
    seen = residual.T @ posterior_of(result).moments @ residual
    form = omega * np.trace(solve(omega, seen)) / size
    weight = size**2 / (size**2 + n_samples)
    floor = _ROUNDING * np.repeat(scales**2, model.layout.shapes[node][1])
    return residual @ whitener((1 - weight) * seen + weight * form + np.diag(floor)).T


def _disturbance_sizes(node: Node, white: Floats) -> tuple[Floats, Floats]:
    absent = np.isnan(node.values).all(axis=(1, 2))
    return np.square(white).sum(axis=1), np.where(absent, np.nan, white.shape[1])


def _remainder_sizes(
    node: Node, scores: Floats, expansion: Expansion, scales: Floats
) -> tuple[Floats, Floats]:
    left = node.values - (expansion.mean + expansion.curves(scores))
    variance = expansion.point_noise[:, None] + _ROUNDING * scales**2
    freedom = np.maximum((~np.isnan(left)).sum(axis=2) - expansion.basis.shape[1], 0)
    squares = np.nansum(np.square(left) / variance, axis=2)
    total = freedom.sum(axis=1)
    return (squares * (freedom > 0)).sum(axis=1), np.where(total > 0, total, np.nan)


def _z(sizes: tuple[Floats, Floats], usual: tuple[Floats, Floats]) -> Floats:
    """Standardise (sum of squares, degrees of freedom), by at least a chi-square's spread."""
    roots, reference = np.cbrt(sizes[0] / sizes[1]), np.cbrt(usual[0] / usual[1])
    reference = reference[~np.isnan(reference)]
    if not reference.size:
        return np.full(len(roots), np.nan)
    return (roots - reference.mean()) / np.maximum(reference.std(), np.sqrt(2 / 9 / sizes[1]))
