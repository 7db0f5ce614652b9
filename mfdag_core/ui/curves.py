"""The Curves page: one node's reconstruction, background, residuals and basis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from mfdag_core.analysis.reconstruction import explained_shares, residuals
from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Node
from mfdag_core.data.records import is_record
from mfdag_core.errors import listed
from mfdag_core.figures.curves import (
    levels_figure,
    parents_figure,
    reconstruction_figure,
    residual_figure,
)
from mfdag_core.figures.wording import DOUBTFUL, standing
from mfdag_core.graph.path import bic_choice
from mfdag_core.interface.method import View
from mfdag_core.methods.multifun.model import MultiFunModel
from mfdag_core.methods.multifun.views import basis_figure
from mfdag_core.result import Result
from mfdag_core.saving.downloads import MOST_CURVE_ROWS, Download, file_stem
from mfdag_core.saving.tables import curves_csv
from mfdag_core.ui.lambda_control import lambda_slider
from mfdag_core.ui.result_pages import (
    choose,
    choose_sample,
    need_model,
    need_parameters,
    show_open_tab,
    show_view,
)
from mfdag_core.ui.share import download_button
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import chart, need_project, need_result

_SAMPLE = "curves_sample"
_MOST_PANELS = 6


def curves_page(ws: Workspace) -> None:
    result = need_result(ws)
    lambda_slider(ws)
    need_model(result)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        about, first = "Whose curves to draw.", _first_node(result)
        node = result.data[choose("Node", result.data.names, "curves_node", about, default=first)]
        sample = _sample(result, node)
    functions = _functions(node)

    views = {"Reconstruction": _reconstruction}
    if node.levels:
        views = {"Levels": _levels}
    elif len(node.times) == 1:
        if any(target == node.name for _, target in result.pairs):
            views["All samples"] = _all_samples
    else:
        own = result.fitted_by.node_views(result, node.name, sample, functions)
        views |= {title: partial(_own_views, title, found) for title, found in own.items()}
        if result.answers_from_paper:
            views |= {"Basis functions": _basis, "Residuals": _residuals}
        else:
            views |= {"Residuals": _residuals, "The paper's shapes": _shapes}
    shown = Shown(ws, result, node, sample, functions)
    show_open_tab({title: partial(view, shown) for title, view in views.items()}, "curves_tab")


@dataclass(frozen=True, eq=False)
class Shown:
    ws: Workspace
    result: Result
    node: Node
    sample: int
    functions: list[int]

    @property
    def scale(self) -> str:
        return " on the log scale" if self.node.name in self.result.settings.log else ""


def _first_node(result: Result) -> int:
    """A node with parents shows the most. Taking it from BIC's graph keeps it still."""
    edges = bic_choice(result.outcome.stops).edges
    return max(edges, key=lambda edge: edge.weight).target if edges else 0


