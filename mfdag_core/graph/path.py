"""The graphs along lambda, as every method returns them, and the two suggested values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.graph.algorithms import Graph, Parents, break_cycles, edge_mask
from mfdag_core.graph.directions import Direction, Directions

SPARSER_SHARE = 0.85


GRADES = ("strong", "fair", "weak")
"""How likely it is that an arrow is real, and points the way that it is drawn."""
REQUIRED = "required"
"""In place of a grade, for an edge that is there on the user's word."""


@dataclass(frozen=True)
class Edge:
    source: int
    target: int
    weight: float
    """A partial correlation, from 0 to 1, as shrunk at this lambda."""
    direction: Direction = field(default_factory=lambda: Direction(False, "none"))
    feedback: bool = False
    """Whether the target also acts back on the source, later."""
    grade: str = ""
    """One of GRADES, REQUIRED, or empty in a project that was saved without grades."""
    curved: bool = False
    """Whether the effect is far from a straight line, as when it saturates."""


@dataclass(frozen=True)
class HiddenDriver:
    """Something unmeasured that moves most nodes at once."""

    shares: tuple[float, ...]
    """By node: the share of its innovations' variance that the driver explains, or 0."""
    adjusted: bool
    """Whether the graph was found with the driver held fixed."""
    factors: int = 1
    """How many independent series it takes to describe the driver."""

    @property
    def nodes(self) -> tuple[int, ...]:
        """The positions of the nodes that it moves."""
        return tuple(j for j, share in enumerate(self.shares) if share)


@dataclass(frozen=True)
class PathStop:
    """The graph at one lambda."""

    lam: float
    edges: tuple[Edge, ...]
    deviance: float = 0.0
    """-2 log-likelihood of the scores with these edges refitted, up to a constant."""
    bic: float = 0.0

    def graph(self, n_nodes: int) -> list[Parents]:
        parents: list[list[int]] = [[] for _ in range(n_nodes)]
        for edge in self.edges:
            parents[edge.target].append(edge.source)
        return [tuple(sorted(members)) for members in parents]


def bic_choice(stops: Sequence[PathStop]) -> PathStop:
    return min(stops, key=lambda stop: stop.bic)


def sparser_choice(stops: Sequence[PathStop], model_fits: bool) -> PathStop:
    """The smallest graph that keeps most of what the BIC graph gains over the emptiest one.

    Where the model fits, BIC's edges are no faint web of side effects, and none is given up.
    """
    full = bic_choice(stops)
    if model_fits:
        return full
    emptiest = max(stops, key=lambda stop: stop.lam)
    limit = emptiest.deviance - SPARSER_SHARE * (emptiest.deviance - full.deviance)
    enough = [stop for stop in stops if stop.lam > full.lam and stop.deviance <= limit]
    return min([full, *enough], key=lambda stop: len(stop.edges))


def search_suggestions(stops: Sequence[PathStop], model_fits: bool) -> dict[str, float]:
    return {"bic": bic_choice(stops).lam, "sparser": sparser_choice(stops, model_fits).lam}


def stop_at(stops: Sequence[PathStop], lam: float) -> PathStop:
    """The last stop that is not past `lam`."""
    return next((stop for stop in reversed(stops) if stop.lam <= lam), stops[0])


def with_edges(
    stops: Sequence[PathStop], exits: Mapping[Edge, float], n_nodes: int
) -> list[PathStop]:
    """The stops with more edges, each up to its own lambda. In a cycle, the new edges stay."""
    added, lasting = np.zeros((2, n_nodes, n_nodes))
    for edge, lam in exits.items():
        added[edge.source, edge.target] = lam
    for edge in (edge for stop in stops for edge in stop.edges):
        lasting[edge.source, edge.target] += 1
    kept = break_cycles(lasting, break_cycles(added))

    def edges_of(stop: PathStop) -> tuple[Edge, ...]:
        edges = [*stop.edges, *(edge for edge, lam in exits.items() if lam > stop.lam)]
        edges.sort(key=lambda edge: (edge.source, edge.target))
        return tuple(edge for edge in edges if kept[edge.source, edge.target])

    return [replace(stop, edges=edges_of(stop)) for stop in stops]


