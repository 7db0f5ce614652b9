"""Read a table of values that are known ahead, such as tomorrow's weather, for a fit's nodes.

The fit says what each column is, so nothing is guessed, and one row is enough.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats
from mfdag_core.data.clock import SECONDS, Clock
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.timed import Plan
from mfdag_core.data.units import conversion, split_unit
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.dates import Stamps
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.times import read_times
from mfdag_core.reading.cells.words import folded, role_of
from mfdag_core.reading.formats.archives import unpack
from mfdag_core.reading.formats.frames import read_frame
from mfdag_core.reading.formats.load import read_tables
from mfdag_core.reading.guess.shapes import Shapes
from mfdag_core.reading.guess.time_columns import timestamp_columns
from mfdag_core.reading.mapping import check_mapping
from mfdag_core.reading.reader import open_files
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import ROW_COLUMN, Column, Table, stack

_TIDY = ("node", "function", "value")
_Curve = tuple[int, int | None]
"""A node and one of its functions, or None for a category's level."""


def read_plan(source: Any, data: Dataset) -> Plan:
    """From a file, a DataFrame or a dict, for the nodes of `data`."""
    report = Report(check_mapping({}))
    table = _table(source, report)
    numbers, find = Numbers(table, report), _finder(data)
    tidy = table.has(["node", "value"]) and not find("node")
    named = dict(_by_curve(table)) if tidy else {c.name: c for c in table.columns}
    curves = {name: curve for name in named if (curve := find(name))}
    keys = [c for c in table.columns if not (folded(c.name) in _TIDY if tidy else c.name in curves)]
    keys = [column for column in keys if column.name != ROW_COLUMN]
    stamps = timestamp_columns(keys, Shapes(numbers))
    time = stamps or [c for c in keys if role_of(c.name) == "time"][:1]
    sample = next((c for c in keys if folded(c.name) == "sample"), None)
    rest = [c.name for c in keys if c not in (*time, sample) and c.name != "t"]
    if rest := rest + [name for name in named if tidy and name not in curves]:
        raise InputError(
            f"The known values have columns that the fit lacks: {listed(rest)}. Rename or remove "
            f"them. The fit has {listed(_headings(data), 20)}."
        )
    if not (values := _values(curves, named, data, numbers)):
        raise InputError(
            f"{table.name} holds no known value. Give a column for any of "
            f"{listed(_headings(data), 20)}."
        )
    samples = None if sample is None else np.array(sample.labels)[sample.codes]
    if time:
        on_clock = bool(stamps) or time[0].name != "t"
        return Plan(values, _times(time, numbers, data.clock), on_clock, samples)
    if tidy or samples is not None:
        raise InputError(f"{table.name} has no column of times. Add one, such as t.")
    steps = table.lines - table.lines[0]  # A blank line is a step of which nothing is known.
    spread = {j: np.full((len(own), steps.max() + 1), np.nan) for j, own in values.items()}
    for j, own in values.items():
        spread[j][:, steps] = own
    return Plan(spread, None)


def _headings(data: Dataset) -> list[str]:
    """A node of several functions needs a column for each."""
    return [
        heading
        for node in data.nodes
        for heading in (
            [f"{node.name}__{function}" for function in node.functions]
            if len(node.functions) > 1 and not node.levels
            else [node.name]
        )
    ]


def _values(
    curves: Mapping[str, _Curve], columns: Mapping[str, Column], data: Dataset, numbers: Numbers
) -> dict[int, Floats]:
    """(L, rows) for each node of which anything is known."""
    values: dict[int, Floats] = {}
    for name, (j, function) in curves.items():
        node, column = data.nodes[j], columns[name]
        own = values.setdefault(j, np.full((len(node.functions), len(column.cells)), np.nan))
        if function is None:
            own[:] = _levels(column, node)
        else:
            wanted, unit = node.units.get(node.functions[function], ""), numbers.unit(column)
            if (change := conversion(unit, wanted)) is None:
                raise InputError(
                    f"The known values of {node.name!r} are in {unit!r}, and the fit has them in "
                    f"{wanted!r}. Convert them."
                )
            own[function] = numbers.read(column) * change[0] + change[1]
    return {j: own for j, own in values.items() if not np.isnan(own).all()}


