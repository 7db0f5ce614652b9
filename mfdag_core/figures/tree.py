"""A layout for graphs that are nearly trees, like a river's map: each branch has a lane of its own.

Annealing moves one node at a time, and so cannot untangle long branches.
"""

import numpy as np

from mfdag_core.arrays import Ints, Mask
from mfdag_core.structure.graph import topological_order

Lane = list[int]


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
