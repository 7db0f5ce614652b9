"""The lagged graph: which pairs BIC links and which way, its lambda path, and its feedback.

Along lambda, edges go by their share of the best edge at their ends. A hidden driver, such as rain,
links every node faintly to every other. Those links are real, so BIC keeps them, but each is small
beside the best link of both its nodes. A share is local, so one pair of near-copies cannot drown
the rest of the graph, as it would a share of the total gain.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.artefacts import coarse
from mfdag_core.data.subjects import free_share, is_within_subjects, owners_of
from mfdag_core.graph.algorithms import (
    Graph,
    Parents,
    break_cycles,
    edge_mask,
    named_pairs,
    other_parents,
    parent_sets,
    reachable,
    topological_order,
    without_parent,
)
from mfdag_core.graph.constraints import Rules
from mfdag_core.graph.directions import CLEAR, Sign
from mfdag_core.graph.order_search import improve
from mfdag_core.graph.path import HiddenDriver
from mfdag_core.interface.problem import Problem
from mfdag_core.memory import Cache
from mfdag_core.methods.svar.design import LaggedDesign, design_of, grid_of
from mfdag_core.methods.svar.driver import (
    LEAST_NODES,
    Factors,
    Innovations,
    adjusted,
    find_factors,
    innovations_of,
    shares_of,
)
from mfdag_core.methods.svar.gram import Gram, among_subjects, gram_of
from mfdag_core.methods.svar.pair_test import CONFIRMED, PairTest
from mfdag_core.methods.svar.scores import LagScorer
from mfdag_core.methods.svar.timeline import StepGrid
from mfdag_core.progress import Monitor

_HEAVY = 6.0
"""The kurtosis, that of Laplace's law, past which a Gaussian BIC is no guide to direction."""

SPARSER = 0.3
LAMBDA_GRID = tuple(step / 100 for step in range(201))
"""Up to 1, lambda is the least share. Edges left are some node's best, and go by strength."""
_ALONE = 0.25
"""The weight of an edge's gain as the only parent. Two parents that merely offset each other
gain much together, and little alone."""

_FEEDBACK_SHARE = 0.15
"""Of the forward gain. Any noisy reading of a cause is improved a little by its effect's past, so
that significance alone would have rivers act upstream."""


