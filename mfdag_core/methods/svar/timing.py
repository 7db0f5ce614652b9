"""Which pairs of nodes are linked step by step, as in a running process.

In the paper's model a link joins the few shapes of two nodes, and what those shapes leave is each
node's own noise, however smooth. In a running process, what they leave is linked too.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.special import chdtri, ndtri

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.curves import Curves, on_grid
from mfdag_core.data.records import is_record, separate_clock
from mfdag_core.graph.algorithms import edge_mask
from mfdag_core.graph.directions import Sign
from mfdag_core.interface.problem import Problem
from mfdag_core.linalg import whitener
from mfdag_core.methods.multifun.start import WarmStart, start_from, warm_start
from mfdag_core.methods.svar.design import lagged_design
from mfdag_core.methods.svar.search import LaggedSearch, stepwise_signs
from mfdag_core.methods.svar.timeline import step_grid
from mfdag_core.progress import Monitor

_LAGS = 3
_MOST_POINTS = 20_000
_CHANCE = 1e-3
"""Of any pair at all among independent nodes."""
_FAINT = 0.07
"""Shapes that K just missed leave correlations up to about this."""
_NO_NOISE = 1e-8
_LEAST_NODES = 0.2
_TRY_AUTO = (
    "These curves look like a running process, on which the lagged method is usually far more "
    "accurate. Choose the method auto."
)


class StepTiming:
    """The `Timing` of one problem. `record` says that its samples were cut from one."""

    def __init__(self, lagged: LaggedSearch, start: WarmStart, record: bool = False) -> None:
        self.lagged, self._start, self._record = lagged, start, record

    @property
    def advice(self) -> tuple[str, ...]:
        return (_TRY_AUTO,) if self.lagged.members and (self._record or self.is_process()) else ()

    def leads(self) -> Floats:
        lagged = self.lagged
        if not self.stepwise.any():
            return np.zeros(self.stepwise.shape)
        return lagged.spread(lagged.test.leads(edge_mask(lagged.sparser))) * self.stepwise

    def signs(self, source: int, target: int) -> dict[str, Sign]:
        lagged = self.lagged
        if not self.stepwise[source, target]:
            return {}
        i, j = map(lagged.members.index, (source, target))
        return stepwise_signs(lagged, i, j) if i in lagged.graph[j] or j in lagged.graph[i] else {}

    @cached_property
    def stepwise(self) -> Mask:
        """(P, P), symmetric."""
        return self.lagged.spread(self._linked_leftovers())

    def is_process(self) -> bool:
        """Whether enough of the linked nodes are linked step by step, by edges that are allowed."""
        allowed = self.lagged.rules.allowed
        stepwise = self.stepwise & (allowed | allowed.T)
        if not stepwise.any():
            return False
        sizes = self._start.moments.layout.sizes
        by_shapes = self._shape_gains > chdtri(np.outer(sizes, sizes), _CHANCE / allowed.size)
        linked = (stepwise | by_shapes & (allowed | allowed.T))[self.lagged.members].any(axis=1)
        return bool(stepwise.any(axis=1).sum() >= _LEAST_NODES * linked.sum())

    @cached_property
    def _shape_gains(self) -> Floats:
        """(P, P): the chi-squared statistic for dependence between two nodes' scores."""
        moments = self._start.moments
        blurred = moments.matrix + (0 if moments.noise is None else np.diag(moments.noise))
        squared = np.zeros_like(blurred)
        white = [whitener(blurred[span, span]) for span in moments.layout.spans]
        for span, own in zip(moments.layout.spans, white, strict=True):
            squared[span] = own @ blurred[span]
        for span, own in zip(moments.layout.spans, white, strict=True):
            squared[:, span] = np.square(squared[:, span] @ own.T)
        gains = moments.n_samples * moments.layout.block_sums(squared)
        np.fill_diagonal(gains, 0)
        return gains

    def _linked_leftovers(self) -> Mask:
        """Among the members: whether what the shapes leave correlates, within two steps."""
        if not self.lagged.members:
            return np.zeros((0, 0), dtype=bool)
        parts = [self._leftover(j) for j in self.lagged.members]
        left = np.concatenate(parts)
        n_times = left.shape[2]
        correlations = []
        for lag in range(min(_LAGS, n_times)):
            early, late = (
                left[..., a : n_times - lag + a].reshape(len(left), -1) for a in (0, lag)
            )
            correlations.append(early @ late.T / left[0].size)
        largest = np.abs(correlations).max(axis=0)

        # Bartlett's standard error, as leftovers are smooth or bound to sum to zero.
        spectra = np.square(np.abs(np.fft.rfft(left, 2 * n_times))).mean(axis=1)
        spectra = spectra / np.maximum(spectra.mean(axis=1, keepdims=True), 1e-30)
        error = np.sqrt(spectra @ spectra.T / spectra.shape[1] / left[0].size)
        critical_value = -ndtri(_CHANCE / (2 * _LAGS * largest.size)) * error
        linked = np.maximum(largest, largest.T) > np.maximum(critical_value, _FAINT)
        starts = np.cumsum([0, *map(len, parts[:-1])])
        by_node = np.maximum.reduceat(np.maximum.reduceat(linked, starts, 0), starts, 1)
        return by_node & ~np.eye(len(parts), dtype=bool)

    def _leftover(self, j: int) -> Floats:
        """(L, some samples, T) on the shared grid, with unit variance, and 0 in the gaps."""
        start, node, times = self._start, self.lagged.grid.data.nodes[j], self.lagged.grid.times
        observed = start.observed.nodes[j]
        some = slice(None, None, -(-len(observed.values) * len(times) // _MOST_POINTS))
        expansion, scores = start.expansions[j], start.scores[some, start.moments.layout.spans[j]]
        values = observed.values[some] - expansion.mean - expansion.curves(scores)
        left = Curves(on_grid(replace(node, values=values), times))
        noisy = left.variance > _NO_NOISE * observed.variance
        scale = np.where(noisy, np.sqrt(left.variance), np.inf)
        return (left.minus(left.mean) / scale[:, None]).swapaxes(0, 1).astype(np.float32)


def step_timing(
    problem: Problem, lagged: LaggedSearch, monitor: Monitor, record: bool = False
) -> StepTiming:
    timing = StepTiming(lagged, warm_start(problem, monitor), record)
    if problem.settings.k is not None and timing.stepwise.any():
        # A K that was set too low leaves linked shapes over, which would pass for steps.
        return StepTiming(lagged, start_from(problem.data, None, monitor), record)
    return timing


def plain_timing(problem: Problem, monitor: Monitor) -> StepTiming:
    """For the methods that use steps only to orient edges, and take every sample by itself."""
    grid = step_grid(replace(problem.data, clock=separate_clock(problem.data)))
    design = partial(lagged_design, grid, monitor)
    lagged = LaggedSearch(grid, design, problem.rules, monitor, False, plain_test=True)
    return step_timing(problem, lagged, monitor, is_record(problem.data))
