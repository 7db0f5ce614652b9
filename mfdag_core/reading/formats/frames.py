"""Tables whose cells already have types: DataFrames and Parquet files."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from mfdag_core.errors import InputError
from mfdag_core.reading.cells.words import clean, stated_unit
from mfdag_core.reading.formats.header import name_columns
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File, check_cells, check_unpacked, damage_refused
from mfdag_core.reading.table import Column, Table, cell_text, without_midnight


def read_frame(
    frame: pd.DataFrame, report: Report, name: str = "The table", label: str = ""
) -> Table:
    """The frame's columns, after its index unless that merely numbers the rows."""
    check_cells(name, *frame.shape)
    units = frame.attrs.get("units")
    for heading, unit in units.items() if isinstance(units, Mapping) else ():
        report.declare_unit(clean(_heading(heading)), stated_unit(str(unit)))
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    levels = [
        v for v in levels if v.name is not None or v.dtype.kind not in "iu" or len(levels) > 1
    ]
    series = [(level.name, level.to_series()) for level in levels] + list(frame.items())
    headings = [_heading(label) for label, _ in series]
    table = _table(name, label or name, headings, [_column(cells) for _, cells in series], report)
    return replace(table, levels=tuple(map(cell_text, frame.columns.names)))


def _with_periods(frame: pd.DataFrame, declared: dict[str, Any]) -> pd.DataFrame:
    """Older versions of Arrow give periods as bare counts, whatever pandas has declared."""
    types = {column["field_name"]: str(column["numpy_type"]) for column in declared["columns"]}
    paces = {name: kind[7:-1] for name, kind in types.items() if kind.startswith("period[")}
    if not paces:
        return frame

    def restored(values: pd.Index | pd.Series, field: object) -> Any:
        if (pace := paces.get(str(field))) and pd.api.types.is_numeric_dtype(values):
            counts = pd.array(values, dtype="Int64").to_numpy("int64", na_value=pd.NaT.value)
            return pd.PeriodIndex.from_ordinals(counts, freq=pace, name=values.name)
        return values

    levels = [
        restored(frame.index.get_level_values(number), field)
        for number, field in enumerate(declared["index_columns"])
    ]
    for name in (name for name in paces if name in list(frame.columns)):
        frame[name] = restored(frame[name], name)
    return frame.set_index(levels) if levels else frame


def read_parquet(file: File, report: Report) -> Table:
    with damage_refused(file.name, pa.ArrowException, LookupError, TypeError, SyntaxError):
        layout = parquet.read_metadata(pa.BufferReader(file.content))
        check_cells(file.name, layout.num_rows, layout.num_columns)
        groups = [layout.row_group(number) for number in range(layout.num_row_groups)]
        check_unpacked(file.name, sum(group.total_byte_size for group in groups))
        check_unpacked(
            file.name, sum(g.column(c).num_values for g in groups for c in range(g.num_columns))
        )
        # As dictionaries, so that one long text repeated in every row is held once.
        texts = [c.path for c in layout.schema if c.physical_type == "BYTE_ARRAY"]
        source = parquet.ParquetFile(pa.BufferReader(file.content), read_dictionary=texts)
        for column in source.schema_arrow:
            about = column.metadata or {}
            unit = about.get(b"units", about.get(b"unit", b"")).decode(errors="replace")
            report.declare_unit(clean(column.name), stated_unit(unit))
        if declared := source.schema_arrow.pandas_metadata:
            frame = pd.read_parquet(pa.BufferReader(file.content), read_dictionary=texts)
            return read_frame(_with_periods(frame, declared), report, file.name, file.stem)
        table = source.read()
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
    if isinstance(series.dtype, pd.PeriodDtype) and series.dt.freq.rule_code[0] not in "QY":
        series = series.dt.to_timestamp()
    if series.dtype == object and any(isinstance(c, list | dict | np.ndarray) for c in series[:50]):
        return Column("", pa.nulls(len(series), pa.list_(pa.null())))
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
        if pa.types.is_nested(kind := column.cells.type) or isinstance(kind, pa.BaseExtensionType):
            report.note(f"Left out column {tidy!r}, whose cells are not single values.")
            continue
        named.append(Column(tidy, _in_usual_type(column.cells), column.typed, not heading))
        if not filled.all():
            filled |= np.array([bool(text) for text in named[-1].labels])[named[-1].codes]
    if not filled.any():
        raise InputError(f"{name} is empty. Give it at least one row of data.")
    table = Table(name, label, tuple(named), np.arange(1, len(filled) + 1))
    return table if filled.all() else table.take(np.flatnonzero(filled))


def _in_usual_type(cells: pa.Array) -> pa.Array:
    if pa.types.is_large_string(cells.type) or pa.types.is_null(cells.type):
        return cells.cast(pa.string())
    if pa.types.is_decimal(cells.type) or pa.types.is_floating(cells.type):
        return cells.cast(pa.float64())
    if pa.types.is_dictionary(cells.type) and Column("", cells.dictionary).is_numeric:
        return cells.dictionary_decode()
    return cells
