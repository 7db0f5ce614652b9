"""How far the paper's parameters could be off, given the graph, and what that does to answers.

Each node's equation is refitted on resamples of the expected coefficients. That is far cheaper
than a bootstrap of the whole fit, and still follows heavy tails and samples that come in runs.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from weakref import WeakKeyDictionary

import numpy as np

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.subjects import owners_of
from mfdag_core.graph.algorithms import topological_order
from mfdag_core.graph.stability import resampled_rows, usual_block
from mfdag_core.interface.method import FittedGraph
from mfdag_core.linalg import invert, whitener
from mfdag_core.methods.multifun.checks import serial_nodes
from mfdag_core.methods.multifun.parameters import CoefficientLayout, Parameters, coefficient_matrix
from mfdag_core.methods.multifun.regression import Moments, regress
from mfdag_core.methods.multifun.solution import parameters_of, posterior_of, start_of

_RESAMPLES = 60
_LEAST_SEEN = 0.2
"""A floor that keeps directions which the data hardly shows from swamping the others."""
_RIDGE = 0.1
"""As in EM, a share of what the basis leaves out."""


@dataclass(frozen=True, eq=False)
class _Draws:
    """One node's equation in each resample."""

    blocks: Floats
    """(resamples, the parents' coefficients, its own)."""
    precisions: Floats
    """Omega^-1, (resamples, its own, its own)."""


def spread_effects(result: FittedGraph, node: int, push: Floats) -> Floats:
    """(resamples, M): where a change of the node's coefficients leads, in each resample."""
    model, layout = parameters_of(result), parameters_of(result).layout
    moved = np.zeros((_RESAMPLES, layout.total))
    moved[:, layout.spans[node]] = push
    for child in topological_order(model.edges):
        if (arriving := moved[:, layout.rows(model.families[child].parents)]).any():
            moved[:, layout.spans[child]] = np.einsum(
                "bp,bpc->bc", arriving, _draws(result, child).blocks
            )
    return moved


def forecast_variances(
    result: FittedGraph,
    means: Floats,
    covariance: Floats,
    hidden: Iterable[int],
    targets: Iterable[int],
) -> dict[int, Floats]:
    """(N, L, T) for each target: the variance of its forecast from the error in C and Omega.

    A change dA of the prior precision moves posterior means m by -m dA S, where S is the posterior
    `covariance`. Only the equations that hold a `hidden` node matter.
    """
    model, layout = parameters_of(result), parameters_of(result).layout
    involved = sorted({j for i in hidden for j in (i, *np.flatnonzero(model.edges[i]).tolist())})
    equations = {child: _draws(result, child) for child in involved}
    variances: dict[int, Floats] = {}
    for j in targets:
        columns = covariance[:, layout.spans[j]]
        pulls = np.zeros((_RESAMPLES, *columns.shape))
        for child, draws in equations.items():
            span, rows = layout.spans[child], layout.rows(model.families[child].parents)
            left = draws.precisions @ (columns[span] - draws.blocks.swapaxes(1, 2) @ columns[rows])
            pulls[:, span] += left
            pulls[:, rows] -= draws.blocks @ left
        pulls -= pulls.mean(axis=0)
        curves = model.expansions[j].curves
        total = reduce(np.add, (np.square(curves(means @ pull)) for pull in pulls))
        variances[j] = total / (_RESAMPLES - 1)
    return variances


def quadratic(vectors: Floats, matrices: Floats) -> Floats:
    """v' A v for (T, K) vectors and (..., K, K) matrices: (..., T)."""
    products = (vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), -1)
    return np.maximum(matrices.reshape(*matrices.shape[:-2], -1) @ products.T, 0)


