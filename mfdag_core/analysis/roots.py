"""Nodes that nothing else in the data is likely to cause: the calendar, and chosen settings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.reading.cells.words import tokens
from mfdag_core.errors import InputError
from mfdag_core.structure.constraints import Constraints

_CALENDAR = (
    "year yr season quarter month mnth week weekofyear day dayofyear doy dayofmonth dayofweek dow "
    "weekday wday weekend workday workingday businessday schoolday daytype hour hr hourofday "
    "timeofday holiday holidays vacation jahreszeit monat wochentag feiertag saison mois"
)
_SETTINGS = "setpoint setting settings preset schedule scheduled"
_FIXED = "treatment dose arm condition protocol recipe batch site sex gender age genotype"
"""Settings if they have one value a sample. As a curve, a dose may well follow the patient."""
_FILLERS = {"is", "flag", "index", "number", "no", "public", "bank", "school", "sin", "cos"}
_MOST_LEVELS = 12
_LONGEST_CYCLE = 31
_REGULAR = 0.8
"""Agreement with the value one cycle earlier, from 0 for chance to 1."""


def proposed_roots(data: Dataset) -> list[str]:
    """A proposal for the user to confirm. It is empty if it would hold every node."""
    roots = [node.name for node in data.nodes if _named_so(node) or _follows_a_timetable(node)]
    return roots if len(roots) < len(data.nodes) else []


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
    if node.values.shape[1:] != (1, 1):
        return False
    values = node.values.ravel()
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    # A file that is sorted by its outcome has long spells too, but none that comes round again.
    if not 1 < len(counts) <= min(_MOST_LEVELS, int(np.count_nonzero(np.diff(values)))):
        return False
    chance = np.square(counts / counts.sum()).sum()
    cycles = range(1, min(_LONGEST_CYCLE, len(values) // 8) + 1)
    agreement = max((np.mean(values[lag:] == values[:-lag]) for lag in cycles), default=0)
    return bool(agreement - chance >= _REGULAR * (1 - chance))
