"""The Curves page: one node's reconstruction, basis and residuals."""

from functools import partial

import numpy as np
import streamlit as st

from mfdag_core.analysis.reconstruction import explained_shares, residuals
from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Node
from mfdag_core.errors import listed
from mfdag_core.export.downloads import MOST_CURVE_ROWS, Download, file_stem
from mfdag_core.export.tables import curves_csv
from mfdag_core.figures.curves import reconstruction_figure
from mfdag_core.figures.node_checks import basis_figure, parents_figure, residual_figure
from mfdag_core.fitting.result import Result
from mfdag_core.structure.path import bic_choice
from mfdag_core.ui.lambda_control import lambda_slider
from mfdag_core.ui.parameter_pages import choose, need_parameters
from mfdag_core.ui.share import download_button
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import chart, need_result

_SAMPLE = "curves_sample"
_MOST_PANELS = 6
_BASIS, _RESIDUALS = "Basis functions", "Residuals"


def curves_page(ws: Workspace) -> None:
    result = need_result(ws)
    lambda_slider(ws)
    need_parameters(result)
    names = result.data.names
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = choose(
            "Node", names, "curves_node", "Whose curves to draw.", default=_first_node(result)
        )
        node, left = result.data[name], residuals(result, name)
        sample = _sample(result, node, left)
    functions = _functions(node)

    checks = _checks(result, node)
    first_tab, *tabs = st.tabs(["Reconstruction", *checks])
    with first_tab:
        _reconstruction(result, node, sample, functions)
    for tab, check in zip(tabs, checks, strict=True):
        with tab:
            if check == _BASIS:
                _basis(result, name)
            elif check == _RESIDUALS:
                chart(residual_figure(result, name, left, sample, functions), "residuals")
                st.caption("Observed minus reconstructed. Smooth waves mean that K is too low.")
            else:
                chart(parents_figure(result, name, functions), "parents")
                st.caption("One dot a sample. The nearer the line, the more its parents explain.")


def _first_node(result: Result) -> int:
    """A node with parents shows the most. Taking it from BIC's graph keeps it still."""
    edges = bic_choice(result.outcome.stops).edges
    return max(edges, key=lambda edge: edge.weight).target if edges else 0


def _checks(result: Result, node: Node) -> list[str]:
    """A node of one value has no basis and no residuals."""
    if len(node.times) > 1:
        return [_BASIS, _RESIDUALS]
    return ["All samples"] if any(target == node.name for _, target in result.pairs) else []


def _basis(result: Result, name: str) -> None:
    chart(basis_figure(result, name), "basis")
    scale = ", on the log scale" if name in result.settings.log else ""
    st.caption(
        f"Each curve of this node is its mean plus a mix of these shapes{scale}. "
        "In brackets: each shape's share of the variation."
    )


def _sample(result: Result, node: Node, left: Floats) -> int:
    samples = result.data.samples
    about = "The day, run or person to draw. Type to search."
    sample = samples.index(choose("Sample", samples, _SAMPLE, about))
    gaps = np.isnan(node.values).sum(axis=(1, 2))
    misfit = np.nansum(np.square(left / np.nanstd(node.values, axis=(0, 2))[:, None]), axis=(1, 2))
    jumps = {
        "Next": ((sample + 1) % len(samples), True, "The next sample."),
        "Worst fit": (misfit.argmax(), len(node.times) > 1, "The sample with the largest misfit."),
        "Most gaps": (gaps.argmax(), gaps.any(), "The sample that lacks the most of this node."),
    }
    for label, (row, useful, about) in jumps.items():
        if useful:
            jump = partial(st.session_state.update, {_SAMPLE: samples[row]})
            st.button(label, key=f"curves_{label}", on_click=jump, help=about)
    return sample


def _functions(node: Node) -> list[int]:
    if len(node.functions) <= _MOST_PANELS:
        return list(range(len(node.functions)))
    chosen = st.multiselect(
        "Functions",
        node.functions,
        placeholder=f"The first {_MOST_PANELS} of {len(node.functions)}",
        max_selections=4 * _MOST_PANELS,
        key="curves_functions",
        help="Which of this node's functions to draw.",
    )
    return [node.functions.index(name) for name in chosen] or list(range(_MOST_PANELS))


def _reconstruction(result: Result, node: Node, sample: int, functions: list[int]) -> None:
    chart(reconstruction_figure(result, node.name, sample, functions), "reconstruction")
    shares = explained_shares(result, node.name)
    incoming = result.edges.loc[lambda edges: edges.target == node.name]
    parents, doubted = list(incoming.source), list(incoming.source[~incoming.certain])
    scale = " on the log scale" if node.name in result.settings.log else ""
    facts = []
    if len(node.times) > 1:
        share = shares.reconstructed.mean()
        facts.append(f"The reconstruction holds {share:.1%} of this node's variation{scale}.")
    if parents:
        share = shares.from_parents.mean()
        facts.append(f"Its parents explain {share:.0%}: {listed(parents)}.")
    else:
        facts.append("It has no parents at this lambda.")
    if doubted:
        facts.append(f"The direction is uncertain for {listed(doubted)}.")
    st.text(" ".join(facts))
    st.caption("Gaps are filled from the rest of the curve and from the node's neighbours.")
    if node.values.size <= MOST_CURVE_ROWS:
        file = Download(
            f"{file_stem(node.name)}_curves.csv", partial(curves_csv, result, [node.name])
        )
        download_button("This node's curves (CSV)", file, "node_curves")
