"""Guess where a table keeps its times: in one column, in several, or in the names of columns."""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from mfdag_core.data.names import tokens
from mfdag_core.reading.cells.dates import (
    fits,
    is_month_or_minute,
    packed_seconds,
    parts_of,
    period_years,
    read_stamps,
)
from mfdag_core.reading.cells.times import heading_times
from mfdag_core.reading.cells.words import (
    AXES,
    CALENDAR,
    ROLES,
    WEEKDAYS,
    calendar_part,
    is_month,
    role_of,
)
from mfdag_core.reading.guess.shapes import Shapes
from mfdag_core.reading.table import FILE_COLUMN, Column

_TIME_PREFIXES = {
    *("", "d", "w", "m", "q", "y", *ROLES["time"], *AXES),
    *(word for words in CALENDAR.values() for word in words),
}
_FINE_FIRST = list(CALENDAR)


def is_time_prefix(prefix: str) -> bool:
    return prefix.casefold() in _TIME_PREFIXES


def time_headings(columns: Sequence[Column]) -> dict[Column, tuple[str, float]]:
    """The columns that are named after times, each with its prefix and its time."""
    columns = [column for column in columns if not column.unnamed]
    with_digits = [c for c in columns if any(map(str.isdigit, c.name))]
    leading = [c for c in with_digits if c.name.lstrip("-−")[0].isdigit()]
    months = [c for c in columns if is_month(c.name)]
    weekdays = [c for c in columns if c.name.lower() in WEEKDAYS]
    plain = [c for c in leading if not c.name.strip("-−0123456789.,")]
    for candidates in (with_digits, leading, plain, months, weekdays):
        found = heading_times([c.name for c in candidates]) if len(candidates) > 1 else None
        if found:
            counts = Counter(found[0])
            entries = zip(candidates, found[0], found[1].tolist(), strict=True)
            headings = {c: (prefix, time) for c, prefix, time in entries if counts[prefix] > 1}
            if headings:
                return headings
    return {}


def has_curves_in_rows(free: Sequence[Column], shapes: Shapes) -> bool:
    """Whether numbered column names are times, and not variables such as x1, x2, x3."""
    headings = time_headings(free)
    others = [column for column in free if column not in headings]
    if len(headings) <= sum(shapes.is_number(c) and not shapes.is_counter(c) for c in others) / 2:
        return False
    prefixes = Counter(prefix for prefix, _ in headings.values())
    timelike = all(map(is_time_prefix, prefixes))
    if any(role_of(c.name) == "time" or shapes.kind(c) == "clock" for c in others):
        return False
    dated = [column for column in others if shapes.kind(column) == "date"]
    if any(_has_time_of_day(column) for column in dated):
        return False
    if timelike:
        steps = np.diff([time for _, time in headings.values()])
        return not dated or bool((steps > 0).all() or (steps < 0).all())
    if named_axis(others, shapes) or any(
        shapes.is_number(c) and shapes.is_axis(c) and shapes.repeats(c) for c in others
    ):
        return False
    lengths = list(prefixes.values())
    return min(lengths) >= 3 and (len(lengths) > 1 or not dated)


def named_axis(free: Sequence[Column], shapes: Shapes) -> Column | None:
    """The column of plain times whose name says so; of several, the finest."""
    ranked = [(r, c) for c in free if (r := _rank(c, shapes)) >= 0 and shapes.kind(c) != "date"]
    ranked.sort(key=lambda entry: entry[0])
    for number, column in ranked:
        worded = shapes.kind(column) == "text" and number and not heading_times(column.labels)
        if shapes.is_axis(column) and len(column.labels) > 1 and not worded:
            return column
    clocks = [column for column in free if shapes.kind(column) == "clock"]
    return next(iter(clocks or [column for number, column in ranked if number == 0]), None)


