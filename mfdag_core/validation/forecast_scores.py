"""How well a fit forecasts samples that it has not seen, beside rivals that know no graph."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mfdag_core.analysis.forecast import checked_start, dynamics_of, known_from
from mfdag_core.analysis.samples import positions, samples_of, to_user
from mfdag_core.arrays import Floats, Ints, Name
from mfdag_core.data.curves import hidden_from, reached
from mfdag_core.data.dataset import Dataset, finest_times, grid_step, node_step, window_length
from mfdag_core.data.limits import MAX_FORECAST, check_horizon
from mfdag_core.data.records import in_time_order, is_record, origins_of, part_of
from mfdag_core.data.subjects import runs_of
from mfdag_core.data.timed import Timed, timed_node
from mfdag_core.errors import InputError
from mfdag_core.interface.model import LEVEL, Forecast
from mfdag_core.linalg import one_blas_thread
from mfdag_core.progress import OnStep
from mfdag_core.result import Result
from mfdag_core.validation.held_out import Ridge, fit_without, settings_for_refit

_COLUMNS = [
    "node",
    "function",
    "graph",
    "own_past",
    "last_value",
    "usual",
    "coverage",
    "last_cycle",
]
_MOST_ORIGINS, _FEWEST_ORIGINS = 60, 10
_MOST_POINTS = 500_000
"""Of all origins' samples and steps, which bounds the time."""
_MOST_TURNS = 8
"""A cycle without a reading at that time, such as a Sunday, gives way to so many earlier ones."""


@dataclass(frozen=True, eq=False)
class _Trial:
    """One node from some origins. Each array broadcasts to (origins, L, times)."""

    node: int
    truth: Floats
    forecast: Forecast
    own_past: Floats
    last_value: Floats
    usual: Floats
    cycles: Sequence[Floats]
    """The same time in the last cycle, for each length of cycle."""


