"""A discrete search on the scores, then an exact path along lambda."""

from dataclasses import replace

from mfdag_core.graph.algorithms import edge_mask
from mfdag_core.graph.path import Candidates, Edge, LambdaPath, PathStop, bic_choice, sparser_choice
from mfdag_core.interface.problem import Problem
from mfdag_core.methods.multifun.directions import DirectionTests, Timing, per_point, shape_grades
from mfdag_core.methods.multifun.em import em_on_graph
from mfdag_core.methods.multifun.garrote import candidates_from, lambda_grid, thinned_grid
from mfdag_core.methods.multifun.order_search import OrderedGraph, search
from mfdag_core.methods.multifun.regression import Moments
from mfdag_core.methods.multifun.start import WarmStart, warm_start
from mfdag_core.progress import Monitor

_ROUNDS = 3
_ROUND_ITERATIONS = 5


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
    for _ in range(_ROUNDS if start.gaps_hide_scores and not start.truncated else 0):
        monitor.report(stage="Estimating what the gaps hide")
        run = em_on_graph(start, found.graph, found.scorer.free, _ROUND_ITERATIONS, monitor)
        old = start.moments
        moments = Moments(run.posterior.moments, old.layout, old.n_samples, old.noise)
        start = replace(start, expansions=run.model.expansions, moments=moments)
        previous = found.graph
        found = best(start)
        if found.graph == previous:
            break
    monitor.report(stage="Following the lambda path")
    return found, candidates_from(found)


def search_path(problem: Problem, timing: Timing, monitor: Monitor) -> LambdaPath:
    found, candidates = find_candidates(problem, timing, monitor)
    settings, scorer = problem.settings, found.scorer
    plain = warm_start(problem, monitor)
    start = per_point(plain) if settings.same_units else plain
    # EM's equal noise is in the scores as they are, so it does not follow from theirs per point.
    equal = not scorer.free and (start is plain or settings.noise == "equal")
    stops: dict[float, PathStop] = {}
    previous = None
    for lam in lambda_grid(candidates):
        monitor.tick()
        graph = candidates.graph(lam)
        if graph != previous:
            stops[lam] = PathStop(lam, (), scorer.total_deviance(graph), scorer.bic(graph))
        previous = graph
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
