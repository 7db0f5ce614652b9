"""One visitor's work: the single home for state that outlives a page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import streamlit as st

from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.regroup import Groups, regrouped
from mfdag_core.data.truth import Truth
from mfdag_core.fitting.fit import fit_with
from mfdag_core.fitting.result import Result
from mfdag_core.progress import OnStep
from mfdag_core.project import Project
from mfdag_core.settings import Settings
from mfdag_core.ui.carry_over import carried, for_new_data
from mfdag_core.ui.jobs import Job
from mfdag_core.ui.visitors import Registry, recall, remember

Value = TypeVar("Value")


@dataclass
class Workspace:
    project: Project | None = None
    pinned: Result | None = None
    """An earlier result to compare with."""
    jobs: dict[str, Job[Any]] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    """What single pages keep, such as a study's runs."""
    revision: int = 0
    """Rises when settings change behind the widgets' backs. Widget keys include it."""
    previous: Project | None = None
    """The work before the last change of data or nodes, for `undo`."""
    notes: tuple[str, ...] = ()
    """What that change did to the settings."""

    @property
    def result(self) -> Result | None:
        """At the lambda chosen on the slider."""
        return self.project.result if self.project else None

    @property
    def data_changed(self) -> bool:
        """Whether there is a result, and it was fitted to other data than the project's."""
        if self.project is None or self.result is None:
            return False
        return fingerprint(self.result.data) != fingerprint(self.project.data)

    def open(self, project: Project, notes: Sequence[str] = ()) -> None:
        """Replace the work, ending the jobs that belonged to the old one."""
        if "fit" in self.jobs and self.jobs["fit"].busy:
            notes = [*notes, "The running fit was stopped: it was for the earlier data."]
        for name in [name for name in self.jobs if name != "study"]:
            self.jobs.pop(name).stop()
        self.previous, self.project, self.notes = self.project, project, tuple(notes)
        self.revision += 1

    def undo(self) -> None:
        if self.previous is not None:
            self.open(self.previous)

    def use_data(
        self,
        data: Dataset,
        label: str,
        truth: Truth | None = None,
        settings: Settings | None = None,
    ) -> None:
        """Take new data. The result stays, and without `settings` so do those that still apply."""
        old = self.project or Project(source=data)
        notes: list[str] = []
        if settings is None:
            settings, notes = for_new_data(old.settings, old.data, data)
        if old.groups is not None:
            notes.append("The nodes are as read: your grouping belonged to the earlier data.")
        if truth is None and old.truth is not None:
            notes.append("The known graph was dropped: it belonged to the earlier data.")
        new = replace(old, source=data, label=label, groups=None, truth=truth, settings=settings)
        self.open(new, notes)

    def regroup(self, groups: Groups | None) -> None:
        """Choose the nodes' functions. An InputError leaves everything as it was."""
        if (old := self.project) is not None:
            settings, notes = carried(old.settings, regrouped(old.source, groups))
            self.open(replace(old, groups=groups, settings=settings), notes)

    def change(self, **changes: Any) -> None:
        """Replace some of the project's fields."""
        if (old := self.project) is not None:
            new = replace(old, **changes)
            if new.source is old.source and new.groups is old.groups:
                vars(new)["data"] = old.data  # Spares regrouping and hashing at each slider move.
            self.project = new

    def configure(self, **changes: Any) -> None:
        """Replace some of the settings. An InputError leaves everything as it was."""
        if self.project is not None:
            self.change(settings=replace(self.project.settings, **changes))
            self.revision += 1
            self.notes = ()  # Their Undo would now take this change back too.
            if "fit" in self.jobs and not self.jobs["fit"].busy:
                del self.jobs["fit"]  # Its error, if any, was about the old settings.

    def move_lambda(self, lam: float) -> None:
        """Follow the slider. The settings follow too, so that the result stays up to date."""
        if self.project is not None and self.project.result is not None:
            settings = self.project.settings
            # A lambda means nothing to other data, or to the other method.
            if not self.data_changed and settings.method == self.project.result.settings.method:
                settings = replace(settings, lam=lam)
            self.change(result=self.project.result.at(lam), settings=settings)
            self.revision += 1

    def start(
        self, name: str, work: Callable[[OnStep], Value], on_done: Callable[[Value], None]
    ) -> None:
        """Run `work` in the background, in place of any job of this name."""
        if name in self.jobs:
            self.jobs[name].stop()
        self.jobs[name] = Job(work, on_done)

    def start_fit(self) -> None:
        if self.project is not None:
            work = partial(fit_with, self.project.data, self.project.settings)
            self.notes = ()
            self.start("fit", work, lambda result: self.change(result=result, stability=None))

    def collect(self) -> None:
        """Keep running jobs alive, and take in the values of those that have finished."""
        for job in list(self.jobs.values()):
            job.touch()
            job.collect()


_REGISTRY: Registry[Workspace] = Registry(lambda ws: ws.project is None and not ws.jobs)


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state["workspace"] = recall(_REGISTRY) or Workspace()
    return st.session_state["workspace"]


def keep_workspace() -> None:
    """Call at each run, so that the work outlives a reload of the browser."""
    remember(_REGISTRY, workspace())
