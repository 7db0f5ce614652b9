"""The mapping: how to read a file. Every key is optional, and what is left out is guessed."""

from __future__ import annotations

import difflib
import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from mfdag_core.data.roster import ROLES
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.formats.encoding import decode
from mfdag_core.reading.sources import read_path

VERSION = 1
LAYOUTS = {
    "tidy": "one row a value",
    "curves": "one row a curve",
    "columns": "one column a variable",
    "log": "a continuous log",
    "matrices": "one matrix a function",
}
ROLE_KEYS = ("sample", "node", "function", "time", "values")
CHOICES = {
    "layout": tuple(LAYOUTS),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "duplicates": ("mean", "first", "last"),
    "time_origin": ("shared", "midnight", "first"),
}
Names = tuple[str, ...]
Codes = tuple[float, ...]


@dataclass(frozen=True)
class FileMapping:
    """A checked mapping; docs/reference/files.md describes each key. None means "guess"."""

    layout: str | None = None
    sample: Names | None = None
    node: Names | None = None
    function: Names | None = None
    time: Names | None = None
    values: Names | None = None
    ignore: Names = ()
    nodes: dict[str, Names] = field(default_factory=dict)
    transpose: bool | None = None
    window: str | float | None = None
    time_range: tuple[float, float] | None = None
    time_origin: str | None = None
    timezone: str | None = None
    step: float | None = None
    duplicates: str | None = None
    gap_codes: Codes | dict[str, Codes] | None = None
    gap_words: Names = ()
    match_case: bool | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header: int | None = None
    sheets: Names | None = None
    consecutive: bool | None = None
    time_unit: str | None = None
    units: dict[str, str] = field(default_factory=dict)
    categories: dict[str, Names] = field(default_factory=dict)
    """Each with its levels in order, or with none for their natural order."""
    subject: Names = ()
    group: Names = ()

    @property
    def columns(self) -> Names:
        """The columns that are given a role."""
        return tuple(name for key in ROLE_KEYS for name in getattr(self, key) or ())


MappingSource = Mapping[str, Any] | str | os.PathLike[str] | None


def check_mapping(source: MappingSource) -> FileMapping:
    """Check a dict, or the JSON file at a path."""
    if isinstance(source, str | os.PathLike):
        source = parse_mapping(read_path(source).content)
    if source is None:
        return FileMapping()
    if not isinstance(source, Mapping):
        raise InputError("The mapping is not a dict. Pass a dict or the path of a saved mapping.")
    given = {key: value for key, value in source.items() if value is not None}
    if (version := given.pop("version", VERSION)) != VERSION:
        raise InputError(
            f"The mapping has version {version!r}, and this mfdag reads version {VERSION}. "
            "Update mfdag, or save the mapping again."
        )
    return FileMapping(**{key: _checked(str(key), value) for key, value in given.items()})


def parse_mapping(content: bytes) -> dict[str, Any]:
    try:
        mapping = json.loads(decode(content, "The mapping")[0])
    except (ValueError, RecursionError) as error:
        raise InputError(f"The mapping is not valid JSON: {error}. Correct it there.") from error
    if not isinstance(mapping, dict):
        raise InputError('The mapping is not a JSON object. Write it like {"layout": "log"}.')
    return mapping


def mapping_json(mapping: Mapping[str, Any]) -> str:
    """The text of a mapping file."""
    ordered = {f.name: mapping[f.name] for f in fields(FileMapping) if f.name in mapping}
    return json.dumps({"version": VERSION, **ordered}, indent=2, ensure_ascii=False) + "\n"


def _checked(key: str, value: Any) -> Any:
    if key in CHOICES:
        if value not in CHOICES[key]:
            raise InputError(
                f'"{key}" in the mapping is {value!r}. Choose one of {listed(CHOICES[key])}.'
            )
        return value
    if key not in _READERS:
        keys = [f.name for f in fields(FileMapping)]
        close = difflib.get_close_matches(key, keys, 1)
        remedy = f"Did you mean {close[0]!r}?" if close else f"Its keys are {listed(keys, 30)}."
        raise InputError(f"The mapping has no key {key!r}. {remedy}")
    reader, wanted = _READERS[key]
    try:
        return reader(value)
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f'"{key}" in the mapping is {value!r}. Give {wanted}.') from error


def _require(value: Any, holds: bool) -> Any:
    if not holds:
        raise ValueError(value)
    return value


def _number(value: Any) -> float:
    real = isinstance(value, Real) and not isinstance(value, bool)
    return float(_require(value, real and math.isfinite(value)))


def _positive(value: Any) -> float:
    return _require(_number(value), value > 0)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _names(value: Any) -> Names:
    return tuple(str(_require(name, isinstance(name, str | Real))) for name in _several(value))


def _codes(value: Any) -> Codes | dict[str, Codes]:
    if isinstance(value, Mapping):
        return {_text(name): tuple(map(_number, _several(own))) for name, own in value.items()}
    return tuple(map(_number, _several(value)))


def _categories(value: Any) -> dict[str, Names]:
    if isinstance(value, Mapping):
        return {_text(name): _names(levels) for name, levels in value.items()}
    return dict.fromkeys(_names(value), ())


def _range(value: Any) -> tuple[float, float]:
    low, high = map(_number, value)
    return _require((low, high), low <= high)


def _text(value: Any) -> str:
    return _require(value, isinstance(value, str) and value != "")


def _flag(value: Any) -> bool:
    return _require(value, isinstance(value, bool))


_READERS: dict[str, tuple[Callable[[Any], Any], str]] = {
    **dict.fromkeys(
        (*ROLE_KEYS, *ROLES, "ignore", "sheets", "gap_words"),
        (_names, "a name or a list of names"),
    ),
    "nodes": (
        lambda groups: {_text(name): _names(members) for name, members in groups.items()},
        'a list of variables for each node, like {"rentals": ["casual", "members"]}',
    ),
    "transpose": (_flag, "true or false"),
    "match_case": (_flag, "true or false"),
    "consecutive": (_flag, "true or false"),
    "time_unit": (_text, 'a unit such as "seconds" or "days"'),
    "units": (
        lambda units: {_text(n): _require(u, isinstance(u, str)) for n, u in units.items()},
        'a unit for each variable, like {"flow": "m³/s"}',
    ),
    "categories": (
        _categories,
        'a list of names, or the levels of each in order, like {"dose": ["none", "low", "high"]}',
    ),
    "window": (
        lambda value: _text(value) if isinstance(value, str) else _positive(value),
        '"day", "week", "month", "year", a length such as "6h", or a number',
    ),
    "time_range": (_range, "the first and last time to keep, like [6, 21]"),
    "timezone": (_text, 'a name such as "UTC" or "Europe/Paris"'),
    "step": (_positive, "a number above 0, in the unit of t"),
    "gap_codes": (_codes, 'a list of numbers, or one for each column, like {"swell": [99]}'),
    "encoding": (_text, 'a name such as "utf-8" or "cp1252"'),
    "separator": (
        lambda value: _require(value, len(_text(value)) == 1 and value not in '"\r\n'),
        'one character, such as ";"',
    ),
    "header": (
        lambda value: _require(value, type(value) is int and value >= 0),
        "the line number of the column names, or 0 if there are none",
    ),
}
