"""Guess whether several tables are matrices, and which way each lies."""

import re
from collections.abc import Sequence

import numpy as np

from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.times import heading_times
from mfdag_core.reading.cells.words import calendar_part, is_numbered, role_of
from mfdag_core.reading.guess.shapes import Shapes
from mfdag_core.reading.guess.time_columns import is_time_prefix, time_headings, timestamp_columns
from mfdag_core.reading.guess.trial import roughness, smoother
from mfdag_core.reading.report import Answer, Report
from mfdag_core.reading.table import FILE_COLUMN, Column, Table


def are_matrices(tables: Sequence[Table], report: Report) -> bool:
    """Whether every table is a matrix, or holds one value a sample beside those that are."""
    shapes = [_matrix_shape(table, tables, report) for table in tables]
    return all(shapes) and "matrix" in shapes


def are_subjects(tables: Sequence[Table], report: Report) -> bool:
    """Whether tables that pass for matrices are one sample each, with a column a variable."""
    numbers = Numbers(tables[0], Report(report.mapping))
    shapes, columns = Shapes(numbers), tables[0].columns
    key = key_column(columns, numbers)
    headings = time_headings(columns)
    if key is not None and (
        role_of(key.name) not in (None, "counter") or not shapes.is_counter(key)
    ):
        return False
    if any(is_time_prefix(prefix) for prefix, _ in headings.values()):
        return False
    if len({len(table.columns) for table in tables}) > 1:
        return False
    if len({len(table) for table in tables}) > 1:
        return key is None or is_numbered([table.label for table in tables])
    labels = [table.label for table in tables]
    values = np.column_stack([shapes.values(c) for c in columns if c is not key])[:2000, :200]
    down, across = (roughness(v, np.zeros(len(v), dtype=np.intp)) for v in (values, values.T))
    named = is_numbered(labels) and role_of(re.sub(r"\d+", "", labels[0])) == "sample"
    subjects = named or (is_numbered(labels) and smoother(down, across))
    if not named and (
        smoother(down, across) or (is_numbered(labels) and not smoother(across, down))
    ):
        answers = (
            Answer("a variable, with a row for each sample", {"layout": "matrices"}),
            Answer(
                "a sample, with a row for each time", {"layout": "columns", "sample": [FILE_COLUMN]}
            ),
        )
        report.ask(f"What does {tables[0].name} hold?", answers[subjects], answers[not subjects])
    return subjects


def _matrix_shape(table: Table, tables: Sequence[Table], report: Report) -> str | None:
    numbers = Numbers(table, Report(report.mapping))
    key = key_column(table.columns, numbers)
    rest = [column for column in table.columns if column is not key]
    if key and (len(key.labels) < 0.75 * len(table) or role_of(key.name) in ("node", "function")):
        return None
    if time_runs_down(table, numbers):
        # Columns S1, S2, ... in files speed, flow are samples; the reverse makes them variables.
        names = sample_columns(table, tables)
        counted = len(names) > 1 and not is_numbered([other.label for other in tables])
        return "matrix" if counted else None
    headings = time_headings(rest)
    if (
        key
        and Shapes(numbers).kind(key) == "date"
        and not all(is_time_prefix(p) for p, _ in headings.values())
    ):
        return None
    if len(rest) == 1:
        return "single" if numbers.holds_numbers(rest[0]) else None
    if all(column.unnamed for column in rest):
        if key is None and timestamp_columns(rest, Shapes(numbers)):
            return None
        return "matrix" if not any(numbers.share(column) < 0.5 for column in rest) else None
    extra = [column for column in rest if column not in headings]
    idle = all(len(column.labels) == 1 and role_of(column.name) is None for column in extra)
    return "matrix" if idle and len({prefix for prefix, _ in headings.values()}) == 1 else None


def sample_columns(table: Table, tables: Sequence[Table]) -> list[str]:
    """Names after the first that count, as S1, S2 or the wells A1 to H12 do; none if others do not.

    A few that only this table has, such as a plate's temperature, may stand among them.
    """
    names = [column.name for column in table.columns[1:]]
    if is_numbered(names):
        return names
    wells = [name for name in names if re.fullmatch(r"[A-P]\d\d?", name)]
    shared = [name for name in names if all(other.has([name]) for other in tables)]
    found = shared if is_numbered(shared) else wells
    return found if len(found) >= max(0.75 * len(names), 4) else []


def time_runs_down(table: Table, numbers: Numbers) -> bool:
    first = table.columns[0]
    headings = time_headings(table.columns[1:])
    if role_of(first.name) == "time" or Shapes(numbers).kind(first) == "clock":
        return True
    timed = headings and all(is_time_prefix(prefix) for prefix, _ in headings.values())
    return calendar_part(first.name) in ("hour", "minute", "second") and not timed


def key_column(columns: Sequence[Column], numbers: Numbers) -> Column | None:
    """The column that names the rows, if there is one."""
    shapes, first = Shapes(numbers), columns[0]
    if len(columns) == 1:
        return None
    named = [column for column in columns if role_of(column.name) == "sample"]
    if named and role_of(first.name) != "time":
        return named[0]
    if shapes.kind(first) not in ("number", "empty"):
        return first
    if not all(column.unnamed for column in columns):
        timed = first in time_headings(columns) or heading_times([c.name for c in columns])
        return None if timed and not first.unnamed else first
    if shapes.is_whole(first) and shapes.is_counter(first):
        numbers.report.note("The first column counts upwards, and was taken to name the rows.")
        return first
    return None
