"""Where the nodes stand: in causal layers, the same at every lambda of one path."""

import re
import textwrap
from dataclasses import dataclass, field, replace
from functools import lru_cache
from unicodedata import east_asian_width

import numpy as np

from mfdag_core.arrays import Ints, Mask
from mfdag_core.figures.placement import Board, Points, clearest_bend, crossings, place, tree_grid
from mfdag_core.graph.algorithms import break_cycles, depths
from mfdag_core.interface.method import FittedGraph

FONT_SIZE = 14
PADDING = 6
"""Between a label and its box."""
CANVAS = 700 + 540j
"""The pixels that the graph has on a laptop. Larger layouts are shown scaled down."""
_LINE_LENGTH = 14
_FAINT, _PLAIN, _STRONG = 0.06, 0.25, 1.0
"""Edges only below the BIC choice of lambda, those of the BIC graph, and of the sparser one."""
_TREELIKE = 1.2
"""Edges a node, below which a tangled graph is also tried as a tree."""
_TREE_GAP = 36 + 12j
"""Between layers, and between lanes."""
_MOST_SHRINK = 1.35

WeightedLink = tuple[int, int, float]


@dataclass(frozen=True, eq=False)
class GraphLayout:
    """Nodes are in the data's order. Points and sizes are complex pixels: x + iy, y downwards."""

    labels: tuple[str, ...]
    """The names, wrapped and if need be shortened."""
    centres: Points
    sizes: Points
    layers: Ints
    downward: bool
    """Whether causes are above their effects, and not to their left."""
    _bends: dict[tuple[int, int], float] = field(default_factory=dict)

    def bend(self, source: int, target: int) -> float:
        """The roundness that takes this edge clear of other nodes: see `placement.curve`."""
        if (source, target) not in self._bends:
            self._bends[source, target] = clearest_bend(self.centres, self.sizes, source, target)
        return self._bends[source, target]

    def return_bend(self, source: int, target: int) -> float:
        """For an arrow from the target back to the source, just clear of the edge's own curve."""
        apart = np.clip(36 / (abs(self.centres[source] - self.centres[target]) + 1), 0.1, 0.6)
        choices = np.array([apart, -apart]) - self.bend(source, target)
        return round(clearest_bend(self.centres, self.sizes, target, source, choices), 2)

    def with_box_above(self, label: str) -> "GraphLayout":
        """With one more node, last, over the middle of the others."""
        left, right = self.centres.real.min(), self.centres.real.max()
        top = (self.centres - self.sizes / 2).imag.min()
        return replace(
            self,
            labels=(*self.labels, label),
            centres=np.append(self.centres, complex((left + right) / 2, top - 50)),
            sizes=np.append(self.sizes, _box(label)),
            layers=np.append(self.layers, -1),
        )


def graph_layout(result: FittedGraph) -> GraphLayout:
    """Made for the two suggested graphs above all, whose edges lead to later layers.

    Where BIC's graph is a dense web, it could not be tidy anyway, and the sparser one alone counts.
    """
    stops, suggested = result.outcome.stops, result.suggestions
    weights = {(edge.source, edge.target): _FAINT for stop in stops for edge in stop.edges}
    for name, weight in (("bic", _PLAIN), ("sparser", _STRONG)):
        edges = next(stop.edges for stop in stops if stop.lam == suggested[name])
        weights.update({(edge.source, edge.target): weight for edge in edges})
    strong = {pair: weight for pair, weight in weights.items() if weight == _STRONG}
    if sum(weight == _PLAIN for weight in weights.values()) > len(strong) / 2 > 0:
        weights = strong
    return arrange(result.data.names, tuple((*pair, weights[pair]) for pair in sorted(weights)))


@lru_cache(maxsize=32)
def arrange(names: tuple[str, ...], links: tuple[WeightedLink, ...]) -> GraphLayout:
    """Lay out (source, target, importance from 0 to 1) edges, which may hold cycles."""
    short = list(map(wrapped, names))
    labels = tuple(
        label if short.count(label) == 1 else wrapped(name, most_lines=10)
        for name, label in zip(names, short, strict=True)
    )
    sizes = np.array([_box(label) for label in labels])
    ends = np.array([link[:2] for link in links], dtype=np.intp).reshape(-1, 2)
    weights = np.array([link[2] for link in links])
    forward = _forward(len(names), ends, weights)
    depth = int(depths(forward).max()) + 1

    scale = max(1.0, float(np.sqrt(np.sum(area(sizes + 44 + 36j)) / 0.62 / area(CANVAS))))
    squeeze = _length(sizes, depth) / CANVAS.real, _length(_flip(sizes), depth) / CANVAS.imag
    downward = squeeze[0] > max(1.1 * scale, 1.15 * squeeze[1])
    # In a deep graph, neighbouring layers interleave before the labels shrink.
    canvas = np.array(CANVAS * max(scale, 0.5 * squeeze[downward]))
    turn = _flip if downward else np.asarray
    spots = _spots(turn(sizes), complex(turn(canvas)), depth)
    centres, layers = place(
        Board(turn(sizes), ends, weights, forward, spots), _spread(forward, len(spots))
    )
    annealed = GraphLayout(labels, turn(centres), sizes, layers, downward)
    main = ends[weights > _FAINT]
    if len(main) < _TREELIKE * len(names) and scale < _MOST_SHRINK:
        # Crowded layers make a branch zigzag, which is as bad as a crossing.
        tangle = crossings(annealed.centres, main) + (squeeze[downward] > scale)
        tree = _as_tree(labels, sizes, forward)
        if tree is not None and crossings(tree.centres, main) < tangle:
            return tree
    return annealed


