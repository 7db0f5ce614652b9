"""Signs of direction that the Gaussian likelihood cannot see: timing and heavy tails.

Both are z scores over samples, positive where the first node looks like the cause, and neither
depends on units.
"""

from collections import defaultdict

import numpy as np
from scipy.special import gammaln

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.model.linalg import solve, whitener
from mfdag_core.model.parameters import Parents
from mfdag_core.model.start import WarmStart
from mfdag_core.progress import Monitor

CLEAR = 3.0
"""A z score from which a signal counts."""
_LAGS = 2
_LEADING = 2
_FEWEST_TIMES = 8
_DEGREES = np.array([1.5, 2, 3, 4, 6, 10, 20, 50, 300])[:, None]


def z_score(differences: Floats) -> Floats:
    """The mean over samples (the first axis), in standard errors."""
    spread = differences.std(axis=0) / np.sqrt(len(differences))
    return differences.mean(axis=0) / np.where(spread > 1e-9, spread, np.inf)


def timing(data: Dataset, monitor: Monitor) -> Floats:
    """(P, P): whether surprises in one node's curves come a step before the other's.

    A surprise is what a curve's own past does not predict. Lagged products are weighted by the
    simultaneous correlation, which fixes their sign. Nodes on different grids get 0.
    """
    scores = np.zeros((len(data.nodes), len(data.nodes)))
    grids = defaultdict(list)
    for j, node in enumerate(data.nodes):
        if len(node.times) >= _FEWEST_TIMES:
            grids[node.times.tobytes()].append(j)
    for members in grids.values():
        parts = [_surprises(data.nodes[j]) for j in members]
        everyone = np.concatenate(parts, axis=1).transpose(0, 2, 1)
        starts = np.cumsum([0, *(part.shape[1] for part in parts[:-1])])
        for j, own in zip(members, parts, strict=True):
            monitor.tick()
            together = (own @ everyone).mean(axis=0) / own.shape[2]
            lead = own[:, :, :-1] @ everyone[:, 1:] - own[:, :, 1:] @ everyone[:, :-1]
            scores[j, members] = z_score(np.add.reduceat((lead * together).sum(1), starts, axis=1))
    np.fill_diagonal(scores, 0)
    return scores


def _surprises(node: Node) -> Floats:
    """(N, L, T - lags): standardised autoregression errors, 0 where they cannot be had."""
    seen = ~np.isnan(node.values)
    centred = node.values - np.nansum(node.values, axis=0) / np.maximum(seen.sum(axis=0), 1)
    windows = np.lib.stride_tricks.sliding_window_view(centred, _LAGS + 1, axis=2)
    surprises = np.zeros(windows.shape[:3])
    for index in range(len(node.functions)):
        usable = ~np.isnan(windows[:, index]).any(axis=2)
        rows = windows[:, index][usable]
        if len(rows) > 10 * _LAGS:
            errors = rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
            if errors.std() > 1e-6 * rows.std():
                surprises[:, index][usable] = errors / errors.std()
    return surprises


class Tails:
    """Likelihood ratios under Student-t disturbances, between i -> j and j -> i."""

    def __init__(self, start: WarmStart, monitor: Monitor) -> None:
        self._layout, self._monitor = start.moments.layout, monitor
        self._scores = start.scores / start.moments.scale

    def ratio(self, source: int, target: int, given: Parents) -> float:
        """On all coefficients, given the other parents. For data that the model fits."""
        self._monitor.tick()
        return _tail_ratio(self._of(source), self._of(target), self._of(*given))

    def pair_ratio(self, source: int, target: int) -> float:
        """On the pair's leading components alone, which suffer least when the model is wrong."""
        self._monitor.tick()
        size = min(_LEADING, *self._layout.sizes[[source, target]])
        cause, effect = (
            values @ np.linalg.eigh(values.T @ values)[1][:, -size:]
            for values in (self._of(source), self._of(target))
        )
        return _tail_ratio(cause, effect, self._of())

    def _of(self, *nodes: int) -> Floats:
        return self._scores[:, self._layout.rows(nodes)]


def _tail_ratio(cause: Floats, effect: Floats, given: Floats) -> float:
    """0 where both nodes look Gaussian, or there are too few samples for the test."""
    pair = np.hstack([cause, effect])
    given = np.column_stack([given, np.ones(len(given))])
    if len(pair) < 3 * (pair.shape[1] + given.shape[1]) + 20:
        return 0.0
    if not _heavy(_residuals(pair, given, np.ones(len(pair)))):
        return 0.0
    forward = _density(cause, given) + _density(effect, np.hstack([given, cause]))
    backward = _density(effect, given) + _density(cause, np.hstack([given, effect]))
    return float(z_score(forward - backward))


def _residuals(values: Floats, design: Floats, weight: Floats) -> Floats:
    weighted = design.T * weight
    gram = weighted @ design + 1e-9 * np.eye(len(weighted))
    return values - design @ solve(gram, weighted @ values)


def _density(values: Floats, design: Floats) -> Floats:
    """Each sample's log density in a multivariate t regression, fitted by EM."""
    size, weight = values.shape[1], np.ones(len(values))
    shapes = gammaln((_DEGREES + size) / 2) - gammaln(_DEGREES / 2) - size / 2 * np.log(_DEGREES)
    for _ in range(8):
        distances, log_scale = _distances(_residuals(values, design, weight), weight)
        densities = shapes - (_DEGREES + size) / 2 * np.log1p(distances / _DEGREES)
        best = densities.sum(axis=1).argmax()
        weight = (_DEGREES[best] + size) / (_DEGREES[best] + distances)
    return densities[best] + log_scale


def _distances(residuals: Floats, weight: Floats) -> tuple[Floats, float]:
    """Squared Mahalanobis distances, and minus half the log determinant of the scatter."""
    scatter = (residuals.T * weight) @ residuals / weight.sum()
    white = whitener(scatter + 1e-12 * np.eye(len(scatter)))
    return np.square(residuals @ white.T).sum(axis=1), float(np.log(white.diagonal()).sum())


def _heavy(residuals: Floats) -> bool:
    """Mardia's test for excess kurtosis."""
    n_samples, size = residuals.shape
    kurtosis = np.square(_distances(residuals, np.ones(n_samples))[0]).mean()
    return bool(kurtosis - size * (size + 2) > CLEAR * np.sqrt(8 * size * (size + 2) / n_samples))
