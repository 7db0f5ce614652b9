"""Dates, times of day and timestamps: in their many spellings, or spread over several columns."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.names import tokens
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.words import PACKED_CLOCKS, calendar_part, month_number
from mfdag_core.reading.table import Column, matches, to_mask

DAY = 86_400
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_CLOCK = (
    r"(?P<hour>\d{1,4})(?:[:.h时時](?P<minute>\d\d)分?(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?)秒?)?)?"
    r"(?: america/[\w/+-]+| ?(?:(?P<half>[ap])\.?m\.?)?)"
)
"""The "Am" of America/Lima is no half of the day."""
_ZONE = (
    r" ?(?P<zone>z|(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|[a-z]{3,4})?"
    r"(?: ?[a-z_]+/[\w/+-]+| ?[\[(][a-z][\w /:+-]*[\])]| [a-z]{3,4})?"
)
"""An offset or an abbreviation, and perhaps a name after it, as in +0100 [Europe/Lisbon]."""
_STAMP = (
    r"(?:[a-zà-ÿ]{2,10}\.?,? )??(?P<a>\d{1,4}|[a-zà-ÿ]{3,10})(?:st|nd|rd|th)?[-/. 年]+"
    r"(?P<b>\d{1,2}|[a-zà-ÿ]{3,10})(?:st|nd|rd|th)?[-/., 月]+(?P<c>\d{4}|\d{1,2})[.日]?"
    rf"(?:(?:[t_:]|,? +(?:at |- )?){_CLOCK}{_ZONE})?"
)
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DIGITS = re.compile(rf"(?i)\d\D+\d+\D+\d|\d{{4}}|\d\W?[^\W\d]{{3,}}\W+\d|{_MONTH}")
"""A quick test that every date passes."""
_RESPELLINGS = (
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t _:]?(\d\d)$", r"\1-\2-\3 \4:00"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t _:]?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5"),
    (r"^(\d\d?)([a-zà-ÿ]{3})(\d{4})", r"\1 \2 \3"),
    (r"^(\d{4})(?:[-/](\d\d)|[- ]?m(\d\d?))$", r"\1-\2\3-01"),
    (r"^([a-z]{3} [a-z]{3}) +(\d\d?) (\d\d:\S+(?: \S+)?) (\d{4})$", r"\1 \2 \4 \3"),
    (r"^([a-zà-ÿ]{3,10}\.?[ -]\d{4})$", r"1 \1"),
    (r"^(\d\d?)/((?:19|20)\d\d)$", r"\2-\1-01"),
)
NO_YEAR = 1004
"""A leap year that no data has. It stands in for a year that is not written."""
_WITHOUT_YEAR = (
    (
        r"^(\d\d?[-/.]\d\d?|(?:\w{3},? )?(?:\d\d?[- ]\pL{3,}|\pL{3,} +\d\d?))\.?,?[ t]+(\d\d?:)",
        rf"\1 {NO_YEAR} \2",
    ),
    (rf"^(\d\d?[- ]{_MONTH}|{_MONTH}[- ]\d\d?)$", rf"\1 {NO_YEAR}"),
)
_WITHOUT_DAY = ((rf"^({_MONTH}[- ]\d\d)$", r"1 \1"),)
"""Jan-14 may be a day or a month."""
_PACKED = {6: ("%Y%m", "%y%m%d"), 7: ("%Y%j",), 8: ("%Y%m%d",)}
"""By their number of digits."""
_MOST_DAYS = 50_000
_PERIOD = re.compile(
    r"(?i)(?P<before>\d{4})?[-/ :._]?(?P<period>[qtk][1-4]|[1-4]q|[sh][12]|w[0-5]?\d)"
    r"(?:[-/ ]?(?P<after>\d{4}|(?:(?<=q)|(?<=q\d[-/ ]))\d\d))?"
)

_REGULAR = 0.95
"""Twelve days of each January have 0.92 of their steps alike."""
SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_NEXT = {
    None: "year",
    "year": "month",
    "month": "day",
    "day": "hour",
    "day of year": "hour",
    "date": "hour",
    "hour": "minute",
    "minute": "second",
}
_RANGES = {"year": (0, 2999), "month": (1, 12), "day": (1, 31), "day of year": (1, 367)}


@dataclass(frozen=True)
class Stamps:
    """Moments as the clock showed them. NaN marks a cell that is not a date."""

    days: Floats
    """Whole days since 1970-01-01."""
    seconds: Floats
    """Since midnight."""
    offsets: Floats
    """Seconds ahead of UTC, NaN where the text does not say."""

    @property
    def moments(self) -> Floats:
        """In seconds since 1970."""
        return self.days * DAY + self.seconds

    def take(self, rows: np.ndarray) -> "Stamps":
        return Stamps(self.days[rows], self.seconds[rows], self.offsets[rows])


def date_share(labels: list[str]) -> float:
    """The share of the labels that are dates, in whichever order suits each."""
    if not any(_DIGITS.search(label) for label in labels):
        return 0.0
    return float(np.isfinite([s.days for s in read_stamps(labels).values()]).any(axis=0).mean())


def clock_share(labels: list[str]) -> float:
    """The share of the labels that are times of day and could not be plain numbers."""
    marked = [bool(re.search(r"(?i)\d(:|h\d| ?[ap]\.?m|\.\d\d\.)", label)) for label in labels]
    return float((marked & np.isfinite(read_clocks(labels))).mean()) if any(marked) else 0.0


def read_clocks(labels: list[str]) -> Floats:
    """Seconds since midnight, NaN for a label that is no time of day or duration."""
    pattern = rf"^(?:1899-12-3[01] |1900-01-01 )?(?P<minus>-?){_CLOCK}(?: ?uhr|z)?$"
    parts = pc.extract_regex(_prepared(labels), pattern)
    sign = np.where(to_mask(pc.equal(_field(parts, "minus"), "-")), -1, 1)
    return np.where(to_mask(parts.is_valid()), sign * _seconds(parts), np.nan)


def read_stamps(labels: list[str]) -> dict[str, Stamps]:
    """The labels under each order of day, month and year. Plain cases are the same in all.

    A month and two digits are a day, or under "ymd" a year.
    """
    text = _prepared(labels)
    by_day, by_year = (_respelled(text, how) for how in (_WITHOUT_YEAR, _WITHOUT_DAY))
    readings = _in_each_order(by_day)
    return readings if by_year == text else readings | {"ymd": _in_each_order(by_year)["ymd"]}


def _in_each_order(text: pa.Array) -> dict[str, Stamps]:
    parts = pc.extract_regex(text, f"^{_STAMP}$")
    (a, a_word), (b, b_word), (c, c_word) = (_date_part(_field(parts, key)) for key in "abc")
    seconds = _seconds(parts)
    seconds[seconds > DAY] = np.nan
    offsets = _mapped(_field(parts, "zone"), _offset)
    year_first = to_mask(pc.equal(pc.utf8_length(_field(parts, "a")), 4)) & ~a_word
    year_last = to_mask(pc.equal(pc.utf8_length(_field(parts, "c")), 4))
    short_last = to_mask(pc.equal(pc.utf8_length(_field(parts, "c")), 1))
    readings = {}
    for order in ORDERS:
        ymd = year_first | ((order == "ymd") & ~year_last & ~a_word & ~b_word)
        mdy = ~ymd & (a_word | ((order == "mdy") & ~b_word))
        year = np.where(ymd, a, c)
        year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
        days = civil_days(year, np.where(mdy, a, b), np.where(ymd, c, np.where(mdy, b, a)))
        days[np.isnan(seconds) | c_word | (short_last & ~year_first)] = np.nan
        if order == "ymd":
            days[year_last & ~a_word & ~b_word] = np.nan
        readings[order] = Stamps(days, seconds, offsets)
    return readings


def _regularity(moments: Floats) -> float:
    """The share of the steps between them that have the usual length, as months nearly do."""
    steps = np.diff(pd.unique(moments[np.isfinite(moments)]))
    usual = np.median(steps) if len(steps) else 0
    return float(np.mean(np.abs(steps - usual) < 0.1 * abs(usual))) if usual else 0.0


def possible_orders(readings: dict[str, Stamps]) -> list[str]:
    """The orders that read the most labels, one for each distinct outcome, likeliest first.

    The likeliest gives a regular clock. Failing that, it packs the dates closest together.
    """
    counts = {order: np.isfinite(stamps.days).sum() for order, stamps in readings.items()}
    orders: list[str] = []
    for order, count in counts.items():
        days = readings[order].days
        seen = any(np.array_equal(days, readings[o].days, equal_nan=True) for o in orders)
        if count == max(counts.values()) and not seen:
            orders.append(order)

    def doubt(order: str) -> tuple[bool, float]:
        moments = readings[order].moments
        return _regularity(moments) < _REGULAR, float(np.nanmax(moments) - np.nanmin(moments))

    return sorted(orders, key=doubt) if len(orders) > 1 else orders


def civil_days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Days since 1970-01-01, NaN where the calendar has no such date."""
    valid = (year >= 1000) & (year <= 2999) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("M8[M]")
    days = months.astype("M8[D]").astype(float) + day - 1
    ends = (months + np.timedelta64(1, "M")).astype("M8[D]").astype(float)
    return np.where(valid & (days < ends), days, np.nan)


