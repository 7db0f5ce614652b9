"""Probabilities for functions that are 0 or 1, and how they are judged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Node
from mfdag_core.linalg import solve

_BINS = 10
_KNOTS = (0.1, 0.5, 0.9)
"""Where the calibration may bend: quantiles of the scores at which the outcome was 1."""


def binary_functions(node: Node) -> Mask:
    """(L,): the functions that hold nothing but 0, 1 and gaps."""
    values = node.values
    return np.asarray(((values == 0) | (values == 1) | np.isnan(values)).all(axis=(0, 2)))


@dataclass(frozen=True, eq=False)
class Logistic:
    """A logistic regression, with a unit ridge on standardised features against separation."""

    centre: Floats
    scale: Floats
    weights: Floats

    def __call__(self, features: Floats) -> Floats:
        return expit(self.weights[0] + (features - self.centre) / self.scale @ self.weights[1:])


def fit_logistic(features: Floats, outcomes: Floats) -> Logistic:
    """Newton's method with step halving. `features` is (n, D)."""
    centre, scale = features.mean(axis=0), features.std(axis=0)
    scale = np.where(scale > 1e-9 * np.abs(centre), scale, np.inf)
    design = np.column_stack([np.ones(len(features)), (features - centre) / scale])
    ridge = np.r_[1e-2, np.ones(features.shape[1])]

    def loss(weights: Floats) -> float:
        z = design @ weights
        return float((np.logaddexp(0, z) - outcomes * z).sum() + ridge @ weights**2 / 2)

    weights = np.zeros(len(ridge))
    current = loss(weights)
    for _ in range(50):
        p = expit(design @ weights)
        curvature = design.T @ (design * (p * (1 - p))[:, None]) + np.diag(ridge)
        step = solve(curvature, design.T @ (outcomes - p) - ridge * weights)
        while (tried := loss(weights + step)) > current:
            step = step / 2
        weights, gain, current = weights + step, current - tried, tried
        if gain < 1e-6:
            break
    return Logistic(centre, scale, weights)


def time_rates(outcomes: Floats) -> Floats:
    """(N, T) to (T,): how often the outcome is 1 at each time, kept off 0 and 1."""
    seen = ~np.isnan(outcomes)
    return (np.nansum(outcomes, axis=0) + 0.5) / (seen.sum(axis=0) + 1)


def calibrated(train_scores: Floats, outcomes: Floats, scores: Floats) -> Floats:
    """Turn linear predictions (n, T) into probabilities, learning how from (N, T) known outcomes.

    The log odds are piecewise linear in the prediction, plus a term for each time's base rate.
    """
    seen = ~np.isnan(outcomes)
    positive = train_scores[outcomes == 1]
    knots = np.quantile(positive, _KNOTS) if positive.size else np.empty(0)
    odds = logit(time_rates(outcomes))

    def features(values: Floats) -> Floats:
        bends = [np.minimum(values, knot) for knot in knots]
        return np.stack([values, *bends, np.broadcast_to(odds, values.shape)], axis=-1)

    return fit_logistic(features(train_scores)[seen], outcomes[seen])(features(scores))


def auc(probabilities: Floats, outcomes: Floats) -> float:
    """The chance that a 1 gets a higher probability than a 0, with ties as half."""
    ones, zeros = probabilities[outcomes == 1], np.sort(probabilities[outcomes == 0])
    if not ones.size or not zeros.size:
        return np.nan
    below = zeros.searchsorted(ones, "left") + zeros.searchsorted(ones, "right")
    return float(below.mean() / 2 / zeros.size)


def reliability(probabilities: Floats, outcomes: Floats) -> pd.DataFrame:
    """For each tenth of the probability scale in use: predicted, observed and points."""
    seen = ~np.isnan(outcomes)
    frame = pd.DataFrame({"predicted": probabilities[seen], "observed": outcomes[seen]})
    bins = frame.groupby(np.minimum(probabilities[seen] * _BINS, _BINS - 1).astype(int))
    return bins.mean().assign(points=bins.size()).reset_index(drop=True)


def calibration_error(probabilities: Floats, outcomes: Floats) -> float:
    """The mean distance between predicted and observed shares, weighted by points."""
    bins = reliability(probabilities, outcomes)
    return float(np.average((bins.predicted - bins.observed).abs(), weights=bins.points))
