"""Delimited text: find the separator and split the lines into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from mfdag_core.errors import InputError, counted
from mfdag_core.reading.formats.encoding import decode, foreign_word
from mfdag_core.reading.formats.top_rows import is_figure
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File, check_cells
from mfdag_core.reading.table import Column, Table

_HEAD_ROWS = 300
_LARGE_BYTES = 1_000_000
"""From this size Arrow splits all but the first rows, provided that they are regular."""
Rows = list[tuple[int, list[str]]]
"""Each record's first line and its cells."""


def read_delimited(file: File, report: Report) -> Table:
    """Every line of the file as a row of text, the header and any titles included."""
    content, guessed = decode(file.content, file.name, report.mapping.encoding)
    if guessed:
        report.choose(
            "encoding",
            None if " " in guessed else guessed,
            f"{file.name} is not UTF-8 and was read as {guessed}, which gives "
            f"{foreign_word(content)!r}.",
            "if that looks wrong",
        )
    if b"\r" in content:
        content = re.sub(rb"\r+\n?", _line_ends, content) if b"\r\r" in content else content
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if re.match(rb'\s*(<(\?xml|!doctype|html)|[\[{]\s*["{\[])', content[:200], re.IGNORECASE):
        raise InputError(f"{file.name} holds JSON, XML or a web page. Save the table as CSV.")
    separator = report.mapping.separator
    if declared := re.match(rb'"?sep=([^\w\n"])"?[,;\t]*(?=\n)', content, re.IGNORECASE):
        separator, content = separator or declared[1].decode("latin-1"), content[declared.end() :]
    if separator is None:
        content, separator = _with_names_apart(content, _find_separator(content))
    n_lines = content.count(b"\n")
    width = _usual_width(content[:_LARGE_BYTES], separator)[0] if len(content) > _LARGE_BYTES else 1
    check_cells(file.name, n_lines, width)
    content = _without_stray_marks(content, separator, file.name, report)
    if separator == " ":
        content = re.sub(rb"(?m)^ +| +$", b"", content.replace(b"\t", b" "))
        content = re.sub(rb"(?m)^# +(?=.*\n[^#])", b"#", content, count=1)  # NumPy's header.
    split = _split_large(content, separator, file.name) if len(content) > _LARGE_BYTES else None
    if split is None:
        rows = _split(content, separator, file.name)
        _note_short_rows(rows, file.name, report)
        split = _transposed(rows, file.name), np.array([line for line, _ in rows], dtype=np.intp)
    columns = tuple(Column("", cells) for cells in split[0])
    return Table(file.name, file.stem, columns, split[1], separator)


