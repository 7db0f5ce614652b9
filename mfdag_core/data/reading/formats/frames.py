"""Tables whose cells already have types: DataFrames and Parquet files."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from mfdag_core.data.reading.formats.header import name_columns
from mfdag_core.data.reading.report import Report
from mfdag_core.data.reading.sources import File, check_cells, check_unpacked, damage_refused
from mfdag_core.data.reading.table import Column, Table, cell_text, without_midnight
from mfdag_core.errors import InputError


def read_frame(
    frame: pd.DataFrame, report: Report, name: str = "The table", label: str = ""
) -> Table:
    """The frame's columns, after its index unless that merely numbers the rows."""
    check_cells(name, *frame.shape)
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    levels = [
        v for v in levels if v.name is not None or v.dtype.kind not in "iu" or len(levels) > 1
    ]
    series = [(level.name, level.to_series()) for level in levels] + list(frame.items())
    headings = [_heading(label) for label, _ in series]
    table = _table(name, label or name, headings, [_column(cells) for _, cells in series], report)
    return replace(table, levels=tuple(map(cell_text, frame.columns.names)))


def read_parquet(file: File, report: Report) -> Table:
    with damage_refused(file.name, pa.ArrowException, LookupError, TypeError, SyntaxError):
        about = parquet.read_metadata(pa.BufferReader(file.content))
        check_cells(file.name, about.num_rows, about.num_columns)
        groups = [about.row_group(number) for number in range(about.num_row_groups)]
        check_unpacked(file.name, sum(group.total_byte_size for group in groups))
        check_unpacked(
            file.name, sum(g.column(c).num_values for g in groups for c in range(g.num_columns))
        )
        # As dictionaries, so that one long text repeated in every row is held once.
        texts = [c.path for c in about.schema if c.physical_type == "BYTE_ARRAY"]
        table = parquet.ParquetFile(pa.BufferReader(file.content), read_dictionary=texts).read()
        if len((table.schema.pandas_metadata or {}).get("column_indexes", ())) > 1:
            return read_frame(table.to_pandas(), report, file.name, file.stem)
        columns = [Column("", cells.combine_chunks()) for cells in table.columns]
    headings = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    kept = [n for n, name in enumerate(headings) if name or not columns[n].is_numeric]
    return _table(
        file.name, file.stem, [headings[n] for n in kept], [columns[n] for n in kept], report
    )


def _heading(label: object) -> str:
    if isinstance(label, tuple):
        return "__".join(filter(None, map(_heading, label)))
    text = without_midnight([cell_text(label)])[0]
    return "" if text.startswith("Unnamed: ") else text


def _column(series: pd.Series) -> Column:
    if series.dtype != object and not isinstance(series.dtype, pd.PeriodDtype | pd.IntervalDtype):
        try:
            cells = pa.array(series, from_pandas=True)
            cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
            return Column("", cells)
        except (pa.ArrowException, TypeError):
            pass
    typed = np.array([isinstance(cell, float | np.floating) for cell in series], dtype=bool)
    return Column("", pa.array([cell_text(cell) for cell in series], pa.string()), typed)


def _table(
    name: str, label: str, headings: list[str], columns: list[Column], report: Report
) -> Table:
    if not columns or not len(columns[0].cells):
        raise InputError(f"{name} is empty. Give it at least one row of data.")
    named = []
    filled = np.zeros(len(columns[0].cells), dtype=bool)
    for heading, tidy, column in zip(
        headings, name_columns(headings, report), columns, strict=True
    ):
        cells = column.cells
        if pa.types.is_nested(cells.type) or isinstance(cells.type, pa.BaseExtensionType):
            report.note(f"Left out column {tidy!r}, whose cells are not single values.")
            continue
        if pa.types.is_large_string(cells.type) or pa.types.is_null(cells.type):
            cells = cells.cast(pa.string())
        elif pa.types.is_decimal(cells.type) or pa.types.is_floating(cells.type):
            cells = cells.cast(pa.float64())
        elif pa.types.is_dictionary(cells.type) and Column("", cells.dictionary).is_numeric:
            cells = cells.dictionary_decode()
        named.append(Column(tidy, cells, column.typed, not heading))
        if not filled.all():
            filled |= np.array([bool(text) for text in named[-1].labels])[named[-1].codes]
    if not filled.any():
        raise InputError(f"{name} is empty. Give it at least one row of data.")
    table = Table(name, label, tuple(named), np.arange(1, len(filled) + 1))
    return table if filled.all() else table.take(np.flatnonzero(filled))
