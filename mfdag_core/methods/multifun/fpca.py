"""One node's principal components, which start EM, and the choice of K.

Each function is scaled to unit variance first, so neither depends on units. With gaps the
components are those of probabilistic PCA on the observed points, grown one at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.curves import NOISE_FLOOR, Curves, gram_matrices, project, squares
from mfdag_core.data.dataset import Node
from mfdag_core.linalg import invert_many
from mfdag_core.methods.multifun.parameters import Expansion
from mfdag_core.progress import Monitor

LARGEST_CHOSEN_K = 12
MODEST_K = 5
ENOUGH_VARIANCE = 0.99
_ROUNDING = 1e-9
_HIDDEN = 0.02
"""A shape is hidden if a curve's points show less than this share of it."""
_FLOOR_WIDTH = 4
"""Eigenvalues needed to tell a noise floor from the mere end of the spectrum."""

_UNEVEN = 3.0
"""A cubic spline swings wide once some steps are this many times longer than others."""


@dataclass(frozen=True, eq=False)
class Components:
    expansion: Expansion
    scores: Floats
    """(N, L K), centred: by least squares on each curve's points, so they hold its point noise."""
    noise_gain: Floats
    """(L,): that noise, as a multiple of r2. Gaps make it more than 1."""
    expected: Floats
    """As `scores`, but posterior means if there are gaps, which have shed that noise."""
    gap_covariance: Floats
    """(L, K, K): the mean posterior covariance that gaps leave in a curve's scores."""
    explained: Floats
    """The share of variance that 1, 2, ... components explain, as far as was looked."""
    leaves_white_noise: bool
    """Whether the components leave a floor of white noise, and all stand clear of it."""
    truncated: bool
    """Whether they leave shapes instead. Curves that are short or noise-free do neither."""


@dataclass(frozen=True, eq=False)
class _FitAtK:
    """The best fit with k components, on the unit-variance scale."""

    shift: Floats
    basis: Floats
    unexplained: float
    """Variance left over, summed over time."""
    next_eigenvalue: float
    """The largest eigenvalue of what is left."""
    scores: Floats | None = None
    spread: Floats | None = None


