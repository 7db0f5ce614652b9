"""The log transform for skewed data that is never negative, and its inverse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.errors import InputError, check_known


def logged(data: Dataset, names: Sequence[str]) -> Dataset:
    """The data with log(value + offset) in the named nodes."""
    check_known("Log transform", names, data.names)
    if not names:
        return data
    nodes = tuple(
        replace(node, values=to_log(node, node.values)) if node.name in names else node
        for node in data.nodes
    )
    return replace(data, nodes=nodes)


def to_log(node: Node, values: Floats) -> Floats:
    """Transform (..., L, T) values with the offsets of `node`."""
    shifted = values + log_offsets(node)[:, None]
    if (node.values < 0).any() or (shifted <= 0).any():
        raise InputError(
            f"Node {node.name!r} has values that are too low for a logarithm. "
            "Turn its log transform off."
        )
    return np.log(shifted)


def from_log(node: Node, values: Floats) -> Floats:
    """(..., L, T) values back in the units of `node`."""
    return np.exp(values) - log_offsets(node)[:, None]


def log_offsets(node: Node) -> Floats:
    """(L,): 0, or for a function that reaches zero, a tenth of its median positive value."""
    offsets = np.zeros(len(node.functions))
    for index, values in enumerate(node.values.transpose(1, 0, 2)):
        if (values == 0).any():
            positive = values[values > 0]
            offsets[index] = np.median(positive) / 10 if positive.size else 1.0
    return offsets
