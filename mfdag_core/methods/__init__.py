"""The methods by name, and the automatic choice between them.

`multifun` is the paper's model, which can describe any data. `svar` builds on it for running
processes, and lends it the evidence of timing.
"""

from dataclasses import replace
from functools import partial

from mfdag_core.data.records import is_record
from mfdag_core.errors import check_choice, listed
from mfdag_core.graph.path import LambdaPath
from mfdag_core.interface.method import FittedGraph, Method, Resampler
from mfdag_core.interface.problem import Problem, check_fittable
from mfdag_core.methods.copies import set_aside
from mfdag_core.methods.multifun.method import PaperMethod, SearchMethod
from mfdag_core.methods.multifun.search import search_path
from mfdag_core.methods.svar.method import LaggedMethod, lagged_path
from mfdag_core.methods.svar.search import lagged_search
from mfdag_core.methods.svar.timeline import is_sparse
from mfdag_core.methods.svar.timing import plain_timing, step_timing
from mfdag_core.progress import Monitor

METHODS: dict[str, Method] = {}
_RECORD = (
    "The lagged method was chosen, because the samples continue each other, as the windows of one "
    "running process."
)
_PROCESS = (
    "The lagged method was chosen, because the nodes move together from step to step, as in a "
    "running process."
)
_SHAPES = (
    "The search was chosen, because what links the nodes lies in a few shapes of their curves, "
    "and not in their steps."
)
_NO_STEPS = (
    "The search was chosen, because the lagged method needs two nodes whose curves move on a "
    "shared stretch of time, and are not mostly gaps."
)
_TOO_WIDE = "The search was chosen, because there are too many functions for the lagged method."


def register(method: Method) -> None:
    """Offer a method under its name: to `fit`, to saved projects and on the Model page."""
    METHODS[method.name] = method


register(LaggedMethod())
register(SearchMethod(plain_timing))
register(PaperMethod(plain_timing))


def possible_methods(name: str) -> list[Method]:
    """The method of this name, or those among which "auto" chooses."""
    check_choice("method", name, ("auto", *METHODS))
    return [METHODS[one] for one in (("lagged", "search") if name == "auto" else (name,))]


def find_path(problem: Problem, monitor: Monitor) -> LambdaPath:
    """By the method that the settings name, with the nodes that copy others set aside."""
    asked = problem.settings.method
    method = possible_methods(asked)[0]
    check_fittable(problem.data, problem.settings.k)
    copies, rest = set_aside(problem, method)
    path = _automatic_path(rest, monitor) if asked == "auto" else method.find_path(rest, monitor)
    if shortage := METHODS[path.method].shortage(problem.data):
        path = path.noting(
            f"{shortage[0]} are far too few: only very strong links can show, and may be chance. "
            f"Aim for {shortage[1]} or more."
        )
    sparse = [node.name for node in problem.data.nodes if is_sparse(node)]
    if sparse and is_record(problem.data):
        path = path.noting(
            f"Too few readings of {listed(sparse, 4)} follow each other to show which node leads, "
            "so the direction of their arrows cannot be told. Say what you know of it, or average "
            'the readings over longer steps, as "step" in the mapping does.'
        )
    return copies.whole_path(path, problem)


def _automatic_path(problem: Problem, monitor: Monitor) -> LambdaPath:
    lagged = lagged_search(problem, monitor)
    grid = lagged.grid
    if grid.joined and grid.members:
        return replace(lagged_path(problem, lagged, monitor), reason=_RECORD)
    timing = step_timing(problem, lagged, monitor)
    if timing.is_process():
        return replace(lagged_path(problem, lagged, monitor), reason=_PROCESS)
    reason = _SHAPES if grid.members else _TOO_WIDE if grid.too_wide else _NO_STEPS
    return replace(search_path(problem, timing, monitor), reason=reason)


def resampler_for(fitted: FittedGraph, monitor: Monitor) -> Resampler:
    """Finds the graph again on resamples, with the method and the noise that the fit chose."""
    settings = replace(fitted.settings, method=fitted.method, noise=fitted.noise)
    copies, rest = set_aside(replace(fitted.problem, settings=settings), fitted.fitted_by)
    return partial(copies.whole_graphs, fitted.fitted_by.resampler(rest, monitor))