def _rank(column: Column, shapes: Shapes) -> int:
    """How surely the column is a time, from 0 upwards; -1 if nothing says so."""
    words, part, role = tokens(column.name), calendar_part(column.name), role_of(column.name)
    if role == "time":
        return 0
    if part:
        return 1 + _FINE_FIRST.index(part)
    if {*words[:1], *words[-1:]} & {*ROLES["time"], *AXES, *CALENDAR["hour"], *CALENDAR["day"]}:
        return 10
    if {*words[-1:]} & {*CALENDAR["second"], *CALENDAR["minute"]}:
        return 11
    worded = role is None and column.name != FILE_COLUMN and shapes.kind(column) == "text"
    return 12 if worded and period_years(column.excerpt.labels) is not None else -1


def timestamp_columns(free: Sequence[Column], shapes: Shapes) -> list[Column]:
    """The columns that together give each row's date and, if there is one, its time of day."""
    parts = named_parts(free, shapes)
    of_day = [column for column in free if shapes.kind(column) == "clock"][:1]
    if not of_day and "hour" in parts:
        of_day = [parts[part] for part in ("hour", "minute", "second") if part in parts]
    candidates = []
    if {"year", "month", "day"} <= set(parts):
        candidates.append([parts["year"], parts["month"], parts["day"], *of_day])
    elif {"year", "day of year"} <= set(parts) and (
        of_day or not shapes.is_whole(parts["day of year"])
    ):
        candidates.append([parts["year"], parts["day of year"], *of_day])
    for column in free:
        if column.name != FILE_COLUMN and shapes.kind(column) == "date":
            timed = _has_time_of_day(column) or (
                shapes.numbers.holds_numbers(column) and _needs_no_clock(column, of_day, shapes)
            )
            candidates.append(
                [column] if timed or not shapes.repeats(column) else [column, *of_day]
            )
    if len(candidates) < 2:
        return candidates[0] if candidates else unnamed_parts(free, shapes)
    # Separate columns for the parts come first: they show the local clock where a stamp is UTC.
    counts = [shapes.distinct(candidate) for candidate in candidates]
    return next(c for c, n in zip(candidates, counts, strict=True) if n >= 0.95 * max(counts))


def _needs_no_clock(stamp: Column, of_day: Sequence[Column], shapes: Shapes) -> bool:
    """Whether a date that is a number holds the time of day, which a clock only says again."""
    if not shapes.is_whole(stamp):
        return True
    return bool(of_day) and (
        shapes.distinct(of_day) > 1
        and has_time_of_day([stamp], shapes)
        and shapes.distinct([stamp, *of_day]) == shapes.distinct([stamp])
    )


def has_time_of_day(time: Sequence[Column], shapes: Shapes) -> bool:
    if len(time) > 1:
        dated = shapes.kind(time[0]) == "date"
        return dated or len(time) > 3 or "day of year" in parts_of(time, shapes.numbers)
    if shapes.numbers.holds_numbers(time[0]):
        return not shapes.is_whole(time[0]) or len(time[0].excerpt.labels[0]) > 8
    return _has_time_of_day(time[0])


def _has_time_of_day(column: Column) -> bool:
    return bool(np.nansum(read_stamps(column.excerpt.labels)["dmy"].seconds))


def named_parts(free: Sequence[Column], shapes: Shapes) -> dict[str, Column]:
    """The columns that are named like a part of a timestamp, and hold such numbers."""
    parts: dict[str, Column] = {}
    for column in sorted(free, key=is_month_or_minute):
        options = (part for part in _possible_parts(column, parts, shapes) if part not in parts)
        if part := next((part for part in options if _holds(column, part, shapes)), None):
            parts[part] = column
    if "hour" in parts and "minute" not in parts:
        for column in free[free.index(parts["hour"]) + 1 :][:1]:
            if not calendar_part(column.name) and _divides_hours(column, shapes):
                parts["minute"] = column
    if "month" not in parts and "day" in parts:
        parts.setdefault("day of year", parts["day"])
    return parts


