"""What the user has chosen about the graph's drawing: where nodes stand, and which edges show."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from mfdag_core.arrays import Ints, Pair
from mfdag_core.figures.layers import CANVAS, GraphLayout, area, graph_layout
from mfdag_core.figures.placement import Points
from mfdag_core.graph.path import Edge
from mfdag_core.graph.stability import Stability
from mfdag_core.interface.method import FittedGraph

_ROOM = 30 + 30j
"""Between two boxes, so that the arrow between them shows."""
_FILLED = 0.3
"""The share of a map that boxes may take before it grows past the canvas."""

Positions = Mapping[str, tuple[float, float]]
"""Centres of nodes by name, in pixels with y downwards."""


def layout_with(result: FittedGraph, positions: Positions) -> GraphLayout:
    """Nodes without a position stand in rows below the others. With none, the layers hold."""
    known = tuple(positions.get(name) for name in result.data.names)
    return _moved(graph_layout(result), known) if any(known) else graph_layout(result)


def positions_of(result: FittedGraph, positions: Positions) -> dict[str, tuple[float, float]]:
    """Where every node is drawn."""
    return _named(result.data.names, layout_with(result, positions).centres)


def from_coordinates(result: FittedGraph, points: Mapping[str, complex]) -> tuple[Positions, int]:
    """Points with y upwards as positions, and how many had to make room for their neighbours.

    Both axes get one scale. Points that already suit the drawing, as saved ones do, keep theirs.
    """
    sizes = graph_layout(result).sizes[[result.data.names.index(name) for name in points]]
    centres = np.conj(np.array(list(points.values()), dtype=complex))
    canvas = CANVAS * max(1.0, np.sqrt(area(sizes + _ROOM).sum() / _FILLED / area(CANVAS)))
    extent = max(np.ptp(centres.real) / canvas.real, np.ptp(centres.imag) / canvas.imag)
    if 0.2 < extent < 4 and abs(centres).max() < 1e5 and not _overlaps(centres, sizes / 2).any():
        return _named(tuple(points), centres), 0
    centres = (centres - centres.mean()) / (extent or 1)
    apart = _pushed_apart(centres, sizes + _ROOM)
    return _named(tuple(points), apart), int((abs(apart - centres) > 1).sum())


@lru_cache(maxsize=32)
def _moved(layout: GraphLayout, known: tuple[tuple[float, float] | None, ...]) -> GraphLayout:
    placed = np.array([complex(*point) for point in known if point])
    left, width = placed.real.min(), max(np.ptp(placed.real), CANVAS.real)
    step = layout.sizes.real.max() + 1j * layout.sizes.imag.max() + _ROOM
    centres, count = [], 0
    for point in known:
        row, column = divmod(count, int(width // step.real) + 1)
        spare = complex(left + column * step.real, placed.imag.max() + (row + 1.5) * step.imag)
        centres.append(complex(*point) if point else spare)
        count += not point
    return replace(layout, centres=np.array(centres), _bends={})


def _pushed_apart(centres: Points, sizes: Points) -> Points:
    # The nudge gives nodes at one place a direction to part in.
    centres = centres + 0.01 * np.exp(2.4j * np.arange(len(centres)))
    for _ in range(400):
        if not (close := _overlaps(centres, sizes)).any():
            break
        offsets = centres[:, None] - centres
        centres = centres + 1.5 * (close * np.exp(1j * np.angle(offsets))).sum(axis=1)
    return centres


def _overlaps(centres: Points, sizes: Points) -> np.ndarray:
    offsets, reach = centres[:, None] - centres, (sizes[:, None] + sizes) / 2
    close = (abs(offsets.real) < reach.real) & (abs(offsets.imag) < reach.imag)
    return close & ~np.eye(len(centres), dtype=bool)


def _named(names: tuple[str, ...], centres: Points) -> dict[str, tuple[float, float]]:
    points = zip(names, centres.round(1).tolist(), strict=True)
    return {name: (point.real, point.imag) for name, point in points}


@dataclass(frozen=True, kw_only=True)
class DrawOptions:
    positions: Positions = field(default_factory=dict)
    stability: Stability | None = None
    min_present: float = 0.0
    """Edges whose nodes are linked in a smaller share of the resamples are not drawn."""

    def counts(self, result: FittedGraph) -> Ints | None:
        """(P, P): the resamples that have each edge, if this lambda was resampled."""
        stability = self.stability
        if (
            not stability
            or stability.names != result.data.names
            or result.lam not in stability.lams
        ):
            return None
        return stability.counts[stability.lams.index(result.lam)]

    def shown(self, result: FittedGraph) -> list[Edge]:
        """The edges that the filter lets through."""
        hidden, edges = self.hidden(result), zip(result.pairs, result.links, strict=True)
        return [edge for pair, edge in edges if pair not in hidden]

    def hidden(self, result: FittedGraph) -> set[Pair]:
        """The edges that the filter leaves out."""
        if self.stability is None or (counts := self.counts(result)) is None:
            return set()
        rare = (counts + counts.T) / self.stability.n_resamples < self.min_present
        edges = zip(result.pairs, result.links, strict=True)
        return {pair for pair, edge in edges if rare[edge.source, edge.target]}


AS_FITTED = DrawOptions()
"""In causal layers, and with every edge."""
