"""Whether logarithms would make a graph's links more linear, which skew alone does not say.

Flows that add up are skewed and yet linear, and logarithms then bend what was straight.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from mfdag_core.arrays import Floats, Pair
from mfdag_core.data.curves import Curves
from mfdag_core.data.dataset import Dataset, take_samples
from mfdag_core.data.preparation import to_log

_COMPONENTS = 4
_MOST_SAMPLES = 1000
_MOST_POINTS = 200


def log_gain(data: Dataset, nodes: Sequence[str], pairs: Sequence[Pair]) -> float:
    """What the pairs at these nodes share linearly with logarithms, over what they do without.

    A pair shares the Gaussian mutual information of its leading components, less chance.
    """
    data = take_samples(data, np.arange(0, data.n_samples, -(-data.n_samples // _MOST_SAMPLES)))

    # Skew can hide a node's links altogether, so one without any is tried against all others.
    alone = {*nodes} - {name for pair in pairs for name in pair}
    pairs = [*pairs, *((a, b) for a in sorted(alone) for b in data.names if a != b)]

    @cache
    def components(name: str, log: bool) -> Floats:
        node = data[name]
        return _components(to_log(node, node.values) if log else node.values)

    def shared(log: bool) -> float:
        total = 0.0
        for pair in (pair for pair in pairs if {*pair} & {*nodes}):
            one, other = (components(name, log and name in nodes) for name in pair)
            squares = np.linalg.svd(one.T @ other, compute_uv=False) ** 2
            chance = one.shape[1] * other.shape[1] / len(one)
            total += max(-np.log(np.maximum(1 - squares, 1e-6)).sum(), chance)
        return total

    return shared(True) / plain if (plain := shared(False)) else 1.0


def _components(values: Floats) -> Floats:
    """(N, a few), orthonormal."""
    curves = Curves(values)
    unit = curves.minus(curves.mean) / np.sqrt(np.maximum(curves.variance, 1e-300))[:, None]
    table = unit.reshape(len(unit), -1)
    table = table[:, :: -(-table.shape[1] // _MOST_POINTS)]
    left, sizes, _ = np.linalg.svd(table, full_matrices=False)
    return left[:, :_COMPONENTS][:, sizes[:_COMPONENTS] > 1e-6 * sizes[0]]
