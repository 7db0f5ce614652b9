"""The sheets of a workbook as grids of text."""

import io
import re
import zipfile

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from mfdag_core.errors import InputError, counted, listed
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File, check_cells, damage_refused
from mfdag_core.reading.table import Column, Table, cell_text


def read_workbook(file: File, report: Report) -> list[Table]:
    """The sheets that the mapping names, or else every visible sheet that holds something."""
    with damage_refused(file.name, CalamineError):
        if file.content.startswith(b"PK"):
            _inspect(file, report)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        report.sheets += book.sheet_names
        grids = []
        for name in _wanted(book, file.name, report):
            sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            check_cells(file.name, sheet.height, sheet.width)
            if rows := sheet.to_python():
                lines = np.arange(len(rows)) + (sheet.start or (0, 0))[0] + 1
                columns = tuple(map(_column, zip(*rows, strict=True)))
                label = name if len(book.sheet_names) > 1 else file.stem
                grids.append(Table(f"{file.name}, sheet {name!r}", label, columns, lines))
    if not grids:
        raise InputError(f"{file.name} is empty. Export or save it again.")
    return grids


def _wanted(book: CalamineWorkbook, name: str, report: Report) -> list[str]:
    if report.mapping.sheets:
        if unknown := [sheet for sheet in report.mapping.sheets if sheet not in book.sheet_names]:
            raise InputError(
                f'{name} has no sheet {listed(unknown)}. Set "sheets" in the mapping to some of '
                f"{listed(book.sheet_names, 30)}."
            )
        return list(report.mapping.sheets)
    hidden = [s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible]
    if hidden:
        report.choose("sheets", None, f"Left out hidden sheets: {listed(hidden)}.", "to read them")
    return [sheet for sheet in book.sheet_names if sheet not in hidden]


def _column(cells: tuple[object, ...]) -> Column:
    typed = np.array([type(cell) in (int, float) for cell in cells])
    return Column("", pa.array([cell_text(cell) for cell in cells], pa.string()), typed)


def _inspect(file: File, report: Report) -> None:
    """Look for what the library hides: it fills a sheet's whole span, and blanks error cells."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        if "content.xml" in archive.namelist():
            _inspect_ods(file.name, archive.read("content.xml"))
        for entry in archive.infolist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", entry.filename):
                continue
            with archive.open(entry) as stream:
                xml = stream.read(entry.file_size)
            letters, n_rows = set(), 0
            for cell in re.finditer(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>', xml):
                letters.add(cell[1])
                n_rows = max(n_rows, int(cell[2]))
            check_cells(file.name, n_rows, max(map(_column_number, letters), default=0))
            for pattern, what in (
                (rb'<c r="(\w+)"[^>]* t="e"', "a spreadsheet error such as #DIV/0!"),
                (
                    rb'<c r="(\w+)"[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>',
                    "a formula without a saved result",
                ),
            ):
                if found := re.findall(pattern, xml):
                    report.note(
                        f"{file.name} has {counted(len(found), 'cell')} with {what}, the first "
                        f"being {found[0].decode()}. Such cells were taken as empty."
                    )


def _inspect_ods(name: str, xml: bytes) -> None:
    """A few bytes can repeat a cell a million times each way. Only trailing blanks are free."""
    row = column = n_rows = n_columns = 0
    for tag in re.finditer(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^>]*)?>", xml):
        about = tag[2] or b""
        repeated = re.search(rb'-repeated="(\d+)"', about)
        count = int(repeated[1]) if repeated else 1
        if tag[1] == b"table":
            row = n_rows = n_columns = 0
        elif tag[1] == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in about:
                n_rows, n_columns = row, max(n_columns, column)
                check_cells(name, n_rows, n_columns)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
