"""Where people's calendar departs from an even count of time: summer time, days off and months.

Each departure maps a time to the time at which an even cycle should be read instead.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import median_filter

from mfdag_core.arrays import Floats, Ints, Mask

_SUMMERS = (((3, -1), (10, -1)), ((2, 1), (10, 0)), ((9, 0), (3, 0)))
"""In Europe, North America and Australia. Each end is a month, from 0, and which Sunday from its
first day on, where -1 is the last before it."""
_AROUND = 9 * 7
"""In days: a closure of a month still stands out."""
_MARGIN = 3
"""In terms of BIC, for a departure that was picked from many."""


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
    larger = median_filter(larger, _AROUND)[which]
    left, sunday = left - larger * usual, (1 + larger) * sunday
    before, after = (np.bincount(which, x * x) for x in (left, left - sunday))
    unusual, critical_value = (
        before - np.bincount(which) * left.var(),
        np.log(len(days)) * left.var(),
    )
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
