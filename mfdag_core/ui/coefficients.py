"""The Coefficients page: a lagged fit's effects by lag, the matrix C, and one edge's block."""

from functools import partial

import numpy as np
import streamlit as st

from mfdag_core.arrays import Pair
from mfdag_core.data.truth import Truth
from mfdag_core.figures.edge import levels_figure, levels_sentence
from mfdag_core.figures.response import (
    lags_figure,
    response_figure,
    response_sentence,
    responses_of,
)
from mfdag_core.figures.wording import DOUBTFUL, standing
from mfdag_core.interface.model import DynamicModel
from mfdag_core.methods.multifun.coefficients import (
    Alignment,
    Coefficients,
    align,
    coefficients_of,
    edge_effect,
)
from mfdag_core.methods.multifun.heatmaps import coefficients_figure, scale_note
from mfdag_core.methods.multifun.views import effect_figure, surface_caption
from mfdag_core.project import truth_for_result
from mfdag_core.result import Result
from mfdag_core.ui.frame import narrow_width
from mfdag_core.ui.lambda_control import lambda_slider
from mfdag_core.ui.result_pages import choose, download, need_parameters, show_open_tab
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import chart, need_project, need_result

MOST_COEFFICIENTS = 1_000
"""A larger heatmap is more than a browser draws in comfort."""
_SIDE_BY_SIDE = 150
_MOST_RESPONSES = 60
_UNIT_FREE, _UNITS = "Unit-free", "Data's units"
_ALL = "Side by side"


def coefficients_page(ws: Workspace) -> None:
    result = need_result(ws)
    lambda_slider(ws)
    matrix = partial(_all_coefficients, result, truth_for_result(need_project(ws)))
    views = {"All coefficients": matrix, "One edge": partial(_edge, result)}
    if model := result.dynamics:
        views = {
            "Effects by lag": partial(_by_lag, result, model),
            "The paper's C": matrix,
            "One edge of C": partial(_edge, result),
        }
    show_open_tab(views, "coefficients_tab")


def _by_lag(result: Result, model: DynamicModel) -> None:
    responses = model.responses(range(len(result.data.nodes)))
    strongest = {(r.source, r.target): r for r in sorted(responses, key=lambda r: r.strength)}
    if not strongest:
        st.info("No edge at this lambda joins two moving curves. Move the slider to the left.")
        return
    ranked = sorted(strongest.values(), key=lambda one: -one.strength)
    every, one = st.columns(2, gap="medium")
    with every:
        chart(lags_figure(result, ranked[:_MOST_RESPONSES]), "lags")
        cut = f" These are the {_MOST_RESPONSES} strongest." * (len(ranked) > _MOST_RESPONSES)
        st.caption(
            "What a rise in the source, for one step, does to the target at each lag: in standard "
            f"deviations of the target for one of the source.{cut}"
        )
    with one:
        pair = _choose_edge(result, [(one.source, one.target) for one in ranked])
        found = responses_of(result, *pair)
        st.text(response_sentence(result, found[0]))
        chart(response_figure(result, found), "response")
        download("Peaks and totals (CSV)", "responses", lambda: result.responses)


def _choose_edge(result: Result, pairs: list[Pair]) -> Pair:
    pair = choose("Edge", pairs, "coefficient_edge", "The strongest comes first.", " → ".join)
    word = standing(result.links[result.pairs.index(pair)])
    if word in DOUBTFUL:
        doubt = "A weak arrow" if word == "weak" else "Direction uncertain"
        st.badge(f"{doubt}: the pictures assume the one written", color="orange")
    return pair


def _all_coefficients(result: Result, truth: Truth | None) -> None:
    need_parameters(result)
    alignment = align(result, truth)
    _matrix(result, alignment)
    if alignment is None and truth is not None and truth.mechanism is not None:
        st.caption("The true C is left out, as it is for the curves before your changes.")