def _table(source: Any, report: Report) -> Table:
    if isinstance(source, pd.Series):
        source = source.to_frame()
    elif isinstance(source, Mapping):
        single = not any(np.ndim(one) for one in source.values())
        try:
            source = pd.DataFrame(dict(source), index=[0] if single else None)
        except ValueError as error:
            raise InputError(
                "The known values differ in length. Give each node one value a step, or just one."
            ) from error
    if isinstance(source, pd.DataFrame):
        numbered = source.assign(**{ROW_COLUMN: np.arange(len(source))})  # So no row is blank.
        return read_frame(numbered, report, "The table of known values")
    return stack(read_tables(unpack(open_files(source))[0], report))


def _finder(data: Dataset) -> Callable[[str], _Curve | None]:
    """A name may lack its unit and differ in case, as long as it can mean only one curve."""
    names: list[tuple[str, _Curve]] = []
    for j, node in enumerate(data.nodes):
        if node.levels or len(node.functions) == 1:
            names.append((node.name, (j, None if node.levels else 0)))
        for f, function in enumerate(node.functions):
            if function != node.name:
                names.append((function, (j, f)))
            names.append((f"{node.name}__{function}", (j, None if len(node.levels) == 2 else f)))

    def find(asked: str) -> _Curve | None:
        for form in (str, folded, lambda name: folded(split_unit(name)[0])):
            meant = {
                c for name, c in names if form(name) == (asked if form is str else folded(asked))
            }
            if meant:
                return meant.pop() if len(meant) == 1 else None
        return None

    return find


def _by_curve(table: Table) -> Iterator[tuple[str, Column]]:
    """A tidy table's values as one column for each curve, empty in the rows of the others."""
    keys = [table[name] for name in _TIDY[:2] if table.has([name])]
    names = np.array(["__".join(key.cell(row) for key in keys) for row in range(len(table))])
    for name in dict.fromkeys(names.tolist()):
        rows = pd.array(np.arange(len(table)), dtype="Int64")
        rows[names != name] = pd.NA
        yield name, Column(name, table["value"].cells.take(rows.__arrow_array__()))


def _levels(column: Column, node: Node) -> Floats:
    """(L, rows): a category's indicators. Two levels may also be given as 0 and 1."""
    places = {"0": 0, "1": 1, "false": 0, "true": 1} if len(node.levels) == 2 else {}
    if any(level.lstrip("-").isdigit() for level in node.levels):
        places = {}  # Where the levels are codes, 1 is the level called so.
    places |= {level.casefold(): place for place, level in enumerate(node.levels)} | {"": -1}
    if unknown := [label for label in column.labels if label.casefold() not in places]:
        raise InputError(
            f"In the known values, {node.name!r} is {listed(unknown)}, which the fit never saw. "
            f"Choose from {listed(node.levels, 30)}."
        )
    codes = np.array([places[label.casefold()] for label in column.labels])[column.codes]
    return np.where(codes < 0, np.nan, codes == np.arange(1, len(node.levels))[:, None])


def _times(columns: Sequence[Column], numbers: Numbers, clock: Clock) -> Floats:
    found = read_times(columns, numbers)
    if isinstance(found, Stamps) != clock.dated and columns[0].name != "t":
        raise InputError(
            f"The fitted data has {'' if clock.dated else 'no '}dates, and {columns[0].name!r} of "
            f"the known values has {'none' if clock.dated else 'them'}. Write its times as the "
            "data's are, or leave the column out to give one row a step."
        )
    if isinstance(found, Stamps) and clock.unit == "months":
        days = np.nan_to_num(found.days).astype(np.int64).astype("M8[D]")
        found = clock.times_of(days) + 0 * found.days
    elif isinstance(found, Stamps):
        found = found.moments / SECONDS[clock.unit]
    if np.isnan(found).any():
        where = numbers.table.where(int(np.isnan(found).argmax()))
        raise InputError(f"{where} has no time. Fill it in, or remove the row.")
    return found