def _sample(result: Result, node: Node) -> int:
    samples, gaps = result.data.samples, np.isnan(node.values).sum(axis=(1, 2))
    sample = samples.index(
        choose_sample("Sample", result.data, _SAMPLE, "The day, run or person to draw.")
    )

    def scaled(values: Floats) -> Floats:
        return values / np.nanstd(node.values, axis=(0, 2))[:, None]

    def worst_fit() -> int:
        return int(np.nansum(scaled(residuals(result, node.name)) ** 2, axis=(1, 2)).argmax())

    def highest() -> int:
        return int(np.nanargmax(scaled(node.values)) // node.values[0].size)

    def jump(find: Callable[[], Any]) -> None:
        st.session_state[_SAMPLE] = samples[find()]

    jumps = {
        "Next": (lambda: (sample + 1) % len(samples), True, "The next sample."),
        "Highest": (highest, not node.levels, "The sample with this node's highest reading."),
        "Worst fit": (
            worst_fit,
            len(node.times) > 1 and not node.levels,
            "The sample with the largest misfit.",
        ),
        "Most gaps": (gaps.argmax, gaps.any(), "The sample that lacks the most of this node."),
    }
    for label, (find, useful, about) in jumps.items():
        if useful:
            st.button(label, key=f"curves_{label}", on_click=jump, args=(find,), help=about)
    return sample


def _functions(node: Node) -> list[int]:
    if len(node.functions) <= _MOST_PANELS or node.levels:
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


def _reconstruction(shown: Shown) -> None:
    result, node = shown.result, shown.node
    chart(reconstruction_figure(result, node.name, shown.sample, shown.functions), "reconstruction")
    st.text(" ".join(_facts(shown)))
    st.caption(result.wording.reconstruction)
    if node.values.size <= MOST_CURVE_ROWS:
        file = Download(
            f"{file_stem(node.name)}_curves.csv", partial(curves_csv, result, [node.name])
        )
        download_button("This node's curves (CSV)", file, "node_curves")


def _levels(shown: Shown) -> None:
    chart(levels_figure(shown.result.data, shown.node.name, shown.sample), "levels")
    st.caption("A category has no amount between its levels, so it is shown as it was read.")


def _facts(shown: Shown) -> Iterator[str]:
    result, name = shown.result, shown.node.name
    shares = explained_shares(result, name)
    if len(shown.node.times) > 1:
        share = shares.reconstructed.mean()
        yield f"The reconstruction holds {share:.1%} of this node's variation{shown.scale}."
    links = sorted(zip(result.links, result.pairs, strict=True), key=lambda link: -link[0].weight)
    parents = {source: standing(edge) for edge, (source, target) in links if target == name}
    if parents:
        yield f"Its parents explain {shares.from_parents.mean():.0%}: {listed(parents)}."
    else:
        yield "It has no parents at this lambda."
    for word, subject in zip(DOUBTFUL, ("The arrow", "The direction"), strict=True):
        if doubted := [source for source in parents if parents[source] == word]:
            yield f"{subject} is {word} for {listed(doubted)}."


def _own_views(title: str, views: list[View], shown: Shown) -> None:
    """What the method shows under this title. A record's background also gets its switch."""
    for position, view in enumerate(views):
        show_view(view, f"{title.lower()}_{position}")
    if title == "Background" and is_record(shown.result.data) and not shown.ws.data_changed:
        on = need_project(shown.ws).settings.background

        def switch() -> None:
            shown.ws.configure(f"Switch the background {'off' if on else 'on'}", background=not on)
            shown.ws.start_fit()

        st.toggle(
            "Take the background out of every node",
            on,
            key=f"background_switch_{shown.ws.revision}",
            help="The switch refits the graph.",
            on_change=switch,
        )


def _residuals(shown: Shown) -> None:
    result, name = shown.result, shown.node.name
    left = residuals(result, name)
    chart(residual_figure(result, name, left, shown.sample, shown.functions), "residuals")
    st.caption(result.wording.residuals)


def _shapes(shown: Shown) -> None:
    """For a method whose own reconstruction needs no shapes."""
    result, name, model = shown.result, shown.node.name, MultiFunModel(shown.result)
    need_parameters(result)
    figure = reconstruction_figure(result, name, shown.sample, shown.functions, model)
    chart(figure, "shape_reconstruction")
    share = explained_shares(result, name, model).reconstructed.mean()
    st.markdown(f"K = {result.k[name]} holds {share:.1%} of this node's variation{shown.scale}.")
    _basis(shown)


def _basis(shown: Shown) -> None:
    chart(basis_figure(shown.result, shown.node.name), "basis")
    st.caption(
        f"Each curve of this node is its mean plus a mix of these shapes{shown.scale}. "
        "In brackets: each shape's share of the variation."
    )


def _all_samples(shown: Shown) -> None:
    chart(parents_figure(shown.result, shown.node.name, shown.functions), "parents")
    st.caption("One dot a sample. The nearer the line, the more its parents explain.")
