"""Forecasts: the equations solved forwards, with every innovation that is still to come at 0."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.dataset import Dataset, take_samples
from mfdag_core.data.records import clock_of, part_of
from mfdag_core.interface.model import (
    Estimate,
    Future,
)
from mfdag_core.methods.svar.conditioning import Filled, filled
from mfdag_core.methods.svar.equations import Deviations, Equations
from mfdag_core.methods.svar.layout import TimeLayout
from mfdag_core.methods.svar.response import sample_and_after
from mfdag_core.methods.svar.volatility import conditional_variance

_EARLY_STEPS = 8
"""From a run's ninth step on, one surprise is taken to spread as the next one does."""


def forecast_mean(equations: Equations, deviations: Deviations, past: Sequence[Mask]) -> Filled:
    """The means at all positions, from those of the `past` alone, and the variances in its gaps."""
    layout, level = deviations.layout, equations.per_sample
    deviations = Deviations(
        layout, [np.where(p, v, np.nan) for p, v in zip(past, deviations.values, strict=True)]
    )
    # A sample's value that follows from its curves would follow from their future too.
    counted = [known & (not level[j] or not equations[j].parents) for j, known in enumerate(past)]
    found = filled(equations, deviations, counted)
    shocks, given = {}, {}
    for j, known in enumerate(past):
        if level[j] and known.all():
            given[j] = found.means[j]
        else:
            seen = equations.shocks(layout, found.means, j)
            shocks[j] = np.where(known, seen, equations.constant(layout, j))
    return Filled(deviations, equations.run(layout, shocks, given), found.variances)


def error_variances(
    equations: Equations, layout: TimeLayout, first: Mapping[int, int], settled: bool
) -> list[Floats]:
    """(L, positions) for each node, in one run whose surprises are unknown from `first` on.

    It is the sum of the squared responses to each unknown surprise. Once the equations have
    settled, each surprise's response is the last one's, a step later.
    """
    axes = layout.axes
    totals: list[Floats] = [
        np.zeros((len(scale), len(axis)))
        for scale, axis in zip(equations.scales, axes, strict=True)
    ]
    for i, start in first.items():
        size = len(totals[i])
        stop = min(max(start, 0 if settled else _EARLY_STEPS) + 1, len(axes[i]))
        pulses = np.zeros((stop - start, size, size, len(axes[i])))
        pulses[np.arange(stop - start), ..., np.arange(start, stop)] = np.eye(size)
        for j, response in equations.run(layout, {i: pulses}, {}, settled=settled).items():
            squares = np.square(response).sum(axis=1)
            totals[j] += squares.sum(axis=0)
            if stop < len(axes[i]):
                a_step = axes[j].timeline.step / axes[i].timeline.step
                totals[j] += a_step * (squares[-1].cumsum(axis=1) - squares[-1])
    return totals


def futures(equations: Equations, data: Dataset, rows: Ints, steps: int) -> dict[int, Future]:
    """As `DynamicModel.ahead`."""
    duration = steps * equations.grid.timeline.step
    history, last = _histories(equations, data, rows)
    usual = {j: equations.usual(j, history) for j in range(len(data.nodes))}
    layout = equations.layout_of(_apart(history, last)).continued(duration)
    ends, origins = _last_readings(equations, data)[rows], part_of(data, rows)
    past = []
    for axis in layout.axes:
        cutoffs = axis.origins[last] + 1j * (ends + 1e-6 * axis.timeline.step)
        past.append(axis.per_sample | (axis.moments <= cutoffs[np.searchsorted(last, axis.row)]))
    found = forecast_mean(equations, equations.deviations_of(history, layout), past)

    curves = [j for j, level in enumerate(equations.per_sample) if not level]
    one = sample_and_after(equations, duration)
    variances = error_variances(equations, one, dict.fromkeys(curves, 0), settled=True)
    answers = {}
    for j in curves:
        axis, times = layout.axes[j], one.axes[j].moments.imag
        own = axis.timeline.position[last]
        places = np.hstack([own, own[:, -1:] + np.arange(1, len(times) - own.shape[1] + 1)])
        known = past[j][places].sum(axis=1, keepdims=True)
        ahead = np.arange(len(times)) - known
        latest = np.take_along_axis(places, np.maximum(known - 1, 0), axis=1)
        variance = with_gaps(variances[j][:, np.maximum(ahead, 0)], found.variances[j][:, latest])
        factor = np.asarray(conditional_variance(equations, found, j, found.means[j], usual[j]))[
            :, places
        ]
        mean = found.means[j][:, places].swapaxes(0, 1)
        mean = mean + _calendar(equations, j, origins, found, last, times)
        estimate = Estimate(
            equations.usual(j, origins, times) + equations.scales[j] * mean,
            equations.scales[j] * np.sqrt(variance * factor).swapaxes(0, 1),
        )
        wanted = (ahead >= 0) & (times <= ends[:, None] + duration + 1e-6 * axis.timeline.step)
        answers[j] = Future(times, estimate, wanted)
    return answers


