"""The Fit page: start a fit, watch it, and see how it ended."""

from collections.abc import Mapping

import streamlit as st

from mfdag_core.errors import counted
from mfdag_core.experiments.recovery import LAMBDA
from mfdag_core.figures.labels import span
from mfdag_core.glossary import GLOSSARY
from mfdag_core.methods import METHODS
from mfdag_core.methods.multifun.paper import PAPER
from mfdag_core.methods.multifun.solution import parameters_of
from mfdag_core.project import Project
from mfdag_core.result import Result
from mfdag_core.ui.fit_page.player import start_em, watch
from mfdag_core.ui.fit_page.replay import least_progress
from mfdag_core.ui.routes import go_to, link
from mfdag_core.ui.state import EM_JOB, Workspace
from mfdag_core.ui.text import safe
from mfdag_core.ui.widgets import job_progress, need_project, out_of_date_note

# As tall as the progress bar, so that the player does not jump when the fit ends.
_STEADY = "<style>.st-key-fit_status { min-height: 47px; justify-content: center; }</style>"


def fit_page(ws: Workspace) -> None:
    project = need_project(ws)
    job, result, busy = ws.jobs.get("fit"), project.result, ws.is_fitting
    current = result is not None and not project.out_of_date
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(_described(project), width="stretch")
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
    shown = None if busy or (job and job.stopped) else result
    if shown is not None:
        start_em(ws, shown)
    with st.container(key="fit_status"):  # One slot whatever it holds, so the player plays on.
        st.html(_STEADY)
        if not job_progress(ws, "fit"):
            _status(ws, project)
    watch(ws, project)
    if shown is not None:
        _choices(shown)


def _status(ws: Workspace, project: Project) -> None:
    job, result = ws.jobs.get("fit"), project.result
    if job is not None and job.error:
        link("data", "The Data page shows any faults in the data")
    if job is not None and job.stopped:
        kept = " The previous result is kept, on the other pages." if result is not None else ""
        st.info(f"The fit was stopped.{kept}", icon=":material/stop:")
        return
    if job is None and result is None:
        st.caption("The fit runs in the background, so you can look at other pages meanwhile.")
    out_of_date_note(ws)
    if result is None or job_progress(ws, EM_JOB):
        return
    if (em := ws.jobs.get(EM_JOB)) is not None and (em.stopped or em.error):
        st.button("Run EM on this graph", "start_em", on_click=start_em, args=(ws, result, True))
    else:
        _outcome(ws, result)


def _described(project: Project) -> str:
    """The method, and the settings that are not at their defaults."""
    settings = project.settings
    constraints, k, lag = settings.constraints, settings.k, settings.max_lag
    method = METHODS.get(settings.method)
    said = {
        f"**{method.wording.title if method else 'Automatic method'}**": True,
        f"{settings.noise} noise": settings.noise != "auto",
        "K per node" if isinstance(k, Mapping) else f"K = {k}": k is not None,
        f"lambda = {settings.lam or 0:g}": settings.lam is not None,
        safe(f"delays up to {span(project.data, lag or 0)}"): lag is not None,
        "background left in": not settings.background,
        f"{'a' if settings.hidden_driver else 'no'} hidden driver": settings.hidden_driver
        is not None,
        "cold start": settings.start == "cold",
        "same units": settings.same_units,
    }
    parts = [text for text, holds in said.items() if holds]
    counts = {
        "logged node": settings.log,
        "tier": constraints.tiers,
        "forbidden edge": constraints.forbidden,
        "required edge": constraints.required,
    }
    parts += [counted(len(items), noun) for noun, items in counts.items() if items]
    return " · ".join(parts)


def _outcome(ws: Workspace, result: Result) -> None:
    with st.spinner("Fitting the paper's model at this lambda"):
        history = result.history
    if not result.converged:
        st.warning(
            f"EM did not converge within {counted(result.settings.max_iter, 'iteration')}. Raise "
            "the limit on the Model page, under Rarely needed.",
            icon=":material/warning:",
        )
    cold = result.settings.start == "cold"
    said = [f":green[:material/check:] EM converged after {counted(len(history), 'iteration')}."]
    said = [result.wording.paper_model, *said * result.converged, _how_it_started(result)]
    why = f"{result.reason}  \n" * (result.method != result.settings.method)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(why + " ".join(said).strip(), width="stretch")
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


def _how_it_started(result: Result) -> str:
    if result.settings.start == "cold":
        return "It started from random bases and C = 0."
    objective = result.history.objective
    if objective.max() - objective.min() < least_progress(parameters_of(result).layout):
        return "It started near its optimum, so it had little left to do."
    return "It started warm, from principal components."


def _start_cold(ws: Workspace) -> None:
    """At one lambda: a sweep would start cold eight times."""
    if (project := ws.project) is not None:
        result = project.result
        lam = result.lam if result is not None and result.method == PAPER else LAMBDA
        ws.configure("Start cold", method="paper", start="cold", noise="auto", lam=lam)
        ws.start_fit()


def _choices(result: Result) -> None:
    row = st.container(horizontal=True)
    row.metric("Method", result.wording.title, help=result.reason, width="content")
    row.space("small")
    row.metric("Edges", len(result.links), help=GLOSSARY["edge"])
    row.metric("Lambda", f"{result.lam:.3g}", help=f"{GLOSSARY['lambda']} Slide it on the graph.")
    if not result.answers_from_paper:
        return
    low, high = min(result.k.values()), max(result.k.values())
    row.metric("Noise", result.noise.capitalize(), help="Equal for all nodes, or free for each.")
    row.metric("K", str(low) if low == high else f"{low} to {high}", help=GLOSSARY["shape"])
    if low < high:
        with st.expander("K of each node"):
            st.text(", ".join(f"{name}: {size}" for name, size in result.k.items()))
