"""What to propose from a column's name and values: that it is a category, a subject or a group."""

from mfdag_core.data.categories import columns_of, levels_of
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.inputs import MOST_LEVELS, is_calendar_or_setting
from mfdag_core.data.names import tokens
from mfdag_core.data.subjects import is_nested, label_columns, subject_columns
from mfdag_core.reading.cells.words import GROUPS, SUBJECTS

_CODES = "category class code kind type mode state status phase shift program label"
_AMOUNTS = {"age", "setpoint", "year", "yr"}
_MOST_GROUPS = 6


def proposed_categories(data: Dataset) -> list[str]:
    """Columns of words, and whole numbers whose name or timetable marks them as codes."""
    return [
        name
        for name, node in columns_of(data).items()
        if 1 < len(levels_of(node)) <= MOST_LEVELS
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
    return bool(words & {*_CODES.split()}) or is_calendar_or_setting(node)