def principal_components(
    curves: Curves, times: Floats, k: int | None, monitor: Monitor, look_ahead: int = 0
) -> Components:
    """`k` components, or as many as the curves' rank allows. With `k` None it is chosen."""
    n_samples, n_functions, n_times = curves.values.shape
    scale = np.sqrt(curves.variance)[:, None]
    scaled = curves.minus(curves.mean) / scale
    n_curves = int((curves.counts > 0).sum()) - n_functions
    most = max(1, min(n_times - 1, k or min(LARGEST_CHOSEN_K, n_curves // 2)))
    if curves.complete:
        ladder = _complete_ranks(scaled, max(most, look_ahead))
    else:
        ladder = _ranks_with_gaps(scaled, curves.seen, monitor)

    ranks: list[_FitAtK] = []
    for rank in islice(ladder, most):
        ranks.append(rank)
        if _exhausted(rank) or (k is None and _only_noise_left(rank, n_curves)):
            break
    size = len(ranks) if k else _choose_k(ranks, n_curves)
    if not _exhausted(ranks[-1]):
        ranks += islice(ladder, max(0, min(look_ahead, n_times - 1) - len(ranks)))

    best = ranks[size - 1]
    expected = project(scaled, best.basis) if best.scores is None else best.scores
    if curves.complete:
        scores, noise_gain = expected, np.ones_like(curves.variance)
    else:
        scores, noise_gain = _least_squares(scaled - best.shift, curves.seen, best.basis, expected)
    residual = (scaled - best.shift - scores @ best.basis.T) * curves.seen
    freedom = np.maximum(curves.counts - size, 0).sum(axis=0)
    point_noise = np.where(freedom > 0, squares(residual) / np.maximum(freedom, 1), 0)
    expansion = Expansion(
        _fill_between(curves.mean + best.shift * scale, curves.seen.sum(axis=0) > 0, times),
        best.basis,
        np.maximum(point_noise, NOISE_FLOOR) * curves.variance,
    )
    spread = np.zeros((n_functions, size, size)) if best.spread is None else best.spread
    testable = n_times - size >= _FLOOR_WIDTH and best.unexplained > _ROUNDING * n_times
    white = _only_noise_left(best, n_curves)
    return Components(
        expansion,
        (scores * scale).reshape(n_samples, -1),
        noise_gain,
        (expected * scale).reshape(n_samples, -1),
        spread * curves.variance[:, None, None],
        np.array([1 - rank.unexplained / n_times for rank in ranks]),
        leaves_white_noise=testable
        and white
        and not (size > 1 and _only_noise_left(ranks[size - 2], n_curves)),
        truncated=testable and not white,
    )


def _least_squares(
    centred: Floats, seen: Mask, basis: Floats, expected: Floats
) -> tuple[Floats, Floats]:
    """`Components.scores` and `noise_gain`. A shape that gaps hide stays as `expected`."""
    grams = gram_matrices(seen.astype(float), basis)
    inverses = invert_many((1 - _HIDDEN) * grams + _HIDDEN * np.eye(basis.shape[1]))[0]
    pull = project((centred - expected @ basis.T) * seen, basis)
    gains = np.einsum("nlab,nlba->nl", inverses @ grams, inverses) / basis.shape[1]
    return expected + np.einsum("nlab,nlb->nla", inverses, pull), gains.mean(axis=0)


def _exhausted(rank: _FitAtK) -> bool:
    return rank.unexplained <= 10 * NOISE_FLOOR * len(rank.basis)


def _only_noise_left(rank: _FitAtK, n_curves: int) -> bool:
    """Whether the top eigenvalue left is one that white noise gives (the Marchenko-Pastur edge).

    The test is relative to what is left, so very uneven variances do not hide a component.
    """
    dimensions = max(len(rank.basis) - rank.basis.shape[1], 1)
    per_function = max(n_curves, 1) / len(rank.shift)  # The noisiest function may dominate.
    edge = (1 + np.sqrt(dimensions / per_function)) ** 2
    return bool(rank.next_eigenvalue <= 1.1 * edge * rank.unexplained / dimensions)


def _choose_k(ranks: list[_FitAtK], n_curves: int) -> int:
    """The K where the spectrum drops to a noise floor; without one, a modest share of variance."""
    last = ranks[-1]
    n_times = len(last.basis)
    if len(ranks) <= max(MODEST_K, n_times - _FLOOR_WIDTH):
        if _exhausted(last):  # Noise-free curves. Components that only rounding made are left out.
            return 1 + sum(rank.unexplained > _ROUNDING * n_times for rank in ranks)
        if _only_noise_left(last, n_curves) and (
            len(ranks) == 1 or ranks[-2].next_eigenvalue > 3 * last.next_eigenvalue
        ):
            return len(ranks)
    for size, rank in enumerate(ranks[:MODEST_K], start=1):
        if rank.unexplained <= (1 - ENOUGH_VARIANCE) * len(rank.basis):
            return size
    return min(len(ranks), MODEST_K)


def _top_eigenpairs(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """The largest eigenvalues of rows' rows, with eigenvectors whose largest entry is positive."""
    n_times = rows.shape[1]
    if n_times <= 100 + 2 * count:
        values, vectors = np.linalg.eigh(rows.T @ rows)
    else:  # Subspace iteration keeps the cost linear in T.
        span = np.random.default_rng(0).standard_normal((n_times, count + 10))
        for _ in range(4):
            span = np.linalg.qr(rows.T @ (rows @ span))[0]
        reduced = rows @ span
        values, vectors = np.linalg.eigh(reduced.T @ reduced)
        vectors = span @ vectors
    vectors = vectors[:, ::-1][:, :count]
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])])
    return np.maximum(values[::-1][:count], 0), vectors * signs


def _complete_ranks(scaled: Floats, most: int) -> Iterator[_FitAtK]:
    rows = scaled.reshape(-1, scaled.shape[2])
    values, vectors = _top_eigenpairs(rows, most + 1)
    values = np.append(values / len(rows), 0.0)
    for k in range(1, len(values)):
        left = max(rows.shape[1] - float(values[:k].sum()), 0.0)
        yield _FitAtK(np.zeros(scaled.shape[1:]), vectors[:, :k].copy(), left, float(values[k]))


