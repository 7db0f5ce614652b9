"""The periods that a cycle may have: those of the calendar, and the lines of the spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len, rfft

from mfdag_core.arrays import Floats
from mfdag_core.data.clock import Clock
from mfdag_core.methods.svar.calendar import WithinMonth
from mfdag_core.methods.svar.cycles import WEEK, Cycle, Period

_YEAR, _MONTH = 365.2425, 31
_SATURDAY = 5
_FEWEST_TURNS = 1.9
"""Of a calendar's cycle in the data. Seen once, it is a trend."""
_FEWEST_FOUND = 3
"""The same, where the period itself is taken from the data, or varies as a month's does."""
_SEASON_WAVES = 6
_NEW_SHARE = 0.01
"""Of a wave's variance, which the slower waves must leave for it to be tried."""
_SHORT = 1000
_NEIGHBOURS = 32
_LINE = 7.0
"""By how much a line's power, over its neighbours', must pass what the luckiest would reach."""


def calendar_periods(clock: Clock, time: Floats, step: float, window: float) -> Iterator[Period]:
    """The day with its week, the month and the year, as far as the readings can show them.

    Without dates, a short record's spectrum is too coarse to show a cycle, so the length of a
    sample is tried. A longer record must not depend on how it was cut.
    """
    if not clock.dated:
        if len(time) < _SHORT and step < window < np.ptp(time) / _FEWEST_TURNS:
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
    that the slower ones nearly make up is left out, as it would run wild beyond the data.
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
