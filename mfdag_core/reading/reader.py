"""The steps of one reading, in order."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, cast

import pandas as pd

from mfdag_core.data.dataset import Dataset
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.labels import tidied_keys
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.declared import as_declared, declared_columns, without_timestamps
from mfdag_core.reading.formats.archives import unpack
from mfdag_core.reading.formats.frames import read_frame
from mfdag_core.reading.formats.kinds import STORES, kind_of
from mfdag_core.reading.formats.load import read_tables, related
from mfdag_core.reading.formats.pivots import unpivoted
from mfdag_core.reading.formats.stores import load_stores
from mfdag_core.reading.formats.stores.contents import Array, contents_of
from mfdag_core.reading.guess.matrices import are_matrices, are_subjects
from mfdag_core.reading.layouts import matrices
from mfdag_core.reading.layouts.arrays import arranged
from mfdag_core.reading.layouts.assemble import assemble
from mfdag_core.reading.layouts.curves import read_curves
from mfdag_core.reading.layouts.points import Readings
from mfdag_core.reading.layouts.roster import read_roster
from mfdag_core.reading.layouts.rows import read_rows
from mfdag_core.reading.layouts.timeless import roles_of_timed_rows
from mfdag_core.reading.mapping import LAYOUTS, MappingSource, check_mapping
from mfdag_core.reading.report import Report
from mfdag_core.reading.review import review
from mfdag_core.reading.sources import File, check_unpacked, read_path
from mfdag_core.reading.table import FILE_COLUMN, Roles, Table, note_roles, stack

Path = str | os.PathLike[str]
Source: TypeAlias = Path | File | Iterable[Any] | pd.DataFrame


def read_data(source: Source, *, mapping: MappingSource = None) -> Dataset:
    """Read curves from files or tables, guessing whatever the mapping leaves open.

    What a file declares about itself, such as fill values, a calendar or a time zone, comes
    before any guess. docs/reference/files.md lists the formats, the layouts and the mapping's keys.

    Parameters
    ----------
    source : path, list of paths, DataFrame, or several objects
        CSV, Excel, Parquet, NumPy, MATLAB, NetCDF, HDF5, R or sktime files, also compressed.
        Or a DataFrame, a list or dict of DataFrames (read like several files), an xarray Dataset,
        or a dict of scikit-fda grids.
    mapping : dict or path, optional
        How to read it, such as ``{"window": "week", "ignore": ["pressure"]}``, or the path of a
        saved mapping. Every key is optional.

    Returns
    -------
    Dataset
        The curves, with their units, categories and clock where these are known. Its `notices`
        say what was assumed, changed or left out.

    Raises
    ------
    InputError
        If the source cannot be read. The message names the cause, the remedy and what was
        understood so far.

    Warns
    -----
    UserWarning
        Where another reading is plausible too, with the mapping that gives that one.

    Examples
    --------
    A log with timestamps is cut into days, which continue each other.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import mfdag_core as mf
    >>> hours = pd.date_range("2024-03-01", periods=72, freq="h", name="time")
    >>> values = np.random.default_rng(0).random((72, 2))
    >>> log = pd.DataFrame(values, hours, ["rain (mm)", "flow"])
    >>> data = mf.read_data(log, mapping={"units": {"flow": "m³/s"}})
    >>> data.samples
    ('2024-03-01', '2024-03-02', '2024-03-03')
    >>> data["flow"].units, data.clock.unit
    ({'flow': 'm³/s'}, 'hours')
    """
    report = Report(check_mapping(mapping))
    data = read(source, report)
    for question in report.questions:
        warnings.warn(question.notice, stacklevel=2)
    return data


def read(source: Source, report: Report) -> Dataset:
    """As `read_data`, leaving the guesses in the report even if the source is refused."""
    try:
        readings = _read(source, report)
        data = assemble(readings, report.chosen["layout"], report)
        review(data, readings, report)
        return replace(data, notices=report.sentences)
    except InputError as error:
        error.args = (report.explained(str(error)),)
        raise
    except MemoryError:
        pass  # Leaving the handler lets go of all that was allocated.
    raise InputError(
        "The data is too large for the memory that is free. Leave out columns or rows, or "
        "average over longer steps."
    )


def _read(source: Source, report: Report) -> Readings:
    if isinstance(source, pd.DataFrame):
        return _from_tables([read_frame(source, report)], report)
    source = (
        list(source) if isinstance(source, Iterator) and not hasattr(source, "read") else source
    )
    if _holds_objects(source):
        return _from_store(source, False, report)
    files, skipped = unpack(open_files(source))
    if skipped:
        report.note(f"Left out files that are not data: {listed(skipped)}.")
    kinds = [kind_of(file) for file in files]
    stores = [file for file, kind in zip(files, kinds, strict=True) if kind in STORES]
    if not stores:
        return _from_tables(read_tables(files, report), report)
    if len(stores) < len(files):
        raise InputError(
            f"{stores[0].name} cannot be read together with text files, workbooks or Parquet. "
            "Give one kind or the other."
        )
    return _from_store(load_stores(files, report), set(kinds) == {"array"}, report)


def _holds_objects(source: Any) -> bool:
    if isinstance(source, list | tuple):
        return bool(source) and all(isinstance(entry, pd.DataFrame) for entry in source)
    return (
        isinstance(source, Mapping) or hasattr(source, "coords") or hasattr(source, "data_matrix")
    )


def _from_store(store: Any, stated: bool, report: Report) -> Readings:
    """Read the tables or the arrays, whichever hold more."""
    found = contents_of(store, report)
    if not found:
        raise InputError(
            "There is no table or array to read. Give a file's path, or data that holds either."
        )
    frames = {name: item for name, item in found.items() if isinstance(item, pd.DataFrame)}
    arrays = {name: item for name, item in found.items() if isinstance(item, Array)}
    tabular = sum(f.size for f in frames.values()) > sum(a.values.size for a in arrays.values())
    if frames and arrays:
        sentence = (
            f"Left out {listed(arrays if tabular else frames)}: tables and arrays do not mix."
        )
        report.choose("sheets", None, sentence, "to the parts to read")
    if tabular or not arrays:
        tables = [
            read_frame(frame, report, f"Table {name!r}", name) for name, frame in frames.items()
        ]
        return _from_tables(tables, report)
    made = arranged(arrays, stated, report)
    if isinstance(made, Table):
        return _from_tables([made], report)
    report.chosen["layout"] = "matrices"
    return matrices.read_matrices(made, report)


def open_files(source: Source) -> list[File]:
    many = isinstance(source, Iterable) and not isinstance(source, str | bytes | dict)
    entries: list[Any] = (
        list(cast(Iterable[Any], source)) if many and not hasattr(source, "read") else [source]
    )
    if not entries or not all(isinstance(entry, str | os.PathLike | File) for entry in entries):
        raise InputError(
            "There is no file to read. Pass a path, a list of paths, DataFrames or an xarray "
            "Dataset; for arrays, use Dataset.from_arrays."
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


def _from_tables(tables: Sequence[Table], report: Report) -> Readings:
    mapping = report.mapping
    tables = [without_timestamps(unpivoted(table, report), mapping) for table in tables]
    report.head = tables[0].head()
    report.columns = list(dict.fromkeys(c.name for table in tables for c in table.columns))
    unmapped = mapping.layout is None and not mapping.columns
    several = unmapped and len(tables) > 1 and are_matrices(tables, report)
    if unmapped and not several and len(tables) > 2:  # A sheet of notes may have hidden them.
        given, tables = tables, related(tables, report)
        several = 1 < len(tables) < len(given) and are_matrices(tables, report)
    if several and are_subjects(tables, report):
        report.mapping = replace(mapping, layout="columns", sample=(FILE_COLUMN,))
        report.note("Each file or sheet was read as one sample.")
    elif several or mapping.layout == "matrices":
        return _from_matrices(matrices.with_shared_samples(tables, report), report)
    table = stack(related(tables, report))
    report.columns = [column.name for column in table.columns]
    roles, numbers = roles_of_timed_rows(table, report)
    bare = len(tables) == 1 and all(column.unnamed for column in table.columns)
    if unmapped and bare and not (roles.time or roles.node):
        return _from_matrices([numbers.table], report)
    return _from_roles(roles, numbers)


def _from_roles(roles: Roles, numbers: Numbers) -> Readings:
    table, report = numbers.table, numbers.report
    declared = {k: c for k, c in declared_columns(table).items() if c not in roles.used}
    roles = replace(roles, spare=tuple(c for c in roles.spare if c.name not in declared))
    note_roles(roles, [c for c in table.columns if c.name not in declared], report)
    if not roles.values:
        raise InputError(
            f"{table.name} has no column of values among {listed(report.columns)}. "
            + (
                'Set "values" in the mapping to the columns that hold them.'
                if any(map(numbers.holds_numbers, table.columns))
                else "Add a column of numbers."
            )
        )
    roles = tidied_keys(roles, table, report)
    readings = (read_curves if roles.layout == "curves" else read_rows)(roles, numbers)
    readings = replace(readings, roster=read_roster(roles, readings, declared, numbers))
    return as_declared(readings, declared, numbers)


def _from_matrices(tables: Sequence[Table], report: Report) -> Readings:
    if len({table.label.rpartition("/")[0] for table in tables}) == 1:  # Or all were one node.
        tables = [replace(table, label=table.label.rpartition("/")[2]) for table in tables]
    found = [matrices.table_matrix(table, report) for table in tables]
    report.chosen["layout"] = "matrices"
    if report.mapping.layout is None:
        rows = "times" if report.chosen.get("transpose") else "samples"
        sentence = f"Read as {LAYOUTS['matrices']}, with {rows} in the rows."
        report.choose("layout", "matrices", sentence, 'or "transpose" to correct this')
    return matrices.read_matrices(found, report)
