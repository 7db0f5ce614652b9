"""The four baselines of the paper's numerical study, for complete curves on one shared grid.

Each returns a (P, P) matrix of edge weights, sources in the rows; `threshold` turns that into a
graph. They follow the paper's description, not their authors' code.

MFGM takes each node's principal component scores as exact, and runs the paper's M-step once.

FDGM_S and FDGM_G are function-to-function regressions on joined curves, in a known causal order.
FDGM_S takes a known structure, so it is given the complete graph in that order and fits it by
ridge regression. FDGM_G picks each node's parents among the earlier nodes by a group lasso. Both
choose their penalty by generalised cross-validation, and weigh an edge by the Wald statistic of
its block, which has no units.

NoTears has one variable for each score on a common basis, and its edges are then merged by node:

    minimise  trace((I-W)' S (I-W)) + lambda * sum |W_ab|   such that  trace(exp(W o W)) = M

S is scaled so that the quietest node's scores have variance 1, as in MFGM. The augmented
Lagrangian is minimised by reweighted ridge steps on all columns at once: the scores' variances
are so uneven that a quasi-Newton method needs thousands of steps. Those steps can end in a poor
local minimum, so the order they find competes with a greedy one, and the lower objective wins.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.graph.algorithms import break_cycles, parent_sets, topological_order
from mfdag_core.graph.constraints import Constraints, rules_for
from mfdag_core.linalg import invert, solve
from mfdag_core.methods.multifun.notears import (
    acyclicity,
    block_sizes,
    paper_weights,
    solve_notears,
)
from mfdag_core.methods.multifun.parameters import CoefficientLayout
from mfdag_core.methods.multifun.scores import Scorer
from mfdag_core.methods.multifun.start import start_from
from mfdag_core.progress import Monitor

_FDGM_PENALTIES = np.logspace(-6, 0, 9)
_FDGM_REWEIGHTINGS = 8
_GONE = 1e-9

_H_TOLERANCE = 1e-6
_GROWTH = 4.0
_STEPS = 4
_REWEIGHTINGS = 20
_SMALL = 1e-3

_PATIENCE = 15
"""Lowering the threshold ends after this many edges in a row that all made the BIC worse."""


def joined_scores(data: Dataset, k: int) -> list[Floats]:
    """For each node, (N, L K) scores of its L functions joined end to end as one long curve."""
    scores = []
    for node in data.nodes:
        long = (node.values - node.values.mean(axis=0)).reshape(data.n_samples, -1)
        scores.append(long @ _components(long, len(node.functions) * k))
    return scores


def common_scores(data: Dataset, k: int) -> Floats:
    """(N, M) scores of every function on one basis, which all nodes share."""
    curves = np.concatenate([node.values for node in data.nodes], axis=1)
    curves = curves - curves.mean(axis=0)
    basis = _components(curves.reshape(-1, curves.shape[2]), k)
    return (curves @ basis).reshape(data.n_samples, -1)


def _components(rows: Floats, count: int) -> Floats:
    """The leading eigenvectors as columns: `count`, or as many as centred rows can span."""
    return np.linalg.eigh(rows.T @ rows)[1][:, ::-1][:, : min(count, len(rows) - 1)]


def mfgm(data: Dataset, k: int, lam: float, monitor: Monitor) -> Floats:
    moments = start_from(data, k, monitor).moments
    families = solve_notears(moments, lam, rules_for(Constraints(), data.names), monitor)
    return paper_weights(families, moments.layout)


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
    for penalty in _FDGM_PENALTIES:
        yield np.full(regression.group[-1] + 1, penalty)


def _group_lasso_ridges(regression: _Regression) -> Iterator[Floats]:
    """A group lasso's solution is that of a ridge of penalty / (2 ||block||) on each block."""
    norms = np.ones(regression.group[-1] + 1)
    for penalty in 3 * _FDGM_PENALTIES ** (2 / 3):
        for _ in range(_FDGM_REWEIGHTINGS):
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


def scalar_notears(data: Dataset, k: int, lam: float, monitor: Monitor) -> Floats:
    """Weights on the scale of MFGM's. Edges between scores of one node are fitted, then ignored."""
    scores = common_scores(data, k)
    layout = CoefficientLayout(tuple((len(node.functions), k) for node in data.nodes))
    moments = scores.T @ scores / len(scores)
    moments /= min(moments.diagonal()[span].mean() for span in layout.spans)
    squares = layout.block_sums(np.square(solve_scalar(moments, lam, monitor)))
    np.fill_diagonal(squares, 0)
    return np.sqrt(squares / block_sizes(layout))


