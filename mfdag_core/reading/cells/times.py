"""The time of each row, from one column or several, and times written as column names."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.names import tokens
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells import dates
from mfdag_core.reading.cells.dates import (
    DAY,
    ORDERS,
    SECONDS,
    Stamps,
    fits,
    packed_seconds,
    parts_of,
)
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.words import (
    DATES,
    GAPS,
    PACKED_CLOCKS,
    WEEKDAYS,
    axis_unit,
    calendar_part,
    month_number,
    role_of,
    time_unit,
)
from mfdag_core.reading.formats.top_rows import is_figure
from mfdag_core.reading.report import Answer, Report
from mfdag_core.reading.table import (
    FILE_COLUMN,
    ROW_COLUMN,
    Column,
    Table,
    alike_parts,
    combined_codes,
)

_PACKED = re.compile(r"\d{6,8}|[12]\d{3}\.[01]\d?")
_NEARLY_A_YEAR = 300
_NUMBERED = re.compile(r"(\D*?)((?:(?<![^\W\d_])-)?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(\D*)")


def kind_of(column: Column, numbers: Numbers) -> str:
    """One of "empty", "date", "clock", "number" and "text", judged by an excerpt."""
    share = numbers.share(column)
    if np.isnan(share):
        return "empty"
    labels = [label for label in column.excerpt.labels[:100] if label.casefold() not in GAPS]
    words = set(tokens(column.name))
    dated = bool(words & {*DATES, "yyyymmdd"}) or calendar_part(column.name) == "day"
    named = dated or role_of(column.name) == "time"
    if share < 0.5 or named:
        if dates.date_share(labels) >= 0.8:
            return "date"
        if dates.clock_share(labels) >= 0.8:
            return "clock"
    if share < 0.5:
        return "text"
    packed = role_of(column.name) is None and all(map(_PACKED.fullmatch, labels))
    counted = dates.counted_stamps(numbers.read(column), dated) if named or packed else None
    as_numbers = isinstance(numbers.report.mapping.window, float) and not dated
    return "date" if counted and not (as_numbers and "Unix" not in counted[1]) else "number"


def read_times(columns: Sequence[Column], numbers: Numbers) -> Floats | Stamps:
    """Timestamps if the columns hold a date, and otherwise plain times; NaN where empty."""
    table, report = numbers.table, numbers.report
    kinds = {column: kind_of(column, numbers) for column in columns}
    date = next((column for column in columns if kinds[column] == "date"), None)
    if date is None and len(columns) == 1:
        return _plain_times(columns[0], kinds[columns[0]], numbers)
    rest = [column for column in columns if column is not date]
    parts = dict(zip(rest, parts_of(rest, numbers, date is not None), strict=True))
    named = {part: c for c, part in parts.items() if kinds[c] in ("number", "text")}
    yearly = "year" in named and fits(named["year"], "year", numbers)
    if date is not None:
        stamps = _with_years(_stamps(date, numbers), date, rest, numbers)
    elif yearly and {"month", "day of year"} & {*named}:
        wanted = ("year", "month", "day") if "month" in named else ("year", "day of year")
        used: dict[str | None, Column] = {part: named[part] for part in wanted if part in named}
        rest = [column for column in rest if column not in used.values()]
        stamps = _from_parts(used, rest, numbers)
    elif set(named) <= {"day", "day of year", *SECONDS} and len(named) == len(columns):
        sizes = [
            _time_of_day(c, "number", p, numbers) if p in SECONDS else numbers.read(c) * DAY
            for p, c in named.items()
        ]
        return np.sum(sizes, axis=0) / 3600
    else:
        raise InputError(
            f"The columns {listed(c.name for c in columns)} of {table.name} do not make up a time. "
            'Set "time" in the mapping to one column, to a date and a time of day, or to the '
            "year, month, day, hour and so on, in that order."
        )
    seconds = stamps.seconds + sum(_time_of_day(c, kinds[c], parts[c], numbers) for c in rest)
    return _in_zone(replace(stamps, seconds=seconds), report)


def unit_of_times(columns: Sequence[Column], numbers: Numbers) -> str:
    """Of the plain times that `read_times` gives, or "" if nothing states it."""
    column = columns[0]
    if len(columns) > 1 or "".join(tokens(column.name)) in PACKED_CLOCKS:
        return "hours"
    spelled = kind_of(column, numbers) in ("clock", "text")
    labels = [label for label in column.labels if label.casefold() not in GAPS] if spelled else []
    return heading_unit(labels) or axis_unit(column.name, numbers.report.units.get(column.name, ""))


def heading_unit(names: Sequence[str]) -> str:
    """Of the times that `heading_times` gives, or "" if the names do not state it."""
    names = list(names)
    if not names or (found := heading_times(names)) is None:
        return ""
    if dates.clock_share(names) == 1:
        return "hours"
    if dates.date_share(names) == 1:
        return "hours" if np.nansum(dates.read_stamps(names)["dmy"].seconds) else "days"
    if names[0].isalpha():
        return "days" if names[0].lower() in WEEKDAYS else "months"
    if dates.period_years(names) is not None:
        return "years"
    return time_unit(re.sub(r".*\d", "", names[0])) or axis_unit(found[0][0])


def heading_times(names: Sequence[str]) -> tuple[list[str], Floats] | None:
    """If every name is a time ("0.5", "06:30", "t12", "flow_3", "Jan"): its prefix and value."""
    names = [unicodedata.normalize("NFKC", name).replace("−", "-") for name in names]
    blank = [""] * len(names)
    if dates.clock_share(names) == 1:
        return blank, dates.read_clocks(names) / 3600
    if dates.date_share(names) == 1:
        readings = dates.read_stamps(names)
        stamps = readings[dates.possible_orders(readings)[0]]
        hours = (stamps.days - np.nanmin(stamps.days)) * 24 + stamps.seconds / 3600
        return (
            (blank, hours if stamps.seconds.any() else hours / 24)
            if np.isfinite(hours).all()
            else None
        )
    if (years := dates.period_years(names)) is not None:
        return blank, years
    if all(name.isalpha() for name in names):
        if all(name.lower() in WEEKDAYS for name in names):
            return blank, np.array([WEEKDAYS[name.lower()] for name in names], dtype=float)
        months = np.array([month_number(name) for name in names], dtype=float)
        return (blank, months) if months.all() else None
    found = [match for name in names if (match := _NUMBERED.fullmatch(name))]
    if len(found) < len(names) or len({match[3].casefold() for match in found}) > 1:
        return None
    prefixes = [match[1].rstrip(" _-.=:@") for match in found]
    return prefixes, np.array([float(match[2].replace(",", ".")) for match in found])


def choose_order(readings: dict[str, Stamps], column: Column, report: Report) -> str:
    """The order of day and month: the mapping's, the only one possible, or the likeliest."""
    if report.mapping.date_order:
        return report.mapping.date_order
    orders = dates.possible_orders(readings)
    if len(orders) > 1 and np.nansum(abs(readings[orders[0]].days - readings[orders[1]].days)):
        days, other = (readings[order].days for order in orders[:2])
        place = int(np.flatnonzero(np.isfinite(days + other) & (days != other))[0])
        report.chosen["date_order"] = orders[0]
        taken, rival = (
            Answer(
                f"{ORDERS[order]}, {dates.iso_labels(read[[place]] * DAY)[0]}".replace(
                    f"{dates.NO_YEAR}-", ""
                ),
                {"date_order": order},
            )
            for order, read in zip(orders, (days, other), strict=False)
        )
        report.ask(f"Which date is {column.labels[place]!r} in {column.name!r}?", taken, rival)
    return orders[0]


