"""Control charts on a node's innovations: a score for each reading, and when it is in alarm.

A chart is a statistic of the latest readings, in the standard deviations that it has in held-out
normal data. Means find spikes and shifts, mean squares find a change in the noise, and repeats find
a stuck sensor. None looks at a later reading, and neither does the rule that ends an alarm.

docs/benchmarks/incidents.md says which data shaped the constants.
"""

from collections.abc import Iterator
from dataclasses import dataclass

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
_MARGIN, _GROSS = 1.5, 2.0
"""The limit over the largest normal score, and a gross fault over the limit."""
_RELEASE, _ORDINARY, CALM = 0.4, 2.5, 16
"""An alarm ends after so many calm readings: below this share of the limit, or ordinary."""


@dataclass(frozen=True, eq=False)
class Charts:
    """Of one node."""

    repeats: Floats
    """(L, 1): the share of normal readings that repeat the one before."""
    spreads: Floats
    """(charts, L, 1). The first chart is of single readings, and the last of repeats."""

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
    return Charts(repeats.astype(np.float32), np.array(spreads, dtype=np.float32))


def _spread(sizes: Floats, span: int) -> Floats:
    """(L, 1): their standard deviation, or the one that gives their usual extremes, and at least 1.

    So a heavy tail widens its own chart and blinds no other. Both are quantiles over blocks, so
    that a fault in the normal data widens neither.
    """
    if sizes.shape[1] < _BLOCKS:
        return np.ones((len(sizes), 1))
    blocks = np.array_split(sizes, _BLOCKS, axis=1)
    deviation = np.sort([np.sqrt(np.square(block).mean(axis=1)) for block in blocks], axis=0)[-3]
    independent = max(blocks[0].shape[1] / max(span / 3, 1), 1)
    expected = ndtri((1 + 0.5 ** (1 / independent)) / 2)
    extreme = np.median([block.max(axis=1) for block in blocks], axis=0) / expected
    return np.maximum(np.maximum(deviation, extreme), 1)[:, None]


def _statistics(found: Innovations, repeats: Floats) -> Iterator[tuple[Floats, int]]:
    """(L, readings) each, with its span. In Gaussian white noise they are sizes of a normal z."""
    yield np.abs(found.values), 1
    clipped, records = found.values.clip(-_CLIP, _CLIP), found.moments.real
    opens = np.append(0, np.flatnonzero(records[1:] != records[:-1]) + 1)
    sums, squares = (x.cumsum(axis=1, dtype=float) for x in (clipped, np.square(clipped)))
    for span in _MEANS:
        total, count = _trailing(sums, opens, span)
        yield np.abs(total) / np.sqrt(count), span
    for span in _SQUARES:
        total, count = _trailing(squares, opens, span)
        variance = 2 / (9 * count)  # Wilson and Hilferty's cube root makes a mean square normal.
        yield np.abs(np.cbrt(total / count) - 1 + variance) / np.sqrt(variance), span
    yield _rarity(repeated(found), repeats), 1


def _trailing(sums: Floats, opens: Ints, span: int) -> tuple[Floats, Floats]:
    """The sum of the last `span` readings since a record `opens`, and their count."""
    size = sums.shape[1]
    total, count = np.empty(sums.shape, dtype=np.float32), np.full(size, span, dtype=np.float32)
    np.subtract(sums[:, span:], sums[:, :-span], out=total[:, span:], casting="same_kind")
    young = opens[:, None] + np.arange(span)
    record, age = np.nonzero(young < np.append(opens[1:], size)[:, None])
    places, first = young[record, age], opens[record]
    total[:, places], count[places] = sums[:, places] - sums[:, first - 1] * (first > 0), age + 1
    return total, count


def repeated(found: Innovations) -> Ints:
    """(L, readings): for how many readings of its record each has not changed."""
    same, records = np.zeros(found.readings.shape, dtype=bool), found.moments.real
    same[:, 1:] = (found.readings[:, 1:] == found.readings[:, :-1]) & (records[1:] == records[:-1])
    places = np.arange(len(records), dtype=np.intp)
    return places - np.maximum.accumulate(places * ~same, axis=1)


def _rarity(counts: Ints, repeats: Floats) -> Floats:
    """The z that is about as rare as so many repeats in a row."""
    return np.sqrt(counts, dtype=np.float32) * np.sqrt(-2 * np.log(repeats.clip(_RAREST_REPEAT)))


def limit_of(scores: list[Floats], own: bool) -> float:
    """From each node's held-out scores, by the highest in each of twenty blocks.

    A gross fault in that data is set aside. Where it is its `own` faults that are asked for, no
    block can vouch for itself, so any is set aside that passes the quieter ones' limit.
    """
    blocks = [[part.max(initial=0) for part in np.array_split(one, 2 * _BLOCKS)] for one in scores]
    peaks = np.sort(np.reshape(blocks, (-1, 2 * _BLOCKS)).max(axis=0, initial=0))[_BLOCKS:]
    limits = np.maximum(_MARGIN * peaks, CLEARLY_UNUSUAL)
    faulty = np.append(peaks[1:], np.inf) > limits * (1 if own else _GROSS)
    return round(float(limits[faulty.argmax()]), 1)


def alarms(moments: Moments, scores: Floats, limit: float, calm: int) -> Iterator[tuple[int, ...]]:
    """Three readings for each: where the score began to rise, the alarm, and the next in none."""
    warm = np.flatnonzero(scores > min(max(_RELEASE * limit, _ORDINARY), limit))
    records = moments.real
    opens = (np.diff(warm, prepend=-np.inf) > calm + 1) | (np.diff(records[warm], prepend=-1) != 0)
    over = np.flatnonzero(scores[warm] > limit)
    spells, firsts = np.unique(opens.cumsum()[over] - 1, return_index=True)
    lasts = warm[np.roll(opens, -1)][spells]
    ends = np.minimum(lasts + calm + 1, np.searchsorted(records, records[lasts], side="right"))
    return zip(
        warm[opens][spells].tolist(), warm[over[firsts]].tolist(), ends.tolist(), strict=True
    )
