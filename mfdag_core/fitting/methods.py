"""The ways to find a graph, behind one interface. Nothing else should branch on their names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mfdag_core.arrays import Mask
from mfdag_core.fitting import paper_method, search_method
from mfdag_core.fitting.outcome import LambdaPath
from mfdag_core.fitting.problem import EmFit, Problem
from mfdag_core.progress import Monitor


@dataclass(frozen=True)
class Method:
    find_path: Callable[[Problem, Monitor], LambdaPath]
    graphs_at: Callable[[Problem, Sequence[float], Monitor], list[Mask]]
    """The edges alone at these values of lambda, which is all that a resample needs."""
    fit_at: Callable[[Problem, float, Monitor], EmFit] | None = None
    """Only where each lambda is a fit of its own. Otherwise EM runs on the path's graph."""


METHODS = {
    "search": Method(search_method.run_search, search_method.graphs_at),
    "paper": Method(paper_method.find_path, paper_method.graphs_at, paper_method.solve_paper),
}
