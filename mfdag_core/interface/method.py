"""A way to find a graph, and a graph that it has fitted.

To add a method, subclass `Method` with `find_path` and `model`, and pass an instance to
`methods.register`. All else that the package asks of it has a default here.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

from mfdag_core.arrays import Floats, Ints, Link, Mask, Pair
from mfdag_core.data.dataset import Dataset
from mfdag_core.errors import counted
from mfdag_core.graph.algorithms import adjacency
from mfdag_core.graph.constraints import Rules
from mfdag_core.graph.path import SPARSER_SHARE, Edge, LambdaPath, bic_choice, search_suggestions
from mfdag_core.interface.model import DynamicModel, FittedModel
from mfdag_core.interface.problem import Problem
from mfdag_core.linalg import one_blas_thread
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.settings import Settings

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Resampler = Callable[[Ints, Sequence[float], Monitor], list[Mask]]
"""From the rows of a resample to its graph at each lambda. It is sent to other processes."""
_FEW_SAMPLES = 20
"""A rule of thumb, well below the 50 samples that a graph needs."""


@dataclass(frozen=True)
class Diagnostic:
    """One doubt about a fit, as every check reports it."""

    kind: str
    """Names the check, such as "hidden_cause"."""
    finding: str
    """Holds node names, so it is text and never markup. So is the remedy."""
    remedy: str
    nodes: tuple[str, ...] = ()
    mends_graph: bool = True
    """Whether the remedy is likely to give a better graph."""


@dataclass(frozen=True)
class View:
    """A picture with its words, for the app, the report and `plot`. Each is made on call."""

    sentence: Callable[[], str] = str
    """It holds the user's names, so it is text and never markup."""
    figure: Callable[[], Figure] | None = None
    caption: str = ""
    in_report: bool = True


@dataclass(frozen=True, kw_only=True)
class Wording:
    """What the app and the report say differently for each method."""

    title: str
    summary: str
    """One sentence on the data that it suits."""
    noun: str = ""
    """Its name within a sentence, if that is not "<name> method"."""
    citation: str = ""
    """How a paper would name it, after "We estimated a graph with mfdag, "."""
    grade_record: Mapping[str, float] = field(default_factory=dict)
    """If it grades its arrows: by grade, the share that were right on outside data that shaped
    nothing, as `benchmarks/grades.py` counts them."""
    lam: str = "Larger keeps fewer edges. It has no units, and you can slide it after the fit."
    sparser: str = (
        f"keeps {SPARSER_SHARE:.0%} of that gain in fit with the fewest edges: start there on "
        "measured data."
    )
    """What the sparser suggestion does, as the rest of a sentence."""
    none_sparser: str = f"no smaller graph keeps {SPARSER_SHARE:.0%} of its gain in fit"
    tails_doubt: str = ""
    """Why heavy tails may not settle a direction, if that is not the model's misfit."""
    causes: str = "its parents"
    """What the model predicts a node from."""
    reconstruction: str = "Gaps are filled from the rest of the curve and the node's neighbours."
    residuals: str = "Observed minus reconstructed."
    nodes: str = ""
    """A note on the report's table of nodes."""
    paper_model: str = (
        "The paper's model is fitted on the same graph. It keeps K shapes of each curve and lets "
        "any time act on any other. Predict, What if and Root cause do not use it."
    )
    """Shown with the paper's model. Empty for a method that answers from it."""


