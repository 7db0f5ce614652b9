"""The Graph page: slider and graph, the explorer beside them, and tabs below."""

import streamlit as st

from mfdag_core.analysis.compare import compare
from mfdag_core.analysis.roots import proposed_roots
from mfdag_core.arrays import Pair
from mfdag_core.errors import counted
from mfdag_core.figures.network import describe, true_pairs
from mfdag_core.fitting.result import Result
from mfdag_core.ui.graph.checks import checks_tab, counts_of
from mfdag_core.ui.graph.edge import edge_panel
from mfdag_core.ui.graph.edits import constraints_tab
from mfdag_core.ui.graph.explorer import edge_count, explorer, suggestions
from mfdag_core.ui.graph.memory import TAB, Scene, scene_of, start_missing_work
from mfdag_core.ui.graph.pinned import compare_tab
from mfdag_core.ui.graph.positions import positions_tab
from mfdag_core.ui.graph.stability import stability_filter, stability_tab
from mfdag_core.ui.graph.table import edge_table
from mfdag_core.ui.graph.view import graph_view
from mfdag_core.ui.lambda_control import before_last_move, forget_last_move, lambda_slider
from mfdag_core.ui.roots import roots_question
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import need_project, need_result

_TABS = {
    "Edges": edge_table,
    "Stability": stability_tab,
    "Checks": checks_tab,
    "Compare": compare_tab,
    "What you know": constraints_tab,
    "Positions": positions_tab,
}
_SCORES = (
    "Precision: the share of edges drawn that are right. Recall: the share of true edges found. "
    "F1 blends the two. SHD counts the edges to add, remove or reverse to reach the truth."
)


def graph_page(ws: Workspace) -> None:
    scene = scene_of(ws, need_result(ws))
    selection = scene.memory.selection
    with st.container():
        if {target for _, target in scene.result.pairs} & {*proposed_roots(scene.result.data)}:
            roots_question(ws, need_project(ws))
    left, right = st.columns([2, 1])
    with left, st.container(gap="xsmall"):
        lambda_slider(ws)
        _graph(scene)
    start_missing_work(scene)
    with right, st.container(gap="xsmall"):
        with st.container(gap="xsmall"):
            suggestions(scene)
        if selection is not None and selection.place == "graph":
            edge_panel(scene, selection)
        else:
            explorer(scene)
    # A tab is empty until its run, and a page that shrank meanwhile would scroll back up.
    st.html(f"<style>.st-key-{TAB} {{ min-height: 34rem; }}</style>")
    tabs = st.tabs(list(_TABS), key=TAB, on_change="rerun")
    for tab, show in zip(tabs, _TABS.values(), strict=True):
        if tab.open:
            with tab:
                show(scene)


def _graph(scene: Scene) -> None:
    result, selection, notes = scene.result, scene.memory.selection, scene.memory.notes
    move = before_last_move(scene.ws)
    since, before = (f"lambda {move[0]:g}", move[1]) if move else ("the last fit", notes.replaced)

    def clear_marks() -> None:
        forget_last_move(scene.ws)
        notes.replaced = None

    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.markdown(_headline(result, since, before), width="stretch")
        st.button(
            "Clear marks",
            key="clear_marks",
            type="tertiary",
            disabled=before is None,
            on_click=clear_marks,
        )
    selected = selection.pair if selection else None
    drawing = describe(result, scene.truth, before=before, selected=selected, options=scene.options)
    graph_view(scene.ws, drawing, "graph", height=440, on_edge=scene.select, follow_slider=True)
    _footer(scene)


def _headline(result: Result, since: str, before: tuple[Pair, ...] | None) -> str:
    uncertain = sum(not edge.direction.certain for edge in result.links)
    text = f"**{edge_count(len(result.links))}**"
    text += f", {uncertain} of uncertain direction." if uncertain else "."
    if before is None:
        return text + (" Click one to look into it." if result.links else "")
    change = compare(result.pairs, before)
    turned = f", {len(change.reversed)} turned" if change.reversed else ""
    return f"{text} Since {since}: {len(change.extra)} came, {len(change.missed)} went{turned}."


def _footer(scene: Scene) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        if (true := true_pairs(scene.result, scene.truth)) is not None:
            score = compare(scene.result.pairs, true)
            st.markdown(
                f"Against the truth: **F1 {score.f1:.2f}**, precision {score.precision:.2f}, "
                f"recall {score.recall:.2f}, SHD {score.shd}",
                help=_SCORES,
                width="content",
            )
        stability_filter(scene)
        counts = dict(zip(("warning", "note"), counts_of(scene), strict=True))
        if found := " and ".join(counted(n, noun) for noun, n in counts.items() if n):
            st.button(
                f":{'orange' if counts['warning'] else 'blue'}-badge[{found} under Checks]",
                key="open_checks",
                type="tertiary",
                on_click=lambda: st.session_state.update({TAB: "Checks"}),
            )