def _possible_parts(column: Column, found: dict[str, Column], shapes: Shapes) -> list[str]:
    """What the column's name could stand for, given the parts that are found already."""
    if role_of(column.name) == "time" and shapes.is_number(column) and _is_packed(column, shapes):
        return ["hour"]
    if is_month_or_minute(column) and "hour" in found and len(column.labels) > 1:
        twin = "month" in found and is_month_or_minute(found["month"])
        return ["month"] + ["minute"] * (twin or shapes.balance(column) >= 0.8)  # Or else rain.
    part = calendar_part(column.name)
    return ["day", "day of year"] if part == "day" else [part] if part else []


def _holds(column: Column, part: str, shapes: Shapes) -> bool:
    if shapes.kind(column) != "number":
        return shapes.kind(column) == "text" and part == "month"
    return (part != "hour" or shapes.is_axis(column)) and fits(column, part, shapes.numbers)


def _divides_hours(column: Column, shapes: Shapes) -> bool:
    """Whether its values are evenly spread over an hour, as 0, 15, 30 and 45 are."""
    if not shapes.is_number(column) or role_of(column.name) or len(column.labels) > 60:
        return False
    minutes = np.unique(shapes.values(column))
    even = len(minutes) > 1 and (np.diff(minutes) == 60 / len(minutes)).all()
    return bool(
        even
        and 0 <= minutes[0] < minutes[-1] < 60
        and shapes.is_rising(column) | (len(minutes) == 2)
    )


def _is_packed(column: Column, shapes: Shapes) -> bool:
    """Whether numbers are surely times of day: they run past noon, and skip 60 to 99."""
    values = shapes.numbers.read(column)
    seconds = packed_seconds(values)
    return seconds is not None and len(column.labels) > 3 and bool(np.nanmax(seconds) > 12 * 3600)


def unnamed_parts(free: Sequence[Column], shapes: Shapes) -> list[Column]:
    """A year and the columns after it, as long as these count through a calendar and a clock."""
    numbers = shapes.numbers
    for place, year in enumerate(free[:6]):
        run = [*takewhile(lambda c: _may_be_part(c, shapes), free[place : place + 8])]
        if len(run) < 3 or not fits(year, "year", numbers):
            continue
        if parts_of(run[:3], numbers)[1] == "day of year":  # The month and day may follow too.
            run[2:] = [column for column in run[2:] if not shapes.settles(run[:2], column)]
        parts, found = parts_of(run, numbers), [year]
        for column, part in zip(run[1:], parts[1:], strict=True):
            standing = shapes.changes(*found) < 0.75 * len(shapes.table)
            if not (standing and fits(column, part, numbers)):
                break
            if len(found) > 2 and not (shapes.is_axis(column) and len(column.labels) > 1):
                break
            found.append(column)
        # A year of two digits could be any number, unless whole days of hours follow.
        short = len(year.labels) == 1 and parts[1] == "month" and len(found) > 3
        dated = np.nanmin(numbers.read(year)) >= 1800 or (short and len(found[3].labels) == 24)
        if len(found) > 2 and dated and _counts_on(found, parts[1], shapes):
            return found
    return []


def _may_be_part(column: Column, shapes: Shapes) -> bool:
    vague = column.unnamed or len(column.name) <= 2 or calendar_part(column.name) is not None
    return vague and shapes.is_number(column)


def _counts_on(columns: list[Column], second: str | None, shapes: Shapes) -> bool:
    """Whether the rows go forward in time, and each year or month is left only at its end."""
    values = np.stack([shapes.numbers.read(column) for column in columns])
    steps = np.diff(values)
    leading = steps[np.argmax(steps != 0, axis=0), np.arange(steps.shape[1])]
    unit, within, last = (1, 2, 28) if second == "month" else (0, 1, 365)
    ends = len(columns[unit].labels) == 1 or np.nanmax(values[within]) >= last
    return bool(ends and (leading < 0).mean() < 0.1)
