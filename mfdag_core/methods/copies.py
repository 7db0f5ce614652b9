"""Nodes that only repeat others stay out of the search, and are joined to what they repeat.

Left in, a copy would compete with its original for every edge, and break equal noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfdag_core.arrays import Ints, Mask
from mfdag_core.data.redundancy import redundancies
from mfdag_core.graph.algorithms import adjacency
from mfdag_core.graph.constraints import Rules
from mfdag_core.graph.directions import constrained, verdict
from mfdag_core.graph.path import REQUIRED, Edge, LambdaPath, with_edges
from mfdag_core.interface.method import Method, Resampler
from mfdag_core.interface.problem import Problem
from mfdag_core.progress import Monitor

_EXACT_UNTIL = 1e300
"""An exact link stays at every lambda, and yields only to a required edge."""
_REMEDY = {
    True: "It is joined to what it repeats, and took no other part in the search.",
    False: "It adds nothing, and may bend the graph: leave it out.",
}


@dataclass(frozen=True, eq=False)
class Copies:
    """How to put the nodes that were set aside back into a graph of the rest."""

    n_nodes: int
    kept: list[int]
    edges: dict[Edge, float]
    """Those of the copies, each with the lambda at which it goes."""
    notices: tuple[str, ...]

    def whole_path(self, path: LambdaPath, problem: Problem) -> LambdaPath:
        path = path.noting(*self.notices)
        if len(self.kept) == self.n_nodes:
            return path
        path = path.renumbered(self.kept, self.n_nodes)
        return replace(
            path,
            noise="equal" if problem.settings.noise == "equal" else "free",
            stops=tuple(with_edges(path.stops, self.edges, self.n_nodes)),
        )

    def whole_graphs(
        self, resampler: Resampler, samples: Ints, lams: Sequence[float], monitor: Monitor
    ) -> list[Mask]:
        graphs = np.zeros((len(lams), self.n_nodes, self.n_nodes), dtype=bool)
        for whole, edges in zip(graphs, resampler(samples, lams, monitor), strict=True):
            whole[np.ix_(self.kept, self.kept)] = edges
        for edge in self.edges:
            graphs[:, edge.source, edge.target] = True
        return list(graphs)


def set_aside(problem: Problem, method: Method) -> tuple[Copies, Problem]:
    """The copies, and the problem without them. A method that fits each lambda needs them all."""
    data, found = problem.data, problem.once(redundancies, lambda: redundancies(problem.data))
    repeats = {(r.node, r.function) for r in found if r.node not in dict(r.terms)}
    aside = [
        node.name
        for node in data.nodes
        if not method.grid and all((node.name, function) in repeats for function in node.functions)
    ]
    kept = [j for j, name in enumerate(data.names) if name not in aside]
    pairs = [(term, r.node) for r in found if r.node in aside for term, _ in r.terms]
    edges = _exact_edges(adjacency(data.names, pairs), np.isin(data.names, aside), problem.rules)
    notices = tuple(f"{r.sentence(data)} {_REMEDY[r.node in aside]}" for r in found)
    return Copies(len(data.nodes), kept, edges, notices), problem.among(kept) if aside else problem


def _exact_edges(exact: Mask, aside: Mask, rules: Rules) -> dict[Edge, float]:
    """From the terms to their sum, or back if only that is allowed. No data can tell which."""
    settled = constrained(rules)
    open_ways = rules.allowed & ~settled.T
    required = rules.required & (aside | aside[:, None])
    edges = exact & open_ways | exact.T & open_ways & ~open_ways.T | required
    exits = {}
    for i, j in np.argwhere(edges).tolist():
        weight, grade = float((exact | exact.T)[i, j]), "strong" if settled[i, j] else "fair"
        edge = Edge(
            i, j, weight, verdict({}, settled[i, j]), grade=REQUIRED if required[i, j] else grade
        )
        exits[edge] = np.inf if required[i, j] else _EXACT_UNTIL
    return exits
