"""Read a table of values that are known ahead, such as tomorrow's weather, for a fit's nodes.

The fit says what each column is, so nothing is guessed, and one row is enough.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats
from mfdag_core.data.clock import SECONDS, Clock
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.timed import Plan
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
from mfdag_core.reading.table import Column, Table, stack

_TIDY = ("node", "function", "value")


def read_plan(source: Any, data: Dataset) -> Plan:
    """From a file, a DataFrame or a dict, for the nodes of `data`."""
    report = Report(check_mapping({}))
    table = _table(source, report)
    numbers, named = Numbers(table, report), _names(data)
    tidy = table.has(["node", "value"]) and "node" not in named
    keys = [c for c in table.columns if _plain(c.name) not in (_TIDY if tidy else named)]
    stamps = timestamp_columns(keys, Shapes(numbers))
    time = stamps or [c for c in keys if role_of(c.name) == "time"][:1]
    sample = next((c for c in keys if folded(c.name) == "sample"), None)
    if rest := [c.name for c in keys if c not in (*time, sample) and c.name != "t"]:
        raise InputError(
            f"The known values have columns that the fit lacks: {listed(rest)}. Rename or remove "
            f"them. The fit has {listed(data.names, 20)}."
        )
    values: dict[int, Floats] = {}
    for name, column in _by_curve(table) if tidy else ((c.name, c) for c in table.columns):
        if tidy and _plain(name) not in named:
            raise InputError(f"The fit has no {name!r}. Choose from {listed(data.names, 20)}.")
        if _plain(name) in named:
            j, function = named[_plain(name)]
            node = data.nodes[j]
            own = values.setdefault(j, np.full((len(node.functions), len(table)), np.nan))
            own[function] = _levels(column, node) if function is ... else numbers.read(column)
    if not (values := {j: own for j, own in values.items() if not np.isnan(own).all()}):
        raise InputError(
            f"{table.name} holds no known value. Give a column for any of {listed(data.names, 20)}."
        )
    samples = None if sample is None else np.array(sample.labels)[sample.codes]
    if not time:
        return Plan(values, None, False, samples)
    on_clock = bool(stamps) or time[0].name != "t"
    return Plan(values, _times(time, numbers, data.clock), on_clock, samples)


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
        dated = isinstance(source.index, pd.DatetimeIndex | pd.PeriodIndex) or any(
            source.index.names
        )
        return read_frame(source.reset_index(drop=not dated), report, "The table of known values")
    return stack(read_tables(unpack(open_files(source))[0], report))


def _plain(name: str) -> str:
    """Without a unit in brackets."""
    return folded(re.sub(r"\s*[(\[][^()\[\]]*[)\]]\s*$", "", name) or name)


def _names(data: Dataset) -> dict[str, tuple[int, Any]]:
    """Each name that a column may have: its node, and its function or ... for a category."""
    names: dict[str, tuple[int, Any]] = {}
    functions = [_plain(function) for node in data.nodes for function in node.functions]
    for j, node in enumerate(data.nodes):
        for f, function in enumerate(node.functions):
            names[_plain(f"{node.name}__{function}")] = j, f
            if functions.count(_plain(function)) == 1:
                names.setdefault(_plain(function), (j, f))
        if node.levels or len(node.functions) == 1:
            names[_plain(node.name)] = j, ... if node.levels else 0
    return names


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
        found = days.astype("M8[M]").astype(np.int64) + 0 * found.days
    elif isinstance(found, Stamps):
        found = (found.days * SECONDS["days"] + found.seconds) / SECONDS[clock.unit]
    if np.isnan(found).any():
        where = numbers.table.where(int(np.isnan(found).argmax()))
        raise InputError(f"{where} has no time. Fill it in, or remove the row.")
    return found
