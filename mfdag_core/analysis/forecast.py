"""Look ahead: the rest of each sample, or the steps after the end of the data."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mfdag_core.analysis.calibration import calibrated
from mfdag_core.analysis.prediction import band_columns, binary_outcomes, check_level
from mfdag_core.analysis.samples import (
    Samples,
    at_times,
    check_time,
    samples_of,
    to_model,
    with_own_band,
)
from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.curves import hidden_from, reached
from mfdag_core.data.dataset import (
    Dataset,
    finest_times,
    grid_step,
    node_step,
    tidy,
    time_span,
    with_time,
)
from mfdag_core.data.limits import check_horizon
from mfdag_core.data.matching import after_earlier, matched
from mfdag_core.data.records import clock_of, in_time_order, origins_of
from mfdag_core.data.timed import SAME_TIME, Plan, Timed, plan_of
from mfdag_core.errors import InputError, check_count
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import DynamicModel
from mfdag_core.linalg import one_blas_thread

Known = Plan | Dataset


def forecast_table(
    samples: Samples, start: float | None, steps: int | None, level: float, known: Known | None
) -> pd.DataFrame:
    """As `forecast`, with what is known already read."""
    result = samples.result
    check_level(level)
    if isinstance(known, Dataset):
        known = plan_of(matched(result.data, known), samples.data)
    as_far_as_known = known is not None and start is None and result.dynamics is not None
    start = None if as_far_as_known and steps is None else checked_start(result, start, steps)
    with one_blas_thread():
        tables = (
            _past_end(samples, steps, level, known)
            if start is None
            else _rest(samples, start, level, known)
        )
        return with_time(pd.concat(tables, ignore_index=True), samples.data)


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
    times = finest_times(result.data)
    start = times[len(times) // 2] if start is None else check_time("start", start)
    if not any(reached(node.times, start).any() for node in result.data.nodes):
        raise InputError(
            f"start is {start:g}, after the last time of a sample. Give a time from {times[0]:g} "
            f"to {times[-1]:g}, or steps to go past the end of the data."
        )
    return start


def known_from(data: Dataset, start: float, known: Mapping[int, Timed]) -> Dataset:
    """The data with nothing from this time of each sample on, but what is known."""
    data, origins = hidden_from(data, start), origins_of(data)[:, None]
    nodes = list(data.nodes)
    for j, own in known.items():
        times, values = nodes[j].times, nodes[j].values
        given = own.within(origins + 1j * times, node_step(data, j)).swapaxes(0, 1)
        nodes[j] = replace(nodes[j], values=np.where(reached(times, start), given, values))
    return replace(data, nodes=tuple(nodes), clock=clock_of(data))


def _rest(
    samples: Samples, start: float, level: float, plan: Plan | None
) -> Iterator[pd.DataFrame]:
    result, model, data = samples.result, samples.result.model, samples.data
    times, rows = finest_times(data), np.arange(data.n_samples)
    times = np.tile(times[reached(times, start)], (len(rows), 1))
    blind = Samples(result, hidden_from(data, start))
    known = {} if plan is None else _on_clock(blind, plan, data, rows, times)
    given = known_from(blind.modelled, start, known)
    found = model.forecast(given, start, level)
    banded = blind.answered(
        found, level, lambda other: model.forecast(hidden_from(other, start), start, level)
    )
    later = {j: reached(node.times, start) for j, node in enumerate(data.nodes)}
    outcomes = binary_outcomes(result.data, [j for j in later if later[j].any()])
    seen, chances = found, {}
    if outcomes and (known or data is not result.data):
        seen = model.forecast(hidden_from(result.modelled, start), start, level)
    for (j, f), values in outcomes.items():
        chances[j, f] = np.zeros(found[j].mean[:, f].shape)
        fitted, new = (estimates[j].mean[:, f, later[j]] for estimates in (seen, found))
        stated = given.nodes[j].values[:, f, later[j]]
        guessed = calibrated(fitted, values[:, later[j]], new)
        chances[j, f][:, later[j]] = np.where(np.isnan(stated), guessed, stated)
    for j, node in enumerate(data.nodes):
        if later[j].any():
            columns = band_columns(result, j, banded[j], chances) | {"observed": node.values}
            columns = {name: values[..., later[j]] for name, values in columns.items()}
            yield tidy(at_times(node, node.times[later[j]]), columns, sample=data.samples)


def _past_end(
    samples: Samples, steps: int | None, level: float, plan: Plan | None
) -> Iterator[pd.DataFrame]:
    result, model = samples.result, dynamics_of(samples.result)
    if not len(lasts := model.last_rows(samples.modelled)):
        raise InputError("The samples hold no reading of any curve. Give some to forecast from.")
    data = after_earlier(result.modelled, samples.modelled)
    rows = lasts + data.n_samples - samples.data.n_samples
    known: Mapping[int, Timed] = {}
    if plan is not None and steps is None:
        steps = _steps_known(model, plan, data, rows)
    assert steps is not None
    check_horizon(steps, len(rows), sum(len(node.functions) for node in data.nodes))
    if plan is not None:
        known = _on_clock(samples, plan, data, rows, model.coming(data, rows, steps))
    for j, future in model.ahead(data, rows, steps, known, level).items():
        mean = future.forecast.mean
        chances = {key: mean[:, key[1]].clip(0, 1) for key in binary_outcomes(result.data, [j])}
        banded = with_own_band(samples.own, j, future.forecast, level, lasts, future.times)
        columns = band_columns(result, j, banded, chances)
        columns["observed"] = np.full(mean.shape, np.nan)
        names = [data.samples[row] for row in rows]
        table = tidy(at_times(data.nodes[j], future.times), columns, sample=names)
        yield table[np.broadcast_to(future.wanted[:, None], mean.shape).ravel()]


def _steps_known(model: DynamicModel, plan: Plan, data: Dataset, rows: Ints) -> int:
    """How many steps it takes to reach the plan's last row. Single values hold for one sample."""
    if plan.times is None:
        return plan.n_rows if plan.n_rows > 1 else len(finest_times(data))
    times, step = plan.since(data, rows), grid_step(finest_times(data))
    most = max(int((np.nanmax(times, initial=0) - model.coming(data, rows, 1).min()) / step) + 2, 1)
    check_horizon(most, len(rows), 1)
    last = np.nanmax(times, axis=1, keepdims=True, initial=-np.inf) + SAME_TIME * step
    return max(int((model.coming(data, rows, most) <= last).sum(axis=1).max()), 1)


