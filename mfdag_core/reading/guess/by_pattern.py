"""Find the keys of a table that no name gives away, and decide what each stands for.

A table of curves has one row for each combination of its keys. So columns are added until they
tell the rows apart, and what remains are values.
"""

import numpy as np
import pandas as pd

from mfdag_core.data.names import tokens
from mfdag_core.reading.cells.dates import Stamps
from mfdag_core.reading.cells.words import calendar_part, is_numbered, role_of
from mfdag_core.reading.guess.draft import Draft
from mfdag_core.reading.guess.shapes import Shapes
from mfdag_core.reading.guess.time_columns import time_headings
from mfdag_core.reading.table import FILE_COLUMN, Column, combined_codes

_ENOUGH = 0.9
"""Keys that tell this share of the rows apart are complete; the rest are doubled rows."""


def take_unnamed_keys(draft: Draft) -> None:
    found = _text_keys(draft)
    found += _number_keys(draft, found)
    shapes = draft.shapes
    draft.free = [column for column in draft.free if column not in found]
    named = [key for key in found if not shapes.is_number(key)]
    draft.free = [
        c
        for c in draft.free
        if not any(shapes.is_id(c) and shapes.are_twins(c, key) for key in named)
    ]
    if draft.lacks("time"):
        _take_time(draft, found)
    if draft.dated and draft.layout is None and _is_log(draft, found):
        draft.layout = "log"
        found[:0] = [column for column in draft.roles["sample"] if len(column.labels) > 1]
        draft.roles["sample"] = []
        draft.open.discard("sample")
    if "sample" in draft.open:
        _take_sample(draft, found)
    if draft.lacks("node"):
        _take_node(draft, found)
    for column in found:
        key = "function" if draft.lacks("function") or "sample" not in draft.open else "sample"
        if key in draft.open:
            draft.take(key, column)


def _text_keys(draft: Draft) -> list[Column]:
    shapes, time = draft.shapes, draft.roles["time"]
    texts = [
        c for c in draft.candidates if shapes.kind(c) in ("text", "date") or c.name == FILE_COLUMN
    ]
    texts = [column for column in texts if shapes.repeats(column) or not time]
    texts.sort(key=lambda column: (column.name == FILE_COLUMN, not shapes.repeats(column)))
    found: list[Column] = []
    for column in texts:
        keys = [*draft.keys, *found]
        if _is_scattered(draft) and (len(draft.measures) == 1 or _needs_sample(draft, found)):
            if "" in column.labels or shapes.balance(column) < 0.3:
                continue
            keys = [key for key in keys if key not in time]
            if (
                draft.dated
                and shapes.changes(column) < len(column.labels)
                and _is_serial(draft, column)
            ):
                continue  # One stretch of the log after another, such as a file a month.
        if shapes.coverage(keys) < _ENOUGH and _refines(shapes, keys, column):
            found.append(column)
    return found


def _number_keys(draft: Draft, texts: list[Column]) -> list[Column]:
    shapes, keys = draft.shapes, [*draft.keys, *texts]
    numeric = [column for column in draft.candidates if shapes.is_number(column)]
    if _is_scattered(draft) and _needs_sample(draft, texts):
        ids = [c for c in numeric if shapes.is_whole(c) and shapes.balance(c) >= 0.3]
        return [column for column in ids if shapes.changes(column) < 2 * len(column.labels)][:1]
    if shapes.coverage(keys) >= _ENOUGH:
        return []
    found: list[Column] = []
    spare = sum(map(shapes.is_number, draft.free)) - (not draft.roles["values"])
    for column in sorted(numeric, key=lambda c: -round(shapes.balance(c), 1)):
        if draft.roles["time"] or draft.layout == "curves":
            fits = shapes.is_whole(column) and shapes.repeats(column)
            fits = fits or (draft.layout == "curves" and shapes.is_counter(column) and not keys)
        else:
            fits = not (keys or found) or not shapes.is_counter(column)
        if fits and shapes.is_axis(column) and _refines(shapes, keys + found, column):
            found.append(column)
            if shapes.coverage(keys + found) >= _ENOUGH:
                return found if len(found) <= spare else []
    return []


