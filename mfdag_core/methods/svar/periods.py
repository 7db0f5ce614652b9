"""The periods that a cycle may have: those of the calendar, and the lines of the spectrum.

People's calendar departs from an even count of time, in summer time, days off and months. Each
departure maps a time to the time at which an even cycle should be read instead.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import median_filter

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.clock import Clock

_SUMMERS = (((3, -1), (10, -1)), ((2, 1), (10, 0)), ((9, 0), (3, 0)))
"""In Europe, North America and Australia. Each end is a month, from 0, and which Sunday from its
first day on, where -1 is the last before it."""
_DAYS_AROUND = 9 * 7
"""In days: a closure of a month still stands out."""
_MARGIN = 3
"""In terms of BIC, for a departure that was picked from many."""

WEEK = 7
_MOST_BINS = 1440
_WAVES = (0, 1, 2, 3, 4, 6, 8, 12)
_SLOTS = 96
"""Beside waves and a value for every step, one for each quarter of an hour: a timer's schedule."""

_YEAR, _MONTH = 365.2425, 31
_SATURDAY = 5
_FEWEST_TURNS = 1.9
"""Of a calendar's cycle in the data. Seen once, it is a trend."""
_FEWEST_FOUND = 3
"""The same, where the period itself is taken from the data, or varies as a month's does."""
_SEASON_WAVES = 6
_NEW_SHARE = 0.01
"""Of a wave's variance, which the slower waves must leave for it to be tried."""
_SHORT_RECORD = 1000
_NEIGHBOURS = 32
_LINE = 7.0
"""By how much a line's power, over its neighbours', must pass the highest that chance gives."""


@dataclass(frozen=True, eq=False)
class SummerTime:
    day: float
    rule: int
    hours: int
    """By how much the function's own clock runs ahead in summer."""
    words = "summer time"

    def __call__(self, time: Floats) -> Floats:
        return time + self.hours * self.day / 24 * _in_summer(
            day_numbers(time, self.day), self.rule
        )


@dataclass(frozen=True, eq=False)
class DaysOff:
    """Days that pass as a Sunday does."""

    day: float
    days: Ints
    words = "days off"

    def __call__(self, time: Floats) -> Floats:
        off = np.isin(day_numbers(time, self.day), self.days)
        return np.where(off, on_sunday(time, self.day), time)


@dataclass(frozen=True, eq=False)
class WithinMonth:
    day: float
    words = ""

    def __call__(self, time: Floats) -> Floats:
        first = day_numbers(time, self.day).astype("M8[D]").astype("M8[M]").astype("M8[D]")
        return time - first.astype(np.int64) * self.day


Departure = SummerTime | DaysOff | WithinMonth


def on_sunday(time: Floats, day: float) -> Floats:
    """The same time of day at the end of its week. 1970 began on a Thursday."""
    return time + (6 - (day_numbers(time, day) + 3) % 7) * day


def summer_time(time: Floats, day: float, left: Floats, hour: Floats) -> SummerTime | None:
    """The rule that best explains what a daily cycle has `left`, if one clearly does.

    `hour` is what an hour's lead would add. Both are innovations at these times.
    """
    days, variance = day_numbers(time, day), left.var()
    least, best = _MARGIN * np.log(len(time)) * variance, None
    for rule in range(len(_SUMMERS)):
        summer = _in_summer(days, rule)
        term = hour * (summer - summer.mean())
        slope = term @ left / (term @ term + 1e-300)
        if abs(slope) > 0.5 and (gain := slope * term @ left) > least:
            least, best = gain, SummerTime(day, rule, int(np.sign(slope)))
    return best


