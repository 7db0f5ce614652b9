"""Look ahead: the rest of each sample, or the steps after the end of the data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfdag_core.analysis.calibration import calibrated
from mfdag_core.analysis.prediction import band_columns, binary_outcomes, check_level
from mfdag_core.analysis.samples import Samples, at_times, check_time, samples_of
from mfdag_core.data.curves import hidden_from, reached
from mfdag_core.data.dataset import Dataset, tidy
from mfdag_core.data.limits import MAX_VALUES
from mfdag_core.errors import InputError, check_count
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import LEVEL, DynamicModel
from mfdag_core.linalg import one_blas_thread


def forecast(
    result: FittedGraph,
    data: Dataset | None = None,
    *,
    start: float | None = None,
    steps: int | None = None,
    level: float = LEVEL,
) -> pd.DataFrame:
    """Forecast every node from the past alone. Give `start` or `steps`.

    Nothing is refitted, so a forecast within the fit's own samples uses parameters that have seen
    them. `forecast_scores` judges it on samples that they have not seen.

    Parameters
    ----------
    result : Result
        What `fit` returned, at the lambda to use.
    data : Dataset, optional
        New samples, in place of the fit's own, matched as in `predict`.
    start : float, optional
        Hide every point from this time of each sample on, and forecast those points from the ones
        before it in that sample. It works for every method. By default, the middle time.
    steps : int, optional
        Forecast so many steps past the last reading of each record, or of each sample if they are
        separate trials. It needs a lagged fit. Cycles such as the week go on.
    level : float
        The share of observations that the band should hold if the graph is right.

    Returns
    -------
    DataFrame
        One row a forecast point, with the columns of `predict`. With `steps`, `sample` is the
        sample that is continued, `t` goes on past its last time, and `observed` is NaN.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", 40, 3, n_functions=1, n_times=12)
    >>> result = mf.fit(data, method="lagged")
    >>> times = data["X1"].times
    >>> mf.forecast(result, start=times[9])["t"].nunique()
    3
    >>> bool((mf.forecast(result, steps=4)["t"] > times[-1]).all())
    True
    """
    samples = samples_of(result, data)
    check_level(level)
    start = checked_start(result, start, steps)
    with one_blas_thread():
        tables = (
            _past_end(samples, steps or 0, level) if start is None else _rest(samples, start, level)
        )
        return pd.concat(tables, ignore_index=True)


def last_samples(result: FittedGraph, data: Dataset | None = None) -> list[str]:
    """The samples that `forecast` continues with `steps`."""
    samples = samples_of(result, data)
    return [samples.data.samples[row] for row in dynamics_of(result).last_rows(samples.modelled)]


def dynamics_of(result: FittedGraph) -> DynamicModel:
    if (model := result.dynamics) is None:
        raise InputError(
            "Only a lagged fit knows how one step follows another, so only it can go past the "
            'end of the data. Give start instead, or fit with method="lagged".'
        )
    return model


def checked_start(result: FittedGraph, start: float | None, steps: int | None) -> float | None:
    """The time to forecast from, or None if `steps` was given and can be used."""
    if steps is not None:
        if start is not None:
            raise InputError(
                "Both start and steps were given. Give start to forecast the rest of each sample, "
                "or steps to go past the end of the data."
            )
        dynamics_of(result)
        check_count("steps", steps)
        return None
    times = max((node.times for node in result.data.nodes), key=len)
    start = times[len(times) // 2] if start is None else check_time("start", start)
    if not any(reached(node.times, start).any() for node in result.data.nodes):
        raise InputError(
            f"start is {start:g}, after the last time of a sample. Give a time from {times[0]:g} "
            f"to {times[-1]:g}, or steps to go past the end of the data."
        )
    return start


def _rest(samples: Samples, start: float, level: float) -> Iterator[pd.DataFrame]:
    result, model = samples.result, samples.result.model
    found = model.forecast(Samples(result, hidden_from(samples.data, start)).modelled, start)
    later = {j: reached(node.times, start) for j, node in enumerate(samples.data.nodes)}
    outcomes = binary_outcomes(result.data, [j for j in later if later[j].any()])
    own = samples.data is result.data or not outcomes
    seen, chances = found if own else model.forecast(result.modelled, start), {}
    for (j, f), values in outcomes.items():
        chances[j, f] = np.zeros(found[j].mean[:, f].shape)
        fitted, new = (estimates[j].mean[:, f, later[j]] for estimates in (seen, found))
        chances[j, f][:, later[j]] = calibrated(fitted, values[:, later[j]], new)
    for j, node in enumerate(samples.data.nodes):
        if later[j].any():
            columns = band_columns(result, j, found[j], chances, level) | {"observed": node.values}
            columns = {name: values[..., later[j]] for name, values in columns.items()}
            yield tidy(at_times(node, node.times[later[j]]), columns, sample=samples.data.samples)


def _past_end(samples: Samples, steps: int, level: float) -> Iterator[pd.DataFrame]:
    result, data, model = samples.result, samples.modelled, dynamics_of(samples.result)
    rows = model.last_rows(data)
    if not len(rows):
        raise InputError("The samples hold no reading of any curve. Give some to forecast from.")
    if (most := MAX_VALUES // (len(rows) * sum(len(n.functions) for n in data.nodes))) < steps:
        raise InputError(
            f"steps is {steps:,}, which gives too large a table. Give at most {most:,}."
        )
    for j, future in model.ahead(data, rows, steps).items():
        mean = future.estimate.mean
        chances = {key: mean[:, key[1]].clip(0, 1) for key in binary_outcomes(result.data, [j])}
        columns = band_columns(result, j, future.estimate, chances, level)
        columns["observed"] = np.full(mean.shape, np.nan)
        names = [data.samples[row] for row in rows]
        table = tidy(at_times(data.nodes[j], future.times), columns, sample=names)
        yield table[np.broadcast_to(future.wanted[:, None], mean.shape).ravel()]
