"""Predict some nodes from the others, by exact conditioning in the fitted Gaussian model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mfdag_core.analysis.binary import binary_functions, calibrated
from mfdag_core.analysis.parameter_error import forecast_variances
from mfdag_core.analysis.reconstruction import sampling_variance
from mfdag_core.analysis.samples import Samples, hidden, positions, samples_of, to_user
from mfdag_core.arrays import Floats, Ints, Name
from mfdag_core.data.dataset import Dataset, tidy
from mfdag_core.errors import InputError, check_amount
from mfdag_core.fitting.result import Result
from mfdag_core.model.linalg import one_blas_thread
from mfdag_core.model.observed import observed_from
from mfdag_core.model.parameters import Model
from mfdag_core.model.posterior import Posterior, posterior

LEVEL = 0.9
_MOST_CALIBRATIONS = 12

Outcomes = Mapping[tuple[int, int], Floats]
"""(N, T) values of each binary function, by (node, function)."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """One node's points given the other nodes: (N, L, T), on the model's scale."""

    mean: Floats
    sd: Floats
    """Of a new observation, so it includes the point noise."""

    def band(self, level: float) -> tuple[Floats, Floats]:
        half = ndtri((1 + level) / 2) * self.sd
        return self.mean - half, self.mean + half


def predict(
    result: Result,
    nodes: Name | Sequence[Name],
    data: Dataset | None = None,
    *,
    level: float = LEVEL,
) -> pd.DataFrame:
    """Predict these nodes from all the others, for the fit's samples or for new ones in `data`.

    One row a point: sample, node, function, t, predicted, lower, upper, observed. The band holds
    a share `level` of observations if the graph is right, and includes the error of the
    parameters. For a function that is 0 or 1, `predicted` is the probability of 1, with no band.
    """
    samples = samples_of(result, data)
    targets = positions(result, nodes)
    if not 0 < check_amount("level", level) < 1:
        raise InputError(f"level is {level}. Give a share between 0 and 1, such as 0.9.")
    known = Samples(result, hidden(samples.data, targets)).modelled
    with one_blas_thread():
        found = banded_forecasts(result, known, targets)
        outcomes = binary_outcomes(result.data, targets)
        chances = probabilities(result.model, result.problem.data, outcomes, known, found)

    tables = []
    for j, forecast in found.items():
        middle, lower, upper = (
            to_user(result, j, values) for values in (forecast.mean, *forecast.band(level))
        )
        for function in (f for node, f in chances if node == j):
            middle[:, function] = chances[j, function]
            lower[:, function] = upper[:, function] = np.nan
        node = samples.data.nodes[j]
        columns = {"predicted": middle, "lower": lower, "upper": upper, "observed": node.values}
        tables.append(tidy(node, columns, sample=samples.data.samples))
    return pd.concat(tables, ignore_index=True)


def forecasts(model: Model, data: Dataset, targets: Sequence[int]) -> dict[int, Forecast]:
    """Each target given the nodes that are not targets. `data` is on the model's scale."""
    return _forecasts(model, posterior(model, observed_from(hidden(data, targets))), targets)


def banded_forecasts(result: Result, data: Dataset, targets: Sequence[int]) -> dict[int, Forecast]:
    """`forecasts` whose spread also holds the error of the fitted parameters."""
    model, known = result.model, hidden(data, targets)
    given = posterior(model, observed_from(known))
    found = _forecasts(model, given, targets)
    errors = {j: np.empty(found[j].mean.shape) for j in targets}
    means = zip(data.nodes, model.expansions, strict=True)
    whole = Dataset(
        ("mean",), tuple(replace(node, values=e.mean[None].copy()) for node, e in means)
    )
    for absent, rows in _by_absent_nodes(known).items():
        covariance = posterior(model, observed_from(hidden(whole, absent))).covariance
        for j, part in forecast_variances(
            result, given.means[rows], covariance, absent, targets
        ).items():
            errors[j][rows] = part
    for j, forecast in found.items():
        scores = given.means[:, model.layout.spans[j]].reshape(-1, *model.layout.shapes[j])
        error = errors[j] + sampling_variance(result, j, scores, data.nodes[j].times)
        error += forecast.sd**2 / result.data.n_samples  # That of the disturbances' mean.
        # It counts twice, as in Mallows's Cp: the fit took as much out of the noise it reports.
        found[j] = replace(forecast, sd=np.sqrt(forecast.sd**2 + 2 * error))
    return found


def _forecasts(model: Model, given: Posterior, targets: Sequence[int]) -> dict[int, Forecast]:
    found = {}
    for j in targets:
        expansion = model.expansions[j]
        basis = expansion.basis
        products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
        variance = (
            given.curve_covariances[j].reshape(*given.curve_covariances[j].shape[:2], -1)
            @ products.T
        )
        found[j] = Forecast(
            expansion.mean + expansion.curves(given.means[:, model.layout.spans[j]]),
            np.sqrt(np.maximum(variance, 0) + expansion.point_noise[:, None]),
        )
    return found


def binary_outcomes(data: Dataset, targets: Sequence[int]) -> Outcomes:
    return {
        (j, function): data.nodes[j].values[:, function]
        for j in targets
        for function in np.flatnonzero(binary_functions(data.nodes[j])).tolist()
    }


def probabilities(
    model: Model, train: Dataset, outcomes: Outcomes, data: Dataset, found: Mapping[int, Forecast]
) -> Outcomes:
    """The forecasts `found` for `data` as probabilities, calibrated on the training samples.

    Less evidence needs another calibration, so nodes that a sample lacks are hidden there too.
    """
    chances = {key: np.empty(found[key[0]].mean[:, 0].shape) for key in outcomes}
    if outcomes:
        for absent, rows in _by_absent_nodes(hidden(data, list(found))).items():
            seen = forecasts(model, hidden(train, absent), list(found))
            for (j, function), values in outcomes.items():
                chances[j, function][rows] = calibrated(
                    seen[j].mean[:, function], values, found[j].mean[rows, function]
                )
    return chances


def _by_absent_nodes(data: Dataset) -> dict[tuple[int, ...], Ints]:
    """Group the samples. Rare groups are pooled under the nodes that all of them lack."""
    absent = np.column_stack([np.isnan(node.values).all(axis=(1, 2)) for node in data.nodes])
    _, group, counts = np.unique(absent, axis=0, return_inverse=True, return_counts=True)
    rare = np.isin(group, np.argsort(-counts, kind="stable")[_MOST_CALIBRATIONS:])
    absent[rare] = absent[rare].all(axis=0)
    return {
        tuple(np.flatnonzero(pattern).tolist()): np.flatnonzero((absent == pattern).all(axis=1))
        for pattern in np.unique(absent, axis=0)
    }