def ordered_steps(times: Floats, series: list[Ints]) -> Floats:
    """From the row before in the same series. Rows in no order show no new day or year: all 0."""
    steps = pd.Series(times).groupby(series).diff().fillna(0).to_numpy()
    against, along = sorted([(steps < 0).sum(), (steps > 0).sum()])
    return steps if 2 * against < along else np.zeros(len(steps))


def _plain_times(column: Column, kind: str, numbers: Numbers) -> Floats:
    if kind == "clock":
        numbers.report.note(f"The times in {column.name!r} were read as hours: 06:30 is 6.5.")
        return _clocks(column, numbers.table) / 3600
    if kind == "text":
        filled = ~_gap_labels(column)
        found = heading_times([label for label in column.labels if label.casefold() not in GAPS])
        if found and len({prefix.casefold() for prefix in found[0]}) == 1:
            times = np.full(len(filled), np.nan)
            times[filled] = found[1]
            return times[column.codes]
        wanted = 'a number, a date or a time of day. Write it like 2024-01-31 18:00. Set "time" '
        wanted += (
            f'in the mapping to another column, or to "{ROW_COLUMN}" for the order of the rows'
        )
        unread = np.array([not is_figure(label) for label in column.labels])
        _refuse_unread(column, unread if unread.any() else filled, numbers.table, wanted)
    if "".join(tokens(column.name)) in PACKED_CLOCKS:
        return _time_of_day(column, kind, "hour", numbers) / 3600
    return numbers.read(column)


