"""Undo what a logger did to its readings. `artefacts` finds what there is to undo."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.curves import on_grid
from mfdag_core.data.dataset import Dataset, Mend, Node, function_name, grid_step
from mfdag_core.data.records import clock_of, previous
from mfdag_core.errors import listed

MOST_FALLS = 0.25
"""The share of a counter's moves that may be restarts. Other readings fall half of the time."""


def mended(data: Dataset, mends: Sequence[Mend]) -> Dataset:
    """With each mend that it has not had yet, and a notice. What it lacks is passed over."""
    for mend in (mend for mend in mends if mend not in data.mends):
        members = [(data[n], f) for n, f in mend.members if n in data.names]
        places = [(node, node.functions.index(f)) for node, f in members if f in node.functions]
        if 2 * len(places) <= len(mend.members):  # One column's zeros show no outage.
            continue
        changed, names = _changed(data, mend, places), (function_name(*place) for place in places)
        clock = clock_of(data) if clock_of(data).joins else data.clock  # The values may have told.
        data = replace(
            data,
            nodes=tuple(changed.get(node.name, node) for node in data.nodes),
            notices=(*data.notices, f"Mended {listed(names)}: {_effect(mend, data)}."),
            clock=clock,
            mends=(*data.mends, mend),
        )
    return data


def after_outages(wanted: Sequence[Mend], found: Sequence[Mend]) -> list[Mend]:
    """First any outage in their functions, whose zeros would else turn into false readings."""
    members = {member for mend in wanted for member in mend.members}
    outages = [mend for mend in found if mend.kind == "outage" and members & {*mend.members}]
    return list(dict.fromkeys([*outages, *wanted]))


def _effect(mend: Mend, data: Dataset) -> str:
    """What the mend does, as the rest of a sentence."""
    if mend.kind == "outage":
        return "the shared zeros are gaps"
    if mend.kind == "counter":
        return "each reading is the rise since the one before, with a gap at each restart"
    if mend.kind != "bearing":
        return f"the node has one reading every {data.clock.duration(mend.period)}"
    if mend.offset is None:
        return "the angle is given by its sine and its cosine"
    return f"the angle runs from {mend.offset:.4g} to {mend.offset + mend.period:.4g}"


def _changed(data: Dataset, mend: Mend, places: list[tuple[Node, int]]) -> dict[str, Node]:
    node, f = places[0]
    if mend.kind == "outage":
        return _without_outage(places)
    if mend.kind == "counter":
        node = _with_function(node, f, _rises(data, node, node.values[:, f]))
    elif mend.kind != "bearing":
        node = _thinned(node, mend.period, mend.offset or 0)
    elif (start := mend.offset) is None:
        node = _with_sine_and_cosine(node, f, mend.period)
    else:
        node = _with_function(node, f, (node.values[:, f] - start) % mend.period + start)
    return {node.name: node}


def _with_function(node: Node, f: int, readings: Floats) -> Node:
    values = node.values.copy()
    values[:, f] = readings
    return replace(node, values=values)


def _rises(data: Dataset, node: Node, totals: Floats) -> Floats:
    steps = totals - previous(data, node, totals)
    if (steps < 0).sum() > max(MOST_FALLS * (np.abs(steps) > 0).sum(), 1):
        return totals  # New samples may come as rises already.
    return np.where(steps < 0, np.nan, steps)


def _without_outage(places: list[tuple[Node, int]]) -> dict[str, Node]:
    places = [(node, f) for node, f in places if np.array_equal(node.times, places[0][0].times)]
    down = np.all([np.nan_to_num(node.values[:, f]) == 0 for node, f in places], axis=0)
    values = {node.name: node.values.copy() for node, _ in places}
    for node, f in places:
        values[node.name][:, f][down] = np.nan
    return {node.name: replace(node, values=values[node.name]) for node, _ in places}


def _thinned(node: Node, period: float, offset: float) -> Node:
    """At the corners of its lines, or in the middle of each block, where it neither leads nor lags.

    Its other functions are read there too, as a node has one grid.
    """
    if grid_step(node.times) > 0.75 * period:
        return node
    first = node.times[0] + round((offset - node.times[0]) / period, 6) % 1 * period
    times = np.arange(first, node.times[-1] + 0.75 * grid_step(node.times), period).round(9)
    # A block may lie across a cut. Its last reading in this sample then stands for it.
    return replace(node, times=times, values=on_grid(node, times)) if len(times) else node


def _with_sine_and_cosine(node: Node, f: int, period: float) -> Node:
    name, turned = node.functions[f], 2 * np.pi / period * node.values[:, [f]]
    parts = node.values[:, :f], np.sin(turned), np.cos(turned), node.values[:, f + 1 :]
    return replace(
        node,
        functions=(*node.functions[:f], f"{name} sine", f"{name} cosine", *node.functions[f + 1 :]),
        values=np.concatenate(parts, axis=1),
        units={function: unit for function, unit in node.units.items() if function != name},
    )
