"""The layout with one matrix a function: a file, a sheet or an array of samples by times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.reading.cells.dates import Stamps
from mfdag_core.data.reading.cells.labels import read_labels
from mfdag_core.data.reading.cells.numbers import Numbers
from mfdag_core.data.reading.cells.times import heading_times, read_times
from mfdag_core.data.reading.cells.words import (
    calendar_part,
    folded,
    is_numbered,
    narrowed,
    role_of,
)
from mfdag_core.data.reading.guess.shapes import Shapes
from mfdag_core.data.reading.guess.time_columns import (
    is_time_prefix,
    time_headings,
    timestamp_columns,
)
from mfdag_core.data.reading.guess.trial import roughness, smoother
from mfdag_core.data.reading.layouts.curves import split_columns
from mfdag_core.data.reading.layouts.points import Points, Readings, by_name, split_name
from mfdag_core.data.reading.layouts.windows import elapsed
from mfdag_core.data.reading.report import Answer, Report
from mfdag_core.data.reading.table import FILE_COLUMN, Column, Table
from mfdag_core.errors import InputError, listed


@dataclass(frozen=True)
class Matrix:
    source: str
    node: str
    function: str
    samples: Sequence[str] | None
    times: Floats
    values: Floats
    """(N, T)."""
    lines: Sequence[int] | None = None
    """The line of each sample in its file."""


def are_matrices(tables: Sequence[Table], report: Report) -> bool:
    """Whether every table is a matrix, or holds one value a sample beside those that are."""
    shapes = [_matrix_shape(table, tables, report) for table in tables]
    return all(shapes) and "matrix" in shapes


def are_subjects(tables: Sequence[Table], report: Report) -> bool:
    """Whether tables that pass for matrices are one sample each, with a column a variable."""
    numbers = Numbers(tables[0], Report(report.mapping))
    shapes, columns = Shapes(numbers), tables[0].columns
    key = _key_column(columns, numbers)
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


def table_matrix(table: Table, report: Report) -> Matrix:
    numbers = Numbers(table, report)
    node, function = matrix_name(table.label)
    ignored = set(map(folded, report.mapping.ignore))
    columns = [column for column in table.columns if folded(column.name) not in ignored]
    transpose = report.mapping.transpose
    if transpose is None:
        transpose = _time_runs_down(table, numbers)
    report.chosen.setdefault("transpose", transpose)
    if transpose != report.chosen["transpose"]:
        report.chosen["transpose"] = None
    key = _key_column(columns, numbers)
    columns = [column for column in columns if column is not key]
    if not columns:
        raise InputError(f"{table.name} has no column of values. Give one column a time point.")
    if transpose:
        samples = None if all(c.unnamed for c in columns) else [c.name for c in columns]
        times = read_times([key], numbers) if key else np.arange(len(table), dtype=float)
        if isinstance(times, Stamps):
            times = elapsed(times, np.zeros(len(table), dtype=np.intp), report)
        values = np.stack([numbers.read(column) for column in columns])
        return Matrix(table.name, node, function, samples, times, values)
    series, others = split_columns(tuple(columns), report)
    if len(series) > 1:
        raise InputError(
            f"{table.name} holds several variables ({listed(series)}), where a matrix holds one. "
            'Set "layout" in the mapping to "curves".'
        )
    if others:
        report.note(f"Columns left out: {listed(c.name for c in others)}.")
    timed = next(iter(series.values()))
    labels = read_labels((key,), table, "sample", report) if key else None
    return Matrix(
        table.name,
        node,
        function,
        [labels.names[code] for code in labels.codes] if labels else None,
        np.array(list(timed.values())),
        np.column_stack([numbers.read(column) for column in timed]),
        table.lines.tolist(),
    )


def matrix_name(label: str) -> tuple[str, str]:
    """The node and function of "speed/lane1", "speed__lane1" or "speed"."""
    folder, _, name = label.rpartition("/")
    return split_name(name) if "__" in name or not folder else (folder, name)


def read_matrices(matrices: Sequence[Matrix], report: Report) -> Readings:
    """Samples are matched by name, or by position in a matrix that names none."""
    matrices = _one_width(matrices, report)
    named = [matrix.samples for matrix in matrices if matrix.samples is not None]
    samples = list(dict.fromkeys(name for names in named for name in names))
    samples = samples or [str(number + 1) for number in range(len(matrices[0].values))]
    places = {name: place for place, name in enumerate(samples)}
    starts = np.cumsum([0, *(len(matrix.values) for matrix in matrices)])
    parts = []
    seen: dict[tuple[str, str], Matrix] = {}
    for matrix, start in zip(matrices, starts, strict=False):
        n_rows, n_times = matrix.values.shape
        if (other := seen.setdefault((matrix.node, matrix.function), matrix)) is not matrix:
            raise InputError(
                f"{other.source} and {matrix.source} both hold {matrix.function!r}. Rename one."
            )
        if matrix.samples is None and n_rows != len(samples):
            raise InputError(
                f"{matrix.source} has {n_rows} samples where {len(samples)} are expected, and no "
                "names to match them by. Add a first column of sample names."
            )
        if matrix.samples is not None and (absent := len(samples) - len(set(matrix.samples))):
            report.note(f"{matrix.source} lacks {absent} of the samples. Their curves are gaps.")
        sample = np.array([places[name] for name in matrix.samples or samples]).repeat(n_times)
        time, row = np.tile(matrix.times, n_rows), np.arange(start, start + n_rows).repeat(n_times)
        function = np.zeros(len(sample), dtype=np.intp)
        parts.append(
            Points(
                matrix.node, (matrix.function,), sample, function, time, matrix.values.ravel(), row
            )
        )

    def where(row: int) -> str:
        number = int(np.searchsorted(starts, row, "right")) - 1
        source, lines = matrices[number].source, matrices[number].lines
        return f"{source}, line {lines[row - starts[number]]}" if lines else source

    return Readings(samples, by_name(parts), where)


def _one_width(matrices: Sequence[Matrix], report: Report) -> Sequence[Matrix]:
    """Match a sample's full-width name with its ordinary one, unless a matrix has both."""
    named = [set(matrix.samples or ()) for matrix in matrices]
    names = set().union(*named)
    plain = {
        name: other
        for name in sorted(names)
        if (other := narrowed(name)) != name and other in names
        if not any({name, other} <= own for own in named)
    }
    if not plain:
        return matrices
    report.note(
        "{!r} and {!r} were taken as one name, as were any like them.".format(
            *next(iter(plain.items()))
        )
    )
    return [
        replace(m, samples=m.samples and [plain.get(name, name) for name in m.samples])
        for m in matrices
    ]


def _matrix_shape(table: Table, tables: Sequence[Table], report: Report) -> str | None:
    numbers = Numbers(table, Report(report.mapping))
    key = _key_column(table.columns, numbers)
    rest = [column for column in table.columns if column is not key]
    if key and (len(key.labels) < 0.75 * len(table) or role_of(key.name) in ("node", "function")):
        return None
    if _time_runs_down(table, numbers):
        # Columns S1, S2, ... in files speed, flow are samples; the reverse makes them variables.
        names = [column.name for column in rest]
        counted = (
            len(rest) > 1 and is_numbered(names) and not is_numbered([t.label for t in tables])
        )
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


def _time_runs_down(table: Table, numbers: Numbers) -> bool:
    first = table.columns[0]
    headings = time_headings(table.columns[1:])
    if role_of(first.name) == "time" or Shapes(numbers).kind(first) == "clock":
        return True
    timed = headings and all(is_time_prefix(prefix) for prefix, _ in headings.values())
    return calendar_part(first.name) in ("hour", "minute", "second") and not timed


def _key_column(columns: Sequence[Column], numbers: Numbers) -> Column | None:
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
