"""The ways to find a graph, behind one interface, and the choice between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from mfdag_core.arrays import Mask
from mfdag_core.fitting import lagged_method, paper_method, search_method
from mfdag_core.fitting.copies import Copies
from mfdag_core.fitting.lambda_path import LambdaPath
from mfdag_core.fitting.notices import few_samples_notices
from mfdag_core.fitting.problem import EmFit, Problem
from mfdag_core.progress import Monitor
from mfdag_core.structure.lagged.suitability import Suitability
from mfdag_core.structure.path import PathStop, search_suggestions


@dataclass(frozen=True)
class Method:
    find_path: Callable[[Problem, Suitability, Monitor], LambdaPath]
    graphs_at: Callable[[Problem, Suitability, Sequence[float], Monitor], list[Mask]]
    """The edges alone at these values of lambda, which is all that a resample needs."""
    suggestions: Callable[[Sequence[PathStop], bool], dict[str, float]] = search_suggestions
    fit_at: Callable[[Problem, float, Monitor], EmFit] | None = None
    """Only where each lambda is a fit of its own. Otherwise EM runs on the path's graph."""


METHODS = {
    "search": Method(search_method.run_search, search_method.graphs_at),
    "lagged": Method(lagged_method.run_lagged, lagged_method.graphs_at, lagged_method.suggestions),
    "paper": Method(
        paper_method.find_path, paper_method.graphs_at, fit_at=paper_method.solve_paper
    ),
}
_REASONS = {
    "lagged": "The lagged method was chosen, because the nodes move together from step to step, "
    "as in a running process.",
    "search": "The search was chosen, because what links the nodes lies in a few shapes of their "
    "curves, and not in their steps.",
}
_NO_STEPS = (
    "The search was chosen, because the lagged method needs two nodes whose curves move on a "
    "shared stretch of time, and are not mostly gaps."
)
_TOO_WIDE = "The search was chosen, because there are too many functions for the lagged method."
_TRY_AUTO = (
    "These curves look like a running process, on which the lagged method is usually far more "
    "accurate. Choose the method auto."
)


def find_path(problem: Problem, monitor: Monitor) -> LambdaPath:
    asked = problem.settings.method
    problem.start(monitor)
    copies = _copies(problem)
    steps = copies.rest.steps(monitor)
    best = "lagged" if asked != "lagged" and steps.is_process() else "search"
    path = METHODS[best if asked == "auto" else asked].find_path(copies.rest, steps, monitor)
    if asked == "auto":
        unusable = _TOO_WIDE if steps.lagged.too_wide else _NO_STEPS
        path = replace(path, reason=_REASONS[best] if steps.lagged.members else unusable)
    elif best == "lagged":
        path = replace(path, notices=(*path.notices, _TRY_AUTO))
    few = few_samples_notices(problem, path.method)
    return copies.whole_path(replace(path, notices=(*path.notices, *few)))


def graphs_at(problem: Problem, lams: Sequence[float], monitor: Monitor) -> list[Mask]:
    """For a method that is already chosen."""
    copies, method = _copies(problem), METHODS[problem.settings.method]
    graphs = method.graphs_at(copies.rest, copies.rest.steps(monitor), lams, monitor)
    return [copies.whole_graph(edges) for edges in graphs]


def _copies(problem: Problem) -> Copies:
    """A method that fits the model along with its graph needs every node."""
    method = METHODS.get(problem.settings.method)
    return Copies(problem, set_aside=method is None or method.fit_at is None)
