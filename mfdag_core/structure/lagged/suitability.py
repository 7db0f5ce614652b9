"""Which pairs of nodes are linked step by step, as in a running process.

In the paper's model a link joins the few shapes of two nodes, and what those shapes leave is each
node's own noise, however smooth. In a running process, what they leave is linked too.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtri

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.curves import Curves
from mfdag_core.model.linalg import whitener
from mfdag_core.model.shapes.start import WarmStart
from mfdag_core.model.steps.grid import on_grid
from mfdag_core.structure.lagged.find import LaggedSearch

_LAGS = 3
_MOST_POINTS = 20_000
_CHANCE = 1e-3
"""Of any pair at all among independent nodes."""
_FAINT = 0.07
"""Shapes that K just missed leave correlations up to about this."""
_LEAST_GAIN = 0.25
"""A link is stepwise only if lags explain at least this share of what shapes do."""
_NO_NOISE = 1e-8
_LEAST_NODES = 0.2


class Suitability:
    def __init__(self, lagged: LaggedSearch, start: WarmStart) -> None:
        self.lagged, self._start = lagged, start

    @cached_property
    def stepwise(self) -> Mask:
        """(P, P), symmetric."""
        lagged = self.lagged
        pairs = lagged.spread(self._linked_leftovers())
        if pairs.any():
            gains = lagged.spread(lagged.scorer.pair_gains)
            pairs &= np.maximum(gains, gains.T) > _LEAST_GAIN * self._shape_gains
        return pairs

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
        luck = -ndtri(_CHANCE / (2 * _LAGS * largest.size)) * error
        linked = np.maximum(largest, largest.T) > np.maximum(luck, _FAINT)
        starts = np.cumsum([0, *map(len, parts[:-1])])
        by_node = np.maximum.reduceat(np.maximum.reduceat(linked, starts, 0), starts, 1)
        return by_node & ~np.eye(len(parts), dtype=bool)

    def _leftover(self, j: int) -> Floats:
        """(L, some samples, T) on the shared grid, with unit variance, and 0 in the gaps."""
        start, node, times = self._start, self.lagged.data.nodes[j], self.lagged.times
        observed = start.observed.nodes[j]
        some = slice(None, None, -(-len(observed.values) * len(times) // _MOST_POINTS))
        expansion, scores = start.expansions[j], start.scores[some, start.moments.layout.spans[j]]
        values = observed.values[some] - expansion.mean - expansion.curves(scores)
        left = Curves(on_grid(replace(node, values=values), times))
        noisy = left.variance > _NO_NOISE * observed.variance
        scale = np.where(noisy, np.sqrt(left.variance), np.inf)
        return (left.minus(left.mean) / scale[:, None]).swapaxes(0, 1).astype(np.float32)
