"""What every layout boils down to: for each variable, a list of readings."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.clock import Clock
from mfdag_core.data.roster import Roster
from mfdag_core.errors import InputError, listed
from mfdag_core.reading.cells.words import folded, unit_in
from mfdag_core.reading.report import Report
from mfdag_core.reading.table import merge_labels

_ARRAYS = ("sample", "function", "time", "value", "row")


@dataclass(frozen=True, eq=False)
class Points:
    """The readings of one node, in the order of the file. All arrays have one entry a reading."""

    name: str
    functions: tuple[str, ...]
    sample: Ints
    function: Ints
    time: Floats
    """NaN for a reading that has no time."""
    value: Floats
    row: Ints
    column: str = ""
    """Where the values stood, if a node's functions come from several columns."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By function."""
    levels: tuple[str, ...] = ()
    """For a category, whose values are positions among these."""

    @property
    def curves(self) -> Ints:
        """A number for each combination of sample and function."""
        return self.sample.astype(np.intp) * len(self.functions) + self.function

    @property
    def source(self) -> str:
        return self.column or self.name

    def take(self, kept: Mask) -> "Points":
        if kept.all():
            return self
        return replace(self, **{key: getattr(self, key)[kept] for key in _ARRAYS})


@dataclass(frozen=True, eq=False)
class Readings:
    samples: Sequence[str]
    parts: Sequence[Points]
    """Several may belong to one node."""
    where: Callable[[int], str]
    """The file and line of a row, for messages."""
    clock: Clock = field(default_factory=Clock)
    spare: Sequence[Points] = ()
    """Columns of words that nobody asked for."""
    roster: Roster = field(default_factory=Roster)

    @property
    def sample_rows(self) -> Ints:
        """For each sample, a row of the table that belongs to it."""
        rows = np.zeros(len(self.samples), dtype=np.intp)
        for part in self.parts:
            rows[part.sample] = part.row
        return rows


def split_name(name: str) -> tuple[str, str]:
    """The node and function of a column or matrix: "speed__lane1", or one name for both."""
    node, _, function = name.partition("__")
    return (node, function) if node and function else (name, name)


def joined(name: str, parts: Sequence[Points]) -> Points:
    """One node from several lists of readings. Functions of the same name are the same."""
    if len(parts) == 1:
        return replace(parts[0], name=name)
    if worded := [part.name for part in parts if part.levels]:
        raise InputError(
            f"{worded[0]!r} is a category, which cannot share the node {name!r} with other "
            'variables. Set "nodes" in the mapping without it.'
        )
    starts = np.cumsum([0, *(len(part.functions) for part in parts)])
    function, functions = merge_labels(
        np.concatenate([part.function + start for part, start in zip(parts, starts, strict=False)]),
        [function for part in parts for function in part.functions],
    )
    sample, time, value, row = (
        np.concatenate([getattr(part, key) for part in parts])
        for key in ("sample", "time", "value", "row")
    )
    units = {function: unit for part in parts for function, unit in part.units.items()}
    return Points(name, tuple(functions), sample, function, time, value, row, units=units)


def by_name(parts: Iterable[Points]) -> list[Points]:
    """Join the lists that belong to one node."""
    nodes: dict[str, list[Points]] = {}
    for part in parts:
        nodes.setdefault(part.name, []).append(part)
    return [joined(name, members) for name, members in nodes.items()]


def grouped(variables: Sequence[Points], report: Report) -> list[Points]:
    """Apply the mapping's "nodes". A group stands where its first variable stood."""
    names = [variable.name for variable in variables]
    owners: dict[str, str] = {}
    left_out = {*map(folded, (*report.columns, *report.mapping.ignore))} - {*map(folded, names)}
    for node, members in report.mapping.nodes.items():
        for member in (member for member in members if folded(member) not in left_out):
            name = find_name(member, names, f'"nodes" in the mapping puts {member!r} in {node!r}')
            if owners.setdefault(name, node) != node:
                raise InputError(
                    f"The mapping puts {name!r} in both {owners[name]!r} and {node!r}. Keep one."
                )
    groups: dict[str, list[Points]] = {}
    for variable in variables:
        groups.setdefault(owners.get(variable.name, variable.name), []).append(variable)
    rank = {name: place for place, name in enumerate(owners)}
    nodes = []
    for node, parts in groups.items():
        parts.sort(key=lambda part: rank.get(part.name, -1))
        functions = [function for part in parts for function in part.functions]
        if len(set(functions)) < len(functions):
            parts = [_prefixed(part) for part in parts]
        nodes.append(joined(node, parts))
    return nodes


def _prefixed(part: Points) -> Points:
    functions = tuple(f"{part.name} {function}" for function in part.functions)
    units = {f"{part.name} {function}": unit for function, unit in part.units.items()}
    return replace(part, functions=functions, units=units)


def with_units(parts: Sequence[Points], report: Report) -> list[Points]:
    """The mapping's unit for a column, variable or node, else the file's, else that in the name."""
    mapping = report.mapping
    owners = {folded(member): node for node, members in mapping.nodes.items() for member in members}
    names = [(p.source, p.name, owners.get(folded(p.name), p.name)) for p in parts]
    known = [*dict.fromkeys([*(name for own in names for name in own), *report.columns])]
    given = {
        find_name(name, known, f'"units" in the mapping names {name!r}'): unit.strip()
        for name, unit in mapping.units.items()
    }
    result = []
    for part, own in zip(parts, names, strict=True):
        typed = next((given[name] for name in own if name in given), None)
        units = {
            f: (part.units.get(f) or unit_in(part.name) or unit_in(f)) if typed is None else typed
            for f in part.functions
        }
        result.append(replace(part, units={f: unit for f, unit in units.items() if unit}))
    return result


def find_name(name: str, names: Sequence[str], context: str) -> str:
    """The name itself, or the only one that differs from it in case or spacing."""
    alike = [name] if name in names else [other for other in names if folded(other) == folded(name)]
    if len(alike) != 1:
        raise InputError(f"{context}, but the data has no such name. Use {listed(names, 30)}.")
    return alike[0]
