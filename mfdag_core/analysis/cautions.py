"""How a change travels along the graph, and why its effects may be wrong."""

from collections.abc import Iterator, Mapping

import numpy as np

from mfdag_core.analysis.checks import loops, suspected_nodes
from mfdag_core.analysis.masking import controlling_nodes, is_noisy
from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Node
from mfdag_core.errors import first_few, listed
from mfdag_core.graph.algorithms import reachable
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import Intervention

_MOST_NAMED = 4
_ARRIVED = 0.25
"""Lower shares of a peak are too often the noise of the coefficients."""

_WELL_CARRIED = 0.9
_MOST_LOOPS = 3
_DIED_AWAY = 0.02
"""The share of its peak below which an effect is no longer drawn."""


def leads_to(result: FittedGraph) -> Mask:
    """Entry (i, j) says whether i is j or one of its ancestors."""
    return reachable(result.adjacency) | np.eye(len(result.data.nodes), dtype=bool)


def uncertain_edges(result: FittedGraph) -> Mask:
    edges = np.zeros_like(result.adjacency)
    for edge in result.links:
        edges[edge.source, edge.target] = not edge.direction.certain
    return edges


def arrows(result: FittedGraph, edges: Mask, stakes: Floats) -> str:
    """Name these edges in a sentence, those with most at stake first. `stakes` broadcasts."""
    names, order = result.data.names, np.argsort(-(edges * stakes)[edges], kind="stable")
    named = [f"{names[i]} → {names[j]}" for i, j in np.argwhere(edges)[order]]
    return first_few(named, _MOST_NAMED)


def inflated_edges(result: FittedGraph) -> Mask:
    """The edges whose effect a suspected hidden common cause of both ends may inflate."""
    return result.adjacency & sharing_a_cause(result)


def sharing_a_cause(result: FittedGraph) -> Mask:
    """(P, P): the pairs of which the checks suspect both nodes of a hidden common cause."""
    suspects = np.isin(result.data.names, list(suspected_nodes(result)))
    return np.outer(suspects, suspects)


def arrival(effect: Floats) -> int:
    """The first point at which an effect has a quarter of its largest size."""
    return int((np.abs(effect) >= _ARRIVED * np.abs(effect).max()).argmax())


def inflated_nodes(result: FittedGraph, node: int) -> Mask:
    """(P,): the descendants to which the way leads between two nodes that may share a cause."""
    paths = leads_to(result)
    shared = sharing_a_cause(result) & paths & ~np.eye(len(paths), dtype=bool)
    return shared[paths[node]].any(axis=0) @ paths


def cautions(
    result: FittedGraph,
    node: int,
    found: Intervention,
    sizes: Floats,
    inflated: Mask,
    curves: Mapping[int, tuple[Floats, Floats]],
) -> Iterator[str]:
    """`sizes` says how far each node moves, and `curves` holds each before and after."""
    yield from _doubts(result, node, sizes)
    if inflated.any():
        names = [result.data.names[j] for j in np.argsort(-sizes, kind="stable") if inflated[j]]
        yield (
            f"The effect on {listed(names, 4)} may be inflated: the checks suspect a cause that "
            "was not measured and that moves nodes on the way, and their links take up its effect."
        )
    if result.dynamics is not None:
        yield from _masked(result, node)
    yield from _left_out(result, node, sizes)
    yield from _limits(result, node, found, curves)


def _masked(result: FittedGraph, node: int) -> Iterator[str]:
    names = result.data.names
    if others := [names[j] for j in controlling_nodes(result, node)]:
        yield (
            f"A controller seems to set {names[node]!r} from {listed(others, 3)}. The data then "
            "shows mostly the controller's rule, so the effect may be hidden, understated or "
            "reversed. A test in which it is moved by hand would show it."
        )
    if is_noisy(result, node):
        yield (
            f"Most of the steps of {names[node]!r} look like noise on a slower signal. If that is "
            "the sensor's noise, the effect of a short change is understated or hidden, and an "
            "arrow may be reversed. The total of a lasting change suffers less."
        )


def _doubts(result: FittedGraph, node: int, sizes: Floats) -> Iterator[str]:
    uncertain, below = uncertain_edges(result), leads_to(result)[node]
    if (on_the_way := uncertain & below[:, None]).any():
        named = arrows(result, on_the_way, sizes[:, None] * sizes)
        yield (
            f"The way runs over arrows of uncertain direction: {named}. "
            "If one points the other way, nothing passes along it."
        )
    if (incoming := uncertain & below & ~below[:, None]).any():
        yield (
            "More nodes may respond if an uncertain arrow points the other way: "
            f"{arrows(result, incoming, sizes)}."
        )


def _left_out(result: FittedGraph, node: int, sizes: Floats) -> Iterator[str]:
    below, names = leads_to(result)[node], result.data.names
    fuller, weights = result.fullest, np.zeros((len(names),) * 2)
    for edge in fuller.links:
        weights[edge.source, edge.target] = edge.weight
    if (cut := fuller.adjacency & ~result.adjacency & below[:, None]).any():
        yield (
            "This lambda cuts fainter links that would carry the change: "
            f"{arrows(result, cut, sizes[:, None] * weights)}. Their effects are left out, and "
            f"need not be 0. Lower lambda to {fuller.lam:g} to include them."
        )
    if moved := [loop for loop in loops(result) if below[names.index(loop[-1])]]:
        named = [f"{loop[-1]} → {loop[0]}" for loop in moved]
        yield (
            "A feedback loop is left out: the data also shows "
            f"{first_few(named, _MOST_LOOPS)}. "
            "What comes back that way may damp or amplify these effects."
        )


def _limits(
    result: FittedGraph, node: int, found: Intervention, curves: Mapping[int, tuple[Floats, Floats]]
) -> Iterator[str]:
    nodes = result.data.nodes
    if found.carried < _WELL_CARRIED:
        yield (
            f"Only {found.carried:.0%} of this change has a shape that the fit knows for "
            f"{nodes[node].name!r}. The effect of the rest is unknown and is left out."
        )
    if found.unheard_of:
        yield "No samples differ by a change like this one, so the effects are an extrapolation."
    outside = [
        nodes[i].name
        for i, (before, after) in curves.items()
        if _excess(nodes[i], after) > _excess(nodes[i], before) + 0.02
    ]
    if outside:
        yield (
            f"The change takes {listed(outside)} outside the range of the data. "
            "Nothing is known of the effects out there."
        )


def _excess(node: Node, curves: Floats) -> float:
    """How far the curves leave the range of the node's values, as a share of that range."""
    low, high = (f(node.values, axis=(0, 2))[:, None] for f in (np.nanmin, np.nanmax))
    return float((np.maximum(low - curves, curves - high) / (high - low)).max(initial=0))


def lasting(effects: Floats) -> int:
    """How many points of (..., points) effects it takes until all have died away."""
    sizes = np.abs(effects).reshape(-1, effects.shape[-1])
    alive = (sizes > _DIED_AWAY * sizes.max(axis=1, keepdims=True)).any(axis=0)
    return int(np.flatnonzero(alive).max(initial=-1)) + 2
