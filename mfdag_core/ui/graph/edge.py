"""The panel for one edge: its effect, the evidence for its direction, and changes to it."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from mfdag_core.analysis.residual_products import is_stepwise
from mfdag_core.arrays import Pair
from mfdag_core.figures.edge import edge_views
from mfdag_core.figures.network import truth_verdicts
from mfdag_core.figures.significance import link_view, p_text
from mfdag_core.figures.wording import edge_facts, resamples_summary, signs_of
from mfdag_core.graph.directions import Direction
from mfdag_core.graph.path import Edge
from mfdag_core.methods.multifun.coefficients import edge_effect
from mfdag_core.methods.multifun.solution import is_solved
from mfdag_core.methods.multifun.views import surface_caption, surface_figure
from mfdag_core.result import Result
from mfdag_core.ui.graph.edits import edge_buttons
from mfdag_core.ui.graph.memory import Scene, Selection
from mfdag_core.ui.graph.significance import links_if_ready
from mfdag_core.ui.result_pages import paper_model_note, show_view
from mfdag_core.ui.text import literal
from mfdag_core.ui.widgets import chart, input_errors

_VERDICTS = {
    "right": "The truth has it too",
    "reversed": "The truth has it the other way round",
    "extra": "The truth does not have it",
    "missed": "The truth has it",
}


def edge_panel(scene: Scene, selection: Selection) -> None:
    result, pair = scene.result, selection.pair
    edge = dict(zip(result.pairs, result.links, strict=True)).get(pair)
    with st.container(border=True, gap="xsmall", key="edge_panel"):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.markdown(f"**{literal(pair[0])} → {literal(pair[1])}**", width="stretch")
            st.button(
                "Close",
                "edge_close",
                type="tertiary",
                on_click=scene.select,
                args=(None, selection.place),
            )
        st.markdown(" ".join(f"{fact}." for fact in _facts(scene, pair, edge)))
        edge_buttons(scene, pair, present=edge is not None)
        if edge is not None:
            views = _views(scene, selection, edge)
            tabs = st.tabs(list(views), key="edge_tab", on_change="rerun")
            for tab, view in zip(tabs, views.values(), strict=True):
                if tab.open:
                    with tab, input_errors():
                        view()


def _facts(scene: Scene, pair: Pair, edge: Edge | None) -> list[str]:
    facts = edge_facts(scene.result, edge) if edge else ["Not in the graph at this lambda"]
    if edge and edge.grade:
        facts[0] = facts[0].replace(word := edge.grade.capitalize(), f"**{word}**", 1)
    if edge and (tests := links_if_ready(scene)):
        p = tests.findings[edge.source, edge.target].p_corrected
        facts += [f"Corrected p of the link: {p_text(p)}"]
    if edge and edge.feedback:
        facts.append(f"{literal(pair[1])} also acts back on {literal(pair[0])}, later")
    if verdict := truth_verdicts(scene.result, scene.truth).get(pair):
        facts.append(_VERDICTS[verdict])
    if (counts := scene.counts) is not None:
        i, j = map(scene.result.data.names.index, pair)
        linked = resamples_summary(counts[i, j] + counts[j, i], scene.n_resamples)
        facts.append(f"{linked}, {counts[i, j]} this way round")
    return facts


def _views(scene: Scene, selection: Selection, edge: Edge) -> dict[str, Callable[[], None]]:
    """By their tabs' names, the most telling first."""
    result, surface = scene.result, partial(_effect, scene, selection)
    views: dict[str, Callable[[], None]] = {
        title: partial(show_view, view, f"edge_{title.lower().replace(' ', '_')}", 250)
        for title, view in edge_views(result, *selection.pair).items()
    }
    if result.answers_from_paper and (not views or _waits(scene, selection)):
        views = {"Effect": surface}
    if not is_stepwise(result):
        along = {"Along the trial": partial(_along_trial, scene, edge)}
        views = along | views if result.data.subjects or result.data.groups else views | along
    views["Direction"] = partial(_evidence, result, edge.direction)
    return views if result.answers_from_paper else views | {"Paper's model": surface}


def _along_trial(scene: Scene, edge: Edge) -> None:
    if (tests := links_if_ready(scene)) is None:
        st.caption("This needs the tests of the links, which the Edges tab runs.")
        return
    key = edge.source, edge.target
    show_view(link_view(scene.result, key, tests.findings[key]), "edge_along", 250)


def _waits(scene: Scene, selection: Selection) -> bool:
    """Whether the slider has moved on to a graph for which EM has not run."""
    result = scene.result
    return selection.lam != result.lam and not is_solved(result)


def _effect(scene: Scene, selection: Selection) -> None:
    result = scene.result
    paper_model_note(result)
    if _waits(scene, selection):
        st.button(
            "Estimate the effect at this lambda",
            key="edge_estimate",
            on_click=scene.select,
            args=(selection.pair, selection.place),
        )
        return
    with st.spinner("Estimating the effect"):
        effect = edge_effect(result, *selection.pair)
    chart(surface_figure(result, *selection.pair).update_layout(height=250), "edge_effect")
    st.caption(surface_caption(effect))


def _evidence(result: Result, direction: Direction) -> None:
    if direction.evidence == "constraint":
        st.markdown("Your constraints rule out the other direction, whatever the data says.")
    signs = signs_of(result, direction)
    for sign in signs:
        if sign.clear:
            doubt = f" **Not trusted here:** {sign.doubt}" if sign.doubt else ""
            with st.container(gap=None):
                st.markdown(f"**{sign.name.capitalize()}** {sign.reading} (z = {sign.z:.1f}).")
                st.caption(sign.idea + doubt)
    if silent := [sign.name for sign in signs if not sign.clear]:
        st.markdown(f"No clear sign from: {', '.join(silent)}.")
    if not direction.certain:
        st.caption("The data links these nodes. If you know the direction, require or reverse it.")
