"""Each curve as the fitted model sees it, in the user's own units and times.

For a lagged fit, a point's reconstruction is its mean given all the other points. For the paper's
model it is the curve as far as K shapes hold it. A log transform is undone at the end, so the
centre is then a median and the band is lopsided. A category has no amount between its levels, so it
stays as it was read.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mfdag_core.analysis.samples import samples_of, to_user
from mfdag_core.arrays import Floats
from mfdag_core.errors import check_known
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import FittedModel
from mfdag_core.linalg import one_blas_thread

_LEVEL = 0.95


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
    """With `point_lower`, the band of a measured point. Only the paper's model makes it wider."""
    from_parents: Floats
    """What is usual, plus the parents' effects: the curve without its own disturbance."""


@dataclass(frozen=True, eq=False)
class Shares:
    """How each function's variation between samples divides, each (L,), on the modelled scale."""

    reconstructed: Floats
    from_parents: Floats


def residuals(result: FittedGraph, name: str) -> Floats:
    """Observed minus reconstructed in the user's units: (N, L, T), NaN in the gaps."""
    return result.data[name].values - reconstruct(result, name).centre


def reconstruct(
    result: FittedGraph,
    name: str,
    samples: Sequence[int] | None = None,
    times: Floats | None = None,
    model: FittedModel | None = None,
) -> Reconstruction:
    """By default all samples, at the node's own times, by the result's own model."""
    model = model or result.model
    j = _position(result, name)
    rows = np.arange(result.data.n_samples) if samples is None else np.array(samples, dtype=int)
    times = result.data.nodes[j].times if times is None else times
    if (node := result.data.nodes[j]).levels:
        levels = node.values[rows][..., np.searchsorted(node.times, times, side="right") - 1]
        return Reconstruction(times, levels, *np.full((5, *levels.shape), np.nan))
    with one_blas_thread():
        found = model.reconstruct(j, rows, times)
    z, centre = ndtri((1 + _LEVEL) / 2), found.centre
    half, wide = (z * np.sqrt(found.variance + extra) for extra in (0, found.point_noise))
    parts = [centre, centre - half, centre + half, centre - wide, centre + wide, found.from_parents]
    restored = (samples_of(result, None).with_own(j, part, rows, times) for part in parts)
    return Reconstruction(times, *(to_user(result, j, part) for part in restored))


def explained_shares(result: FittedGraph, name: str, model: FittedModel | None = None) -> Shares:
    """1 - squared error / squared distance from what is usual, over the observed points."""
    model = model or result.model
    j, data = _position(result, name), result.modelled
    node = data.nodes[j]
    with one_blas_thread():
        found = model.reconstruct(j, np.arange(data.n_samples), node.times)
    total, *left = (
        np.nansum(np.square(node.values - part), axis=(0, 2))
        for part in (model.usual(j, data), found.centre, found.from_parents)
    )
    return Shares(*(1 - errors / np.where(total > 0, total, np.inf) for errors in left))


def _position(result: FittedGraph, name: str) -> int:
    check_known("Curves", [name], result.data.names)
    return result.data.names.index(name)
