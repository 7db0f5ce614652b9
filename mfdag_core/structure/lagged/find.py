"""The lagged graph that BIC chooses: which pairs are linked, and which way."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.model.parameters import edge_mask, parent_sets
from mfdag_core.orientation.surprises import PairTest
from mfdag_core.orientation.verdict import CLEAR
from mfdag_core.progress import Monitor
from mfdag_core.structure.constraints import Rules
from mfdag_core.structure.graph import break_cycles, named_pairs, topological_order
from mfdag_core.structure.lagged.gram import MOST_COLUMNS, gram_of, n_columns
from mfdag_core.structure.lagged.record import series_of, shared_grid
from mfdag_core.structure.lagged.scores import LagScorer
from mfdag_core.structure.lagged.thinning import sparser_graph
from mfdag_core.structure.order import Graph, improve, rival

_SURE = 5.0
"""Past this z, a stronger link counts for more than a still surer direction."""
_HEAVY = 6.0
"""The kurtosis, that of Laplace's law, past which a Gaussian BIC is no guide to direction."""


class LaggedSearch:
    """Works when asked, and only once. Nodes are numbered among `members`."""

    def __init__(self, data: Dataset, rules: Rules, monitor: Monitor) -> None:
        self.data, self.rules, self._monitor = data, rules, monitor
        self.times, members = shared_grid(data.nodes)
        n_functions = np.array([len(data.nodes[j].functions) for j in members])
        self.too_wide = bool(n_columns(n_functions, len(self.times)).sum() > MOST_COLUMNS)
        self.members = [] if self.too_wide else members
        """The nodes that have steps to learn from, on one grid: none, or at least two."""

    @cached_property
    def scorer(self) -> LagScorer:
        series = [series_of(self.data.nodes[j], self.times) for j in self.members]
        gram = gram_of(series, self._monitor)
        return LagScorer(gram, self.rules.among(self.members), self._monitor)

    @cached_property
    def test(self) -> PairTest:
        return PairTest(self.scorer)

    @cached_property
    def graph(self) -> Graph:
        names, monitor = [self.data.names[j] for j in self.members], self._monitor

        def show(graph: Graph) -> None:
            monitor.report(edges=named_pairs(names, edge_mask(graph)))

        monitor.report(stage="Finding which nodes share their surprises")
        pairs = linked_pairs(self.scorer)
        monitor.report(stage="Testing which of each pair leads")
        leads = self.test.leads(pairs)
        graph = first_graph(self.scorer, pairs, leads)
        show(graph)
        monitor.report(stage="Settling the open directions")
        return settled_graph(self.scorer, graph, pairs, leads, show)

    @cached_property
    def sparser(self) -> Graph:
        return sparser_graph(self.scorer, self.graph)

    def spread(self, table: np.ndarray) -> np.ndarray:
        """A table among the members as one among all nodes, with 0 for the others."""
        whole = np.zeros((len(self.data.nodes),) * 2, dtype=table.dtype)
        whole[np.ix_(self.members, self.members)] = table
        return whole


def linked_pairs(scorer: LagScorer) -> Mask:
    """Symmetric: the pairs in which either node, free to choose its parents, takes the other."""
    everyone, required = np.arange(len(scorer.sizes)), parent_sets(scorer.rules.required)
    chosen = edge_mask([scorer.select(j, own, everyone) for j, own in enumerate(required)])
    return chosen | chosen.T


def first_graph(scorer: LagScorer, pairs: Mask, leads: Floats) -> Graph:
    """Fix the pairs in turn, strong and sure ones first, skipping any that would close a cycle."""
    allowed = scorer.rules.allowed
    sureness = np.where(allowed.T, np.minimum(leads, _SURE) + 1e-6 * (leads >= 0), _SURE)
    strength = np.sqrt(np.maximum(scorer.pair_gains, scorer.pair_gains.T))
    edges = break_cycles(strength * sureness * (pairs & allowed), scorer.rules.required)
    return [scorer.prune(j, parents) for j, parents in enumerate(parent_sets(edges))]


def settled_graph(
    scorer: LagScorer, graph: Graph, pairs: Mask, leads: Floats, show: Callable[[Graph], None]
) -> Graph:
    """Effects that are instant and Gaussian give a pair no direction, but colliders still do.

    So the whole graph's BIC may turn a pair, unless its test is clear or its tails are heavy.
    """
    heavy = scorer.gram.kurtosis > _HEAVY
    held = leads > np.where(heavy | heavy[:, None], 0, CLEAR)
    scorer = scorer.within(pairs & ~(held & scorer.rules.allowed).T)
    graph, order = improve(scorer, graph, topological_order(edge_mask(graph)), show)
    open_pairs = scorer.rules.allowed & scorer.rules.allowed.T
    for source, target in np.argwhere(edge_mask(graph) & open_pairs).tolist():
        if source in graph[target]:
            other = rival(scorer, graph, order, source, target)
            if scorer.bic(other) < scorer.bic(graph) - 1:
                graph, order = other, topological_order(edge_mask(other), order)
    show(graph)
    return graph
