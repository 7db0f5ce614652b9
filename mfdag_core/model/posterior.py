"""The exact E-step and the marginal likelihood.

With prior precision A = (I-C) Omega^-1 (I-C)', a sample's posterior precision is A plus
B_o' B_o / r2 on each curve's diagonal block, B_o being the basis at the observed points. Samples
with the same gaps share one factorisation. Where gaps touch few coefficients, a low-rank update
of the complete-data covariance replaces the factorisation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Ints
from mfdag_core.model.linalg import invert
from mfdag_core.model.observed import Observed, gram_matrices, project, squares
from mfdag_core.model.parameters import Expansion, Layout, Model, layout_of
from mfdag_core.progress import Monitor


@dataclass(frozen=True, eq=False)
class Posterior:
    """The coefficients given the observed points."""

    means: Floats
    """(N, M)."""
    covariance: Floats
    """(M, M), averaged over samples."""
    spreads: tuple[Floats, ...]
    """For each node, every curve's own covariance: (N, L, K, K)."""
    deviance: float
    """-2/N times the marginal log-likelihood."""

    @cached_property
    def moments(self) -> Floats:
        """(M, M): the expected second moments about the mean."""
        centred = self.means - self.means.mean(axis=0)
        return centred.T @ centred / len(centred) + self.covariance


def posterior(model: Model, observed: Observed, monitor: Monitor | None = None) -> Posterior:
    root = model.precision_root
    log_det = -2 * float(np.log(root.diagonal()).sum())
    return condition(model.expansions, root, log_det, observed, monitor or Monitor())


def condition(
    expansions: Sequence[Expansion],
    root: Floats,
    log_det: float,
    observed: Observed,
    monitor: Monitor,
) -> Posterior:
    """The posterior under a prior with precision root' root and this log det covariance."""
    layout, n_samples = layout_of(expansions), observed.n_samples
    pulls, information = [], []
    for expansion, curves in zip(expansions, observed.nodes, strict=True):
        monitor.tick()
        basis, r2 = expansion.basis, expansion.point_noise
        pulls.append(project(curves.around(expansion.mean), basis) / r2[:, None])
        grams = np.eye(basis.shape[1]) if curves.complete else gram_matrices(curves.seen, basis)
        information.append((grams / r2[:, None, None]).reshape(-1, len(r2) * basis.shape[1] ** 2))
    pull = np.hstack([part.reshape(n_samples, -1) for part in pulls])
    first = np.array([group[0] for group in observed.patterns])
    by_pattern = np.hstack([part[first % len(part)] for part in information])
    touched = np.hstack(
        [
            np.repeat(curves.counts[first] < curves.values.shape[2], k, axis=1)
            for curves, (_, k) in zip(observed.nodes, layout.shapes, strict=True)
        ]
    )

    solver = _Solver(root.T @ root, layout, expansions)
    means, blocks = np.empty_like(pull), np.empty((n_samples, by_pattern.shape[1]))
    for group, gained, gaps in zip(observed.patterns, by_pattern, touched, strict=True):
        monitor.tick()
        means[group], blocks[group] = solver.solve(pull[group], gained, np.flatnonzero(gaps))

    total = solver.log_det + float(np.square(means @ root.T).sum())
    spreads, start = [], 0
    for expansion, curves, span, (n_functions, k) in zip(
        expansions, observed.nodes, layout.spans, layout.shapes, strict=True
    ):
        monitor.tick()
        r2 = expansion.point_noise
        misfit = squares(curves.around(expansion.mean + expansion.curves(means[:, span])))
        total += float((misfit / r2 + curves.counts.sum(axis=0) * np.log(2 * np.pi * r2)).sum())
        stop = start + n_functions * k * k
        spreads.append(blocks[:, start:stop].reshape(n_samples, n_functions, k, k))
        start = stop
    covariance = solver.summed_covariance() / n_samples
    return Posterior(means, covariance, tuple(spreads), total / n_samples + log_det)


class _Solver:
    """Solves one gap pattern at a time, summing covariances and log det precisions as it goes."""

    def __init__(self, prior: Floats, layout: Layout, expansions: Sequence[Expansion]) -> None:
        self._prior = prior
        self._full = layout.per_coefficient([1 / e.point_noise for e in expansions])
        widths = [k for n_functions, k in layout.shapes for _ in range(n_functions)]
        curve = np.repeat(np.arange(len(widths)), widths)
        self._rows, self._columns = np.nonzero(curve[:, None] == curve)
        self._flat = self._rows * len(curve) + self._columns
        self._complete, self._complete_log_det = invert(prior + np.diag(self._full))
        self._direct = np.zeros_like(prior)
        self._updates = np.zeros_like(prior)
        self._n_updated = 0
        self.log_det = 0.0

    def solve(self, pull: Floats, gained: Floats, gaps: Ints) -> tuple[Floats, Floats]:
        """Posterior means of these samples, and the entries of their curves' diagonal blocks."""
        if not len(gaps):
            self._n_updated += len(pull)
            self.log_det += len(pull) * self._complete_log_det
            return pull @ self._complete, self._complete.take(self._flat)
        if 5 * len(gaps) < len(self._full) and (found := self._update(pull, gained, gaps)):
            return found
        precision = self._prior.copy()
        precision.reshape(-1)[self._flat] += gained
        covariance, log_det = invert(precision)
        self._direct += len(pull) * covariance
        self.log_det += len(pull) * log_det
        # Noise-free curves with few points are ill-conditioned, so the means are refined once.
        means = pull @ covariance
        return means + (pull - means @ precision) @ covariance, covariance.take(self._flat)

    def _update(self, pull: Floats, gained: Floats, gaps: Ints) -> tuple[Floats, Floats] | None:
        """Woodbury's identity, or None where the gaps remove so much that it would lose digits."""
        lost = np.diag(self._full[gaps])
        inside = np.isin(self._rows, gaps)
        where = gaps.searchsorted(self._rows[inside]), gaps.searchsorted(self._columns[inside])
        lost[where] -= gained[inside]
        columns = self._complete[:, gaps]
        kept = np.eye(len(gaps)) - lost @ columns[gaps]
        unit = np.sqrt(self._full[gaps])
        if np.linalg.svd(kept * unit / unit[:, None], compute_uv=False)[-1] < 1e-4:
            return None
        middle = np.linalg.solve(kept, lost)
        self._updates[np.ix_(gaps, gaps)] += len(pull) * middle
        self._n_updated += len(pull)
        self.log_det += len(pull) * (self._complete_log_det + np.linalg.slogdet(kept)[1])
        half = columns @ middle
        blocks = np.einsum("ea,ea->e", half[self._rows], columns[self._columns])
        means = pull @ self._complete + pull @ half @ columns.T
        return means, self._complete.take(self._flat) + blocks

    def summed_covariance(self) -> Floats:
        total = self._direct + self._n_updated * self._complete
        if self._updates.any():
            total += self._complete @ self._updates @ self._complete
        return total
