"""The Coefficients page: the matrix C, and one edge's effect."""

import numpy as np
import streamlit as st

from mfdag_core.analysis.alignment import Alignment, align
from mfdag_core.analysis.coefficients import Coefficients, coefficients_of
from mfdag_core.analysis.edge_effect import edge_effect
from mfdag_core.figures.coefficients import coefficients_figure
from mfdag_core.figures.effect import effect_figure, surface_caption
from mfdag_core.figures.heat import scale_note
from mfdag_core.fitting.result import Result
from mfdag_core.project import truth_for_result
from mfdag_core.ui.frame import narrow_width
from mfdag_core.ui.lambda_control import lambda_slider
from mfdag_core.ui.parameter_pages import choose, need_parameters
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import chart, need_project, need_result

MOST_COEFFICIENTS = 1_000
"""A larger heatmap is more than a browser draws in comfort."""
_SIDE_BY_SIDE = 150
_UNIT_FREE, _UNITS = "Unit-free", "Data's units"
_ALL = "Side by side"


def coefficients_page(ws: Workspace) -> None:
    result = need_result(ws)
    lambda_slider(ws)
    need_parameters(result)
    truth = truth_for_result(need_project(ws))
    matrix, edge = st.tabs(["All coefficients", "One edge"], key="coefficients_tab")
    with matrix:
        alignment = align(result, truth)
        _matrix(result, alignment)
        if alignment is None and truth is not None and truth.mechanism is not None:
            st.caption("The true C is left out, as it is for the curves before your changes.")
    with edge:
        _edge(result)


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
    certain = {(edge.source, edge.target): edge.certain for edge in edges.itertuples()}
    with st.container(horizontal=True):
        pair = choose(
            "Edge", list(certain), "coefficient_edge", "The strongest comes first.", " → ".join
        )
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
    if not certain[pair]:
        st.badge("Direction uncertain: the pictures assume the one written", color="orange")
    chart(effect_figure(result, *pair, functions), "effect")
    st.caption(
        "The edge is CL ⊗ CK, in the data's units. CL says which function drives which, and CK "
        f"which shape drives which. Together they give γ. {surface_caption(effect)}"
    )
