"""The Graph page: slider and graph, questions or the explorer beside them, and tabs below."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from mfdag_core.arrays import Pair
from mfdag_core.data.truth import compare
from mfdag_core.errors import counted, listed
from mfdag_core.figures.network import describe, true_pairs
from mfdag_core.figures.path import marker_style, path_figure
from mfdag_core.figures.positions import from_coordinates, positions_of
from mfdag_core.figures.style import ORANGE
from mfdag_core.figures.wording import headline
from mfdag_core.reading.sources import File
from mfdag_core.result import Result
from mfdag_core.saving.downloads import Download
from mfdag_core.saving.positions_file import positions_csv, read_coordinates
from mfdag_core.ui.graph.checks import checks_badge, checks_tab
from mfdag_core.ui.graph.edge import edge_panel
from mfdag_core.ui.graph.edits import (
    driver_switch,
    open_questions,
    questions_panel,
)
from mfdag_core.ui.graph.memory import (
    ERRORS_JOB,
    PATH_JOB,
    TAB,
    Scene,
    path_complete,
    scene_of,
    start_errors,
    start_missing_path,
    start_path,
)
from mfdag_core.ui.graph.pinned import compare_tab
from mfdag_core.ui.graph.stability import stability_filter, stability_tab
from mfdag_core.ui.graph.table import edge_table
from mfdag_core.ui.graph.view import graph_view, reveal
from mfdag_core.ui.lambda_control import before_last_move, forget_last_move, lambda_slider, move_to
from mfdag_core.ui.proposals import asks_for_inputs
from mfdag_core.ui.share import download_button
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import chart, job_progress, need_project, need_result, take_file

_SCORES = (
    "Precision: the share of edges drawn that are right. Recall: the share of true edges found. "
    "F1 blends the two. SHD counts the edges to add, remove or reverse to reach the truth."
)
# A tab is empty until its run, and a page that shrank meanwhile would scroll back up.
# While the slider is dragged, view.js writes the headline, and the old graph's figures are hidden.
_STYLE = f"""<style>
[data-testid="stMainBlockContainer"] {{ padding-inline: min(2rem, 4vw); }}
.st-key-{TAB} {{ min-height: 34rem; }}
.st-key-headline:has(.dragged-headline) > :not(.dragged-headline) {{ display: none; }}
body:has(.dragged-headline) .st-key-graph_footer {{ visibility: hidden; }}
.st-key-headline {{ min-width: 14rem; }}
.st-key-checks_warning [data-testid="stIconMaterial"] {{ color: {ORANGE}; }}
:is(.st-key-edge_panel, [class*="st-key-question_"]) code {{
  font: inherit; padding: 0; background: none;
}}
.dragged-headline strong, [class*="st-key-question_"] button p {{ font-weight: 600; }}
[class*="st-key-question_"] + * [data-testid="stText"] {{ font-size: 0.875rem; opacity: 0.7; }}
</style>"""


def graph_page(ws: Workspace) -> None:
    scene = scene_of(ws, need_result(ws))
    selection = scene.memory.selection
    with st.container():
        if refusal := scene.memory.refusal:
            _refused(refusal)
            scene.memory.refusal = None
    st.html(_STYLE)
    left, right = st.columns([7, 3])
    with left, st.container(gap="xsmall"):
        lambda_slider(ws)
        badge = _graph(scene)
    start_missing_path(scene)
    with right, st.container(gap="xsmall"):
        with st.container(gap="xsmall"):
            suggestions(scene)
            driver_switch(scene)
        if selection is not None and selection.place == "graph":
            edge_panel(scene, selection)
        else:
            _beside(scene)
    with badge:  # After the graph, which need not wait for the checks.
        checks_badge(scene)
    tabs = st.tabs(list(_TABS), key=TAB, on_change="rerun")
    for tab, show in zip(tabs, _TABS.values(), strict=True):
        if tab.open:
            with tab:
                show(scene)
    if opened := scene.memory.opened:
        scene.memory.opened = None
        reveal(opened)


@st.dialog("Nothing was changed")
def _refused(why: str) -> None:
    """Over the page, as the click may have come from anywhere on it."""
    st.text(why)


def _beside(scene: Scene) -> None:
    """The explorer is folded away while there is something to ask."""
    asked, inputs = open_questions(scene), asks_for_inputs(scene.ws, need_project(scene.ws))
    st.session_state.setdefault("along_lambda", not (asked or inputs))
    if (along := st.expander("Along lambda", key="along_lambda", on_change="rerun")).open:
        with along:
            explorer(scene)
    questions_panel(scene, asked)


def _graph(scene: Scene) -> DeltaGenerator:
    """Returns the place beside the headline."""
    result, selection, notes = scene.result, scene.memory.selection, scene.memory.notes
    move = before_last_move(scene.ws)
    since, before = (f"lambda {move[0]:g}", move[1]) if move else ("the last fit", notes.replaced)

    def clear_marks() -> None:
        forget_last_move(scene.ws)
        notes.replaced = None

    with st.container(horizontal=True, vertical_alignment="center"):
        with st.container(key="headline"):
            st.markdown("**{}**{}".format(*headline(result)))
        beside = st.container(width="content")
    selected = selection.pair if selection else None
    drawing = describe(result, scene.truth, before=before, selected=selected, options=scene.options)
    graph_view(scene.ws, drawing, "graph", on_edge=scene.select, follow_slider=True)
    with st.container(horizontal=True, vertical_alignment="center", key="graph_footer"):
        if before is not None:
            st.markdown(f"Since {since}: {_change(result, before)}.", width="content")
            st.button("Clear marks", key="clear_marks", type="tertiary", on_click=clear_marks)
        elif result.links:
            st.caption("Click an edge to look into it.", width="content")
        _footer(scene)
        with st.popover("Positions", type="tertiary"):
            positions_panel(scene)
    return beside


def _change(result: Result, before: tuple[Pair, ...]) -> str:
    change = compare(result.pairs, before)
    turned = f", {len(change.reversed)} turned" if change.reversed else ""
    return f"{len(change.extra)} came, {len(change.missed)} went{turned}"


def _footer(scene: Scene) -> None:
    if (true := true_pairs(scene.result, scene.truth)) is not None:
        score = compare(scene.result.pairs, true)
        st.markdown(
            f"Against the truth: **F1 {score.f1:.2f}**, precision {score.precision:.2f}, "
            f"recall {score.recall:.2f}, SHD {score.shd}",
            help=_SCORES,
            width="content",
        )
    stability_filter(scene)


def suggestions(scene: Scene) -> None:
    """Or, while the path is incomplete, the progress towards them."""
    result = scene.result
    if not path_complete(result):
        st.caption("The paper's method needs a fit for each lambda. Suggestions follow from them.")
        if not job_progress(scene.ws, PATH_JOB):
            st.button("Fit the other lambdas", "fit_path", on_click=start_path, args=(scene,))
        return
    sizes = {stop.lam: len(stop.edges) for stop in result.outcome.stops}
    suggested = result.suggestions
    with st.container(horizontal=True, gap="xsmall"):
        for name, label in (("bic", "BIC"), ("sparser", "Sparser")):
            lam = suggested[name]
            st.button(
                f"{label}: {counted(sizes[lam], 'edge')}",
                key=f"suggest_{name}",
                type="primary" if lam == result.lam else "secondary",
                width="stretch",
                help=_explanation(result),
                on_click=move_to,
                args=(scene.ws, lam),
            )
    if len(set(suggested.values())) == 1:  # Two equal buttons need a word.
        st.caption(_explanation(result))


def explorer(scene: Scene) -> None:
    """Cross-validation starts when this is first seen, as it would slow every other page."""
    notes = scene.memory.notes
    if path_complete(scene.result) and not notes.errors and ERRORS_JOB not in scene.ws.jobs:
        start_errors(scene)
    chart(path_figure(scene.result, scene.truth, notes.errors, marked=False), "lambda_path")
    line = ".st-key-lambda_path .svg-container::after"
    st.html(f'<style>{line} {{ content: ""; {marker_style(scene.result)} }}</style>')
    if path_complete(scene.result) and not notes.errors and not job_progress(scene.ws, ERRORS_JOB):
        st.button("Cross-validate", "cross_validate", on_click=start_errors, args=(scene,))


def _explanation(result: Result) -> str:
    if len(set(result.suggestions.values())) > 1:
        return (
            "**BIC** keeps every link that the data supports, however faint. **Sparser** "
            f"{result.wording.sparser}"
        )
    why = result.wording.none_sparser
    if result.outcome.model_fits:
        why = "there is no faint web of side effects to drop"
    return f"**BIC** keeps every link that the data supports. **Sparser** is the same here: {why}."


def positions_panel(scene: Scene) -> None:
    ws, result, positions = scene.ws, scene.result, scene.options.positions

    def place(file: File) -> str:
        names = result.data.names
        placed, crowded = from_coordinates(result, read_coordinates(file, names))
        ws.edit("Place the nodes from a file", positions=placed)
        notes = [f"Placed {len(placed)} of {counted(len(names), 'node')}."]
        if crowded:
            notes.append(f"{crowded} moved aside, so that no box hides another.")
        if absent := [name for name in names if name not in placed]:
            notes.append(f"Not in the file, and so in rows below: {listed(absent)}.")
        return " ".join(notes)

    st.caption("Drag any node. Positions hold across lambda and refits, and go into the exports.")
    label = "Positions from a table: each node's name with x and y, or longitude and latitude"
    take_file(label, "positions_file", place)
    with st.container(horizontal=True):
        file = Download("positions.csv", lambda: positions_csv(positions_of(result, positions)))
        download_button("Save positions (CSV)", file, "positions")
        st.button(
            "Back to causal layers",
            key="positions_reset",
            disabled=not positions,
            on_click=lambda: ws.edit("Return to causal layers", positions={}),
        )


_TABS = {
    "Edges": edge_table,
    "Checks": checks_tab,
    "Stability": stability_tab,
    "Compare": compare_tab,
}