def _ranks_with_gaps(scaled: Floats, seen: Mask, monitor: Monitor) -> Iterator[_FitAtK]:
    n_samples, n_functions, n_times = scaled.shape
    weight = seen.astype(float)
    per_time = np.sqrt(np.maximum(weight.sum(axis=(0, 1)), 1))
    n_points = weight.sum(axis=(0, 2))
    shift: Floats = np.zeros((n_functions, n_times))
    basis: Floats = np.empty((n_times, 0))
    _, direction = _top_eigenpairs(scaled.reshape(-1, n_times) / per_time, 1)
    noise = np.ones(n_functions)
    while True:
        basis = np.linalg.qr(np.hstack([basis, direction]))[0]
        k = basis.shape[1]
        prior = np.tile(n_times * np.eye(k), (n_functions, 1, 1))
        noise, left = np.maximum(noise / 10, NOISE_FLOOR), np.inf
        for _ in range(50):
            monitor.tick()
            precision = gram_matrices(weight, basis) / noise[:, None, None] + np.linalg.inv(prior)
            cov = invert_many(precision)[0]
            pull = project((scaled - shift) * weight, basis) / noise[:, None]
            scores = np.einsum("nlab,nlb->nla", cov, pull)
            shift, loose, uncertain = _regress_times(scaled, weight, scores, cov)
            residual = (scaled - shift - project(scores, loose.T)) * weight
            noise = np.maximum((squares(residual) + uncertain) / n_points, NOISE_FLOOR)

            centre = scores.mean(axis=0)
            shift = shift + centre @ loose.T
            basis, triangle = np.linalg.qr(loose)
            scores = project(scores - centre, triangle.T)
            spread = triangle @ cov.mean(axis=0) @ triangle.T
            prior = scores.transpose(1, 2, 0) @ scores.transpose(1, 0, 2) / n_samples + spread
            prior += NOISE_FLOOR * np.eye(k)
            previous, left = left, float(squares(residual).sum() / n_points.sum() * n_times)
            if left > 0.98 * previous or left < NOISE_FLOOR:
                break
        peak, direction = _top_eigenpairs(residual.reshape(-1, n_times) / per_time, 1)
        yield _FitAtK(shift, basis, left, float(peak[0]), scores, spread)


def _regress_times(
    scaled: Floats, weight: Floats, scores: Floats, cov: Floats
) -> tuple[Floats, Floats, Floats]:
    """At each time, regress the observed points on the scores, with a mean for each function.

    Returns the means (L, T), the slopes (T, K) and the squared error (L,) due to `cov`.
    """
    n_samples, n_functions, k = scores.shape
    by_time = weight.transpose(1, 2, 0)
    both = np.stack([cov, scores[..., None] * scores[..., None, :]], axis=2)
    sums = by_time @ both.reshape(n_samples, n_functions, -1).transpose(1, 0, 2)
    sum_cov, sum_xx = np.moveaxis(sums.reshape(n_functions, -1, 2, k, k), 2, 0)
    count = np.maximum(by_time.sum(axis=2), 1)[..., None]
    sum_x = by_time @ scores.transpose(1, 0, 2)
    sum_xy = scaled.transpose(1, 2, 0) @ scores.transpose(1, 0, 2)  # `scaled` has mean zero.
    gram = (sum_cov + sum_xx - sum_x[..., None] * (sum_x / count)[..., None, :]).sum(axis=0)
    gram += NOISE_FLOOR * np.eye(k)
    slopes = np.linalg.solve(gram, sum_xy.sum(axis=0)[..., None])[..., 0]
    means = -(sum_x / count * slopes).sum(axis=2)
    return means, slopes, np.einsum("ta,ltab,tb->l", slopes, sum_cov, slopes)


def _fill_between(mean: Floats, known: Mask, times: Floats) -> Floats:
    """Interpolate the mean at times that no sample has: the likelihood says nothing there."""
    return np.array(
        [np.interp(times, times[mask], row[mask]) for row, mask in zip(mean, known, strict=True)]
    )


@dataclass(frozen=True, eq=False)
class SmoothBasis:
    """A node's mean and basis at any times."""

    times: Floats
    mean: Floats
    """(L, T)."""
    basis: Floats
    """(T, K)."""


def spline(times: Floats, values: Floats, at: Floats) -> Floats:
    """(T, ...) values through a cubic spline, held level beyond the ends: (len(at), ...)."""
    if len(times) == 1:
        return np.repeat(values, len(at), axis=0)
    if np.array_equal(times, at):
        return values
    steps = np.diff(times)
    curve = PchipInterpolator if steps.max() > _UNEVEN * steps.min() else CubicSpline
    return curve(times, values)(np.clip(at, times[0], times[-1]))


def basis_at(node: Node, expansion: Expansion, at: Floats) -> SmoothBasis:
    """Times that no sample has are bridged too: the fit says nothing about them."""
    seen = (~np.isnan(node.values)).sum(axis=0) > 0
    mean = [
        spline(node.times[known], row[known], at)
        for row, known in zip(expansion.mean, seen, strict=True)
    ]
    known = seen.any(axis=0)
    return SmoothBasis(at, np.array(mean), spline(node.times[known], expansion.basis[known], at))
