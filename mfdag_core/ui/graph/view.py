"""The interactive graph as a Streamlit component that keeps its zoom between redraws."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files

import streamlit as st
from streamlit.components.v2 import component

from mfdag_core.arrays import Pair
from mfdag_core.figures.network import Drawing, asset, network_data, vis_script


def graph_view(
    drawing: Drawing,
    key: str,
    height: int = 460,
    on_edge: Callable[[Pair | None], None] | None = None,
) -> None:
    """Draw `figures.network.describe(...)`, with its legend.

    `on_edge` is a callback, given the edge that was clicked, or None for a click on nothing.
    """

    def clicked() -> None:
        click = st.session_state[key].get("edge")
        if on_edge is not None and click:
            ends = [name for j in click["ends"] or () for name in drawing.names[j : j + 1]]
            on_edge((ends[0], ends[1]) if len(ends) == 2 else None)

    # Registering is cheap, and each runtime (a test has its own) keeps its own registry.
    loader = component("mfdag_vis", js=_loader_script())
    view = component("mfdag_graph", js=_view_script(), css=asset("network.css"))
    data = network_data(drawing) | {"height": height, "clickable": on_edge is not None}
    with st.container(gap=None):
        # The library is an element of its own: as it never changes, it is sent only once.
        loader(key=f"{key}_library")
        view(key=key, data=data, height="content", on_edge_change=clicked)


@cache
def _loader_script() -> str:
    return vis_script() + '\nexport default () => void dispatchEvent(new Event("mfdag-vis"));\n'


@cache
def _view_script() -> str:
    return asset("network.js") + (files(__package__) / "view.js").read_text(encoding="utf-8")
