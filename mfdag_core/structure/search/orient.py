"""Settle directions that the order search leaves tied, or cannot be trusted with."""

from collections.abc import Callable

import numpy as np
from scipy.special import bdtrc

from mfdag_core.arrays import Floats
from mfdag_core.model.parameters import edge_mask
from mfdag_core.structure.constraints import precedence
from mfdag_core.structure.graph import break_cycles, topological_order
from mfdag_core.structure.search.order import (
    Graph,
    OrderedGraph,
    gain,
    held_to_order,
    improve,
    rival,
)
from mfdag_core.structure.search.scores import with_parent
from mfdag_core.structure.signals import CLEAR, Tails

_EFFORT = 6
"""Dense graphs are all triangles, so escaping may multiply the fits made only by this much."""


def escape_local_optima(found: OrderedGraph, show: Callable[[Graph], None]) -> OrderedGraph:
    """Force over the edges at which moves stall, and keep what turns out better.

    Between single-function nodes both directions tie. And a patch that is the wrong way round
    shows as triangles, because each reversed collider needs one more edge.
    """
    scorer, graph, order = found.scorer, found.graph, found.order
    single = np.array([size == 1 for size, _ in scorer.moments.layout.shapes])
    budget = _EFFORT * (scorer.n_fits + 200)
    while scorer.n_fits < budget:
        before = graph
        linked = (edge_mask(graph) | edge_mask(graph).T).astype(float)
        doubtful = (linked @ linked > 0) | (single & single[:, None])
        for source, target in _edges_in_order(graph, order):
            if doubtful[source, target] and source in graph[target] and scorer.n_fits < budget:
                other = rival(scorer, graph, order, source, target)
                if scorer.bic(other) < scorer.bic(graph) - 1:
                    graph, order = other, topological_order(edge_mask(other), order)
        if graph == before:
            break
        graph, order = improve(scorer, graph, order, show)
    return OrderedGraph(scorer, graph, order)


def turn_by_tails(found: OrderedGraph, tails: Tails) -> OrderedGraph:
    """Reverse edges that the Gaussian likelihood leaves tied, where heavy tails clearly ask."""
    scorer, graph, order = found.scorer, list(found.graph), found.order
    for _ in graph:
        before = list(graph)
        for source, target in _edges_in_order(before, order):
            covered = graph[target] == with_parent(graph[source], source)
            if not covered or not scorer.rules.allowed[target, source]:
                continue
            change = {target: graph[source], source: with_parent(graph[source], target)}
            tied = not scorer.rules.required[source, target] and gain(scorer, graph, change) > -2
            if tied and tails.ratio(source, target, graph[source]) < -CLEAR:
                graph[target], graph[source] = change[target], change[source]
        if graph == before:
            break
        order = topological_order(edge_mask(graph), order)
    return OrderedGraph(scorer, graph, order)


def _edges_in_order(graph: Graph, order: list[int]) -> list[tuple[int, int]]:
    return [(i, j) for j in order for i in sorted(graph[j], key=order.index)]


def reorder_by_timing(
    found: OrderedGraph, leads: Floats, tails: Tails, show: Callable[[Graph], None]
) -> OrderedGraph:
    """Where the model misfits, timing may be a better guide to direction than its likelihood.

    A sensor's clock can fake a lead, so timing is used only if heavy tails, an independent sign,
    side with it on more edges than chance would.
    """
    scorer = found.scorer
    pairs = [(i, j) for i, j in np.argwhere(edge_mask(found.graph)) if abs(leads[i, j]) > CLEAR]
    votes = np.array([np.sign(leads[i, j]) * tails.pair_ratio(i, j) for i, j in pairs])
    agree, disagree = int((votes > 2).sum()), int((votes < -2).sum())
    if not agree or bdtrc(agree - 1, agree + disagree, 0.5) > 0.05:
        return found
    fixed = precedence(scorer.rules)
    before = break_cycles(np.where(leads > CLEAR, leads, 0), fixed)
    graph, order = held_to_order(scorer, topological_order(before, found.order))
    show(graph)
    return OrderedGraph(scorer, graph, order, by_timing=True)
