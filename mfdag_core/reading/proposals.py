"""What to propose from a column's name and values: that it is a root, a category or a role.

A root is a node that nothing else in the data is likely to cause: the calendar, or a setting.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.data.categories import columns_of, level_codes, levels_of
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.subjects import is_nested, label_columns, subject_columns
from mfdag_core.errors import InputError
from mfdag_core.graph.constraints import Constraints
from mfdag_core.reading.cells.words import GROUPS, SUBJECTS, tokens

_CALENDAR = (
    "year yr season quarter month mnth week weekofyear day dayofyear doy dayofmonth dayofweek dow "
    "weekday wday weekend workday workingday businessday schoolday daytype hour hr hourofday "
    "timeofday holiday holidays vacation jahreszeit monat wochentag feiertag saison mois"
)
_SETTINGS = "setpoint setting settings preset schedule scheduled"
_FIXED = "treatment dose arm condition protocol recipe batch site sex gender age genotype group"
"""Settings if they have one value a sample. As a curve, a dose may well follow the patient."""
_CODES = "category class code kind type mode state status phase shift program label"
_AMOUNTS = {"age", "setpoint", "year", "yr"}
_FILLERS = {"is", "flag", "index", "number", "no", "public", "bank", "school", "sin", "cos"}
_MOST_LEVELS = 12
_MOST_GROUPS = 6
_LONGEST_CYCLE = 31
_REGULAR = 0.8
"""Agreement with the value one cycle earlier, from 0 for chance to 1."""


def proposed_roots(data: Dataset) -> list[str]:
    """A proposal for the user to confirm. It is empty if it would hold every node."""
    roots = [node.name for node in data.nodes if _named_so(node) or _follows_a_timetable(node)]
    return roots if len(roots) < len(data.nodes) else []


def proposed_categories(data: Dataset) -> list[str]:
    """Columns of words, and whole numbers whose name or timetable marks them as codes."""
    return [
        name
        for name, node in columns_of(data).items()
        if 1 < len(levels_of(node)) <= _MOST_LEVELS
        and (name not in data.names or (not node.levels and _holds_codes(node)))
    ]


def named_subject(data: Dataset) -> str:
    """The first column that could be the subject and is called so. Empty if there is none."""
    return next((name for name in subject_columns(data) if {*tokens(name)} & {*SUBJECTS}), "")


def proposed_group(data: Dataset, subject: str) -> str:
    """A column of a few labels: one that is called so, or else words that sort these subjects.

    A trait of the subjects goes before a condition.
    """
    columns, ranks = label_columns(data), {}
    for name, labels in columns.items():
        levels = {*labels}
        if name == subject or "" in levels or not 1 < len(levels) <= _MOST_GROUPS:
            continue
        named = bool({*tokens(name)} & {*GROUPS, "condition", "cond"})
        trait = bool(subject) and is_nested(columns[subject], labels)
        worded = bool(subject) and not any(map(str.isdigit, "".join(levels)))
        if (named or trait or worded) and 2 * len(levels) <= len(
            {*columns.get(subject, data.samples)}
        ):
            ranks[name] = named, trait
    return max(ranks, key=ranks.__getitem__, default="")


def _holds_codes(node: Node) -> bool:
    words = {*tokens(node.name)}
    if words & _AMOUNTS or not all(float(level).is_integer() for level in levels_of(node)):
        return False
    return bool(words & {*_CODES.split()}) or _named_so(node) or _follows_a_timetable(node)


def with_roots(constraints: Constraints, roots: Sequence[str], names: Sequence[str]) -> Constraints:
    """With two tiers, so that no edge leads into a root, not even from another root."""
    others = [name for name in names if name not in roots]
    if not roots or not others:
        raise InputError("Choose at least one node, and leave at least one for them to drive.")
    return replace(constraints, tiers=[roots, others], no_edges_within=[0])


def _named_so(node: Node) -> bool:
    words = tokens(node.name)
    settings = _SETTINGS.split() + _FIXED.split() * (len(node.times) == 1)
    joined = "".join(word for word in words if word not in _FILLERS)
    return joined in _CALENDAR.split() or any(word in settings for word in (joined, *words))


def _follows_a_timetable(node: Node) -> bool:
    """One of a few values a sample, which come round in a cycle or in long spells."""
    if len(node.times) > 1 or (len(node.functions) > 1 and not node.levels):
        return False
    values = (level_codes(node) if node.levels else node.values).ravel()
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    # A file that is sorted by its outcome has long spells too, but none that comes round again.
    if not 1 < len(counts) <= min(_MOST_LEVELS, int(np.count_nonzero(np.diff(values)))):
        return False
    chance = np.square(counts / counts.sum()).sum()
    cycles = range(1, min(_LONGEST_CYCLE, len(values) // 8) + 1)
    agreement = max((np.mean(values[lag:] == values[:-lag]) for lag in cycles), default=0)
    return bool(agreement - chance >= _REGULAR * (1 - chance))
