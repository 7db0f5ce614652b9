"""The open data: its size, checks and proposals, and the tabs that show and prepare it."""

from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.data.subjects import study_text
from mfdag_core.demos import DEMOS, is_demo
from mfdag_core.errors import counted, listed
from mfdag_core.figures.data import MOST_NODES, contents, curves_preview, reading_notes
from mfdag_core.figures.labels import period_of, time_title
from mfdag_core.project import Project
from mfdag_core.ui.data_check import data_check, preparation_boxes
from mfdag_core.ui.data_page.columns import categories_question, categories_tab, units_tab
from mfdag_core.ui.data_page.records import continuity, records_tab
from mfdag_core.ui.data_page.subjects import open_proposal, study_question
from mfdag_core.ui.routes import link
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import literal
from mfdag_core.ui.upload import known_graph_panel, reading_notices
from mfdag_core.ui.widgets import change_notes, chart, fit_button


def overview(ws: Workspace, project: Project) -> None:
    data = project.data
    with st.container():  # One slot whatever it holds, so that the tabs are not rebuilt.
        change_notes(ws)
        with st.container(horizontal=True, vertical_alignment="center"):
            with st.container(gap=None):
                st.text(project.label or "Your data")
                st.markdown(f"**{_headline(data)}**")
                st.text(continuity(project))
            link("model", "Choose the model")
            fit_button(ws)
        if ws.data_changed:
            st.caption("The result pages show the earlier data, marked out of date, until you fit.")
        _steps_taken(ws, project)
        data_check(ws, project)
        if proposed := {} if is_demo(project.label) else open_proposal(project):
            study_question(ws, project, proposed)
        preparation_boxes(ws, project, ["subjects", "dropped_column"] * bool(proposed))
        if not (proposed or is_demo(project.label)):
            categories_question(ws, project)
    panels = {
        "Curves": _curves,
        "Records and trials": records_tab,
        "Units": units_tab,
        "Categories": categories_tab,
        "Nodes and gaps": _nodes,
        "Known graph": _known_graph,
    }
    tabs = st.tabs(list(panels), key="data_tab", on_change="rerun")
    for tab, panel in zip(tabs, panels.values(), strict=True):
        if tab.open:
            with tab:
                panel(ws, project)
    reading_notices(reading_notes(data))
    for demo in DEMOS.values():
        if demo.title == project.label:
            st.caption(demo.credit)
    previous = ws.history.past[-1].project if ws.history.past else project
    if previous.source is not project.source and not ws.notes:
        label = f"Back to {literal(previous.label or 'the earlier data')}"
        st.button(label, key="undo", type="tertiary", icon=":material/undo:", on_click=ws.undo)


def _steps_taken(ws: Workspace, project: Project) -> None:
    """Each step that hides or moves readings, with a way to take back that step alone."""
    period = period_of(project.data) if project.period else ""
    mended = dict.fromkeys(node for mend in project.mends for node, _ in mend.members)
    steps = {
        "mends": (f"Mended: {listed(mended)}.", "Back to the values as read", ()),
        "blanks": ("Stuck readings count as gaps.", "Put them back", ()),
        "groups": ("Functions are left out or regrouped.", "Back to the nodes as read", None),
        "period": (f"Only {period} is used.", "Use all of it", None),
        "alignment": ("The trials are aligned.", "Back to the trials as read", None),
    }
    with st.container(gap=None):
        for name, (text, label, plain) in steps.items():
            if getattr(project, name):
                with st.container(horizontal=True, vertical_alignment="center"):
                    st.text(text)
                    back = partial(ws.prepare, label, **{name: plain})
                    st.button(
                        label,
                        f"reset_{name}",
                        icon=":material/undo:",
                        type="tertiary",
                        on_click=back,
                    )


def _nodes(ws: Workspace, project: Project) -> None:
    percent = st.column_config.NumberColumn(format="%.3g%%")
    st.dataframe(summary(project.data), hide_index=True, column_config={"Gaps": percent})
    st.caption("Gaps need no filling in: the fit uses the points that are there.")


def summary(data: Dataset) -> pd.DataFrame:
    titles = {end: time_title(data, end) for end in ("From", "To")}
    return pd.DataFrame([_row(node) for node in data.nodes]).rename(columns=titles)


def _row(node: Node) -> dict[str, object]:
    gaps = np.isnan(node.values)
    return {
        "Node": node.name,
        "Functions": contents(node),
        "Time points": len(node.times),
        "From": node.times[0],
        "To": node.times[-1],
        "Lowest": np.fmin.reduce(node.values, axis=None),
        "Highest": np.fmax.reduce(node.values, axis=None),
        "Gaps": 100 * gaps.mean(),
        "Curves missing": int(gaps.all(axis=2).sum()),
    }


def _headline(data: Dataset) -> str:
    gaps = sum(int(np.isnan(node.values).sum()) for node in data.nodes)
    share = 100 * gaps / sum(node.values.size for node in data.nodes)
    parts = [
        counted(data.n_samples, "sample"),
        study_text(data),
        counted(len(data.nodes), "node"),
        counted(sum(len(node.functions) for node in data.nodes), "function"),
        f"{counted(gaps, 'gap')} ({share:.2g}%)" if gaps else "no gaps",
    ]
    return " · ".join(filter(None, parts))


def _curves(ws: Workspace, project: Project) -> None:
    data, names = project.data, project.data.names
    views = {"All nodes" if len(names) <= MOST_NODES else f"Nodes 1 to {MOST_NODES}": 0}
    for start in range(MOST_NODES, len(names), MOST_NODES):
        views[f"Nodes {start + 1} to {min(start + MOST_NODES, len(names))}"] = start
    choices = [(text, names[start : start + MOST_NODES]) for text, start in views.items()]
    choices += [(f"Only {name}", (name,)) for name in names]
    with st.container(horizontal=True, vertical_alignment="center"):
        shown = st.selectbox("Show", list(dict(choices)), label_visibility="collapsed", width=260)
        st.caption("A few samples over time. A node is a group of curves, one colour a function.")
    chart(curves_preview(data, dict(choices)[shown]), "data_curves")


def _known_graph(ws: Workspace, project: Project) -> None:
    truth = project.truth
    if truth is None:
        st.caption("Optional. If you know the true edges, the results are compared with them.")
        if (uploaded := known_graph_panel(project.data.names)) is not None:
            ws.edit("Add the known graph", truth=uploaded)
            st.rerun()
        return
    st.markdown(f"The results are compared with {counted(len(truth.pairs), 'known edge')}.")
    st.dataframe(
        truth.edges, hide_index=True, width=420, height=min(250, 38 + 35 * len(truth.pairs))
    )
    st.button(
        "Remove the known graph",
        key="remove_truth",
        on_click=lambda: ws.edit("Remove the known graph", truth=None),
    )