def _on_clock(
    samples: Samples, plan: Plan, data: Dataset, rows: Ints, coming: Floats
) -> dict[int, Timed]:
    """On the model's scale. `coming` is (rows, steps): the times that are forecast."""
    known, origins = plan.timed(data, rows, coming), origins_of(data)[rows, None]
    for j, own in known.items():
        step = node_step(data, j)
        first = origins + 1j * (coming[:, :1] - step + SAME_TIME * step)
        if not own.holds_any(first, origins + 1j * (coming[:, -1:] + step)):
            ends = (data.clock.moment(int(rows[0]), time) for time in coming[0, [0, -1]])
            raise InputError(
                f"No known value of {data.names[j]!r} lies in the time that is forecast, from "
                f"{' to '.join(ends)}. Give values for those times, or leave it out."
            )
    return {j: _as_modelled(samples, j, own) for j, own in known.items()}


def _as_modelled(samples: Samples, node: int, known: Timed) -> Timed:
    """Each value loses the own curve of the sample that it lies in, or that it continues."""
    values = to_model(samples.result, node, known.values).copy()
    if samples.own is not None:
        order, origins = in_time_order(samples.data), origins_of(samples.data)
        firsts = origins[order] + 1j * time_span(samples.data)[0]
        rows = order[np.searchsorted(firsts, known.moments, side="right") - 1]
        for row in np.unique(rows):
            times = (known.moments[rows == row] - origins[row]).imag
            values[:, rows == row] -= samples.own.at(node, np.array([row]), times)[0]
    return replace(known, values=values)
