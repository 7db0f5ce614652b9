"""One data set with one choice of settings, and the EM runs made for them."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

from mfdag_core.arrays import Ints, Mask
from mfdag_core.data.dataset import Dataset, take_samples
from mfdag_core.data.preparation import logged
from mfdag_core.data.records import separate_clock
from mfdag_core.fitting.recording import Recording
from mfdag_core.model.linalg import one_blas_thread
from mfdag_core.model.shapes.em import Iteration, Run, run_em
from mfdag_core.model.shapes.parameters import Model
from mfdag_core.model.shapes.regression import regress
from mfdag_core.model.shapes.start import WarmStart, start_from
from mfdag_core.model.shapes.updates import families_of, ridge_penalty, update_families
from mfdag_core.model.steps.steps import Steps
from mfdag_core.progress import EmState, Monitor
from mfdag_core.settings import Settings
from mfdag_core.structure.constraints import Constraints, Rules, rules_for
from mfdag_core.structure.graph import named_pairs
from mfdag_core.structure.lagged.find import LaggedSearch
from mfdag_core.structure.lagged.suitability import Suitability
from mfdag_core.structure.order import Graph

_RIDGE = 0.1
"""Cut-off shapes pass for point noise. Unchecked, EM explains every direction that varies less
than they do by noise alone, and then gives those empty directions huge coefficients."""


@dataclass(frozen=True, eq=False)
class EmFit:
    """The parameters for one graph, and how EM reached them."""

    model: Model
    history: tuple[Iteration, ...]
    converged: bool


class Problem:
    """Shared by the results at every lambda, so that nothing is computed twice."""

    def __init__(self, data: Dataset, settings: Settings) -> None:
        self.settings = settings
        self.rules = rules_for(settings.constraints, data.names)
        self.data = logged(data, settings.log)
        """As modelled: after any log transform."""
        self.solutions: dict[object, EmFit] = {}
        """By graph for the search, and by lambda for the paper's method."""
        self.recording: Recording | None = None
        """Of the first fit, if it was asked to keep its frames."""
        self._start: WarmStart | None = None
        self._lagged: LaggedSearch | None = None
        self._steps: Suitability | None = None

    def start(self, monitor: Monitor | None = None) -> WarmStart:
        if (start := self._start) is None:
            monitor = monitor or Monitor()
            monitor.report(stage="Finding each node's basis")
            start = self._start = start_from(self.data, self.settings.k, monitor)
        return start

    @property
    def k(self) -> tuple[int, ...]:
        """Each node's number of basis functions. The first use finds the bases."""
        with one_blas_thread():
            return tuple(k for _, k in self.start().moments.layout.shapes)

    @cached_property
    def stepped(self) -> Steps:
        """The data as steps, for the lagged graph and for its equations.

        The other methods use steps only to orient edges, and take every sample by itself.
        """
        settings = self.settings
        if settings.method in ("auto", "lagged"):
            return Steps(self.data, settings.max_lag, settings.background)
        return Steps(replace(self.data, clock=separate_clock(self.data)))

    def lagged(self, monitor: Monitor) -> LaggedSearch:
        """It is heavy, so forget it once the graph is found."""
        if (lagged := self._lagged) is None:
            orients = self.settings.method not in ("auto", "lagged")
            driver = False if orients else self.settings.hidden_driver
            lagged = self._lagged = LaggedSearch(self.stepped, self.rules, monitor, driver, orients)
        return lagged

    def without_background(self, monitor: Monitor) -> "Problem":
        """For a search around the lagged graph, in which a shared trend must make no edge."""
        monitor.tick()
        if (data := self.stepped.for_search()) is self.data:
            return self
        other = self.under(self.rules)
        other.data, other._start, other._steps = data, None, None
        other._lagged = self.lagged(monitor)
        return other

    def steps(self, monitor: Monitor) -> Suitability:
        """The data as a running process. It is heavy, so forget it once the graph is found."""
        if (steps := self._steps) is None:
            lagged = self.lagged(monitor)
            steps = Suitability(lagged, self.start(monitor))
            if self.settings.k is not None and steps.stepwise.any():
                # A K that was set too low leaves linked shapes over, which would pass for steps.
                steps = Suitability(lagged, start_from(self.data, None, monitor))
            self._steps = steps
        return steps

    def forget_steps(self) -> None:
        self._steps = self._lagged = None

    def under(self, rules: Rules) -> "Problem":
        other = copy(self)
        other.rules, other.solutions = rules, {}
        return other

    def among(self, nodes: Sequence[int]) -> "Problem":
        data = replace(self.data, nodes=tuple(self.data.nodes[j] for j in nodes))
        k = self.settings.k
        if isinstance(k, Mapping):
            k = {name: size for name, size in k.items() if name in data.names}
        settings = replace(self.settings, k=k, log=(), constraints=Constraints())
        other = Problem(data, settings).under(self.rules.among(nodes))
        if self.stepped.joined:
            other.stepped = self.stepped.among(nodes)
        return other

    def resampled(self, samples: Ints) -> "Problem":
        """For these samples, which may repeat. A record keeps its backgrounds and its lags."""
        settings = replace(self.settings, log=(), constraints=Constraints())
        data = take_samples(self.data, samples)
        if not self.stepped.joined:
            data = replace(data, clock=separate_clock(data))
        other = Problem(data, settings).under(self.rules)
        if self.stepped.joined:
            other.stepped = self.stepped.resampled(samples)
        return other

    def forget_start(self) -> None:
        """Free its memory. It is computed again when it is next needed."""
        self._start = None

    def reporter(
        self, monitor: Monitor, edges_of: Callable[[Model], Mask] = lambda model: model.edges
    ) -> Callable[[EmState], None]:
        names = self.data.names
        return lambda state: monitor.report(state, edges=named_pairs(names, edges_of(state.model)))

    def refit(self, graph: Graph, free: bool, monitor: Monitor) -> EmFit:
        """EM on a fixed graph, warm from the scores' regressions."""
        start = self.start(monitor)
        monitor.report(stage="Refining by EM")
        run = em_on_graph(
            start, graph, free, self.settings.max_iter, monitor, self.reporter(monitor)
        )
        return EmFit(run.model, run.history, run.converged)


def em_on_graph(
    start: WarmStart,
    graph: Graph,
    free: bool,
    max_iter: int,
    monitor: Monitor,
    on_state: Callable[[EmState], None] = lambda state: None,
) -> Run:
    fits = []
    for child, parents in enumerate(graph):
        monitor.tick()
        fits.append(regress(start.moments, child, parents, free))
    model = Model(start.expansions, families_of(fits, free))
    ridge = _RIDGE * start.cut_variance
    step = partial(update_families, free=free, ridge=ridge)
    penalty = partial(ridge_penalty, ridge=ridge)
    return run_em(model, start.observed, step, max_iter, monitor, penalty, on_state)