def solve_scalar(moments: Floats, lam: float, monitor: Monitor) -> Floats:
    """W, (M, M) and acyclic, from the second moments S."""
    orders = [
        topological_order(break_cycles(np.abs(_lagrangian(moments, lam, monitor)))),
        _quietest_first(moments, lam),
    ]
    fits = [_lasso_in_order(moments, lam, order, monitor) for order in orders]
    return min(fits, key=lambda weights: objective(moments, weights, lam))


def objective(moments: Floats, weights: Floats, lam: float) -> float:
    rest = np.eye(len(weights)) - weights
    return float(np.vdot(rest, moments @ rest) + lam * np.abs(weights).sum())


def _lagrangian(moments: Floats, lam: float, monitor: Monitor) -> Floats:
    weights = _ridge_columns(moments, np.full(moments.shape, max(lam, _SMALL)))
    while (h := acyclicity(np.square(weights))[0]) > 1e6:
        weights /= 2
    a, b = 0.01 * len(moments) / max(h, 1e-3) ** 2, 0.0
    for _ in range(60):
        for _ in range(_STEPS):
            monitor.tick()
            weights, h = _step(moments, weights, lam, a, b)
        if h < _H_TOLERANCE:
            break
        a, b = a * _GROWTH, b + a * h
    return weights


def _step(moments: Floats, old: Floats, lam: float, a: float, b: float) -> tuple[Floats, float]:
    """Lower the Lagrangian, with h taken as linear in W o W."""

    def value(weights: Floats, h: float) -> float:
        return objective(moments, weights, lam) + (b + a * h / 2) * h

    old_h, slope = acyclicity(np.square(old))
    ridge = (b + a * old_h) * np.maximum(slope, 0) + _lasso_ridge(old, lam)
    move, before = _ridge_columns(moments, ridge) - old, value(old, old_h)
    for share in (1, 0.5, 0.2, 0.05, 0.01, 0.001):
        weights = old + share * move
        h = acyclicity(np.square(weights))[0]
        if h < np.inf and value(weights, h) < before:
            return weights, h
    return old, old_h


def _quietest_first(moments: Floats, lam: float) -> list[int]:
    """Repeatedly take the variable that those before it leave the least variance."""
    left, order = moments + max(lam, _SMALL) * np.eye(len(moments)), list[int]()
    for _ in range(len(moments)):
        variances = left.diagonal().copy()
        variances[order] = np.inf
        order.append(best := int(variances.argmin()))
        left -= np.outer(left[best], left[best]) / left[best, best]
    return order


def _lasso_in_order(moments: Floats, lam: float, order: list[int], monitor: Monitor) -> Floats:
    rank = np.argsort(order)
    weights: Floats = np.ones(moments.shape)
    for _ in range(_REWEIGHTINGS):
        monitor.tick()
        ridge = np.where(rank[:, None] < rank, _lasso_ridge(weights, lam), np.inf)
        weights = _ridge_columns(moments, ridge)
    return weights


def _lasso_ridge(weights: Floats, lam: float) -> Floats:
    """The parabolas that touch lambda |w| from above. `_SMALL` lets a lost weight come back."""
    return max(lam, 1e-6) / (2 * np.maximum(np.abs(weights), _SMALL))


def _ridge_columns(moments: Floats, ridge: Floats) -> Floats:
    """Regress each variable on the others. A ridge that dwarfs a variance leaves an exact zero."""
    weights = np.zeros(moments.shape)
    active = (ridge < 1e6 * moments.diagonal()[:, None]) & ~np.eye(len(moments), dtype=bool)
    for column in np.flatnonzero(active.any(axis=0)):
        rows = np.flatnonzero(active[:, column])
        normal = moments.take(rows, axis=0).take(rows, axis=1)
        normal.flat[:: len(rows) + 1] += ridge[rows, column]
        weights[rows, column] = solve(normal, moments[rows, column])
    return weights


def nested_graphs(weights: Floats) -> list[Mask]:
    """The graph at every threshold, from empty to full. A cycle loses its weakest edge."""
    kept = np.where(break_cycles(weights), weights, 0)
    return [kept > level for level in np.unique(kept)[::-1]]


class BicRule:
    """Picks the threshold whose graph has the best BIC: the score by which `search` picks lambda.

    It takes free noise, which holds for every simulator, and never sees the truth.
    """

    def __init__(self, data: Dataset, k: int, monitor: Monitor) -> None:
        moments = start_from(data, k, monitor).moments
        self._scorer = Scorer(moments, rules_for(Constraints(), data.names), monitor)

    def choose(self, graphs: list[Mask]) -> Mask:
        scores: list[float] = []
        for graph in graphs:
            scores.append(self._scorer.bic(parent_sets(graph)))
            if len(scores) > _PATIENCE and (np.diff(scores[-_PATIENCE - 1 :]) > 0).all():
                break
        return graphs[int(np.argmin(scores))]
