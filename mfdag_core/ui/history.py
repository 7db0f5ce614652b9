"""Undo and redo: the project as it was before each change."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

from mfdag_core.project import Project, awaits, with_fit

MOST_STEPS = 30
ONE_GESTURE = 0.6
"""Seconds. A slider that reports again within this time is still in the same move."""


@dataclass(frozen=True)
class Checkpoint:
    label: str
    """What the change was, as plain text."""
    project: Project


@dataclass
class History:
    """Both lists have the nearest step last. Dropping their first entries is always safe."""

    past: list[Checkpoint] = field(default_factory=list)
    future: list[Checkpoint] = field(default_factory=list)
    clock: Callable[[], float] = time.monotonic
    _moved: float | None = None
    """When the last step was last added to, if it is a move of the slider."""

    def record(self, label: str, old: Project) -> None:
        self.past = [*self.past, Checkpoint(label, old)][-MOST_STEPS:]
        self.future, self._moved = [], None

    def record_move(self, label: str, old: Project) -> None:
        """A drag, or a key that is held, is one step however often the slider reports."""
        if self._moved is None or self.clock() - self._moved > ONE_GESTURE:
            self.record(label, old)
        self._moved = self.clock()

    def record_fit(self, old: Project, new: Project) -> None:
        """A fit is part of the changes that called for it, and a step of its own without any.

        Steps that were taken while it was awaited get it too, so that undoing them keeps it.
        """
        assert new.result is not None
        self.future = []
        called_for = old.out_of_date and self.past and _same_fit(self.past[-1].project, old)
        self.past = [
            replace(step, project=with_fit(earlier, new.result))
            if awaits(earlier := step.project, new.result)
            else replace(step, project=_with_work_of(old, earlier))
            for step in self.past
        ]
        if old.result is not None and not called_for:
            self.record("Fit again", old)

    def undo(self, present: Project) -> Project:
        return self._move(self.past, self.future, present)

    def redo(self, present: Project) -> Project:
        return self._move(self.future, self.past, present)

    def _move(self, source: list[Checkpoint], target: list[Checkpoint], now: Project) -> Project:
        if not source:
            return now
        step, self._moved = source.pop(), None
        target.append(replace(step, project=now))
        return _with_work_of(now, step.project)


def differs(one: Project, other: Project) -> bool:
    """A choice that is made twice changes nothing the second time, and is no step."""
    return any(getattr(one, part.name) != getattr(other, part.name) for part in fields(Project))


def _same_fit(one: Project, other: Project) -> bool:
    return bool(one.result and other.result and one.result.identity is other.result.identity)


def _with_work_of(later: Project, earlier: Project) -> Project:
    """Since a checkpoint was taken, more lambdas may have been fitted, and more resamples."""
    if not (later.result and earlier.result and _same_fit(later, earlier)):
        return earlier
    if len(later.result.outcome.stops) > len(earlier.result.outcome.stops):
        earlier = earlier.changed(result=replace(earlier.result, outcome=later.result.outcome))
    old, new = earlier.stability, later.stability
    if new is not None and (old is None or (old.block, old.lams) == (new.block, new.lams)):
        return earlier.changed(stability=new)
    return earlier