def sampling_variance(result: FittedGraph, j: int, scores: Floats, at: Floats) -> Floats:
    """At each time, the mean and the basis are a regression of the points on the coefficients.

    This is that regression's variance at `scores`, from the nearest observed time: (n, L, T).
    """
    node, r2 = result.modelled.nodes[j], parameters_of(result).expansions[j].point_noise
    counts = (~np.isnan(node.values)).sum(axis=0)
    known = np.flatnonzero(counts.any(axis=0))
    nearest = np.interp(at, node.times[known], np.arange(len(known))).round().astype(int)
    counts = np.maximum(counts[:, known[nearest]], 1)

    layout = parameters_of(result).layout
    every = posterior_of(result).means[:, layout.spans[j]].reshape(-1, *layout.shapes[j])
    moments = np.einsum("nla,nlb->lab", every, every) / len(every)
    errors = np.linalg.pinv(np.einsum("lt,lab->tab", counts / r2[:, None], moments), hermitian=True)
    of_basis = quadratic(scores.reshape(-1, scores.shape[2]), errors).T
    return r2[:, None] / counts + of_basis.reshape(*scores.shape[:2], -1)


_KNOWN: WeakKeyDictionary[Parameters, dict[int, _Draws]] = WeakKeyDictionary()


def _draws(result: FittedGraph, child: int) -> _Draws:
    known = _KNOWN.setdefault(parameters_of(result), {})
    if child not in known:
        known[child] = _resampled(result, child)
    return known[child]


def _resampled(result: FittedGraph, child: int) -> _Draws:
    """Centred on the fitted equation, and the same resamples for every node."""
    model, posterior, n_samples = parameters_of(result), posterior_of(result), result.data.n_samples
    family, free = model.families[child], result.noise == "free"
    members = [*family.parents, child]
    layout, rows = (
        CoefficientLayout(tuple(model.layout.shapes[j] for j in members)),
        model.layout.rows(members),
    )
    parents, span = tuple(range(len(family.parents))), layout.spans[-1]
    start = replace(family, parents=parents)
    scores = posterior.means[:, rows] - posterior.means[:, rows].mean(axis=0)
    unseen = posterior.covariance[np.ix_(rows, rows)]
    ridge = np.diag(_RIDGE * start_of(result).cut_variance[rows])
    moments_of = _resampler(scores, Moments(unseen + ridge + _second(scores), layout, n_samples))
    none = [family.keeping((), model.layout)] * len(parents)

    def refitted(moments: Moments) -> tuple[Floats, Floats]:
        new = regress(moments, len(parents), parents, free, start, max_iter=4).family
        blocks = coefficient_matrix([*none, new], layout)[: span.start, span]
        return blocks, invert(new.noise if free else family.noise)[0]

    owners, rng = owners_of(result.data), np.random.default_rng(0)
    block = usual_block(n_samples) if serial_nodes(result) else 1
    fits = [refitted(moments_of(resampled_rows(owners, block, rng))) for _ in range(_RESAMPLES)]
    blocks, precisions = map(np.array, zip(*fits, strict=True))
    fitted = model.coefficients[rows[: span.start], model.layout.spans[child]]
    return _Draws(fitted + blocks - blocks.mean(axis=0), precisions)


def _resampler(scores: Floats, whole: Moments) -> Callable[[Ints], Moments]:
    """From the rows of a resample to the moments at which EM would end on it.

    Noise and gaps shrink the expected coefficients, so that their moments vary too little between
    resamples. Each direction is therefore divided by its reliability: the share of it that is seen.
    """
    white = whitener(whole.matrix)
    reliability, directions = np.linalg.eigh(_second(scores @ white.T))
    free = scores @ white.T @ directions / np.maximum(reliability, _LEAST_SEEN)
    back, rest = whole.matrix @ white.T @ directions, np.eye(len(white)) - _second(free)

    def moments_of(rows: Ints) -> Moments:
        sizes, axes = np.linalg.eigh(rest + _second(free[rows] - free[rows].mean(axis=0)))
        root = back @ axes * np.sqrt(np.maximum(sizes, _LEAST_SEEN))
        return Moments(root @ root.T, whole.layout, whole.n_samples)

    return moments_of


def _second(values: Floats) -> Floats:
    return values.T @ values / len(values)
