"""The Fit page: start a fit, watch it, and see how it ended."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from mfdag_core.errors import counted
from mfdag_core.figures.convergence import distance_history, graph_sketch, objective_history
from mfdag_core.fitting.result import Result
from mfdag_core.settings import Settings
from mfdag_core.ui.jobs import Job
from mfdag_core.ui.model_page.functions import unusable_functions
from mfdag_core.ui.routes import go_to, link
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import message
from mfdag_core.ui.widgets import chart, job_progress, need_project, out_of_date_note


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
    with st.container():
        if job_progress(ws, "fit", partial(_live, project.data.names)):
            return
        unusable_functions(ws, project)
        if job is not None and job.stopped:
            kept = " The previous result is kept." if result is not None else ""
            st.info(f"The fit was stopped.{kept}", icon=":material/stop:")
        elif job is None and result is None:
            st.caption("The fit runs in the background, so you can look at other pages meanwhile.")
        out_of_date_note(ws)
    if result is not None:
        _outcome(result)


def _described(settings: Settings) -> str:
    constraints, k = settings.constraints, settings.k
    parts = [
        "**Search**" if settings.method == "search" else "**The paper's method**",
        "equal noise" if settings.method == "paper" else f"{settings.noise} noise",
        "K per node" if isinstance(k, Mapping) else f"K = {k or 'auto'}",
        "lambda = " + ("auto" if settings.lam is None else f"{settings.lam:g}"),
    ]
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


def _live(names: Sequence[str], job: Job[Any]) -> None:
    steps, edges = list(job.iterations), job.step.edges
    steps = steps[-(steps[-1].iteration or 1) :] if steps else []  # The EM run now under way.
    _plots(
        graph_sketch(names, edges, (), f"The graph so far: {counted(len(edges), 'edge')}"),
        [step.objective for step in steps if step.objective is not None],
        [step.distance for step in steps if step.distance is not None],
        "live",
    )


def _plots(graph: go.Figure, objectives: list[float], distances: list[float], key: str) -> None:
    first, second, third = st.columns([4, 3, 3])
    with first:
        chart(graph, f"{key}_graph")
    if not objectives:
        second.caption("The objective and D appear here once EM has begun.")
        return
    with second:
        chart(objective_history(objectives), f"{key}_objective")
    with third:
        chart(distance_history(distances), f"{key}_distance")


def _outcome(result: Result) -> None:
    with st.spinner("Refining by EM at this lambda"):
        history = result.history
    if result.converged:
        st.success(
            f"EM converged after {counted(len(history), 'iteration')}.", icon=":material/check:"
        )
    else:
        st.warning(
            f"EM did not converge within {counted(result.settings.max_iter, 'iteration')}. Raise "
            "the limit on the Model page, under Rarely needed.",
            icon=":material/warning:",
        )
    for notice in result.notices:
        message("info", notice)

    low, high = min(result.k.values()), max(result.k.values())
    edges, lam, noise, k = st.columns(4)
    edges.metric("Edges", len(result.links), help="Arrows in the graph at this lambda.")
    lam.metric(
        "Lambda", f"{result.lam:.3g}", help="Larger keeps fewer edges. Slide it on the Graph page."
    )
    noise.metric("Noise", result.noise.capitalize(), help="Equal for all nodes, or free for each.")
    k.metric("K", str(low) if low == high else f"{low} to {high}", help="Basic shapes per curve.")

    links = zip(result.pairs, result.links, strict=True)
    certain = {pair for pair, edge in links if edge.direction.certain}
    title = "The graph" + (
        " (dotted: direction uncertain)" if len(certain) < len(result.links) else ""
    )
    sketch = graph_sketch(result.data.names, result.pairs, certain, title)
    _plots(sketch, history["objective"].tolist(), history["distance"].tolist(), "fit")
    if low < high:
        with st.expander("K of each node"):
            st.text(", ".join(f"{name}: {size}" for name, size in result.k.items()))