def table_width(file: File) -> int:
    """The number of columns, judged by the start of the file; 0 if that is no table of figures."""
    start = file.content[:200_000]
    if len(start) < len(file.content):  # Cut at a line's end, and between two UTF-16 letters.
        start = (
            start[: (start.rfind(b"\n") + 2) // 2 * 2]
            if b"\0" in start
            else start.rpartition(b"\n")[0]
        )
    start = decode(start, file.name)[0].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    width, rows = _usual_width(start, _find_separator(start))
    figured = [row for row in rows if sum(map(is_figure, row[:50])) >= min(width, 50) / 5]
    return width if len(figured) >= max(2, len(rows) / 2) else 0


def _usual_width(start: bytes, separator: str) -> tuple[int, list[list[str]]]:
    """The commonest number of cells in the first lines, and the lines that have it."""
    lines = start.decode(errors="replace").split("\n", _HEAD_ROWS)[:_HEAD_ROWS]
    rows = [
        line.split() if separator == " " else re.sub(r'"[^"]*"', _unquoted, line).split(separator)
        for line in lines
        if line.strip()
    ]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    return width, [row for row in rows if len(row) == width]


def _unquoted(cell: re.Match[str]) -> str:
    return re.sub(r"[\t;|,]", "", cell[0][1:-1])


def _without_stray_marks(content: bytes, separator: str, name: str, report: Report) -> bytes:
    """A spreadsheet that split the lines at another mark pads them with that mark when saving."""
    for mark in {",", ";"} - {separator}:
        padded = re.compile(rf"(?m)(?:{mark}{{2}}|(?:^|{re.escape(separator)}){mark})$".encode())
        if padded.search(content[:20_000].rpartition(b"\n")[0]) or padded.search(content[-20_000:]):
            content, count = re.subn(rf"(?m)(?<!{mark}){mark}+$".encode(), b"", content)
            report.note(f"{name}: left out stray {mark!r} at the end of {counted(count, 'line')}.")
    return content


def _line_ends(run: re.Match[bytes]) -> bytes:
    return b"\n" if run[0].endswith(b"\n") else b"\n" * len(run[0])


def _records(content: bytes, separator: str) -> Iterable[tuple[int, list[str]]]:
    def lines() -> Iterable[str]:
        for line in io.BytesIO(content):
            if len(line) > _LARGE_BYTES and separator != " ":
                check_cells("The table", 1, line.count(separator.encode()) // 2)
            yield line.decode()

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    start = 1
    for cells in reader:
        yield start, cells
        start = reader.line_num + 1


def _split(content: bytes, separator: str, name: str, most: int | None = None) -> Rows:
    rows: Rows = []
    try:
        rows.extend(islice(_records(content, separator), most))
    except csv.Error as error:
        raise _open_quote(name, rows[-1][0] + 1 if rows else 1) from error
    if b'"' in content:
        width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
        for line, cells in rows:
            for cell in cells:
                if "\n" in cell and cell.count(separator) >= max(width - 1, 2):
                    raise _open_quote(name, line)
    return rows


def _open_quote(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}, opens a quotation mark that is not closed, or has an overlong "
        "cell. Close or remove the mark."
    )


def _find_separator(content: bytes) -> str:
    """The separator that leaves the most numbers and dates in rows of one width."""
    scores: dict[str, tuple[int, int]] = {}
    for separator in "\t;|, ":
        try:
            rows = [cells for _, cells in islice(_records(content, separator), 100) if cells]
        except csv.Error:
            continue
        rows = [[*filter(None, cells)] if separator == " " else cells for cells in rows]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if not widths:
            continue
        width, count = widths.most_common(1)[0]
        if separator == " " and any(rows >= count / 2 for _, rows in scores.values()):
            continue
        figures = sum(is_figure(c) for cells in rows if len(cells) == width for c in cells[:200])
        scores[separator] = (figures, count)
    return max(scores, key=scores.__getitem__, default=",")


def _with_names_apart(content: bytes, separator: str) -> tuple[bytes, str]:
    """Names may be parted otherwise than values. Then there must be as many names as values."""
    lines = content[:_LARGE_BYTES].decode(errors="replace").split("\n", _HEAD_ROWS)[:_HEAD_ROWS]
    rows = [line.strip().split(separator.strip(" ") or None) for line in lines]
    first = next((n for n, row in enumerate(rows) if len(row) > 1 and is_figure(row[-1])), 0)
    above = next((line for line in reversed(lines[:first]) if line.strip()), "")
    if separator == " " and '"' not in above and len(above.split()) > len(rows[first]):
        wide = re.split(r"\s*\t\s*| {2,}", above.strip())  # Names that hold single spaces.
        if len(wide) == len(rows[first]) and not above.startswith("#"):
            quoted = " ".join(f'"{name}"' for name in wide)
            return content.replace(above.encode(), quoted.encode(), 1), separator
    if separator == " " or len(above.split(separator)) >= len(rows[first]) or '"' in above:
        return content, separator
    splits = [above.split(), *(above.split(mark) for mark in "\t;,")]
    for names in (n for n in splits if all(map(str.strip, n)) and not any(map(is_figure, n))):
        if len(names) == len(lines[first].split(separator)) and separator not in "".join(names):
            return content.replace(above.encode(), separator.join(names).encode(), 1), separator
        if separator == "\t" and len(names) == len(lines[first].split()) and names is splits[0]:
            return content, " "
    return content, separator


def _transposed(rows: Rows, name: str) -> list[pa.Array]:
    check_cells(name, len(rows), max((len(cells) for _, cells in rows), default=0))
    columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
    return [pa.array(column, pa.string()) for column in columns]


def _note_short_rows(rows: Rows, name: str, report: Report) -> None:
    if not rows:
        return
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    first = next(line for line, cells in rows if len(cells) == width)
    first = 8 if rows[0][1][:1] == ["LOCATION"] else first  # EPW's keyed lines have any length.
    short = [line for line, cells in rows if line > first and 1 < len(cells) < width and any(cells)]
    if short:
        report.note(
            f"{name} has {counted(len(short), 'line')} with too few cells, the first being line "
            f"{short[0]}. The cells missing at the end were taken as empty."
        )


def _split_large(
    content: bytes, separator: str, name: str
) -> tuple[list[pa.Array], np.ndarray] | None:
    head = _split(content, separator, name, _HEAD_ROWS + 1)
    quoted = b'"' in content
    spaced = separator == " " or (quoted and f'{separator} "'.encode() in content)
    if len(head) <= _HEAD_ROWS or spaced or not separator.isascii():
        return None
    first_line, cells = head.pop()
    offset = 0
    for _ in range(first_line - 1):
        offset = content.index(b"\n", offset) + 1
    names = [str(number) for number in range(max(len(cells), len(head[-1][1]), 1))]
    try:
        body = arrow_csv.read_csv(
            pa.py_buffer(content)[offset:],
            arrow_csv.ReadOptions(column_names=names, block_size=1 << 22),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if quoted and first_line + len(body) - 1 != content.count(b"\n") + (content[-1:] != b"\n"):
        return None  # Some cell spans lines, and may have swallowed rows.
    tops = _transposed(head, name)
    check_cells(name, len(body), max(len(tops), len(names)))
    columns = [
        pa.concat_arrays(
            [
                pa.repeat("", len(head)) if top is None else top,
                *([pa.repeat("", len(body))] if rest is None else rest.chunks),
            ]
        )
        for top, rest in zip_longest(tops, body.columns)
    ]
    return columns, np.r_[[line for line, _ in head], np.arange(len(body)) + first_line]
