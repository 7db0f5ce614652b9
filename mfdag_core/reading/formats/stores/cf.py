"""The CF conventions of NetCDF, beyond what xarray applies: flags, valid ranges and calendars."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.clock import SECONDS
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.dates import DAY
from mfdag_core.reading.cells.words import time_unit
from mfdag_core.reading.report import Report

ATTRIBUTES = {
    *("_FillValue", "missing_value", "scale_factor", "add_offset"),
    *("valid_range", "valid_min", "valid_max", "units"),
}
"""Plain HDF5 files use these too."""
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
}
"""What NetCDF leaves where nothing was written. Bytes have no such value."""
_POINTERS = ("ancillary_variables", "bounds", "climatology", "grid_mapping")
"""Attributes that name the variables which only describe this one."""
_QUALITY = re.compile(r"(?i)quality|(^|[_ ])(qc|qa|qf|flags?|good|bad|suspect|invalid)($|[_ ])")

_SINCE = re.compile(
    r"\s*(\w+) since (\d+)-(\d+)(?:-(\d+))?(?:[ T]+(\d+)(?::(\d+))?(?::(\d+\.?\d*))?)?",
    re.IGNORECASE,
)
_REAL = ("standard", "gregorian", "proleptic_gregorian", "julian")
_NO_LEAP = ("noleap", "no_leap", "365_day")
_YEAR_DAYS = {"360_day": 360, "all_leap": 366, "366_day": 366}
"""These have days that no real year has, such as 30 February."""
_SIZES = {**SECONDS, "ms": 1e-3}
_FIRST, _LAST = np.datetime64("1000"), np.datetime64("3000")
"""Other years are a model's own count, such as those of a control run from year 1."""


def as_declared(data: Any, report: Report) -> Any:
    """An xarray Dataset with its declared gaps and dates, and without its flags and bounds."""
    data = data.drop_vars(_descriptions(data, report))
    for name, variable in list(data.variables.items()):
        if (dated := with_dates(str(name), variable, report)) is not None:
            data = (data.assign_coords if name in data.coords else data.assign)({name: dated})
        elif name in data.data_vars and variable.dtype.kind in "fiu":
            data = data.assign({name: _with_gaps(str(name), variable, report)})
    return data


def flag_words(attributes: Mapping[str, Any]) -> dict[float, str]:
    """The word for each code of a variable that holds kinds, such as a type of precipitation."""
    codes = np.ravel(attributes.get("flag_values", []))
    words = str(attributes.get("flag_meanings", "")).split()
    usable = codes.dtype.kind in "fiu" and len(codes) == len(set(words)) == len(words)
    return dict(zip(codes.astype(float).tolist(), words, strict=True)) if usable else {}


def _descriptions(data: Any, report: Report) -> list[str]:
    """The variables that describe others, unless the mapping asks for them."""
    pointed = {
        name
        for variable in data.variables.values()
        for key in _POINTERS
        for name in str(variable.attrs.get(key, variable.encoding.get(key, ""))).split()
    }
    mapping = report.mapping
    wanted = {*(mapping.sheets or ()), *(mapping.values or ()), *mapping.categories}
    names = [
        name
        for name, variable in data.data_vars.items()
        if name not in wanted and (name in pointed or _is_quality(str(name), variable.attrs))
    ]
    if not names or len(names) == len(data.data_vars):
        return []
    report.note(
        f"Left out {listed(names)}: flags, errors or bounds that describe other variables. "
        "No reading was removed on their account."
    )
    return names


def _is_quality(name: str, attributes: Mapping[str, Any]) -> bool:
    keys = ("standard_name", "long_name", "flag_meanings")
    about = " ".join([name, *(str(attributes.get(key, "")) for key in keys)])
    return "flag_masks" in attributes or bool(
        "flag_values" in attributes and _QUALITY.search(about)
    )


def _with_gaps(name: str, variable: Any, report: Report) -> Any:
    """Both the default fill and the valid range are about the numbers as stored, before scaling."""
    encoding, values = variable.encoding, np.asarray(variable)
    kind = np.dtype(encoding.get("dtype", values.dtype))
    with np.errstate(invalid="ignore"):
        stored = values.astype(float) - encoding.get("add_offset", 0)
        stored /= encoding.get("scale_factor", 1)
    stored = stored.round() if kind.kind in "iu" else stored
    unwritten = np.zeros(values.shape, dtype=bool)
    if "dtype" in encoding and "_FillValue" not in encoding:
        unwritten = stored == float(_DEFAULT_FILLS.get(kind.str[1:], np.nan))
    limits = _valid_range(variable)
    in_real_units = kind.kind in "iu" and limits.dtype.kind == "f" and "scale_factor" in encoding
    compared = values if in_real_units else stored
    low, high = _open_ended(limits, variable.attrs)
    outside = ((compared < low) | (compared > high)) & ~unwritten
    for gaps, cause in (
        (unwritten, "hold NetCDF's default fill value"),
        (outside, f"lie outside its valid range, {low:g} to {high:g},"),
    ):
        if gaps.any():
            report.note(f"Values of {name!r} that {cause} were read as gaps ({gaps.sum():,}).")
            values = np.where(gaps, np.nan, values)
    return variable.copy(data=values)


