"""How much larger than usual a node's surprises are at each moment, as they are in a flood.

The squared surprise is regressed, with weights that are not negative, on these predictors: what is
usual at that time of a sample, the node's distance from usual and from its lowest value,
its neighbours' steps, and its own surprises nearby. The last is the ARCH model of Engle.
"""

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.methods.svar.conditioning import Filled
from mfdag_core.methods.svar.equations import Equations, Readings
from mfdag_core.methods.svar.layout import Axis

_KERNEL = np.exp(-np.abs(np.arange(-12, 13)) / 4)
"""How much the steps around a moment say about it."""
_MOST_POINTS = 5000
_ROUNDS = 25
_CALMEST = 0.02
"""No moment is taken to have less than this share of the usual variance."""


def conditional_variance(
    equations: Equations, found: Filled, node: int, mean: Floats, variance: Floats
) -> Floats:
    """An estimate's `variance`, as it is at each moment: see `Volatility.factor`."""
    if equations.per_sample[node]:
        return variance
    volatility = equations.kept(("volatility", node), lambda: Volatility(equations, node))
    return variance * volatility.factor(found.readings, mean, variance)


class Volatility:
    """Of one node, learned from the fitted data."""

    def __init__(self, equations: Equations, node: int) -> None:
        self._equations, self._node = equations, node
        readings = equations.readings_of(equations.data)
        axes, edges = readings.layout.axes, equations.edges
        self._neighbours = [
            i
            for i in np.flatnonzero(edges[node] | edges[:, node]).tolist()
            if axes[i] is axes[node]
        ]
        self._usual_steps = {i: _mean(self._steps(readings, i)) for i in self._neighbours}
        self._lowest = np.fmin.reduce(readings.values[node], axis=1)[:, None]

        squares, usual = self._squares(readings), readings.usual[node]
        by_time = axes[node].in_samples(squares)
        self._profile = (np.nansum(by_time, axis=0) + 5) / ((~np.isnan(by_time)).sum(axis=0) + 5)
        last = np.roll(axes[node].bridged(readings.values[node] - usual), 1, axis=1)
        predictors, _ = self._predictors(readings, squares, usual + last * (axes[node].age > 0))
        self._weights = np.array(
            [
                [np.append(_fitted(predictors[:-1, f], row), 0), _fitted(predictors[:, f], row)]
                for f, row in enumerate(squares)
            ]
        )
        """(L, 2, predictors): for a moment without and with the node's own surprises nearby."""

    def factor(self, readings: Readings, mean: Floats, variance: Floats) -> Floats:
        """(L, positions), on the `variance` of a point whose estimate is `mean`."""
        predictors, share = self._predictors(readings, self._squares(readings), mean, variance)
        without, with_own = np.einsum("lks,slp->klp", self._weights, predictors)
        return np.maximum(without + np.minimum(2 * share, 1) * (with_own - without), _CALMEST)

    def _squares(self, readings: Readings) -> Floats:
        """Squared surprises, with NaN unless the point and the one before it were measured."""
        equations, node, axes = self._equations, self._node, readings.layout.axes
        means = {
            i: readings.usual[i] + axes[i].bridged(readings.values[i] - readings.usual[i])
            for i in (node, *equations[node].parents)
        }
        squares = np.square(equations.surprises(readings, means, node))
        return np.where(np.isnan(self._steps(readings, node)), np.nan, squares)

    def _steps(self, readings: Readings, node: int) -> Floats:
        """Of its distance from usual: squared, with NaN at the start of a run."""
        away = (readings.values[node] - readings.usual[node]) / self._equations.scales(node)
        steps = np.square(np.diff(away, axis=1, prepend=np.nan))
        return np.where(readings.layout.axes[node].age > 0, steps, np.nan)

    def _predictors(
        self, readings: Readings, squares: Floats, mean: Floats, variance: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """(predictors, L, positions), and the known share of the node's own surprises nearby.

        A point that is only estimated lies further from any level than its mean does.
        """
        axis, scale = readings.layout.axes[self._node], self._equations.scales(self._node)
        own, share = _nearby(axis, squares, itself=False)
        neighbours = np.ones(len(axis))
        if self._neighbours:
            steps = np.vstack(
                [self._steps(readings, i) / self._usual_steps[i] for i in self._neighbours]
            )
            total, known = _nearby(axis, _mean(steps.T).T, itself=True)
            neighbours = total + 1 - known
        predictors = (
            self._profile[:, axis.column],
            (np.square(mean - readings.usual[self._node]) + variance) / scale**2,
            (np.square(mean - self._lowest) + variance) / scale**2,
            neighbours,
            own / (share + 1e-9),
        )
        return np.array(np.broadcast_arrays(*predictors)), share


def _mean(rows: Floats) -> Floats:
    """(rows, 1), above 0, or NaN for a row of gaps."""
    counts = (~np.isnan(rows)).sum(axis=1, keepdims=True)
    return np.nansum(rows, axis=1, keepdims=True) / np.where(counts, counts, np.nan) + 1e-12


def _nearby(axis: Axis, values: Floats, itself: bool) -> tuple[Floats, Floats]:
    """The kernel's sum over the known values of the same run, and the share that is known."""
    half, kernel = len(_KERNEL) // 2, _KERNEL.copy()
    kernel[half] = itself
    places = np.arange(len(axis)) + half * (axis.age == 0).cumsum()
    known: Mask = ~np.isnan(values)
    apart = np.zeros((2 * len(values), places[-1] + half + 1))
    apart[:, places] = np.vstack([np.where(known, values, 0), known])
    sums = np.array([np.convolve(row, kernel / kernel.sum(), "same")[places] for row in apart])
    return sums[: len(values)], sums[len(values) :]


def _fitted(predictors: Floats, squares: Floats) -> Floats:
    """The weights of (predictors, positions) by Gaussian likelihood, in EM-like steps."""
    places = np.flatnonzero(~np.isnan(squares))
    if not len(places):
        return np.eye(len(predictors))[0]
    places = places[:: -(-len(places) // _MOST_POINTS)]
    predictors, squares = predictors[:, places] + 1e-9, squares[places]
    weights = 1 / predictors.mean(axis=1) / len(predictors)
    for _ in range(_ROUNDS):
        inverse = 1 / np.maximum(weights @ predictors, _CALMEST)
        weights *= (predictors @ (squares * inverse**2)) / (predictors @ inverse)
    return weights
