"""The roles while they are being guessed: what is settled, and what the free columns could be."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from mfdag_core.arrays import Floats
from mfdag_core.data.names import tokens
from mfdag_core.errors import InputError
from mfdag_core.reading.cells.dates import Stamps
from mfdag_core.reading.cells.labels import MOST_LEVELS
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.times import read_times
from mfdag_core.reading.cells.words import GROUPS, calendar_part, folded, role_of
from mfdag_core.reading.guess.shapes import Shapes
from mfdag_core.reading.mapping import ROLE_KEYS, FileMapping
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import FILE_COLUMN, Column, Roles, named_columns

_UNUSED_ROLE = {"log": "sample", "curves": "time", "columns": "node"}

_FEW_SAMPLES = 5
"""So few may each be in another group."""
_UNIT_NAMES = ("unit", "units", "uom", "einheit", "unite", "unidad", "unita", "eenheid")


class Draft:
    """Starts from what the mapping says. `barred` columns are known to be no keys."""

    def __init__(self, shapes: Shapes, mapping: FileMapping, barred: Collection[Column]) -> None:
        self.table, self.mapping, self.shapes, self.barred = shapes.table, mapping, shapes, barred
        self.layout = self.mapping.layout or ("log" if self.mapping.window else None)
        self.dated = False
        """Whether the times are timestamps."""
        self.open = {key for key in ROLE_KEYS if getattr(self.mapping, key) is None}
        """The roles that are to be guessed."""
        self.open.discard(_UNUSED_ROLE.get(self.layout or "", ""))
        self.roles: dict[str, list[Column]] = {key: [] for key in ROLE_KEYS}
        categories = asked_categories(shapes)
        self.free = [column for column in shapes.columns if column not in categories]
        self.labels: list[Column] = []
        """The subject and the group, which never hold values, and may tell samples apart."""
        wanted = set(self.free)
        for key in ROLE_KEYS:
            columns = [self.table[name] for name in getattr(self.mapping, key) or ()]
            if twice := [c for c in columns if c in self.keys or columns.count(c) > 1]:
                raise InputError(f"The mapping gives column {twice[0].name!r} two roles. Keep one.")
            self.take(key, *(c for c in columns if key != "values" or c in wanted))
        subject = named_columns(self.table, mapping.subject)
        named = (*subject, *named_columns(self.table, mapping.group))
        self.labels = [column for column in dict.fromkeys(named) if column in self.free]
        self.free = [column for column in self.free if column not in self.labels]
        if mapping.sample is None:
            self.take("sample", *(column for column in subject if column in self.labels))

    def take(self, key: str, *columns: Column) -> None:
        self.roles[key] += columns
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]

    def lacks(self, key: str) -> bool:
        return key in self.open and not self.roles[key]

    @property
    def candidates(self) -> list[Column]:
        """The free columns that may be keys."""
        return [column for column in self.free if column not in self.barred]

    @property
    def keys(self) -> list[Column]:
        return [*self._placed, *(column for column in self.labels if column not in self._placed)]

    @property
    def _placed(self) -> list[Column]:
        return [column for key in ROLE_KEYS[:4] for column in self.roles[key]]

    @property
    def measures(self) -> list[Column]:
        """The free columns that would hold the values, as things stand."""
        if "values" not in self.open:
            return self.roles["values"]
        found = [column for column in self.free if self.shapes.is_number(column)]
        if len(found) > 1 or self.layout == "curves":
            found = [column for column in found if not self._is_bookkeeping(column)]
        if self.layout == "tidy" or (self.roles["node"] and self.layout != "curves"):
            named = [c for c in found if role_of(c.name) == "value" and folded(c.name) != "y"]
            return [c for c in self.free if folded(c.name) == "value"] or named[:1] or found
        return found

    def times(self) -> Floats | Stamps:
        """A trial reading, which leaves no notices."""
        return read_times(self.roles["time"], Numbers(self.table, Report(self.mapping)))

    def moments(self) -> Floats:
        """The times as numbers, in seconds if they are timestamps."""
        times = self.times()
        return times.moments if isinstance(times, Stamps) else times

    def settled(self) -> Roles:
        for column in self.labels:  # Trials may be numbered afresh for each subject or condition.
            if self._placed and not self.shapes.settles(self._placed, column):
                self.take("sample", column)
        layout = self.layout or ("tidy" if self.roles["node"] else "columns")
        if self.layout is None and self.roles["time"] and not self.roles["sample"]:
            layout = "log"
        sample, node, function, time, values = (tuple(self.roles[key]) for key in ROLE_KEYS)
        return Roles(layout, sample, node, function, time, values)

    def _is_bookkeeping(self, column: Column) -> bool:
        """A row's number, the number of a key that has a name too, or part of the timestamp."""
        shapes = self.shapes
        if shapes.is_counter(column) or (self.roles["time"] and shapes.is_recount(column)):
            return True
        if shapes.is_id(column) and any(shapes.are_twins(column, key) for key in self.keys):
            return shapes.repeats(column)
        return self._restates_time(column)

    def _restates_time(self, column: Column) -> bool:
        """A column such as "month" beside a timestamp."""
        if self.dated and column.unnamed and len(column.excerpt.labels) <= 31:
            times = pd.to_datetime(self.moments(), unit="s")
            values = self.shapes.values(column)
            return any((values == part).mean() > 0.9 for part in (times.month, times.day))
        if not self.dated or calendar_part(column.name) is None:
            return False
        # A minimum or hours of sunshine have such names too, but do not hold still or count up.
        steady = self.shapes.changes(column) < len(self.table) / 4
        return self.shapes.is_whole(column) and (steady or self.shapes.is_rising(column))


