"""The panel for one edge: its effect, the evidence for its direction, and changes to it."""

from functools import partial

import streamlit as st

from mfdag_core.analysis.edge_effect import edge_effect
from mfdag_core.arrays import Pair
from mfdag_core.figures.effect import surface_caption, surface_figure
from mfdag_core.figures.network import truth_verdicts
from mfdag_core.figures.response import response_figure, response_sentence, responses_of
from mfdag_core.figures.wording import direction_summary, signs_of
from mfdag_core.fitting.result import Result
from mfdag_core.orientation.verdict import Direction
from mfdag_core.ui.graph.edits import edge_buttons
from mfdag_core.ui.graph.memory import Scene, Selection
from mfdag_core.ui.text import literal
from mfdag_core.ui.widgets import chart, input_errors

_VERDICTS = {
    "right": "The truth has it too.",
    "reversed": "The truth has it the other way round.",
    "extra": "The truth does not have it.",
    "missed": "The truth has it.",
}


def edge_panel(scene: Scene, selection: Selection) -> None:
    result, pair = scene.result, selection.pair
    edge = dict(zip(result.pairs, result.links, strict=True)).get(pair)
    with st.container(border=True, gap="xsmall", key="edge_panel"):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.markdown(f"**{literal(pair[0])} → {literal(pair[1])}**", width="stretch")
            st.button("Close", "edge_close", type="tertiary", on_click=scene.select, args=(None,))
        facts = ["Not in the graph at this lambda."]
        if edge is not None:
            facts = [f"Strength {edge.weight:.2f}.", f"{direction_summary(edge.direction)}."]
        st.markdown(" ".join([*facts, *_more_facts(scene, selection)]))
        edge_buttons(scene, pair, present=edge is not None)
        if edge is not None:
            views = {
                "Response": partial(_response, result, pair),
                "Effect": partial(_effect, scene, selection),
                "Evidence": partial(_evidence, result, edge.direction),
            }
            if result.method != "lagged":
                del views["Response"]
            tabs = st.tabs(list(views), key="edge_tab", on_change="rerun")
            for tab, view in zip(tabs, views.values(), strict=True):
                if tab.open:
                    with tab, input_errors():
                        view()


def _more_facts(scene: Scene, selection: Selection) -> list[str]:
    verdict = truth_verdicts(scene.result, scene.truth).get(selection.pair)
    facts = [_VERDICTS[verdict]] if verdict else []
    if (shares := scene.shares) is not None:
        i, j = map(scene.result.data.names.index, selection.pair)
        facts.append(
            f"In {shares[i, j] + shares[j, i]:.0%} of resamples, {shares[i, j]:.0%} this way round."
        )
    return facts


def _response(result: Result, pair: Pair) -> None:
    if not (responses := responses_of(result, *pair)):
        st.caption("These curves have too few steps in common for a response. See Effect.")
        return
    st.text(response_sentence(result, responses[0]))
    chart(response_figure(result, responses).update_layout(height=230), "edge_response")


def _effect(scene: Scene, selection: Selection) -> None:
    result = scene.result
    if selection.lam != result.lam and result.solution_key not in result.problem.solutions:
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
