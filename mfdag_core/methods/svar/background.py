"""What a node does whatever the others do, and so is taken out before they are compared.

For separate trials it is the mean curve. For a record it is each function's trend and cycles, as
far as BIC finds them. Left in, they would link any two nodes that share a calendar.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.clock import Clock
from mfdag_core.data.curves import Curves
from mfdag_core.methods.svar.calendar import DaysOff
from mfdag_core.methods.svar.cycles import Cycle
from mfdag_core.methods.svar.trend import Jumps, Shifts, Trend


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
    def has_events(self) -> bool:
        """Whether it holds anything that happened once."""
        periods = [cycle.period for one in self.functions for cycle in one.cycles]
        days_off = any(isinstance(one, DaysOff) for p in periods for one in p.departures)
        return days_off or bool(self.shifts)

    @property
    def parts(self) -> tuple[tuple[str, ...], ...]:
        """For each function, what its background holds, in words. Nothing for a constant."""
        return tuple(one.words for one in self.functions)

    def steady(self) -> "Calendar":
        """Without the trends that wander."""
        functions = (replace(one, trend=one.trend.steady()) for one in self.functions)
        return replace(self, functions=tuple(functions))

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
