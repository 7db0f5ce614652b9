"""What each column of a table is for."""

from dataclasses import dataclass

from mfdag_core.data.reading.mapping import LAYOUTS, ROLE_KEYS
from mfdag_core.data.reading.report import Report
from mfdag_core.data.reading.table import FILE_COLUMN, Column, Table
from mfdag_core.errors import listed

TIDY_NAMES = dict(zip(ROLE_KEYS, ("sample", "node", "function", "t", "value"), strict=True))
Columns = tuple[Column, ...]


@dataclass(frozen=True)
class Roles:
    layout: str
    sample: Columns = ()
    node: Columns = ()
    function: Columns = ()
    time: Columns = ()
    values: Columns = ()

    @property
    def curve(self) -> Columns:
        """The columns that tell curves apart."""
        return *self.sample, *self.node, *self.function

    @property
    def keys(self) -> Columns:
        return *self.curve, *self.time

    def names(self) -> dict[str, list[str]]:
        return {key: [column.name for column in getattr(self, key)] for key in ROLE_KEYS}


def note_roles(roles: Roles, table: Table, report: Report) -> None:
    """Record the roles, and say so unless the mapping or the tidy names leave no doubt."""
    names = roles.names()
    report.chosen.update(names, layout=roles.layout)
    guessed = [key for key in ROLE_KEYS if names[key] and getattr(report.mapping, key) is None]
    if any([name.lower() for name in names[key]] != [TIDY_NAMES[key]] for key in guessed):
        parts = "; ".join(f"{key} from {listed(names[key], 6)}" for key in ROLE_KEYS if names[key])
        report.choose(
            "layout",
            roles.layout,
            f"Read as {LAYOUTS[roles.layout]}: {parts}.",
            "to correct this, or name other columns under these roles",
        )
    used = {FILE_COLUMN, *(name for group in names.values() for name in group)}
    if unused := [column.name for column in table.columns if column.name not in used]:
        report.note(f"Columns left out: {listed(unused, 20)}.")
