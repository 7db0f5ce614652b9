"""From timestamps to curves: cut a log into samples, or count time within given samples."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.clock import Clock
from mfdag_core.data.records import window_points
from mfdag_core.errors import InputError
from mfdag_core.reading.cells.dates import DAY, Stamps, iso_labels
from mfdag_core.reading.cells.labels import Labels
from mfdag_core.reading.cells.times import ordered_steps
from mfdag_core.reading.layouts.grids import round_step
from mfdag_core.reading.report import Report

_LENGTHS = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), DAY),
    **dict.fromkeys(("w", "week"), 7 * DAY),
}
_UNITS = {1: "seconds", 60: "minutes", 3600: "hours", DAY: "days"}
_MONDAY = 4 * DAY
"""1970-01-05."""
_SLACK = 600
"""Seconds by which a steady logger may be early or late."""
LEAST_RECORD = 20
"""Fewer steps give too few windows to fit."""


@dataclass(frozen=True)
class Windows:
    """The rows of a table, each in its sample."""

    samples: Labels
    times: Floats
    """Of each row, since the start of its sample."""
    clock: Clock


def default_window(stamps: Stamps) -> str:
    """A day if there are several days with several readings each; else what suits the pace."""
    moments = np.unique(stamps.moments)
    moments = moments[np.isfinite(moments)]
    if len(moments) < 2:
        return "day"
    step, span = np.median(np.diff(moments)), moments[-1] - moments[0]
    if step > DAY * 1.5:
        return "year"
    if step > DAY * 0.75:
        return "week"
    if span >= DAY or step > 900:
        return "day"
    return "1h" if span >= 3 * 3600 or step > 15 else "1min"


def cut(stamps: Stamps, series: Ints, report: Report) -> Windows:
    """One sample a window, in order of time. `series` tells stations apart."""
    window = report.mapping.window or default_window(stamps)
    moments = _without_jitter(_on_one_clock(stamps, report), series, report)
    # Hours numbered 1 to 24 end at midnight, and the 24th belongs to the day that it ends.
    ending = (stamps.seconds == DAY).any() and not (stamps.seconds == 0).any()
    starts, length = _starts(moments - 1e-3 * ending, str(window))
    size = 1 if length <= 60 else 60 if length <= 3600 else 3600
    size = DAY if (length > DAY and not (moments % DAY).any()) or length > 31 * DAY else size
    codes, distinct = pd.factorize(starts, sort=True)
    labels = [label[: {"month": 7, "year": 4}.get(str(window))] for label in iso_labels(distinct)]
    times: Floats
    times, unit, firsts = np.round(moments - starts, 6) / size, _UNITS[size], distinct / size
    what = f"{unit} since its start"
    if window == "year" and _is_monthly(moments):
        times, unit, firsts = _months(moments) % 12 + 1, "months", _months(distinct) - 1
        what = "the month"
    elif window == "year" and (pace := _days_apart(moments)):  # Years begin on other weekdays.
        firsts = (distinct + (moments.min() - distinct) % pace) / size
        times, what = np.round(moments / size - firsts[codes], 6), "days since its first reading"
    name = window if str(window).isalpha() else f"window of {window}"
    report.choose(
        "window",
        window,
        f"The log was cut into one sample a {name}{', from Monday' * (length == 7 * DAY)}, "
        f"with t as {what}.",
        'to "day", "week", "month", "year" or a length such as "6h"',
    )
    clock = Clock(unit, firsts, np.zeros(len(labels), dtype=np.intp), dated=True)
    return Windows(Labels(codes, labels), times, clock)


def in_days(hours: Floats, series: list[Ints], report: Report) -> Floats:
    """Times of day without a date, counted on: a series that falls far back begins a new day."""
    if not 0 <= hours.min() <= hours.max() <= 24:
        return hours
    falls = pd.Series(ordered_steps(hours, series) < -np.ptp(hours) / 2)
    if not 0 < falls.mean() < 1 / 3:
        return hours
    report.note("The times have no date, so a new day was begun wherever they fall back.")
    return hours + 24 * falls.groupby(series).cumsum().to_numpy()


def cut_days(hours: Floats, series: Ints, report: Report) -> Windows:
    """As `cut`, for hours since a midnight whose date is not known."""
    days, seconds = np.divmod(np.round(hours * 3600, 3), DAY)
    found = cut(Stamps(days, seconds, np.full(len(days), np.nan)), series, report)
    names = [
        f"day {np.datetime64(name[:10], 'D').astype(int) + 1}{name[10:]}"
        for name in found.samples.names
    ]
    clock = replace(found.clock, dated=False)
    return Windows(Labels(found.samples.codes, names), found.times, clock)


def cut_numbers(times: Floats, unit: str, report: Report) -> Windows:
    """As `cut`, for times that are plain numbers in this unit."""
    window = report.mapping.window or report.window or _default_length(times)
    if isinstance(window, str):
        report.chosen.pop("window", None)
        raise InputError(
            f"The times are plain numbers, so a window of {window!r} has no meaning. "
            'Set "window" in the mapping to the length of one sample as a number, such as 60.'
        )
    number, within = _divided(times - times.min(), window, report)
    codes, distinct = pd.factorize(number, sort=True)
    length = Clock(unit).duration(window) if unit else f"{window:g}"
    sentence = f"The log was cut into windows of {length}, each named after its start."
    report.choose("window", window, sentence, "to another length")
    starts = times.min() + distinct * window
    return Windows(
        Labels(codes, [f"{start:.12g}" for start in starts]),
        np.round(within, 9) + 0.0,
        Clock(unit, starts, np.zeros(len(starts), dtype=np.intp)),
    )


def of_subjects(windows: Windows, subjects: Labels) -> Windows:
    """Give each subject its own windows, which make up its record."""
    names, clock = windows.samples.names, windows.clock
    codes, pairs = pd.factorize(subjects.codes * len(names) + windows.samples.codes, sort=True)
    records, places = np.divmod(pairs, len(names))
    labels = [f"{subjects.names[r]} / {names[p]}" for r, p in zip(records, places, strict=True)]
    clock = replace(clock.of_samples(places), records=records)
    return Windows(Labels(codes, labels), windows.times, clock)


def from_own_starts(times: Floats, samples: Labels, unit: str, report: Report) -> Windows:
    """Plain times as they are, unless one clock runs on through samples that then share none."""
    by_sample = pd.Series(times).groupby(samples.codes)
    first, last = by_sample.min().sort_values(), by_sample.max()
    ends = last[first.index].to_numpy()
    apart = len(first) > 1 and np.mean((first[1:] >= ends[:-1]) & (first < ends)[1:]) > 0.9
    if (report.mapping.time_origin or ("first" if apart else "")) != "first":
        return Windows(samples, times, Clock(unit))
    sentence = "t counts from each sample's first reading."
    report.choose("time_origin", "first", sentence, 'to "shared" to keep the times as they are')
    starts = first.sort_index().fillna(0).to_numpy()
    return Windows(samples, np.round(times - starts[samples.codes], 9), Clock(unit, starts))


def elapsed(stamps: Stamps, samples: Labels, report: Report) -> Windows:
    """Timestamps as times within their samples."""
    moments = stamps.moments
    if np.isnan(moments).all():
        return Windows(samples, moments, Clock())
    by_sample = pd.Series(moments).groupby(samples.codes)
    first, last = by_sample.transform("min").to_numpy(), by_sample.transform("max").to_numpy()
    span = np.nanmedian(last - first)
    origin = report.mapping.time_origin
    if origin is None:
        origin = "first"
        if np.nanquantile(first, 0.75) - np.nanmin(first) <= span / 4:
            origin = "shared"
        elif (
            span >= 3600 and np.nanquantile(first % DAY, 0.75) - np.nanmin(first % DAY) <= span / 4
        ):
            origin = "midnight"
    start = {"first": first, "midnight": first // DAY * DAY, "shared": np.nanmin(first)}[origin]
    unit = DAY if not np.nansum(moments % DAY) else 3600 if span >= 3600 else 1
    if origin == "shared" and unit == 3600:
        start = start // DAY * DAY
    since = {
        "first": "each sample's first reading",
        "midnight": "the midnight before each sample's first reading",
        "shared": iso_labels(np.atleast_1d(np.nanmin(start)))[0],
    }[origin]
    report.choose(
        "time_origin",
        origin,
        f"t counts {_UNITS[unit]} since {since}.",
        'to "first", "midnight" or "shared"',
    )
    starts = np.zeros(len(samples.names))
    starts[samples.codes] = np.where(np.isnan(start), np.nanmin(start), start) / unit
    clock = Clock(_UNITS[unit], starts, dated=True)
    return Windows(samples, np.round(moments - start, 6) / unit, clock)


def _default_length(times: Floats) -> float:
    distinct = np.unique(times)
    return float(f"{_pace(distinct) * window_points(len(distinct)):.9g}")


def _pace(distinct: Floats) -> float:
    """The step between times that may have gaps, and may be rounded as 0.0083 for 1/120 is."""
    steps = np.diff(distinct)
    return float(np.ptp(distinct) / np.round(steps / np.median(steps)).sum()) if len(steps) else 1.0


def _divided(times: Floats, window: float, report: Report) -> tuple[Floats, Floats]:
    """Each time's window, and the time within it. At an even pace, whole steps are counted."""
    step = _pace(np.unique(times))
    counts, points = np.round(times / step), round(window / step)
    error = np.abs(times - counts * step).max()
    drift = abs(points * step - window) * times.max() / window
    if not points or max(error, drift) > step / 4:
        number = np.floor(np.round(times / window, 9))
        return number, times - number * window
    if error > step / 1000:
        report.note(f"Times were put at even steps of {step:.6g}. None moved by over {error:.2g}.")
    return counts // points, counts % points * window / points