def _stamps(column: Column, numbers: Numbers) -> Stamps:
    if numbers.holds_numbers(column) and dates.date_share(column.excerpt.labels[:100]) < 0.8:
        counted = dates.counted_stamps(numbers.read(column), dated=True)
        if counted:
            numbers.report.note(f"The numbers in {column.name!r} were read as {counted[1]}.")
            return counted[0]
    readings = dates.read_stamps(column.labels)
    stamps = readings[choose_order(readings, column, numbers.report)]
    remedy = "Write it like 2024-01-31 18:00"
    if any((np.isfinite(other.days) | _gap_labels(column)).all() for other in readings.values()):
        remedy = 'Set "date_order" in the mapping to the order in which the dates are written'
    _refuse_unread(
        column, np.isnan(stamps.days), numbers.table, f"a date like the others. {remedy}"
    )
    return stamps.take(column.codes)


def _with_years(stamps: Stamps, column: Column, clock: list[Column], numbers: Numbers) -> Stamps:
    """Dates that have none get years in which they exist.

    A short step over New Year begins the next one. Another station's rows count their own years,
    and so does a file with other variables.
    """
    days = pd.Series(stamps.days).ffill().bfill().to_numpy()
    months = np.nan_to_num(days).astype("i8").astype("M8[D]").astype("M8[M]")
    if (months.astype("M8[Y]").astype(int) + 1970 != dates.NO_YEAR).any():
        return stamps
    others = (c for c in numbers.table.columns if c not in clock)
    kinds = {c: "text" if c.name == FILE_COLUMN else kind_of(c, numbers) for c in others}
    texts, values = ([c for c in kinds if kinds[c] == kind] for kind in ("text", "number"))
    again = ~pd.Index(combined_codes(texts, len(days))).duplicated() & (days == days[0])
    series = [again.cumsum(), alike_parts(numbers.table, values)]
    turns = -np.trunc(ordered_steps(days, series) / _NEARLY_A_YEAR)
    laps = pd.Series(turns).groupby(series).cumsum().to_numpy()
    month, day = months.astype(int) % 12 + 1, stamps.days - months.astype("M8[D]").astype(int) + 1
    options = (dates.civil_days(year + laps, month, day) for year in range(2001, 2005))
    found = min(options, key=lambda days: np.isnan(days).sum())
    first = dates.iso_labels(np.nanmin(found, keepdims=True) * DAY)[0]
    numbers.report.note(
        f"The dates in {column.name!r} have no year, and were taken to begin on {first}. The days "
        "of the week may be others."
    )
    return replace(stamps, days=found)