def period_years(labels: list[str]) -> Floats | None:
    """If all are quarters, half years or weeks ("2017-Q2", "2Q17", "2017S1", "2017-W14").

    As years: 2017.25 and so on.
    """
    years = []
    for label in labels:
        found = _PERIOD.fullmatch(label)
        if not found or bool(found["before"]) == bool(found["after"]):
            return None
        year, period = int(found["before"] or found["after"]), found["period"].lower()
        year += 0 if year >= 100 else 2000 if year < 69 else 1900
        kind, passed = period.strip("0123456789"), int(period.strip("qtkshw")) - 1
        if kind == "w":
            days = date.fromisocalendar(year, 1, 1) - date(2000, 1, 1)
            years.append(2000 + (days.days + 7 * passed) / 365.25)
        else:
            years.append(year + passed / (2 if kind in "sh" else 4))
    return np.array(years)


def counted_stamps(values: Floats, dated: bool) -> tuple[Stamps, str] | None:
    """Numbers as timestamps, and what kind they are.

    Unless a name says that they are `dated`, they must be more regular as such than as numbers.
    """
    low, high, unknown = np.nanmin(values), np.nanmax(values), np.full(len(values), np.nan)
    if scale := next((s for s in (1, 1e3, 1e6, 1e9) if 3e8 < low / s <= high / s < 4.2e9), None):
        seconds = values / scale
        stamps = Stamps(seconds // DAY, np.round(seconds % DAY, 6), np.zeros(len(values)))
        return stamps, "Unix times, in UTC"
    if 15_000 < low <= high < 75_000:
        seconds = np.round((values - 25_569) * DAY, 2)
        if np.nanmax(np.abs(seconds - np.round(seconds))) < 0.1:
            seconds = np.round(seconds)
        on_minutes = not np.nansum(seconds % 60) and np.nansum(np.round(values * 1000, 4) % 1)
        stamps = Stamps(seconds // DAY, np.round(seconds % DAY, 6), unknown)
        return (stamps, "spreadsheet dates") if dated or on_minutes else None
    if 1800 <= low <= high < 2200:  # 1988.01
        values, low = np.round(values * 100, 6), low * 100
    digits = len(f"{low:.0f}") if low > 0 and not np.nansum(values % 1) else 0
    places, distinct = pd.factorize(values if digits in _PACKED else values[:0])
    for form in _PACKED.get(digits, ()) if len(distinct) < _MOST_DAYS else ():
        found = pd.to_datetime(distinct.astype(int).astype(str), format=form, errors="coerce")
        days = np.append(found.to_numpy().astype("M8[D]").astype(float), np.nan)[places]
        if found.notna().all() and 1800 <= found.year.min() <= found.year.max() < 2200:
            even = _regularity(np.sort(days))
            if even > 0.7 and (dated or even > _regularity(np.sort(values))):
                return Stamps(days, 0 * days, unknown), "dates"
    return None


def iso_labels(seconds: Floats) -> list[str]:
    """Moments, in seconds since 1970, written no more finely than they need."""
    unit = next(
        (u for u, size in (("D", DAY), ("m", 60), ("s", 1)) if not (seconds % size).any()), "ms"
    )
    moments = np.round(seconds * 1000).astype("i8").astype("M8[ms]").astype(f"M8[{unit}]")
    return [str(moment).replace("T", " ") for moment in moments]


def _prepared(labels: list[str]) -> pa.Array:
    text = pa.array([unicodedata.normalize("NFKC", label).lower() for label in labels], pa.string())
    return _respelled(text, _RESPELLINGS)


def _respelled(text: pa.Array, respellings: Sequence[tuple[str, str]]) -> pa.Array:
    for pattern, replacement in respellings:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _field(parts: pa.Array, name: str) -> pa.Array:
    return pc.struct_field(parts, name).fill_null("")


def _mapped(text: pa.Array, read: Callable[[str], float]) -> Floats:
    codes, distinct = pd.factorize(text.to_numpy(zero_copy_only=False))
    return np.array([read(cell) for cell in distinct], dtype=float)[codes]


def _date_part(text: pa.Array) -> tuple[Floats, Mask]:
    numbers = _mapped(
        text, lambda cell: int(cell) if cell.isdigit() else month_number(cell) or np.nan
    )
    return numbers, matches(text, r"[a-zà-ÿ]+")


def _seconds(parts: pa.Array) -> Floats:
    hour, minute, second = (
        _mapped(_field(parts, key), lambda cell: float(cell.replace(",", ".") or 0))
        for key in ("hour", "minute", "second")
    )
    packed = matches(_field(parts, "hour"), r"\d{4}") & matches(_field(parts, "minute"), "")
    hour, minute = np.where(packed, hour // 100, hour), np.where(packed, hour % 100, minute)
    half = _mapped(_field(parts, "half"), lambda cell: {"a": 0, "p": 12}.get(cell, np.nan))
    valid = (minute < 60) & (second < 61) & (np.isnan(half) | (hour <= 12))
    hour = np.where(np.isnan(half), hour, hour % 12 + half)
    return np.where(valid, hour * 3600 + minute * 60 + second, np.nan)


def _offset(zone: str) -> float:
    if zone in ("z", "utc", "gmt"):
        return 0.0
    found = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if not found:
        return np.nan
    return (int(found[2]) * 3600 + int(found[3] or 0) * 60) * (-1 if found[1] == "-" else 1)


def parts_of(columns: Sequence[Column], numbers: Numbers, dated: bool = False) -> list[str | None]:
    """Each column's part. Where its name does not say, it follows on from the column before.

    `dated` says that a whole date comes before the columns.
    """
    named = [calendar_part(column.name) for column in columns]
    parts: list[str | None] = []
    for place, (column, part) in enumerate(zip(columns, named, strict=True)):
        last = parts[-1] if parts else "date" if dated else None
        if is_month_or_minute(column) and "hour" in (*named, last):
            known = dated or "month" in parts or "day of year" in named
            part = "minute" if known or not fits(column, "month", numbers) else "month"
        elif part is None and (last or not place):
            part = _NEXT.get(last)
            if part == "month" and not _starts_month_and_day(columns[place:], numbers):
                part = "day of year"
        elif part == "day" and "year" in named and not {"month", None} & {*named[:place], *parts}:
            part = part if "month" in named else "day of year"
        parts.append(part)
    return parts


def is_month_or_minute(column: Column) -> bool:
    return tokens(column.name) == ("mm",)


def fits(column: Column, part: str | None, numbers: Numbers) -> bool:
    """Whether the column holds such numbers as this part has: "min" may be a minimum."""
    if part is None or not numbers.holds_numbers(column):
        return False
    values = numbers.read(column)
    if part not in ("day of year", "hour", "second") and np.nansum(values % 1):
        return False
    low, high = _RANGES.get(part, (0, 24 if part == "hour" else 60))
    packed = part == "hour" and packed_seconds(values) is not None
    return packed or bool(low <= np.nanmin(values) and np.nanmax(values) <= high)


def packed_seconds(values: Floats, name: str = "") -> Floats | None:
    """Seconds since midnight, if the numbers can be times written as HHMM or HHMMSS."""
    high, word = np.fmax.reduce(values), "".join(tokens(name))
    if np.nansum(values % 1) or not (0 <= np.fmin.reduce(values) <= high <= 240_000):
        return None
    if high < 100 and word not in PACKED_CLOCKS:
        return None
    values = values if high > 2400 or word == "hhmmss" else values * 100
    minutes, seconds = values // 100 % 100, values % 100
    if (minutes >= 60).any() or (seconds >= 60).any():
        return None
    return values // 10_000 * 3600 + minutes * 60 + seconds


def _starts_month_and_day(columns: Sequence[Column], numbers: Numbers) -> bool:
    day = len(columns) < 2 or fits(columns[1], "day", numbers)
    return day and (fits(columns[0], "month", numbers) or not numbers.holds_numbers(columns[0]))
