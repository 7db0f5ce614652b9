"""Search over DAGs by moving one node at a time through a causal order.

Passing a node that is no neighbour changes nothing. Passing a neighbour reverses their edge, and
both then choose anew among the parents of either, which is all that such a swap can need.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np

from mfdag_core.arrays import Ints
from mfdag_core.graph.algorithms import (
    Graph,
    Parents,
    edge_mask,
    topological_order,
    with_parent,
    without_parent,
)
from mfdag_core.graph.constraints import Rules

Change = dict[int, Parents]
"""New parents for some of the nodes."""

_WORTHWHILE = 1.0
"""A move must gain this much: the Kronecker fits are only so exact."""
_MAX_SWEEPS = 20
_MAX_LOCAL_MOVES = 60

CHANCE = 0.02
"""The accepted chance of any edge at all between independent nodes."""


class FamilyScorer(Protocol):
    """BIC, family by family; lower is better. Parents that are chosen obey `rules`."""

    rules: Rules

    def score(self, child: int, parents: Parents) -> float: ...

    def bic(self, graph: Sequence[Parents]) -> float: ...

    def prune(self, child: int, pool: Parents) -> Parents: ...

    def select(self, child: int, parents: Parents, pool: Ints) -> Parents: ...


def improve(
    scorer: FamilyScorer, graph: Graph, order: list[int], on_sweep: Callable[[Graph], None]
) -> tuple[Graph, list[int]]:
    """Move nodes and choose parents anew until nothing gains."""
    graph = list(graph)
    offered: dict[int, tuple[Parents, set[int]]] = {}
    for _ in range(_MAX_SWEEPS):
        before = list(graph)
        for node in list(order):
            change = _best_move(scorer, graph, order, node)
            if change:
                for child, parents in change.items():
                    graph[child] = parents
                order = topological_order(edge_mask(graph), order)
        for child in list(order):
            pool = set(order) - descendants(graph, order, child)
            last = offered.get(child)
            if last is None or last[0] != graph[child] or not pool <= last[1]:
                parents = scorer.select(child, graph[child], np.array(sorted(pool), dtype=np.intp))
                if gain(scorer, graph, {child: parents}) > 0:
                    graph[child] = parents
                    order = topological_order(edge_mask(graph), order)
                offered[child] = graph[child], pool
        on_sweep(graph)
        if graph == before:
            break
    return graph, order


def descendants(graph: Graph, order: list[int], node: int) -> set[int]:
    """The node itself and all that it leads to."""
    found = {node}
    for other in order[order.index(node) + 1 :]:
        if not found.isdisjoint(graph[other]):
            found.add(other)
    return found


def gain(scorer: FamilyScorer, graph: Graph, change: Change) -> float:
    return sum(
        scorer.score(child, graph[child]) - scorer.score(child, parents)
        for child, parents in change.items()
    )


def swapped(scorer: FamilyScorer, graph: Graph, change: Change, source: int, target: int) -> Change:
    """`change`, with the edge between two nodes that are adjacent in the order turned round."""
    pool = with_parent(change.get(source, graph[source]), *change.get(target, graph[target]))
    pool = without_parent(pool, source)
    return change | {
        target: scorer.prune(target, pool),
        source: scorer.prune(source, with_parent(pool, target)),
    }


def rival(scorer: FamilyScorer, graph: Graph, order: list[int], source: int, target: int) -> Graph:
    """The best graph found nearby once this edge is turned round, and may not turn back.

    It shows how much the direction matters, and when it is better it leaves a local optimum.
    """
    first, last = order.index(source), order.index(target)
    rivals = []
    for walk in (
        [(other, target) for other in reversed(order[first:last])],
        [(source, other) for other in order[first + 1 : last + 1]],
    ):
        change: Change = {}
        for a, b in walk:
            if a in change.get(b, graph[b]):
                if scorer.rules.required[a, b]:
                    break
                change = swapped(scorer, graph, change, a, b)
        else:
            rivals.append(_settle(scorer, graph, order, change, locked=(target, source)))
    return min(rivals, key=scorer.bic, default=graph)


def _settle(
    scorer: FamilyScorer, graph: Graph, order: list[int], change: Change, locked: tuple[int, int]
) -> Graph:
    """Apply a change, then keep moving the nodes around it while that gains."""
    graph, waiting = list(graph), set()
    for _ in range(_MAX_LOCAL_MOVES):
        if change:
            for child, parents in change.items():
                waiting |= {child, *parents, *graph[child]}
                graph[child] = parents
            order = topological_order(edge_mask(graph), order)
        if not waiting:
            break
        node = min(waiting, key=order.index)
        waiting.remove(node)
        change = _best_move(scorer, graph, order, node, locked)
    return graph


def _best_move(
    scorer: FamilyScorer,
    graph: Graph,
    order: list[int],
    node: int,
    locked: tuple[int, int] | None = None,
) -> Change:
    position = order.index(node)
    walks: list[Iterable[tuple[int, int]]] = [
        ((other, node) for other in reversed(order[:position])),
        ((node, other) for other in order[position + 1 :]),
    ]
    # An edge with no other path beside it can be turned round whatever lies between its ends.
    for parent in graph[node]:
        if len(descendants(graph, order, parent).intersection(graph[node])) == 1:
            walks.append([(parent, node)])

    best: Change = {}
    best_gain = _WORTHWHILE
    for walk in walks:
        change: Change = {}
        walk_gain = 0.0
        for source, target in walk:
            if source not in change.get(target, graph[target]):
                continue
            if scorer.rules.required[source, target] or (source, target) == locked:
                break
            change = swapped(scorer, graph, change, source, target)
            total = gain(scorer, graph, change)
            if total < walk_gain - _WORTHWHILE:  # A walk crosses ties, and stops at a loss.
                break
            walk_gain = max(walk_gain, total)
            if total > best_gain:
                best, best_gain = change, total
    return best
