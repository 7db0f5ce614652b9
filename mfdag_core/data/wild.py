"""Wild readings: lone values far from their neighbours, which nothing else follows.

A glitch in a sensor says nothing on causes, and one is enough to erase an effect or to make an
edge. A flood lasts and travels, and a shower is the largest of many, so neither is wild.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.dataset import Dataset, function_name, moment_name
from mfdag_core.data.records import clock_of, in_time_order
from mfdag_core.errors import counted, first_few

_TAIL, _FEWEST_IN_TAIL = 0.02, 20
"""The share of a function's steps that show how heavy its tail is. No more readings can be wild."""
_LEAST_GAP, _BY_CHANCE = 2.5, 1e-4
"""A wild reading is this many times the largest real step, and the tail gives such a gap rarely."""
_LONE = 0.2
"""The next reading is back to within this share of the jump."""
_FOLLOWS, _SOON = 0.1, 32
"""Another function follows with this share of the jump, each in its own large steps, so soon."""
_RECURS = 3


@dataclass(frozen=True)
class WildReading:
    node: int
    function: int
    sample: str
    column: int
    value: float


def wild_readings(data: Dataset) -> tuple[WildReading, ...]:
    order, joins = in_time_order(data), clock_of(data).joins
    curves = [
        (j, f)
        for j, node in enumerate(data.nodes)
        for f in range(len(node.functions) * (len(node.times) > 1))
    ]

    def series(j: int, f: int) -> Floats:
        """End to end, with a gap after each separate trial."""
        padding = (0, 0), (0, 0 if joins else 1)
        return np.pad(data.nodes[j].values[order, f], padding, constant_values=np.nan)

    found = {curve: _spikes(series(*curve), joins) for curve in curves}
    found = {curve: spikes for curve, spikes in found.items() if len(spikes[0])}
    for other in curves if found else ():
        steps = np.abs(np.diff((values := series(*other)).ravel(), prepend=np.nan))
        large, times = _large_step(steps), data.nodes[other[0]].times
        for curve, (rows, columns, sizes) in ((c, s) for c, s in found.items() if c != other):
            first = rows * values.shape[1] + np.searchsorted(
                times, data.nodes[curve[0]].times[columns]
            )
            soon = np.fmax.reduce(
                steps.take(first[:, None] + np.arange(_SOON), mode="clip"), axis=1
            )
            lone = ~(soon > large * np.maximum(_FOLLOWS * sizes, _LEAST_GAP))
            found[curve] = rows[lone], columns[lone], sizes[lone]
    return tuple(
        WildReading(j, f, data.samples[row], int(column), data.nodes[j].values[row, f, column])
        for (j, f), (rows, columns, _) in found.items()
        for row, column in zip(order[rows], columns, strict=True)
    )


def _spikes(curves: Floats, joins: bool) -> tuple[Ints, Ints, Floats]:
    """Rows and columns, and sizes in the function's large steps, of those far beyond its tail."""
    places = np.flatnonzero(~np.isnan(curves.ravel()))
    values, none = curves.ravel()[places], (places[:0], places[:0], np.zeros(0))
    steps = np.diff(values, prepend=np.nan, append=np.nan)
    if not joins:
        steps[1:-1][np.diff(places // curves.shape[1]) > 0] = np.nan
    sizes = np.fmin(np.abs(steps[:-1]), np.abs(steps[1:]))
    lone = ~(np.abs(steps[:-1] + steps[1:]) > _LONE * sizes) & ~np.isnan(sizes)
    lone[-1:] &= not joins  # Nothing says yet whether a record's last reading will last.
    moves, count = np.abs(steps), max(int(_TAIL * np.count_nonzero(steps)), _FEWEST_IN_TAIL)
    moves = moves[moves > 0]
    if len(moves) <= 3 * count:
        return none
    top = np.log(np.sort(np.partition(moves, -3 * count)[-3 * count :])[::-1])
    # Hill's estimate of the tail below each gap. Under it, a gap of g has the chance exp(-g / it).
    tails = (top.cumsum()[count:] - top.cumsum()[:-count]) / count - top[count:]
    gaps = -np.diff(top)[: len(tails)]
    clear = np.flatnonzero(gaps > np.maximum(np.log(_LEAST_GAP), -np.log(_BY_CHANCE) * tails))
    if not len(clear):
        return none
    wild = lone & (sizes > np.exp(top[clear[-1]] - 1e-9))
    rows, columns = np.divmod(places[wild], curves.shape[1])
    if np.bincount(columns, minlength=1).max() >= max(_RECURS, len(columns) / 2):
        return none  # It comes at one time of the day or of the trial, so it is part of the curve.
    return rows, columns, sizes[wild] / np.exp(top[clear[-1] + count])


def _large_step(steps: Floats) -> float:
    moves = steps[steps > 0]
    return float(np.quantile(moves, 1 - _TAIL)) if len(moves) else np.inf


def without_wild(data: Dataset, wild: Sequence[WildReading]) -> Dataset:
    """With gaps for those of the readings that the data holds. Itself, if it holds none."""
    rows = {name: row for row, name in enumerate(data.samples)} if wild else {}
    changed: dict[int, Floats] = {}
    for one in (one for one in wild if one.sample in rows):
        place, values = (rows[one.sample], one.function, one.column), data.nodes[one.node].values
        if values[place] == one.value:
            if one.node not in changed:
                changed[one.node] = values.copy()
            changed[one.node][place] = np.nan
    nodes = (replace(n, values=changed[j]) if j in changed else n for j, n in enumerate(data.nodes))
    return replace(data, nodes=tuple(nodes), clock=clock_of(data)) if changed else data


def wild_sentence(data: Dataset, wild: Sequence[WildReading]) -> str:
    """It names them, with their values in `data`."""
    named = []
    for one in wild[:4]:
        node, row = data.nodes[one.node], data.samples.index(one.sample)
        name = function_name(node, one.function)
        where = moment_name(data, row, node.times[one.column])
        named.append(f"{name!r} is {node.values[row, one.function, one.column]:.6g} at {where}")
    return (
        f"{counted(len(wild), 'lone wild reading')}, which neither the next step nor any other "
        f"node follows: {first_few(named + [''] * (len(wild) - len(named)), 3)}."
    )