def _valid_range(variable: Any) -> np.ndarray:
    """The limits that are stated, as precise and as signed as the values that they are about."""
    attributes = variable.attrs
    keys = ["valid_range"] if "valid_range" in attributes else ["valid_min", "valid_max"]
    limits = np.ravel([np.ravel(attributes[key]) for key in keys if key in attributes])
    if limits.dtype.kind not in "fiu":  # Some writers give them as text.
        limits = np.array(re.findall(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?", " ".join(map(str, limits))))
        limits = limits.astype(float)
    if limits.dtype.kind == "i" and variable.encoding.get("_Unsigned") == "true":
        return limits.astype(f"u{limits.itemsize}")
    single = limits.dtype.kind == "f" and variable.dtype == np.float32
    return limits.clip(-3e38, 3e38).astype(np.float32) if single else limits


def _open_ended(limits: np.ndarray, attributes: Mapping[str, Any]) -> tuple[float, float]:
    if len(limits) == 1:
        return (limits[0], np.inf) if "valid_min" in attributes else (-np.inf, limits[0])
    return (limits[0], limits[1]) if len(limits) == 2 else (-np.inf, np.inf)


def with_dates(name: str, variable: Any, report: Report) -> Any:
    """The variable as dates, if it counts time from one. None if it stays as it is."""
    import xarray

    since = _SINCE.match(str(variable.attrs.get("units", "")))
    if not since or variable.dtype.kind not in "fiu":
        return None
    calendar = str(variable.attrs.get("calendar", "standard")).strip().lower()
    unit = time_unit(since[1])
    dated = _dates(name, variable, since, calendar, unit)
    if dated is not None and not ((dated.values < _FIRST) | (dated.values >= _LAST)).any():
        return dated
    _count_plainly(name, variable, unit, calendar, report)
    return xarray.Variable(variable.dims, variable.values, {"units": unit})


def _dates(name: str, variable: Any, since: re.Match[str], calendar: str, unit: str) -> Any:
    import xarray

    if calendar in _REAL:
        coder = xarray.coders.CFDatetimeCoder(use_cftime=False, time_unit="ms")
        try:
            return coder.decode(variable, name).load()
        except (ValueError, OverflowError):
            pass  # An origin before 1582, or a count of months.
    if calendar not in (*_REAL, *_NO_LEAP) or unit not in _SIZES:
        return None
    seconds = _seconds(np.asarray(variable, dtype=float) * _SIZES[unit], since, calendar)
    return xarray.Variable(variable.dims, (seconds * 1000).round().astype("M8[ms]"))


def _seconds(elapsed: Floats, since: re.Match[str], calendar: str) -> Floats:
    """Since 1970, for a calendar all of whose dates exist in ours."""
    year, month, day = (int(part or 1) for part in since.groups()[1:4])
    hour, minute, second = (float(part or 0) for part in since.groups()[4:])
    days, within = np.divmod(elapsed + hour * 3600 + minute * 60 + second, DAY)
    if calendar in _NO_LEAP:
        years, days = np.divmod(days + _first_day(1970, month) + day - 1, 365)
        years = np.nan_to_num(years).astype(int) + year
        days += (days >= 59) * (_first_day(years, 3) - _first_day(years, 1) - 59)
        return (_first_day(years, 1) + days) * DAY + within
    julian = calendar != "proleptic_gregorian" and (year, month, day) < (1582, 10, 15)
    march_year = year - (month < 3)
    shift = march_year // 100 - march_year // 400 - 2 if julian else 0
    return (_first_day(year, month) + day - 1 + shift + days) * DAY + within


def _first_day(year: Any, month: int) -> Any:
    """Of the month, in days since 1970."""
    return np.asarray((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[D]").astype(float)


def _count_plainly(name: str, variable: Any, unit: str, calendar: str, report: Report) -> None:
    """Leave the times as numbers, cut into the calendar's own days or years."""
    if report.mapping.window is not None or report.mapping.sample:
        return
    if calendar not in (*_REAL, *_NO_LEAP, *_YEAR_DAYS):
        raise InputError(
            f"The times in {name!r} follow the calendar {calendar!r}, which is unknown. "
            f'Set "window" in the mapping to the length of one sample in {unit or "their unit"}, '
            "to read them as plain numbers."
        )
    report.note(f"{name!r} counts {unit} in the calendar {calendar!r}, and gives no real dates.")
    if variable.ndim == 1 and variable.size > 1 and unit in (*_SIZES, "months"):
        step = float(np.median(np.diff(variable.values))) * _SIZES.get(unit, 0)
        days = 1 if step < DAY else 30 if step == DAY else _YEAR_DAYS.get(calendar, 365)
        report.window = 12 if unit == "months" else days * DAY / _SIZES[unit]
