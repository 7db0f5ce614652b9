"""The Fit page: start a fit, watch it, and see how it ended."""

from collections.abc import Mapping

import streamlit as st

from mfdag_core.errors import counted
from mfdag_core.fitting.result import Result
from mfdag_core.project import Project
from mfdag_core.replay.story import least_progress
from mfdag_core.settings import Settings
from mfdag_core.studies.recovery import LAMBDA
from mfdag_core.ui.fit_page.watch import watch
from mfdag_core.ui.model_page.functions import unusable_functions
from mfdag_core.ui.routes import go_to, link
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import message
from mfdag_core.ui.widgets import job_progress, need_project, out_of_date_note

_METHODS = {
    "auto": "Automatic method",
    "search": "Search",
    "lagged": "Lagged method",
    "paper": "The paper's method",
}
# As tall as the progress bar, so that the player does not jump when the fit ends.
_STEADY = "<style>.st-key-fit_status { min-height: 47px; justify-content: center; }</style>"


def fit_page(ws: Workspace) -> None:
    project = need_project(ws)
    job, result = ws.jobs.get("fit"), project.result
    busy = job is not None and job.busy
    current = result is not None and not project.out_of_date
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(_described(project.settings), width="stretch")
        link("model", "Change")
        st.button(
            "Fit" if result is None else "Fit again",
            key="fit",
            type="secondary" if current else "primary",
            icon=":material/play_arrow:",
            disabled=busy,
            on_click=ws.start_fit,
        )
        if current and not busy and st.button("See the graph", key="to_graph", type="primary"):
            go_to("graph")
    with st.container(key="fit_status"):  # One slot whatever it holds, so the player plays on.
        st.html(_STEADY)
        if not job_progress(ws, "fit"):
            _status(ws, project)
    watch(ws, project)
    if result is not None and not busy and not (job and job.stopped):
        _choices(result)


def _status(ws: Workspace, project: Project) -> None:
    job, result = ws.jobs.get("fit"), project.result
    unusable_functions(ws, project)
    if job is not None and job.stopped:
        kept = " The previous result is kept, on the other pages." if result is not None else ""
        st.info(f"The fit was stopped.{kept}", icon=":material/stop:")
        return
    if job is None and result is None:
        st.caption("The fit runs in the background, so you can look at other pages meanwhile.")
    out_of_date_note(ws)
    if result is not None:
        _outcome(ws, result)


def _described(settings: Settings) -> str:
    constraints, k = settings.constraints, settings.k
    parts = [
        f"**{_METHODS[settings.method]}**",
        "equal noise" if settings.method == "paper" else f"{settings.noise} noise",
        "K per node" if isinstance(k, Mapping) else f"K = {k or 'auto'}",
        "lambda = " + ("auto" if settings.lam is None else f"{settings.lam:g}"),
    ]
    if settings.start == "cold":
        parts.append("cold start")
    if settings.same_units:
        parts.append("same units")
    counts = {
        "logged node": settings.log,
        "tier": constraints.tiers,
        "forbidden edge": constraints.forbidden,
        "required edge": constraints.required,
    }
    parts += [counted(len(items), noun) for noun, items in counts.items() if items]
    return " · ".join(parts)


def _outcome(ws: Workspace, result: Result) -> None:
    with st.spinner("Refining by EM at this lambda"):
        history = result.history
    if not result.converged:
        st.warning(
            f"EM did not converge within {counted(result.settings.max_iter, 'iteration')}. Raise "
            "the limit on the Model page, under Rarely needed.",
            icon=":material/warning:",
        )
    cold = result.settings.start == "cold"
    said = [f":green[:material/check:] EM converged after {counted(len(history), 'iteration')}."]
    said = [*said * result.converged, _how_it_started(result)]
    why = f"{result.reason}  \n" * (result.method != result.settings.method)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(why + " ".join(said), width="stretch")
        if not cold:
            st.button(
                "Watch a cold start",
                key="start_cold",
                icon=":material/ac_unit:",
                help="Fits again by the paper's method, from random bases and C = 0. That is "
                "slower, and needs comparable units. Undo brings this result back.",
                on_click=_start_cold,
                args=(ws,),
            )
    for notice in result.notices:
        message("info", notice)


def _how_it_started(result: Result) -> str:
    if result.settings.start == "cold":
        return "It started from random bases and C = 0."
    objective = result.history.objective
    if objective.max() - objective.min() < least_progress(result.model.layout):
        return "It started near its optimum, so it had little left to do."
    return "It started warm, from principal components."


def _start_cold(ws: Workspace) -> None:
    """At one lambda: a sweep would start cold eight times."""
    if (project := ws.project) is not None:
        paper = project.result is not None and project.result.method == "paper"
        lam = project.result.lam if project.result is not None and paper else LAMBDA
        ws.configure("Start cold", method="paper", start="cold", noise="auto", lam=lam)
        ws.start_fit()


def _choices(result: Result) -> None:
    low, high = min(result.k.values()), max(result.k.values())
    row = st.container(horizontal=True)
    row.metric("Method", result.method.capitalize(), help=result.reason)
    row.metric("Edges", len(result.links), help="Arrows in the graph at this lambda.")
    row.metric(
        "Lambda", f"{result.lam:.3g}", help="Larger keeps fewer edges. Slide it on the Graph page."
    )
    row.metric("Noise", result.noise.capitalize(), help="Equal for all nodes, or free for each.")
    row.metric("K", str(low) if low == high else f"{low} to {high}", help="Basic shapes per curve.")
    if low < high:
        with st.expander("K of each node"):
            st.text(", ".join(f"{name}: {size}" for name, size in result.k.items()))
