"""What a node can be, by its readings: a count is never negative, nor a night bright."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfdag_core.arrays import Floats, Ints
from mfdag_core.methods.svar.memory import phases_of

_FEWEST_SPELLS = 5
"""A function that comes back to its extreme so often, and rests there, is held by something."""
_BY_CHANCE = 0.002
"""That a function repeats one value at every turn, at any step of a cycle, if nothing holds it."""


@dataclass(frozen=True, eq=False)
class Bounds:
    low: Floats
    high: Floats
    """(L, 1) each, and infinite where there is none."""
    pins: Sequence[Floats]
    """For each cycle, (L, its steps): the one value that a function has then, or NaN."""

    def at(self, ticks: Ints, history: Floats) -> tuple[Floats, Floats]:
        """(L, positions) each. A bound that the (L, points) `history` has broken is none."""
        low = np.where((history < self.low).any(axis=1, keepdims=True), -np.inf, self.low)
        high = np.where((history > self.high).any(axis=1, keepdims=True), np.inf, self.high)
        for pins in self.pins:
            pinned = pins[:, phases_of(ticks, pins.shape[1])]
            low, high = (np.where(np.isnan(pinned), end, pinned) for end in (low, high))
        shape = len(low), len(ticks)
        return np.broadcast_to(low, shape), np.broadcast_to(high, shape)


def bounds_of(values: Floats, ticks: Ints, strides: Sequence[int], signed: bool) -> Bounds:
    """From (L, points) readings. Unless it is `signed`, one that never fell below 0 cannot."""
    ends, pins = [], [np.full((len(values), stride), np.nan) for stride in strides]
    for f, own in enumerate(values):
        seen = own[known := ~np.isnan(own)]
        low, high = _floor(seen), -_floor(-seen)
        ends.append((low if signed or (seen < 0).any() else max(low, 0), high))
        for table in pins:
            table[f] = _pins(seen, phases_of(ticks[known], table.shape[1]), table.shape[1])
    lows, highs = np.transpose(ends)[..., None]
    return Bounds(lows, highs, [table for table in pins if not np.isnan(table).all()])


def _floor(values: Floats) -> float:
    """The lowest value, if readings pile up there or it is one of only two."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 3:
        return levels[0] if len(levels) == 2 else -np.inf
    spells = (np.diff(values == levels[0], prepend=False, append=False)).sum() // 2
    return levels[0] if spells >= _FEWEST_SPELLS and counts[0] > counts[1] else -np.inf


def _pins(values: Floats, phases: Ints, stride: int) -> Floats:
    low, high = np.full(stride, np.inf), np.full(stride, -np.inf)
    np.minimum.at(low, phases, values)
    np.maximum.at(high, phases, values)
    ordered = np.sort(values)
    often = np.searchsorted(ordered, low, side="right") - np.searchsorted(ordered, low)
    chance = (often / max(len(values), 1)) ** np.maximum(
        np.bincount(phases, minlength=stride) - 1, 0
    )
    return np.where((low == high) & (stride * chance < _BY_CHANCE), low, np.nan)
