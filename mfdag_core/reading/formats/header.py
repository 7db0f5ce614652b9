"""Find the table among titles, units, totals and empty rows, and name its columns."""

import re
from collections import Counter
from dataclasses import replace
from itertools import filterfalse

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from mfdag_core.arrays import Ints, Mask
from mfdag_core.errors import InputError, counted, listed
from mfdag_core.reading.cells.words import TOTALS, clean, folded, is_axis_name, is_unit, stated_unit
from mfdag_core.reading.formats.pivots import find_pivot
from mfdag_core.reading.formats.top_rows import (
    Cells,
    find_header,
    first_data_row,
    is_figure,
    is_remark,
    is_units,
    n_filled,
    names_the_rows,
    two_row_names,
)
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import Column, Table, to_mask

_LOOK = 200
"""The header is sought in this many rows."""
_SHOWN = 60
_UNITS = re.compile(r"(?i)\W*units?( of measure(ment)?)? *(:|$)")


def without_blanks(grid: Table) -> Table:
    """The grid less its empty rows and columns."""
    grid = replace(grid, columns=tuple(filterfalse(is_empty, grid.columns)))
    return _without(grid, _rows_equal(grid, [""] * len(grid.columns)))


def is_empty(column: Column) -> bool:
    return bool(_blank(column.take(slice(9))).all() and _blank(column).all())


def find_table(grid: Table, report: Report) -> Table:
    """Cut a grid without blanks down to its data rows, under the names in its header."""
    if not len(grid):
        raise InputError(f"{grid.name} is empty. Export or save it again.")
    look = max(_LOOK, (report.mapping.header or 0) + 5)
    top = [list(map(str.strip, row)) for row in _top_rows(grid, look)]
    if report.top is None:
        report.top = pd.DataFrame([row[:30] for row in top[:_SHOWN]], grid.lines[:_SHOWN])
    if report.mapping.header is None and (table := _under_pivot(grid, top, report)):
        return table
    given = report.mapping.header is not None
    header = _given_header(grid, report) if given else find_header(top, grid.separator == " ")
    if header is None:
        start, names, units = first_data_row(top), [""] * len(grid.columns), []
        skipped = [*range(start)]
    else:
        start, names, skipped = _names(top, header)
        units = _units(top, header, names, skipped)
    _note_top(grid, header, skipped, report)
    body = _without_footer(grid.take(slice(start, None)), report)
    if header is not None and len(repeats := _rows_equal(body, top[header])):
        report.note(f"{body.where(repeats[0])} repeats the header. Such lines were left out.")
        report.cause = f"There are several tables: {body.where(repeats[0])} repeats the header."
        body = _without(body, repeats)
    if not len(body):
        raise InputError(f"{grid.name} has column names but no data. Export or save it again.")
    for name, unit in zip(names, units, strict=False):
        report.declare_unit(clean(name), unit)
    return _named(body, names, report)


def _names(top: Cells, header: int) -> tuple[int, list[str], list[int]]:
    """The first row of data, the columns' names, and the rows above the data that hold neither."""
    start = header + 1
    if n_keys := names_the_rows(top, header):
        return start + 1, [*top[start][:n_keys], *top[header][n_keys:]], [*range(header)]
    while start < min(len(top) - 1, header + 4) and is_units(top, start):
        start += 1
    names, other = two_row_names(top, header, start) or (top[header], header)
    return start, names, [row for row in range(start) if row not in (header, other)]


def _units(top: Cells, header: int, names: list[str], skipped: list[int]) -> list[str]:
    """From a row of units beside the header, or from a title such as "Units: mm" for all."""
    rows = [[*map(stated_unit, top[row])] for row in skipped if row >= header - 1]
    rows = [row for row in rows if sum(map(is_unit, row)) >= max(n_filled(row) / 3, 1)]
    titles = [(row, c) for row in skipped for c, cell in enumerate(top[row]) if _UNITS.match(cell)]
    for row, c in titles if all(n_filled(row) < 3 for row in rows) else ():
        beside = [top[row][c].partition(":")[2].strip(), *top[row][c + 1 : c + 2], top[row + 1][c]]
        if unit := next(filter(is_unit, beside), ""):
            return ["" if is_axis_name(name) else unit for name in names]
    return max(rows, key=lambda row: sum(map(is_unit, row)), default=[])


def _note_top(grid: Table, header: int | None, skipped: list[int], report: Report) -> None:
    if header is not None and report.header is None:
        report.header = int(grid.lines[header])
    if skipped:
        lines = ", ".join(str(grid.lines[row]) for row in skipped[:8]) + "..." * (len(skipped) > 8)
        report.choose(
            "header",
            None,
            f"{grid.name}: left out {counted(len(skipped), 'line')} of titles or units ({lines}).",
            "to name the line that holds the column names",
        )
    if header is None and report.mapping.header is None:
        sentence = "The first line holds data and no names, so columns are known by number."
        report.choose("header", None, sentence, "to 1 if it does hold names or times")


def _under_pivot(grid: Table, top: Cells, report: Report) -> Table | None:
    if (pivot := find_pivot(top)) is None:
        return None
    known = {*map(folded, (*pivot.names, *pivot.levels, "sample", "column 1"))}
    if report.mapping.layout == "curves":
        known -= {*map(folded, pivot.levels)}
    if any(folded(name) not in known for name in report.mapping.sample or ()):
        return None  # The mapping was made for the header read as plain rows.
    if pivot.rows.start:
        report.note(f"{grid.name}: left out {counted(pivot.rows.start, 'line')} of titles.")
    body = _without_footer(grid.take(slice(pivot.rows.stop, None)), report)
    outer = sum("__" not in name for name in pivot.names) - 1  # Merged cells in a workbook.
    columns = (_filled_down(c) if n < outer else c for n, c in enumerate(body.columns))
    body = replace(body, columns=tuple(columns))
    return replace(_named(body, pivot.names, report), levels=pivot.levels)


