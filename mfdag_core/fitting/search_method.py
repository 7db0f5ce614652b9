"""The default method: a discrete search on the scores, then an exact path along lambda."""

from mfdag_core.fitting.outcome import Outcome
from mfdag_core.fitting.problem import Problem
from mfdag_core.model.parameters import edge_mask
from mfdag_core.progress import Monitor
from mfdag_core.structure.candidates import Candidates, candidates_from, lambda_grid, thinned
from mfdag_core.structure.directions import Directions, Judge
from mfdag_core.structure.path import Edge, Stop, bic_choice
from mfdag_core.structure.search import Found, search


def find_candidates(problem: Problem, monitor: Monitor) -> tuple[Found, Candidates]:
    settings = problem.settings
    start = problem.start(monitor)
    found = search(problem.data, start, problem.rules, settings.noise, settings.same_units, monitor)
    monitor.report(stage="Following the lambda path")
    return found, candidates_from(found)


def run_search(problem: Problem, monitor: Monitor) -> Outcome:
    found, candidates = find_candidates(problem, monitor)
    scorer, start = found.scorer, problem.start()
    stops: dict[float, Stop] = {}
    previous = None
    for lam in lambda_grid(candidates):
        monitor.tick()
        graph = candidates.graph(lam)
        if graph != previous:
            stops[lam] = Stop(lam, (), scorer.total_deviance(graph), scorer.bic(graph))
        previous = graph
    best = bic_choice(list(stops.values())).lam
    graph = candidates.graph(best)

    monitor.report(stage="Weighing each edge's direction")
    judge = Judge(problem.data, start, scorer, problem.settings.same_units)
    every_edge = edge_mask([path.parents for path in candidates.garrotes])
    directions = judge.directions(graph, every_edge, found.by_timing)
    return Outcome(
        noise="free" if scorer.free else "equal",
        k=tuple(k for _, k in start.moments.layout.shapes),
        stops=tuple(
            Stop(lam, edges_at(candidates, directions, lam), stops[lam].deviance, stops[lam].bic)
            for lam in thinned(list(stops), {best})
        ),
        model_fits=judge.model_fits(graph),
        equal_noise_fits=judge.equal_noise_fits(graph),
        by_timing=found.by_timing,
        notices=start.notices,
        candidates=candidates,
        directions=directions,
    )


def edges_at(candidates: Candidates, directions: Directions, lam: float) -> tuple[Edge, ...]:
    weights = sorted(candidates.weights(lam).items())
    return tuple(Edge(i, j, weight, directions[i, j]) for (i, j), weight in weights)