def _as_tree(labels: tuple[str, ...], sizes: Points, forward: Mask) -> GraphLayout | None:
    """None if it would have to be shown too small, either way round."""
    layers, lanes = tree_grid(forward)
    n_layers, n_lanes = layers.max() + 1, lanes.max() + 1
    box = complex(sizes.real.max(), sizes.imag.max())
    for downward in (False, True):
        turn = _flip if downward else np.asarray
        step, canvas = turn(np.array(box)) + _TREE_GAP, turn(np.array(CANVAS))
        along, across = canvas.real / n_layers, canvas.imag / n_lanes
        shrink = max(1, step.real / along, step.imag / across)
        if shrink < _MOST_SHRINK:
            centres = np.asarray(shrink * (along * layers + 1j * across * lanes), dtype=complex)
            return GraphLayout(labels, turn(centres), sizes, layers, downward)
    return None


def wrapped(name: str, most_lines: int = 3) -> str:
    """In short lines. If they are too many, the middle goes: names mostly differ at the ends."""
    name = " ".join(name.split()) or " "
    if len(name) <= _LINE_LENGTH:
        return name
    lines = [""]
    for word in re.findall(r"[^ _/-]*[ _/-]?", name):
        for piece in textwrap.wrap(word, _LINE_LENGTH + 2, drop_whitespace=False):
            if lines[-1] and len(lines[-1] + piece.rstrip()) > _LINE_LENGTH:
                lines.append("")
            lines[-1] += piece
    if len(lines) > most_lines:
        lines = [*lines[: most_lines - 1], "…" + name[1 - _LINE_LENGTH :]]
    return "\n".join(line.strip() for line in lines)


def _box(label: str) -> complex:
    """An estimate for a sans-serif font, a little on the large side."""
    lines = label.split("\n")
    width = max(sum(map(_letter_width, line)) for line in lines)
    return complex(width, len(lines)) * FONT_SIZE + 2 * PADDING * (1 + 1j)


def _letter_width(letter: str) -> float:
    if east_asian_width(letter) in "WF" or letter in "MW@%…":
        return 1.0
    return 0.72 if letter.isupper() or letter in "mw" else 0.32 if letter in "fijlrt .,:" else 0.57


def _forward(n_nodes: int, ends: Ints, weights: np.ndarray) -> Mask:
    """The edges that set the layers. Faint ones count only where they agree with the rest."""
    matrix = np.zeros((n_nodes, n_nodes))
    matrix[tuple(ends.T)] = weights
    acyclic = break_cycles(matrix)
    layers = depths(acyclic & (matrix > _FAINT))
    return acyclic & (layers[:, None] < layers)


def _spread(forward: Mask, n_layers: int) -> Ints:
    """Each node in the first layer that its parents allow and that has room left."""
    latest = n_layers - 1 - depths(forward.T)
    layers, counts = np.zeros(len(forward), dtype=np.intp), np.zeros(n_layers)
    room = max(1.2 * len(forward) / n_layers, 7)
    for node in np.argsort(latest, kind="stable"):
        first = layers[forward[:, node]].max(initial=-1) + 1
        layers[node] = first + np.argmin(np.maximum(counts[first : latest[node] + 1] + 1, room))
        counts[layers[node]] += 1
    return layers


def _spots(sizes: Points, canvas: complex, depth: int) -> Points:
    """(layers, slots). A graph too broad for its depth gets more layers to spread over."""
    along, across = sizes.real.max(), sizes.imag.max()
    n_layers = max(depth, int(np.ceil(np.sum(sizes.imag + 14) / (0.75 * canvas.imag))))
    length = min(canvas.real - along, (n_layers - 1) * (along + 130))
    breadth = min(canvas.imag - across, len(sizes) * (across + 22))
    n_slots = 2 * int(np.clip(breadth / (sizes.imag.mean() + 14), 4, 16)) + 1
    steps = np.linspace(0, length, n_layers)
    return steps[:, None] + 1j * breadth * np.linspace(-0.5, 0.5, n_slots)


def _length(sizes: Points, depth: int) -> float:
    """What layers along the real axis need if they do not interleave."""
    return float(depth * (sizes.real.mean() + 42) - 42)


def area(sizes: Points | complex) -> np.ndarray:
    return np.asarray(sizes.real * sizes.imag)


def _flip(points: Points) -> Points:
    return points.imag + 1j * points.real
