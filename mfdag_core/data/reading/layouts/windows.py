"""From timestamps to curves: cut a log into samples, or count time within given samples."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.reading.cells.dates import DAY, Stamps, iso_labels
from mfdag_core.data.reading.layouts.grids import round_step
from mfdag_core.data.reading.report import Report
from mfdag_core.errors import InputError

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


@dataclass(frozen=True)
class Windows:
    codes: Ints
    labels: list[str]
    times: Floats
    """Of each row, since the start of its window."""


def default_window(stamps: Stamps) -> str:
    """A day if there are several days with several readings each; else what suits the pace."""
    moments = np.unique(_moments(stamps))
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


def cut(times: Floats | Stamps, series: Ints, report: Report) -> Windows:
    """One sample a window, in order of time. `series` tells stations apart."""
    window = report.mapping.window
    if not isinstance(times, Stamps):
        return _cut_numbers(times, window, report)
    window = window or default_window(times)
    moments = _without_jitter(_moments(times), series, report)
    # Hours numbered 1 to 24 end at midnight, and the 24th belongs to the day that it ends.
    ending = (times.seconds == DAY).any() and not (times.seconds == 0).any()
    starts, length = _starts(moments - 1e-3 * ending, str(window))
    unit = 1 if length <= 60 else 60 if length <= 3600 else 3600
    unit = DAY if (length > DAY and not (moments % DAY).any()) or length > 31 * DAY else unit
    codes, distinct = pd.factorize(starts, sort=True)
    labels = iso_labels(distinct)
    if window in ("month", "year"):
        labels = [label[: 7 if window == "month" else 4] for label in labels]
    offsets = np.round(moments - starts, 6) / unit
    what = f"{_UNITS[unit]} since its start"
    if window == "year" and all(label.endswith("-01") for label in iso_labels(np.unique(moments))):
        offsets, what = (
            moments.astype("i8").astype("M8[s]").astype("M8[M]").astype(int) % 12 + 1.0,
            "the month",
        )
    name = window if str(window).isalpha() else f"window of {window}"
    report.choose(
        "window",
        window,
        f"The log was cut into one sample a {name}{', from Monday' * (length == 7 * DAY)}, "
        f"with t as {what}.",
        'to "day", "week", "month", "year" or a length such as "6h"',
    )
    return Windows(codes, labels, offsets)


def elapsed(stamps: Stamps, samples: Ints, report: Report) -> Floats:
    """Timestamps as times within their samples."""
    moments = _moments(stamps)
    if np.isnan(moments).all():
        return moments
    by_sample = pd.Series(moments).groupby(samples)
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
    return np.round(moments - start, 6) / unit


def _moments(stamps: Stamps) -> Floats:
    return stamps.days * DAY + stamps.seconds


def _cut_numbers(times: Floats, window: str | float | None, report: Report) -> Windows:
    if window is None or isinstance(window, str):
        report.chosen.pop("window", None)
        raise InputError(
            f"The times are plain numbers, so a window of {window!r} has no meaning. "
            'Set "window" in the mapping to the length of one sample as a number, such as 60.'
        )
    number = np.floor(np.round((times - times.min()) / window, 9))
    codes, distinct = pd.factorize(number, sort=True)
    sentence = f"The log was cut into windows of {window:g}, each named after its start."
    report.choose("window", window, sentence, "to another length")
    labels = [f"{start:.12g}" for start in times.min() + distinct * window]
    return Windows(codes, labels, np.round(times - times.min() - number * window, 9) + 0.0)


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
