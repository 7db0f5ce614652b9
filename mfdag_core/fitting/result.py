"""A fitted graph at one lambda. Its public attributes are listed in the class docstring."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from mfdag_core.arrays import Mask, Pair
from mfdag_core.data.dataset import Dataset
from mfdag_core.fitting.cut_edges import cut_notices
from mfdag_core.fitting.lambda_path import LambdaPath
from mfdag_core.fitting.methods import METHODS
from mfdag_core.fitting.notices import empty_notices
from mfdag_core.fitting.paper_method import GRID, run_paper
from mfdag_core.fitting.problem import EmFit, Problem
from mfdag_core.fitting.recording import Frame
from mfdag_core.fitting.search_method import edges_at
from mfdag_core.memory import MB, bytes_held, recent
from mfdag_core.model.linalg import one_blas_thread
from mfdag_core.model.parameters import Model, parent_sets
from mfdag_core.model.posterior import Posterior, posterior
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.settings import Settings
from mfdag_core.structure.graph import adjacency
from mfdag_core.structure.lagged.response import Response, responses_into
from mfdag_core.structure.path import Edge, stop_at

if TYPE_CHECKING:
    import networkx as nx

    from mfdag_core.analysis.stability import Stability

SOLUTION_BYTES = 64 * MB
"""The most that one fit keeps of the parameters at the values of lambda that were visited."""
_EDGE_TYPES = {"source": str, "target": str, "weight": float, "certain": bool, "evidence": str}
_RESPONSE_TYPES = dict.fromkeys(
    ("source", "target", "source_function", "target_function"), str
) | dict.fromkeys(("size", "low", "high", "delay", "total"), float)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `fit` returns.

    Public: `edges`, `path`, `history`, `at`, `lam`, `suggestions`, `method`, `reason`, `k`,
    `noise`, `converged`, `notices`, `responses`, `frames`, `to_networkx` and `data`. The rest
    serves the package and may change.
    """

    data: Dataset
    settings: Settings
    """As asked for: `lam` is None where a suggestion was taken."""
    outcome: LambdaPath
    problem: Problem

    @cached_property
    def lam(self) -> float:
        if self.settings.lam is not None:
            return self.settings.lam
        return self.suggestions["sparser" if self.settings.method in ("auto", "lagged") else "bic"]

    @property
    def suggestions(self) -> dict[str, float]:
        """Two values of lambda: "bic", and "sparser" for measured data."""
        return METHODS[self.method].suggestions(self.outcome.stops, self.outcome.model_fits)

    @property
    def method(self) -> str:
        """The method that found the graph: search, lagged or paper."""
        return self.outcome.method

    @property
    def reason(self) -> str:
        """One sentence on which method found the graph, and why."""
        if self.outcome.reason:
            return self.outcome.reason
        name = "paper's method" if self.method == "paper" else f"{self.method} method"
        why = (
            "as asked" if self.method == self.settings.method else "as the lagged one could not be"
        )
        return f"The {name} was used, {why}."

    @property
    def whole_path(self) -> bool:
        """Whether every lambda's graph is known, with no fit of its own."""
        return METHODS[self.method].fit_at is None

    @property
    def k(self) -> dict[str, int]:
        return dict(zip(self.data.names, self.outcome.k, strict=True))

    @property
    def noise(self) -> str:
        return self.outcome.noise

    @cached_property
    def notices(self) -> tuple[str, ...]:
        """Where the fit departed from what was asked, or the paper's method cut real edges."""
        with one_blas_thread():
            cut = () if self.whole_path else cut_notices(self.problem, self.adjacency, self.lam)
        empty = () if self.links else empty_notices(self.problem, self.outcome, self.lam)
        return self.outcome.notices + cut + empty

    @property
    def frames(self) -> tuple[Frame, ...]:
        """The course of the fit, if it was made with `keep_frames`."""
        return self.problem.recording.frames if self.problem.recording else ()

    @property
    def edges(self) -> pd.DataFrame:
        """One row an edge, strongest first: source, target, weight, certain, evidence."""
        frame = self._table(self.links)
        return frame.sort_values("weight", ascending=False, kind="stable", ignore_index=True)

    @property
    def path(self) -> pd.DataFrame:
        """The edges at each lambda that was computed: lam, then the columns of `edges`."""
        stops = self.outcome.stops
        frame = self._table([edge for stop in stops for edge in stop.edges])
        frame.insert(0, "lam", pd.Series([s.lam for s in stops for _ in s.edges], dtype=float))
        return frame

    @property
    def responses(self) -> pd.DataFrame:
        """For the lagged method, one row for each edge and pair of functions, in the data's units.

        One more unit of the source, for one step, changes the target most after `delay`: by `size`,
        with the 95% interval `low` to `high`. `total` adds up the changes over all lags.
        """
        rows = []
        for one in self.responses_into(range(len(self.data.nodes))):
            size, margin = one.effect[one.peak], one.margin[one.peak]
            names = one.source, one.target, one.source_function, one.target_function
            rows.append(
                (*names, size, size - margin, size + margin, one.lags[one.peak], one.effect.sum())
            )
        return pd.DataFrame(rows, columns=list(_RESPONSE_TYPES)).astype(_RESPONSE_TYPES)

    def responses_into(self, targets: Iterable[int]) -> list[Response]:
        if self.method != "lagged":
            return []
        with one_blas_thread():
            return list(responses_into(self.problem.data, self.adjacency, list(targets)))

    @property
    def history(self) -> pd.DataFrame:
        """EM at this lambda: iteration, objective, distance (the paper's D)."""
        return pd.DataFrame(self.solution().history)

    @property
    def converged(self) -> bool:
        return self.solution().converged

    def at(self, lam: float | None) -> Result:
        """The result at another lambda, or with None at the one that `fit` would take.

        Only the paper's method needs a new fit, for a lambda that it has not met.
        """
        moved = replace(self, settings=replace(self.settings, lam=lam))
        if self.whole_path:
            return moved
        return moved.with_stops(GRID if lam is None else [moved.lam])

    def to_networkx(self, stability: Stability | None = None) -> nx.DiGraph:
        """Every node, and each edge with the columns of `edges` and any `stability`."""
        from mfdag_core.export.in_python import networkx_graph

        return networkx_graph(self, stability)

    def _repr_html_(self) -> str:
        from mfdag_core.export.in_python import notebook_html

        return notebook_html(self)

    def _repr_svg_(self) -> str | None:
        """For viewers that show no HTML, such as a notebook turned into a PDF."""
        from mfdag_core.export.in_python import notebook_svg

        return notebook_svg(self)

    def __repr__(self) -> str:
        return f"Result({len(self.links)} edges at lam={self.lam:g}, {self.noise} noise)"

    @cached_property
    def links(self) -> tuple[Edge, ...]:
        """The edges as records, with nodes by position."""
        outcome = self.outcome
        if outcome.candidates is not None and outcome.directions is not None:
            return edges_at(outcome.candidates, outcome.directions, self.lam)
        return stop_at(outcome.stops, self.lam).edges

    @property
    def pairs(self) -> tuple[Pair, ...]:
        names = self.data.names
        return tuple((names[edge.source], names[edge.target]) for edge in self.links)

    @property
    def adjacency(self) -> Mask:
        return adjacency(self.data.names, self.pairs)

    @property
    def model(self) -> Model:
        """The parameters, for `problem.data`. The first use at a new graph runs EM."""
        return self.solution().model

    @recent(256 * MB)
    def posterior(self) -> Posterior:
        with one_blas_thread():
            found = posterior(self.model, self.problem.start().observed)
            found.moments  # noqa: B018 - computed now, so that its bytes are counted
        return found

    @property
    def solution_key(self) -> object:
        """This result's key in `problem.solutions`."""
        return self.pairs if self.whole_path else self.lam

    def solution(self, monitor: Monitor | None = None) -> EmFit:
        solutions, key = self.problem.solutions, self.solution_key
        if (found := solutions.get(key)) is None:
            monitor = monitor or Monitor()
            with one_blas_thread():
                if fit_at := METHODS[self.method].fit_at:
                    found = fit_at(self.problem, self.lam, monitor)
                else:
                    graph = parent_sets(self.adjacency)
                    found = self.problem.refit(graph, self.noise == "free", monitor)
            solutions[key] = found
            self._keep_latest_solutions()
        return found

    def _keep_latest_solutions(self) -> None:
        """EM finds the others again if they are asked for."""
        solutions = self.problem.solutions
        known = solutions.copy()  # Another thread may be adding one.
        most = SOLUTION_BYTES // bytes_held(next(reversed(known.values()), None))
        for key in list(known)[: -max(most, 2)]:
            solutions.pop(key, None)

    def with_stops(self, lams: Sequence[float] = GRID, on_step: OnStep | None = None) -> Result:
        """For the paper's method: the same result with these values of lambda on its path."""
        if {*lams} <= {stop.lam for stop in self.outcome.stops}:
            return self
        problem, monitor = self.problem, Monitor(on_step)
        with one_blas_thread():
            outcome = run_paper(problem, problem.steps(monitor), lams, monitor, self.outcome.stops)
        outcome = replace(outcome, notices=self.outcome.notices)
        self._keep_latest_solutions()
        return replace(self, outcome=outcome)

    def _table(self, edges: Sequence[Edge]) -> pd.DataFrame:
        names = self.data.names
        rows = [
            (names[e.source], names[e.target], e.weight, e.direction.certain, e.direction.evidence)
            for e in edges
        ]
        return pd.DataFrame(rows, columns=list(_EDGE_TYPES)).astype(_EDGE_TYPES)