def _is_scattered(draft: Draft) -> bool:
    """Whether most rows have a time of their own, which then tells them apart by accident."""
    return bool(draft.roles["time"]) and draft.shapes.coverage(draft.roles["time"]) > 0.6


def _is_serial(draft: Draft, column: Column) -> bool:
    """Whether each of the column's labels has its own stretch of time."""
    spans = pd.Series(draft.moments()).groupby(column.codes).agg(["min", "max"]).sort_values("min")
    return bool((spans["min"].to_numpy()[1:] >= spans["max"].to_numpy()[:-1]).all())


def _needs_sample(draft: Draft, found: list[Column]) -> bool:
    return draft.lacks("sample") and not (draft.dated or found)


def _refines(shapes: Shapes, keys: list[Column], column: Column) -> bool:
    return shapes.distinct([*keys, column]) >= 1.15 * shapes.distinct(keys)


def _take_time(draft: Draft, found: list[Column]) -> None:
    """Of the keys that are numbers, time is the one with fractions, or else the fastest."""
    shapes = draft.shapes
    numeric = [column for column in reversed(found) if shapes.is_number(column)]
    if numeric and len(draft.keys) + len(found) > 1:
        time = max(numeric, key=lambda c: (not shapes.is_whole(c), shapes.changes(c)))
        draft.take("time", time)
        found.remove(time)


def _is_log(draft: Draft, found: list[Column]) -> bool:
    """Timestamps make a log, unless some key makes better samples than the calendar would."""
    sample, stamps = draft.roles["sample"], draft.times()
    if not isinstance(stamps, Stamps) or (sample and "sample" not in draft.open):
        return False
    moments = pd.Series(stamps.moments)
    timed = bool(np.nansum(stamps.seconds))
    n_windows = len(np.unique(stamps.days)) / (1 if timed else 7)

    def side_by_side(columns: list[Column]) -> bool:
        groups = moments.groupby(combined_codes(columns, len(moments)))
        return bool((groups.max() - groups.min()).median() > (moments.max() - moments.min()) / 2)

    if sample:
        count = draft.shapes.distinct(sample)
        vague = all(tokens(column.name) == ("id",) for column in sample)
        return count == 1 or (vague and count < n_windows and side_by_side(sample))
    if not draft.lacks("sample") or (len(draft.measures) < 2 and not draft.roles["node"]):
        return True
    many = [column for column in found if len(column.labels) > max(n_windows, 5)]
    return not many or (timed and n_windows >= 3 and side_by_side(many))


def _take_sample(draft: Draft, found: list[Column]) -> None:
    shapes = draft.shapes
    if found and not draft.roles["sample"]:
        alone = len(found) == 1 and not draft.keys
        if draft.layout == "curves" and alone and shapes.repeats(found[0]):
            return  # The one key names the nodes, and the rows of each are its samples.
        sample = max(
            found, key=lambda c: (shapes.kind(c) == "date", is_numbered(c.labels), len(c.labels))
        )
        draft.take("sample", sample)
        found.remove(sample)
    for column in [c for c in found if calendar_part(c.name) or shapes.kind(c) == "date"]:
        draft.take("sample", column)
        found.remove(column)


def _take_node(draft: Draft, found: list[Column]) -> None:
    """Where one column holds all values, some key must say of which node they are."""
    if draft.layout == "curves":
        if len({prefix for prefix, _ in time_headings(draft.roles["values"]).values()}) > 1:
            return
    elif len(draft.measures) != 1:
        return
    functions = draft.roles["function"]
    named = draft.layout == "log" and role_of(draft.measures[0].name) != "value"
    if named and len(found) + len(functions) < 2:
        return  # One variable at several stations.
    if found:
        nested = draft.shapes.distinct(found) == max(len(column.labels) for column in found)
        node = min(found, key=lambda column: len(column.labels)) if nested else found[0]
        draft.take("node", node)
        found.remove(node)
    elif functions and "function" in draft.open and len(functions[0].labels) > 1:
        draft.take("node", functions.pop(0))
