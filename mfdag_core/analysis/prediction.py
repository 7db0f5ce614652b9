"""Predict some nodes from the others, by exact conditioning in the fitted Gaussian model."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mfdag_core.analysis.calibration import binary_functions, calibrated
from mfdag_core.analysis.samples import Samples, is_logged, positions, samples_of, to_user
from mfdag_core.arrays import Floats, Name
from mfdag_core.data.curves import by_absent_nodes, hidden
from mfdag_core.data.dataset import Dataset, tidy, with_time
from mfdag_core.errors import InputError, check_amount
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import LEVEL, Estimate, Forecast
from mfdag_core.linalg import one_blas_thread

Outcomes = Mapping[tuple[int, int], Floats]
"""(N, T) values of each binary function, by (node, function)."""


def predict(
    result: FittedGraph,
    nodes: Name | Sequence[Name],
    data: Dataset | None = None,
    *,
    level: float = LEVEL,
) -> pd.DataFrame:
    """Hide some nodes, and predict them from every measured point of the others.

    Ancestors and descendants both count, and so do later times: this fills in, where `forecast`
    looks ahead. Nothing is refitted.

    Parameters
    ----------
    result : Result
        What `fit` returned, at the lambda to use.
    nodes : str or list of str
        The nodes to hide and predict.
    data : Dataset, optional
        New samples, in place of the fit's own. Values are matched by node, function and time, and
        converted to the fit's units. A record of any length goes by its clock, and is cut into the
        fit's windows. Whatever it lacks is a gap. A node, function or time that the fit lacks is
        an `InputError`, and so is a unit that does not convert. In a study, the band for a subject
        that the fit does not know also holds the differences between subjects.
    level : float
        The share of observations that the band should hold if the graph is right.

    Returns
    -------
    DataFrame
        One row a point, in the data's units: `sample`, `node`, `function`, `t`, `predicted`,
        `lower`, `upper`, `observed`, and `time` if the data is dated. The band includes the error
        of the parameters. For a node on a log scale, `predicted` is the median. For a function
        that holds only 0 and 1 it is the probability of 1, with no band, from a logistic
        calibration on the fitted samples.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", 40, 3, n_functions=1, n_times=12)
    >>> table = mf.predict(mf.fit(data, method="lagged"), "X1")
    >>> list(table.columns)
    ['sample', 'node', 'function', 't', 'predicted', 'lower', 'upper', 'observed']
    """
    samples, targets = samples_of(result, data), positions(result, nodes)
    check_level(level)
    blind, model = Samples(result, hidden(samples.data, targets)), result.model
    with one_blas_thread():
        found = model.condition(known := blind.modelled, targets)
        banded = blind.answered(
            {j: estimate.with_band(level) for j, estimate in found.items()},
            level,
            lambda other: model.condition(hidden(other, targets), targets, banded=False),
        )
        chances = probabilities(result, binary_outcomes(result.data, targets), known, found)
    tables = []
    for j, forecast in banded.items():
        node = samples.data.nodes[j]
        columns = band_columns(result, j, forecast, chances)
        columns["observed"] = node.values
        tables.append(tidy(node, columns, sample=samples.data.samples))
    return with_time(pd.concat(tables, ignore_index=True), samples.data)


def check_level(level: float) -> None:
    if not 0 < check_amount("level", level) < 1:
        raise InputError(f"level is {level}. Give a share between 0 and 1, such as 0.9.")


def band_columns(
    result: FittedGraph, node: int, found: Forecast, chances: Outcomes
) -> dict[str, Floats]:
    """predicted, lower and upper in the user's units, with `chances` for binary functions."""
    least = 0 if is_logged(result, node) else -np.inf  # The offset of a logarithm goes below 0.
    middle, lower, upper = (np.maximum(to_user(result, node, values), least) for values in found)
    for function in (f for j, f in chances if j == node):
        middle[:, function] = chances[node, function]
        lower[:, function] = upper[:, function] = np.nan
    if result.data.nodes[node].levels:  # Its levels exclude each other.
        middle /= np.maximum(middle.sum(axis=1, keepdims=True), 1)
    return {"predicted": middle, "lower": lower, "upper": upper}


def binary_outcomes(data: Dataset, targets: Sequence[int]) -> Outcomes:
    return {
        (j, function): data.nodes[j].values[:, function]
        for j in targets
        for function in np.flatnonzero(binary_functions(data.nodes[j])).tolist()
    }


def probabilities(
    result: FittedGraph, outcomes: Outcomes, known: Dataset, found: Mapping[int, Estimate]
) -> Outcomes:
    """The estimates `found` from `known` as probabilities, calibrated on the fit's `outcomes`.

    Less evidence needs another calibration, so nodes that a sample lacks are hidden there too.
    """
    chances = {key: np.empty(found[key[0]].mean[:, 0].shape) for key in outcomes}
    if outcomes:
        for absent, rows in by_absent_nodes(known).items():
            fitted = hidden(result.modelled, absent)
            seen = result.model.condition(fitted, list(found), banded=False)
            for (j, function), values in outcomes.items():
                chances[j, function][rows] = calibrated(
                    seen[j].mean[:, function], values, found[j].mean[rows, function]
                )
    return chances
