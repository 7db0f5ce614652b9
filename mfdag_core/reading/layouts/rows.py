"""The layouts whose rows are moments: tidy, one column a variable, and a continuous log."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.clock import Clock
from mfdag_core.data.limits import MAX_NODES, check_size
from mfdag_core.errors import InputError, counted
from mfdag_core.reading.cells.dates import Stamps
from mfdag_core.reading.cells.labels import MOST_LEVELS, Labels, read_labels, read_levels
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.times import read_times, unit_of_times
from mfdag_core.reading.cells.words import folded, stated_unit
from mfdag_core.reading.formats.top_rows import is_figure
from mfdag_core.reading.layouts import windows
from mfdag_core.reading.layouts.categories import column_points
from mfdag_core.reading.layouts.points import Points, Readings, split_name
from mfdag_core.reading.layouts.windows import Windows
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import (
    ROW_COLUMN,
    Column,
    Roles,
    alike_parts,
    combined_codes,
    merge_labels,
)


def read_rows(roles: Roles, numbers: Numbers) -> Readings:
    table, report = numbers.table, numbers.report
    functions = read_labels(roles.function, table, "function", report)
    placed = (_cut_log if roles.layout == "log" else _given_samples)(roles, numbers)
    samples, times = placed.samples, placed.times
    parts = []
    for node, rows in node_rows(roles, numbers):
        codes, used = pd.factorize(functions.codes[rows])
        sample, time = samples.codes[rows], times[rows]
        for column in roles.values:
            name, own = split_name(column.name) if node is None else (node, column.name)
            single = len(roles.values) == 1 if node is not None else own == name
            labels = [functions.names[code] for code in used]
            labels = [(f or name) if single else f"{own} {f}".strip() for f in labels]
            function, labels = merge_labels(codes, labels)
            value, levels = _cells(column, None if node is None else rows, numbers)
            source = "" if single else f"{name}__{own}"
            part = Points(name, tuple(labels), sample, function, time, value, rows, source)
            part = replace(part, levels=levels)
            parts.append(in_units(part, numbers.unit(column), roles.unit, report))
    kept, spare = (
        [column_points(c, samples.codes, times, functions, numbers) for c in columns]
        for columns in (roles.categories, roles.spare)
    )
    return Readings(samples.names, _merged(parts, kept, numbers), table.where, placed.clock, spare)


def _cells(column: Column, rows: Ints | None, numbers: Numbers) -> tuple[Floats, tuple[str, ...]]:
    """The values in one node's rows, or in all. Among other nodes, one may be all on and off."""
    try:
        return numbers.read(column)[slice(None) if rows is None else rows], ()
    except InputError:
        if rows is None:
            raise
    own = Numbers(numbers.table.take(rows), numbers.report)
    cells = own.table[column.name]
    if len(cells.labels) <= MOST_LEVELS and not any(map(is_figure, cells.labels)):
        return read_levels(cells, numbers.report)
    return own.read(cells), ()


def in_units(part: Points, unit: str, column: Column | None, report: Report) -> Points:
    """With the unit that a column states for each function, or else with this one."""
    units = dict.fromkeys(part.functions, unit)
    if column is not None:
        pairs = pd.unique(part.function * len(column.labels) + column.codes[part.row])
        found: dict[str, str] = {}
        for function, code in zip(*np.divmod(pairs, len(column.labels)), strict=True):
            name, stated = part.functions[function], stated_unit(column.labels[code])
            if stated and found.setdefault(name, stated) != stated:
                report.note(
                    f"{part.name!r} is partly in {found[name]!r} and partly in {stated!r}. "
                    "The numbers were not converted."
                )
        units |= found
    return replace(part, units=units)


def _merged(parts: list[Points], categories: list[Points], numbers: Numbers) -> list[Points]:
    """Each category at the place of its column."""
    if not categories:
        return parts
    names = numbers.report.mapping.values or numbers.report.columns
    places = {folded(name): place for place, name in enumerate(names)}
    return sorted([*parts, *categories], key=lambda p: places.get(folded(p.source), len(places)))


def node_rows(roles: Roles, numbers: Numbers) -> Iterator[tuple[str | None, Ints]]:
    """Each node that a column names, with its rows; or None with all rows."""
    table, mapping = numbers.table, numbers.report.mapping
    if not roles.node:
        yield None, np.arange(len(table))
        return
    nodes = read_labels(roles.node, table, "node", numbers.report)
    if len(nodes.names) > MAX_NODES and not (mapping.nodes or mapping.ignore):
        check_size(1, dict.fromkeys(nodes.names, (1, 1)))
    order = np.argsort(nodes.codes.astype(np.min_scalar_type(len(nodes.names))), kind="stable")
    yield from zip(
        nodes.names, np.split(order, np.cumsum(np.bincount(nodes.codes))[:-1]), strict=True
    )