def _clocks(column: Column, table: Table) -> Floats:
    seconds = dates.read_clocks(column.labels)
    _refuse_unread(column, np.isnan(seconds), table, "a time of day. Write it like 18:30")
    return seconds[column.codes]


def _gap_labels(column: Column) -> Mask:
    return np.array([label.casefold() in GAPS for label in column.labels])


def _refuse_unread(column: Column, unread: Mask, table: Table, wanted: str) -> None:
    if unread.any() and (unread := unread & ~_gap_labels(column)).any():
        row = int(np.argmax(unread[column.codes]))
        raise InputError(
            f"{table.where(row)}: {column.cell(row)[:60]!r} in column {column.name!r} is not "
            f"{wanted}."
        )


def _from_parts(
    columns: dict[str | None, Column], clock: Sequence[Column], numbers: Numbers
) -> Stamps:
    """The dates. The midnight that ends a year may be hour 0 of the day after its last."""
    read = {part: _plain_times(c, kind_of(c, numbers), numbers) for part, c in columns.items()}
    year, first = read["year"], np.ones(len(read["year"]))
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    days = dates.civil_days(year, read.get("month", first), read.get("day", first))
    passed, fraction = np.divmod(read.get("day of year", first) - 1, 1)
    days = days + passed
    midnight = (fraction == 0) & bool(clock or fraction.any())
    for column in clock:
        midnight &= np.array([not text.strip("0:.") for text in column.labels])[column.codes]
    wrong = ~((passed >= 0) & (days <= dates.civil_days(year, 12 * first, 31 * first) + midnight))
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{numbers.table.where(row)}: {listed(c.cell(row) for c in columns.values())} is not "
            "a date. Correct the year, month and day."
        )
    return Stamps(days, np.round(fraction * DAY), np.full(len(days), np.nan))


def _time_of_day(column: Column, kind: str, part: str | None, numbers: Numbers) -> Floats:
    if kind == "date":
        return _stamps(column, numbers).seconds
    if kind != "number":
        return _clocks(column, numbers.table)
    values = numbers.read(column)
    if part in ("minute", "second"):
        return values * SECONDS[part]
    if (seconds := packed_seconds(values, column.name)) is not None:
        example = "63000" if np.nanmax(values) > 2400 else "630"
        numbers.report.note(
            f"The numbers in {column.name!r} were read as times: {example} is 06:30."
        )
        return seconds
    if calendar_part(column.name) is None and np.nanmax(values) < 1:
        numbers.report.note(f"The numbers in {column.name!r} were read as fractions of a day.")
        return np.round(values * DAY)
    return values * 3600


def _in_zone(stamps: Stamps, report: Report) -> Stamps:
    known = np.isfinite(stamps.offsets)
    name = report.mapping.timezone
    if name is None:
        if known.any():
            zones = [f"{o / 3600:+g} h" for o in np.unique(stamps.offsets[known])]
            sentence = f"Times were taken as the file writes them, at UTC {', '.join(zones)}."
            report.choose("timezone", None, sentence, 'to "UTC" or a place to use another clock')
        return stamps
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(
            f'There is no time zone {name!r}. Set "timezone" in the mapping to a name such as '
            '"Europe/Paris".'
        ) from error
    if not known.all():
        report.note("Times that state no offset from UTC were left as they are written.")
    utc = (stamps.moments - stamps.offsets)[known] // 1
    moments = pd.DatetimeIndex(np.nan_to_num(utc).astype("i8").astype("M8[s]"), tz="UTC")
    local = moments.tz_convert(zone).tz_localize(None).to_numpy().astype("M8[s]").astype(float)
    offsets = stamps.offsets.copy()
    offsets[known] = local - utc
    seconds = stamps.seconds + np.nan_to_num(offsets - stamps.offsets)
    return Stamps(stamps.days + seconds // DAY, seconds % DAY, offsets)
