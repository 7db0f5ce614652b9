"""The tidy table with all that a data set knows, and the reading of its further columns.

After `sample,node,function,t,value` come, each only where it is needed:

    unit        of the value
    level       the word for a category's value, which is its position among the levels
    time_unit   of t
    start       of the sample, as a date or in the unit of t
    record      a number that the samples cut from one record share
    time        the timestamp, which follows from the others and is not read
    subject     whose sample it is
    group       of the sample
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats
from mfdag_core.data.categories import level_codes
from mfdag_core.data.clock import CALENDAR_UNITS, SECONDS, Clock
from mfdag_core.data.dataset import Dataset, Node, tidy, with_roster, with_time
from mfdag_core.data.roster import ROLES
from mfdag_core.errors import InputError
from mfdag_core.reading.cells.dates import Stamps, date_share, iso_labels
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.times import read_times
from mfdag_core.reading.layouts.clocks import clock_of_names, longest_grid
from mfdag_core.reading.layouts.points import Points, Readings
from mfdag_core.reading.mapping import FileMapping
from mfdag_core.reading.table import FILE_COLUMN, TIDY_NAMES, Column, Table

_COLUMNS = ("level", "time_unit", "start", "record", *ROLES)


def full_frame(data: Dataset) -> pd.DataFrame:
    """What `mfdag convert` prints."""
    frame = pd.concat([_rows(node, data) for node in data.nodes], ignore_index=True)
    frame = frame[[name for name in (*TIDY_NAMES.values(), "unit", "level") if name in frame]]
    clock, rows = data.clock, pd.Index(data.samples).get_indexer(frame["sample"])
    if _same(clock, clock_of_names(data.samples, longest_grid(data), "") or Clock()):
        return with_roster(with_time(frame, data), data)
    if clock.unit:
        frame["time_unit"] = clock.unit
    if clock.starts is not None:
        dates = clock.dates(np.arange(data.n_samples), 0)
        starts = clock.starts if dates is None else iso_labels(dates.astype(float) / 1000)
        frame["start"] = np.asarray(starts)[rows]
    if clock.records is not None:
        frame["record"] = clock.records[rows]
    return with_roster(with_time(frame, data), data)


def _further_names(table: Table) -> list[str]:
    """Empty unless the table has just those columns that `full_frame` writes."""
    names = [column.name for column in table.columns if column.name != FILE_COLUMN]
    ours = names[:5] == [*TIDY_NAMES.values()] and {*names[5:]} <= {"unit", "time", *_COLUMNS}
    return names[5:] if ours else []


def without_timestamps(table: Table, mapping: FileMapping) -> Table:
    """Less the `time` that `full_frame` adds, unless the mapping asks for that column."""
    if "time" not in _further_names(table) or "time" in (*mapping.columns, *mapping.ignore):
        return table
    if date_share(table["time"].excerpt.labels[:100]) < 1:
        return table
    return replace(table, columns=tuple(c for c in table.columns if c.name != "time"))


def declared_columns(table: Table) -> dict[str, Column]:
    names = _further_names(table)
    found = {name: table[name] for name in _COLUMNS if name in names}
    if "level" in found and "" not in found["level"].labels:
        del found["level"]  # Every row has one, so it is a column like any other.
    if "start" in found and not {"time_unit", "record"} & {*found}:
        del found["start"]
    return {name: column for name, column in found.items() if name != "record" or "start" in found}


def as_declared(readings: Readings, columns: dict[str, Column], numbers: Numbers) -> Readings:
    """The readings with the levels and the clock that these columns state."""
    if "level" in columns:
        parts = [_with_levels(part, columns["level"]) for part in readings.parts]
        readings = replace(readings, parts=parts)
    clock = readings.clock
    if "time_unit" in columns:
        clock = replace(clock, unit=columns["time_unit"].labels[0])
    if "start" in columns:
        rows = readings.sample_rows
        starts, dated = _starts(columns["start"], clock.unit, numbers)
        records = pd.factorize(columns["record"].codes[rows])[0] if "record" in columns else None
        clock = Clock(clock.unit, starts[rows], records, dated)
    return replace(readings, clock=clock)


def _rows(node: Node, data: Dataset) -> pd.DataFrame:
    if node.levels:
        codes = level_codes(node)[:, None]
        plain = Node(node.name, (node.name,), node.times, codes)
        rows = tidy(plain, {"value": codes}, sample=data.samples)
        return rows.assign(level=rows["value"].map(dict(enumerate(node.levels))))
    rows = tidy(node, {"value": node.values}, sample=data.samples)
    return rows.assign(unit=rows["function"].map(dict(node.units))) if node.units else rows


def _same(one: Clock, other: Clock) -> bool:
    arrays = ((one.starts, other.starts), (one.records, other.records))
    alike = all(np.array_equal(np.asarray(a), np.asarray(b)) for a, b in arrays)
    return alike and (one.unit, one.dated) == (other.unit, other.dated)


def _with_levels(part: Points, column: Column) -> Points:
    """Left as it is unless each value has one word, and each word one value."""
    seen = ~np.isnan(part.value)
    pairs = pd.DataFrame({"value": part.value[seen], "word": column.codes[part.row[seen]]})
    pairs = pairs.drop_duplicates().sort_values("value")
    levels = tuple(column.labels[code] for code in pairs["word"])
    if not (all(levels) and pairs["value"].is_unique and pairs["word"].is_unique):
        return part
    value = np.where(seen, np.searchsorted(pairs["value"], part.value), np.nan)
    return replace(part, value=value, levels=levels)


def _starts(column: Column, unit: str, numbers: Numbers) -> tuple[Floats, bool]:
    """Of each row's sample, and whether they count from 1970."""
    starts = read_times([column], numbers)
    counts = starts.moments if isinstance(starts, Stamps) else starts
    if np.isnan(counts).any():
        row = int(np.argmax(np.isnan(counts)))
        raise InputError(f"{numbers.table.where(row)} has no start. Fill it in.")
    if not isinstance(starts, Stamps):
        return counts, False
    if unit not in CALENDAR_UNITS:
        raise InputError(
            f"The samples of {numbers.table.name} start at dates, and t has no unit of time. Add a "
            "column time_unit that holds a word such as hours."
        )
    months = counts.astype("i8").astype("M8[s]").astype("M8[M]").astype(float)
    return months if unit == "months" else counts / SECONDS[unit], True
