"""One visitor's work: the single home for state that outlives a page."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import streamlit as st

from mfdag_core.fitting.fit import fit_with
from mfdag_core.fitting.result import Result
from mfdag_core.progress import OnStep
from mfdag_core.project import Project
from mfdag_core.ui.jobs import Job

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

    @property
    def result(self) -> Result | None:
        """At the lambda chosen on the slider."""
        return self.project.result if self.project else None

    def open(self, project: Project) -> None:
        """Replace the work, ending the jobs that belonged to the old one."""
        for name in [name for name in self.jobs if name != "study"]:
            self.jobs.pop(name).stop()
        self.project = project
        self.revision += 1

    def change(self, **changes: Any) -> None:
        """Replace some of the project's fields."""
        if self.project is not None:
            self.project = replace(self.project, **changes)

    def move_lambda(self, lam: float) -> None:
        """Follow the slider. The settings follow too, so that the result stays up to date."""
        if self.project is not None and self.project.result is not None:
            settings = replace(self.project.settings, lam=lam)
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
            self.start("fit", work, lambda result: self.change(result=result, stability=None))

    def collect(self) -> None:
        """Keep running jobs alive, and take in the values of those that have finished."""
        for job in list(self.jobs.values()):
            job.touch()
            job.collect()


def workspace() -> Workspace:
    return st.session_state.setdefault("workspace", Workspace())
