"""The paper's parameters on a fitted graph, whichever method found it. EM runs on first use."""

from collections.abc import Hashable, Iterable

from mfdag_core.graph.algorithms import parent_sets
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.problem import Problem
from mfdag_core.linalg import one_blas_thread
from mfdag_core.memory import MB, recent
from mfdag_core.methods.multifun.em import (
    EmFit,
    em_on_graph,
    keep_solution,
    known_solutions,
    reporter,
)
from mfdag_core.methods.multifun.paper import PAPER, solve_paper
from mfdag_core.methods.multifun.parameters import Parameters
from mfdag_core.methods.multifun.posterior import Posterior, posterior
from mfdag_core.methods.multifun.start import WarmStart, warm_start
from mfdag_core.progress import Monitor


def solution_of(fitted: FittedGraph, monitor: Monitor | None = None) -> EmFit:
    found = known_solutions(fitted.problem).get(fitted.model_key)
    return found or solve(fitted, monitor or Monitor())


def solve(fitted: FittedGraph, monitor: Monitor) -> EmFit:
    """Run EM, even if its outcome is known, so that the monitor sees each step."""
    problem = fitted.problem
    with one_blas_thread():
        if fitted.method == PAPER:
            found = solve_paper(problem, fitted.lam, monitor)
        else:
            start, graph = warm_start(problem, monitor), parent_sets(fitted.adjacency)
            monitor.report(stage="Refining by EM")
            free, report = fitted.noise == "free", reporter(problem.data.names, monitor)
            run = em_on_graph(start, graph, free, problem.settings.max_iter, monitor, report)
            found = EmFit(run.model, run.history, run.converged)
    keep_solution(problem, fitted.model_key, found)
    return found


def is_solved(fitted: FittedGraph) -> bool:
    """Whether `solution_of` would return at once."""
    return fitted.model_key in known_solutions(fitted.problem)


def parameters_of(fitted: FittedGraph) -> Parameters:
    """For the data as modelled."""
    return solution_of(fitted).model


def start_of(fitted: FittedGraph) -> WarmStart:
    return warm_start(fitted.problem)


@recent(256 * MB)
def posterior_of(fitted: FittedGraph) -> Posterior:
    """Of the fitted samples' coefficients."""
    with one_blas_thread():
        found = posterior(parameters_of(fitted), start_of(fitted).observed)
        found.moments  # noqa: B018 - computed now, so that its bytes are counted
    return found


def drop_recomputable(results: Iterable[FittedGraph], spared: FittedGraph | None) -> None:
    """Keep only these results' own parameters. The rest of their fits comes back when needed."""
    wanted: dict[Problem, set[Hashable]] = {}
    for result in results:
        if spared is None or result.identity is not spared.identity:
            wanted.setdefault(result.problem, set()).add(result.model_key)
    for problem, keys in wanted.items():
        if spared is None or problem.cache is not spared.problem.cache:
            for key in problem.cache.copy().keys() - {"k"}:
                problem.cache.pop(key, None)
        for key in known_solutions(problem).copy().keys() - keys:
            known_solutions(problem).pop(key, None)
