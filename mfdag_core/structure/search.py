"""The search method's graph: which noise model, which causal order, which parents."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.model.linalg import cholesky
from mfdag_core.model.parameters import edge_mask
from mfdag_core.model.start import Start
from mfdag_core.progress import Monitor
from mfdag_core.structure.constraints import Rules
from mfdag_core.structure.graph import break_cycles, named_pairs, topological_order
from mfdag_core.structure.misfit import model_fits
from mfdag_core.structure.order import Graph, graph_for_order, improve, least_variance_order, rival
from mfdag_core.structure.scores import Scorer
from mfdag_core.structure.signals import CLEAR, Tails, timing

_SECOND_START_UP_TO = 30
"""Nodes. Larger graphs have enough colliders to guide a single start."""
_TIE_ROUNDS = 3
_HOPELESS_SPREAD = 30.0
"""Equal noise is not searched further if disturbance variances differ by this factor."""


@dataclass(frozen=True, eq=False)
class Found:
    scorer: Scorer
    """Under the noise model that was chosen."""
    graph: Graph
    order: list[int]
    by_timing: bool = False
    """Whether timing set the order."""

    @property
    def bic(self) -> float:
        return self.scorer.bic(self.graph)


def search(
    data: Dataset, start: Start, rules: Rules, noise: str, same_units: bool, monitor: Monitor
) -> Found:
    moments = start.moments
    free = Scorer(moments, rules, monitor)
    before = precedence(rules)

    def show(graph: Graph) -> None:
        monitor.report(edges=named_pairs(data.names, edge_mask(graph)))

    by_scale = least_variance_order(moments, before, np.ones(moments.layout.total))
    equal = None
    if noise != "free":
        monitor.report(stage="Ordering the nodes by their scale")
        equal = _search_equal(free, by_scale, show, insist=noise == "equal")
        if equal and (noise == "equal" or equal.bic < free.bic(equal.graph)):
            return equal

    monitor.report(stage="Searching for the causal order")
    if same_units:
        return Found(free, graph_for_order(free, by_scale), by_scale)
    found = _search_free(free, before, show)
    if equal and equal.bic < found.bic:
        return equal
    if not model_fits(start, free, found.graph):
        monitor.report(stage="Weighing timing and heavy tails")
        return _reorder_by_timing(found, timing(data, monitor), Tails(start, monitor), show)
    return _escape_ties(found, show)


def precedence(rules: Rules) -> Mask:
    """Pairs whose order the constraints suggest, without cycles: a start for the search."""
    one_way = rules.allowed & ~rules.allowed.T
    return break_cycles(one_way.astype(float), rules.required)


def _search_equal(
    free: Scorer, order: list[int], show: Callable[[Graph], None], insist: bool
) -> Found | None:
    """omega^2 couples the nodes' scores, so it is held during a search and updated in between."""
    moments, layout = free.moments, free.moments.layout
    smallest = min(moments.matrix.diagonal()[span].mean() for span in layout.spans)
    if not insist and _variance_spread(free, order) > _HOPELESS_SPREAD:
        return None
    scorer = Scorer(moments, free.rules, free.monitor, float(smallest))
    graph = graph_for_order(scorer, order)
    for _ in range(4):
        variance = scorer.pooled_variance(graph)
        scorer.set_variance(variance)
        graph, order = improve(scorer, graph, order, show)
        if abs(np.log(scorer.pooled_variance(graph) / variance)) < 0.02:
            break
    return Found(scorer, graph, order)


def _variance_spread(scorer: Scorer, order: list[int]) -> float:
    """The ratio of the largest to the least variance that a node keeps given those before it."""
    moments, layout = scorer.moments, scorer.moments.layout
    if 2 * layout.total > moments.n_samples:  # Too few samples to condition on all of them.
        graph = graph_for_order(scorer, order)
        variances = [scorer.fit(j, graph[j]).residual.diagonal().mean() for j in order]
    else:
        rows = layout.rows(order)
        factor = cholesky(moments.matrix[np.ix_(rows, rows)])
        variances = [
            np.square(factor[stop - size : stop, stop - size : stop]).sum() / size
            for stop, size in zip(layout.sizes[order].cumsum(), layout.sizes[order], strict=True)
        ]
    return float(max(variances) / min(variances))


def _search_free(scorer: Scorer, before: Mask, show: Callable[[Graph], None]) -> Found:
    """Start from the most predictable nodes last, then first. Neither start depends on units."""
    moments = scorer.moments
    upward = least_variance_order(moments, before.T, moments.scale)[::-1]
    best = Found(scorer, *improve(scorer, graph_for_order(scorer, upward), upward, show))
    if len(before) <= _SECOND_START_UP_TO:
        order = least_variance_order(moments, before, moments.scale)
        other = Found(scorer, *improve(scorer, graph_for_order(scorer, order), order, show))
        best = other if other.bic < best.bic - 1 else best
    return best


def _escape_ties(found: Found, show: Callable[[Graph], None]) -> Found:
    """Between single-function nodes both directions tie, and moves stall. Force each one over."""
    scorer, graph, order = found.scorer, found.graph, found.order
    single = np.array([size == 1 for size, _ in scorer.moments.layout.shapes])
    for _ in range(_TIE_ROUNDS):
        before = graph
        for source, target in np.argwhere(edge_mask(graph) & single & single[:, None]).tolist():
            if source in graph[target]:
                other = rival(scorer, graph, order, source, target)
                if scorer.bic(other) < scorer.bic(graph) - 1:
                    graph, order = other, topological_order(edge_mask(other), order)
        if graph == before:
            break
        graph, order = improve(scorer, graph, order, show)
    return Found(scorer, graph, order)


def _reorder_by_timing(
    found: Found, leads: Floats, tails: Tails, show: Callable[[Graph], None]
) -> Found:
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
    order = topological_order(before, found.order)
    graph = graph_for_order(scorer, order)
    show(graph)
    return Found(scorer, graph, order, by_timing=True)
