"""What can hide, understate or reverse a node's effect: its sensor's noise, and a controller.

The controller's constants were shaped by made-up loops, the Tennessee plant, and rivers and weather
that have none.
"""

from itertools import islice, product

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.inputs import proposed_inputs
from mfdag_core.data.records import previous
from mfdag_core.graph.directions import CLEAR
from mfdag_core.interface.method import FittedGraph

_NOISY, _SIGNAL = 0.8, 0.2
"""The noise's share of the steps, and the least autocorrelation at lag 2 that shows a signal."""
_LAGS = 4
_FOLLOWS, _FIXED = 0.3, 0.98
"""Shares of a node's steps: what a controller's input explains at least, and nearly all."""
_HEAVY = 4.5
"""The kurtosis halfway from the normal law to Laplace's."""
_FEWEST_ROWS, _MOST_ROWS = 100, 20_000
_MOST_PAIRS = 16
"""Of functions."""


def is_noisy(result: FittedGraph, node: int) -> bool:
    """Whether white noise makes most of a function's steps.

    Its variance is what the autocovariance at lag 0 has beyond the decay from lag 2 to lag 1.
    """
    data = result.modelled
    if len(data.nodes[node].times) < 3 or data.nodes[node].levels:
        return False
    away = _deviations(result, node)
    products = away[..., 2:] * np.array([away[..., 2:], away[..., 1:-1], away[..., :-2]])
    c0, c1, c2 = products.sum(axis=(1, 3), where=~np.isnan(products.sum(axis=0)))
    return bool(((c2 > _SIGNAL * c0) & (c0 * c2 - c1**2 > _NOISY * c2 * (c0 - c1))).any())


def controlling_nodes(result: FittedGraph, node: int) -> list[int]:
    """The neighbours from whose readings a controller seems to set the node.

    A reading with floods or spikes is not being held steady, and its curved effects can pass for a
    loop. So it counts only where the fit does not take the link to run just one way.
    """
    nodes, found = result.modelled.nodes, []
    if len(nodes[node].times) < 2 or nodes[node].name in proposed_inputs(result.data):
        return []
    for edge in (edge for edge in result.links if node in (edge.source, edge.target)):
        other, direction = edge.source + edge.target - node, edge.direction
        one_way = direction.certain and direction.evidence != "constraint" and not edge.feedback
        if one_way and _has_spikes(result, other):
            continue
        if np.array_equal(nodes[node].times, nodes[other].times):
            pairs = islice(product(_lagged(result, node), _lagged(result, other)), _MOST_PAIRS)
            found += [other] * any(_is_set_from(*pair) for pair in pairs)
    return found


def _has_spikes(result: FittedGraph, node: int) -> bool:
    squares = np.square(_deviations(result, node))
    second, fourth = (np.nanmean(power, axis=(0, 2)) for power in (squares, squares**2))
    return bool((fourth > _HEAVY * second**2).any())


def _is_set_from(output: Floats, reading: Floats) -> bool:
    """Each is (rows, lags). The output follows the reading within a step, and then opposes it.

    A noisy copy would seem to push the reading on. One that follows exactly cannot show which it
    does, and has no moves of its own by which to show an effect.
    """
    rows = np.flatnonzero(~np.isnan(output + reading).any(axis=1))[:_MOST_ROWS]
    if len(rows) < _FEWEST_ROWS:
        return False
    output, reading = output[rows], reading[rows]
    gains, _, left = _regression(output[:, 0], np.hstack([reading, output[:, 1:]]))
    alone = _regression(output[:, 0], output[:, 1:])[2]
    explained = 1 - left / alone if alone else 0
    gain = gains[0] if 4 * abs(gains[0]) > abs(gains[1]) else gains[1]
    back = _regression(reading[:, 0], np.hstack([output[:, 1:2], reading[:, 1:]]))[1]
    return bool(explained > _FIXED or (explained > _FOLLOWS and np.sign(gain) * back < -CLEAR))


def _regression(target: Floats, columns: Floats) -> tuple[Floats, float, float]:
    """The slopes, the first one's z score under unequal variances, and the variance left."""
    target, columns = target - target.mean(), columns - columns.mean(axis=0)
    influence = np.linalg.pinv(columns)
    slopes = influence @ target
    left = target - columns @ slopes
    error = np.linalg.norm(influence[0] * left)
    return slopes, float(slopes[0] / error) if error else 0.0, float(left.var())


def _lagged(result: FittedGraph, node: int) -> Floats:
    """(L, points, lags): each deviation, and those before it."""
    data, lags = result.modelled, [_deviations(result, node)]
    for _ in range(_LAGS):
        lags.append(previous(data, data.nodes[node], lags[-1]))
    return np.stack(lags, axis=-1).swapaxes(0, 1).reshape(lags[0].shape[1], -1, len(lags))


def _deviations(result: FittedGraph, node: int) -> Floats:
    return result.modelled.nodes[node].values - result.model.usual(node, result.modelled)
