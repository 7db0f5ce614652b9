"""What becomes of the settings when the nodes change. Whatever is dropped is named in a note."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.preparation import homes_of
from mfdag_core.demos import is_demo
from mfdag_core.errors import listed
from mfdag_core.graph.constraints import Constraints
from mfdag_core.project import APP_DEFAULTS, Project
from mfdag_core.settings import Settings


def largest_k(node: Node) -> int:
    return max(len(node.times) - 1, 1)


def loggable(data: Dataset) -> list[str]:
    return [node.name for node in data.nodes if not (node.levels or (node.values < 0).any())]


def carried(settings: Settings, data: Dataset) -> tuple[Settings, list[str]]:
    """The settings less those that `data` cannot take, and notes on these."""
    notes = []
    constraints, absent = _constraints_within(settings.constraints, data.names)
    if absent:
        notes.append(f"The constraints on {listed(absent)} were dropped: no such node is left.")

    k = settings.k
    if isinstance(k, Mapping):
        room = {node.name: largest_k(node) for node in data.nodes}
        kept = {name: size for name, size in k.items() if size <= room.get(name, 0)}
        if lost := [name for name in k if name not in kept]:
            notes.append(f"Your K for {listed(lost)} was dropped: it does not suit these nodes.")
        k = kept or None
    elif k is not None and any(1 < len(node.times) <= k for node in data.nodes):
        notes.append(f"K = {k} is too large for these curves, so K is automatic again.")
        k = None

    possible = loggable(data) if settings.log else []
    if lost := [name for name in settings.log if name not in possible]:
        notes.append(f"The log transform of {listed(lost)} was dropped: it no longer applies.")
    log = [name for name in settings.log if name in possible]
    return replace(settings, constraints=constraints, k=k, log=log), notes


def same_study(old: Project, new: Dataset) -> bool:
    """Data with a node in common is taken for another version of the same study."""
    return bool({*old.source.names, *old.data.names} & {*new.names})


def for_new_data(old: Project, new: Dataset) -> tuple[Settings, list[str]]:
    """A demo's settings suit that demo alone, so they never follow the user."""
    if old.settings == APP_DEFAULTS:
        return APP_DEFAULTS, []
    if is_demo(old.label):
        return APP_DEFAULTS, ["The demo's settings are back at their defaults."]
    if not same_study(old, new):
        return APP_DEFAULTS, ["The nodes are all new, so the settings are back at their defaults."]
    kept, notes = carried(old.settings, new)
    if kept != APP_DEFAULTS:
        notes.insert(0, "Your settings were carried over. The Model page shows them.")
    return kept, notes


def left_behind(old: Project, new: Project) -> list[str]:
    """A note on the choices that another version of a study does not inherit."""
    homes = homes_of(old.ungrouped, old.groups)
    made = {
        "your grouping": any(home not in (None, member[0]) for member, home in homes.items()),
        "leaving functions out": None in homes.values(),
        "mends": old.mends,
        "blanked readings": old.blanks,
        "your word on records": old.breaks is not None,
        "categories": old.categories,
        "typed units": old.units or old.time_unit,
        "subjects and groups": old.subject or old.group,
        "the stretch to fit": old.period,
        "aligned trials": old.alignment,
        "the known graph": old.truth is not None and new.truth is None and not is_demo(old.label),
    }
    lost = ", ".join(name for name, value in made.items() if value)
    if not lost or not same_study(old, new.source):
        return []
    return [f"The new data is as read. Not carried over from the earlier data: {lost}."]


def _constraints_within(old: Constraints, names: Sequence[str]) -> tuple[Constraints, list[str]]:
    named = [name for group in (*old.tiers, *old.forbidden, *old.required) for name in group]
    absent = [name for name in dict.fromkeys(named) if name not in names]
    if not absent:
        return old, []
    fewer = replace(
        old,
        forbidden=[pair for pair in old.forbidden if {*pair} <= {*names}],
        required=[pair for pair in old.required if {*pair} <= {*names}],
    )
    return with_tiers(fewer, [[name for name in t if name in names] for t in old.tiers]), absent


def closed_tiers(constraints: Constraints) -> list[int]:
    """The positions of the tiers with no edges within."""
    closed = constraints.no_edges_within
    assert not isinstance(closed, bool)  # Constraints turns a bool into positions.
    return list(closed)


def with_tiers(constraints: Constraints, tiers: Sequence[Sequence[str]]) -> Constraints:
    """With these tiers, less any empty ones at the end."""
    count = max((position + 1 for position, tier in enumerate(tiers) if tier), default=0)
    closed = [position for position in closed_tiers(constraints) if position < count]
    return replace(constraints, tiers=tiers[:count], no_edges_within=closed)
