"""Give columns the roles that their names state, and leave the rest to their patterns."""

from mfdag_core.data.names import tokens
from mfdag_core.reading.cells.dates import Stamps
from mfdag_core.reading.cells.words import folded, role_of
from mfdag_core.reading.guess import time_columns
from mfdag_core.reading.guess.by_pattern import take_unnamed_keys
from mfdag_core.reading.guess.draft import Draft
from mfdag_core.reading.table import FILE_COLUMN, TIDY_NAMES, Column, Roles


def complete(draft: Draft) -> Roles:
    """Names are tried first, and then the patterns of the cells."""
    _take_tidy_names(draft)
    if draft.open:
        _take_named_keys(draft)
        _take_time(draft)
    if draft.open - {"values"}:
        take_unnamed_keys(draft)
    _prefer_names(draft)
    if "values" in draft.open:
        draft.take("values", *draft.measures)
    return draft.settled()


def _take_tidy_names(draft: Draft) -> None:
    named = {folded(column.name): column for column in draft.free}
    complete = len(draft.open) > 3 and all(TIDY_NAMES[key] in named for key in draft.open)
    if complete and draft.layout in (None, "tidy"):
        for key in draft.open:
            draft.take(key, named[TIDY_NAMES[key]])
        draft.open.clear()


def _prefer_names(draft: Draft) -> None:
    """Where a key is a number and a column of text says the same, that column names things."""
    shapes = draft.shapes
    for key in draft.open & {"sample", "node", "function"}:
        for place, column in enumerate(draft.roles[key]):
            if not (shapes.is_number(column) and shapes.is_whole(column)):
                continue
            texts = [c for c in draft.free if shapes.kind(c) == "text" and _may_name(c, column)]
            name = next((c for c in texts if shapes.are_twins(c, column)), None)
            if name is not None and "" not in name.labels:
                draft.roles[key][place] = name
                draft.free.remove(name)


def _may_name(text: Column, number: Column) -> bool:
    """With few labels, a column such as "sex" matches the numbers by chance."""
    words = set(tokens(text.name))
    kin = words & {*tokens(number.name), "name", "label", "title", "description", "nom", "nombre"}
    if text.name == FILE_COLUMN or folded(number.name) in TIDY_NAMES:
        return bool(kin) and text.name != FILE_COLUMN
    return bool(kin or role_of(text.name)) or (len(text.labels) > 2 and len(text.labels[0]) < 40)


def _take_named_keys(draft: Draft) -> None:
    for key in ("node", "function", "sample"):
        named = [c for c in draft.candidates if key in draft.open and role_of(c.name) == key]
        for column in sorted(named, key=lambda c: folded(c.name) != key):
            if _suits(draft, key, column):
                draft.take(key, column)


def _suits(draft: Draft, key: str, column: Column) -> bool:
    """A name can mislead: a column "signal" or "cycle" may hold measurements."""
    shapes, taken, exact = draft.shapes, draft.roles[key], folded(column.name) == key
    if shapes.kind(column) == "empty":
        return exact and key != "function"
    if shapes.is_number(column) and not exact:
        even = len(column.labels) == 1 or shapes.balance(column) >= 0.3
        if not shapes.is_whole(column) or (key != "sample" and not even):
            return False
    if taken:
        return shapes.repeats(column) and shapes.distinct([*taken, column]) > shapes.distinct(taken)
    return len(column.labels) < len(draft.table) or exact or not _has_several_rows_a_sample(draft)


def _has_several_rows_a_sample(draft: Draft) -> bool:
    free, shapes = draft.free, draft.shapes
    if draft.layout == "curves" or time_columns.has_curves_in_rows(free, shapes):
        return any(len(column.labels) > 1 for column in draft.roles["node"])
    stamp = time_columns.timestamp_columns(free, shapes)
    axis = time_columns.named_axis(free, shapes)
    return bool(draft.roles["time"] or stamp or (axis and role_of(axis.name) == "time"))


def _take_time(draft: Draft) -> None:
    shapes, time = draft.shapes, draft.roles["time"]
    unsettled = draft.layout is None and not time
    if unsettled and time_columns.has_curves_in_rows([*draft.free, *draft.roles["values"]], shapes):
        draft.layout = "curves"
        draft.open.discard("time")
    if draft.layout == "curves":
        if "values" in draft.open:
            draft.take("values", *time_columns.time_headings(draft.free))
    elif "time" not in draft.open:
        draft.dated = bool(time) and isinstance(draft.times(), Stamps)
    elif not (draft.roles["sample"] and shapes.coverage(draft.keys) == 1):
        stamp = time_columns.timestamp_columns(draft.free, shapes)
        axis = time_columns.named_axis([c for c in draft.candidates if c not in stamp], shapes)
        if stamp and axis:
            stamp = _beside_axis(draft, stamp, axis)
        draft.dated = bool(stamp)
        draft.take("time", *(stamp or filter(None, [axis])))


def _beside_axis(draft: Draft, stamp: list[Column], axis: Column) -> list[Column]:
    """The timestamp to use where there is a column of plain times too; none if that one wins."""
    shapes, keys = draft.shapes, [*draft.keys, *stamp]
    timed = time_columns.has_time_of_day(stamp, shapes)
    restated = timed and shapes.distinct([*draft.keys, axis]) < 0.9 * shapes.distinct(keys)
    named = draft.roles["sample"] and role_of(axis.name) == "time" and shapes.is_axis(axis)
    if named and not (restated and shapes.settles(stamp, axis)):
        return []
    if timed or shapes.distinct([*keys, axis]) <= 1.5 * shapes.distinct(keys):
        return stamp
    if draft.layout == "log":
        return [*stamp, axis]
    if draft.lacks("sample"):
        draft.take("sample", *stamp)
    return []
