"""A table of named columns whose cells are still as the file had them, and each column's role."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mfdag_core.arrays import Ints, Mask
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.words import clean, folded
from mfdag_core.reading.mapping import LAYOUTS, ROLE_KEYS
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import check_cells

FILE_COLUMN = "(file)"
"""Added when tables are stacked: the file or sheet that each row came from."""
ROW_COLUMN = "(row)"
"""Stands for the order of the rows, where that is the time."""

TIDY_NAMES = dict(zip(ROLE_KEYS, ("sample", "node", "function", "t", "value"), strict=True))


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pa.Array
    typed: Mask | None = None
    """The text cells that a workbook held as numbers, whose point is surely a decimal point."""
    unnamed: bool = False

    @property
    def is_numeric(self) -> bool:
        kind = self.cells.type
        return pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)

    @cached_property
    def _encoded(self) -> tuple[Ints, list[str]]:
        if pa.types.is_dictionary(self.cells.type):
            codes, used = pd.factorize(self.cells.indices.fill_null(-1).to_numpy())
            distinct = self.cells.dictionary.take(pa.array(used, mask=used < 0))
        else:
            encoded = self.cells.dictionary_encode(null_encoding="encode")
            codes, distinct = encoded.indices.to_numpy(), encoded.dictionary
        texts = [clean(cell_text(cell)) for cell in distinct.to_pylist()]
        return merge_labels(codes, without_midnight(texts) if _is_stamp(distinct) else texts)

    @property
    def codes(self) -> Ints:
        """For each row, its place in `labels`."""
        return self._encoded[0]

    @property
    def labels(self) -> list[str]:
        """The distinct cells as tidy text, in order of first appearance."""
        return self._encoded[1]

    @cached_property
    def text(self) -> pa.Array:
        if pa.types.is_string(self.cells.type):
            return self.cells.fill_null("")
        return pa.array(self.labels, pa.string()).take(self.codes)

    @property
    def filled(self) -> Mask:
        if pa.types.is_string(self.cells.type):
            return to_mask(pc.not_equal(self.cells, "").fill_null(False))
        return to_mask(self.cells.is_valid())

    @cached_property
    def excerpt(self) -> Column:
        """Up to 500 filled cells from all over the column, to judge it by."""
        rows = np.flatnonzero(self.filled)
        if len(rows) > 500:  # An irrational stride cannot fall in step with a pattern of rows.
            rows = rows[np.unique((np.arange(500) * 0.6180339887 % 1 * len(rows)).astype(int))]
        return self.take(rows)

    def take(self, rows: Ints | slice) -> Column:
        cells = self.cells[rows] if isinstance(rows, slice) else self.cells.take(rows)
        return replace(self, cells=cells, typed=None if self.typed is None else self.typed[rows])

    def cell(self, row: int) -> str:
        return cell_text(self.cells[int(row)].as_py()).strip()


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    """The file, and the sheet if there is one, for messages."""
    label: str
    """The file's stem or the sheet's name, to name a node or a sample after."""
    columns: tuple[Column, ...]
    lines: Ints
    """Each row's line in its file."""
    separator: str | None = None
    parts: tuple[tuple[int, str], ...] = ()
    """For stacked tables, the first row and the name of each."""
    levels: tuple[str, ...] = ()
    """For a header of several rows, joined as "hip__s1", what each row is called, if anything."""

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> Column:
        if name in self._by_name:
            return self._by_name[name]
        alike = [column for column in self.columns if folded(column.name) == folded(name)]
        if len(alike) != 1:
            raise InputError(
                f"{self.name} has no column {name!r}. Choose among {listed(self._by_name, 30)}."
            )
        return alike[0]

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    def take(self, rows: Ints | slice) -> Table:
        columns = tuple(column.take(rows) for column in self.columns)
        kept = np.arange(len(self))[rows] if self.parts else np.arange(0)
        parts = tuple((int(np.searchsorted(kept, start)), name) for start, name in self.parts)
        return replace(self, columns=columns, lines=self.lines[rows], parts=parts)

    def has(self, names: Iterable[str]) -> bool:
        known = {folded(name) for name in (*self._by_name, FILE_COLUMN, ROW_COLUMN)}
        return all(folded(name) in known for name in names)

    def row(self, row: int) -> list[str]:
        return [column.cell(row) for column in self.columns]

    def where(self, row: int) -> str:
        name = next((name for start, name in reversed(self.parts) if start <= row), self.name)
        return f"{name}, {'line' if self.separator else 'row'} {self.lines[row]}"

    def head(self) -> pd.DataFrame:
        rows = range(min(len(self), 8))
        return pd.DataFrame({c.name: [c.cell(row) for row in rows] for c in self.columns[:60]})


def stack(tables: Sequence[Table]) -> Table:
    """One table under another, matching columns by name and adding `FILE_COLUMN`."""
    if len(tables) == 1:
        return tables[0]
    found: dict[tuple[str, int], dict[int, Column]] = {}
    for number, table in enumerate(tables):
        seen: Counter[str] = Counter()  # MM and mm are two columns.
        for column in table.columns:
            key = folded(column.name)
            found.setdefault((key, seen[key]), {})[number] = column
            seen[key] += 1
    sizes = [len(table) for table in tables]
    name = f"{tables[0].name} and {len(tables) - 1} more"
    check_cells(name, sum(sizes), len(found))
    origin = pa.array([t.label for t in tables]).take(np.repeat(np.arange(len(tables)), sizes))
    return Table(
        name,
        tables[0].label,
        (*(end_to_end(parts, sizes) for parts in found.values()), Column(FILE_COLUMN, origin)),
        np.concatenate([table.lines for table in tables]),
        tables[0].separator,
        tuple((sum(sizes[:number]), table.name) for number, table in enumerate(tables)),
    )