def last_rows(equations: Equations, data: Dataset) -> Ints:
    """As `DynamicModel.last_rows`."""
    rows, clock = np.flatnonzero(~np.isnan(_last_readings(equations, data))), clock_of(data)
    if not equations.joins(data):
        return rows
    assert clock.starts is not None
    assert clock.records is not None
    rows = rows[np.lexsort((clock.starts[rows], clock.records[rows]))]
    return rows[np.diff(clock.records[rows], append=np.inf) != 0]


def _last_readings(equations: Equations, data: Dataset) -> Floats:
    """(N,): the last time at which any curve was measured, or NaN."""
    latest = [
        np.fmax.reduce(np.where(np.isnan(node.values).all(axis=1), np.nan, node.times), axis=1)
        for node, level in zip(data.nodes, equations.per_sample, strict=True)
        if not level
    ]
    return np.fmax.reduce(latest)


def _histories(equations: Equations, data: Dataset, rows: Ints) -> tuple[Dataset, Ints]:
    """Each of these samples after those that lead up to it, and where it then lies."""
    clock, groups = clock_of(data), []
    assert clock.starts is not None
    assert clock.records is not None
    for row in rows:
        near = equations.neighbours(data, row, 2 * equations.design.reach)
        earlier = near[clock.starts[near] < clock.starts[row]]
        groups.append(np.append(earlier[np.argsort(clock.starts[earlier])], row))
    taken = np.concatenate(groups)
    clock = replace(clock, starts=clock.starts[taken], records=clock.records[taken])
    last = np.cumsum([len(group) for group in groups]) - 1
    return replace(take_samples(data, taken), clock=clock), last


def _apart(history: Dataset, last: Ints) -> Dataset:
    """With each history as a record of its own."""
    records = np.searchsorted(last, np.arange(history.n_samples))
    return replace(history, clock=replace(history.clock, records=records))


def _calendar(
    equations: Equations, node: int, origins: Dataset, found: Filled, last: Ints, times: Floats
) -> Floats | float:
    """(samples, L, times): what changes as a record goes on into other kinds of day.

    Their values are not known yet, and are taken to be usual for that day of the week. Past the
    end of a trial, the last effect of its values stays.
    """
    if not (equations.static_covariates[node] and equations.grid.joined):
        return 0.0
    own, period = equations.data.nodes[node].times, equations.period
    later = np.floor((times - own[0]) / period + 1e-6).astype(np.intp)
    columns = np.searchsorted((own[1:] + own[:-1]) / 2, times - later * period)
    change = np.zeros((len(last), len(equations.scales[node]), len(times)))
    for i in equations.static_covariates[node]:
        slopes, at = equations.slopes(node, i), equations.data.nodes[i].times[0] + later * period
        coming = equations.backgrounds.at(i, origins, at) - equations.usual(i, origins, at)
        change += np.einsum("nkt,klt->nlt", coming / equations.scales[i], slopes[..., columns])
        change -= (found.means[i][:, last].T @ slopes[..., -1])[..., None]
    return change * (later > 0)


def with_gaps(variance: Floats, latest: Floats) -> Floats:
    """A forecast's variance if the last point is itself in doubt, by the variance `latest`.

    That doubt fades as the variance nears 1, where nothing of the past is left.
    """
    return variance + latest * np.maximum(1 - variance, 0)
