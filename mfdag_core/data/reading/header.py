"""Find the table among titles, units, totals and empty rows, and name its columns."""

import re
from collections import Counter
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow.compute as pc

from mfdag_core.arrays import Ints, Mask
from mfdag_core.data.reading.report import Report, counted
from mfdag_core.data.reading.table import Column, Table, to_mask
from mfdag_core.data.reading.words import GAPS, TOTALS, clean, role_of
from mfdag_core.errors import InputError

_LOOK = 200
"""The header is sought in this many rows."""
_FIGURE = re.compile(
    r"[-+−(]?[$€£¥]?[.,]?\d[\d.,'’\s:/T+-]*([eE][-+]?\d+|[Z)%]| ?[AaPp][Mm]| [^\d\s,;|]{1,6})?"
)
Cells = list[list[str]]


def is_figure(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time of day."""
    cell = cell.strip()
    return _FIGURE.fullmatch(cell) is not None and "\t" not in cell


def without_blanks(grid: Table) -> Table:
    """The grid less its empty rows and columns."""
    columns = tuple(
        c for c in grid.columns if not (_blank(c.take(slice(9))).all() and _blank(c).all())
    )
    grid = replace(grid, columns=columns)
    empty = _rows_equal(grid, [""] * len(columns))
    return _without(grid, empty)


def find_table(grid: Table, report: Report) -> Table:
    """Cut a grid of text down to its data rows, under the names in its header."""
    grid = without_blanks(grid)
    if not len(grid):
        raise InputError(f"{grid.name} is empty. Export or save it again.")
    look = max(_LOOK, (report.mapping.header or 0) + 5)
    top = [list(map(str.strip, row)) for row in _top_rows(grid, look)]
    header = _find_header(top) if report.mapping.header is None else _given_header(grid, report)
    start = _first_row(top) if header is None else header + 1
    names = [""] * len(grid.columns) if header is None else top[header]
    while header is not None and start < min(len(top) - 1, header + 4) and _is_units(top, start):
        start += 1
    skipped = [row for row in range(start) if row != header]
    if header is not None and (joined := _two_row_names(top, header, start)):
        names, other = joined
        skipped.remove(other)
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
    body = _without_footer(grid.take(slice(start, None)), report)
    if header is not None and len(repeats := _rows_equal(body, top[header])):
        report.note(f"{body.where(repeats[0])} repeats the header. Such lines were left out.")
        body = _without(body, repeats)
    if not len(body):
        raise InputError(f"{grid.name} has column names but no data. Export or save it again.")
    return _named(body, names, report)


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


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _first_row(top: Cells) -> int:
    """The first row that is more than a title or a comment."""
    least = min(2, max(map(_filled, top[len(top) // 2 :])))
    return next((n for n, row in enumerate(top) if _filled(row) >= least and not _remark(row)), 0)


def _remark(row: list[str]) -> bool:
    return row[0].startswith(("# ", "##", "//", "```"))


def _find_header(top: Cells) -> int | None:
    body = top[len(top) // 2 :][-40:]
    used = [c for c in range(len(top[0])) if sum(bool(row[c]) for row in body) > len(body) / 4]
    numeric = [c for c in used if _mostly_figures([row[c] for row in body])]
    if not numeric or len(top) == 1:
        return _first_row(top)

    def is_data(row: list[str]) -> bool:
        cells = [row[c] for c in numeric if row[c].casefold() not in GAPS]
        wide = sum(bool(row[c]) for c in used) > len(used) / 2
        return wide and bool(cells) and all(map(is_figure, cells)) and not _remark(row)

    def merit(number: int) -> tuple[int, bool, bool, bool, int]:
        row = top[number]
        named = any(role_of(cell) for cell in row[:30])
        between = takewhile(lambda other: not is_data(other), top[number : number + 5])
        wordy = not any(is_figure(cell) for other in between for cell in other[:30])
        return len({row[c] for c in used} - {""}), not _remark(row), wordy, named, -number

    data = {n for n, row in enumerate(top) if is_data(row)}
    start = _after_settings(top, data, len(used))
    for first in [n for n in sorted(data) if n - 1 not in data and n >= start][:10] or [
        len(top) // 2
    ]:
        above = [
            n for n in range(start, first) if n not in data and not _is_like_data(top, n, numeric)
        ]
        best = max(above, key=merit, default=None)
        if best is not None and merit(best)[0] > len(used) / 2 - (len(used) > 3) * 0.5:
            return first if merit(best)[0] < len(used) - 1 and _holds_times(top, first) else best
        if _holds_times(top, first):
            return first
    first = _first_row(top)
    words = [cell for cell in top[first] if cell.casefold() not in GAPS and not is_figure(cell)]
    return first if _holds_times(top, first) or len(words) > len(top[first]) * 0.7 else None


def _after_settings(top: Cells, data: set[int], width: int) -> int:
    """Where names follow a few rows that pass for data ("Latitude, 52.1"), the table starts."""
    for number in range(min(len(top) // 2, 40), 0, -1):
        row = top[number]
        words = {cell for cell in row if cell.casefold() not in GAPS and not is_figure(cell)}
        earlier = sum(other < number for other in data)
        if len(words) >= width and number - 1 in data and earlier <= 5 and row not in top[:number]:
            return number
    return 0


def _mostly_figures(cells: list[str]) -> bool:
    cells = [cell for cell in cells if cell.casefold() not in GAPS]
    return sum(map(is_figure, cells)) > len(cells) / 2


def _is_like_data(top: Cells, number: int, numeric: list[int]) -> bool:
    """A row with figures that is not a row of times: data with a gap or a slip in it."""
    figures = sum(is_figure(top[number][c]) for c in numeric)
    named = any(role_of(cell) for cell in top[number][:5])
    return figures > len(numeric) / 2 and number > 0 and not named and not _holds_times(top, number)


def _holds_times(top: Cells, number: int) -> bool:
    """Whether a row of figures is a header of times, and not the first row of data."""
    row, below = top[number], top[number + 1 : number + 30]
    words = [(c, cell) for c, cell in enumerate(row) if cell and not is_figure(cell)]
    figures = [cell for cell in row if is_figure(cell)]
    if len(figures) < 2 or any(cell == other[c] for c, cell in words for other in below):
        return False
    if any(role_of(cell) for _, cell in words):
        return True
    if not _ordered(row):
        clocks = sum(":" in cell or cell.count("-") == 2 for cell in figures)
        return clocks == len(figures) and not any(":" in other[-1] for other in below)
    if not row[0] and all(other[0] for other in below):
        return True
    steps = np.diff(_plain_numbers(row))
    if len(steps) < 2:
        return False
    even = np.ptp(steps) <= 0.02 * abs(steps[0])
    alike = [other for other in below if _ordered(other)]
    if even:
        return not alike or any(
            np.ptp(np.diff(_plain_numbers(o))) > 0.02 * abs(steps[0]) for o in alike
        )
    return not alike and (len(steps) >= 5 or bool(words))


def _plain_numbers(row: list[str]) -> list[float]:
    plain = (cell.replace(",", ".") for cell in row)
    return [float(cell) for cell in plain if re.fullmatch(r"-?\d+\.?\d*([eE][-+]?\d+)?", cell)]


def _ordered(row: list[str]) -> bool:
    steps = np.diff(_plain_numbers(row))
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())


def _is_units(top: Cells, number: int) -> bool:
    """A row under the header with no figure, and none of the labels that data rows have."""
    row, below = top[number], top[number + 1 :]
    if any(map(is_figure, row)) or not any(is_figure(c) for other in below[:20] for c in other):
        return False
    numeric = [c for c in range(len(row)) if _mostly_figures([other[c] for other in below[:20]])]
    if any(
        cell == other[c]
        for c, cell in enumerate(row)
        if cell and c not in numeric
        for other in below
    ):
        return False
    return not row[0] or row[0] == "-" or any(row[c].casefold() not in GAPS for c in numeric)


def _two_row_names(top: Cells, header: int, start: int) -> tuple[list[str], int] | None:
    """Where names repeat, join them to the row of groups beside them: node__function."""
    if _filled(top[header]) == len(set(top[header]) - {""}):
        return None
    other = header - 1 if header and _filled(top[header - 1]) > 1 else header + 1
    if other >= start:
        return None
    names: list[str] = []
    group = ""
    for upper, lower in zip(top[min(header, other)], top[max(header, other)], strict=True):
        group = upper or group
        keyed = not names or role_of(lower) in ("sample", "time")
        names.append(f"{group}__{lower}" if group and lower and not keyed else lower or upper)
    return names, other


def _without_footer(body: Table, report: Report) -> Table:
    stop = len(body)
    while stop > max(1, len(body) - 20):
        row = body.row(stop - 1)
        place, label = next((c, cell) for c, cell in enumerate(row) if cell)
        note = _filled(row) == 1 and len(row) > 2 and not is_figure(label)
        if note:  # A label alone may be a sample without values, if it is like those above it.
            note = _unlike_labels(
                label, body.columns[place].take(slice(max(0, stop - 50), stop - 1))
            )
        total = (
            label.casefold().rstrip(":") in TOTALS
            and body.columns[place].cells[: stop - 1].index(label).as_py() < 0
        )
        if not (note or total or _remark(row)):
            break
        report.note(f"{body.where(stop - 1)} ({label[:40]!r}) is a total or a note: left out.")
        stop -= 1
    return body.take(slice(stop))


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
    kept = [
        (name, column)
        for name, column in zip(names, body.columns, strict=True)
        if name or not _blank(column).all()
    ]
    tidy = name_columns([name for name, _ in kept], report)
    columns = (
        replace(c, name=new, unnamed=not old) for new, (old, c) in zip(tidy, kept, strict=True)
    )
    return replace(body, columns=tuple(columns))
