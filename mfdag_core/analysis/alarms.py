"""Control charts on a node's innovations: a score for each reading, and when it is in alarm.

A chart is a statistic of the latest readings, in the standard deviations that it has in held-out
normal data. Means find spikes and shifts, mean squares find a change in the noise, and repeats find
a stuck sensor. None looks at a later reading, and neither does the rule that ends an alarm.

docs/benchmarks/incidents.md says which data shaped the constants.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from mfdag_core.arrays import Floats, Ints, Moments
from mfdag_core.interface.model import CLEARLY_UNUSUAL, Innovations

LONGEST = 32
_MEANS, _SQUARES = (4, 16, LONGEST), (16, LONGEST)
"""The numbers of readings that the charts span."""
_CLIP = 4.0
"""They count no innovation for more than this, so that a spike leaves them no trace."""
_RAREST_REPEAT = 0.02
"""A logger may write any reading twice, so no repeat is taken to be rarer than this."""
_BLOCKS = 10
_MARGIN, _GROSS = 1.6, 3.0
"""The limit, and a gross fault, over the largest normal score."""
_OWN_MARGIN = 1.25
"""Both, within the fitted data, which needs no room for a normal that it has not seen."""
_HIGHEST = 10.0
"""No normal score is higher, so the limit stays within reach of the clipped charts."""
_RELEASE, _ORDINARY, _CALM = 0.4, 2.5, 8
"""An alarm ends after so many calm readings: below this share of the limit, or ordinary."""
_LEVEL = 16
"""The readings whose mean is a node's level."""
_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Charts:
    """Of one node."""

    repeats: Floats
    """(L, 1): the share of normal readings that repeat the one before."""
    spreads: Floats
    """(charts, L, 1). The first chart is of single readings, and the last of repeats."""
    level: Floats
    """(L, 1): the standard deviation of its level."""

    def scores(self, found: Innovations) -> Floats:
        """(readings,): the largest of all charts."""
        best = np.zeros(len(found.moments), dtype=np.float32)
        for (sizes, _), spread in zip(_statistics(found, self.repeats), self.spreads, strict=True):
            np.maximum(best, (sizes / spread).max(axis=0), out=best)
        return best

    def stuck(self, counts: Ints) -> Floats:
        """(L, ...): the score of so many repeats in a row."""
        return _rarity(counts, self.repeats) / self.spreads[-1]


def charts_of(normal: Innovations) -> Charts:
    repeats = ((repeated(normal) > 0).sum(axis=1, keepdims=True) + 1) / (len(normal.moments) + 2)
    spreads = [_spread(*one) for one in _statistics(normal, repeats)]
    level = _deviation(_levels(normal))[:, None] + 1e-30
    return Charts(repeats.astype(np.float32), np.array(spreads, dtype=np.float32), level)


@dataclass(frozen=True, eq=False)
class Track:
    """One node's scores, at moments as `origins_of` counts them."""

    moments: Moments
    scores: Floats
    innovations: Innovations | None = None
    charts: Charts | None = None
    """Both are None where whole samples are scored."""

    def alarms(self, limit: float) -> list[tuple[int, int, int]]:
        """Three readings for each: where the score began to rise, the alarm, and the next in none.

        A slow node soon stops being surprised by a shift, so an alarm also waits for its level.
        """
        found: list[tuple[int, int, int]] = []
        for rise, first, end, closing in self._spells(limit) if (self.scores > limit).any() else ():
            if found and first < found[-1][2]:
                rise, first, held = found.pop()
                end = max(end, held)
            found.append((rise, first, self._level_back(rise, end, closing)))
        return found

    def _spells(self, limit: float) -> Iterator[tuple[int, int, int, int]]:
        """As `alarms` by the scores alone, each with the end of its record."""
        records, calm = self.moments.real, _CALM * bool(self.charts)
        warm = np.flatnonzero(self.scores > min(max(_RELEASE * limit, _ORDINARY), limit))
        opens = np.diff(warm, prepend=-np.inf) > calm + 1
        opens |= np.diff(records[warm], prepend=-1) != 0
        over = np.flatnonzero(self.scores[warm] > limit)
        spells, firsts = np.unique(opens.cumsum()[over] - 1, return_index=True)
        lasts = warm[np.roll(opens, -1)][spells]
        closing = np.searchsorted(records, records[lasts], side="right")
        ends = np.minimum(lasts + calm + 1, closing)
        return zip(warm[opens][spells], warm[over[firsts]], ends, closing, strict=True)

    def _level_back(self, rise: int, first: int, closing: int) -> int:
        """The reading from `first` on at which its level is usual, or as it was before the rise."""
        if self._level is None:
            return first
        earlier = rise - _LEVEL
        known = earlier >= 0 and self.moments[earlier].real == self.moments[rise].real
        before = self._level[:, [earlier]] if known else 0
        for start in range(first, closing, _AT_ONCE):
            level = self._level[:, start : min(start + _AT_ONCE, closing)]
            back = (np.minimum(np.abs(level), np.abs(level - before)) < _ORDINARY).all(axis=0)
            if back.any():
                return start + int(back.argmax())
        return closing

    @cached_property
    def _level(self) -> Floats | None:
        if self.innovations is None or self.charts is None:
            return None
        return _levels(self.innovations) / self.charts.level


