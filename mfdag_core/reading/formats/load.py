"""From files of any format to the tables in them."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.words import clean, folded, role_of
from mfdag_core.reading.formats.blocks import side_by_side, tables_in, without_margins
from mfdag_core.reading.formats.delimited import read_delimited
from mfdag_core.reading.formats.epw import is_epw, read_epw
from mfdag_core.reading.formats.frames import read_parquet
from mfdag_core.reading.formats.header import find_table, without_blanks
from mfdag_core.reading.formats.kinds import kind_of
from mfdag_core.reading.formats.top_rows import is_figure
from mfdag_core.reading.formats.workbook import read_workbook
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File
from mfdag_core.reading.table import Table


def read_tables(files: Sequence[File], report: Report) -> list[Table]:
    tables = []
    for file in files:
        kind = kind_of(file)
        if kind == "parquet":
            tables.append(read_parquet(file, report))
        else:
            grids = [read_delimited(file, report)] if kind == "text" else _data_sheets(file, report)
            sheets = [table for grid in grids for table in _tables(grid, len(grids) > 1, report)]
            folder = f"{file.stem}/" if len(files) > 1 and len(sheets) > 1 else ""
            tables += [replace(sheet, label=folder + sheet.label) for sheet in sheets]
    labels = [clean(table.label) for table in tables]
    endings = {os.path.splitext(file.stem)[1] for file in files if file.stem == file.name}
    if (
        len(files) > 1
        and len(endings) == 1
        and re.fullmatch(r"\.[A-Za-z]\w{0,5}", ending := endings.pop())
    ):
        labels = [label.removesuffix(ending) for label in labels]  # trial1.mot, trial2.mot
    return [replace(table, label=label) for table, label in zip(tables, labels, strict=True)]


def _tables(grid: Table, among_sheets: bool, report: Report) -> list[Table]:
    if grid.columns and is_epw(grid):
        return [read_epw(grid, report)]
    blocks = tables_in(without_blanks(without_margins(grid, report)), report)
    if among_sheets and len(blocks) > 1:
        blocks = [replace(block, label=f"{grid.label}/{block.label}") for block in blocks]
    return [t for block in blocks for t in side_by_side(find_table(block, report), report)]


def related(tables: Sequence[Table], report: Report) -> list[Table]:
    """The tables that can be stacked with the largest. Other sheets are left out."""
    main = max(tables, key=lambda table: len(table) * len(table.columns))
    names = {folded(column.name) for column in main.columns}
    kept = []
    for table in tables:
        shared = [column.name for column in table.columns if folded(column.name) in names]
        first = folded(main.columns[0].name) == folded(table.columns[0].name)
        keyed = any(role_of(name) in ("sample", "time") for name in shared)
        if keyed or len(shared) > len(table.columns) / 2 or (first and role_of(shared[0]) is None):
            kept.append(table)
        elif (
            (table.separator is None or report.cause)
            and report.sheets
            and not report.mapping.sheets
        ):
            sentence = f"Left out {table.name}, whose columns are not those of the data."
            report.choose("sheets", None, sentence, "to the sheets to read")
        else:
            numeric = all(
                is_figure(cell) for one in (table, main) for cell in one.row(0)[1:] if cell
            )
            raise InputError(
                f"{table.name} ({listed((c.name for c in table.columns), 5)}) has too little in "
                f"common with {main.name} ({listed((c.name for c in main.columns), 5)}). Give them "
                "the same sample and time columns."
                + ' Set "layout" in the mapping to "matrices" if each holds one variable.'
                * numeric
            )
    return kept


def _data_sheets(file: File, report: Report) -> list[Table]:
    """Leave out sheets of notes: those with next to no numbers."""
    grids = read_workbook(file, report)
    kept = [grid for grid in grids if _holds_figures(grid)]
    if report.mapping.sheets or not kept:
        return grids
    if notes := [grid.label for grid in grids if grid not in kept]:
        sentence = f"Left out sheets that hold no data: {listed(notes)}."
        report.choose("sheets", None, sentence, "to the sheets to read")
    return [replace(kept[0], label=file.stem)] if len(kept) == 1 else kept


def _holds_figures(grid: Table) -> bool:
    columns = ([c for c in column.cells[:100].to_pylist() if c] for column in grid.columns[:50])
    return any(sum(map(is_figure, cells)) >= max(2, 0.6 * len(cells)) for cells in columns)
