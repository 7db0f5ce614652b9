"""Regression with multivariate Student-t errors, on which both tests of direction rest.

Variables are in the rows and observations in the columns.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from mfdag_core.arrays import Floats
from mfdag_core.linalg import solve, whitener

_RIDGE = 1e-9
"""Added to variances near 1, so that noise-free data stays solvable."""


def residuals(values: Floats, design: Floats, weights: Floats) -> Floats:
    """Of weighted least squares with a constant."""
    return _residuals(_table(values, design), len(values), weights)


def _table(values: Floats, design: Floats) -> Floats:
    return np.vstack([values, design, np.ones(values.shape[1])])


def _residuals(table: Floats, size: int, weights: Floats) -> Floats:
    """Of the first `size` rows of a `_table` on the rest."""
    design = table[size:]
    products = (design * weights) @ table.T
    ridged = np.arange(len(design) - 1)
    products[ridged, size + ridged] += _RIDGE * products[-1, -1]
    return table[:size] - solve(products[:, size:], products[:, :size]).T @ design


def distances(left: Floats, weights: Floats) -> tuple[Floats, float]:
    """Squared Mahalanobis distances, and minus half the log determinant of the scatter."""
    scatter = (left * weights) @ left.T / weights.sum()
    white = whitener(scatter + _RIDGE * np.eye(len(scatter)))
    return np.square(white @ left).sum(axis=0), float(np.log(white.diagonal()).sum())


def log_densities(
    values: Floats, design: Floats, weights: Floats, degrees: Sequence[float], rounds: int
) -> Floats:
    """(2, observations), up to a constant: under t errors, and under Gaussian ones.

    The Gaussian fit counts each observation by its weight. EM for the t law starts from that fit,
    takes the best of `degrees` in each round, and refits the slopes in every second one.
    """
    size, freedom = len(values), np.array(degrees)[:, None]
    shapes = gammaln((freedom + size) / 2) - gammaln(freedom / 2) - size / 2 * np.log(freedom)
    table = _table(values, design)
    left = _residuals(table, size, weights)
    far, log_scale = distances(left, weights)
    gaussian = weights * (log_scale - far / 2)

    def densities() -> Floats:
        return shapes - (freedom + size) / 2 * np.log1p(far / freedom)

    best = 0
    for done in range(rounds):
        if len(degrees) > 1:
            best = int(densities().sum(axis=1).argmax())
        weights = (degrees[best] + size) / (degrees[best] + far)
        if done and done % 2 == 0:
            left = _residuals(table, size, weights)
        far, log_scale = distances(left, weights)
    return np.array([densities()[best] + log_scale, gaussian])
