"""The search: a noise model, a causal order and parents by BIC, then an exact lambda path."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.graph.algorithms import (
    Graph,
    break_cycles,
    edge_mask,
    named_pairs,
    topological_order,
    with_parent,
)
from mfdag_core.graph.constraints import Rules, precedence
from mfdag_core.graph.directions import CLEAR
from mfdag_core.graph.order_search import descendants, gain, improve, rival
from mfdag_core.graph.path import Candidates, Edge, LambdaPath, PathStop, bic_choice, sparser_choice
from mfdag_core.interface.problem import Problem
from mfdag_core.linalg import cholesky, whitener
from mfdag_core.methods.multifun.directions import (
    DirectionTests,
    Tails,
    Timing,
    per_point,
    shape_grades,
)
from mfdag_core.methods.multifun.em import em_on_graph
from mfdag_core.methods.multifun.garrote import (
    candidates_from,
    lambda_grid,
    thinned_grid,
    with_last_parents,
)
from mfdag_core.methods.multifun.regression import Moments
from mfdag_core.methods.multifun.scores import OrderedGraph, Scorer, model_fits
from mfdag_core.methods.multifun.start import WarmStart, warm_start
from mfdag_core.progress import Monitor

_GAP_ROUNDS = 3
_GAP_ITERATIONS = 5

_TWO_STARTS, _TWO_STARTS_TRUNCATED = 15, 30
"""Up to so many nodes. A larger graph gets stuck in some patch from any start, which escaping
mends; truncated curves get no escaping, so they keep the second start for longer."""
_HOPELESS_SPREAD = 30.0
"""Equal noise is not searched further if disturbance variances differ by this factor."""

_EFFORT = 6
"""Dense graphs are all triangles, so escaping may multiply the fits made only by this much."""


def find_candidates(
    problem: Problem, timing: Timing, monitor: Monitor
) -> tuple[OrderedGraph, Candidates]:
    """Where gaps hide scores, this is structural EM: each graph sharpens the next one's moments.

    Truncated curves are searched only once, as EM would bend their moments toward the model.
    """
    settings, start = problem.settings, warm_start(problem, monitor)

    def best(start: WarmStart) -> OrderedGraph:
        start = per_point(start) if settings.same_units else start
        names, rules = problem.data.names, problem.rules
        return search(start, timing, names, rules, settings.noise, settings.same_units, monitor)

    found = best(start)
    for _ in range(_GAP_ROUNDS if start.gaps_hide_scores and not start.truncated else 0):
        monitor.report(stage="Estimating what the gaps hide")
        run = em_on_graph(start, found.graph, found.scorer.free, _GAP_ITERATIONS, monitor)
        old = start.moments
        moments = Moments(run.posterior.moments, old.layout, old.n_samples, old.noise)
        start = replace(start, expansions=run.model.expansions, moments=moments)
        previous = found.graph
        found = best(start)
        if found.graph == previous:
            break
    monitor.report(stage="Following the lambda path")
    candidates = candidates_from(found)
    if problem.rules.driven.any():
        stops = _stops(found.scorer, candidates)
        low, high = bic_choice(stops).lam, sparser_choice(stops, model_fits=False).lam
        candidates = with_last_parents(candidates, problem.rules.driven, low, high)
    return found, candidates


def _stops(scorer: Scorer, candidates: Candidates) -> list[PathStop]:
    """One for each graph on the path, scored. Its edges say only what they join."""
    stops, previous = [], None
    for lam in lambda_grid(candidates):
        scorer.monitor.tick()
        graph = candidates.graph(lam)
        if graph != previous:
            edges = tuple(Edge(i, j, 0) for j, parents in enumerate(graph) for i in parents)
            stops.append(PathStop(lam, edges, scorer.total_deviance(graph), scorer.bic(graph)))
        previous = graph
    return stops


def search_path(problem: Problem, timing: Timing, monitor: Monitor) -> LambdaPath:
    found, candidates = find_candidates(problem, timing, monitor)
    settings, scorer = problem.settings, found.scorer
    plain = warm_start(problem, monitor)
    start = per_point(plain) if settings.same_units else plain
    # EM's equal noise is in the scores as they are, so it does not follow from theirs per point.
    equal = not scorer.free and (start is plain or settings.noise == "equal")
    stops = {stop.lam: stop for stop in _stops(scorer, candidates)}
    best = bic_choice(list(stops.values())).lam
    graph = candidates.graph(best)

    monitor.report(stage="Weighing each edge's direction")
    tests = DirectionTests(start, scorer, timing, settings.same_units)
    every_edge = edge_mask([path.parents for path in candidates.garrotes])
    directions = tests.directions(graph, every_edge)
    path = LambdaPath(
        method="search",
        noise="equal" if equal else "free",
        stops=tuple(stops[lam] for lam in thinned_grid(list(stops), {best})),
        model_fits=tests.model_fits(graph),
        equal_noise_fits=tests.equal_noise_fits(graph),
        notices=start.notices,
        candidates=candidates,
        directions=directions,
    )
    edges = [Edge(*link, candidates.strengths[link], way) for link, way in directions.items()]
    kept = candidates.weights(sparser_choice(_filled(path).stops, path.model_fits).lam)
    return _filled(replace(path, grades=shape_grades(edges, kept, path.model_fits, problem.rules)))


def _filled(path: LambdaPath) -> LambdaPath:
    """With the candidates' edges at each stop."""
    stops = tuple(replace(stop, edges=path.edges_at(stop.lam)) for stop in path.stops)
    return replace(path, stops=stops)


