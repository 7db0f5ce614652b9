"""Heavy tails in the scores: a cause's rare, large values show again in its effect."""

import numpy as np
from scipy.special import gammaln

from mfdag_core.arrays import Floats
from mfdag_core.model.linalg import solve, whitener
from mfdag_core.model.parameters import Parents
from mfdag_core.model.start import WarmStart
from mfdag_core.orientation.verdict import CLEAR, z_score
from mfdag_core.progress import Monitor

_DEGREES = np.array([1.5, 2, 3, 4, 6, 10, 20, 50, 300])[:, None]


class Tails:
    """Likelihood ratios under Student-t disturbances, between i -> j and j -> i."""

    def __init__(self, start: WarmStart, monitor: Monitor) -> None:
        self._layout, self._monitor = start.moments.layout, monitor
        self._scores = start.scores / start.moments.scale

    def ratio(self, source: int, target: int, given: Parents) -> float:
        """On all coefficients, given the other parents. For data that the model fits."""
        self._monitor.tick()
        return _tail_ratio(self._of(source), self._of(target), self._of(*given))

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
