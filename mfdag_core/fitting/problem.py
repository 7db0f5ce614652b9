"""One data set with one choice of settings, and the EM runs made for them."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

from mfdag_core.arrays import Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.transform import logged
from mfdag_core.fitting.recording import Recording
from mfdag_core.model.em import Iteration, Run, run_em
from mfdag_core.model.parameters import Model
from mfdag_core.model.regression import regress
from mfdag_core.model.start import WarmStart, start_from
from mfdag_core.model.updates import families_of, ridge_penalty, update_families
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

    def start(self, monitor: Monitor | None = None) -> WarmStart:
        if (start := self._start) is None:
            monitor = monitor or Monitor()
            monitor.report(stage="Finding each node's basis")
            start = self._start = start_from(self.data, self.settings.k, monitor)
        return start

    def steps(self, monitor: Monitor) -> Suitability:
        """The data as a running process. It is heavy, so the caller keeps it and this does not."""
        lagged = LaggedSearch(self.data, self.rules, monitor)
        steps = Suitability(lagged, self.start(monitor))
        if self.settings.k is not None and steps.stepwise.any():
            # A K that was set too low leaves linked shapes over, which would pass for steps.
            return Suitability(lagged, start_from(self.data, None, monitor))
        return steps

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
        return Problem(data, settings).under(self.rules.among(nodes))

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