@dataclass(frozen=True, eq=False)
class Garrote:
    """The scale s of each edge into one node, which is piecewise linear in lambda."""

    parents: Parents
    knots: Floats
    """Increasing values of lambda, from 0."""
    scales: Floats
    """s at each knot, (knots, parents)."""

    def at(self, lam: float) -> Floats:
        above = int(self.knots.searchsorted(lam, side="right"))
        if above == len(self.knots):
            return self.scales[-1]
        share = (lam - self.knots[above - 1]) / (self.knots[above] - self.knots[above - 1])
        return (1 - share) * self.scales[above - 1] + share * self.scales[above]

    def kept(self, lam: float) -> Parents:
        return tuple(compress(self.parents, self.at(lam).tolist()))


@dataclass(frozen=True, eq=False)
class Candidates:
    """The edges that a search offers, with their weights at any lambda."""

    garrotes: tuple[Garrote, ...]
    """One a child. Together they are acyclic."""
    strengths: Floats
    """(P, P), at full size."""

    def graph(self, lam: float) -> Graph:
        return [path.kept(lam) for path in self.garrotes]

    def weights(self, lam: float) -> dict[tuple[int, int], float]:
        return {
            (parent, child): float(min(abs(scale), 1) * self.strengths[parent, child])
            for child, path in enumerate(self.garrotes)
            for parent, scale in zip(path.parents, path.at(lam), strict=True)
            if scale
        }


@dataclass(frozen=True, eq=False)
class LambdaPath:
    """What a method found. A project file holds all of it."""

    method: str
    """The one that found it: never "auto"."""
    stops: tuple[PathStop, ...]
    """By increasing lambda."""
    noise: str = "free"
    """Of the paper's model on these graphs: equal or free."""
    model_fits: bool = False
    """Whether the BIC graph is known to leave no dependence between the nodes' residuals."""
    equal_noise_fits: bool = False
    notices: tuple[str, ...] = ()
    reason: str = ""
    """Why `auto` chose this method."""
    candidates: Candidates | None = None
    """The search's path between the stops."""
    directions: Directions | None = None
    """For each of the search's candidates."""
    driver: HiddenDriver | None = None
    closing: tuple[tuple[int, int], ...] = ()
    """Links that the data supports, but that would close a loop of three nodes or more."""
    confounded: tuple[tuple[int, int], ...] | None = None
    """Unlinked pairs whose innovations move together, worst first. None without lagged rows."""
    grades: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """For each of the search's candidates, or for none in a project saved without grades."""

    def edges_at(self, lam: float) -> tuple[Edge, ...]:
        """The search's weights change between the stops. No other method's do."""
        if self.candidates is None or self.directions is None:
            return stop_at(self.stops, lam).edges
        return tuple(
            Edge(*link, weight, self.directions[link], grade=self.grades.get(link, ""))
            for link, weight in sorted(self.candidates.weights(lam).items())
        )

    def mask_at(self, lam: float, n_nodes: int) -> Mask:
        return edge_mask(PathStop(lam, self.edges_at(lam)).graph(n_nodes))

    def noting(self, *notices: str) -> "LambdaPath":
        return replace(self, notices=(*self.notices, *notices))

    def renumbered(self, nodes: Sequence[int], n_nodes: int) -> "LambdaPath":
        """A path that was found among `nodes`, as one among all. Only its stops remain."""

        def edges(stop: PathStop) -> tuple[Edge, ...]:
            return tuple(
                replace(edge, source=nodes[edge.source], target=nodes[edge.target])
                for edge in stop.edges
            )

        def links(pairs: Sequence[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
            return tuple((nodes[i], nodes[j]) for i, j in pairs)

        if driver := self.driver:
            shares = dict(zip(nodes, driver.shares, strict=True))
            driver = replace(driver, shares=tuple(shares.get(j, 0.0) for j in range(n_nodes)))
        return replace(
            self,
            stops=tuple(replace(stop, edges=edges(stop)) for stop in self.stops),
            candidates=None,
            directions=None,
            grades={},
            driver=driver,
            closing=links(self.closing),
            confounded=self.confounded and links(self.confounded),
        )
