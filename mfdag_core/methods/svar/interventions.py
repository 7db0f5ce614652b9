"""A change of one node, followed through the equations. A record goes on past the sample's end."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy.special import ndtri

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset, time_span
from mfdag_core.data.records import part_of, typical_row
from mfdag_core.data.timed import Timed
from mfdag_core.interface.model import LEVEL, Baseline, Course, Intervention, Move
from mfdag_core.methods.svar.conditioning import filled
from mfdag_core.methods.svar.equation import Equation, jackknife_scale
from mfdag_core.methods.svar.equations import Equations
from mfdag_core.methods.svar.layout import Axis, TimeLayout
from mfdag_core.methods.svar.memory import phases_of
from mfdag_core.methods.svar.response import FITS


def baseline_of(
    equations: Equations, data: Dataset, row: int | None, nodes: Sequence[int], until: float
) -> Baseline:
    """As `FittedModel.baseline`."""
    one = part_of(data, np.array([typical_row(data) if row is None else row]))
    layout, last = equations.layout_of(one, joined=False), until + equations.settling(nodes[1:])
    if equations.joined:
        first = time_span(data)[0]
        layout = layout.repeated(int((last - first) / equations.period) + 1, equations.period)
    elif not equations.per_sample[nodes[0]]:
        layout = layout.continued(equations.horizon)
    if row is None:
        levels = {j: _usual(equations, layout.axes[j], j) for j in nodes}
    else:
        levels = _as_it_went(equations, layout, data, row, nodes, last)

    courses = {}
    for j, values in levels.items():
        axis, size = layout.axes[j], len(layout.axes[j].times)
        places, columns = np.arange(len(axis)), axis.column
        if axis.per_sample:
            places, columns = np.divmod(np.arange(len(axis) * size), size)
        beyond = axis.beyond[places]
        times = axis.times[columns] + beyond * axis.timeline.step
        times += equations.period * axis.row[places]
        kept = np.s_[: max(np.searchsorted(times, last + axis.timeline.step / 2), size)]
        courses[j] = Course(times[kept], values[:, places[kept]], columns[kept], beyond[kept] == 0)
    return Baseline(courses, partial(_intervention, equations, layout, courses, nodes[0]))


def _usual(equations: Equations, axis: Axis, node: int) -> Floats:
    """(L, positions): its mean at each time of a sample, or of a cycle that is longer than that."""
    layout = equations.fitted_layout
    usual, fitted = equations.usual(layout, node), layout.axes[node]
    stride = [*equations.strides(equations[node]), 0][0] if equations.joined else 0
    if stride * equations.step_of(axis) < equations.period:
        return fitted.in_samples(usual).mean(axis=0)[:, axis.column]
    known, wanted = (phases_of(equations.ticks(one), stride) for one in (fitted, axis))
    counts, mean = np.bincount(known, minlength=stride), usual.mean(axis=1, keepdims=True)
    sums = np.array([np.bincount(known, row, stride) for row in usual - mean])
    return (mean + sums / np.maximum(counts, 1))[:, wanted]


def _as_it_went(
    equations: Equations,
    layout: TimeLayout,
    data: Dataset,
    row: int,
    nodes: Sequence[int],
    last: float,
) -> dict[int, Floats]:
    """The readings without gaps. After them, a record is as usual and a trial stays as it ended."""
    rows = equations.neighbours(data, np.array([row]), equations.recall, last)
    found, levels = filled(equations, equations.readings_of(part_of(data, rows))), {}
    for j in nodes:
        axis, known, own = layout.axes[j], found.readings.layout.axes[j], np.argmax(rows == row)
        if not equations.joined:
            levels[j] = found.means[j][:, known.timeline.position[own, axis.column]]
            continue
        readings = Timed(known.moments, found.means[j])
        values = readings.at(axis.moments + known.origins[own], equations.step_of(axis))
        levels[j] = np.where(np.isnan(values), equations.usual(layout, j), values)
    return levels


def _intervention(
    equations: Equations,
    layout: TimeLayout,
    courses: Mapping[int, Course],
    node: int,
    starts: Mapping[int, Floats],
    change: Floats,
) -> Intervention:
    before = {j: _on_axis(layout.axes[j], values) for j, values in starts.items()}
    push = {node: _on_axis(layout.axes[node], change)}
    fits = (partial(Equation.settled, group=group) for group in FITS)
    found = [equations.moved(layout, before, {}, push, variant=fit) for fit in fits]
    wider, moves = jackknife_scale(LEVEL) / ndtri((1 + LEVEL) / 2), {}
    for j in found[0]:
        runs, axis, times = np.array([one[j] for one in found]), layout.axes[j], courses[j].times
        runs = (runs.repeat(len(axis.times), -1) if axis.per_sample else runs)[..., : len(times)]
        draws = runs[0] + wider * (runs[1:] - runs[1:].mean(axis=0))
        moves[j] = Move(times, runs[0], draws, np.zeros(runs.shape[1:]))
    return Intervention(moves)


def _on_axis(axis: Axis, values: Floats) -> Floats:
    """From the (L, times) of a `Course`, whose last value holds for the rest of the axis."""
    size = len(axis.times) if axis.per_sample else 1
    values = np.pad(values, ((0, 0), (0, len(axis) * size - values.shape[1])), mode="edge")
    return values.reshape(len(values), -1, size).mean(axis=2)
