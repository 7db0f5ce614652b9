"""What a node does whatever the others do, and so is taken out before they are compared.

For separate trials it is the mean curve. For a record it is each function's trend and cycles, found
by backfitting: each part in turn, by BIC, on what the others leave. Left in, they would link any
two nodes that share a calendar.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.clock import Clock
from mfdag_core.data.curves import Curves
from mfdag_core.methods.svar.cycles import best_cycle
from mfdag_core.methods.svar.periods import (
    Cycle,
    DaysOff,
    Departure,
    Period,
    Periodogram,
    calendar_periods,
    day_numbers,
    days_off,
    on_sunday,
    seasonal_changes,
    summer_time,
)
from mfdag_core.methods.svar.series import deviance, lag_table, thinned_rows, whitening
from mfdag_core.methods.svar.timeline import OWN_LAGS, Timeline, bridged, rows_within, usual_length
from mfdag_core.methods.svar.trend import RARE, Jumps, Shifts, Trend, Trends, jumps_of

_FEWEST_ROWS = 30
_MOST_ROWS = 60_000
"""On which a background is chosen. What so many cannot show is too faint to make an edge."""
_MOST_FOUND, _MOST_TRIED = 4, 3
_SELECTION_PENALTY = 2
"""In terms of BIC, for a period that was picked from the whole spectrum."""
_OUTLIER = 5
"""In root mean square steps. From 3 to 6, the measured sets score within 0.01."""
_MOST_ROUNDS = 3
"""Of looking for days off. A run of them shows one day at a time in daily data."""


@dataclass(frozen=True, eq=False)
class MeanCurve:
    times: Floats
    mean: Floats
    """(L, T), NaN where no sample has a reading."""
    words: tuple[str, ...] = ("the mean curve",)

    @property
    def parts(self) -> tuple[tuple[str, ...], ...]:
        """For each function, what its background holds, in words."""
        return (self.words,) * len(self.mean)

    def at(self, clock: Clock, times: Floats) -> Floats:
        """(N, L, T), for the samples of a clock whose records are filled in."""
        assert clock.starts is not None
        curves = [
            np.interp(times, self.times[known], mean[known]) if known.any() else 0.0 * times
            for mean, known in zip(self.mean, ~np.isnan(self.mean), strict=True)
        ]
        return np.broadcast_to(curves, (len(clock.starts), len(curves), len(times)))


@dataclass(frozen=True, eq=False)
class TrendSeasonal:
    """One function's trend and cycles, in units of `scale`."""

    trend: Trend
    cycles: tuple[Cycle, ...]
    scale: float
    seasonal_amplitude: tuple[float, float] = (0.0, 0.0)
    """A growing business has growing peaks: the first cycle's size follows the level of the
    rest, with this slope and around this level."""
    jumps: Jumps = field(default_factory=Jumps)

    @property
    def words(self) -> tuple[str, ...]:
        departures = (one.words for cycle in self.cycles for one in cycle.period.departures)
        words = *self.trend.words, *(cycle.words for cycle in self.cycles), *departures
        return tuple(dict.fromkeys(filter(None, words)))

    def at(self, time: Floats, record: Ints, longer_than: float = 0) -> Floats:
        level, first = self.split(time, record, longer_than)
        return self.scale * (
            level + first * (1 + self.seasonal_amplitude[0] * (level - self.seasonal_amplitude[1]))
        )

    def split(self, time: Floats, record: Ints, longer_than: float = 0) -> tuple[Floats, Floats]:
        """All but the first cycle, and that cycle before it swells."""
        level = self.trend.at(time, record)
        parts = [c.at(time) if c.period.length > longer_than else 0 * level for c in self.cycles]
        return sum(parts[1:], level), parts[0] if parts else 0 * level


