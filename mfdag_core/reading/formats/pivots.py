"""Headers of several rows, as pandas writes a pivot, and the samples or times in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
import pyarrow as pa

from mfdag_core.data.names import tokens
from mfdag_core.reading.cells.dates import date_share
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.times import kind_of
from mfdag_core.reading.cells.words import is_axis_name, is_numbered, role_of
from mfdag_core.reading.formats.top_rows import Cells, is_figure, n_filled
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import Column, Table, end_to_end

_MOST_LEVELS = 5


@dataclass(frozen=True)
class Pivot:
    names: list[str]
    """Of the columns, with the levels joined as "hip__s1"."""
    levels: tuple[str, ...]
    rows: range
    """Those of the header."""


def find_pivot(top: Cells) -> Pivot | None:
    """Rows of repeating labels that together name each column once, then the index's names."""
    first = next((n for n, row in enumerate(top) if n_filled(row) > 1 or any(row[1:])), 0)
    for stop in range(first + 2, min(first + _MOST_LEVELS, len(top) - 2) + 1):
        rows, below = top[first:stop], top[stop]
        n_keys = n_filled(below)
        index = n_keys and all(below[:n_keys]) and not any(map(is_figure, below[:n_keys]))
        if not index or n_keys > len(below) - 2:
            index, n_keys = False, next((c for c, cell in enumerate(rows[0]) if c and cell), 1)
        labels = [[*accumulate(row[n_keys:], _or_left)] for row in rows]
        paths = list(zip(*labels, strict=True))
        if not (all(map(all, paths)) and all(rows[-1][n_keys:])) or len(set(paths)) < len(paths):
            continue
        if any(n_filled(row[:n_keys]) > 1 or any(map(is_figure, row[:n_keys])) for row in rows):
            return None
        if len(set(zip(*labels[:-1], strict=True))) == len(paths):
            return None
        if not index and (len(set(labels[-1])) > len(paths) / 2 or not _needs_levels(rows, n_keys)):
            return None
        levels = tuple("".join(row[:n_keys]) for row in rows)
        keys = below[:n_keys] if index else [""] * n_keys
        return Pivot([*keys, *map("__".join, paths)], levels, range(first, stop + bool(index)))
    return None


def _or_left(left: str, cell: str) -> str:
    """A workbook merges the cells of a repeated label."""
    return cell or left


def _needs_levels(rows: Cells, n_keys: int) -> bool:
    """Without index names, two rows of words are groups over names, and are read as such."""
    return len(rows) > 2 or any(all(map(is_figure, row[n_keys:])) for row in rows)


def unpivoted(table: Table, report: Report) -> Table:
    """The table with a column for each level of its header that holds samples or times."""
    mapping = report.mapping
    joined = [column for column in table.columns if "__" in column.name]
    paths = [column.name.split("__") for column in joined]
    named = any("__" in name and table.has([name]) for name in mapping.columns)
    if len({len(path) for path in paths}) != 1 or mapping.layout in ("curves", "matrices"):
        return table
    keys = [column for column in table.columns if "__" not in column.name]
    levels = table.levels if len(table.levels) == len(paths[0]) else [""] * len(paths[0])
    labels = [list(dict.fromkeys(level)) for level in zip(*paths, strict=True)]
    moved = _key_levels(table, keys, levels, labels, report)
    if not moved or (named and not {*moved.values()} & {*mapping.columns}):
        return table
    blocks: dict[tuple[str, ...], int] = {}
    values: dict[str, dict[int, Column]] = {}
    for column, path in zip(joined, paths, strict=True):
        block = blocks.setdefault(tuple(path[level] for level in moved), len(blocks))
        name = "__".join(part for level, part in enumerate(path) if level not in moved)
        values.setdefault(name or "value", {})[block] = column
    sizes, rows = [len(table)] * len(blocks), np.tile(np.arange(len(table)), len(blocks))
    which = np.arange(len(blocks)).repeat(len(table))
    columns = (
        *(
            Column(name, pa.array([block[place] for block in blocks]).take(which))
            for place, name in enumerate(moved.values())
        ),
        *(column.take(rows) for column in keys),
        *(replace(end_to_end(parts, sizes), name=name) for name, parts in values.items()),
    )
    for level, name in moved.items():
        report.note(f"Labels such as {labels[level][0]!r} in the header became column {name!r}.")
    return replace(table, columns=columns, lines=table.lines[rows], levels=())


def _key_levels(
    table: Table, keys: list[Column], levels: Sequence[str], labels: list[list[str]], report: Report
) -> dict[int, str]:
    """The levels that are no nodes or functions, each with a name for its column."""
    numbers = Numbers(table, Report(report.mapping))
    kinds = [kind_of(key, numbers) for key in keys]
    logged = "date" in kinds or report.mapping.window is not None
    found = {
        level: name
        for level, name in enumerate(levels)
        if name in report.mapping.columns
        or is_axis_name(name)
        or (role_of(name) == "sample" and not (logged and tokens(name) == ("id",)))
    }
    if not found and len(keys) == 1 and not (logged or keys[0].unnamed):
        timed = is_axis_name(keys[0].name) or kinds == ["clock"]
        if kinds == ["number"] and not timed and any(levels):
            values = numbers.read(keys[0])
            timed = values[0] == 0 or bool(np.nansum(values % 1))
        # Times run down the rows, so the samples can only be in the header.
        options = [
            level
            for level, own in enumerate(labels)
            if role_of(levels[level]) not in ("node", "function")
            and (levels[level] or (len(own) > 2 and (is_numbered(own) or date_share(own) == 1)))
        ]
        if timed and options:
            level = max(options, key=lambda level: len(labels[level]))
            found = {level: levels[level] or "sample"}
    return {level: name for level, name in found.items() if not table.has([name])}
