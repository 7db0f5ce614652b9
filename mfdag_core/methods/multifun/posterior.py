"""The E-step and the marginal likelihood.

The paper's Proposition 1 says that a sample's coefficients are Gaussian given its curves. Its
appendix "Computing Expectation" finds their mean u and covariance Sigma by filtering and smoothing
along the graph. Here the same two are read off the joint log density, Eq. (13):

    Sigma^-1 = A + D,    A = (I-C) Omega^-1 (I-C)',    u = Sigma B_o' (y - mean) / r2

D has B_o' B_o / r2 on each curve's diagonal block, B_o being the basis at the observed points.
Samples with the same gaps share one factorisation, which is exact. A large model with many patterns
of gaps goes through `shared_factor`, whose covariances and likelihood are close approximations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.curves import Observed, gram_matrices, project, squares
from mfdag_core.linalg import invert
from mfdag_core.methods.multifun.parameters import Expansion, Parameters, Strip, coefficient_layout
from mfdag_core.methods.multifun.shared_factor import CurveBlocks, SharedFactor
from mfdag_core.progress import Monitor

EXACT_UP_TO = 100
"""Coefficients. Up to here a factorisation for each pattern of gaps is about as quick."""
_FEW_PATTERNS = 8
"""Setting up the shared factor costs about as much as solving so many."""
SAMPLES_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Posterior:
    """The coefficients given the observed points."""

    means: Floats
    """(N, M)."""
    covariance: Floats
    """(M, M), averaged over samples."""
    curve_covariances: tuple[Floats, ...]
    """For each node, every curve's own covariance: (N, L, K, K)."""
    deviance: float
    """-2/N times the marginal log-likelihood."""

    @cached_property
    def moments(self) -> Floats:
        """(M, M): the expected second moments about the mean."""
        centred = self.means - self.means.mean(axis=0)
        return centred.T @ centred / len(centred) + self.covariance


def posterior(model: Parameters, observed: Observed, monitor: Monitor | None = None) -> Posterior:
    return posterior_under(model.expansions, model.precision_strips, observed, monitor or Monitor())


def posterior_under(
    expansions: Sequence[Expansion],
    root: Sequence[Strip],
    observed: Observed,
    monitor: Monitor,
) -> Posterior:
    """The posterior under a prior with precision R' R, R being triangular and given by `root`."""
    layout, n_samples = coefficient_layout(expansions), observed.n_samples
    blocks, prior = CurveBlocks(layout), np.zeros((layout.total, layout.total))
    for columns, strip in root:
        prior[np.ix_(columns, columns)] += strip.T @ strip
    pull, information = _evidence(expansions, observed, monitor)
    groups, has_gaps = observed.patterns, not all(curves.complete for curves in observed.nodes)
    means = np.empty_like(pull)
    entries = np.empty((n_samples if len(groups) > 1 else 1, len(blocks.rows)))
    covariance: Floats = np.zeros_like(prior)
    total = 0.0
    solved = np.zeros(n_samples, dtype=bool)

    if len(rare := _samples_with_rare_gaps(groups, blocks)):
        shared = SharedFactor(prior, blocks, information[rare], monitor)
        for rows in np.array_split(rare, -(-len(rare) // SAMPLES_AT_ONCE)):
            means[rows], entries[rows], solved[rows] = shared.solve(pull[rows], information[rows])
        covariance, total = shared.summed_covariance(), shared.log_det
    for group in groups:
        if len(rows := group[~solved[group]]):
            monitor.tick()
            precision = prior.copy()
            precision[blocks.rows, blocks.columns] += information[rows[0]]
            own, own_log_det = invert(precision)
            means[rows] = pull[rows] @ own
            if has_gaps:  # Noise-free curves with few points are ill-conditioned: refine once.
                means[rows] += (pull[rows] - means[rows] @ precision) @ own
            entries[rows % len(entries)] = blocks.of(own)
            own *= len(rows)
            covariance += own
            total += len(rows) * own_log_det

    for columns, strip in root:
        total += float(np.square(means.take(columns, axis=1) @ strip.T).sum())
        total -= 2 * n_samples * float(np.log(strip.diagonal()).sum())
    spreads, start = [], 0
    for expansion, curves, span, (n_functions, k) in zip(
        expansions, observed.nodes, layout.spans, layout.shapes, strict=True
    ):
        monitor.tick()
        r2 = expansion.point_noise
        misfit = squares(curves.minus(expansion.mean + expansion.curves(means[:, span])))
        total += float((misfit / r2 + curves.counts.sum(axis=0) * np.log(2 * np.pi * r2)).sum())
        stop = start + n_functions * k * k
        spread = entries[:, start:stop].reshape(-1, n_functions, k, k)
        spreads.append(np.broadcast_to(spread, (n_samples, n_functions, k, k)))
        start = stop
    covariance /= n_samples
    return Posterior(means, covariance, tuple(spreads), total / n_samples)


def _evidence(
    expansions: Sequence[Expansion], observed: Observed, monitor: Monitor
) -> tuple[Floats, Floats]:
    """Each sample's B_o' (y - mean) / r2, (N, M), and the entries of its D, in one row if all
    samples have the same gaps."""
    pulls, information = [], []
    n_rows = observed.n_samples if len(observed.patterns) > 1 else 1
    for expansion, curves in zip(expansions, observed.nodes, strict=True):
        monitor.tick()
        basis, r2 = expansion.basis, expansion.point_noise
        pull = project(curves.minus(expansion.mean), basis) / r2[:, None]
        pulls.append(pull.reshape(len(pull), -1))
        k = basis.shape[1]
        grams = np.eye(k) if curves.complete else gram_matrices(curves.seen[:n_rows], basis)
        gained = np.broadcast_to(grams / r2[:, None, None], (n_rows, len(r2), k, k))
        information.append(gained.reshape(n_rows, -1))
    return np.hstack(pulls), np.hstack(information)


def _samples_with_rare_gaps(groups: Sequence[Ints], blocks: CurveBlocks) -> Ints:
    """The samples that a shared factor solves sooner: it costs E^2 a sample, not M^3 a pattern."""
    size, n_entries = len(blocks.curve), len(blocks.rows)
    rare = [group for group in groups if len(group) * n_entries**2 < size**3]
    if size <= EXACT_UP_TO or len(rare) <= _FEW_PATTERNS:
        return np.empty(0, dtype=np.intp)
    return np.concatenate(rare)
