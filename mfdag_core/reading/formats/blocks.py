"""Several tables in one file or sheet, one under another or side by side, and notes beside them."""

import re
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.words import role_of
from mfdag_core.reading.formats.header import is_empty, without_blanks
from mfdag_core.reading.formats.top_rows import holds_times, is_figure, n_filled
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import Column, Table

_MOST_BLOCKS = 1000
_LEAST_ROWS = 5
"""Of data. A shorter table is taken for settings above the real one."""


def without_margins(grid: Table, report: Report) -> Table:
    """Less the notes that stand beside the table, past an empty column.

    They run along under half of it, or have labels that end in a colon, and are no columns of
    figures under their names.
    """
    parts = [[*run] for empty, run in groupby(grid.columns, is_empty) if not empty]
    if len(parts) < 2:
        return grid
    counts = [np.sum([column.filled for column in part], axis=0) for part in parts]
    body = max(counts, key=np.sum) > 0
    notes: list[Column] = []
    for part, count in zip(parts, counts, strict=True):
        beside = np.flatnonzero(count[body])
        cells = [[cell for cell in column.excerpt.labels if cell] for column in part]
        labelled = any(2 * sum(cell.endswith(":") for cell in own) > len(own) for own in cells)
        short = len(beside) > 0 and np.ptp(beside) < 0.45 * body.sum()
        if (short or labelled) and not all(map(_is_named_figures, part)):
            notes += part
            row = int(np.argmax(count > 0))
            first = next(filter(None, (column.cell(row) for column in part)), "")
            report.note(f"{grid.where(row)}: left out notes beside the table, from {first!r} on.")
    return replace(grid, columns=tuple(c for c in grid.columns if c not in notes) or grid.columns)


def _is_named_figures(column: Column) -> bool:
    cells = column.text.filter(column.filled)[:50].to_pylist()
    figures = [is_figure(cell) for cell in cells]
    return not figures[0] and 2 * sum(figures) >= len(figures)


def tables_in(grid: Table, report: Report) -> list[Table]:
    """The tables that empty lines set apart, each labelled like a sheet; or else the whole grid."""
    starts = [0, *(np.flatnonzero(np.diff(grid.lines) > 1) + 1).tolist()]
    if not 1 < len(starts) <= _MOST_BLOCKS or report.mapping.header is not None:
        return [grid]
    headers = [row for a, b in pairwise([*starts, len(grid)]) if (row := _header(grid, a, b)) >= 0]
    titles = [_title(grid, row) for row in headers]
    alike = len({tuple(grid.row(row)) for row in headers}) < 2
    if len(headers) < 2 or (alike and len(set(titles) - {""}) < len(headers)):
        return [grid]
    if len(set(titles) - {""}) < len(headers):
        titles = [f"table {number + 1}" for number in range(len(headers))]
    lines = ", ".join(str(grid.lines[row]) for row in headers[:8]) + "..." * (len(headers) > 8)
    report.cause = f"{grid.name} holds several tables, at lines {lines}."
    report.note(f"{report.cause} They were read like sheets called {listed(titles)}.")
    report.sheets += titles
    ends = [*(row - bool(_title(grid, row)) for row in headers[1:]), len(grid)]
    blocks = {
        title: replace(
            without_blanks(grid.take(slice(row, end))), name=f"{grid.name}, {title!r}", label=title
        )
        for title, row, end in zip(titles, headers, ends, strict=True)
    }
    return [blocks[title] for title in _wanted(titles, grid, report)]


def side_by_side(table: Table, report: Report) -> list[Table]:
    """The tables that each begin with a column of times of their own; or else the whole table."""
    first = table.columns[0]
    again = re.compile(rf"{re.escape(first.name)} \(\d+\)")
    starts = [0, *(n for n, column in enumerate(table.columns) if again.fullmatch(column.name))]
    timed = len(starts) > 1 and role_of(first.name) == "time" and not report.mapping.columns
    if not timed or all(table.columns[n].text.equals(first.text) for n in starts):
        return [table]
    report.note(f"{table.name} holds {len(starts)} tables side by side, each with its own times.")
    parts = []
    for number, (start, stop) in enumerate(pairwise([*starts, len(table.columns)]), 1):
        time, *values = table.columns[start:stop]
        part = replace(table, columns=(replace(time, name=first.name), *values))
        parts.append(replace(part.take(np.flatnonzero(time.filled)), label=f"table {number}"))
    return parts


def _wanted(titles: list[str], grid: Table, report: Report) -> list[str]:
    wanted = [title for title in titles if title in (report.mapping.sheets or titles)]
    if not wanted and grid.separator:
        raise InputError(f'Set "sheets" in the mapping to some of {listed(titles, 30)}.')
    return wanted or titles


def _header(grid: Table, start: int, stop: int) -> int:
    """The row of names that opens this stretch of rows, or -1 if it opens no table."""
    rows = [grid.row(row) for row in range(start, min(stop, start + _LEAST_ROWS + 4))]
    first = next((n for n, row in enumerate(rows[:3]) if n_filled(row) > 1), len(rows))
    if len(rows) - first <= _LEAST_ROWS:
        return -1
    names, body = rows[first], rows[-_LEAST_ROWS:]
    numeric = [c for c in range(len(names)) if sum(is_figure(row[c]) for row in body) > 2]
    named = all(names[c] and not is_figure(names[c]) for c in numeric[1:])
    titled = bool(_title(grid, start + first))
    return (
        start + first
        if (named or (titled and holds_times(rows, first))) and len(numeric) > 1
        else -1
    )


def _title(grid: Table, header: int) -> str:
    cells = [cell for cell in grid.row(header - 1) if cell] if header else []
    return cells[0].rstrip(":") if len(cells) == 1 else ""
