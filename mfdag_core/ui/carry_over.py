"""What becomes of the user's choices when the nodes or the data change. A note names any loss."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from mfdag_core.data.categories import columns_of, levels_of
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.preparation import groups_of, homes_of
from mfdag_core.demos import is_demo
from mfdag_core.errors import InputError, listed
from mfdag_core.graph.constraints import Constraints, mentioned
from mfdag_core.project import APP_DEFAULTS, Project, typed_units
from mfdag_core.settings import Settings

_CHOICES = {
    "breaks": "your word on records",
    "mends": "mends",
    "blanks": "blanked readings",
    "categories": "categories",
    "units": "typed units",
    "time_unit": "the unit of time",
    "groups": "the choice of nodes",
    "subject": "the subject",
    "group": "the group",
    "period": "the stretch to fit",
    "alignment": "aligned trials",
    "truth": "the known graph",
}
"""By the project's field, in the order in which they apply."""


def largest_k(node: Node) -> int:
    return max(len(node.times) - 1, 1)


def loggable(data: Dataset) -> list[str]:
    return [node.name for node in data.nodes if not (node.levels or (node.values < 0).any())]


def with_settings_of(old: Project, new: Project) -> tuple[Project, list[str]]:
    """What names a node that `new` lacks is set aside, and comes back with that node."""
    notes, whole = _suited(old.settings, new.data)[1], old.settings
    if old.set_aside is not None:
        try:
            whole = _rejoined(old.settings, old.set_aside, old.data.names)
        except InputError as error:
            notes.append(f"The settings that were set aside are dropped. {error}")
    settings = _suited(whole, new.data)[0]
    return new.changed(settings=settings, set_aside=None if settings == whole else whole), notes


def _rejoined(now: Settings, aside: Settings, present: Sequence[str]) -> Settings:
    """With what `aside` says of the nodes that are not present."""
    ours, theirs, here = now.constraints, aside.constraints, {*present}
    tiers = zip_longest(ours.tiers, theirs.tiers, fillvalue=())
    further = [position for position in closed_tiers(theirs) if position >= len(ours.tiers)]
    constraints = Constraints(
        tiers=[[*one, *(name for name in other if name not in here)] for one, other in tiers],
        no_edges_within=[*closed_tiers(ours), *further],
        forbidden=[*ours.forbidden, *(pair for pair in theirs.forbidden if {*pair} - here)],
        required=[*ours.required, *(pair for pair in theirs.required if {*pair} - here)],
    )
    k = now.k
    if isinstance(aside.k, Mapping) and not isinstance(k, int):
        k = {**{name: size for name, size in aside.k.items() if name not in here}, **(k or {})}
    log = [*now.log, *(name for name in aside.log if name not in here)]
    constraints = with_tiers(constraints, constraints.tiers)
    return replace(now, constraints=constraints, k=k or None, log=log)


def _suited(settings: Settings, data: Dataset) -> tuple[Settings, list[str]]:
    """The settings less those that `data` cannot take, and notes on these."""
    notes, constraints = [], settings.constraints
    if absent := [name for name in mentioned(constraints) if name not in data.names]:
        constraints = _constraints_within(constraints, data.names)
        notes.append(f"The constraints on {listed(absent)} are set aside until the node is back.")

    k = settings.k
    if isinstance(k, Mapping):
        room = {node.name: largest_k(node) for node in data.nodes}
        kept = {name: size for name, size in k.items() if size <= room.get(name, 0)}
        if lost := [name for name in k if name not in kept]:
            notes.append(f"Your K for {listed(lost)} does not suit these nodes.")
        k = kept or None
    elif k is not None and any(1 < len(node.times) <= k for node in data.nodes):
        notes.append(f"K = {k} is too large for these curves, so K is automatic again.")
        k = None

    possible = loggable(data) if settings.log else []
    if lost := [name for name in settings.log if name not in possible]:
        notes.append(f"The log transform of {listed(lost)} no longer applies.")
    log = [name for name in settings.log if name in possible]
    return replace(settings, constraints=constraints, k=k, log=log), notes


def inherited(old: Project, new: Project) -> tuple[Project, list[str]]:
    """`new` has just been read. Another version of the same study gets the choices that fit it."""
    if is_demo(old.label) or not _same_study(old, new.source):
        why = "The demo's" if is_demo(old.label) else "This is other data, so the"
        return new, [f"{why} settings are back at their defaults."] * (old.settings != APP_DEFAULTS)
    kept: list[str] = []
    lost: list[str] = []
    for name, words in _CHOICES.items():
        if (choice := getattr(old, name)) == getattr(new, name) or (name == "truth" and new.truth):
            continue
        with suppress(InputError):
            trial = replace(new, **{name: _choice_for(name, old, new)})
            trial.data  # noqa: B018 - raises if the choice does not apply
            new = trial
        (kept if getattr(new, name) == choice else lost).append(words)
    new, notes = with_settings_of(old, new if new.truth else new.changed(positions=old.positions))
    kept += ["the model's settings"] * (new.settings != APP_DEFAULTS)
    lists = {"Carried over from the earlier data": kept, "Not carried over, or only in part": lost}
    return new, [*(f"{head}: {', '.join(own)}." for head, own in lists.items() if own), *notes]


def _same_study(old: Project, new: Dataset) -> bool:
    """One name in common, such as "temperature", may well be chance. Most names are not."""
    shared = {*old.source.names, *old.data.names} & {*new.names}
    return len(shared) > max(min(len(old.source.names), len(new.names)) / 2, 1)


def _choice_for(name: str, old: Project, new: Project) -> Any:
    """As far as it means the same in the new data. What rests on places in the old stays behind."""
    now = new.source
    match name:
        case "categories":
            was, columns = columns_of(old.source), columns_of(now)
            return {
                column: names if levels == levels_of(was[column]) else ()
                for column, names in old.categories.items()
                if column in columns and (levels := levels_of(columns[column]))
            }
        case "units":
            return typed_units(old, now)[0]
        case "time_unit":
            return typed_units(old, now)[1]
        case "groups":
            homes = homes_of(old.ungrouped, old.groups)
            return groups_of({m: homes.get(m, m[0]) for m in homes_of(new.ungrouped, None)})
        case "subject" | "group" | "alignment":
            return getattr(old, name)
        case "truth" if old.label == new.label:
            return old.truth
    return getattr(new, name)


def _constraints_within(old: Constraints, names: Sequence[str]) -> Constraints:
    fewer = replace(
        old,
        forbidden=[pair for pair in old.forbidden if {*pair} <= {*names}],
        required=[pair for pair in old.required if {*pair} <= {*names}],
    )
    return with_tiers(fewer, [[name for name in t if name in names] for t in old.tiers])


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
