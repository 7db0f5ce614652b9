"""The Checks tab: doubtful assumptions, each with its remedy, in one click where there is one."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from mfdag_core.analysis.diagnostics import Diagnostic, diagnose
from mfdag_core.analysis.stability import usual_block
from mfdag_core.ui.data_check import data_check, faults_of
from mfdag_core.ui.graph.edits import refit
from mfdag_core.ui.graph.memory import TAB, Scene
from mfdag_core.ui.graph.stability import start_stability
from mfdag_core.ui.text import message
from mfdag_core.ui.widgets import need_project

_TITLES = {
    "basis": "K may be too small",
    "convergence": "EM did not converge",
    "equal_noise": "The noise is not equal",
    "hidden_cause": "A cause may be missing",
    "samples": "Few samples",
    "serial": "Samples are not independent",
    "skew": "Skewed values",
}


def checks_tab(scene: Scene) -> None:
    result, notes = scene.result, scene.memory.notes
    warnings, _ = counts_of(scene)
    if notes.checked is not None and notes.checked.lam != result.lam:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"These checks were made at lambda {notes.checked.lam:g}.", width="content")
            st.button("Check at this lambda", key="check_again", on_click=_check, args=(scene,))
    st.text(result.reason)
    for notice in result.notices:
        message("info", notice)
    data_check(scene.ws, need_project(scene.ws), refit=True)
    if not warnings:
        st.success("No check found a problem. That does not rule out a cause you did not measure.")
    for diagnostic in notes.diagnostics:
        if not diagnostic.mends_graph:
            message("info", f"{diagnostic.finding} {diagnostic.remedy}")
            continue
        with st.container(border=True, gap="xsmall"):
            st.markdown(f":orange[:material/warning:] **{_TITLES.get(diagnostic.kind, 'Note')}**")
            st.text(f"{diagnostic.finding} {diagnostic.remedy}")
            if (remedy := _remedy(scene, diagnostic)) is not None:
                st.button(remedy[0], key=f"remedy_{diagnostic.kind}", on_click=remedy[1])


def counts_of(scene: Scene) -> tuple[int, int]:
    """Warnings and notes. The checks run here, once a fit, so no graph is shown without them."""
    if scene.memory.notes.checked is None:
        _check(scene)
    grave = [check.mends_graph for check in scene.memory.notes.diagnostics]
    faults = faults_of(need_project(scene.ws))
    return grave.count(True) + len(faults), grave.count(False) + len(scene.result.notices)


def _check(scene: Scene) -> None:
    notes = scene.memory.notes
    notes.checked, notes.diagnostics = scene.result, diagnose(scene.result)


def _remedy(scene: Scene, diagnostic: Diagnostic) -> tuple[str, Callable[[], None]] | None:
    """A button's label, and what it does."""
    result, project = scene.result, scene.ws.project
    if project is None or scene.ws.data_changed:
        return None
    settings, nodes, fit = project.settings, diagnostic.nodes, partial(refit, scene)
    match diagnostic.kind:
        case "skew":
            log = tuple(dict.fromkeys([*settings.log, *nodes]))
            return "Take logs and refit", partial(fit, "Take logs", log=log)
        case "basis":
            most = {node.name: max(len(node.times) - 1, 1) for node in result.data.nodes}
            k = result.k | {name: min(result.k[name] + 2, most[name]) for name in nodes}
            return ("Raise K and refit", partial(fit, "Raise K", k=k)) if k != result.k else None
        case "equal_noise":
            # The methods' lambdas are on different scales.
            method = "auto" if settings.method == "paper" else settings.method
            free = partial(
                fit, "Free the noise", method=method, start="warm", noise="free", lam=None
            )
            return "Refit with free noise", free
        case "convergence":
            limit = 4 * result.settings.max_iter
            return f"Refit with up to {limit} iterations", partial(
                fit, "Iterate longer", max_iter=limit
            )
        case "serial":
            block = usual_block(result.data.n_samples)
            return f"Check stability in blocks of {block}", partial(_resample, scene, block)
        case "samples":
            return "Check stability", partial(_resample, scene, 1)
    return None


def _resample(scene: Scene, block: int) -> None:
    start_stability(scene, block=block)
    st.session_state[TAB] = "Stability"