def forecast_scores(
    result: Result,
    *,
    start: float | None = None,
    steps: int | None = None,
    on_step: OnStep | None = None,
    known: Name | Sequence[Name] | None = None,
) -> pd.DataFrame:
    """Backtest `forecast` on the last quarter of the samples, with a new fit that leaves them out.

    Parameters
    ----------
    result : Result
        What `fit` returned.
    start : float, optional
        As in `forecast`.
    steps : int, optional
        As in `forecast`. A record is forecast from the end of up to 60 held-out samples in turn,
        with all readings up to there, and a separate trial from so many steps before its end.
    on_step : callable, optional
        Called with each step of progress. Raise in it to stop.
    known : str or list of str, optional
        Nodes whose future each forecast is given, as it turned out. They get no row. A real
        weather forecast is less exact, so the errors are then the least to expect.

    Returns
    -------
    DataFrame
        One row a function: `node`, `function`, and root mean square errors in the data's units.
        `graph` is that of `forecast`, `own_past` that of a regression on the node's own earlier
        values, `last_value` that of repeating the last reading, and `usual` that of the calendar
        or mean curve. `coverage` is the share of points inside the 90% band. `last_cycle` repeats
        the same time of the day before or of the week before, whichever does better, or without
        dates of the node's own cycle or the sample before. It is NaN for separate trials.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("process", 40, 3, n_functions=1, n_times=12)
    >>> list(mf.forecast_scores(mf.fit(data, method="lagged"), steps=2).columns)
    ['node', 'function', 'graph', 'own_past', 'last_value', 'usual', 'coverage', 'last_cycle']
    """
    data, start = samples_of(result, None).modelled, checked_start(result, start, steps)
    given = {j: timed_node(data, j) for j in _known_nodes(result, known)}
    settings = replace(settings_for_refit(result), method=result.method)
    if result.settings.lam is None and result.settings.method == "auto" and start is not None:
        settings = settings_for_refit(result)
    if steps is not None:
        times = dynamics_of(result).trial_times
        _check_steps(steps, data, times)
        start = None if times is None else float(times[-steps])
    rows = in_time_order(data)[-max(data.n_samples // 4, 1) :]
    if data.subjects and not is_record(data):
        rows = runs_of(data, 4)[-1]
    fitted = fit_without(data, rows, settings, on_step)
    with one_blas_thread():
        trials = (
            _past_ends(fitted, data, rows, steps or 0, given)
            if start is None
            else _from_start(fitted, data, rows, start, given)
        )
        scores = [row for one in trials if one.node not in given for row in _scores(result, one)]
    table = pd.DataFrame(scores, columns=_COLUMNS)
    if table["graph"].isna().all():
        raise InputError(
            "The last quarter of the samples has no reading at the times that are forecast, or "
            "only of known nodes. Forecast further ahead, or from an earlier start."
        )
    return table


def _known_nodes(result: Result, known: Name | Sequence[Name] | None) -> list[int]:
    """A table, as `forecast` takes it, stands for the nodes that it has."""
    if isinstance(known, pd.DataFrame):
        known = [name for name in known.columns if name in result.data.names]
    return [] if known is None or not np.size(known) else positions(result, known)


def _check_steps(steps: int, data: Dataset, trial_times: Floats | None) -> None:
    most = data.n_samples * len(finest_times(data)) if trial_times is None else len(trial_times) - 1
    if steps > most:
        what = "The data is not" if trial_times is None else "No sample is"
        raise InputError(
            f"{what} long enough to check a forecast of {steps:,} steps. Give at most {most:,}."
        )


def _from_start(
    fitted: Result, data: Dataset, rows: Ints, start: float, known: Mapping[int, Timed]
) -> Iterator[_Trial]:
    model, test = fitted.model, part_of(data, rows)
    blind, train = hidden_from(test, start), hidden_from(fitted.modelled, start)
    found = model.forecast(part_of(known_from(data, start, known), rows), start, LEVEL)
    for j, node in enumerate(test.nodes):
        if not (later := reached(node.times, start)).any():
            continue
        own, usual = np.zeros(node.values.shape), model.usual(j, test)
        ridge = Ridge(train, blind, [i for i in range(len(test.nodes)) if i != j])
        for f, values in enumerate(fitted.modelled.nodes[j].values.swapaxes(0, 1)):
            own[:, f, later] = ridge.predict(values[:, later])[1]
        last = _last(blind.nodes[j].values, usual)
        before = node.times[~later].max(initial=node.times[0] - 1e-3 * window_length(data.nodes))
        cycles = _last_cycles(fitted, data, j, rows, node.times, before, last)
        yield _Trial(j, np.where(later, node.values, np.nan), found[j], own, last, usual, cycles)


def _past_ends(
    fitted: Result, data: Dataset, rows: Ints, steps: int, known: Mapping[int, Timed]
) -> Iterator[_Trial]:
    """From the end of each held-out sample, and of the one before them."""
    model, n_times = dynamics_of(fitted), len(finest_times(data))
    steps, size = min(steps, (len(rows) + 1) * n_times), sum(len(n.functions) for n in data.nodes)
    check_horizon(steps, 1, size)
    order = in_time_order(data)
    origins = order[-len(rows) - 1 : -1]
    measured = np.any(
        [~np.isnan(n.values).all(axis=(1, 2)) for n in data.nodes if len(n.times) > 1], 0
    )
    origins = origins[measured[origins]]
    if not len(origins):
        return
    count = np.clip(_MOST_POINTS // ((steps + n_times) * size), _FEWEST_ORIGINS, _MOST_ORIGINS)
    count = min(count, max(MAX_FORECAST // (steps * size), 1), len(origins))
    origins = origins[np.arange(count) * len(origins) // count]
    alone = model.without_edges()
    own = alone.ahead(data, origins, steps, {}, None)
    for j, future in model.ahead(data, origins, steps, known, LEVEL).items():
        node, moments = data.nodes[j], origins_of(data)[origins, None] + 1j * future.times
        truth = timed_node(data, j).at(moments, grid_step(node.times)).swapaxes(0, 1)
        usual = own[j].usual
        last = _last(node.values[origins], usual)
        ends = np.where(future.wanted, future.times, np.inf).min(axis=1, keepdims=True)
        cycles = _last_cycles(
            fitted, data, j, origins, future.times, ends - 1e-3 * grid_step(node.times), last
        )
        truth = np.where(future.wanted[:, None], truth, np.nan)
        yield _Trial(j, truth, future.forecast, own[j].forecast.mean, last, usual, cycles)


def _last(values: Floats, usual: Floats) -> Floats:
    """(n, L, 1): each curve's last reading. One without any has only what is usual."""
    latest = values.shape[2] - 1 - np.isnan(values)[..., ::-1].argmin(axis=2, keepdims=True)
    last = np.take_along_axis(values, latest, axis=2)
    return np.where(np.isnan(last), usual, last)


def _last_cycles(
    fitted: Result,
    data: Dataset,
    node: int,
    rows: Ints,
    times: Floats,
    until: Floats | float,
    otherwise: Floats,
) -> list[Floats]:
    """For each length of cycle, the latest reading up to `until` at the same place in it."""
    if not is_record(data):
        return []
    readings, origins = timed_node(data, node), origins_of(data)[rows, None]
    window, step, found = window_length(data.nodes), node_step(data, node), []
    for length in (fitted.dynamics and fitted.dynamics.cycles(node)) or [window]:
        first, values = np.maximum(np.ceil((times - until) / length), 1), otherwise
        for turn in range(_MOST_TURNS)[::-1]:
            earlier = readings.at(origins + 1j * (times - (first + turn) * length), step)
            values = np.where(np.isnan(earlier.swapaxes(0, 1)), values, earlier.swapaxes(0, 1))
        found.append(values)
    return found


def _scores(result: Result, trial: _Trial) -> Iterator[tuple]:
    j, truth, (mean, lower, upper) = trial.node, trial.truth, trial.forecast
    counts = (~np.isnan(truth)).sum(axis=(0, 2))
    counts = np.where(counts, counts, np.nan)

    def error(guess: Floats) -> Floats:
        squares = np.square(to_user(result, j, guess) - to_user(result, j, truth))
        return np.sqrt(np.nansum(squares, axis=(0, 2)) / counts)

    errors = map(error, (mean, trial.own_past, trial.last_value, trial.usual))
    inside = ((lower <= truth) & (truth <= upper)).sum(axis=(0, 2)) / counts
    cycle = np.fmin.reduce([np.nan * counts, *map(error, trial.cycles)])
    node = result.data.nodes[j]
    for row in zip(node.functions, *errors, inside, cycle, strict=True):
        yield node.name, *row
