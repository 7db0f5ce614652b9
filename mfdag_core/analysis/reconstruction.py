"""Each curve as the fitted model sees it, in the user's own units and times.

The band of a curve holds the posterior spread of its coefficients, plus the sampling error of the
fitted mean and basis. It leaves out the error in C and in the graph. A log transform is undone at
the end, so the centre is then a median and the band is lopsided.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mfdag_core.analysis.smoothing import Shapes, shapes_at
from mfdag_core.arrays import Floats
from mfdag_core.data.transform import from_log
from mfdag_core.errors import check_known
from mfdag_core.fitting.result import Result

LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """One node in some samples. Every array but `times` is (samples, L, T)."""

    times: Floats
    centre: Floats
    lower: Floats
    upper: Floats
    """With `lower`, the pointwise band of the curve itself."""
    point_lower: Floats
    point_upper: Floats
    """With `point_lower`, the wider band of a measured point."""
    from_parents: Floats
    """The mean curve plus the parents' effects: the curve without its own disturbance."""


@dataclass(frozen=True, eq=False)
class Shares:
    """How each function's variation between samples divides, each (L,), on the modelled scale."""

    reconstructed: Floats
    from_parents: Floats


def reconstruct(
    result: Result, name: str, samples: Sequence[int] | None = None, times: Floats | None = None
) -> Reconstruction:
    """`samples` are positions, by default all. `times` default to the node's own grid."""
    j = _position(result, name)
    node, expansion = result.problem.data.nodes[j], result.model.expansions[j]
    rows = np.arange(result.data.n_samples) if samples is None else np.array(samples, dtype=int)
    shapes = shapes_at(node, expansion, node.times if times is None else times)
    own, inherited = (part[rows] for part in _scores(result, j))

    centre = shapes.mean + own @ shapes.basis.T
    variance = _quadratic(shapes.basis, result.posterior.curve_covariances[j][rows])
    variance += sampling_variance(result, j, own, shapes.times)
    z = ndtri((1 + LEVEL) / 2)
    half, wide = (z * np.sqrt(variance + extra) for extra in (0, expansion.point_noise[:, None]))
    parts = [centre, centre - half, centre + half, centre - wide, centre + wide]
    parts.append(shapes.mean + inherited @ shapes.basis.T)
    if name in result.settings.log:
        parts = [from_log(result.data.nodes[j], part) for part in parts]
    return Reconstruction(shapes.times, *parts)


def residuals(result: Result, name: str) -> Floats:
    """Observed minus reconstructed in the user's units: (N, L, T), NaN in the gaps."""
    return result.data[name].values - reconstruct(result, name).centre


def explained_shares(result: Result, name: str) -> Shares:
    """1 - squared error / squared distance from the mean curve, over the observed points."""
    j = _position(result, name)
    expansion = result.model.expansions[j]
    centred = result.problem.data.nodes[j].values - expansion.mean
    total = np.nansum(centred**2, axis=(0, 2))
    own, inherited = (
        1 - np.nansum((centred - scores @ expansion.basis.T) ** 2, axis=(0, 2)) / total
        for scores in _scores(result, j)
    )
    return Shares(own, inherited)


def node_shapes(result: Result, name: str, times: Floats) -> Shapes:
    """The mean and the basis on the modelled scale."""
    j = _position(result, name)
    return shapes_at(result.problem.data.nodes[j], result.model.expansions[j], times)


def _position(result: Result, name: str) -> int:
    check_known("Curves", [name], result.data.names)
    return result.data.names.index(name)


def _scores(result: Result, j: int) -> tuple[Floats, Floats]:
    """Posterior means of node j's coefficients, and of its parents' part: each (N, L, K)."""
    model, means = result.model, result.posterior.means
    span, shape = model.layout.spans[j], (len(means), *model.layout.shapes[j])
    return means[:, span].reshape(shape), (means @ model.coefficients[:, span]).reshape(shape)


def _quadratic(vectors: Floats, matrices: Floats) -> Floats:
    """v' A v for (T, K) vectors and (..., K, K) matrices: (..., T)."""
    products = (vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), -1)
    return np.maximum(matrices.reshape(*matrices.shape[:-2], -1) @ products.T, 0)


def sampling_variance(result: Result, j: int, scores: Floats, at: Floats) -> Floats:
    """At each time, the mean and the basis are a regression of the points on the coefficients.

    This is that regression's variance at `scores`, from the nearest observed time: (n, L, T).
    """
    node, r2 = result.problem.data.nodes[j], result.model.expansions[j].point_noise
    counts = (~np.isnan(node.values)).sum(axis=0)
    known = np.flatnonzero(counts.any(axis=0))
    nearest = np.interp(at, node.times[known], np.arange(len(known))).round().astype(int)
    counts = np.maximum(counts[:, known[nearest]], 1)

    every, _ = _scores(result, j)
    moments = np.einsum("nla,nlb->lab", every, every) / len(every)
    errors = np.linalg.pinv(np.einsum("lt,lab->tab", counts / r2[:, None], moments), hermitian=True)
    of_basis = _quadratic(scores.reshape(-1, scores.shape[2]), errors).T
    return r2[:, None] / counts + of_basis.reshape(*scores.shape[:2], -1)