def _is_monthly(moments: Floats) -> bool:
    """Whether there is one reading a month, be it at the month's start, middle or end."""
    distinct = np.unique(moments)
    apart = (np.diff(_months(distinct)) > 0) & (np.diff(distinct) > 27 * DAY)
    return len(apart) > 0 and bool(apart.all())


def _days_apart(moments: Floats) -> float:
    """The pace in seconds, if it is a steady number of days above one, such as a week; else 0."""
    steps = np.diff(np.unique(moments))
    pace = steps.min(initial=np.inf)
    return float(pace) if DAY < pace < 28 * DAY and not (steps % pace).any() else 0.0


def _months(moments: Floats) -> Floats:
    """Since January 1970."""
    return moments.astype("i8").astype("M8[s]").astype("M8[M]").astype(float)


def _starts(moments: Floats, window: str) -> tuple[Floats, float]:
    """The start of each moment's window, and a window's length in seconds."""
    if window in ("month", "year"):
        unit = f"M8[{window[0].upper()}]"
        starts = (moments // 1).astype("i8").astype("M8[s]").astype(unit).astype("M8[s]")
        return starts.astype(float), (31 if window == "month" else 366) * DAY
    found = re.fullmatch(r"(\d+\.?\d*)? ?([a-z]+?)s?", window.strip().lower())
    length = float(found[1] or 1) * _LENGTHS.get(found[2], 0) if found else 0
    if not length:
        raise InputError(
            f'"window" in the mapping is {window!r}. Give "day", "week", "month", "year" or a '
            'length with its unit, such as "90min", "6h" or "3d".'
        )
    origin = _MONDAY if length == 7 * DAY else moments.min() // DAY * DAY
    return origin + (moments - origin) // length * length, length


def _on_one_clock(stamps: Stamps, report: Report) -> Floats:
    """As the wall clock showed them, unless its change to summer time breaks a steady pace.

    Readings every two hours would move from the even hours to the odd ones.
    """
    moments = stamps.moments
    if report.mapping.step or _is_steady(moments):
        return moments
    ahead = stamps.offsets
    if np.isnan(ahead).any():
        places, distinct = pd.factorize(moments, sort=True)
        odd = np.round((np.diff(distinct) - np.median(np.diff(distinct))) / _SLACK) * _SLACK
        ahead = np.append(0, np.where(np.abs(odd) == 3600, odd, 0).cumsum())[places]
    steady = moments - ahead + ahead[moments.argmin()]
    if not (0 < np.ptp(ahead) <= 3600 and _is_steady(steady)):
        return moments
    report.note(
        "The clock changes during the log, as for summer time. To keep its steps even, all times "
        "are told by the clock of the first reading."
    )
    return steady


def _is_steady(moments: Floats) -> bool:
    """Whether they lie a whole number of steps apart."""
    if len(steps := np.diff(np.unique(moments))) < 3:
        return True
    step = np.median(steps)
    return bool(np.abs(steps - np.round(steps / step) * step).max() < min(step / 4, _SLACK))


def _without_jitter(moments: Floats, series: Ints, report: Report) -> Floats:
    """Round the times of a logger that aims at a steady pace, so that 23:59:58 is midnight."""
    steps = np.diff(np.unique(moments[series == series[0]]))
    if len(steps) < 3 or report.mapping.step:
        return moments
    step = round_step(float(np.median(steps)) / 3600, clock=True) * 3600
    rounded = np.round(moments / step) * step
    error = np.abs(moments - rounded)
    if step < 1 or error.max() < 1e-3 or error.max() > step / 4 or np.ptp(error) < 1e-3:
        return moments
    report.note(
        f"Times were rounded to the nearest {step:g} seconds and so binned to a common grid. "
        f"None moved by more than {error.max():.3g} seconds."
    )
    return rounded
