"""Undo and redo: the project as it was before each change."""

from dataclasses import dataclass, field, replace

from mfdag_core.project import Project

MOST_STEPS = 30
_ON_THE_SIDE = ("pinned", "positions", "min_present")
"""Undoing a refit should not also undo the dragging and pinning that were done since."""


@dataclass(frozen=True)
class Checkpoint:
    label: str
    """What the change was, as plain text."""
    project: Project
    untouched: tuple[str, ...]
    """The fields on the side that the change left alone."""


@dataclass
class History:
    """Both lists have the nearest step last. Dropping their first entries is always safe."""

    past: list[Checkpoint] = field(default_factory=list)
    future: list[Checkpoint] = field(default_factory=list)

    def record(self, label: str, old: Project, new: Project) -> None:
        untouched = tuple(name for name in _ON_THE_SIDE if getattr(old, name) is getattr(new, name))
        self.past = [*self.past, Checkpoint(label, old, untouched)][-MOST_STEPS:]
        self.future = []

    def record_fit(self, old: Project, new: Project) -> None:
        """A fit is part of the changes that called for it, and a step of its own without any."""
        self.future = []
        if old.result is None:
            return
        if not old.out_of_date or not self.past or not _same_fit(self.past[-1].project, old):
            self.record("Fit again", old, new)
        self.past = [replace(step, project=_with_work_of(old, step.project)) for step in self.past]

    def undo(self, present: Project) -> Project:
        return _move(self.past, self.future, present)

    def redo(self, present: Project) -> Project:
        return _move(self.future, self.past, present)


def _move(source: list[Checkpoint], target: list[Checkpoint], present: Project) -> Project:
    if not source:
        return present
    step = source.pop()
    target.append(replace(step, project=present))
    aside = {name: getattr(present, name) for name in step.untouched}
    return _with_work_of(present, step.project).changed(**aside)


def _same_fit(one: Project, other: Project) -> bool:
    return bool(one.result and other.result and one.result.identity is other.result.identity)


def _with_work_of(later: Project, earlier: Project) -> Project:
    """Resampling may have gone on since a checkpoint was taken."""
    old, new = earlier.stability, later.stability
    if new is None or not _same_fit(later, earlier):
        return earlier
    same_run = old is None or (old.block, old.lams) == (new.block, new.lams)
    return earlier.changed(stability=new) if same_run else earlier
