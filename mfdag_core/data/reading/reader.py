"""The steps of one reading, in order."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, cast

import pandas as pd

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.reading.cells.labels import tidied_keys
from mfdag_core.data.reading.cells.numbers import Numbers
from mfdag_core.data.reading.formats import arrays
from mfdag_core.data.reading.formats.archives import kind_of, unpack
from mfdag_core.data.reading.formats.frames import read_frame
from mfdag_core.data.reading.formats.load import read_tables, related
from mfdag_core.data.reading.guess.by_name import guess_roles
from mfdag_core.data.reading.layouts import matrices
from mfdag_core.data.reading.layouts.assemble import assemble
from mfdag_core.data.reading.layouts.curves import read_curves
from mfdag_core.data.reading.layouts.rows import read_rows
from mfdag_core.data.reading.mapping import LAYOUTS, MappingSource, check_mapping
from mfdag_core.data.reading.report import Report
from mfdag_core.data.reading.roles import ROLE_KEYS, note_roles
from mfdag_core.data.reading.sources import File, check_unpacked, read_path
from mfdag_core.data.reading.table import Table, stack
from mfdag_core.errors import InputError, listed

Path = str | os.PathLike[str]
Source: TypeAlias = Path | File | Iterable[Path | File] | pd.DataFrame


def read_data(source: Source, *, mapping: MappingSource = None) -> Dataset:
    """Read curves from a path, several paths or a DataFrame, in any layout of docs/files.md.

    `mapping` is a dict, or the path of a saved one, that says how to read the source. What it
    leaves open is guessed, and the result's `notices` say what was assumed or changed.
    """
    return read(source, Report(check_mapping(mapping)))


def read(source: Source, report: Report) -> Dataset:
    """As `read_data`, leaving the guesses in the report even if the source is refused."""
    if isinstance(source, pd.DataFrame):
        return _from_tables([read_frame(source, report)], report)
    files, skipped = unpack(open_files(source))
    if skipped:
        report.note(f"Left out files that are not data: {listed(skipped)}.")
    numeric = [file for file in files if kind_of(file) == "array"]
    if not numeric:
        return _from_tables(read_tables(files, report), report)
    if len(numeric) < len(files):
        raise InputError("NumPy arrays and tables cannot be read together. Give one or the other.")
    loaded = arrays.load_arrays(numeric, report)
    if (frame := arrays.as_frame(loaded)) is not None:
        return _from_tables([read_frame(frame, report, "The table of arrays")], report)
    return _from_matrices(arrays.as_matrices(loaded, report), report)


def open_files(source: Source) -> list[File]:
    many = isinstance(source, Iterable) and not isinstance(source, str | bytes | dict)
    entries: list[Any] = (
        list(cast(Iterable[Any], source)) if many and not hasattr(source, "read") else [source]
    )
    if not entries or not all(isinstance(entry, str | os.PathLike | File) for entry in entries):
        raise InputError(
            "There is no file to read. Pass a path, a list of paths or a DataFrame; for arrays, "
            "use Dataset.from_arrays."
        )
    files: list[File] = []
    size = 0
    for entry in entries:
        files.append(entry if isinstance(entry, File) else read_path(entry))
        check_unpacked(files[-1].name, size := size + len(files[-1].content))
    if len({file.name for file in files}) < len(files):  # speed/lane1.csv and flow/lane1.csv
        folders = [
            "" if isinstance(e, File) else os.path.basename(os.path.dirname(e)) for e in entries
        ]
        files = [
            File(f"{d}/{f.name}".lstrip("/"), f.content)
            for d, f in zip(folders, files, strict=True)
        ]
    return files


def _from_tables(tables: Sequence[Table], report: Report) -> Dataset:
    mapping = report.mapping
    report.head = tables[0].head()
    report.columns = list(dict.fromkeys(c.name for table in tables for c in table.columns))
    unmapped = mapping.layout is None and not any(getattr(mapping, key) for key in ROLE_KEYS)
    bare = all(column.unnamed for column in tables[0].columns)
    if mapping.layout == "matrices" or (
        unmapped and len(tables) > 1 and matrices.are_matrices(tables, report)
    ):
        return _from_matrices([matrices.table_matrix(table, report) for table in tables], report)
    table = stack(related(tables, report))
    report.columns = [column.name for column in table.columns]
    numbers = Numbers(table, report)
    roles = guess_roles(numbers)
    if unmapped and bare and not (roles.time or roles.node) and len(tables) == 1:
        return _from_matrices([matrices.table_matrix(table, report)], report)
    note_roles(roles, table, report)
    if not roles.values:
        raise InputError(
            f"{table.name} has no column of values among {listed(report.columns)}. Add one, or "
            'name it under "values" in the mapping.'
        )
    roles = tidied_keys(roles, table, report)
    readings = (read_curves if roles.layout == "curves" else read_rows)(roles, numbers)
    return assemble(readings, roles.layout, report)


def _from_matrices(found: Sequence[matrices.Matrix], report: Report) -> Dataset:
    report.chosen["layout"] = "matrices"
    if report.mapping.layout is None and report.columns:
        rows = "times" if report.chosen.get("transpose") else "samples"
        sentence = f"Read as {LAYOUTS['matrices']}, with {rows} in the rows."
        report.choose("layout", "matrices", sentence, 'or "transpose" to correct this')
    return assemble(matrices.read_matrices(found, report), "matrices", report)
