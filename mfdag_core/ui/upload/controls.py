"""A control for each key of the mapping. Each shows what is in force and writes a change back."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import streamlit as st

from mfdag_core.data.clock import CALENDAR_UNITS
from mfdag_core.glossary import GLOSSARY
from mfdag_core.reading.cells.dates import ORDERS
from mfdag_core.reading.formats.encoding import CODE_PAGES
from mfdag_core.reading.mapping import LAYOUTS
from mfdag_core.reading.table import ROW_COLUMN
from mfdag_core.ui.upload.session import Upload
from mfdag_core.ui.upload.wording import LABELS

_ROLES = {
    "sample": "What is repeated: a day, a subject, a run.",
    "node": "The column that says which variable a row is about.",
    "function": "Tells the curves of one node apart: a station, a channel.",
    "time": f"One column, several such as a date and an hour, or {ROW_COLUMN} for the rows' order.",
    "values": "The columns that hold the measurements.",
    "subject": GLOSSARY["subject"],
    "group": GLOSSARY["group"],
}


def control(upload: Upload, key: str) -> None:
    _CONTROLS[key](upload, key)


def wiring(
    upload: Upload, key: str, convert: Callable[[Any], Any] = lambda value: value, part: str = ""
) -> Any:
    """The arguments that tie a widget to a key of the mapping."""
    widget = f"upload_{key}{part}_{upload.revision}"

    def changed() -> None:
        if widget in st.session_state:
            upload.choose(key, convert(st.session_state[widget]))

    return {"key": widget, "on_change": changed}


def _pick(
    help: str, options: Mapping[Any, str], upload: Upload, key: str, free: bool = False
) -> None:
    value = upload.value(key)
    names = {**options, **({} if value is None or value in options else {value: str(value)})}
    st.selectbox(
        LABELS[key],
        list(names),
        None if value is None else list(names).index(value),
        format_func=lambda option: names.get(option, str(option)),
        placeholder="Automatic",
        help=help,
        accept_new_options=free,
        **wiring(upload, key, _number_if_one if key == "window" else lambda value: value),
    )


def _several(help: str, options: list[str], upload: Upload, key: str) -> None:
    chosen = list(upload.value(key) or ())
    options = list(dict.fromkeys([*options, *chosen]))
    placeholder = "Automatic" if key == "sheets" else "None"
    st.multiselect(
        LABELS[key],
        options,
        chosen,
        help=help,
        placeholder=placeholder,
        accept_new_options=key == "gap_words",
        **wiring(upload, key),
    )


def _role(upload: Upload, key: str) -> None:
    report = upload.reading.report
    by_rows = [ROW_COLUMN] if key == "time" and report.head is not None else []
    _several(_ROLES[key], [*report.columns, *by_rows], upload, key)


def _sheets(upload: Upload, key: str) -> None:
    _several("The sheets, tables or arrays to read.", upload.reading.report.sheets, upload, key)


def _ignore(upload: Upload, key: str) -> None:
    variables = upload.reading.report.variables
    _several("Variables that should not become nodes.", variables, upload, key)


def _categories(upload: Upload, key: str) -> None:
    report, data = upload.reading.report, upload.reading.data
    words = [node.name for node in data.spare if node.name in report.columns] if data else []
    help = "Words, or codes such as a season, whose values are kinds and not amounts."
    _several(help, [*words, *report.variables], upload, key)


def _gap_codes(upload: Upload, key: str) -> None:
    found, value = upload.reading.report.gap_codes, upload.value(key)
    pairs = {f"{code:.12g} in {name}": (name, code) for name in found for code in found[name]}
    chosen = [text for text, (name, code) in pairs.items() if found[name][code]]
    if isinstance(value, list | tuple):
        chosen = [f"{code:.12g}" for code in value]

    def convert(texts: list[str]) -> list[float] | dict[str, list[float]]:
        everywhere = _numbers_among([text for text in texts if text not in pairs])
        own = [pairs[text] for text in texts if text in pairs]
        by_column = {name: [*everywhere, *(c for n, c in own if n == name)] for name in found}
        return by_column if own else everywhere

    st.multiselect(
        LABELS[key],
        list(dict.fromkeys([*chosen, *pairs])),
        chosen,
        placeholder="None",
        help="Codes such as -999, in one column or in all. Type a number to add it for all.",
        accept_new_options=True,
        **wiring(upload, key, convert),
    )


def _amount(help: str, least: float, upload: Upload, key: str) -> None:
    whole = isinstance(least, int)
    st.number_input(
        LABELS[key],
        min_value=least,
        value=upload.value(key),
        format="%d" if whole else "%g",
        placeholder="Automatic",
        help=help,
        **wiring(upload, key, lambda value: value if whole else value or None),
    )


def _time_range(upload: Upload, key: str) -> None:
    ends = upload.value(key) or (-1e300, 1e300)
    for side, (place, label) in enumerate(zip(st.columns(2), ("From t", "To t"), strict=True)):

        def convert(value: float | None, side: int = side) -> list[float] | None:
            new = list(ends)
            new[side] = (-1e300, 1e300)[side] if value is None else value
            new[1 - side] = new[1 - side] if new[0] <= new[1] else (1e300, -1e300)[side]
            return None if new == [-1e300, 1e300] else new

        tied = wiring(upload, key, convert, str(side))
        value = None if abs(ends[side]) == 1e300 else float(ends[side])
        help = "Keep only these times of each curve, such as hours 6 to 21."
        place.number_input(label, value=value, format="%g", placeholder="All", help=help, **tied)


def _number_if_one(text: Any) -> Any:
    try:
        return float(text)
    except (TypeError, ValueError):
        return text


def _numbers_among(texts: list[str]) -> list[float]:
    numbers = (_number_if_one(text.replace(",", ".").replace("−", "-")) for text in texts)
    return [number for number in numbers if isinstance(number, float)]


def _same(*options: str) -> dict[str, str]:
    return {option: option for option in options}


_CONTROLS: dict[str, Callable[[Upload, str], None]] = {
    **dict.fromkeys(_ROLES, _role),
    "layout": partial(
        _pick,
        "How the file is arranged. The templates show each.",
        {layout: text.capitalize() for layout, text in LAYOUTS.items()},
    ),
    "transpose": partial(_pick, "Which way each matrix lies.", {False: "Samples", True: "Times"}),
    "window": partial(
        _pick,
        "Or type a length: 90min, 3d, or a number if times are plain numbers.",
        {
            "1h": "An hour",
            "6h": "Six hours",
            **{name: f"A {name}" for name in ("day", "week", "month", "year")},
        },
        free=True,
    ),
    "date_order": partial(
        _pick,
        "Decides what 01/02/2024 means.",
        {order: text.capitalize() for order, text in ORDERS.items()},
    ),
    "decimal": partial(_pick, "Decides what 1.234 means.", {".": "Point: 1.5", ",": "Comma: 1,5"}),
    "duplicates": partial(
        _pick,
        "For a time that occurs twice in one curve.",
        {"mean": "The mean", "first": "The first", "last": "The last"},
    ),
    "encoding": partial(
        _pick,
        "Change it if names look garbled.",
        _same("utf-8", *CODE_PAGES),
        free=True,
    ),
    "separator": partial(
        _pick,
        "What stands between the cells of a text file.",
        {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar", " ": "Spaces"},
    ),
    "match_case": partial(
        _pick,
        "Such as Speed and speed.",
        {False: "Are the same", True: "Are different"},
    ),
    "time_origin": partial(
        _pick,
        "Where t is 0, for samples with timestamps.",
        {"first": "The sample's start", "midnight": "Midnight", "shared": "The start of the data"},
    ),
    "timezone": partial(
        _pick,
        "Converts times that state their offset. Type a name such as Europe/Paris.",
        _same("UTC"),
        free=True,
    ),
    "consecutive": partial(
        _pick,
        "If they continue each other, an effect can reach from one sample into the next.",
        {True: "Pieces of one record", False: "Separate trials"},
    ),
    "time_unit": partial(
        _pick,
        "What t counts, where the times are plain numbers. Or type another unit.",
        _same("ms", *CALENDAR_UNITS, "years"),
        free=True,
    ),
    "header": partial(_amount, "0 if the file has none.", 0),
    "step": partial(_amount, "Average the readings over steps of t this wide.", 0.0),
    "gap_words": partial(_several, "Type one to add it.", []),
    "gap_codes": _gap_codes,
    "sheets": _sheets,
    "ignore": _ignore,
    "categories": _categories,
    "time_range": _time_range,
}
