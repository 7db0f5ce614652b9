"""FDGM_S and FDGM_G: function-to-function regression on joined curves, in a known causal order.

FDGM_S takes a known structure, so it is given the complete graph in that order and fits it by
ridge regression. FDGM_G picks each node's parents among the earlier nodes by a group lasso. Both
choose their penalty by generalised cross-validation, and weigh an edge by the Wald statistic of
its block, which has no units.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset
from mfdag_core.model.linalg import invert, solve
from mfdag_core.progress import Monitor
from mfdag_core.studies.baselines.scores import joined_scores

_PENALTIES = np.logspace(-6, 0, 9)
_REWEIGHTINGS = 8
_GONE = 1e-9


class _Regression:
    """One node's scores on those of all earlier nodes, every node scaled to unit variance."""

    def __init__(self, child: Floats, earlier: Sequence[Floats]) -> None:
        design = np.hstack(earlier)
        self.n_samples = len(child)
        self.group = np.repeat(np.arange(len(earlier)), [part.shape[1] for part in earlier])
        self.gram = design.T @ design / self.n_samples
        self.cross = design.T @ child / self.n_samples
        self._design, self._child = design, child

    def coefficients(self, ridge: Floats) -> Floats:
        """`ridge` has one entry for each earlier node."""
        return solve(self.gram + np.diag(ridge[self.group]), self.cross)

    def residual_variances(self, ridge: Floats) -> Floats:
        return np.square(self._child - self._design @ self.coefficients(ridge)).mean(axis=0)

    def inverse(self, ridge: Floats) -> Floats:
        return invert(self.gram + np.diag(ridge[self.group]))[0]

    def spare(self, ridge: Floats) -> float:
        """The share of the samples' degrees of freedom that the fit and the mean leave."""
        used = 1 + float(np.vdot(self.inverse(ridge), self.gram))
        return max(1 - used / self.n_samples, _GONE)

    def cross_validation(self, ridge: Floats) -> float:
        return float(np.log(self.residual_variances(ridge) / self.spare(ridge) ** 2).mean())

    def wald(self, ridge: Floats) -> Floats:
        """For each earlier node, how much worse the fit is without it, against the residual."""
        inverse, noise = self.inverse(ridge), self.residual_variances(ridge) / self.spare(ridge)
        whitened = self.coefficients(ridge) / np.sqrt(noise)
        members = [self.group == node for node in range(len(ridge))]
        return np.array(
            [np.vdot(whitened[m], solve(inverse[np.ix_(m, m)], whitened[m])) for m in members]
        )


def fdgm_s(data: Dataset, k: int, order: Sequence[int], monitor: Monitor) -> Floats:
    return _weights(data, k, order, _plain_ridges, monitor)


def fdgm_g(data: Dataset, k: int, order: Sequence[int], monitor: Monitor) -> Floats:
    return _weights(data, k, order, _group_lasso_ridges, monitor)


def _plain_ridges(regression: _Regression) -> Iterator[Floats]:
    for penalty in _PENALTIES:
        yield np.full(regression.group[-1] + 1, penalty)


def _group_lasso_ridges(regression: _Regression) -> Iterator[Floats]:
    """A group lasso's solution is that of a ridge of penalty / (2 ||block||) on each block."""
    norms = np.ones(regression.group[-1] + 1)
    for penalty in 3 * _PENALTIES ** (2 / 3):
        for _ in range(_REWEIGHTINGS):
            blocks = regression.coefficients(penalty / (2 * norms))
            squares = np.bincount(regression.group, np.square(blocks).sum(axis=1))
            norms = np.maximum(np.sqrt(squares), _GONE)
        yield penalty / (2 * norms)


def _weights(
    data: Dataset,
    k: int,
    order: Sequence[int],
    ridges: Callable[[_Regression], Iterator[Floats]],
    monitor: Monitor,
) -> Floats:
    scores = [part / part.std() for part in joined_scores(data, k)]
    weights = np.zeros((len(order), len(order)))
    for position, child in enumerate(order[1:], start=1):
        monitor.tick()
        earlier = list(order[:position])
        regression = _Regression(scores[child], [scores[node] for node in earlier])
        best = min(ridges(regression), key=regression.cross_validation)
        weights[earlier, child] = regression.wald(best)
    return weights
