"""Tell the row of column names from titles, units and data, among a table's first rows."""

import re
from collections import Counter
from itertools import takewhile

import numpy as np

from mfdag_core.reading.cells.words import GAPS, is_axis_name, role_of

_FIGURE = re.compile(
    r"[-+−(]?[$€£¥]?[.,]?\d[\d.,'’\s:/T+-]*([eE][-+]?\d+|[Z)%]| ?[AaPp][Mm]| [^\d\s,;|]{1,6})?"
)
Cells = list[list[str]]


def is_figure(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time of day."""
    cell = cell.strip()
    return _FIGURE.fullmatch(cell) is not None and "\t" not in cell


def n_filled(row: list[str]) -> int:
    return sum(map(bool, row))


def first_row(top: Cells) -> int:
    """The first row that is more than a title or a comment."""
    least = min(2, max(map(n_filled, top[len(top) // 2 :])))
    return next(
        (n for n, row in enumerate(top) if n_filled(row) >= least and not is_remark(row)), 0
    )


def first_data_row(top: Cells) -> int:
    """In a table without names, the first row that is shaped like those further down.

    A row with one word in it, or with gaps where others have some too, is data.
    """
    first, (used, numeric) = first_row(top), _body_columns(top)
    if not used:
        return first
    narrowest = min(map(n_filled, top[len(top) // 2 :]))
    for number in range(first, min(len(top) // 2, 40)):
        row = top[number]
        words = sum(_is_word(row[c]) for c in numeric)
        short = 2 * n_filled(row) <= narrowest + 1 and not row[used[-1]]
        if not (short or words > (n_filled(row) == len(used))):
            return number
    return first


def _body_columns(top: Cells) -> tuple[list[int], list[int]]:
    """The columns that are in use further down, and those of them that hold figures."""
    body = top[len(top) // 2 :][-40:]
    used = [c for c in range(len(top[0])) if sum(bool(row[c]) for row in body) > len(body) / 4]
    return used, [c for c in used if _mostly_figures([row[c] for row in body])]


def _is_word(cell: str) -> bool:
    return cell.casefold() not in GAPS and not is_figure(cell)


def is_remark(row: list[str]) -> bool:
    return row[0].startswith(("# ", "##", "//", "```"))


def find_header(top: Cells, spaced: bool = False) -> int | None:
    """Names span the table. Where cells are `spaced` none can be empty, so they are counted."""
    used, numeric = _body_columns(top)
    if not numeric or len(top) == 1:
        return first_row(top)

    def is_data(row: list[str]) -> bool:
        cells = [row[c] for c in numeric if row[c].casefold() not in GAPS]
        wide = sum(bool(row[c]) for c in used) > len(used) / 2
        return wide and bool(cells) and all(map(is_figure, cells)) and not is_remark(row)

    def spans(number: int) -> bool:
        row = top[number]
        if spaced:
            return abs(n_filled(row) - len(used)) <= 1
        return not is_figure(row[0]) or n_filled(row) >= len(numeric) - 1

    def merit(number: int) -> tuple[int, bool, bool, bool, int]:
        row = top[number]
        named = any(role_of(cell) for cell in row[:30])
        between = takewhile(lambda other: not is_data(other), top[number : number + 5])
        wordy = not any(is_figure(cell) for other in between for cell in other[:30])
        return len({row[c] for c in used} - {""}), not is_remark(row), wordy, named, -number

    data = {n for n, row in enumerate(top) if is_data(row)}
    start = _after_settings(top, data, len(used))
    for first in [n for n in sorted(data) if n - 1 not in data and n >= start][:10] or [
        len(top) // 2
    ]:
        above = [
            n for n in range(start, first) if n not in data and not _is_like_data(top, n, numeric)
        ]
        best = max(filter(spans, above), key=merit, default=None)
        if best is not None and merit(best)[0] > len(used) / 2 - (len(used) > 3) * 0.5:
            return first if merit(best)[0] < len(used) - 1 and holds_times(top, first) else best
        if spans(first) and holds_times(top, first):
            return first
    first = first_row(top)
    named = holds_times(top, first) or sum(map(_is_word, top[first])) > len(top[first]) * 0.7
    return first if named and spans(first) else None


def _after_settings(top: Cells, data: set[int], width: int) -> int:
    """Where names follow a few rows that pass for data ("Latitude, 52.1"), the table starts."""
    for number in range(min(len(top) // 2, 40), 0, -1):
        row = top[number]
        words = set(filter(_is_word, row))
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
    return figures > len(numeric) / 2 and number > 0 and not named and not holds_times(top, number)


def holds_times(top: Cells, number: int) -> bool:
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


def is_units(top: Cells, number: int) -> bool:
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


def names_the_rows(top: Cells, header: int) -> int:
    """If "TIME" heads a row of times: how many columns of labels the next row names. Else 0."""
    row, below = top[header], top[min(header + 1, len(top) - 1)]
    n_keys = len([*takewhile(lambda cell: cell == row[0], row)])
    timed = all(any(map(str.isdigit, cell)) for cell in row[n_keys:] if cell)
    named = all(below[:n_keys]) and not any(map(is_figure, below)) and below is not row
    return n_keys if is_axis_name(row[0]) and timed and named else 0


def two_row_names(top: Cells, header: int, start: int) -> tuple[list[str], int] | None:
    """Where names repeat, join them to the row of groups beside them: node__function."""
    other = header - 1 if header and n_filled(top[header - 1]) > 1 else header + 1
    if other >= start or not _is_grouped(top[header], top[other], other < header):
        return None
    names: list[str] = []
    group = ""
    for upper, lower in zip(top[min(header, other)], top[max(header, other)], strict=True):
        group = upper or group
        keyed = not names or role_of(lower) in ("sample", "time")
        names.append(f"{group}__{lower}" if group and lower and not keyed else lower or upper)
    return names, other


def _is_grouped(names: list[str], groups: list[str], above: bool) -> bool:
    """Whether names repeat, or repeat but for a number under each new group: X1 Y1 X2 Y2."""
    if n_filled(names) > len(set(names) - {""}):
        return True
    stems = [name.rstrip("0123456789") for name in names]
    opening = [stem for stem, group in zip(stems, groups, strict=True) if stem and group]
    repeated = Counter(opening).most_common(1)[0][1] if opening else 0
    return above and repeated > 1 and len(opening) < n_filled(names) - 1