def _filled_down(column: Column) -> Column:
    rows = np.arange(len(column.cells))
    return column.take(np.maximum.accumulate(np.where(_blank(column), 0, rows)))


def name_columns(names: list[str], report: Report) -> list[str]:
    """Tidy names, each different, with "column 3" for one that is missing."""
    seen: Counter[str] = Counter()
    result = []
    for number, name in enumerate(names, 1):
        name = clean(name) or f"column {number}"
        seen[name] += 1
        if seen[name] > 1:
            report.note(f"Several columns are called {name!r}. The later ones were numbered.")
            name = f"{name} ({seen[name]})"
        result.append(name)
    return result


def _top_rows(grid: Table, count: int) -> Cells:
    return [*map(list, zip(*(c.cells[:count].to_pylist() for c in grid.columns), strict=True))]


def _blank(column: Column) -> Mask:
    return to_mask(pc.equal(pc.utf8_trim_whitespace(column.cells), ""))


def _rows_equal(grid: Table, cells: list[str]) -> Ints:
    rows: Ints | None = None
    for column, cell in zip(grid.columns, cells, strict=True):
        text = column.cells if rows is None else column.cells.take(rows)
        equal = to_mask(pc.equal(pc.utf8_trim_whitespace(text), cell))
        rows = np.flatnonzero(equal) if rows is None else rows[equal]
    return np.arange(len(grid)) if rows is None else rows


def _without(grid: Table, rows: Ints) -> Table:
    return grid.take(np.delete(np.arange(len(grid)), rows)) if len(rows) else grid


def _given_header(grid: Table, report: Report) -> int | None:
    if report.mapping.header == 0:
        return None
    found = np.flatnonzero(grid.lines == report.mapping.header)
    if not len(found):
        raise InputError(
            f'{grid.name} has nothing on line {report.mapping.header}. Set "header" in the '
            "mapping to the line that holds the column names."
        )
    return int(found[0])


def _without_footer(body: Table, report: Report) -> Table:
    stop = _before_legend(body, report)
    while stop > max(1, len(body) - 20):
        row = body.row(stop - 1)
        place, label = next((c, cell) for c, cell in enumerate(row) if cell)
        note = n_filled(row) == 1 and len(row) > 2 and not is_figure(label)
        if note:  # A label alone may be a sample without values, if it is like those above it.
            note = _unlike_labels(
                label, body.columns[place].take(slice(max(0, stop - 50), stop - 1))
            )
        total = (
            label.casefold().rstrip(":") in TOTALS
            and body.columns[place].cells[: stop - 1].index(label).as_py() < 0
        )
        if not (note or total or is_remark(row)):
            break
        report.note(f"{body.where(stop - 1)} ({label[:40]!r}) is a total or a note: left out.")
        stop -= 1
    return body.take(slice(stop))


def _before_legend(body: Table, report: Report) -> int:
    """Where the data ends, if an empty line and then lines without any figure follow it."""
    breaks = np.flatnonzero(np.diff(body.lines[-30:]) > 1) + 1 + max(len(body) - 30, 0)
    for stop in breaks.tolist():
        rest = [body.row(row) for row in range(stop, len(body))]
        width = n_filled(body.row(stop - 1))
        if all(n_filled(row) < width and not any(map(is_figure, row)) for row in rest):
            report.note(f"{body.where(stop)} and what follows it are notes: left out.")
            return stop
    return len(body)


def _unlike_labels(label: str, above: Column) -> bool:
    shapes = {re.sub(r"\d+", "0", other) for other in above.labels}
    return re.sub(r"\d+", "0", label) not in shapes or " " in label


def _named(body: Table, names: list[str], report: Report) -> Table:
    if any(names) and not names[-1] and all(names[:-1]) and body.separator:
        spill = np.flatnonzero(~_blank(body.columns[-1]))
        if 0 < len(spill) < len(body) / 2:
            raise InputError(
                f"{body.where(spill[0])} has more cells than there are column names. Put "
                f"quotation marks around any cell that holds {body.separator!r}."
            )
        first = body.columns[0]
        if len(first.labels) == len(body) and len(spill) and body.row(0)[0] in ("1", "0"):
            names = ["", *names[:-1]]  # R writes no name above its row numbers.
    names = [re.sub(r"^#\s*(?=[^\W\d])|^Unnamed: \d+$", "", name) for name in names]
    flags = _flag_columns(body, names, report)
    kept = [
        (name, column)
        for name, column in zip(names, body.columns, strict=True)
        if name or not (_blank(column).all() or column in flags)
    ]
    tidy = name_columns([name for name, _ in kept], report)
    columns = (
        replace(c, name=new, unnamed=not old) for new, (old, c) in zip(tidy, kept, strict=True)
    )
    return replace(body, columns=tuple(columns))


def _flag_columns(body: Table, names: list[str], report: Report) -> list[Column]:
    """Nameless columns beside named ones that hold a letter here and there: "p" for provisional."""
    flags = [
        column
        for column, name, left in zip(body.columns[1:], names[1:], names, strict=False)
        if not name and any(map(str.isdigit, left))
        if all(re.fullmatch(r"[^\d\s]{0,3}", label) for label in column.excerpt.labels)
    ]
    if marks := sorted({label for column in flags for label in column.excerpt.labels} - {""}):
        report.note(f"Left out columns without a name that hold only flags: {listed(marks)}.")
    return flags