@dataclass(frozen=True, eq=False)
class Calendar:
    """The background of one node of a record."""

    functions: tuple[TrendSeasonal, ...]
    shifts: Shifts

    @property
    def parts(self) -> tuple[tuple[str, ...], ...]:
        """For each function, what its background holds, in words. Nothing for a constant."""
        return tuple(one.words for one in self.functions)

    def at(self, clock: Clock, times: Floats, longer_than: float = 0) -> Floats:
        """(N, L, T), for the samples of a clock whose records are filled in."""
        assert clock.starts is not None
        assert clock.records is not None
        time = clock.starts[:, None] + times
        record = self.shifts.spans(time, clock.records[:, None])
        return np.stack([one.at(time, record, longer_than) for one in self.functions], axis=1)


Background = MeanCurve | Calendar


def mean_curve(values: Floats, times: Floats) -> MeanCurve:
    curves = Curves(values)
    return MeanCurve(times, np.where(curves.seen.any(axis=0), curves.mean, np.nan))


def constant(values: Floats) -> MeanCurve:
    means = mean_curve(values.swapaxes(1, 2).reshape(-1, values.shape[1], 1), np.zeros(1))
    return MeanCurve(means.times, means.mean, ())


def in_words(parts: Iterable[tuple[str, ...]]) -> str:
    """Some of a background's `parts`, such as "a trend, the time of day". Empty for a constant."""
    return ", ".join(dict.fromkeys(words for part in parts for words in part))


class RecordAxis:
    """When each position of a joined timeline is, and in which record. `shifts` cut a trend."""

    def __init__(self, timeline: Timeline, clock: Clock, times: Floats, shifts: Shifts) -> None:
        assert clock.starts is not None
        assert clock.records is not None
        self.timeline, self.clock = timeline, clock
        self.window = float(np.ptp(times)) + timeline.step
        time = np.full(len(timeline), np.nan)
        time[timeline.position] = clock.starts[:, None] + times
        self.time = bridged(time, timeline.bounds[:-1], timeline.bounds[1:])
        of_run = np.empty(len(timeline.bounds) - 1, dtype=np.intp)
        of_run[np.searchsorted(timeline.bounds, timeline.position[:, 0], "right") - 1] = (
            clock.records
        )
        self.shifts = shifts
        self.record = self.shifts.spans(self.time, of_run.repeat(np.diff(timeline.bounds)))
        self._last: _Sampling | None = None

    def background(self, values: Floats, tick: Callable[[], None]) -> Background:
        """Of (N, L, T) values."""
        functions = self.timeline.laid_out(values)
        if np.isnan(functions).all(axis=1).any():
            return constant(values)
        return Calendar(
            tuple(
                _Backfit(self, self._sampling(~np.isnan(one)), one, tick).fitted()
                for one in functions
            ),
            self.shifts,
        )

    def _sampling(self, seen: Mask) -> "_Sampling":
        last = self._last
        if last is None or not np.array_equal(last.mask, seen):
            last = self._last = _Sampling(self, seen)
        return last