def _matrix(result: Result, alignment: Alignment | None) -> None:
    names = result.data.names
    controls = st.container(horizontal=True, vertical_alignment="bottom")
    scale = controls.segmented_control(
        "Scale",
        [_UNIT_FREE, _UNITS],
        default=_UNIT_FREE if result.noise == "free" else _UNITS,
        required=True,
        key=f"coefficient_scale_{result.noise}",
        persist_state="session",
        help="Unit-free keeps nodes with large numbers from drowning the others.",
    )
    whole = coefficients_of(result, alignment, scale == _UNIT_FREE)
    titles = list(whole.matrices)
    if alignment is not None:
        default = _ALL if whole.layout.total <= _SIDE_BY_SIDE else titles[0]
        shown = controls.selectbox(
            "Show",
            [_ALL, *titles],
            index=[_ALL, *titles].index(default),
            key=f"coefficient_panels_{default}",
            width=190,
            help="The fit is rotated onto the true basis first, which changes no edge.",
        )
        titles = titles if shown == _ALL else [shown]
    chosen = controls.multiselect(
        "Nodes",
        names,
        placeholder="All nodes",
        key="coefficient_nodes",
        help="Choose a few for a closer look, or drag over the heatmap to zoom.",
    )
    view = _drawable(whole, [j for j, name in enumerate(names) if not chosen or name in chosen])
    if alignment is not None:
        _errors(alignment, whole)
    chart(coefficients_figure(view, titles, narrow_width()), "coefficients")
    empty = "" if result.links else " There is no edge at this lambda, so the fitted C is zero."
    st.caption(f"A framed block is an edge from its row to its column. {scale_note(view)}{empty}")


def _drawable(whole: Coefficients, positions: list[int]) -> Coefficients:
    count = max(1, int((np.cumsum(whole.layout.sizes[positions]) <= MOST_COEFFICIENTS).sum()))
    if count < len(positions):
        st.info(f"Only the first {count} of {len(positions)} nodes fit. Choose others under Nodes.")
    return whole.among(positions[:count])


def _errors(alignment: Alignment, whole: Coefficients) -> None:
    summed = "The sum of squared differences between fitted and true C"
    figures = {"‖C̃ − C*‖²": (alignment.error, f"{summed}, in the data's units.")}
    if whole.unit_free and whole.true is not None:
        error = float(np.square(whole.fitted - whole.true).sum())
        figures["‖C̃ − C*‖², unit-free"] = (error, f"{summed}, as the heatmap shows them.")
    figures["MSE_est"] = (alignment.mse_estimated, "A point's mean squared error under the fit.")
    figures["MSE_true"] = (alignment.mse_true, "The same under the true model: pure noise.")
    with st.container(horizontal=True, gap="medium"):
        for name, (value, about) in figures.items():
            st.markdown(f"`{name}` **{value:.3g}**", help=about, width="content")


def _edge(result: Result) -> None:
    edges = result.edges
    if edges.empty:
        st.info("There is no edge at this lambda. Move the slider to the left.")
        return
    need_parameters(result)
    pair = _choose_edge(result, list(zip(edges["source"], edges["target"], strict=True)))
    if result.data[pair[0]].levels:
        st.text(levels_sentence(result, *pair))
        chart(levels_figure(result, *pair), "levels")
    with st.container(horizontal=True):
        effect = edge_effect(result, *pair)
        first, second = (
            choose(label, node.functions, f"{label} {pair}", about, default=strongest, width=210)
            for label, node, strongest, about in zip(
                ("Source function", "Target function"),
                (effect.source, effect.target),
                effect.strongest,
                ("The surface starts from this curve.", "The surface acts on this curve."),
                strict=True,
            )
        )
    functions = effect.source.functions.index(first), effect.target.functions.index(second)
    chart(effect_figure(result, *pair, functions), "effect")
    st.caption(
        "The edge is CL ⊗ CK, in the data's units. CL says which function drives which, and CK "
        f"which shape drives which. Together they give γ. {surface_caption(effect)}"
    )
