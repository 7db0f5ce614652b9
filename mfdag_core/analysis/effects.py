"""How a change travels along the graph, and which arrows on its way are in doubt."""

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.fitting.result import Result
from mfdag_core.model.parameters import Model
from mfdag_core.structure.graph import reachable, topological_order

_MOST_NAMED = 4


def total_effects(model: Model) -> Floats:
    """(I - C)^-1, (M, M): the coefficients are the disturbances times this.

    Substitution in causal order keeps exact zeros where no path leads, whatever the units.
    """
    layout = model.layout
    total = np.eye(layout.total)
    for child in topological_order(model.edges):
        rows, span = layout.rows(model.families[child].parents), layout.spans[child]
        total[:, span] += total[:, rows] @ model.coefficients[rows, span]
    return total


def leads_to(result: Result) -> Mask:
    """Entry (i, j) says whether i is j or one of its ancestors."""
    return reachable(result.adjacency) | np.eye(len(result.data.nodes), dtype=bool)


def uncertain_edges(result: Result) -> Mask:
    edges = np.zeros_like(result.adjacency)
    for edge in result.links:
        edges[edge.source, edge.target] = not edge.direction.certain
    return edges


def arrows(result: Result, edges: Mask, stakes: Floats) -> str:
    """Name these edges in a sentence, those with most at stake first. `stakes` broadcasts."""
    names, order = result.data.names, np.argsort(-(edges * stakes)[edges], kind="stable")
    named = [f"{names[i]} → {names[j]}" for i, j in np.argwhere(edges)[order]]
    more = f" and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    return ", ".join(named[:_MOST_NAMED]) + more


def function_scales(result: Result, node: int) -> Floats:
    """(L, 1): each function's standard deviation between samples, on the model's scale."""
    return np.sqrt(result.problem.start().observed.nodes[node].variance)[:, None]