class _Sampling:
    """All that follows from when a function was read, which most functions of a log share."""

    def __init__(self, axis: RecordAxis, seen: Mask) -> None:
        self.mask, self.stretches = seen, axis.timeline.stretches(seen)
        self.seen = slice(None) if seen.all() else np.flatnonzero(seen)
        self.order = int(np.clip(usual_length(*self.stretches) // 3, 1, OWN_LAGS))
        rows = rows_within(*self.stretches, self.order)
        whole = axis.record[rows] == axis.record[rows - self.order]
        self.all_rows = rows = rows[seen[rows] & seen[rows - 1] & whole]
        self.rows = thinned_rows(rows, _MOST_ROWS)
        time, step = axis.time[self.seen], axis.timeline.step
        self.trends = Trends(
            time, axis.record[self.seen], step, seen.cumsum()[self.rows] - 1, bool(axis.shifts)
        )
        self.calendar = list(calendar_periods(axis.clock, time, step, axis.window))
        self.periodogram = Periodogram(axis.clock, time, step, _MOST_ROWS)


class _Backfit:
    """One function's trend and cycles, each chosen in turn on what the others leave."""

    def __init__(
        self, axis: RecordAxis, sampling: _Sampling, values: Floats, tick: Callable[[], None]
    ) -> None:
        self._axis, self._sampling, self._tick = axis, sampling, tick
        self._seen, self._rows, self._trends = sampling.seen, sampling.rows, sampling.trends
        self._scale = float(values[self._seen].std()) or 1.0
        self._values = values / self._scale
        self._cycles: dict[Period, Cycle] = {}
        self._amplitude_term: Floats | float = 0.0

    def fitted(self) -> TrendSeasonal:
        axis, readings = self._axis, self._values[self._seen]
        if len(self._rows) < _FEWEST_ROWS or np.ptp(readings) == 0:
            return TrendSeasonal(self._trends.level(readings), (), self._scale)
        line = self._trends.line(readings)
        self._trend = line.at(axis.time, axis.record)
        self._left = self._values - self._trend
        calendar = [self._first_cycle(period) for period in self._sampling.calendar]
        # The amplitude comes first, or its side bands would pass for cycles.
        if self._with_amplitude(line).seasonal_amplitude[0]:
            self._with_amplitude(self._choose_trend())
        self._further_cycles()
        trend = self._choose_trend()
        if self._cycles or trend.words:
            # A cycle that was fitted beside the wrong trend holds a sawtooth.
            before = bool(self._cycles)
            for period in dict.fromkeys([*calendar, *self._cycles]):
                self._choose_cycle(period, 0 if period in calendar else _SELECTION_PENALTY)
            trend = self._choose_trend() if trend.words and (before or self._cycles) else trend
        return replace(self._with_amplitude(trend), jumps=self._jumps())

    def _further_cycles(self) -> None:
        """The day's change through the year, and then the lines of the spectrum."""
        day = self._axis.clock.day
        if daily := next((c for p, c in self._cycles.items() if p.length == day), None):
            for periods in seasonal_changes(daily, self._axis.time[self._rows]):
                if not sum(self._choose_cycle(period, _SELECTION_PENALTY) for period in periods):
                    break
        for _ in range(_MOST_FOUND):
            found = self._sampling.periodogram.periods(self._left[self._seen])
            if not any(
                self._choose_cycle(period, _SELECTION_PENALTY)
                for period in islice(found, _MOST_TRIED)
            ):
                break

    def _jumps(self) -> Jumps:
        """With the slow cycles put back: one may have taken a share of a meter's monthly resets."""
        axis, stretches = self._axis, self._sampling.stretches
        longest = max(RARE * axis.timeline.step, axis.clock.day)
        slow = (c.at(axis.time) for period, c in self._cycles.items() if period.length > longest)
        level = bridged(sum(slow, self._left + self._trend), *stretches)
        return jumps_of(level, self._values, *stretches)

    def _first_cycle(self, period: Period) -> Period:
        """Choose it, and for a day also its departures. Returns the period with those."""
        day, time = self._axis.clock.day, self._axis.time
        if not self._choose_cycle(period) or period.length != day:
            return period
        if period.step < 1.01 * day / 24:
            cycle, when = self._cycles[period], time[self._rows]
            white = whitening((table := self._table(0.0)) @ table.T)
            lags = when - period.step * np.arange(len(white))[:, None]
            hour = (cycle.at(lags + day / 24) - cycle.at(lags - day / 24)) / 2
            if found := summer_time(when, day, white @ table, white @ hour):
                period = self._depart(period, (found,))
        kept, off = period.departures, np.zeros(0, dtype=np.intp)
        for _ in range(_MOST_ROUNDS):
            if not len(more := np.setdiff1d(self._days_off(period), off)):
                break
            off = np.union1d(off, more)
            period = self._depart(period, (*kept, DaysOff(day, off)))
        return period

    def _days_off(self, period: Period) -> Ints:
        """Further ones, if the cycle knows a weekend."""
        cycle, day, rows = self._cycles[period], period.length, self._sampling.all_rows
        if not cycle.has_weekend:
            return np.zeros(0, dtype=np.intp)
        time = period.even(self._axis.time)
        even = replace(cycle, period=replace(period, departures=()))
        courses = np.array([usual := even.at(time), even.at(on_sunday(time, day)) - usual])
        white = whitening((table := self._table(0.0)) @ table.T)
        left = np.convolve(bridged(self._left, *self._sampling.stretches), white)[rows]
        days, whitened = day_numbers(time, day), courses.copy()
        # Each day alone, as if those before it stayed as they are.
        for lag in range(1, len(white)):
            whitened[:, lag:] += white[lag] * courses[:, :-lag] * (days[lag:] == days[:-lag])
        return days_off(days[rows], left - np.median(left), *whitened[:, rows])

    def _depart(self, period: Period, departures: tuple[Departure, ...]) -> Period:
        """Refit the cycle with these departures, and keep them if it then leaves less."""
        time, old, n_rows = self._axis.time, self._cycles[period], len(self._rows)
        other, before = replace(period, departures=departures), self._table(0.0)
        own = old.at(time)
        if (new := self._best_cycle(other, own)) is None:
            return period
        after = self._table(change := own - new.at(time))
        if deviance(after @ after.T, n_rows) > deviance(before @ before.T, n_rows) - np.log(n_rows):
            return period
        del self._cycles[period]
        self._cycles[other], self._left = new, self._left + change
        return other

    def _with_amplitude(self, trend: Trend) -> TrendSeasonal:
        """By generalised least squares, if BIC takes the one more term."""
        fitted = TrendSeasonal(trend, tuple(self._cycles.values()), self._scale)
        self._left, self._amplitude_term = self._left + self._amplitude_term, 0.0
        if not self._cycles or len(trend.words) + len(self._cycles) < 2:
            return fitted
        level, first = fitted.split(self._axis.time, self._axis.record)
        centre, table = float(level[self._seen].mean()), self._table(0.0)
        term = lag_table((level - centre) * first, self._rows, self._sampling.order)
        white, n_rows = whitening(table @ table.T), len(self._rows)
        x, y = white @ term, white @ table
        slope = float(x @ y / (x @ x + 1e-12))
        left = table - slope * term
        if deviance(table @ table.T, n_rows) - deviance(left @ left.T, n_rows) < np.log(n_rows):
            return fitted
        self._amplitude_term = slope * (level - centre) * first
        self._left -= self._amplitude_term
        return replace(fitted, seasonal_amplitude=(slope, centre))

    def _table(self, own: Floats | float) -> Floats:
        """For the part whose present values are `own`. In a gap, that part is taken as right."""
        self._tick()
        whole = bridged(self._left, *self._sampling.stretches) + own
        return lag_table(whole, self._rows, self._sampling.order)

    def _choose_cycle(self, period: Period, selection_penalty: float = 0) -> bool:
        time = self._axis.time
        old = self._cycles.pop(period).at(time) if period in self._cycles else 0.0
        cycle = self._best_cycle(period, old, selection_penalty)
        self._left += old
        if cycle is not None:
            self._cycles[period] = cycle
            self._left -= cycle.at(time)
        return cycle is not None

    def _best_cycle(
        self, period: Period, own: Floats | float, selection_penalty: float = 0
    ) -> Cycle | None:
        """Without the rows of an outlier that does not recur, of which it would keep a share."""
        table, rows, outliers = self._table(own), self._rows, self._outlier_rows
        turns = np.outer([-1, 1], [1, period.days]).ravel() * period.length / period.step
        echoes = np.add.outer(np.round(turns), [-1, 0, 1]).ravel()
        lone = outliers[~np.isin(outliers[:, None] + echoes, outliers).any(axis=1)]
        if len(lone):
            kept = ~np.isin(rows, lone[:, None] + np.arange(len(table)))
            table, rows = table[:, kept], rows[kept]
        return best_cycle(period, table, self._axis.time[rows], selection_penalty)

    @cached_property
    def _outlier_rows(self) -> Ints:
        rows = self._sampling.all_rows
        squares = np.square(np.diff(self._values)[rows - 1])
        return rows[squares > _OUTLIER**2 * squares.mean()]

    def _choose_trend(self) -> Trend:
        table, whole = self._table(self._trend), self._left + self._trend
        trend = self._trends.best(whole[self._seen], table)
        self._trend = trend.at(self._axis.time, self._axis.record)
        self._left = whole - self._trend
        return trend
