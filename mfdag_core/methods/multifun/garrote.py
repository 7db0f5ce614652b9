"""The lambda path of the search: the non-negative garrote, one child at a time.

Each fitted block C_i keeps its shape and is scaled by s_i >= 0 to minimise

    E ||Omega^-1/2 (x_j - sum_i s_i C_i' x_i)||^2 + lambda * sum_i w_i s_i

with the moments and Omega frozen. This is an adaptive group lasso, and lambda has no units. The
solution is piecewise linear in lambda, so its knots give the whole path exactly.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.graph.algorithms import Graph, Parents, with_parent
from mfdag_core.graph.path import Candidates, Garrote
from mfdag_core.linalg import invert, solve, whitener
from mfdag_core.methods.multifun.em import with_equal_noise
from mfdag_core.methods.multifun.parameters import Family
from mfdag_core.methods.multifun.regression import Design, Moments
from mfdag_core.methods.multifun.scores import OrderedGraph, Scorer

_MOST_STOPS = 200
_FAINT = 0.1
"""Edges that gain this share of their BIC cost are kept as candidates."""


def quadratic_form(moments: Moments, child: int, family: Family) -> tuple[Floats, Floats]:
    """(Q, q) such that the whitened loss is s' Q s - 2 q' s plus a constant."""
    design = Design(moments, child, family.parents)
    white = whitener(family.noise).T
    blocks = design.blocks(family.across, family.within) @ white
    total = np.repeat(np.eye(len(family.parents)), moments.layout.sizes[list(family.parents)], 1)
    gram = total @ (design.gram * (blocks @ blocks.T)) @ total.T
    return gram, total @ (blocks * (design.cross @ white)).sum(axis=1)


def garrote(moments: Moments, child: int, family: Family, weights: Floats) -> Garrote:
    """Follow the solution from no edges down to lambda = 0. Weight 0 leaves s_i free."""
    if not family.parents:
        return Garrote((), np.zeros(1), np.zeros((1, 0)))
    gram, pull = quadratic_form(moments, child, family)
    active = weights == 0
    knots: list[float] = []
    scales = []
    lam, last = np.inf, -1
    for _ in range(20 * len(weights)):
        base, slope = np.zeros((2, len(weights)))  # s = base - lambda * slope
        if active.any():
            right = np.stack([pull, weights / 2], axis=1)[active]
            base[active], slope[active] = solve(gram[np.ix_(active, active)], right).T
        slack = weights / 2 - gram @ slope
        with np.errstate(divide="ignore", invalid="ignore"):
            leaves = np.where((slope < 0) & (weights > 0), base / slope, 0)
            enters = np.where(slack > 0, (pull - gram @ base) / slack, 0)
        events = np.where(active, leaves, enters)
        if last >= 0 and events[last] >= lam * (1 - 1e-12):
            events[last] = 0
        last = int(events.argmax())
        lam = float(np.clip(events[last], 0, lam))
        point = np.maximum(base - lam * slope, np.where(weights > 0, 0, -np.inf))
        if lam > 0:
            point[last] = 0
        knots.append(lam)
        scales.append(point)
        if lam == 0:
            break
        active[last] = not active[last]
    knots[-1] = 0.0
    table = np.array(scales[::-1])
    table[(table == 0) & (weights == 0)] = np.finfo(float).eps
    return Garrote(family.parents, np.array(knots[::-1]), table)


def strengths(moments: Moments, families: Sequence[Family]) -> Floats:
    """(P, P): each edge's partial correlation, from 0 to 1, in units of the child's disturbance.

    Only what no other parent could supply counts, so parents that offset each other stay small.
    """
    sizes = moments.layout.sizes
    table = np.zeros((len(sizes), len(sizes)))
    for child, family in enumerate(families):
        if family.parents:
            unique = 1 / invert(quadratic_form(moments, child, family)[0])[0].diagonal()
            table[list(family.parents), child] = np.sqrt(unique / (unique + sizes[child]))
    return table


def candidates_from(found: OrderedGraph) -> Candidates:
    """The graph found, with a few fainter edges so that lambda can move both ways."""
    scorer = found.scorer
    plain = _paths(scorer, found.graph, found.graph)
    wider = list(found.graph)
    for position, child in enumerate(found.order):
        ahead = np.array(found.order[:position], dtype=np.intp)
        ahead = ahead[scorer.rules.allowed[ahead, child]]
        extra = scorer.promising(child, wider[child], ahead, least=_FAINT, most=1)
        wider[child] = with_parent(wider[child], *extra)
    trial = _paths(scorer, wider, found.graph)

    # An extra edge must not push the graph that was found off the path.
    weakest = min((knot for path in plain.garrotes for knot in path.knots if knot), default=np.inf)
    harmless = [a == b for a, b in zip(trial.graph(weakest / 1.5), found.graph, strict=True)]
    return Candidates(
        tuple((trial if keep else plain).garrotes[child] for child, keep in enumerate(harmless)),
        np.where(harmless, trial.strengths, plain.strengths),
    )


def _paths(scorer: Scorer, graph: Graph, chosen: Graph) -> Candidates:
    families = tuple(scorer.fit(child, parents).family for child, parents in enumerate(graph))
    if not scorer.free:
        families = with_equal_noise(families, scorer.pooled_variance(chosen))
    garrotes = []
    for child, family in enumerate(families):
        scorer.monitor.tick()
        weights = _weights(scorer, child, family.parents)
        garrotes.append(garrote(scorer.moments, child, family, weights))
    return Candidates(tuple(garrotes), strengths(scorer.moments, families))


def _weights(scorer: Scorer, child: int, parents: Parents) -> Floats:
    """An edge pays by its parameters, as in BIC. A required edge is free."""
    rows = list(parents)
    return np.where(scorer.rules.required[rows, child], 0.0, scorer.freedom[rows, child])


def with_last_parents(candidates: Candidates, nodes: Mask, low: float, high: float) -> Candidates:
    """Each of these nodes that has a parent at lambda `low` keeps its last one at `high`.

    That edge goes with the next one to go, so the graphs beyond `high` stay as they were.
    """
    knots = np.concatenate([path.knots for path in candidates.garrotes])
    until = min(knots[knots > high], default=2 * high)
    garrotes = tuple(
        replace(path, knots=np.append(path.knots[:-1], until))
        if keeps and path.kept(low) and not path.kept(high)
        else path
        for path, keeps in zip(candidates.garrotes, nodes, strict=True)
    )
    return replace(candidates, garrotes=garrotes)


def lambda_grid(candidates: Candidates) -> list[float]:
    """0, and a round number for each further graph on the path."""
    knots = np.unique(np.concatenate([path.knots for path in candidates.garrotes]))[1:].tolist()
    if not knots:
        return [0.0]
    return [0.0, *(_round_between(low, high) for low, high in pairwise([*knots, 2 * knots[-1]]))]


def thinned_grid(grid: list[float], keep: set[float]) -> list[float]:
    step = -(-len(grid) // _MOST_STOPS)
    return sorted({*grid[::step], grid[-1], *keep})


def _round_between(low: float, high: float) -> float:
    middle = np.sqrt(low * high)
    for digits in range(2, 17):
        rounded = float(f"{middle:.{digits}g}")
        if abs(np.log(rounded / middle)) < np.log(high / low) / 4:
            return rounded
    return float(middle)
