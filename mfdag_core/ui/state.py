"""One visitor's work: the single home for state that outlives a page."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import streamlit as st

from mfdag_core.data.categories import Categories
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.preparation import Groups
from mfdag_core.data.truth import Truth
from mfdag_core.fitting import fit_with
from mfdag_core.methods.multifun.recording import Recording
from mfdag_core.methods.multifun.solution import drop_recomputable, solution_of
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.project import (
    APP_DEFAULTS,
    Period,
    Project,
    in_units_of,
    prepared,
    recommended_lambda,
)
from mfdag_core.result import Result
from mfdag_core.serving import OPTIONS, Registry, fit_bytes
from mfdag_core.settings import Settings
from mfdag_core.ui.carry_over import carried, for_new_data, left_behind, same_study
from mfdag_core.ui.history import History
from mfdag_core.ui.jobs import Job
from mfdag_core.ui.routes import go_to
from mfdag_core.ui.visitors import recall, remember

Value = TypeVar("Value")

RECOMPUTABLE = ("path_frames", "using_memo")
"""The keys of `Workspace.extras` that may vanish at any time."""


@dataclass
class Workspace:
    project: Project | None = None
    jobs: dict[str, Job[Any]] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    """What single pages keep, such as a study's runs."""
    revision: int = 0
    """Rises when settings change behind the widgets' backs. Widget keys include it."""
    history: History = field(default_factory=History)
    recording: Recording | None = None
    """Of the fit in `jobs`, while it runs or once it was stopped."""
    last_fit: tuple[object, float] = (None, 0.0)
    """Its kind and its seconds: a fit of the same kind takes about as long."""
    notes: tuple[str, ...] = ()
    """What the last change of data or nodes did to the settings."""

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

    def open(self, project: Project, notes: Sequence[str] = (), label: str | None = None) -> None:
        """Replace the work, ending the jobs that belonged to the old one. It can be undone."""
        if "fit" in self.jobs and self.jobs["fit"].busy:
            notes = [*notes, "The running fit was stopped: it was for the earlier data."]
        self._end_jobs()
        if self.project is not None:
            self.history.record(label or f"Open {project.label or 'data'}", self.project, project)
        self.project, self.notes = project, tuple(notes)

    def undo(self) -> None:
        self._travel(self.history.undo)

    def redo(self) -> None:
        self._travel(self.history.redo)

    def _travel(self, move: Callable[[Project], Project]) -> None:
        self._end_jobs()
        if self.project is not None:
            self.project, self.notes = move(self.project), ()

    def _end_jobs(self) -> None:
        """What they have finished is kept."""
        for name in [name for name in self.jobs if name != "study"]:
            job = self.jobs.pop(name)
            job.collect()
            job.stop()
        self.revision += 1

    def use_data(
        self,
        data: Dataset,
        label: str,
        truth: Truth | None = None,
        settings: Settings | None = None,
    ) -> None:
        """Take new data. The result stays, and without `settings` so do those that still apply."""
        old = self.project or Project(source=data, settings=APP_DEFAULTS)
        notes: list[str] = []
        if settings is None:
            settings, notes = for_new_data(old, data)
        new = Project(source=data, label=label, truth=truth, settings=settings)
        new = replace(new, result=old.result, stability=old.stability, pinned=old.pinned)
        positions = old.positions if truth is None and same_study(old, data) else {}
        new = replace(new, positions=positions, min_present=old.min_present)
        self.open(new, [*notes, *left_behind(old, new)])

    def prepare(self, label: str, /, **changes: Any) -> None:
        """Change how the data is prepared. An InputError leaves everything as it was."""
        if (old := self.project) is not None:
            new = prepared(old, **changes)
            settings, notes = carried(old.settings, new.data)
            self.open(new.changed(settings=settings), notes, label)

    def regroup(self, groups: Groups | None) -> None:
        self.prepare("Change the nodes", groups=groups)

    def categorise(self, categories: Categories) -> None:
        self.prepare("Change the categories", categories=categories)

    def change(self, **changes: Any) -> None:
        """Replace some of the project's fields, with no step in the history."""
        if self.project is not None:
            self.project = self.project.changed(**changes)

    def edit(self, label: str, /, **changes: Any) -> None:
        """The same as one step that can be undone. `label` says what it does, as plain text."""
        if (old := self.project) is not None:
            self.project = old.changed(**changes)
            if self.project is not old:
                self.history.record(label, old, self.project)

    def configure(self, label: str = "Change the model", /, **changes: Any) -> None:
        """Replace some of the settings. An InputError leaves everything as it was."""
        if self.project is not None:
            self.edit(label, settings=replace(self.project.settings, **changes))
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
                automatic = lam == recommended_lambda(self.project.result)
                settings = replace(settings, lam=None if automatic else lam)
            self.change(result=self.project.result.at(lam), settings=settings)
            self.revision += 1

    def start(
        self,
        name: str,
        work: Callable[[OnStep], Value | Iterator[Value]],
        on_done: Callable[[Value], None],
    ) -> None:
        """Run `work` in the background, in place of any job of this name."""
        if name in self.jobs:
            self.jobs[name].stop()
        self.jobs[name] = Job(work, on_done)

    def start_fit(self) -> None:
        self._start_fit(None)

    def compare_periods(self, shown: Period, pinned: Period) -> None:
        """Fit two stretches of the data alike. The first is the result, and the other is pinned."""
        if self.project is not None:
            other = self.project.changed(period=pinned).data
            self.prepare("Compare two stretches", period=shown)
            self._start_fit(other)

    def _start_fit(self, to_pin: Dataset | None) -> None:
        if self.project is None:
            return
        data, settings, recording = self.project.data, self.project.settings, Recording()

        def work(on_step: OnStep) -> dict[str, Result]:
            fits = {"result": _recommended_fit(data, settings, recording, on_step)}
            if to_pin is not None:
                # At another method or lambda, the graphs would differ for that reason alone.
                alike = replace(settings, method=fits["result"].method, lam=fits["result"].lam)
                fits["pinned"] = _recommended_fit(to_pin, alike, None, on_step)
            return fits

        self.recording, self.notes = recording, ()
        self.start("fit", work, self._take_fit)
        kind, seconds = self.last_fit
        self.jobs["fit"].expected = seconds if kind == _kind_of_fit(data, settings) else 0.0

    def _take_fit(self, fits: dict[str, Result]) -> None:
        if job := self.jobs.get("fit"):
            self.last_fit = _kind_of_fit(fits["result"].data, fits["result"].settings), job.seconds
        if (old := self.project) is not None:
            # Units may have been typed while the fit ran.
            named = {name: in_units_of(old.data, result) for name, result in fits.items()}
            self.project = old.changed(**named, stability=None)
            self.history.record_fit(old, self.project)

    def collect(self) -> None:
        """Keep running jobs alive, and take in the values of those that have finished."""
        for job in list(self.jobs.values()):
            job.touch()
            job.collect()

    @property
    def empty(self) -> bool:
        uploaded = getattr(self.extras.get("upload"), "files", None)
        return self.project is None and not self.jobs and not uploaded

    @property
    def busy(self) -> bool:
        return any(job.running for job in list(self.jobs.values()))

    def drop_recomputable(self, spare_shown: bool) -> None:
        """For the server, when memory is short. It may call from any thread."""
        steps = [*self.history.past, *self.history.future]
        projects = filter(None, [self.project, *(step.project for step in steps)])
        results = (result for p in projects for result in (p.result, p.pinned) if result)
        drop_recomputable(results, self.result if spare_shown else None)
        for name in () if spare_shown else RECOMPUTABLE:
            self.extras.pop(name, None)

    def drop_history(self) -> None:
        self.history = History()


def _kind_of_fit(data: Dataset, settings: Settings) -> object:
    return data.names, data.n_samples, settings.method


def _recommended_fit(
    data: Dataset, settings: Settings, recording: Recording | None, on_step: OnStep
) -> Result:
    with REGISTRY.room_for(fit_bytes(data, settings), on_step):
        result = fit_with(data, settings, on_step, recording)
        if settings.lam is None and result.lam != recommended_lambda(result):
            result = result.at(recommended_lambda(result))
            solution_of(result, Monitor(on_step, recording))
    return result


REGISTRY: Registry[Workspace] = Registry()


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        known = recall(REGISTRY)
        st.session_state["workspace"] = ws = known or Workspace(OPTIONS.project)
        if known is None and ws.project is not None:
            go_to("graph" if ws.result else "data")
    return st.session_state["workspace"]


def keep_workspace() -> None:
    """Call at each run, so that the work outlives a reload of the browser."""
    remember(REGISTRY, workspace())
