"""A function's trend: one level, a level for each record, or a broken line through each record.

Several nodes may share a sudden, lasting shift in level, as in a shutdown or a meter's reset. One
such moment is one observation, yet it would link those nodes at every step after it. So the trends
are cut there. A jump in one or two nodes stays in, as it may be a cause and its effect.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded
from scipy.sparse import csc_array

from mfdag_core.arrays import Floats, Ints
from mfdag_core.methods.svar.series import deviance

_SHORTEST_PIECE = 30
_RAMP = 20.0
"""A running total's own past explains its climb, which would then drown its steps in rounding.
So a line is always taken out where it leaves this many times less variance than a level does."""

_SIDE = 30
"""The steps for which a level must hold, before a jump and after it."""
_CLEAR = 3.0
"""A jump, in root mean square steps, and the shift, in standard deviations on either side."""
_LEAST_NODES = 3
RARE = 10 * _SIDE
"""More than one shift in so many steps is how the process moves, and shows its links."""


@dataclass(frozen=True, eq=False)
class Spans:
    """The measured part of each record, laid end to end on one increasing key."""

    records: Ints
    first: Floats
    last: Floats
    offset: Floats

    def key(self, time: Floats, place: Ints) -> Floats:
        """Of times that lie within their spans."""
        return (self.offset - self.first)[place] + time

    def nearest_key(self, time: Floats, record: Ints) -> Floats:
        """Of any times in these records."""
        place = np.searchsorted(self.records, record).clip(max=len(self.records) - 1)
        return self.key(time.clip(self.first[place], self.last[place]), place)


@dataclass(frozen=True, eq=False)
class Trend:
    spans: Spans
    knots: Floats
    """On the key of `spans`."""
    heights: Floats
    words: tuple[str, ...]

    def at(self, time: Floats, record: Ints) -> Floats:
        """Beyond a record's readings it stays level. An unknown record gets the mean height."""
        if len(self.knots) == 1:
            return np.full(time.shape, self.heights[0])
        heights = np.interp(self.spans.nearest_key(time, record), self.knots, self.heights)
        return np.where(np.isin(record, self.spans.records), heights, self.heights.mean())


class Trends:
    """The trends of functions read at these times and in these records.

    They are judged on the readings numbered `rows`. With `shifts`, some records begin at one.
    """

    def __init__(self, time: Floats, record: Ints, step: float, rows: Ints, shifts: bool) -> None:
        heads = np.flatnonzero(np.diff(record, prepend=record[0] - 1))
        first = np.minimum.reduceat(time, heads)
        last = np.maximum(np.maximum.reduceat(time, heads), first + step)
        room = last - first + step
        self._spans = spans = Spans(record[heads], first, last, room.cumsum() - room)
        self._counts = np.diff(heads, append=len(time))
        self._place = np.arange(len(heads)).repeat(self._counts)
        self._key = spans.key(time, self._place)
        self._ends = np.sort(np.append(spans.offset, spans.offset + last - first))
        self._levels_words = ("shifts in level",) if shifts else ("a level for each record",)
        self._line_words = ("a trend", "shifts in level") if shifts else ("a trend",)
        self._rows, self._step, self._straight = rows, step, _Lines(self._key, self._ends)

    def level(self, values: Floats) -> Trend:
        return Trend(self._spans, np.zeros(1), np.array([values.mean()]), ())

    def levels(self, values: Floats) -> Trend:
        means = np.add.reduceat(values, self._counts.cumsum() - self._counts) / self._counts
        return Trend(self._spans, self._ends, means.repeat(2), self._levels_words)

    def line(self, values: Floats, knots: Floats | None = None) -> Trend:
        """By least squares. Without knots, a straight line through each record."""
        lines = self._straight if knots is None or knots is self._ends else _Lines(self._key, knots)
        mean = values.mean()
        return Trend(
            self._spans, lines.knots, lines.nearest(values - mean)[0] + mean, self._line_words
        )

    def best(self, values: Floats, table: Floats) -> Trend:
        """By BIC. `table` is the `lag_table` of the rows."""
        rows = self._rows
        gram, price, line = table @ table.T, np.log(len(rows)), self.line(values)
        key, by_row = self._key[rows], np.ascontiguousarray(table.T)

        def left(trend: Trend) -> float:
            return float(np.var(values[rows] - np.interp(key, trend.knots, trend.heights)))

        scores = {}
        for trend, groups in (
            (self.level(values), 0 * rows),
            (self.levels(values), self._place[rows]),
        ):
            if left(trend) <= _RAMP * left(line):
                counts = np.bincount(groups)
                sums = np.array([np.bincount(groups, column) for column in table])
                within = gram - (sums / np.maximum(counts, 1)) @ sums.T
                scores[trend] = deviance(within, len(rows)) + price * np.count_nonzero(counts)
        least, chosen = min(scores.values(), default=np.inf), None
        # A line for each lag's own column is quick to score, and no single line can do better.
        bounds = []
        for lines in self._candidates:
            heights, sums = lines.nearest(by_row)
            bound = deviance(gram - sums.T @ heights, len(rows)) + price * len(lines.knots)
            bounds.append((bound, lines.knots, heights[:, 0]))
        for bound, knots, heights in sorted(bounds, key=lambda one: one[0]):
            if bound >= least:
                break
            rest = table - np.interp(
                key - self._step * np.arange(len(table))[:, None], knots, heights
            )
            if (score := deviance(rest @ rest.T, len(rows)) + price * len(knots)) < least:
                least, chosen = score, knots
        if chosen is None:
            return min(scores, key=scores.__getitem__)
        return self.line(values, chosen)

    @cached_property
    def _candidates(self) -> list["_Lines"]:
        return [_Lines(self._key[self._rows], knots) for knots in self._ever_finer()]

    def _ever_finer(self) -> Iterator[Floats]:
        """Knots for 1, 2, 4... pieces in the longest record, with equally many readings in each."""
        yield self._ends
        counts, keys = self._counts, np.sort(self._key, kind="stable")
        most = counts.max() * len(self._rows) / len(keys) / _SHORTEST_PIECE
        for power in range(1, int(np.log2(max(most, 1))) + 1):
            pieces = np.maximum(np.round(2**power * counts / counts.max()), 1).astype(np.intp)
            place = np.arange(len(counts)).repeat(pieces)
            number = np.arange(len(place)) - (pieces.cumsum() - pieces)[place]
            inner = (counts.cumsum() - counts)[place] + number * counts[place] // pieces[place]
            yield np.union1d(self._ends, keys[inner[number > 0]])


