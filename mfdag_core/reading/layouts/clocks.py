"""The clock of a data set: from its samples' names if they are dates, and from the mapping."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats
from mfdag_core.data.clock import SECONDS, Clock
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.records import consecutive_clock
from mfdag_core.errors import InputError
from mfdag_core.reading.cells.dates import DAY
from mfdag_core.reading.cells.words import time_unit
from mfdag_core.reading.report import Report

_DATE = re.compile(r"(1[6-9]|2[01])\d\d(-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d)?)?)?)?")
_LENGTHS = {**SECONDS, "months": 30.44 * DAY}
_PERIODS = {"Y": 365.25 * DAY, "M": 30.44 * DAY, "D": DAY}
"""What a name such as 2005, 2005-08 or 2005-08-23 stands for, in seconds."""


def settled_clock(data: Dataset, report: Report) -> Clock:
    """The clock that the layout found, completed from the samples' names and by the mapping."""
    clock, mapping, times = data.clock, report.mapping, longest_grid(data)
    given = mapping.time_unit and (time_unit(mapping.time_unit) or mapping.time_unit)
    if given and clock.dated and given != clock.unit:
        raise InputError(
            f"The times are dates, and t counts {clock.unit}, not {given}. "
            f'Set "time_unit" in the mapping to "{clock.unit}", or leave it out.'
        )
    clock = replace(clock, unit=given or clock.unit)
    if clock.starts is None and (named := clock_of_names(data.samples, times, clock.unit)):
        sentence = (
            f"The samples are named after dates, so t was taken as {named.unit}: t = {times[-1]:g} "
            f"in {data.samples[0]!r} is {named.moment(0, times[-1])}."
        )
        if not clock.unit:
            report.choose("time_unit", None, sentence, "if t counts something else")
        clock = named
    if mapping.consecutive is None or len(times) < 2:
        return clock
    return _continued(clock, data) if mapping.consecutive else _apart(clock, data)


def longest_grid(data: Dataset) -> Floats:
    return max((node.times for node in data.nodes), key=len)


def clock_of_names(samples: Sequence[str], times: Floats, unit: str) -> Clock | None:
    """For samples named like "2005-08-23" or "north / 2005-08" whose curves fill that period."""
    paths = [name.split(" / ") for name in samples]
    place = next((n for n, part in enumerate(paths[0]) if _DATE.fullmatch(part)), None)
    if place is None or len(times) < 2:
        return None
    if not all(len(path) > place and _DATE.fullmatch(path[place]) for path in paths):
        return None
    try:
        starts = np.array([path.pop(place) for path in paths], dtype="M8")
    except ValueError:  # 2005-13
        return None
    if not (unit := _fitting_unit(starts, times, unit)):
        return None
    if unit == "months":
        counts = starts.astype("M8[M]").astype(float)
    else:
        counts = starts.astype("M8[s]").astype(float) / SECONDS[unit]
    from_one = unit in ("days", "weeks", "months") and times[0] >= 1
    records = pd.factorize(np.array([" / ".join(path) for path in paths]))[0]
    yearly = starts.dtype == "M8[Y]"  # Such names may be subjects' numbers, so the data decides.
    return Clock(unit, counts - from_one, None if yearly else records, dated=True)


def _fitting_unit(starts: np.ndarray, times: Floats, stated: str) -> str:
    """The unit in which a curve lasts as long as a name's period, or as from one to the next."""
    steps = np.diff(np.unique(starts).astype("M8[s]").astype(float))
    periods = [_PERIODS.get(np.datetime_data(starts.dtype)[0], 0.0), *np.sort(steps)[:1]]
    length = np.ptp(times) + np.median(np.diff(times))
    if not stated and periods[0] == DAY and 1 < times[0] < 12 < times[-1] <= 24:
        return "hours"  # Such as 6 to 21. A count of readings would start at 0 or 1.
    least = 0.5 if stated else 0.9
    for unit, size in _LENGTHS.items():
        fills = any(least * period <= length * size <= 1.11 * period for period in periods)
        if fills and stated in ("", unit) and 0 <= times[0] * size < max(periods):
            return unit
    return ""


def _continued(clock: Clock, data: Dataset) -> Clock:
    """Samples keep their places if they have any, and else follow each other without a break."""
    if clock.records is not None and len(np.unique(clock.records)) < data.n_samples:
        return clock
    placed = clock.starts is not None and len(np.unique(clock.starts)) == data.n_samples
    if placed:
        return replace(clock, records=np.zeros(data.n_samples, dtype=np.intp))
    return consecutive_clock(replace(data, clock=Clock(clock.unit)))


def _apart(clock: Clock, data: Dataset) -> Clock:
    starts = np.zeros(data.n_samples) if clock.starts is None else clock.starts
    return replace(clock, starts=starts, records=np.arange(data.n_samples))