def days_off(days: Ints, left: Floats, usual: Floats, sunday: Floats) -> Ints:
    """The days in which a Sunday's course explains most of what is unusual.

    `left` is what the `usual` weekly cycle leaves, and `sunday` what that course would add. All
    are innovations, on these days. The cycle takes the size that it has in the weeks around, or
    a quiet season would be all days off.
    """
    days, which = np.unique(days, return_inverse=True)
    larger = np.bincount(which, left * usual) / (np.bincount(which, usual**2) + 1e-12)
    larger = median_filter(larger, _DAYS_AROUND)[which]
    left, sunday = left - larger * usual, (1 + larger) * sunday
    before, after = (np.bincount(which, x * x) for x in (left, left - sunday))
    unusual = before - np.bincount(which) * left.var()
    critical_value = np.log(len(days)) * left.var()
    return days[before - after > np.maximum(_MARGIN * critical_value, unusual / 2)]


def day_numbers(time: Floats, day: float) -> Ints:
    """Counted from 1970."""
    return np.floor(time / day + 1e-6).astype(np.intp)


def _in_summer(days: Ints, rule: int) -> Mask:
    first, last = (np.datetime64(int(d), "D").astype("M8[Y]") for d in (days.min(), days.max()))
    changes = _changes(int(first.astype(np.int64)) - 1, int(last.astype(np.int64)), rule)
    return np.searchsorted(changes, days, side="right") % 2 == 1


@cache
def _changes(first: int, last: int, rule: int) -> Ints:
    """The days on which summer time begins and ends, in turn, for years counted from 1970."""
    (begins, ends), months = _SUMMERS[rule], 12 * np.arange(first, last + 1)
    sundays = [
        np.busday_offset(starts.astype("M8[M]").astype("M8[D]"), which, "forward", "Sun")
        for starts, which in (
            (months + begins[0], begins[1]),
            (months + ends[0] + 12 * (ends < begins), ends[1]),
        )
    ]
    return np.column_stack(sundays).ravel().astype(np.intp)