def least_variance_order(moments: Moments, before: Mask, unit: Floats) -> list[int]:
    """Repeatedly take the node of least variance given those taken, in the units `unit` (M,).

    `before[i, j]` asks for i ahead of j. With few samples, conditioning on everything would leave
    nothing, so it stops at a third of the samples.
    """
    layout = moments.layout
    matrix = moments.matrix / unit / unit[:, None]
    starts = [span.start for span in layout.spans]
    variances = matrix.diagonal().copy()
    # On a unit-variance scale all nodes tie at first. The most connected one then goes ahead.
    correlations = np.square(matrix) / variances / variances[:, None]
    tie_break = 1 - 1e-6 * np.add.reduceat(correlations.mean(axis=1), starts) / layout.sizes
    factor = np.empty((layout.total, layout.total))
    order: list[int] = []
    used = 0
    left = np.ones(len(starts), dtype=bool)
    while left.any():
        ready = left & ~before[left].any(axis=0)
        spread = np.add.reduceat(variances, starts) / layout.sizes * tie_break
        node = int(np.where(ready, spread, np.inf).argmin())
        order.append(node)
        left[node] = False
        span, size = layout.spans[node], layout.sizes[node]
        if 3 * used < moments.n_samples:
            strip = matrix[span] - factor[:used, span].T @ factor[:used]
            factor[used : used + size] = whitener(strip[:, span]) @ strip
            variances -= np.square(factor[used : used + size]).sum(axis=0)
            used += size
    return order


def graph_for_order(scorer: Scorer, order: list[int]) -> Graph:
    """Each node's best parents among those ahead of it."""
    graph: Graph = [()] * len(order)
    for position, child in enumerate(order):
        parents = tuple(np.flatnonzero(scorer.rules.required[:, child]).tolist())
        graph[child] = scorer.select(child, parents, np.array(order[:position], dtype=np.intp))
    return graph


def held_to_order(scorer: Scorer, order: list[int]) -> tuple[Graph, list[int]]:
    """Keep an order that other evidence gave. Only where it is forbidden may an edge run back."""
    graph, allowed = graph_for_order(scorer, order), scorer.rules.allowed
    for child in list(order):
        blocked = np.flatnonzero(allowed[:, child] & ~allowed[child]).tolist()
        ahead = order[: order.index(child)]
        later = set(blocked) - set(ahead) - descendants(graph, order, child)
        if later:
            graph[child] = scorer.select(child, graph[child], np.array([*ahead, *sorted(later)]))
            order = topological_order(edge_mask(graph), order)
    return graph, order


def search(
    start: WarmStart,
    timing: Timing,
    names: Sequence[str],
    rules: Rules,
    noise: str,
    same_units: bool,
    monitor: Monitor,
) -> OrderedGraph:
    moments = start.moments
    free = Scorer(moments, rules, monitor)
    before = precedence(rules)

    def show(graph: Graph) -> None:
        monitor.report(edges=named_pairs(names, edge_mask(graph)))

    by_scale = least_variance_order(moments, before, np.ones(moments.layout.total))
    equal = None
    if noise != "free":
        monitor.report(stage="Ordering the nodes by their scale")
        equal = _search_equal(free, by_scale, show, insist=noise == "equal")
        if equal and (noise == "equal" or equal.bic < free.bic(equal.graph)):
            return equal

    monitor.report(stage="Searching for the causal order")
    if same_units:
        return OrderedGraph(free, *held_to_order(free, by_scale))
    twice = len(names) <= (_TWO_STARTS_TRUNCATED if start.truncated else _TWO_STARTS)
    found = _search_free(free, before, show, twice)
    if not start.truncated:  # Truncated curves misfit, and a closer optimum is no truer.
        found = escape_local_optima(found, show)
    if equal and equal.bic < found.bic:
        return equal
    if timing.is_process() or not model_fits(start, free, found.graph):
        return follow_steps(found, timing, show)
    return turn_by_tails(found, Tails(start, monitor))


def _search_equal(
    free: Scorer, order: list[int], show: Callable[[Graph], None], insist: bool
) -> OrderedGraph | None:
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
    return OrderedGraph(scorer, graph, order)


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


def _search_free(
    scorer: Scorer, before: Mask, show: Callable[[Graph], None], twice: bool
) -> OrderedGraph:
    """Start from the most predictable nodes last, then first. Neither start depends on units."""
    moments = scorer.moments
    upward = least_variance_order(moments, before.T, moments.scale)[::-1]
    best = OrderedGraph(scorer, *improve(scorer, graph_for_order(scorer, upward), upward, show))
    if twice:
        order = least_variance_order(moments, before, moments.scale)
        other = OrderedGraph(scorer, *improve(scorer, graph_for_order(scorer, order), order, show))
        best = other if other.bic < best.bic - 1 else best
    return best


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


def follow_steps(
    found: OrderedGraph, timing: Timing, show: Callable[[Graph], None]
) -> OrderedGraph:
    """Where the model misfits, a pair that is linked step by step runs as its pair test says."""
    scorer, leads = found.scorer, timing.leads()
    if not (leads > CLEAR).any():
        return found
    before = break_cycles(leads * (leads > CLEAR), precedence(scorer.rules))
    graph, order = held_to_order(scorer, topological_order(before, found.order))
    scorer.monitor.report(stage="Following the leads between nodes")
    show(graph)
    return OrderedGraph(scorer, graph, order)