def track_of(found: Innovations, charts: Charts) -> Track:
    return Track(found.moments, charts.scores(found), found, charts)


def _levels(found: Innovations) -> Floats:
    sums = found.deviations.cumsum(axis=1, dtype=float)
    return _trailing(sums, _opens(found), _LEVEL, np.divide)


def _deviation(values: Floats) -> Floats:
    """(L,): their root mean square in the block where it is third highest."""
    blocks = np.array_split(np.square(values), _BLOCKS, axis=1)
    return np.sqrt(np.sort([one.sum(axis=1) / max(one.shape[1], 1) for one in blocks], axis=0)[-3])


def _spread(sizes: Floats, span: int) -> Floats:
    """(L, 1): their standard deviation, or the one that gives their extremes, and at least 1.

    So a heavy tail widens its own chart and blinds no other. It goes by blocks, so that a fault in
    the normal data can be set aside.
    """
    if sizes.shape[1] < _BLOCKS:
        return np.ones((len(sizes), 1))
    blocks = np.array_split(sizes, _BLOCKS, axis=1)
    peaks = np.array([block.max(axis=1) for block in blocks])
    independent = max(blocks[0].shape[1] / max(span / 3, 1), 1)
    usual = np.median(peaks, axis=0) / ndtri((1 + 0.5 ** (1 / independent)) / 2)
    rare = np.array([_highest_normal(own, _GROSS) for own in peaks.T]) / _HIGHEST
    return np.max([_deviation(sizes), usual, rare], axis=0, initial=1)[:, None]


def _highest_normal(peaks: Floats, gap: float) -> float:
    """Of the blocks' peaks. One that is `gap` times the next lower is a fault, as are all above."""
    peaks = np.sort(peaks.astype(float))[len(peaks) // 2 :].clip(CLEARLY_UNUSUAL / gap)
    return float(peaks[np.argmax(np.append(peaks[1:], np.inf) > gap * peaks)])


def _statistics(found: Innovations, repeats: Floats) -> Iterator[tuple[Floats, int]]:
    """(L, readings) each, with its span. In Gaussian white noise they are sizes of a normal z."""
    yield np.abs(found.values), 1
    clipped, opens = found.values.clip(-_CLIP, _CLIP), _opens(found)
    sums, squares = (x.cumsum(axis=1, dtype=float) for x in (clipped, np.square(clipped)))
    for span in _MEANS:
        yield _trailing(sums, opens, span, lambda total, count: np.abs(total) / count**0.5), span
    for span in _SQUARES:
        yield _trailing(squares, opens, span, _size_of_squares), span
    yield _rarity(repeated(found), repeats), 1


def _opens(found: Innovations) -> Ints:
    """The first reading of each record."""
    records = found.moments.real
    return np.append(0, np.flatnonzero(records[1:] != records[:-1]) + 1)


def _trailing(
    sums: Floats, opens: Ints, span: int, statistic: Callable[[Floats, Any], Floats]
) -> Floats:
    """A statistic of the sum and the count of the last `span` readings since a record `opens`."""
    total = np.zeros(sums.shape, dtype=np.float32)
    np.subtract(sums[:, span:], sums[:, :-span], out=total[:, span:], casting="same_kind")
    values, young = statistic(total, span), opens[:, None] + np.arange(span)
    record, age = np.nonzero(young < np.append(opens[1:], sums.shape[1])[:, None])
    places, first = young[record, age], opens[record]
    values[:, places] = statistic(sums[:, places] - sums[:, first - 1] * (first > 0), age + 1)
    return values


def _size_of_squares(total: Floats, count: Ints | int) -> Floats:
    """Wilson and Hilferty's cube root makes a mean square normal."""
    variance = 2 / (9 * count)
    root = np.exp(np.log(np.maximum(total / count, 1e-30)) / 3)  # Far quicker than np.cbrt.
    return np.abs(root - (1 - variance)) / variance**0.5


def repeated(found: Innovations) -> Ints:
    """(L, readings): for how many readings of its record each has not changed."""
    same, records = np.zeros(found.readings.shape, dtype=bool), found.moments.real
    same[:, 1:] = (found.readings[:, 1:] == found.readings[:, :-1]) & (records[1:] == records[:-1])
    places = np.arange(len(records), dtype=np.intp)
    return places - np.maximum.accumulate(places * ~same, axis=1) if same.any() else same * 0


def _rarity(counts: Ints, repeats: Floats) -> Floats:
    """The z that is about as rare as so many repeats in a row."""
    return np.sqrt(counts, dtype=np.float32) * np.sqrt(-2 * np.log(repeats.clip(_RAREST_REPEAT)))


def limit_of(scores: list[Floats], own: bool) -> float:
    """From each node's held-out scores, by the highest in each of twenty blocks.

    A gross fault in that data is set aside. Where it is its `own` faults that are asked for, no
    block can vouch for itself, so any is set aside that passes the quieter ones' limit.
    """
    blocks = [[part.max(initial=0) for part in np.array_split(one, 2 * _BLOCKS)] for one in scores]
    peaks = np.reshape(blocks, (-1, 2 * _BLOCKS)).max(axis=0, initial=0)
    margin, gap = (_OWN_MARGIN, _OWN_MARGIN) if own else (_MARGIN, _GROSS)
    return round(max(margin * _highest_normal(peaks, gap), CLEARLY_UNUSUAL), 1)
