"""What each reading adds to the earlier ones: the innovations by which a process is watched.

They are the equation's disturbances, without its memory, which would get used to a lasting fault.
Where a parent has no reading, the node is judged by its own past alone.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.interface.model import Innovations
from mfdag_core.methods.svar.calendar_terms import GROUPS, MOST_ROWS
from mfdag_core.methods.svar.design import two_valued
from mfdag_core.methods.svar.equation import Equation
from mfdag_core.methods.svar.equations import Equations
from mfdag_core.methods.svar.estimation import (
    STRETCHES,
    bridged_inputs,
    measured_disturbance,
    thinned,
)
from mfdag_core.methods.svar.layout import Axis, TimeLayout

_FOLDS = 5
_FEWEST_TURNS = 10


def innovations(equations: Equations, data: Dataset | None) -> Iterator[tuple[int, Innovations]]:
    """As `DynamicModel.innovations`.

    A switch is set and not measured, and a record's value of a whole day is known only once that is
    over. Neither is watched.
    """
    judged = thinned(equations.data, STRETCHES, MOST_ROWS) if data is None else data
    layout = equations.fitted_layout if judged is equations.data else equations.layout_of(judged)
    for j, node in enumerate(equations.data.nodes):
        if not (two_valued(node) or (equations.joined and equations.per_sample[j])):
            yield j, _of_node(equations, judged, layout, j, held_out=data is None)


def _of_node(
    equations: Equations, data: Dataset, layout: TimeLayout, node: int, held_out: bool
) -> Innovations:
    equation, axis = _with_known_cycles(equations, node), layout.axes[node]
    readings = {i: layout.axes[i].laid_out(data.nodes[i].values) for i in (node, *equation.parents)}
    values, away, seen = _disturbances(equation, layout, readings, held_out)
    lacking = ~np.isnan(readings[node]).any(axis=0) & ~seen
    lacking[1:] |= lacking[:-1] & (axis.age[1:] > 0)  # A step also needs the one before it.
    if lacking.any():
        alone = _with_known_cycles(
            Equations(equations.problem, np.zeros_like(equations.edges)), node
        )
        values[:, lacking] = _disturbances(alone, layout, readings, held_out)[0][:, lacking]
    kept = ~np.isnan(values[0])
    some = slice(None) if kept.all() else kept
    parts = values.astype(np.float32), readings[node], away.astype(np.float32)
    return Innovations(axis.moments[some], *(part[:, some] for part in parts))


def _with_known_cycles(equations: Equations, node: int) -> Equation:
    """Without a cycle that is not the calendar's and was seen only a few times.

    Its length is too uncertain to carry its phase on, and out of step it would raise alarms.
    """
    equation, day = equations.lags_of(node), equations.data.clock.day
    span = len(axis := equations.fitted_layout.axes[node]) * equations.step_of(axis)
    lengths = np.array([period.length for period in equation.terms[node].calendar.periods])
    known = (span >= _FEWEST_TURNS * lengths) | ((day > 0) & (lengths >= day))
    if known.all():
        return equation
    terms = {}
    for source, term in equation.terms.items():
        tables = tuple(
            table if keep else np.broadcast_to(table.mean(axis=1, keepdims=True), table.shape)
            for table, keep in zip(term.calendar.tables, known, strict=True)
        )
        terms[source] = replace(term, calendar=replace(term.calendar, tables=tables))
    return replace(equation, terms=terms)


def _disturbances(
    equation: Equation, layout: TimeLayout, readings: dict[int, Floats], held_out: bool
) -> tuple[Floats, Floats, Mask]:
    """With the node's distance from usual, and where it and its parents all have readings."""
    inputs, seen = bridged_inputs(equation, layout, readings)
    axis = layout.axes[equation.node].by_stretches(seen)
    values = measured_disturbance(equation, axis, inputs, seen)
    if equation.is_walk and axis.timeline.joined:
        values[:, axis.age == 0] = np.nan  # After a break it may be anywhere.
    if held_out:
        values += _left_out(equation, axis, inputs, seen)
    static = equation.terms[equation.node].static_effect(axis, inputs)
    return values, inputs[equation.node] - static, seen


def _left_out(equation: Equation, axis: Axis, inputs: dict[int, Floats], seen: Mask) -> Floats:
    """What the disturbances gain if their fold is not fitted. The jackknife's groups tell that."""
    last, places = len(equation.ages) - 1, np.flatnonzero(seen)
    gains = np.zeros(inputs[equation.node].shape)
    cuts = np.append(places, len(axis))[len(places) * np.arange(_FOLDS + 1) // _FOLDS]
    for source, term in equation.terms.items():
        moving = inputs[source] - term.static_effect(axis, inputs)
        pulls = term.weights[last + 1 :] - term.weights[last]
        folds = pulls.reshape(_FOLDS, GROUPS // _FOLDS, *pulls.shape[1:]).sum(axis=1)
        for weights, (first, stop) in zip(folds, pairwise(cuts), strict=True):
            early = max(first - len(weights), 0)
            for own, series in np.ndindex(weights.shape[1:]) if stop > first else ():
                sums = np.convolve(moving[series, early:stop], weights[:, own, series])
                gains[own, first:stop] += sums[first - early : stop - early]
    return gains * (axis.age >= equation.ages[-1])
