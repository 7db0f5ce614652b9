"""How well a fit forecasts samples that it has not seen, beside rivals that know no graph."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mfdag_core.analysis.forecast import checked_start, dynamics_of
from mfdag_core.analysis.samples import samples_of, to_user
from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.curves import hidden_from, reached
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.records import in_time_order, part_of
from mfdag_core.errors import InputError
from mfdag_core.interface.model import LEVEL, Estimate
from mfdag_core.linalg import one_blas_thread
from mfdag_core.progress import OnStep
from mfdag_core.result import Result
from mfdag_core.validation.held_out import Ridge, fit_without, settings_for_refit

RIVALS = ("graph", "own_past", "last_value", "usual")
_MOST_ORIGINS = 200

_Trial = tuple[int, Floats, Estimate, Floats, Floats, Floats]
"""A node, the truth, the graph's forecast and the other rivals'. They broadcast to (n, L, T)."""


def forecast_scores(
    result: Result,
    *,
    start: float | None = None,
    steps: int | None = None,
    on_step: OnStep | None = None,
) -> pd.DataFrame:
    """Score `forecast` on the last quarter of the samples, with a new fit that leaves them out.

    Parameters
    ----------
    result : Result
        What `fit` returned.
    start : float, optional
        As in `forecast`.
    steps : int, optional
        As in `forecast`. A record is forecast from the end of each held-out sample, and a separate
        trial from so many steps before its end.
    on_step : callable, optional
        Called with each step of progress. Raise in it to stop.

    Returns
    -------
    DataFrame
        One row a function: `node`, `function`, and root mean square errors in the data's units.
        `graph` is that of `forecast`, `own_past` that of a regression on the node's own earlier
        values, `last_value` that of repeating the last reading, and `usual` that of the background
        or mean curve. `coverage` is the share of points inside the 90% band.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", 40, 3, n_functions=1, n_times=12)
    >>> list(mf.forecast_scores(mf.fit(data, method="lagged"), steps=2).columns)
    ['node', 'function', 'graph', 'own_past', 'last_value', 'usual', 'coverage']
    """
    data, start = samples_of(result, None).modelled, checked_start(result, start, steps)
    settings = replace(settings_for_refit(result), method=result.method)
    if result.settings.lam is None and result.settings.method == "auto" and start is not None:
        settings = settings_for_refit(result)
    if start is None and (times := dynamics_of(result).trial_times) is not None:
        start = _before_the_end(times, steps or 0)
    rows = in_time_order(data)[-max(data.n_samples // 4, 1) :]
    fitted = fit_without(data, rows, settings, on_step)
    with one_blas_thread():
        trials = (
            _past_ends(fitted, data, rows, steps or 0)
            if start is None
            else _from_start(fitted, part_of(data, rows), start)
        )
        scores = [row for trial in trials for row in _scores(result, trial)]
    return pd.DataFrame(scores, columns=["node", "function", *RIVALS, "coverage"])


def _before_the_end(times: Floats, steps: int) -> float:
    if steps >= len(times):
        raise InputError(
            f"No sample is long enough to check a forecast of {steps} steps. Give at most "
            f"{len(times) - 1}."
        )
    return float(times[-steps])


def _from_start(fitted: Result, test: Dataset, start: float) -> Iterator[_Trial]:
    model, blind = fitted.model, hidden_from(test, start)
    found, train = model.forecast(blind, start), hidden_from(fitted.data, start)
    for j, node in enumerate(test.nodes):
        if not (later := reached(node.times, start)).any():
            continue
        own, usual = np.zeros(node.values.shape), model.usual(j, test)
        ridge = Ridge(train, blind, [i for i in range(len(test.nodes)) if i != j])
        for f, values in enumerate(fitted.data.nodes[j].values.swapaxes(0, 1)):
            own[:, f, later] = ridge.predict(values[:, later])[1]
        last = _last(blind.nodes[j].values, usual)
        yield j, np.where(later, node.values, np.nan), found[j], own, last, usual


def _past_ends(fitted: Result, data: Dataset, rows: Ints, steps: int) -> Iterator[_Trial]:
    """From the end of each held-out sample, and of the one before them."""
    origins = in_time_order(data)[-len(rows) - 1 : -1]
    origins = origins[:: -(-len(origins) // _MOST_ORIGINS)]
    for j, truth, estimate, own, usual in dynamics_of(fitted).backtest(data, origins, steps):
        yield j, truth, estimate, own, _last(data.nodes[j].values[origins], usual), usual


def _last(values: Floats, usual: Floats) -> Floats:
    """(n, L, 1): each curve's last reading. One without any has only what is usual."""
    latest = values.shape[2] - 1 - np.isnan(values)[..., ::-1].argmin(axis=2, keepdims=True)
    last = np.take_along_axis(values, latest, axis=2)
    return np.where(np.isnan(last), usual, last)


def _scores(result: Result, trial: _Trial) -> Iterator[tuple]:
    j, truth, estimate, *others = trial
    node, (lower, upper) = result.data.nodes[j], estimate.band(LEVEL)
    counts = (~np.isnan(truth)).sum(axis=(0, 2))
    counts = np.where(counts, counts, np.nan)
    errors = [
        np.nansum(np.square(to_user(result, j, guess) - to_user(result, j, truth)), axis=(0, 2))
        for guess in (estimate.mean, *others)
    ]
    inside = ((lower <= truth) & (truth <= upper)).sum(axis=(0, 2))
    for row in zip(node.functions, *np.sqrt(errors / counts), inside / counts, strict=True):
        yield node.name, *row
