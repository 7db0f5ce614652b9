"""The default method: a discrete search on the scores, then an exact path along lambda."""

from collections.abc import Sequence
from dataclasses import replace

from mfdag_core.arrays import Mask
from mfdag_core.fitting.outcome import LambdaPath
from mfdag_core.fitting.problem import Problem, em_on_graph
from mfdag_core.model.parameters import edge_mask
from mfdag_core.model.regression import Moments
from mfdag_core.progress import Monitor
from mfdag_core.structure.directions import Directions, Judge
from mfdag_core.structure.path import Edge, PathStop, bic_choice
from mfdag_core.structure.search.candidates import Candidates, candidates_from, lambda_grid, thinned
from mfdag_core.structure.search.find import search
from mfdag_core.structure.search.order import OrderedGraph

_ROUNDS = 3
_ROUND_ITERATIONS = 5


def find_candidates(problem: Problem, monitor: Monitor) -> tuple[OrderedGraph, Candidates]:
    """Where gaps hide scores, this is structural EM: each graph sharpens the next one's moments.

    Truncated curves are searched only once, as EM would bend their moments toward the model.
    """
    settings, start = problem.settings, problem.start(monitor)
    found = search(problem.data, start, problem.rules, settings.noise, settings.same_units, monitor)
    for _ in range(_ROUNDS if start.hidden and not start.truncated else 0):
        monitor.report(stage="Estimating what the gaps hide")
        run = em_on_graph(start, found.graph, found.scorer.free, _ROUND_ITERATIONS, monitor)
        old = start.moments
        moments = Moments(run.posterior.moments, old.layout, old.n_samples, old.noise)
        start = replace(start, expansions=run.model.expansions, moments=moments)
        previous = found.graph
        found = search(
            problem.data, start, problem.rules, settings.noise, settings.same_units, monitor
        )
        if found.graph == previous:
            break
    monitor.report(stage="Following the lambda path")
    return found, candidates_from(found)


def run_search(problem: Problem, monitor: Monitor) -> LambdaPath:
    found, candidates = find_candidates(problem, monitor)
    scorer, start = found.scorer, problem.start()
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
    judge = Judge(problem.data, start, scorer, problem.settings.same_units)
    every_edge = edge_mask([path.parents for path in candidates.garrotes])
    directions = judge.directions(graph, every_edge, found.by_timing)
    return LambdaPath(
        method="search",
        noise="free" if scorer.free else "equal",
        k=tuple(k for _, k in start.moments.layout.shapes),
        stops=tuple(
            PathStop(
                lam, edges_at(candidates, directions, lam), stops[lam].deviance, stops[lam].bic
            )
            for lam in thinned(list(stops), {best})
        ),
        model_fits=judge.model_fits(graph),
        equal_noise_fits=judge.equal_noise_fits(graph),
        by_timing=found.by_timing,
        notices=start.notices,
        candidates=candidates,
        directions=directions,
    )


def graphs_at(problem: Problem, lams: Sequence[float], monitor: Monitor) -> list[Mask]:
    _, candidates = find_candidates(problem, monitor)
    return [edge_mask(candidates.graph(lam)) for lam in lams]


def edges_at(candidates: Candidates, directions: Directions, lam: float) -> tuple[Edge, ...]:
    weights = sorted(candidates.weights(lam).items())
    return tuple(Edge(i, j, weight, directions[i, j]) for (i, j), weight in weights)