class Method(ABC):
    """It holds no state: what it works out for one fit belongs in that fit's `Problem`."""

    name: str
    """As `fit` takes it."""
    wording: Wording
    options: tuple[str, ...] = ()
    """The settings that matter to it, besides those that matter to every method."""
    grid: tuple[float, ...] = ()
    """The usual values of lambda if each is a fit of its own, which `extend` then makes."""
    default_suggestion = "bic"

    @abstractmethod
    def find_path(self, problem: Problem, monitor: Monitor) -> LambdaPath:
        """The graphs along lambda."""

    @abstractmethod
    def model(self, fitted: FittedGraph) -> FittedModel:
        """What answers questions about this graph. It is asked for often, so keep what is slow."""

    def prepare(self, fitted: FittedGraph, monitor: Monitor) -> None:
        """Do any long work that the model and the checks need now, with progress."""
        return None

    def extend(
        self, problem: Problem, path: LambdaPath, lams: Sequence[float], monitor: Monitor
    ) -> LambdaPath:
        """The path with these values of lambda too, for a method that has a `grid`."""
        return path

    def suggestions(self, path: LambdaPath) -> dict[str, float]:
        """Two values of lambda on the path: "bic" and "sparser"."""
        return search_suggestions(path.stops, path.model_fits)

    def resampler(self, problem: Problem, monitor: Monitor) -> Resampler:
        """For the bootstrap. It should hold nothing that a worker does not need."""
        return partial(self._on_resample, Problem(problem.data, problem.settings, problem.rules))

    def graphs_at(self, problem: Problem, lams: Sequence[float], monitor: Monitor) -> list[Mask]:
        """The edges alone, which is all that a resample needs."""
        path = self.extend(problem, self.find_path(problem, monitor), lams, monitor)
        return [path.mask_at(lam, len(problem.data.nodes)) for lam in lams]

    def _on_resample(
        self, problem: Problem, samples: Ints, lams: Sequence[float], monitor: Monitor
    ) -> list[Mask]:
        return self.graphs_at(problem.resampled(samples), lams, monitor)

    def cross_validate(self, fitted: FittedGraph, monitor: Monitor) -> Floats | None:
        """For each stop of the path, the nodes' mean error on unseen data, as a share of that with
        no parents. None if the paper's model is to judge the graphs."""
        return None

    def parameters(self, fitted: FittedGraph) -> Mapping[str, Floats]:
        """What a project must hold besides the graph, so that its answers never change."""
        return {}

    def restored(self, fitted: FittedGraph, parameters: Mapping[str, Floats]) -> object:
        """The `Problem.saved` for these `parameters`, or a ValueError if they are damaged."""
        return None

    def shortage(self, data: Dataset) -> tuple[str, str] | None:
        """If the data is far too little: how much there is, and how much to aim for."""
        return (f"{data.n_samples} samples", "50") if data.n_samples < _FEW_SAMPLES else None

    def notices(self, fitted: FittedGraph) -> tuple[str, ...]:
        """Those that depend on lambda."""
        if fitted.links:
            return ()
        if len(fitted.data.nodes) == 1:
            why = "there is only one node. Add others, or split its functions into nodes"
        elif not fitted.rules.allowed.any():
            why = "the constraints allow no edge. Loosen them"
        elif bic_choice(fitted.outcome.stops).edges or (self.grid and fitted.problem.settings.lam):
            why = f"lambda {fitted.lam:g} is too high for any edge. Lower it"
        else:
            why = self.why_no_edge(fitted.data)
        return (f"The graph is empty, because {why}.",)

    def why_no_edge(self, data: Dataset) -> str:
        """Where there is none at any lambda."""
        return (
            f"no link between the nodes stands out from chance in "
            f"{counted(data.n_samples, 'sample')}. The nodes may be unrelated, or their "
            "links weak, or changing over time"
        )

    def checks(self, fitted: FittedGraph) -> Iterable[Diagnostic]:
        """Doubts about its assumptions. They follow a slider, so keep what is slow."""
        return ()

    def confounded(self, fitted: FittedGraph) -> Sequence[Link]:
        """The pairs whose residuals still correlate, worst first."""
        return fitted.outcome.confounded or ()

    def edge_views(self, fitted: FittedGraph, source: str, target: str) -> dict[str, View]:
        """By title, the most telling first. The graph need not have this edge."""
        return {}

    def node_views(
        self, fitted: FittedGraph, name: str, sample: int | None, functions: Sequence[int]
    ) -> dict[str, list[View]]:
        """Further tabs of the Curves page, by title."""
        return {}

    def node_columns(self, fitted: FittedGraph) -> dict[str, list[str]]:
        """Further columns of the report's table of nodes, by heading."""
        return {}


