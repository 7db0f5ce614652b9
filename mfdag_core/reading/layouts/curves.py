"""The layout with one row a curve, whose columns are named after times."""

import numpy as np
import pandas as pd

from mfdag_core.data.clock import Clock
from mfdag_core.reading.cells.labels import read_labels
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.times import heading_unit
from mfdag_core.reading.guess.time_columns import is_time_prefix, time_headings
from mfdag_core.reading.layouts.categories import column_points
from mfdag_core.reading.layouts.points import Points, Readings, split_name
from mfdag_core.reading.layouts.rows import in_units, node_rows, numbered_samples
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import Column, Columns, Roles, merge_labels

Series = dict[Column, float]
"""The columns of one variable, each with its time."""


def read_curves(roles: Roles, numbers: Numbers) -> Readings:
    table, report = numbers.table, numbers.report
    if roles.sample:
        samples = read_labels(roles.sample, table, "sample", report)
    else:
        samples = numbered_samples(roles, numbers)
    functions = read_labels(roles.function, table, "function", report)
    series, singles = split_columns(roles.values, report)
    parts = []
    for node, rows in node_rows(roles, numbers):
        codes, used = pd.factorize(functions.codes[rows])
        for prefix, columns in series.items():
            plain = len(series) == 1 and (node is not None or is_time_prefix(prefix))
            name, own = (node, prefix) if node else split_name(table.label if plain else prefix)
            single = plain if node else own == name
            labels = [functions.names[code] for code in used]
            function, labels = merge_labels(
                codes, [(f or name) if single else f"{own} {f}".strip() for f in labels]
            )
            part = Points(
                name,
                tuple(labels),
                samples.codes[rows].repeat(len(columns)),
                function.repeat(len(columns)),
                np.tile(list(columns.values()), len(rows)),
                np.column_stack([numbers.read(column)[rows] for column in columns]).ravel(),
                rows.repeat(len(columns)),
            )
            parts.append(
                in_units(part, report.units.get(next(iter(columns)).name, ""), roles.unit, report)
            )
    for column in singles:
        values = numbers.read(column)
        if (pd.Series(values).groupby(samples.codes).nunique() > 1).any():
            report.note(f"Left out {column.name!r}: it is no time, and varies within a sample.")
            continue
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[~pd.Series(samples.codes[rows]).duplicated()]
        zeros, timeless = np.zeros_like(rows), np.full(len(rows), np.nan)
        name, own = split_name(column.name)
        parts.append(Points(name, (own,), samples.codes[rows], zeros, timeless, values[rows], rows))
        report.note(f"Column {column.name!r} became a node with one value a sample.")
    unit = heading_unit([column.name for column in next(iter(series.values()))])
    timeless = np.full(len(table), np.nan)
    kept, spare = (
        [column_points(c, samples.codes, timeless, functions, numbers) for c in columns]
        for columns in (roles.categories, roles.spare)
    )
    return Readings(samples.names, [*parts, *kept], table.where, Clock(unit), spare)


def split_columns(columns: Columns, report: Report) -> tuple[dict[str, Series], list[Column]]:
    """The columns named after times, by their prefix, and the other columns."""
    headings = time_headings(columns)
    if not headings:
        if len(columns) > 1:
            report.note("The columns are not named after times, so t counts them from 0.")
        return {"": {column: float(number) for number, column in enumerate(columns)}}, []
    if any(":" in column.name for column in headings):
        report.note("The times in the column names were read as hours: 06:30 is 6.5.")
    series: dict[str, Series] = {}
    for column, (prefix, time) in headings.items():
        series.setdefault(prefix, {})[column] = time
    return series, [column for column in columns if column not in headings]
