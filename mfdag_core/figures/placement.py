"""Geometry for drawing a DAG: boxes placed in layers by annealing, and curves that avoid them.

Points are complex numbers, x + iy with y downwards, in pixels. So are sizes: width + i height.

Annealing moves one node at a time, and so cannot untangle long branches. A graph that is nearly a
tree is therefore also laid out like a river's map, with a lane for each branch.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.graph.algorithms import topological_order

Points = NDArray[np.complex128]

_BENDS = np.array([0, *(sign * step / 20 for step in range(1, 11) for sign in (1, -1))])
_MARGIN = 6.0
"""Kept free between a box and a line that passes it."""
_SHORTEST = 42.0
"""The room that an arrow needs between two boxes."""
_HIDING = 2.0
"""A line through a box is as bad as this many crossings."""
_MOVES = 900

Lane = list[int]


@dataclass(frozen=True, eq=False)
class Board:
    """A placement problem in which layers run along the real axis."""

    sizes: Points
    ends: Ints
    """(E, 2): source and target."""
    weights: Floats
    """(E,): how much each edge's look matters, up to 1."""
    forward: Mask
    """(P, P): the edges that must lead to a later layer."""
    spots: Points
    """(layers, slots): where a box can stand."""


def place(board: Board, layers: Ints) -> tuple[Points, Ints]:
    """Each box's centre and layer, starting from feasible `layers`. It repeats exactly."""
    rng = np.random.default_rng(0)
    sweeps = int(np.clip(_MOVES // len(layers), 6, 14))
    tries = int(np.clip(_MOVES // (sweeps * len(layers)), 1, 5))
    runs = [_anneal(board, layers.copy(), sweeps, rng) for _ in range(tries)]
    _, centres, layers = min(runs, key=lambda run: run[0])
    return _separated(centres, board.sizes), layers


def curve(start: complex, end: complex, bend: float | Floats, steps: int = 24) -> Points:
    """(..., steps) points on vis-network's curve of this roundness: clockwise where positive."""
    t = np.linspace(0, 1, steps)
    via = np.asarray(control_point(start, end, bend))[..., None]
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * via + t**2 * end


def control_point(start: complex, end: complex, bend: float | Floats) -> Points:
    """Of the quadratic Bezier curve that `curve` follows."""
    return start + (end - start) * (1 + np.abs(bend)) / 2 * np.exp(-0.5j * np.pi * bend)


def clearest_bend(
    centres: Points, sizes: Points, source: int, target: int, bends: Floats = _BENDS
) -> float:
    """The gentlest of these bends among those that run behind the least of other boxes."""
    others = np.delete(np.arange(len(centres)), [source, target])
    start, end = centres[source], centres[target]
    others = others[np.abs(centres[others] - (start + end) / 2) < abs(end - start) + 80]
    points = curve(start, end, bends, steps=int(np.clip(abs(end - start) / 10, 8, 60)))
    gaps = _gaps(points[..., None] - centres[others], sizes[others])
    low, high = (f(centres.real) + 1j * f(centres.imag) for f in (np.min, np.max))
    outside = _gaps(points - (low + high) / 2, np.asarray(high - low + 30 + 20j)) > 0
    hidden = 4 * (gaps < 1).sum(axis=(1, 2)) + (gaps < _MARGIN).sum(axis=(1, 2))
    return float(bends[np.argmin(hidden + outside.sum(axis=1) + 3 * np.abs(bends))])


def crossings(centres: Points, ends: Ints) -> int:
    a, b = centres[ends].T
    return int(_crosses(a[:, None], b[:, None], a, b).sum()) // 2


def _anneal(
    board: Board, layers: Ints, sweeps: int, rng: np.random.Generator
) -> tuple[float, Points, Ints]:
    centres = _first_centres(board, layers, rng)
    n_layers, n_slots = board.spots.shape
    total = 0.0
    for heat in [*np.geomspace(0.6, 0.03, sweeps - 2), 0, 0]:
        total = 0.0
        for node in rng.permutation(len(layers)).tolist():
            first = max(layers[board.forward[:, node]].max(initial=-1) + 1, layers[node] - 2)
            last = min(layers[board.forward[node]].min(initial=n_layers), layers[node] + 3)
            spots = board.spots[first:last].ravel()
            costs = _costs(board, centres, node, spots)
            best = int(np.argmin(costs - heat * rng.gumbel(size=len(spots))))
            centres[node], layers[node] = spots[best], first + best // n_slots
            total += costs[best]
    return total, centres, layers


def _separated(centres: Points, sizes: Points) -> Points:
    """Where a layer was too full, push boxes along it until none overlap."""
    centres, order = centres.copy(), np.argsort(centres.imag, kind="stable")
    for count, node in enumerate(order):
        earlier = order[:count]
        reach = sizes[earlier] + sizes[node]
        beside = np.abs(centres[earlier].real - centres[node].real) < reach.real / 2 + _MARGIN / 2
        floors = (centres[earlier] + reach / 2).imag[beside] + _MARGIN
        centres.imag[node] = floors.max(initial=centres[node].imag)
    return centres


def _first_centres(board: Board, layers: Ints, rng: np.random.Generator) -> Points:
    """Spread each layer evenly, in an order smoothed over the edges so that neighbours are near."""
    ties = np.eye(len(layers))
    ties[tuple(board.ends.T)] = board.weights
    ties = ties + ties.T
    ties /= ties.sum(axis=1, keepdims=True)
    heights, n_slots = rng.random(len(layers)), board.spots.shape[1]
    for _ in range(12):
        heights = ties @ (ties @ heights)
        for layer in np.unique(layers):
            members = np.flatnonzero(layers == layer)
            heights[members] = (heights[members].argsort().argsort() + 0.5) / len(members)
    return board.spots[layers, (heights * n_slots).astype(np.intp)]


def _costs(board: Board, centres: Points, node: int, spots: Points) -> Floats:
    """What standing at each of `spots` would cost, in crossings of two important edges."""
    sizes, weights = board.sizes, board.weights
    others = np.arange(len(centres)) != node
    own = (board.ends == node).any(axis=1)
    partners = board.ends[own].sum(axis=1) - node
    starts, ends = centres[board.ends[~own]].T
    here = spots[:, None]

    gaps = _gaps(here - centres, sizes + sizes[node])
    costs = 1000.0 * (gaps[:, others] < _MARGIN).sum(axis=1)
    room = np.sqrt(np.ptp(board.spots.real) * np.ptp(board.spots.imag) / len(centres) + 1)
    costs += 2 * np.exp(-np.maximum(gaps[:, others], 0) / (room / 4)).sum(axis=1)
    costs += 6 * np.maximum(1 - gaps[:, partners] / _SHORTEST, 0) @ np.sqrt(weights[own])
    costs += 0.25 * np.abs((here - centres[partners]) / 150) ** 1.5 @ weights[own]
    costs += (0.4 * spots.real + 0.1 * np.abs(spots.imag)) / 300
    costs += _HIDING * _pierces(starts, ends, here, sizes[node]) @ np.sqrt(weights[~own])
    for partner, weight in zip(partners.tolist(), weights[own], strict=True):
        others[partner] = False
        hidden = _pierces(here, centres[partner], centres, sizes)[:, others].sum(axis=1)
        crossed = _crosses(here, centres[partner], starts, ends) @ weights[~own]
        others[partner] = True
        costs += np.sqrt(weight) * _HIDING * hidden + weight * crossed
    angles = np.angle(centres[partners] - here)
    apart = np.abs(angles[:, :, None] - angles[:, None]) % (2 * np.pi)
    narrow = np.maximum(1 - np.minimum(apart, 2 * np.pi - apart) / 0.25, 0)
    return costs + 0.5 * narrow @ weights[own] @ weights[own]


def _gaps(offsets: Points, sizes: Points) -> Floats:
    """How far points lie outside boxes, given their offsets from the centres."""
    return np.maximum(np.abs(offsets.real) - sizes.real / 2, np.abs(offsets.imag) - sizes.imag / 2)


def _pierces(start: Points, end: Points, centres: Points, sizes: Points) -> Mask:
    """Whether straight lines pass through boxes that lie between their ends."""
    line = np.conj(end - start)
    turned = (centres - start) * line
    reach = np.abs(line.imag) * sizes.real / 2 + np.abs(line.real) * sizes.imag / 2
    length = np.abs(line)
    near = np.abs(turned.imag) < reach + _MARGIN * length
    return near & (turned.real > 0) & (turned.real < length**2)


def _crosses(a: Points, b: Points, c: Points, d: Points) -> Mask:
    """Whether the line from a to b crosses that from c to d. Sharing an end is no crossing."""
    first, second = np.conj(a - b), np.conj(d - c)
    apart = ((c - b) * first).imag * ((d - b) * first).imag < -1
    return apart & (((a - c) * second).imag * ((b - c) * second).imag < -1)


def tree_grid(edges: Mask) -> tuple[Ints, Ints]:
    """Each node's layer, just ahead of its children, and its lane. No two nodes share both."""
    order, layers = topological_order(edges), np.zeros(len(edges), dtype=np.intp)
    for node in reversed(order):
        layers[node] = layers[edges[node]].min(initial=1) - 1
    for node in order:
        if edges[:, node].any() and not edges[node].any():
            layers[node] = layers[edges[:, node]].max() + 1
    met = np.zeros(len(edges), dtype=bool)

    def lanes_from(node: int) -> list[Lane]:
        """The node joins its largest parent's lane. Other branches go to the emptier side."""
        branches = np.flatnonzero((edges[node] | edges[:, node]) & ~met).tolist()
        met[branches] = True
        found = {branch: lanes_from(branch) for branch in branches}
        branches.sort(key=lambda one: (edges[node, one], -sum(map(len, found[one]))))
        lanes = found[branches[0]] if branches else [[]]
        stem = next(lane for lane in lanes if not branches or branches[0] in lane)
        if layers[node] in layers[stem]:
            lanes.append(stem := [])
        stem.append(node)
        for branch in branches[1:]:
            before = 2 * lanes.index(stem) < len(lanes) - 1
            lanes = found[branch] + lanes if before else lanes + found[branch]
        return lanes

    lanes: list[Lane] = []
    for outlet in np.argsort(-layers - edges.any(axis=0), kind="stable").tolist():
        if not met[outlet]:
            met[outlet] = True
            lanes += lanes_from(outlet)
    numbers = np.zeros(len(edges), dtype=np.intp)
    for number, lane in enumerate(lanes):
        numbers[lane] = number
    return layers - layers.min(), numbers