def end_to_end(parts: dict[int, Column], sizes: list[int]) -> Column:
    """One column from stretches of these sizes. A stretch that is not among `parts` is empty."""
    first = next(iter(parts.values()))
    if all(part.cells.type == pa.float64() for part in parts.values()):
        blank = (pa.nulls(size, pa.float64()) for size in sizes)
        stretches = [parts[n].cells if n in parts else none for n, none in enumerate(blank)]
        return replace(first, cells=pa.concat_arrays(stretches))
    cells, typed = [], []
    for number, size in enumerate(sizes):
        part = parts.get(number) or Column("", pa.nulls(size, pa.string()))
        cells.append(part.text)
        typed.append(np.full(size, part.is_numeric) if part.typed is None else part.typed)
    return replace(first, cells=pa.concat_arrays(cells), typed=np.concatenate(typed))


def cell_text(cell: object) -> str:
    """A typed cell as the text that a CSV file would hold."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(abs(cell.total_seconds()), 60)
        clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        return "-" * (cell.total_seconds() < 0) + clock.removesuffix(".000000")
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def without_midnight(stamps: list[str]) -> list[str]:
    """Dates alone, if no timestamp has a time of day."""
    dates = [stamp.removesuffix(" 00:00:00") for stamp in stamps]
    return dates if all(len(date) <= 10 for date in dates) else stamps


def merge_labels(codes: Ints, labels: list[str]) -> tuple[Ints, list[str]]:
    """Give equal labels one code."""
    places: dict[str, int] = {}
    moved = [places.setdefault(label, len(places)) for label in labels]
    return (codes if len(places) == len(labels) else np.array(moved)[codes]), list(places)


def combined_codes(columns: Sequence[Column], n_rows: int) -> Ints:
    """One code for each combination of cells, in order of first appearance."""
    if len(columns) == 1:
        return columns[0].codes
    codes = np.zeros(n_rows, dtype=np.intp)
    for column in columns:
        codes = pd.factorize(codes * len(column.labels) + column.codes)[0]
    return codes


def alike_parts(table: Table, columns: Sequence[Column]) -> Ints:
    """For each row, the first of the stacked tables that shares one of the columns with its own."""
    if not table.parts or not columns:
        return np.zeros(len(table), dtype=np.intp)
    parts = np.searchsorted([start for start, _ in table.parts], np.arange(len(table)), "right")
    filled = np.array([np.bincount(parts, column.filled) > 0 for column in columns])
    return (filled.T @ filled).argmax(axis=0)[parts]


def named_columns(table: Table, names: Sequence[str]) -> list[Column]:
    """Those of the names that are columns. The others may be parts of the samples' names."""
    known = {folded(column.name) for column in table.columns}
    return [table[name] for name in names if folded(name) in known]


def quiet(values: np.ndarray) -> np.ndarray:
    """With plain NaN for a signalling one, such as R's NA, of which every sum would warn."""
    if values.dtype.kind != "f" or not (gaps := np.isnan(values)).any():
        return values
    values = values.copy()
    values[gaps] = np.nan
    return values


def to_mask(flags: pa.Array) -> Mask:
    return flags.to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> Mask:
    """Which cells match the pattern in full."""
    return to_mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def _is_stamp(cells: pa.Array) -> bool:
    return pa.types.is_timestamp(cells.type)


Columns = tuple[Column, ...]


@dataclass(frozen=True)
class Roles:
    layout: str
    sample: Columns = ()
    node: Columns = ()
    function: Columns = ()
    time: Columns = ()
    values: Columns = ()
    categories: Columns = ()
    """Words or codes that the mapping keeps as nodes."""
    spare: Columns = ()
    """Words that are left out, and could be such nodes."""
    unit: Column | None = None
    """Holds the unit of each row's value."""

    @property
    def curve(self) -> Columns:
        """The columns that tell curves apart."""
        return *self.sample, *self.node, *self.function

    @property
    def keys(self) -> Columns:
        return *self.curve, *self.time

    @property
    def used(self) -> Columns:
        return *self.keys, *self.values, *self.categories, *filter(None, [self.unit])

    def names(self) -> dict[str, list[str]]:
        return {key: [column.name for column in getattr(self, key)] for key in ROLE_KEYS}


def note_roles(roles: Roles, columns: Sequence[Column], report: Report) -> None:
    """Record the roles, and say so unless the mapping or the tidy names leave no doubt."""
    names = roles.names()
    report.chosen.update(names, layout=roles.layout)
    guessed = [key for key in ROLE_KEYS if names[key] and getattr(report.mapping, key) is None]
    if any([name.lower() for name in names[key]] != [TIDY_NAMES[key]] for key in guessed):
        parts = "; ".join(f"{key} from {listed(names[key], 6)}" for key in ROLE_KEYS if names[key])
        report.choose(
            "layout",
            roles.layout,
            f"Read as {LAYOUTS[roles.layout]}: {parts}.",
            "to correct this, or name other columns under these roles",
        )
    used = {FILE_COLUMN, *(column.name for column in roles.used)}
    used |= {*report.mapping.subject, *report.mapping.group}
    if unused := [column.name for column in columns if column.name not in used]:
        report.note(f"Columns left out: {listed(unused, 20)}.")
    if words := [c.name for c in roles.spare if c.name in unused and len(c.labels) > 1]:
        sentence = f"{listed(words)}: words, which can be kept as categories."
        report.choose("categories", None, sentence, "to those that should be nodes")