class LaggedSearch:
    """One search in progress. Each step is worked out when it is first needed, and only once.

    Nodes are numbered among the grid's members. `design` is called only if there are any. What
    does not depend on the `rules` goes into `kept`, where a search under other rules finds it.
    """

    def __init__(
        self,
        grid: StepGrid,
        design: Callable[[], LaggedDesign],
        rules: Rules,
        monitor: Monitor,
        hidden_driver: bool | None = None,
        plain_test: bool = False,
        kept: Cache | None = None,
    ) -> None:
        self.grid, self.members, self.rules = grid, grid.members, rules
        self._design, self._monitor = design, monitor
        self._hidden_driver, self._plain_test = hidden_driver, plain_test
        self._kept = Cache() if kept is None else kept

    @cached_property
    def design(self) -> LaggedDesign:
        return self._design()

    @property
    def gram(self) -> Gram:
        return self._kept.once(Gram, self._moments)

    def _moments(self) -> Gram:
        data, series = self.grid.data, self.design.series
        gram = gram_of(series, self._monitor)
        if is_within_subjects(data):
            owners = owners_of(data)[self.grid.sample_at[series[0].rows]]
            gram = among_subjects(gram, owners, self._monitor)
        return replace(gram, overlap=gram.overlap * free_share(data))

    @property
    def innovations(self) -> Innovations | None:
        return self._kept.once(Innovations, lambda: innovations_of(self.gram))

    @property
    def factors(self) -> Factors | None:
        """Those of a hidden driver that the data shows, or that the user asked for."""
        if len(self.members) < LEAST_NODES or (innovations := self.innovations) is None:
            return None
        factors, shown = self._kept.once(Factors, lambda: find_factors(innovations))
        return factors if shown or self._hidden_driver else None

    @property
    def driver(self) -> HiddenDriver | None:
        """Among all nodes."""
        if self.factors is None or self.innovations is None:
            return None
        shares = np.zeros(len(self.grid.data.nodes))
        shares[self.members] = shares_of(self.innovations, self.factors)
        adjusts, count = self._hidden_driver is not False, len(self.factors.weights)
        return HiddenDriver(tuple(shares.tolist()), adjusts, count)

    @cached_property
    def scorer(self) -> LagScorer:
        rules = self.rules.among(self.members)
        return self._kept.once(LagScorer, lambda: self._scores(rules)).under(rules, self._monitor)

    def _scores(self, rules: Rules) -> LagScorer:
        """Without the monitor, which would keep its whole job in memory."""
        gram = self.gram
        if self._hidden_driver is not False and self.factors and self.innovations:
            gram = adjusted(gram, self.innovations, self.factors)
        return LagScorer(gram, rules, self._monitor).under(rules, Monitor())

    @cached_property
    def test(self) -> PairTest:
        return PairTest(self.design, self.scorer, self._kept, self._plain_test)

    @cached_property
    def filled_in(self) -> set[int]:
        """The members that were recorded more coarsely than their rows."""
        found = self._kept.once(coarse, lambda: list(coarse(self.grid.data)))
        names = {node for one in found for node, _ in one.mend.members}
        return {i for i, j in enumerate(self.members) if self.grid.data.names[j] in names}

    @cached_property
    def graph(self) -> Graph:
        names, monitor = [self.grid.data.names[j] for j in self.members], self._monitor

        def show(graph: Graph) -> None:
            monitor.report(edges=named_pairs(names, edge_mask(graph)))

        monitor.report(stage="Finding which nodes share their surprises")
        pairs = linked_pairs(self.scorer)
        monitor.report(stage="Testing which of each pair leads")
        leads = self.test.leads(pairs)
        leads = leads if self._plain_test else without_lost_links(self.scorer, leads)
        graph = first_graph(self.scorer, pairs, leads)
        show(graph)
        monitor.report(stage="Settling the open directions")
        return settled_graph(self.scorer, graph, pairs, leads, show)

    @cached_property
    def path(self) -> dict[float, Graph]:
        """The graph at each lambda of the grid."""
        return dict(pruning_path(self.scorer, self.graph))

    @property
    def sparser(self) -> Graph:
        return self.path[SPARSER]

    @cached_property
    def returns(self) -> Mask:
        """(P, P): the links that act back on an ancestor."""
        return return_links(self.scorer, self.test, self.graph, self.sparser)

    @property
    def confounded(self) -> tuple[tuple[int, int], ...] | None:
        """Among all nodes: the pairs whose innovations the graph leaves correlated, worst first."""
        if self.innovations is None:
            return None
        pairs = self.innovations.correlated_pairs(self.graph)
        return tuple((self.members[i], self.members[j]) for i, j in pairs)

    def spread(self, table: np.ndarray) -> np.ndarray:
        """A table among the members as one among all nodes, with 0 for the others."""
        whole = np.zeros((len(self.grid.data.nodes),) * 2, dtype=table.dtype)
        whole[np.ix_(self.members, self.members)] = table
        return whole


def lagged_search(problem: Problem, monitor: Monitor) -> LaggedSearch:
    design, driver = partial(design_of, problem, monitor), problem.settings.hidden_driver
    kept = problem.once(LaggedSearch, Cache)
    return LaggedSearch(grid_of(problem), design, problem.rules, monitor, driver, kept=kept)


def linked_pairs(scorer: LagScorer) -> Mask:
    """Symmetric: the pairs in which either node, free to choose its parents, takes the other."""
    everyone, required = np.arange(len(scorer.sizes)), parent_sets(scorer.rules.required)
    chosen = edge_mask([scorer.select(j, own, everyone) for j, own in enumerate(required)])
    return chosen | chosen.T


def without_lost_links(scorer: LagScorer, leads: Floats) -> Floats:
    """A link that pays well one way is never sent the other way, where it would be dropped.

    The pair test can point there when a cause moves in a few steps, as a setting does.
    """
    worth = scorer.pair_gains / scorer.cost
    lost = (leads < 0) & (worth > 2) & (worth.T < 1)
    return np.where(lost | lost.T, -1e-3 * np.sign(leads), leads)


def first_graph(scorer: LagScorer, pairs: Mask, leads: Floats) -> Graph:
    """Fix the pairs in turn, strong and sure ones first, skipping any that would close a cycle.

    A direction that the constraints set counts as clear.
    """
    allowed = scorer.rules.allowed
    sureness = np.where(allowed.T, leads + 1e-6 * (leads >= 0), CLEAR)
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
    return improve(scorer, graph, topological_order(edge_mask(graph)), show)[0]


