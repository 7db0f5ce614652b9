"""The columns that hold one label a sample, and which of them are its subject and its group."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mfdag_core.arrays import Ints
from mfdag_core.data.categories import level_codes
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.roster import ROLES, Labels, Roster
from mfdag_core.data.subjects import label_columns, with_roles
from mfdag_core.errors import InputError
from mfdag_core.reading.cells.numbers import Numbers
from mfdag_core.reading.cells.words import GAPS, folded
from mfdag_core.reading.layouts.points import Readings
from mfdag_core.reading.mapping import FileMapping
from mfdag_core.reading.table import FILE_COLUMN, Column, Roles, named_columns

_MOST_COLUMNS = 20
_NO_LABEL = GAPS - {"none", "nil", "unknown"}
"""A treatment may be "none"."""


def read_roster(
    roles: Roles, readings: Readings, declared: Mapping[str, Column], numbers: Numbers
) -> Roster:
    """Those that the mapping names, the samples' keys, and any others that are no measurements.

    A role that the table `declared` is taken only if every sample has its label.
    """
    table, mapping = numbers.table, numbers.report.mapping
    asked = named_columns(table, (*mapping.subject, *mapping.group))
    keys = {column.name: column for column in roles.sample}
    used = {FILE_COLUMN, *declared.keys() - {*ROLES}, *(column.name for column in roles.used)}
    unused = [column for column in table.columns if keys and column.name not in used]
    few = [c for c in unused[:_MOST_COLUMNS] if len(c.excerpt.labels) <= len(readings.samples)]
    offered = [*keys.values()] * (len(keys) > 1) + few
    wanted = {c.name: keys.get(c.name, c) for c in (*offered, *asked)}
    if not wanted:
        return Roster()
    owners = np.full(len(table), -1)
    for part in readings.parts:
        owners[part.row] = part.sample
    columns = {}
    for name, column in wanted.items():
        labels, clash = _by_sample(column, owners, len(readings.samples))
        if clash is not None and name in [one.name for one in asked]:
            raise InputError(
                f"Sample {readings.samples[owners[clash]]!r} has more than one {name!r}, first in "
                f'{table.where(clash)}. Set "sample" in the mapping to the columns that tell the '
                "trials apart, or correct that cell."
            )
        if clash is None:
            columns[name] = labels
    stated = [role for role in ROLES if role in declared and all(columns.get(role, [""]))]
    return Roster(columns, **{role: role for role in stated})


def _by_sample(column: Column, owners: Ints, n_samples: int) -> tuple[Labels, int | None]:
    """Each sample's label, which need stand in just one of its rows, and a row that has another."""
    texts = np.array(["" if text.lower() in _NO_LABEL else text for text in column.labels] + [""])
    rows = np.flatnonzero((owners >= 0) & (texts != "")[column.codes])[::-1]
    firsts = np.full(n_samples, -1)
    firsts[owners[rows]] = column.codes[rows]
    clashes = rows[column.codes[rows] != firsts[owners[rows]]]
    return tuple(texts[firsts].tolist()), int(clashes[-1]) if len(clashes) else None


def with_roster_of(data: Dataset, mapping: FileMapping) -> Dataset:
    """With its codes of one value a sample among the labels, and the roles that the mapping gives.

    Several columns in one role are joined, as where subjects are numbered within each group.
    """
    coded = {node.name: _codes(node) for node in data.nodes if node.values[0].size == 1}
    columns = {**data.roster.columns, **{name: own for name, own in coded.items() if own}}
    data = replace(data, roster=replace(data.roster, columns=columns))
    known, chosen = label_columns(data) if mapping.subject or mapping.group else {}, []
    spelt = {folded(name): name for name in known}
    for given in (mapping.subject, mapping.group):
        names = [name if name in known else spelt.get(folded(name), name) for name in given]
        if len(names) > 1 and {*names} <= {*known}:
            parts = zip(*(known[name] for name in names), strict=True)
            columns[" / ".join(names)] = tuple(" / ".join(own) * all(own) for own in parts)
        chosen.append(" / ".join(names) or None)
    return with_roles(replace(data, roster=replace(data.roster, columns=columns)), *chosen)


def _codes(node: Node) -> Labels:
    """Empty unless it holds whole numbers or levels that repeat."""
    values = (level_codes(node) if node.levels else node.values).ravel()
    if np.nansum(values % 1) or len(np.unique(values)) == len(values):
        return ()
    name = (lambda code: node.levels[int(code)]) if node.levels else "{:.0f}".format
    return tuple("" if np.isnan(code) else name(code) for code in values)