@dataclass(frozen=True, eq=False)
class Period:
    """A length of time after which a function may repeat itself."""

    length: float
    origin: float
    """A time of a reading at which a period begins. With dates, a Monday's first."""
    step: float
    words: tuple[str, ...]
    """For the plain cycle. If it may also differ by the day of the week: for a cycle with a
    weekend, and perhaps for one in which each day is its own."""
    weekend: int | None = None
    """Its first day, where that is known."""
    departures: tuple[Departure, ...] = ()
    envelope: Callable[[Floats], Floats] | None = None
    """A slow factor on the cycle, around 0, where it is the change of another with the season."""

    @property
    def days(self) -> int:
        return WEEK if len(self.words) > 1 else 1

    @cached_property
    def bins(self) -> int:
        """Of one period: its steps if they are whole and few enough."""
        steps = round(self.length / self.step, 4)
        return int(steps) if steps.is_integer() and steps <= _MOST_BINS else _MOST_BINS

    def even(self, time: Floats) -> Floats:
        """The time by which the cycle runs."""
        for departure in self.departures:
            time = departure(time)
        return time

    def place(self, time: Floats) -> Floats:
        """In bins, from 0 up to those of all its days."""
        turns = (self.even(time) - self.origin) / (self.length * self.days)
        turns -= np.floor(turns)
        return np.multiply(turns, self.bins * self.days, out=turns)

    def nearest_bin(self, time: Floats) -> Ints:
        return np.round(self.place(time)).astype(np.intp) % (self.bins * self.days)

    def shifts(self, order: int) -> sparse.csr_array:
        """((order + 1) bins, bins): from a table to its values 0, 1, 2... steps earlier."""
        return _shifts(self.bins * self.days, self.step * self.bins / self.length, order)

    @cached_property
    def shapes(self) -> list[Floats | Ints]:
        """Bases for one period, simplest first: waves as (bins, terms), and slots as (bins,)."""
        steps, bins = self.length / self.step, self.bins
        angles = 2 * np.pi * np.arange(bins)[:, None] / bins * np.arange(1, _WAVES[-1] + 1)
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(bins, -1)
        waves = np.column_stack([np.ones(bins), waves])
        shapes: list[Floats | Ints] = [waves[:, : 2 * n + 1] for n in _WAVES if 2 * n + 1 < steps]
        if abs(steps - bins) < 1e-3:
            counts = [_SLOTS, bins] if bins > _SLOTS and bins % _SLOTS == 0 else [bins]
            shapes += [np.arange(bins) * count // bins for count in counts]
        return shapes


@dataclass(frozen=True, eq=False)
class Cycle:
    period: Period
    table: Floats
    """By bin, around 0."""
    words: str
    kinds: Ints
    """For each of the period's days, the number of its profile."""
    shape: Floats | Ints
    """The one of the period's `shapes` that each profile is made of."""

    @property
    def basis(self) -> sparse.csr_array:
        """(bins of all days, terms): the table is a sum of these columns."""
        shape = self.shape
        if shape.ndim == 1:
            shape = sparse.csr_array((np.ones(len(shape)), shape, np.arange(len(shape) + 1)))
        days = sparse.csr_array(np.eye(self.kinds.max() + 1)[self.kinds])
        return sparse.csr_array(sparse.kron(days, sparse.csr_array(shape)))

    @property
    def has_weekend(self) -> bool:
        return self.words != self.period.words[0]

    def at(self, time: Floats) -> Floats:
        closed = np.append(self.table, self.table[0])
        values = np.interp(self.period.place(time), np.arange(len(closed)), closed)
        return values * self.period.envelope(time) if self.period.envelope else values


@lru_cache(8)
def _shifts(size: int, bins_a_step: float, order: int) -> sparse.csr_array:
    lags = np.arange(order + 1)[:, None] * bins_a_step
    low, share = np.divmod(np.round(np.arange(size) - lags, 4).ravel(), 1)
    columns = (low[:, None].astype(np.intp) + np.arange(2)) % size
    entries = np.column_stack([1 - share, share]).ravel(), columns.ravel()
    matrix = sparse.csr_array((*entries, 2 * np.arange(len(low) + 1)), shape=(len(low), size))
    matrix.eliminate_zeros()
    return matrix


def calendar_periods(clock: Clock, time: Floats, step: float, window: float) -> Iterator[Period]:
    """The day with its week, the month and the year, as far as the readings can show them.

    Without dates, a short record's spectrum is too coarse to show a cycle, so the length of a
    sample is tried. A longer record must not depend on how it was cut.
    """
    if not clock.dated:
        if len(time) < _SHORT_RECORD and step < window < np.ptp(time) / _FEWEST_TURNS:
            yield _period(clock, window, time, step)
        return
    day, span = clock.day, np.ptp(time)
    if day and step < 1.01 * day and span > _FEWEST_TURNS * day:
        monday = 4 * day  # 1970 began on a Thursday.
        words: tuple[str, ...] = (
            "the time of day",
            "the time of day, for weekdays and for weekends",
            "the time of the week",
        )
        if step > 0.75 * day:
            words = "", "weekends", "the day of the week"
        if span < _FEWEST_TURNS * WEEK * day:  # When the weekend comes is known, so one will do.
            words = words[: 2 if span > (WEEK - 1) * day else 1]
        offset = round((time[0] - monday) / step, 4) % 1 * step
        yield Period(day, monday + offset, step, words, _SATURDAY)
    if day and step < 1.01 * day and span > _FEWEST_FOUND * _MONTH * day:
        offset = round(time[0] / step, 4) % 1 * step
        yield Period(
            _MONTH * day, offset, step, ("the day of the month",), None, (WithinMonth(day),)
        )
    year = _YEAR * day if day else 12.0
    if step < year / 2 and span > _FEWEST_TURNS * year:
        yield Period(year, 0.0, step, ("the season",))


@dataclass(frozen=True, eq=False)
class _Season:
    """A sum of the year's waves."""

    day: float
    weights: Floats

    def __call__(self, time: Floats) -> Floats:
        """Drawn through one value a day, which spares a long record most of the sines."""
        days = np.arange(time.min() // self.day, time.max() // self.day + 2)
        return np.interp(time / self.day, days, _waves(days) @ self.weights)


def _waves(days: Floats) -> Floats:
    """(days, waves): 1, then a cosine and a sine of each frequency in turn."""
    turns = np.exp(2j * np.pi / _YEAR * np.outer(days, np.arange(1, _SEASON_WAVES + 1)))
    return np.column_stack([np.ones(len(days)), turns.view(float)])


def seasonal_changes(cycle: Cycle, time: Floats) -> Iterator[list[Period]]:
    """The ways in which the time of day may change through the year, by rising frequency.

    Their envelopes are orthogonal over these times, so that each can be fitted by itself. A wave
    that the slower ones nearly make up is left out, as it would diverge beyond the data.
    """
    daily = cycle.period
    if daily.step > daily.length / 4:
        return
    # The sun's share knows no summer time, and a share with weekends is people's.
    human = daily.departures if cycle.has_weekend else ()
    words = ("its change through the year",) * (1 + cycle.has_weekend)
    waves = _waves(time[:: 1 + len(time) // 1000] / daily.length)
    products = waves.T @ waves / len(waves)
    known = np.eye(1, len(products))
    for pair in np.eye(len(products))[1:].reshape(_SEASON_WAVES, 2, -1):
        periods = []
        for wave in pair:
            weights = wave - known.T @ (known @ products @ wave)
            if (square := weights @ products @ weights) > _NEW_SHARE / 2:
                known = np.vstack([known, weights / np.sqrt(square)])
                envelope = _Season(daily.length, known[-1])
                periods.append(replace(daily, words=words, departures=human, envelope=envelope))
        yield periods


class Periodogram:
    """Of functions that are read at these times. A line must be clear in `most` readings."""

    def __init__(self, clock: Clock, time: Floats, step: float, most: int) -> None:
        self._clock, self._time, self._step = clock, time, step
        self._share = min(most / len(time), 1)
        index = np.round((time - time.min()) / step).astype(np.intp)
        near = index < 8 * len(index)  # Leaves out what follows a hole far longer than the data.
        self._index = index * near
        self._taper = np.hanning(self._index.max() + 1)[self._index] * near
        self._size = next_fast_len(int(self._index.max()) + 1, real=True)

    def periods(self, values: Floats) -> Iterator[Period]:
        """Those of its sharp lines, strongest first. A broad hump is no cycle."""
        size = self._size
        if size < 4 * _NEIGHBOURS:
            return
        height = np.abs(
            rfft(np.bincount(self._index, (values - values.mean()) * self._taper, size))
        )
        groups = np.resize(height, (-(-len(height) // _NEIGHBOURS), _NEIGHBOURS))
        middle = slice(_NEIGHBOURS // 2 - 1, _NEIGHBOURS // 2 + 1)
        usual = np.sort(groups)[:, middle].mean(axis=1).repeat(_NEIGHBOURS)[: len(height)]
        power = np.log(2) * np.square(height / (usual + 1e-9 * height.max() + 1e-300))
        clear = self._share * power > np.log(len(height)) + _LINE
        height = np.append(height, height[-2])
        peaks = np.flatnonzero(
            clear & (height[:-1] > np.maximum(np.roll(height, 1)[:-1], height[1:]))
        )
        peaks = peaks[peaks >= _FEWEST_FOUND]
        for peak in peaks[np.argsort(-height[peaks])]:
            below, top, above = height[peak - 1 : peak + 2]
            turns = peak + 2 * (above - below) / (below + 2 * top + above)  # Exact for this window.
            # The strongest line may be an overtone, as that of two rush hours is.
            lower = [n for n in (2, 3, 4) if np.abs(peaks - turns / n).min() < 0.6]
            overtone = max(lower, default=1)
            steps = overtone * size / turns
            if abs(overtone * size / round(steps) - turns) < 0.02 + 3 / np.sqrt(power[peak]):
                steps = round(steps)
            yield _period(self._clock, steps * self._step, self._time, self._step)


def _period(clock: Clock, length: float, time: Floats, step: float) -> Period:
    """Without dates it may be a day, and have a week."""
    cycle = f"a cycle of {clock.duration(length)}"
    words = cycle, f"{cycle} that differs two times in seven", f"{cycle} within one of seven"
    weekly = not clock.dated and len(time) * step > _FEWEST_FOUND * WEEK * length
    return Period(length, float(time.min()), step, words if weekly else words[:1])
