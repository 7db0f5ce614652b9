"""The roles while they are being guessed: what is settled, and which columns are still free."""

from mfdag_core.arrays import Floats
from mfdag_core.data.reading.cells.dates import Stamps
from mfdag_core.data.reading.cells.numbers import Numbers
from mfdag_core.data.reading.cells.times import read_times
from mfdag_core.data.reading.cells.words import calendar_part, folded, role_of
from mfdag_core.data.reading.guess.shapes import Shapes
from mfdag_core.data.reading.report import Report
from mfdag_core.data.reading.roles import ROLE_KEYS, Roles
from mfdag_core.data.reading.table import Column
from mfdag_core.errors import InputError

_UNUSED_ROLE = {"log": "sample", "curves": "time", "columns": "node"}


class Draft:
    """Starts from what the mapping says."""

    def __init__(self, numbers: Numbers) -> None:
        self.table, self.mapping = numbers.table, numbers.report.mapping
        self.shapes = Shapes(numbers)
        self.layout = self.mapping.layout or ("log" if self.mapping.window else None)
        self.dated = False
        """Whether the times are timestamps."""
        self.open = {key for key in ROLE_KEYS if getattr(self.mapping, key) is None}
        """The roles that are to be guessed."""
        self.open.discard(_UNUSED_ROLE.get(self.layout or "", ""))
        self.roles: dict[str, list[Column]] = {key: [] for key in ROLE_KEYS}
        ignored = set(map(folded, self.mapping.ignore))
        self.free = [column for column in self.table.columns if folded(column.name) not in ignored]
        for key in ROLE_KEYS:
            columns = [self.table[name] for name in getattr(self.mapping, key) or ()]
            if twice := [c for c in columns if c in self.keys or columns.count(c) > 1]:
                raise InputError(f"The mapping gives column {twice[0].name!r} two roles. Keep one.")
            self.take(
                key, *(c for c in columns if key != "values" or folded(c.name) not in ignored)
            )

    def take(self, key: str, *columns: Column) -> None:
        self.roles[key] += columns
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]

    def lacks(self, key: str) -> bool:
        return key in self.open and not self.roles[key]

    @property
    def keys(self) -> list[Column]:
        return [column for key in ROLE_KEYS[:4] for column in self.roles[key]]

    @property
    def measures(self) -> list[Column]:
        """The free columns that would hold the values, as things stand."""
        if "values" not in self.open:
            return self.roles["values"]
        found = [column for column in self.free if self.shapes.is_number(column)]
        if len(found) > 1 or self.layout == "curves":
            found = [c for c in found if not (self.shapes.is_counter(c) or self._restates_time(c))]
        if self.layout == "tidy" or (self.roles["node"] and self.layout != "curves"):
            named = [c for c in found if role_of(c.name) == "value" and folded(c.name) != "y"]
            return [c for c in self.free if folded(c.name) == "value"] or named[:1] or found
        return found

    def times(self) -> Floats | Stamps:
        """A trial reading, which leaves no notices."""
        return read_times(self.roles["time"], Numbers(self.table, Report(self.mapping)))

    def settled(self) -> Roles:
        layout = self.layout or ("tidy" if self.roles["node"] else "columns")
        if self.layout is None and self.roles["time"] and not self.roles["sample"]:
            layout = "log"
        return Roles(layout, **{key: tuple(columns) for key, columns in self.roles.items()})

    def _restates_time(self, column: Column) -> bool:
        """A column such as "month" beside a timestamp."""
        if not self.dated or calendar_part(column.name) is None:
            return False
        # A minimum or hours of sunshine have such names too, but do not hold still or count up.
        steady = self.shapes.changes(column) < len(self.table) / 4
        return self.shapes.is_whole(column) and (steady or self.shapes.is_rising(column))
