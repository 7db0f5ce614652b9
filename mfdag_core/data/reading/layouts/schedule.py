"""The planned times behind curves that were each read a little early or late."""

from itertools import pairwise

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints

_MOST_TIMES = 200
_MOST_CURVES = 2000
"""Enough to find a plan."""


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
