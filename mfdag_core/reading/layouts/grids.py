"""A common time grid for the curves of a node: their own times if these agree, else bins."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.limits import MAX_GRID

_CLOCK_STEPS = np.outer([1 / 3600, 1 / 60], [1, 2, 3, 5, 10, 15, 20, 30]).ravel().tolist()
_CLOCK_STEPS += [1, 2, 3, 4, 6, 12, 24]

_MOST_TIMES = 200
_MOST_CURVES = 2000
"""Enough to find a plan."""


@dataclass(frozen=True)
class Grid:
    times: Floats
    places: Ints
    """Of each reading, in `times`."""
    step: float | None = None
    """The width of a bin, if the readings were put in equal bins."""
    moved: float = 0.0
    """The farthest that a reading was moved, if they were put at planned times."""


def own_grid(times: Floats) -> Grid:
    """Every time that occurs. Two that differ only by rounding error count as one."""
    places, distinct = pd.factorize(times, sort=True)
    apart = np.r_[True, np.diff(distinct) > 4 * np.spacing(np.abs(distinct[1:]))]
    return Grid(distinct[apart], places if apart.all() else (np.cumsum(apart) - 1)[places])


def common_grid(own: Grid, curves: Ints, samples: Ints, step: float | None, log: bool) -> Grid:
    """Keep the grid while it is reasonably full; otherwise bin. `curves` tells curves apart.

    A log's bins start at their label, as an hourly mean does. Other bins are centred on it.
    """
    if len(own.times) == 1:
        return own
    if step is None:
        filled = len(curves) / len(own.times) / len(pd.unique(curves))
        full = filled >= 1 / 3 or (len(own.times) <= 100 and _sharing(own, samples).mean() >= 5)
        if full and not (log and len(own.times) > MAX_GRID):
            return _without_strays(own, _sharing(own, samples)) if log else own
        bins = _equal_bins(own, _natural_step(own, curves, log), log)
        return bins if log else _planned_if_better(bins, own.times[own.places], curves)
    return _equal_bins(own, step, log)


def _sharing(own: Grid, samples: Ints) -> Ints:
    """How many samples have each time."""
    return np.bincount(pd.unique(samples * len(own.times) + own.places) % len(own.times))


def _without_strays(own: Grid, sharing: Ints) -> Grid:
    """A log's extra rows between its steady steps, as for an event, join the step before them."""
    steady = 2 * sharing > sharing.max()
    if steady.sum() < 3 or sharing.max() < 3:
        return own
    before = np.maximum.accumulate(np.where(steady, np.arange(len(steady)), 0))
    late = own.times - own.times[before]
    stray = (late > 0) & (late < 0.999 * np.diff(own.times[steady]).min()) & steady[before]
    if not stray.any() or sharing[stray].sum() > sharing.sum() / 4:
        return own
    places = np.cumsum(~stray) - 1
    return Grid(own.times[~stray], places[own.places], moved=float(late[stray].max()))


def _planned_if_better(bins: Grid, times: Floats, curves: Ints) -> Grid:
    """Equal bins average the dense phase of an uneven plan away, and leave its slow phase empty."""
    if (plan := planned_times(times, curves)) is None:
        return bins
    steps = np.diff(plan[0])
    if not len(steps) or np.abs(np.log(steps / np.median(steps))).max() < np.log(2.5):
        return bins
    planned = Grid(*plan, moved=float(np.abs(plan[0][plan[1]] - times).max()))
    with_bins, with_plan = (
        len(pd.unique(curves * len(g.times) + g.places)) for g in (bins, planned)
    )
    better = with_bins < 0.98 * with_plan or len(planned.times) < 0.8 * len(bins.times)
    return planned if better else bins


def _equal_bins(own: Grid, step: float, log: bool) -> Grid:
    if log:
        bins, shift = np.floor(np.round(own.times / step, 9)), 0.0
    else:
        phase = np.exp(2j * np.pi * own.times[own.places] / step).mean()
        shift = round(float(np.angle(phase)) / (2 * np.pi) * 4) / 4 if abs(phase) > 0.5 else 0.0
        bins = np.floor(np.round(own.times / step - shift + 0.5, 9))
    places, distinct = pd.factorize(bins, sort=True)
    times = np.array([float(f"{time:.14g}") for time in (distinct + shift) * step])
    return Grid(times, places[own.places], step)