def pruning_path(scorer: LagScorer, graph: Sequence[Parents]) -> Iterator[tuple[float, Graph]]:
    """The graph at each lambda of the grid."""
    graph, free = list(graph), ~scorer.rules.required
    worth, strength = np.zeros((2, len(graph), len(graph)))

    def weigh(child: int) -> None:
        parents = list(graph[child])
        gains = scorer.gains(child, graph[child])
        net = np.maximum(gains - scorer.cost[parents, child], 1e-3)
        alone = np.maximum(scorer.pair_gains[parents, child], 1e-3)
        worth[:, child] = 0
        worth[parents, child] = net ** (1 - _ALONE) * alone**_ALONE
        strength[parents, child] = partial_correlations(scorer, child, gains)

    def weakest() -> tuple[float, int, int]:
        best = np.maximum(worth.max(axis=0), worth.max(axis=1))
        sources, targets = np.nonzero((worth > 0) & free)
        if not len(sources):
            return np.inf, 0, 0
        shares = worth[sources, targets] / np.minimum(best[sources], best[targets])
        shares = np.where(shares < 1, shares, 1 + strength[sources, targets])
        # Where the inputs are known, something drives each other node, however faintly.
        kept = scorer.rules.driven[targets] & (sources == worth.argmax(axis=0)[targets])
        shares = np.maximum(shares, SPARSER * kept)
        return shares.min(), sources[shares.argmin()], targets[shares.argmin()]

    for child in range(len(graph)):
        weigh(child)
    share, source, target = weakest()
    for lam in LAMBDA_GRID:
        while share < lam:
            scorer.monitor.tick()
            graph[target] = without_parent(graph[target], source)
            weigh(target)
            share, source, target = weakest()
        yield lam, list(graph)


def partial_correlations(scorer: LagScorer, child: int, gains: Floats) -> Floats:
    """Partial correlations with the child's surprises, from 0 to 1."""
    return np.sqrt(-np.expm1(-gains / (scorer.n_rows * scorer.sizes[child])))


def return_links(scorer: LagScorer, test: PairTest, full: Graph, sparser: Graph) -> Mask:
    """(P, P): whose past helps to predict one of its own ancestors in `sparser`.

    Against an edge, that is measured by the edge's gain. Around a longer loop, it is measured as
    lambda would, by the best edge at either end. It must also help all along the data, as one
    flood can give a large gain to anything.
    """
    edges, forward = edge_mask(sparser), np.zeros((len(full),) * 2)
    for child, parents in enumerate(sparser):
        forward[list(parents), child] = scorer.gains(child, parents)
    best = np.maximum(forward.max(axis=0), forward.max(axis=1))
    needed = (
        scorer.cost + _FEEDBACK_SHARE * np.where(edges, forward, np.minimum.outer(best, best)).T
    )
    below, found = reachable(edges) & scorer.rules.allowed.T, np.zeros_like(edges)
    for node, parents in enumerate(full):
        pool = np.flatnonzero(below[node])
        chosen: Parents = ()
        while len(pool):
            gains = scorer.gains_of_pasts(node, parents, chosen, pool)
            enough = gains > needed[pool, node]
            if not enough.any():
                break
            source = int(pool[np.argmax(gains * enough)])
            if test.past_helps(source, node, parents) > CLEAR:
                chosen += (source,)
            pool = pool[pool != source]
        found[list(chosen), node] = True
    return found


def stepwise_signs(lagged: LaggedSearch, source: int, target: int) -> dict[str, Sign]:
    """Between two members. The test counts as timing where its Gaussian twin agrees.

    It is trusted only on a link of the sparser graph that survives the other parents: a fainter
    link is often a side effect, in which a lead shows a common driver and no cause. And a curved
    effect can turn the test on the readings, so that on their ranks has to agree. Readings that
    were filled in hold their own future, and give no sign.
    """
    if {source, target} & lagged.filled_in:
        return {}
    lead, graph = lagged.test.lead(source, target), lagged.sparser
    trusted = lead.agreed and (source in graph[target] or target in graph[source])
    given = other_parents(graph, source, target)
    if trusted and given and abs(lead.z) > CLEAR:
        trusted = lagged.test.lead(source, target, given).z * lead.z > CONFIRMED * abs(lead.z)
    if lead.gaussian * lead.z > CONFIRMED * abs(lead.z):
        return {"timing": Sign(lead.z, trusted)}
    return {"timing": Sign(lead.gaussian), "heavy tails": Sign(lead.z, trusted)}
