"""Curved effects: the broken line by which one level follows another, and normal scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.curves import on_grid
from mfdag_core.graph.student_t import residuals
from mfdag_core.methods.svar.design import LaggedDesign
from mfdag_core.methods.svar.series import Series

_PIECES = 10
_MOST_POINTS = 3000
_POINTS_A_PIECE = 10
_BENT = 0.2
"""An effect is curved if a curve explains this share of what a straight line leaves."""
_VISIBLE = 0.05
"""And this share of all the variance, or the bend could not be seen."""
_ONE_WAY = 0.25
"""Measured pairs came down to 0.31 in the wrong direction, and simulated ones up to 0.24."""

_NEAR_NORMAL = 0.99
"""Readings that correlate this well with their normal scores are left as they are."""
_MOST_READINGS, _MOST_KNOTS = 50_000, 1000


@dataclass(frozen=True, eq=False)
class Curve:
    """From one function of the source to one of the target, `lag` steps later."""

    source_function: int
    target_function: int
    lag: int
    knots: Floats
    heights: Floats
    left: float
    """The share of the target's variance that it leaves."""
    straight_left: float
    """And that a straight line leaves."""

    @property
    def is_bent(self) -> bool:
        return self.straight_left - self.left > max(_BENT * self.straight_left, _VISIBLE)


class Levels:
    """A member's readings along the timeline, with the background still in them."""

    def __init__(self, design: LaggedDesign, member: int) -> None:
        series = design.series[member]
        self.values = member_readings(design, member)
        """(L, positions), with NaN for a gap."""
        self.rows = series.rows[series.spread_rows(_MOST_POINTS)]
        self.lags = np.array([0, *(band.start for band in series.bands(parts=4))])
        self.knots = [_knots(one[self.rows]) for one in self.values]

    def points(self, target: "Levels", functions: Sequence[int], lag: int) -> Floats:
        """(2, points): one of its functions, and one of the target's `lag` steps later."""
        x, y = self.values[functions[0], self.rows - lag], target.values[functions[1], self.rows]
        return np.array([x, y])[:, ~np.isnan(x + y)]


def is_function(forward: Curve | None, backward: Curve | None) -> bool:
    """Whether the target is at once a curved function of the source, and the reverse is far off.

    Saturation and thresholds lose something of their cause, which no curve can bring back.
    """
    if forward is None or forward.lag:
        return False
    rival = min(forward.straight_left, 1 if backward is None else backward.left)
    return forward.left < _ONE_WAY * rival


def fit_curve(source: Levels, target: Levels) -> Curve | None:
    """Between the two functions, and at the lag, where a curve explains most.

    None if the source takes too few values to bend anything, or there are too few points.
    """
    ys = target.values[:, source.rows]
    explained = {}
    for a, (values, knots) in enumerate(zip(source.values, source.knots, strict=True)):
        if len(knots) > 2:
            xs = values[source.rows - source.lags[:, None]]
            pieces = np.searchsorted(knots[1:-1], xs)
            for b, y in enumerate(ys):
                shares = _explained(pieces, y, ~np.isnan(xs + y))
                explained[a, b, int(source.lags[shares.argmax()])] = shares.max()
    if not explained:
        return None
    a, b, lag = max(explained, key=explained.__getitem__)
    (x, y), knots = source.points(target, (a, b), lag), source.knots[a]
    if len(x) < _POINTS_A_PIECE * _PIECES or not np.ptp(x) or not np.ptp(y):
        return None
    hats = np.array([np.interp(x, knots, height) for height in np.eye(len(knots))])
    # A faint pull between neighbouring heights carries the line across a piece with no points.
    pull = 1e-3 * np.diff(np.eye(len(knots)), axis=0)
    heights = np.linalg.solve(hats @ hats.T + pull.T @ pull, hats @ (y - y.mean()))
    left, straight = (y - heights @ hats).var() / y.var(), 1 - np.corrcoef(x, y)[0, 1] ** 2
    return Curve(a, b, lag, knots, heights + y.mean(), float(left), float(straight))


def _knots(values: Floats) -> Floats:
    """Half way between even steps of rank and of value, so that a long tail gets some too."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(levels) < _PIECES:
        return levels
    along = (counts.cumsum() - counts / 2) / counts.sum() + (levels - levels[0]) / np.ptp(levels)
    places = np.searchsorted(along, np.linspace(along[0], along[-1], _PIECES + 1))
    return levels[np.unique(places.clip(max=len(levels) - 1))]


def _explained(pieces: Ints, y: Floats, seen: Mask) -> Floats:
    """(lags,): the share of y's variance that its means over the pieces explain."""
    there = ~np.isnan(y)
    y = np.where(there, y - y[there].sum() / max(there.sum(), 1), 0) * seen
    cells = (pieces + _PIECES * np.arange(len(pieces))[:, None]).ravel()
    sums, counts = (
        np.bincount(cells, weights.ravel(), _PIECES * len(pieces)).reshape(len(pieces), -1)
        for weights in (y, seen)
    )
    between = (np.square(sums) / np.maximum(counts, 1)).sum(axis=1)
    return between / np.maximum(np.square(y).sum(axis=1), 1e-300)


def member_readings(design: LaggedDesign, member: int) -> Floats:
    """(L, positions): along the timeline, with the background still in, and NaN for a gap."""
    grid = design.grid
    return grid.timeline.laid_out(on_grid(grid.data.nodes[grid.members[member]], grid.times))


def ranked(design: LaggedDesign, member: int) -> Series:
    """The member's series from the normal scores of its readings, or that very series if normal.

    The readings are ranked before the background goes, as an effect saturates at a level.
    """
    series = design.series[member]
    values = series.values
    for function, levels in enumerate(member_readings(design, member)):
        seen = np.flatnonzero(~np.isnan(levels))
        if series.scale[function] and (scores := _normal_scores(levels[seen])) is not None:
            usual = levels[seen] - series.values[function, seen] * series.scale[function]
            trend = np.array(
                [(usual - usual.mean()) / levels[seen].std(), np.interp(usual, *scores)]
            )
            left = residuals(np.interp(levels[seen], *scores)[None], trend, np.ones(len(seen)))[0]
            values = values.copy() if values is series.values else values
            values[function] = np.interp(np.arange(len(levels)), seen, left / (left.std() or 1))
    return series if values is series.values else replace(series, values=values)


def _normal_scores(levels: Floats) -> tuple[Floats, Floats] | None:
    """The knots of the line from a reading to its score. None where it would change little."""
    some = levels[:: 1 + len(levels) // _MOST_READINGS]
    knots, which, counts = np.unique(some, return_inverse=True, return_counts=True)
    if len(knots) < 3:
        return None
    scores = ndtri((counts.cumsum() - counts / 2) / counts.sum())
    if np.corrcoef(some, scores[which])[0, 1] > _NEAR_NORMAL:
        return None
    # Even steps of the score keep every knot in the tails, where a line bends most.
    above = np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_KNOTS))
    kept = np.union1d(above, above - 1).clip(0, len(knots) - 1)
    return knots[kept], scores[kept]