def numbered_samples(roles: Roles, numbers: Numbers) -> Labels:
    """For a table without sample names: the first row of each curve is sample 1, and so on."""
    curves = combined_codes([*roles.node, *roles.function], len(numbers.table))
    if np.ptp(np.bincount(curves)):
        raise InputError(
            f"No column of {numbers.table.name} names the samples, and its nodes have different "
            "numbers of rows. Add such a column."
        )
    codes = pd.Series(curves).groupby(curves).cumcount().to_numpy()
    numbers.report.note(
        "No column names the samples, so they were numbered in the order of the rows."
    )
    return Labels(codes, [str(number + 1) for number in range(codes.max() + 1)])


def _given_samples(roles: Roles, numbers: Numbers) -> Windows:
    table, report = numbers.table, numbers.report
    if roles.sample:
        samples = read_labels(roles.sample, table, "sample", report)
    elif roles.time:
        raise InputError(
            f'No column of {table.name} names the samples. Set "sample" in the mapping to such a '
            'column, or "layout" to "log" to cut the times into windows.'
        )
    else:
        samples = numbered_samples(roles, numbers)
    if not roles.time:
        sentence = "No column holds times, so every node has one value a sample."
        if roles.sample:
            report.note(sentence)
        else:
            otherwise = f'to "{ROW_COLUMN}" and "window" to a number of rows, if they are in order'
            report.choose("time", None, sentence, f"{otherwise} of time")
        return Windows(samples, np.full(len(table), np.nan), Clock())
    times = read_times(roles.time, numbers)
    if isinstance(times, Stamps):
        return windows.elapsed(times, samples, report)
    return windows.from_own_starts(times, samples, unit_of_times(roles.time, numbers), report)


def _cut_log(roles: Roles, numbers: Numbers) -> Windows:
    table = numbers.table
    if not roles.time:
        raise InputError(
            'A log needs a time and is cut into samples by it. Set "time" in the mapping to its '
            'column, or choose another "layout".'
        )
    times = read_times(roles.time, numbers)
    if np.isnan(times.moments if isinstance(times, Stamps) else times).any():
        raise InputError(
            f"Column {roles.time[-1].name!r} of {table.name} holds no times. "
            'Set "time" in the mapping to the column that does.'
        )
    series = combined_codes(roles.curve, len(table))
    if isinstance(times, Stamps):
        cut = windows.cut(times, series, numbers.report)
    else:
        cut = _cut_plain(roles, times, series, numbers)
    if not roles.sample:
        return cut
    return windows.of_subjects(cut, read_labels(roles.sample, table, "sample", numbers.report))


def _cut_plain(roles: Roles, times: Floats, series: Ints, numbers: Numbers) -> Windows:
    report, unit = numbers.report, unit_of_times(roles.time, numbers)
    counted_on = times
    if unit == "hours":
        files = alike_parts(numbers.table, roles.values)
        counted_on = windows.in_days(times, [series, files], report)
    if counted_on is not times and not isinstance(report.mapping.window, float):
        return windows.cut_days(counted_on, series, report)
    _check_one_record(roles, counted_on, series, numbers)
    return windows.cut_numbers(counted_on, unit, report)


def _check_one_record(roles: Roles, times: Floats, series: Ints, numbers: Numbers) -> None:
    """Plain times are cut into windows unasked only if they are many, and do not start again."""
    if numbers.report.mapping.window or numbers.report.window:
        return
    repeated = pd.DataFrame({"series": series, "time": times}).duplicated().to_numpy()
    if repeated.mean() > 0.1:
        raise InputError(
            f"No column says which sample a row belongs to, and {roles.time[0].name!r} repeats "
            f'itself, first in {numbers.table.where(int(repeated.argmax()))}. Set "sample" in the '
            "mapping to the column that tells rows of one time apart. If the rows are one record, "
            f'set "time" to "{ROW_COLUMN}", "ignore" to {roles.time[0].name!r} and "window" to a '
            "number of rows."
        )
    if (count := len(np.unique(times))) < windows.LEAST_RECORD:
        turned = ', or "layout" to "matrices" if each column is one sample'
        raise InputError(
            f"No column says which sample a row belongs to, and {counted(count, 'time')} are too "
            'few for one record. Set "window" in the mapping to the length of one sample as a '
            f"number{turned * (len(roles.values) > 2)}."
        )
