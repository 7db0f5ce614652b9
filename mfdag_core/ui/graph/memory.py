"""What the Graph page keeps between runs, and the background work that fills it in."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

import streamlit as st

from mfdag_core.arrays import Floats, Ints, Pair
from mfdag_core.data.truth import Truth
from mfdag_core.figures.positions import AS_FITTED, DrawOptions
from mfdag_core.interface.method import Diagnostic
from mfdag_core.methods.multifun.checks import cross_validate
from mfdag_core.progress import OnStep
from mfdag_core.project import truth_for_result
from mfdag_core.result import Result
from mfdag_core.ui.state import Workspace

Value = TypeVar("Value")

PATH_JOB, ERRORS_JOB, STABILITY_JOB = "lambda_path", "cross_validation", "stability"
LINKS_JOB, GROUPS_JOB, CHECKS_JOB = "link_tests", "group_tests", "checks"
TAB = "graph_tab"
"""The key of the tabs under the graph."""


@dataclass(frozen=True)
class Selection:
    pair: Pair
    place: str
    """graph or table: the edge's panel opens beside the click."""
    lam: float
    """At the click. Its effect is worth an EM run there, but not wherever the slider goes next."""


@dataclass
class Notes:
    """About one fit, whatever its lambda."""

    identity: object
    about: tuple[tuple[str, ...], tuple[str, ...]]
    """Its nodes and its samples."""
    errors: dict[float, float] = field(default_factory=dict)
    """Cross-validated, by lambda."""
    diagnostics: dict[Hashable, list[Diagnostic]] = field(default_factory=dict)
    """For each graph that was checked."""
    replaced: tuple[Pair, ...] | None = None
    """The edges of the fit that was on show before, if it had the same samples and nodes."""
    resampling: tuple[int, int] | None = None
    """The number of resamples and the block length last asked for."""


@dataclass
class Memory:
    notes: Notes
    selection: Selection | None = None
    shown: tuple[Pair, ...] = ()
    """The edges at the last run."""
    refusal: str | None = None
    """Why the last change was not made. It is shown once."""
    opened: str | None = None
    """The key of what the last click opened. It may be out of sight, and is scrolled to once."""


@dataclass(frozen=True)
class Scene:
    """What every part of the page needs in one run."""

    ws: Workspace
    result: Result
    truth: Truth | None
    memory: Memory

    def select(self, pair: Pair | None, place: str = "graph") -> None:
        lam = (self.ws.result or self.result).lam
        self.memory.selection = None if pair is None else Selection(pair, place, lam)
        if pair is not None or place == "graph":  # In a narrow window, one hides the other.
            self.memory.opened = "view_of_graph" if pair is None else "edge_panel"

    def open_tab(self, name: str) -> None:
        st.session_state[TAB], self.memory.opened = name, TAB

    @property
    def options(self) -> DrawOptions:
        return self.ws.project.draw_options if self.ws.project else AS_FITTED

    @property
    def counts(self) -> Ints | None:
        """(P, P): the resamples that have each edge, if this lambda was resampled."""
        return self.options.counts(self.result)

    @property
    def n_resamples(self) -> int:
        stability = self.options.stability
        return stability.n_resamples if stability else 0

    def start(
        self,
        name: str,
        work: Callable[[OnStep], Value | Iterator[Value]],
        on_done: Callable[[Value], None],
    ) -> None:
        """A job about this fit. Its value is dropped if another fit has arrived meanwhile."""

        def finish(value: Value) -> None:
            if self.ws.result is not None and self.ws.result.identity is self.result.identity:
                on_done(value)

        self.ws.start(name, work, finish)


def scene_of(ws: Workspace, result: Result) -> Scene:
    """Also notices a new fit, and ends the work on the old one."""
    about = result.data.names, result.data.samples
    memory: Memory = ws.extras.setdefault("graph", Memory(Notes(result.identity, about)))
    if memory.notes.identity is not result.identity:
        ws.end(PATH_JOB, ERRORS_JOB, STABILITY_JOB, LINKS_JOB, GROUPS_JOB, CHECKS_JOB)
        alike = memory.notes.about == about
        memory.notes = Notes(result.identity, about, replaced=memory.shown if alike else None)
        memory.selection = memory.selection if alike else None
        if (selection := memory.selection) is not None:
            turned = selection.pair[1], selection.pair[0]
            pair = turned if turned in result.pairs else selection.pair
            memory.selection = Selection(pair, selection.place, result.lam)
    memory.shown = result.pairs
    return Scene(ws, result, truth_for_result(ws.project) if ws.project else None, memory)


def path_complete(result: Result) -> bool:
    """The paper's method, given a lambda, has fitted no other at first."""
    known = {stop.lam for stop in result.outcome.stops}
    return known >= set(result.fitted_by.grid)


def start_missing_path(scene: Scene) -> None:
    """Once a fit. A stopped job stays stopped."""
    if not path_complete(scene.result) and PATH_JOB not in scene.ws.jobs:
        start_path(scene)


def start_path(scene: Scene) -> None:
    def extend(wider: Result) -> None:
        scene.ws.change(result=replace(scene.ws.result or wider, outcome=wider.outcome))

    scene.start(PATH_JOB, lambda on_step: scene.result.with_stops(on_step=on_step), extend)


def start_errors(scene: Scene) -> None:
    result, notes = scene.result, scene.memory.notes

    def keep(errors: Floats) -> None:
        lams = [stop.lam for stop in result.outcome.stops]
        notes.errors = dict(zip(lams, errors.tolist(), strict=True))

    scene.start(ERRORS_JOB, lambda on_step: cross_validate(result, on_step), keep)
