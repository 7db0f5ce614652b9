"""The two methods that answer from the paper's model: the search, and the paper's own."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from mfdag_core.arrays import Link, Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.graph.algorithms import edge_mask
from mfdag_core.graph.path import LambdaPath
from mfdag_core.interface.method import Diagnostic, FittedGraph, Method, Resampler, Wording
from mfdag_core.interface.problem import Problem
from mfdag_core.methods.multifun.checks import correlated_shapes, model_checks
from mfdag_core.methods.multifun.directions import Timing
from mfdag_core.methods.multifun.model import MultiFunModel
from mfdag_core.methods.multifun.paper import (
    GRID,
    PAPER,
    cut_edges,
    cut_notices,
    paper_path,
    solve_paper,
)
from mfdag_core.methods.multifun.search import find_candidates, search_path
from mfdag_core.methods.multifun.solution import solution_of
from mfdag_core.methods.multifun.start import basis_sizes
from mfdag_core.progress import Monitor

_RESIDUALS = "Observed minus reconstructed. Smooth waves mean that K is too low."


class MultiFunMethod(Method):
    """`timing` gives the evidence on directions that lies in a problem's steps."""

    def __init__(self, timing: Callable[[Problem, Monitor], Timing]) -> None:
        self._timing = timing

    def model(self, fitted: FittedGraph) -> MultiFunModel:
        return MultiFunModel(fitted)

    def prepare(self, fitted: FittedGraph, monitor: Monitor) -> None:
        solution_of(fitted, monitor)

    def resampler(self, problem: Problem, monitor: Monitor) -> Resampler:
        """K is held as it was."""
        settings = replace(problem.settings, k=basis_sizes(problem))
        return super().resampler(replace(problem, settings=settings), monitor)

    def checks(self, fitted: FittedGraph) -> Iterable[Diagnostic]:
        return model_checks(fitted)

    def confounded(self, fitted: FittedGraph) -> Sequence[Link]:
        """What a sparser lambda leaves out is a faint edge, and no hidden cause."""
        return correlated_shapes(fitted, fitted.adjacency | fitted.fullest.adjacency)


class SearchMethod(MultiFunMethod):
    name = "search"
    options = ("k", "noise", "same_units")
    wording = Wording(
        title="Search",
        summary="For curves whose whole shapes drive each other, in any units.",
        citation="by a search over causal orders in the MultiFun-DAG model of Lan et al., 2024",
        grade_record={"strong": 14 / 19, "fair": 19 / 37, "weak": 4 / 13},
        residuals=_RESIDUALS,
        paper_model="",
    )

    def find_path(self, problem: Problem, monitor: Monitor) -> LambdaPath:
        timing = self._timing(problem, monitor)
        return search_path(problem, timing, monitor).noting(*timing.advice)

    def graphs_at(self, problem: Problem, lams: Sequence[float], monitor: Monitor) -> list[Mask]:
        _, candidates = find_candidates(problem, self._timing(problem, monitor), monitor)
        return [edge_mask(candidates.graph(lam)) for lam in lams]


class PaperMethod(MultiFunMethod):
    name = PAPER
    options = ("k", "start", "same_units", "threshold")
    grid = GRID
    wording = replace(
        SearchMethod.wording,
        title="The paper's method",
        summary="Regularised EM with NOTEARS. Slower; needs comparable units.",
        noun="paper's method",
        citation="by the regularised EM algorithm for MultiFun-DAG of Lan et al., 2024",
        lam="The group-lasso penalty, in your data's units. If empty, a grid is fitted.",
    )

    def find_path(self, problem: Problem, monitor: Monitor) -> LambdaPath:
        timing, lam = self._timing(problem, monitor), problem.settings.lam
        path = paper_path(problem, timing, GRID if lam is None else [lam], monitor)
        return path.noting(*timing.advice)

    def extend(
        self, problem: Problem, path: LambdaPath, lams: Sequence[float], monitor: Monitor
    ) -> LambdaPath:
        wider = paper_path(problem, self._timing(problem, monitor), lams, monitor, path.stops)
        return replace(wider, notices=path.notices)

    def graphs_at(self, problem: Problem, lams: Sequence[float], monitor: Monitor) -> list[Mask]:
        return [solve_paper(problem, lam, monitor).model.edges for lam in lams]

    def notices(self, fitted: FittedGraph) -> tuple[str, ...]:
        return cut_notices(fitted.problem, fitted.adjacency, fitted.lam) + super().notices(fitted)

    def why_no_edge(self, data: Dataset) -> str:
        return "no edge passes the paper's threshold. Lower it, or choose the method auto"

    def confounded(self, fitted: FittedGraph) -> Sequence[Link]:
        edges = fitted.adjacency
        return correlated_shapes(fitted, edges | cut_edges(fitted.problem, edges))