def round_step(step: float, clock: bool = False) -> float:
    """A round number near the step; with `clock`, a round length of time, in hours."""
    if clock and _CLOCK_STEPS[0] <= step * 1.5 and step <= 36:
        return min(_CLOCK_STEPS, key=lambda length: abs(np.log(length / step)))
    rough = float(f"{step:.1g}")
    return rough if abs(rough / step - 1) < 0.05 else float(f"{step:.2g}")


def _natural_step(own: Grid, curves: Ints, log: bool) -> float:
    """About the distance between the readings of one curve."""
    times = own.times[own.places]
    order = np.lexsort((times, curves))
    steps = np.diff(times[order])[np.diff(curves[order]) == 0]
    steps, span = steps[steps > 0], float(np.ptp(own.times))
    if not len(steps):
        return round_step(span / 10, log)
    low, middle, high = np.quantile(steps, [0.25, 0.5, 0.75])
    steady = high - low < middle / 2
    step = steps[steps < 1.5 * middle].mean() if steady else min(steps.mean(), span / 10)
    if span / step > MAX_GRID * 0.7:
        step = span / 1440
    return round_step(float(step), log)


def planned_times(times: Floats, curves: Ints) -> tuple[Floats, Ints] | None:
    """The planned times, and each reading's place among them; None if the curves follow no plan.

    Two readings of one curve belong to two planned times, so a border lies between them. The
    fewest borders that part all such pairs are found, and then moved into the gaps.
    """
    curves = pd.factorize(curves)[0]
    some = curves < _MOST_CURVES
    order = np.lexsort((times[some], curves[some]))
    ordered, owners = times[some][order], curves[some][order]
    paired = np.diff(owners) == 0
    early, late = ordered[:-1][paired], ordered[1:][paired]
    if (borders := _fewest_borders(early, late)) is None:
        return None
    borders = _centred(_without_needless(borders, ordered, owners), ordered, early, late)
    places = pd.factorize(np.searchsorted(borders, times), sort=True)[0]
    n_cells = len(pd.unique(curves * (len(borders) + 1) + places))
    if n_cells < 0.95 * len(times) or n_cells < 0.6 * (curves.max() + 1) * (len(borders) + 1):
        return None
    quartiles = pd.Series(times).groupby(places).quantile(np.array([0.25, 0.5, 0.75])).unstack()
    return np.array([_roundest(*row) for row in quartiles.to_numpy()]), places


def _fewest_borders(early: Floats, late: Floats) -> Floats | None:
    borders: list[float] = []
    while len(late):
        if len(borders) > _MOST_TIMES:
            return None
        parted = early < late.min()
        borders.append((early[parted].max() + late.min()) / 2)
        early, late = early[~parted], late[~parted]
    return np.array(borders)


def _centred(borders: Floats, times: Floats, early: Floats, late: Floats) -> Floats:
    """Move each border to where it parts the most pairs of its two sides, in the widest gap."""
    middles = pd.Series(times).groupby(np.searchsorted(borders, times)).median().to_numpy()
    distinct, outer = np.unique(times), np.r_[-np.inf, middles, np.inf]
    moved = []
    for place, (low, high) in enumerate(pairwise(middles)):
        near = (early > (outer[place] + low) / 2) & (late < (high + outer[place + 3]) / 2)
        between = np.unique(np.r_[low, distinct[(distinct > low) & (distinct < high)], high])
        cuts = (between[1:] + between[:-1]) / 2
        begun, ended = (np.searchsorted(np.sort(ends[near]), cuts) for ends in (early, late))
        moved.append(cuts[np.lexsort((np.diff(between), begun - ended))[-1]])
    return np.array(moved)


def _without_needless(borders: Floats, times: Floats, curves: Ints) -> Floats:
    """Drop the borders that only a few stray readings call for."""
    n_curves = curves.max() + 1
    while len(borders):
        seen = np.zeros((n_curves, len(borders) + 1), dtype=bool)
        seen[curves, np.searchsorted(borders, times)] = True
        both = (seen[:, 1:] & seen[:, :-1]).sum(axis=0)
        if both.min() > n_curves / 10:
            break
        borders = np.delete(borders, np.argmin(both))
    return borders


def _roundest(low: float, middle: float, high: float) -> float:
    """The number with the fewest digits that lies among the middle half of the readings."""
    if low < high:
        for power in range(int(np.log10(max(abs(low), abs(high)))) + 1, -13, -1):
            for step in (10.0**power, 10.0**power / 2, 10.0**power / 4):
                if low <= (near := round(middle / step) * step) <= high:
                    return float(f"{near:.14g}")
    return middle