@dataclass(frozen=True, eq=False, repr=False)
class FittedGraph:
    """A fit at one lambda. `Result` adds what users need, and documents the public attributes."""

    data: Dataset
    settings: Settings
    """As asked for: `lam` is None where a suggestion was taken."""
    outcome: LambdaPath
    fitted_by: Method
    problem: Problem
    """For the method's own use."""
    identity: object = field(default_factory=object)
    """The same at every lambda of one fit."""

    @cached_property
    def lam(self) -> float:
        if self.settings.lam is not None:
            return self.settings.lam
        as_asked = self.method == self.settings.method
        return self.suggestions[self.fitted_by.default_suggestion if as_asked else "sparser"]

    @property
    def suggestions(self) -> dict[str, float]:
        return self.fitted_by.suggestions(self.outcome)

    @property
    def method(self) -> str:
        return self.outcome.method

    @property
    def wording(self) -> Wording:
        return self.fitted_by.wording

    @property
    def noise(self) -> str:
        return self.outcome.noise

    @cached_property
    def links(self) -> tuple[Edge, ...]:
        """The edges as records, with nodes by position."""
        return self.outcome.edges_at(self.lam)

    @property
    def pairs(self) -> tuple[Pair, ...]:
        names = self.data.names
        return tuple((names[edge.source], names[edge.target]) for edge in self.links)

    @property
    def adjacency(self) -> Mask:
        return adjacency(self.data.names, self.pairs)

    @property
    def modelled(self) -> Dataset:
        """The data after any log transform, and less the subjects' and groups' own curves."""
        return self.problem.data

    @property
    def rules(self) -> Rules:
        return self.problem.rules

    @property
    def model(self) -> FittedModel:
        """Every answer about this graph comes from it."""
        return self.fitted_by.model(self)

    @property
    def dynamics(self) -> DynamicModel | None:
        """The model, if it has delays and can look past the end of the data."""
        return model if isinstance(model := self.model, DynamicModel) else None

    @property
    def whole_path(self) -> bool:
        """Whether every lambda's graph is known, with no fit of its own."""
        return not self.fitted_by.grid

    @property
    def model_key(self) -> Hashable:
        """The same at two values of lambda just if their models are."""
        return self.pairs if self.whole_path else self.lam

    @property
    def fullest(self) -> Self:
        """With all the edges that BIC supports, if that needs no new fit."""
        return self.at(self.suggestions["bic"]) if self.whole_path else self

    def at(self, lam: float | None) -> Self:
        """The result at another lambda, or with None at the one that `fit` would take.

        Only the paper's method needs a new fit, for a lambda that it has not met.

        Parameters
        ----------
        lam : float or None
            The penalty on edges: larger is sparser.

        Returns
        -------
        Result
            The same fit, with the graph at that lambda.

        Examples
        --------
        >>> import mfdag_core as mf
        >>> result = mf.fit(mf.simulate("natural", n_nodes=3, n_edges=2)[0])
        >>> len(result.at(1000).edges)
        0
        """
        moved = replace(self, settings=replace(self.settings, lam=lam))
        if self.whole_path:
            return moved
        return moved.with_stops(() if lam is None else [moved.lam])

    def with_stops(self, lams: Sequence[float] = (), on_step: OnStep | None = None) -> Self:
        """With these values of lambda on its path, or else with the method's `grid`."""
        lams = lams or self.fitted_by.grid
        if {*lams} <= {stop.lam for stop in self.outcome.stops}:
            return self
        with one_blas_thread():
            outcome = self.fitted_by.extend(self.problem, self.outcome, lams, Monitor(on_step))
        return replace(self, outcome=outcome)
