"""The layout with one matrix a function: a file, a sheet or an array of samples by times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.data.clock import Clock
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.dates import Stamps
from mfdag_core.reading.cells.labels import Labels, read_labels
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.times import heading_unit, read_times, unit_of_times
from mfdag_core.reading.cells.words import folded, narrowed
from mfdag_core.reading.guess.matrices import key_column, sample_columns, time_runs_down
from mfdag_core.reading.layouts.curves import split_columns
from mfdag_core.reading.layouts.points import Points, Readings, by_name, split_name
from mfdag_core.reading.layouts.windows import elapsed
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import Table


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
    time_unit: str = ""
    unit: str = ""


def with_shared_samples(tables: Sequence[Table], report: Report) -> list[Table]:
    """Where samples are columns, leave out the few columns that are none."""
    result = []
    for table in tables:
        down = len(tables) > 1 and time_runs_down(table, Numbers(table, Report(report.mapping)))
        names = sample_columns(table, tables) if down else []
        if names and (others := [c for c in table.columns[1:] if c.name not in names]):
            report.note(f"Columns left out: {listed(column.name for column in others)}.")
            table = replace(table, columns=tuple(c for c in table.columns if c not in others))
        result.append(table)
    return result


def table_matrix(table: Table, report: Report) -> Matrix:
    numbers = Numbers(table, report)
    node, function = matrix_name(table.label)
    ignored = set(map(folded, report.mapping.ignore))
    columns = [column for column in table.columns if folded(column.name) not in ignored]
    transpose = report.mapping.transpose
    if transpose is None:
        transpose = time_runs_down(table, numbers)
    report.chosen.setdefault("transpose", transpose)
    if transpose != report.chosen["transpose"]:
        report.chosen["transpose"] = None
    key = key_column(columns, numbers)
    columns = [column for column in columns if column is not key]
    if not columns:
        raise InputError(f"{table.name} has no column of values. Give one column a time point.")
    if transpose:
        samples = None if all(c.unnamed for c in columns) else [c.name for c in columns]
        times = read_times([key], numbers) if key else np.arange(len(table), dtype=float)
        if isinstance(times, Stamps):
            placed = elapsed(times, Labels(np.zeros(len(table), dtype=np.intp), [""]), report)
            times, unit = placed.times, placed.clock.unit
        else:
            unit = unit_of_times([key], numbers) if key else ""
        values = np.stack([numbers.read(column) for column in columns])
        return Matrix(table.name, node, function, samples, times, values, time_unit=unit)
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
        heading_unit([column.name for column in timed]),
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
        functions, units = (matrix.function,), {matrix.function: matrix.unit}
        value = matrix.values.ravel()
        parts.append(Points(matrix.node, functions, sample, function, time, value, row, "", units))

    def where(row: int) -> str:
        number = int(np.searchsorted(starts, row, "right")) - 1
        source, lines = matrices[number].source, matrices[number].lines
        return f"{source}, line {lines[row - starts[number]]}" if lines else source

    unit = next((matrix.time_unit for matrix in matrices if matrix.time_unit), "")
    return Readings(samples, by_name(parts), where, Clock(unit))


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
