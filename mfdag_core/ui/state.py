"""One visitor's work: the single home for state that outlives a page."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import streamlit as st

from mfdag_core.data.categories import Categories
from mfdag_core.data.dataset import Dataset, fingerprint
from mfdag_core.data.preparation import Groups
from mfdag_core.data.truth import Truth
from mfdag_core.fitting import find_graph
from mfdag_core.methods.multifun.recording import Recording
from mfdag_core.methods.multifun.solution import drop_recomputable
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.project import (
    APP_DEFAULTS,
    Period,
    Project,
    awaits,
    named_as,
    prepared,
    recommended_lambda,
    with_fit,
)
from mfdag_core.result import Result
from mfdag_core.serving import OPTIONS, Registry, fit_bytes
from mfdag_core.settings import Settings
from mfdag_core.ui.carry_over import inherited, with_settings_of
from mfdag_core.ui.history import History, differs
from mfdag_core.ui.jobs import Job
from mfdag_core.ui.routes import go_to
from mfdag_core.ui.visitors import recall, remember

Value = TypeVar("Value")

RECOMPUTABLE = ("path_frames", "using_memo")
"""The keys of `Workspace.extras` that may vanish at any time."""
EM_JOB = "EM"
"""Runs the paper's model for the Fit page, on a graph that came without it."""


@dataclass
class Workspace:
    project: Project | None = None
    jobs: dict[str, Job[Any]] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    """What single pages keep, such as a study's runs."""
    revision: int = 0
    """Rises when settings change behind the widgets' backs. Widget keys include it."""
    history: History = field(default_factory=History)
    watched: tuple[Recording, Settings] | None = None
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
        return self.project is not None and self.project.data_changed

    @property
    def is_fitting(self) -> bool:
        return "fit" in self.jobs and self.jobs["fit"].busy

    def open(self, project: Project, notes: Sequence[str] = (), label: str | None = None) -> None:
        """Replace the work, ending the jobs that belonged to the old one. It can be undone."""
        self.collect()
        self.revision += 1
        if self.project is not None and not differs(self.project, project):
            return
        if self.is_fitting:
            notes = [*notes, "The running fit was stopped: it was for the earlier data."]
        self._end_jobs()
        if self.project is not None:
            self.history.record(label or f"Open {project.label or 'data'}", self.project)
        self.project, self.notes = project, tuple(notes)

    def undo(self) -> None:
        self._travel(self.history.undo)

    def redo(self) -> None:
        self._travel(self.history.redo)

    def _travel(self, move: Callable[[Project], Project]) -> None:
        """Jobs go on if the step leaves what they work on alone, as a move of lambda does."""
        self.collect()
        if (old := self.project) is not None:
            new = self.project = move(old)
            if _work_of(new) != _work_of(old):
                self._end_jobs()
            self.notes = ()
            self.revision += 1

    def _end_jobs(self) -> None:
        self.end(*self.jobs.keys() - {"study"})

    def end(self, *names: str) -> None:
        """Stop and forget those of these jobs that exist."""
        for name in self.jobs.keys() & {*names}:
            self.jobs.pop(name).stop()

    def use_data(
        self,
        data: Dataset,
        label: str,
        truth: Truth | None = None,
        settings: Settings | None = None,
    ) -> None:
        """Take new data. The result stays, and without `settings` so do the choices that apply."""
        self.collect()
        new = Project(source=data, label=label, truth=truth, settings=settings or APP_DEFAULTS)
        notes: list[str] = []
        if (old := self.project) is not None:
            if settings is None:
                new, notes = inherited(old, new)
            earlier = old.result_label if old.result and old.result_label != label else None
            kept = ("result", "stability", "pinned", "min_present")
            new = new.changed(fitted_label=earlier, **{name: getattr(old, name) for name in kept})
        self.open(new, notes)

    def prepare(self, label: str, /, **changes: Any) -> None:
        """Change how the data is prepared. An InputError leaves everything as it was."""
        self.collect()
        if (old := self.project) is not None:
            self.open(*with_settings_of(old, prepared(old, **changes)), label)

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
        if (old := self.project) is not None and differs(old, new := old.changed(**changes)):
            self.project, self.notes = new, ()  # Their Undo would now take this change back.
            self.history.record(label, old)

    def configure(self, label: str = "Change the model", /, **changes: Any) -> None:
        """Replace some of the settings. An InputError leaves everything as it was."""
        if self.project is not None:
            self.edit(label, settings=replace(self.project.settings, **changes))
            self.revision += 1
            if not self.is_fitting:
                self.jobs.pop("fit", None)  # Its error, if any, was about the old settings.

    def move_lambda(self, lam: float) -> None:
        """Follow the slider. The settings follow too, so that the result stays up to date."""
        if (old := self.project) is None or (result := old.result) is None or lam == result.lam:
            return
        settings = old.settings
        # A lambda means nothing to other data, or to another method.
        same_method = settings.method in (result.settings.method, result.method)
        if same_method and not self.data_changed:
            settings = replace(settings, lam=None if lam == recommended_lambda(result) else lam)
        self.project, self.notes = old.changed(result=result.at(lam), settings=settings), ()
        self.history.record_move("Move lambda", old)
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
        data, settings, earlier = self.project.data, self.project.settings, self.result
        recording = Recording()

        def work(on_step: OnStep) -> tuple[Result, Result | None]:
            result = _recommended_fit(data, settings, on_step, recording, earlier)
            # At another method or lambda, two graphs would differ for that reason alone.
            alike = replace(settings, method=result.method, lam=result.lam)
            return result, None if to_pin is None else _recommended_fit(to_pin, alike, on_step)

        self.end(EM_JOB)
        self.watched, self.notes = (recording, settings), ()
        self.start("fit", work, self._take_fit)
        kind, seconds = self.last_fit
        self.jobs["fit"].expected = seconds if kind == _kind_of_fit(data, settings) else 0.0

    def _take_fit(self, fits: tuple[Result, Result | None]) -> None:
        result, to_pin = fits
        if job := self.jobs.get("fit"):
            self.last_fit = _kind_of_fit(result.data, result.settings), job.seconds
        if (old := self.project) is None:
            return
        new = with_fit(old, result)
        self.project = new.changed(pinned=named_as(old.data, to_pin)) if to_pin else new
        self.history.record_fit(old, self.project)
        if awaits(self.project, result):  # The lambda chosen meanwhile is a fit of its own.
            self.start_fit()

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


def _work_of(project: Project) -> object:
    fit = project.result and project.result.identity
    return fingerprint(project.data), replace(project.settings, lam=None), fit, project.stability


def _recommended_fit(
    data: Dataset,
    settings: Settings,
    on_step: OnStep,
    recording: Recording | None = None,
    earlier: Result | None = None,
) -> Result:
    """EM runs only if the answers rest on it. Otherwise it waits for a page that shows it."""
    monitor = Monitor(on_step, recording)
    with REGISTRY.room_for(fit_bytes(data, settings), on_step):
        result = find_graph(data, settings, monitor, earlier)
        if settings.lam is None and result.lam != recommended_lambda(result):
            result = result.at(recommended_lambda(result))
        result.fitted_by.prepare(result, monitor)
    return replace(result, recording=recording)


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
