"""How surprising each node is in each sample, given its parents.

A node's disturbance is measured by its Mahalanobis length, and what its basis cannot hold by a
sum of squares. The cube root makes such sums nearly normal (Wilson and Hilferty). Each is then
standardised on the fit's own samples, so that nodes of any size or tail can be compared.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdag_core.analysis.effects import function_scales
from mfdag_core.analysis.samples import Samples, samples_of
from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset
from mfdag_core.fitting.result import Result
from mfdag_core.model.linalg import one_blas_thread, solve, whitener

CLEARLY_UNUSUAL = 4.0
"""A score that chance alone rarely gives, even among thousands of curves."""
_ROUNDING = 1e-6
"""Variance below this share of a function's own is never a surprise."""


@dataclass(frozen=True, eq=False)
class Surprises:
    """Each (N, P), and NaN where a sample lacks the node."""

    disturbance: Floats
    """A z score for the part that the parents do not explain."""
    remainder: Floats
    """A z score for the part that the basis cannot hold."""
    deviation: Floats
    """The root mean square distance from the mean curves, in standard deviations."""

    @property
    def own(self) -> Floats:
        """The disturbance's score, or the remainder's where that is clear and larger."""
        clear = np.where(self.remainder > CLEARLY_UNUSUAL, self.remainder, np.nan)
        return np.fmax(self.disturbance, clear)


def unusual_samples(result: Result, data: Dataset | None = None) -> pd.DataFrame:
    """Rank the fit's samples, or new ones in `data`, the most unusual first.

    sample     its name.
    score      how far the suspect departs from what its parents predict, as a z score.
    suspect    the node with the highest such score: where the trouble seems to start.
    symptom    the node that lies furthest from its mean curves: where it shows.
    """
    samples = samples_of(result, data)
    return ranking(samples.data, surprises(samples))


def ranking(data: Dataset, found: Surprises) -> pd.DataFrame:
    def highest(values: Floats) -> pd.Series:
        names = pd.Series(np.array(data.names)[np.nan_to_num(values, nan=-np.inf).argmax(axis=1)])
        return names.mask(np.isnan(values).all(axis=1))

    frame = pd.DataFrame(
        {
            "sample": data.samples,
            "score": np.fmax.reduce(found.own, axis=1),
            "suspect": highest(found.own),
            "symptom": highest(found.deviation),
        }
    )
    return frame.sort_values("score", ascending=False, kind="stable", ignore_index=True)


def surprises(samples: Samples) -> Surprises:
    both = samples, samples_of(samples.result, None)
    disturbance, remainder = [], []
    with one_blas_thread():
        for j in range(len(samples.data.nodes)):
            white = _disturbance_whitener(samples.result, j)
            disturbance.append(_z(*(_disturbance_sizes(s, j, white) for s in both)))
            remainder.append(_z(*(_remainder_sizes(s, j) for s in both)))
    return Surprises(np.column_stack(disturbance), np.column_stack(remainder), deviations(samples))


def deviations(samples: Samples) -> Floats:
    """(N, P): as `Surprises.deviation`."""
    result, columns = samples.result, []
    for j, node in enumerate(samples.modelled.nodes):
        away = (node.values - result.model.expansions[j].mean) / function_scales(result, j)
        points = (~np.isnan(away)).sum(axis=(1, 2))
        columns.append(np.nansum(away**2, axis=(1, 2)) / np.where(points > 0, points, np.nan))
    return np.sqrt(np.column_stack(columns))


def _disturbance_whitener(result: Result, node: int) -> Floats:
    """(M, L K): takes a sample's coefficients to the node's disturbance, with unit covariance.

    The covariance is the samples' own, shrunk towards the model's form. The model's alone would
    raise false alarms wherever equal noise or the Kronecker form fits badly.
    """
    model, n_samples = result.model, result.data.n_samples
    span, omega = model.layout.spans[node], model.families[node].noise
    size = len(omega)
    residual = -model.coefficients[:, span]
    residual[span] += np.eye(size)
    seen = residual.T @ result.posterior.moments @ residual
    form = omega * np.trace(solve(omega, seen)) / size
    weight = size**2 / (size**2 + n_samples)
    floor = _ROUNDING * np.repeat(function_scales(result, node) ** 2, result.outcome.k[node])
    return residual @ whitener((1 - weight) * seen + weight * form + np.diag(floor)).T


def _disturbance_sizes(samples: Samples, node: int, white: Floats) -> tuple[Floats, Floats]:
    absent = np.isnan(samples.data.nodes[node].values).all(axis=(1, 2))
    freedom = np.where(absent, np.nan, white.shape[1])
    return np.square(samples.scores @ white).sum(axis=1), freedom


def _remainder_sizes(samples: Samples, node: int) -> tuple[Floats, Floats]:
    result = samples.result
    expansion = result.model.expansions[node]
    left = samples.modelled.nodes[node].values - samples.fitted(node)
    variance = expansion.point_noise[:, None] + _ROUNDING * function_scales(result, node) ** 2
    freedom = np.maximum((~np.isnan(left)).sum(axis=2) - expansion.basis.shape[1], 0)
    squares = np.nansum(np.square(left) / variance, axis=2)
    total = freedom.sum(axis=1)
    return (squares * (freedom > 0)).sum(axis=1), np.where(total > 0, total, np.nan)


def _z(sizes: tuple[Floats, Floats], usual: tuple[Floats, Floats]) -> Floats:
    """Standardise (sum of squares, degrees of freedom), by at least a chi-square's spread."""
    roots, reference = np.cbrt(sizes[0] / sizes[1]), np.cbrt(usual[0] / usual[1])
    reference = reference[~np.isnan(reference)]
    if not reference.size:
        return np.full(len(roots), np.nan)
    return (roots - reference.mean()) / np.maximum(reference.std(), np.sqrt(2 / 9 / sizes[1]))
