"""The curves behind a test, one a group: an edge's effect along the trial, and a node's mean.

Each 95% band is simultaneous: it holds at all times and for all functions together.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mfdag_core.analysis.permutation import mean_test, sign_flips, standard_errors
from mfdag_core.analysis.residual_products import Regressions, Residuals, block_starts
from mfdag_core.analysis.samples import to_user
from mfdag_core.analysis.significance import PERMUTATIONS, stretches
from mfdag_core.analysis.units import cells_of, link_units
from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.curves import Curves
from mfdag_core.data.dataset import Node
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import Forecast
from mfdag_core.linalg import one_blas_thread


@dataclass(frozen=True, eq=False)
class Effect:
    """Of one typical rise in the source, in the block of it that shows most in the target."""

    function: str
    during: tuple[float, float]
    rise: float
    """The standard deviation of that block between trials, beyond the other parents."""
    times: Floats
    """The middle of each block of the target."""
    curves: Mapping[str, Forecast]
    """By group, or under "" for all. Each is (L, blocks), with NaN for a band that is unbounded."""


def effect_along(result: FittedGraph, source: int, target: int) -> Effect:
    """On the modelled scale, for separate trials. The band allows for the choice of the block."""
    data, regressions = result.modelled, Regressions(result)
    cause, node = data.nodes[source], data.nodes[target]
    with one_blas_thread():
        residuals, units = regressions.residuals(source, target), link_units(data, regressions)
        rises, (products, chance) = residuals.scales[0], residuals.products(units)
        t = np.abs(products.mean(axis=0)) / standard_errors(products, chance).clip(1e-300)
        block = int((t.reshape(len(rises), -1) ** 4).sum(axis=1).argmax())
        curves, shape = {}, (len(node.functions), -1)
        for name, own in _by_group(units, data.groups):
            slopes = _slopes(residuals.among(own >= 0), own)
            curves[name] = Forecast(*(rises[block] * one[block].reshape(shape) for one in slopes))
    function, place = divmod(block, count := len(block_starts(cause)))
    during = stretches(cause, np.arange(count) == place)[0]
    return Effect(cause.functions[function], during, rises[block], _middles(node), curves)


def _slopes(residuals: Residuals, units: Ints) -> Forecast:
    """(source's features, target's): the regression of each on each, with one band for all."""
    (products, chance), (x, y) = residuals.products(units), residuals.scales
    shares = (residuals.variances(units) / np.where(x > 0, x, 1) ** 2).repeat(len(y), axis=1)
    weight = shares.mean(axis=0).clip(1e-300)
    slopes = products.mean(axis=0) / weight
    left, common = products - slopes * shares, chance * (1 - slopes**2).clip(0)
    limit = mean_test(left, common, _signs(len(left))).limit / residuals.worth**0.5
    band = _banded(slopes, standard_errors(left, common) / weight, limit)
    return Forecast(
        *(one.reshape(len(x), -1) * y / np.where(x > 0, x, np.nan)[:, None] for one in band)
    )


def mean_curves(result: FittedGraph, node: int) -> dict[str, Forecast]:
    """By group: the mean of its subjects' mean curves, (L, T) in the user's units."""
    whole = result.problem.uncentred
    cells, curves = cells_of(whole), {}
    means = cells.means(whole.nodes[node].values)
    for group, name in enumerate(cells.names):
        own = Curves(means[cells.groups == group])
        counts = own.seen.sum(axis=0)
        left, mean = own.minus(own.mean), np.where(counts, own.mean, np.nan)
        errors = np.sqrt(np.square(left).sum(axis=0) / np.where(counts > 1, counts, np.nan))
        errors /= np.sqrt(np.maximum(counts - 1, 1))
        with one_blas_thread():
            limit = mean_test(left.reshape(len(left), -1), None, _signs(len(left))).limit
        curves[name] = Forecast(*to_user(result, node, np.array(_banded(mean, errors, limit))))
    return curves


def _by_group(units: Ints, groups: tuple[str, ...]) -> Iterator[tuple[str, Ints]]:
    """Each group's units, numbered afresh."""
    for name in dict.fromkeys(groups or [""]):
        inside = (units >= 0) & (np.array(groups or [""]) == name)
        if inside.any():
            own = np.full(len(units), -1)
            own[inside] = np.unique(units[inside], return_inverse=True)[1]
            yield name, own


def _signs(n_units: int) -> Floats:
    return sign_flips(n_units, PERMUTATIONS, np.random.default_rng(0))


def _banded(mean: Floats, errors: Floats, limit: float) -> Forecast:
    margin = errors * (limit if np.isfinite(limit) else np.nan)
    return Forecast(mean, mean - margin, mean + margin)


def _middles(node: Node) -> Floats:
    starts = block_starts(node)
    return np.add.reduceat(node.times, starts) / np.diff(starts, append=len(node.times))
