"""Small algorithms on directed graphs: (P, P) masks with sources in the rows, or parent sets.

networkx is imported where it is first needed, as reading a file needs none of it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask, Pair

Parents = tuple[int, ...]
"""Node positions, in increasing order."""

Graph = list[Parents]


def adjacency(names: Sequence[str], pairs: Iterable[Pair]) -> Mask:
    index = {name: j for j, name in enumerate(names)}
    edges = np.zeros((len(names), len(names)), dtype=bool)
    for source, target in pairs:
        edges[index[source], index[target]] = True
    return edges


def named_pairs(names: Sequence[str], edges: Mask) -> tuple[Pair, ...]:
    return tuple((names[i], names[j]) for i, j in np.argwhere(edges))


def reachable(edges: Mask) -> Mask:
    """Entry (i, j) says whether a path of one or more edges leads from i to j."""
    paths = edges.copy()
    for via in range(len(edges)):
        paths[paths[:, via]] |= paths[via]
    return paths


def topological_order(edges: Mask, preferred: Iterable[int] | None = None) -> list[int]:
    """Parents before children, and otherwise as close to `preferred` as possible."""
    import networkx as nx

    rank = None if preferred is None else list(preferred).index
    return list(nx.lexicographical_topological_sort(nx.DiGraph(edges), rank))


def depths(edges: Mask) -> Ints:
    """The number of edges on the longest path to each node."""
    import networkx as nx

    found = np.zeros(len(edges), dtype=np.intp)
    for depth, nodes in enumerate(nx.topological_generations(nx.DiGraph(edges))):
        found[nodes] = depth
    return found


def break_cycles(weights: Floats, keep: Mask | None = None) -> Mask:
    """The edges of positive weight, less the weakest of any cycle. `keep` is never dropped."""
    edges = np.zeros(weights.shape, dtype=bool) if keep is None else keep.copy()
    paths = reachable(edges) | np.eye(len(edges), dtype=bool)
    for flat in np.argsort(-weights, axis=None, kind="stable")[: np.count_nonzero(weights > 0)]:
        i, j = divmod(int(flat), len(edges))
        if not paths[j, i]:
            edges[i, j] = True
            if not paths[i, j]:
                paths[paths[:, i]] |= paths[j]
    return edges


def shortest_path(edges: Mask, start: int, end: int) -> list[int]:
    """The nodes from `start` to `end`, or none if no path leads there."""
    import networkx as nx

    return list(nx.single_source_shortest_path(nx.DiGraph(edges), start).get(end, []))


def worst_first(excess: Floats) -> tuple[tuple[int, int], ...]:
    """The pairs at which a symmetric table is above 1, the largest first."""
    pairs = [(i, j) for i, j in np.argwhere(np.triu(excess, 1) > 1).tolist()]
    return tuple(sorted(pairs, key=lambda pair: -excess[pair]))


def edge_mask(parents: Sequence[Parents]) -> Mask:
    edges = np.zeros((len(parents), len(parents)), dtype=bool)
    for child, members in enumerate(parents):
        edges[list(members), child] = True
    return edges


def parent_sets(edges: Mask) -> list[Parents]:
    return [tuple(np.flatnonzero(column).tolist()) for column in edges.T]


def with_parent(parents: Sequence[int], *more: int) -> Parents:
    return tuple(sorted({*parents, *more}))


def without_parent(parents: Parents, parent: int) -> Parents:
    return tuple(member for member in parents if member != parent)


def other_parents(graph: Graph, first: int, second: int) -> Parents:
    """The parents of either node, besides the two themselves."""
    return tuple(sorted({*graph[first], *graph[second]} - {first, second}))
