"""What no node's past predicts, and the hidden driver that shows as its common factors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, eigh
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.special import chdtri

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.graph.algorithms import Graph, worst_first
from mfdag_core.linalg import invert, solve, whitener
from mfdag_core.methods.svar.gram import RIDGE, Gram

_CHANCE = 1e-3
"""Of any pair at all among nodes that share nothing."""
_FAINT = 0.1
"""Effects that fall between two steps leave correlations up to about this."""

_EM_ROUNDS = 40
LEAST_NODES = 3
"""One factor and two nodes are just an edge."""
_NODES_A_FACTOR = 4
_MOST_FACTORS = 8
_MOVED = 0.03
"""The share of a node's innovations from which the driver counts as moving it."""
_MEASURED = 0.9
"""A node whose innovations are the first factor's to this share is itself the driver."""


@dataclass(frozen=True, eq=False)
class Innovations:
    matrix: Floats
    """(functions, functions): their covariance, whitened within each node."""
    whitener: Floats
    node: Ints
    """(functions,): whose each one is."""
    columns: Ints
    """(functions,): where each one's present stands in the Gram matrix."""
    freedom: Floats
    """(P, P): the rows that a pair has, beyond those that the pasts use up."""

    def by_pair(self, matrix: Floats) -> Floats:
        """(P, P): the sum of each block's squares."""
        heads = np.flatnonzero(np.diff(self.node, prepend=-1))
        return np.add.reduceat(np.add.reduceat(np.square(matrix), heads), heads, axis=1)

    def correlated_pairs(self, graph: Graph) -> tuple[tuple[int, int], ...]:
        """The pairs whose innovations still correlate given their parents', worst first."""
        filters = np.eye(len(self.node))
        for child, parents in enumerate(graph):
            own, theirs = self.node == child, np.isin(self.node, parents)
            if parents:
                known = self.matrix[theirs]
                filters[np.ix_(own, theirs)] = -solve(known[:, theirs], known[:, own]).T
        left = _whitened(filters @ self.matrix @ filters.T, self.node)[0]
        sizes = np.bincount(self.node)
        critical_value = chdtri(np.outer(sizes, sizes), _CHANCE / len(sizes) ** 2) / self.freedom
        return worst_first(self.by_pair(left) / (critical_value + _FAINT**2))


def innovations_of(gram: Gram) -> Innovations | None:
    """None where the rows are too few to regress on every past at once."""
    sizes = np.array([len(one.values) for one in gram.series])
    node = np.repeat(np.arange(len(sizes)), sizes)
    present = np.concatenate([np.arange(w) < n for w, n in zip(gram.widths, sizes, strict=True)])
    now, past = np.flatnonzero(present), np.flatnonzero(~present)
    if len(gram.weights) < 2 * len(gram.matrix):
        return None
    cross = gram.matrix[np.ix_(past, now)]
    left = gram.matrix[np.ix_(now, now)] - cross.T @ solve(gram.matrix[np.ix_(past, past)], cross)
    freedom = (len(gram.weights) - len(past)) * gram.overlap
    return Innovations(*_whitened(left, node), node, now, freedom)


def _whitened(matrix: Floats, node: Ints) -> tuple[Floats, Floats]:
    """And the matrix that whitens it, node by node."""
    matrix = matrix + RIDGE * np.eye(len(matrix))
    white = block_diag(*(whitener(matrix[np.ix_(node == j, node == j)]) for j in np.unique(node)))
    return white @ matrix @ white.T, white


@dataclass(frozen=True, eq=False)
class Factors:
    loadings: Floats
    """(functions, factors), on the whitened innovations."""
    weights: Floats
    """(factors, functions): their best estimate from those innovations."""
    gain: float
    """What they explain of the innovations' log determinant."""


