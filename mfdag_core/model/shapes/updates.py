"""The M-step: the expansion of each node, and the structural equations on a fixed graph."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.curves import NOISE_FLOOR, Curves, squares
from mfdag_core.model.linalg import polar
from mfdag_core.model.shapes.parameters import Expansion, Family, Model
from mfdag_core.model.shapes.regression import FamilyFit, Moments, regress
from mfdag_core.progress import Monitor


def update_expansion(old: Expansion, curves: Curves, scores: Floats, spread: Floats) -> Expansion:
    """The mean, the basis and r2, from posterior means (N, L K) and covariances (N, L, K, K).

    The basis minimises F_n of the paper's Eq. (17) by a polar decomposition, and r2 is Eq. (18).
    Missing points are latent like the coefficients, which keeps the polar update exact. The
    coefficients' own mean is freed and folded into the mean curve, which speeds EM up.
    """
    n_samples, n_functions, n_times = curves.values.shape
    k, r2 = old.basis.shape[1], old.point_noise
    expected = curves.values - old.mean
    if not curves.complete:
        expected = np.where(curves.seen, expected, old.curves(scores))
    shift = expected.mean(axis=0)
    expected -= shift
    centred = (scores - scores.mean(axis=0)).reshape(n_samples, n_functions, k)
    cross = expected.reshape(-1, n_times).T @ (centred / r2[:, None]).reshape(-1, k)

    if curves.complete:
        basis = polar(cross)
        uncertain = np.einsum("nlaa->l", spread)
    else:
        flat = spread.reshape(n_samples, n_functions, -1).transpose(1, 0, 2)
        at_seen, at_gaps = (
            (mask.transpose(1, 2, 0).astype(float) @ flat).reshape(n_functions, n_times, k, k)
            for mask in (curves.seen, ~curves.seen)
        )
        basis = polar(cross + np.einsum("ltab,tb,l->ta", at_gaps, old.basis, 1 / r2))
        moved = basis - old.basis
        uncertain = (
            np.einsum("ta,ltab,tb->l", basis, at_seen, basis)
            + np.einsum("ta,ltab,tb->l", moved, at_gaps, moved)
            + (n_samples * n_times - curves.counts.sum(axis=0)) * r2
        )
    expected -= (centred.reshape(-1, k) @ basis.T).reshape(expected.shape)
    point_noise = (squares(expected) + uncertain) / (n_samples * n_times)
    return Expansion(
        old.mean + shift, basis, np.maximum(point_noise, NOISE_FLOOR * curves.variance)
    )


def update_families(
    moments: Moments,
    old: Sequence[Family],
    monitor: Monitor,
    *,
    free: bool,
    ridge: Floats | None = None,
) -> tuple[Family, ...]:
    """C by the paper's Eq. (19) on a fixed graph, which needs no penalty and no constraint.

    `ridge` (M,) is added to the variances, which minimises the loss plus `ridge_penalty`.
    """
    if ridge is not None:
        moments = Moments(moments.matrix + np.diag(ridge), moments.layout, moments.n_samples)
    fits = []
    for child, family in enumerate(old):
        monitor.tick()
        fits.append(regress(moments, child, family.parents, free, start=family, max_iter=4))
    return families_of(fits, free)


def ridge_penalty(model: Model, ridge: Floats) -> float:
    """trace(Omega^-1 (I-C)' diag(ridge) (I-C))."""
    strips = model.precision_strips
    return sum(float(np.square(strip).sum(axis=0) @ ridge[columns]) for columns, strip in strips)


def families_of(fits: Sequence[FamilyFit], free: bool) -> tuple[Family, ...]:
    """The fitted families, under equal noise with omega^2 pooled over them: Eq. (21)."""
    families = tuple(fit.family for fit in fits)
    if free:
        return families
    variance = sum(fit.loss for fit in fits) / sum(len(fit.residual) for fit in fits)
    return with_equal_noise(families, variance)


def with_equal_noise(families: Sequence[Family], variance: float) -> tuple[Family, ...]:
    return tuple(
        replace(
            family,
            noise_across=variance * np.eye(len(family.noise_across)),
            noise_within=np.eye(len(family.noise_within)),
        )
        for family in families
    )