class _Lines:
    """The broken lines with these knots, for readings at these keys."""

    def __init__(self, key: Floats, knots: Floats) -> None:
        piece = (np.searchsorted(knots, key, side="right") - 1).clip(0, len(knots) - 2)
        late = (key - knots[piece]) / np.diff(knots)[piece]
        early, size = 1 - late, len(knots)
        bands = np.array(
            [np.bincount(piece, early * share, size) for share in (early, late)], float
        )
        bands[0, 1:] += np.bincount(piece, late * late, size - 1)
        bands[0] += 1e-9  # A knot with no reading beside it.
        entries = (
            np.column_stack([early, late]).ravel(),
            np.column_stack([piece, piece + 1]).ravel(),
        )
        self.knots, self._bands = knots, bands
        self._hats = csc_array((*entries, 2 * np.arange(len(key) + 1)), shape=(size, len(key)))

    def nearest(self, columns: Floats) -> tuple[Floats, Floats]:
        """(knots, ...) each: the heights of each column's nearest line, and the normal sums."""
        sums = self._hats @ columns
        return solveh_banded(self._bands, sums, lower=True), sums


@dataclass(frozen=True, eq=False)
class Jumps:
    """Positions at which one function jumps to a new level."""

    places: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    switched: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """Those at which it stands still on both sides, as a switch or a setting does."""
    alike: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """All of its steps that are as large as one of them, lasting or not."""


@dataclass(frozen=True, eq=False)
class Shifts:
    moments: NDArray[np.complex128] = field(default_factory=lambda: np.zeros(0, dtype=complex))
    """Sorted: each one's record, plus i times its time, which lies between two steps."""

    def __len__(self) -> int:
        return len(self.moments)

    def spans(self, time: Floats, record: Ints) -> Ints:
        """Records, numbered anew so that each shift begins one."""
        if not len(self):
            return record
        return record + np.searchsorted(self.moments, record + 1j * time)


def jumps_of(values: Floats, readings: Floats, starts: Ints, stops: Ints) -> Jumps:
    """`values` have no cycles and no gaps, and `readings` are as measured, along the same axis."""
    steps = np.diff(values, prepend=values[0])
    steps[np.append(starts, stops[stops < len(steps)])] = 0
    places = np.flatnonzero(np.abs(steps) > _CLEAR * np.sqrt(steps @ steps / len(steps)))
    stretch = np.searchsorted(starts, places, side="right") - 1
    places = places[(places - starts[stretch] >= _SIDE) & (stops[stretch] - places >= _SIDE)]
    around = (places[:, None] + np.arange(-_SIDE, _SIDE)).reshape(-1, 2, _SIDE)
    before, after = np.median(values[around], axis=2).T
    lasting = np.abs(np.log2(((after - before) / steps[places]).clip(1e-9))) < 1
    # A random walk is calm now and then, so its usual move in as many steps counts as well.
    usual = np.median(np.abs(np.diff(values[::_SIDE]))) if len(places) else 0.0
    spread = np.maximum(values[around].std(axis=2).mean(axis=1), usual)
    lasting &= np.abs(after - before) > _CLEAR * spread
    still = np.fmax.reduce(readings[around], axis=2) == np.fmin.reduce(readings[around], axis=2)
    alike = np.abs(steps) >= np.abs(steps[places[lasting]]).min(initial=np.inf)
    return Jumps(places[lasting], places[lasting & still.all(axis=1)], np.flatnonzero(alike))


def shared_shifts(nodes: Sequence[Sequence[Jumps]], time: Floats, record: Ints) -> Shifts:
    """From the jumps of each node's functions, and each position's time and record.

    A moment at which a switch moves has its cause in the data, and is left to that node. Most
    shared jumps of that size must last: of a river's many floods, a few do so by chance.
    """
    if len(nodes) < _LEAST_NODES:
        return Shifts()
    switched = np.concatenate([one.switched for node in nodes for one in node])

    def shared(kind: Callable[[Jumps], Ints]) -> Ints:
        own = [np.unique(np.concatenate([kind(one) for one in node])) for node in nodes]
        places, counts = np.unique(np.concatenate(own), return_counts=True)
        places = np.setdiff1d(places[counts >= _LEAST_NODES], switched)
        return places[np.diff(places, prepend=-_SIDE) >= _SIDE]

    places, alike = shared(lambda one: one.places), shared(lambda one: one.alike)
    if not len(alike) / 2 < len(places) <= len(time) / RARE + 1:
        return Shifts()
    return Shifts(np.sort(record[places] + 0.5j * (time[places - 1] + time[places])))
