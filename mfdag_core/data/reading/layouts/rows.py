"""The layouts whose rows are moments: tidy, one column a variable, and a continuous log."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.limits import MAX_NODES, check_size
from mfdag_core.data.reading.cells.dates import Stamps
from mfdag_core.data.reading.cells.labels import Labels, read_labels
from mfdag_core.data.reading.cells.numbers import Numbers
from mfdag_core.data.reading.cells.times import read_times
from mfdag_core.data.reading.layouts import windows
from mfdag_core.data.reading.layouts.points import Points, Readings, split_name
from mfdag_core.data.reading.roles import Roles
from mfdag_core.data.reading.table import ROW_COLUMN, combined_codes, merge_labels
from mfdag_core.errors import InputError


def read_rows(roles: Roles, numbers: Numbers) -> Readings:
    table, report = numbers.table, numbers.report
    functions = read_labels(roles.function, table, "function", report)
    samples, times = (_cut_log if roles.layout == "log" else _given_samples)(roles, numbers)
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
            value = numbers.read(column)[rows]
            source = "" if single else f"{name}__{own}"
            parts.append(Points(name, tuple(labels), sample, function, time, value, rows, source))
    return Readings(samples.names, parts, table.where)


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


def _given_samples(roles: Roles, numbers: Numbers) -> tuple[Labels, Floats]:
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
        return samples, np.full(len(table), np.nan)
    times = read_times(roles.time, numbers)
    if isinstance(times, Stamps):
        times = windows.elapsed(times, samples.codes, report)
    return samples, times


def _cut_log(roles: Roles, numbers: Numbers) -> tuple[Labels, Floats]:
    table = numbers.table
    if not roles.time or roles.sample:
        raise InputError(
            'A log needs a time and is cut into samples by it. Set "time" in the mapping to its '
            'column and leave out "sample", or choose another "layout".'
        )
    times = read_times(roles.time, numbers)
    if np.isnan(times.days + times.seconds if isinstance(times, Stamps) else times).any():
        raise InputError(
            f"Column {roles.time[-1].name!r} of {table.name} holds no times. "
            'Set "time" in the mapping to the column that does.'
        )
    if not isinstance(times, Stamps) and numbers.report.mapping.window is None:
        raise _no_samples(roles, numbers)
    series = combined_codes([*roles.node, *roles.function], len(table))
    cut = windows.cut(times, series, numbers.report)
    return Labels(cut.codes, cut.labels), cut.times


def _no_samples(roles: Roles, numbers: Numbers) -> InputError:
    """Name the ways out that this table has."""
    table, time = numbers.table, roles.time[0]
    ways = ['"window" in the mapping to the length of one sample as a number, such as 60']
    if len(time.labels) < len(table):
        ways.append('"sample" to the column that tells rows of one time apart')
    elif len(roles.values) == len(table.columns) - 1 > 2:
        ways.append('"layout" to "matrices" if each column is one sample')
    return InputError(
        "The times are plain numbers and no column says which sample a row belongs to. "
        f"Set {', or '.join(ways)}."
    )