def asked_categories(shapes: Shapes) -> list[Column]:
    """The columns that the mapping calls categories, or names as values though they hold words."""
    mapping = shapes.numbers.report.mapping
    named, values = ({*map(folded, names)} for names in (mapping.categories, mapping.values or ()))
    return [
        column
        for column in shapes.columns
        if folded(column.name) in named
        or (folded(column.name) in values and _is_few(column, shapes))
    ]


def with_extras(roles: Roles, shapes: Shapes) -> Roles:
    asked = tuple(asked_categories(shapes))
    taken = {*roles.keys, *roles.values, *asked}
    free = [column for column in shapes.columns if column not in taken]
    long = bool(roles.node) or len(roles.values) == 1
    unit = next((c for c in free if long and _holds_units(c, shapes)), None)
    groups = [c for c in roles.sample if len(roles.sample) > 1 and {*tokens(c.name)} & {*GROUPS}]
    spare = [
        column
        for column in (*free, *groups)
        if column is not unit
        and _is_few(column, shapes)
        and not _names_a_key(column, roles, shapes)
    ]
    return replace(roles, categories=asked, spare=tuple(spare), unit=unit)


def _is_few(column: Column, shapes: Shapes) -> bool:
    """Whether the column holds words, and only a few different ones."""
    worded = column.name != FILE_COLUMN and shapes.kind(column) == "text"
    return worded and len(column.excerpt.labels) <= MOST_LEVELS >= len(column.labels)


def _holds_units(column: Column, shapes: Shapes) -> bool:
    words = tokens(column.name)
    named = bool({*words[:1], *words[-1:]} & {*_UNIT_NAMES}) and "time" not in words
    return named and not shapes.is_number(column)


def _names_a_key(column: Column, roles: Roles, shapes: Shapes) -> bool:
    """A subject's name or a station's region is no variable: it has one word for each."""
    if len(column.labels) == 1:
        return False
    if roles.sample and shapes.settles(roles.sample, column):
        return len(column.labels) == shapes.distinct(roles.sample) > _FEW_SAMPLES
    return shapes.settles([*roles.node, *roles.function], column) or not shapes.repeats(column)