def find_factors(innovations: Innovations) -> tuple[Factors, bool]:
    """As many factors as BIC takes, and whether the data shows that they are a hidden driver.

    It does if one factor moves most nodes, and explains more than the best tree of links, which
    has as many parameters. Elsewhere a factor would only soak up real links.
    """
    n_nodes, size = len(innovations.freedom), len(innovations.matrix)
    rows = innovations.freedom.mean()
    price = np.log(rows) / rows
    factors = fit_factors(innovations, 1)
    shares = shares_of(innovations, factors)
    shown = bool(
        n_nodes > _NODES_A_FACTOR
        and 2 * np.count_nonzero(shares) > n_nodes
        and shares.max() < _MEASURED
        and factors.gain > _tree_gain(innovations) + size * price
    )
    for count in range(2, 1 + shown * min(n_nodes // _NODES_A_FACTOR, _MOST_FACTORS)):
        more = fit_factors(innovations, count)
        if more.gain < factors.gain + size * price:
            break
        factors = more
    return factors, shown


def shares_of(innovations: Innovations, factors: Factors) -> Floats:
    """(P,): what the factors explain of each node's innovations, at most, or 0 if little."""
    shares = np.bincount(innovations.node, np.square(factors.loadings).sum(axis=1))
    return np.where(shares < _MOVED, 0, shares.clip(max=1))


def _tree_gain(innovations: Innovations) -> float:
    """What the best spanning tree explains of the innovations' log determinant (Chow and Liu)."""
    matrix, node = innovations.matrix, innovations.node
    gains = -np.log1p(-innovations.by_pair(matrix).clip(max=1 - RIDGE))
    wide: Mask = np.bincount(node) > 1
    for i, j in np.argwhere(np.triu(wide & wide[:, None], 1)):
        both = (node == i) | (node == j)
        gains[i, j] = -np.linalg.slogdet(matrix[np.ix_(both, both)])[1]
    return float(-minimum_spanning_tree(-np.triu(gains, 1)).sum())


def fit_factors(innovations: Innovations, count: int) -> Factors:
    """Factor analysis by parameter-expanded EM. Functions of one node may correlate freely."""
    matrix, size = innovations.matrix, len(innovations.matrix)
    own = innovations.node[:, None] == innovations.node
    values, vectors = eigh(matrix, subset_by_index=(size - count, size - 1))
    loadings = vectors * np.sqrt(values / 2)
    for _ in range(_EM_ROUNDS):
        noise = own * (matrix - loadings @ loadings.T) + RIDGE * np.eye(size)
        precise = solve(noise, loadings)
        spread = invert(np.eye(count) + loadings.T @ precise)[0]
        weights = spread @ precise.T
        cross = matrix @ weights.T
        loadings = cross @ whitener(spread + weights @ cross).T
    precision, log_det = invert(np.where(own, matrix, loadings @ loadings.T) + RIDGE * np.eye(size))
    return Factors(loadings, weights, size - log_det - float(np.vdot(precision, matrix)))


def adjusted(gram: Gram, innovations: Innovations, factors: Factors) -> Gram:
    """The moments given the factors' present, and given the past of their estimate.

    The present is the factor itself. Its estimate holds each node's own innovation, so that
    holding it fixed would make all nodes seem to oppose each other.
    """
    now, matrix = innovations.columns, gram.matrix.copy()
    loadings = np.linalg.solve(innovations.whitener, factors.loadings)
    matrix[np.ix_(now, now)] -= loadings @ loadings.T
    weights = factors.weights @ innovations.whitener
    # Every node has the first few bands of lags.
    n_bands = min(len(one.lags) for one in gram.series)
    sizes = np.bincount(innovations.node)[innovations.node]
    past = np.zeros((n_bands * len(weights), len(matrix)))
    for band, rows in enumerate(np.split(past, n_bands), start=1):
        rows[:, now + band * sizes] = weights
    cross = past @ matrix
    matrix -= cross.T @ solve(cross @ past.T + RIDGE * np.eye(len(past)), cross)
    return replace(gram, matrix=matrix + RIDGE * np.eye(len(matrix)))
