"""The interactive graph as a Streamlit component that keeps its zoom between redraws."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files
from uuid import uuid4

import streamlit as st
from streamlit.components.v2 import component

from mfdag_core.arrays import Pair
from mfdag_core.figures.graph_svg import drawing_svg
from mfdag_core.figures.network import Drawing
from mfdag_core.figures.network_vis import (
    asset,
    lambda_label,
    network_data,
    path_frames,
    vis_script,
)
from mfdag_core.project import truth_for_result
from mfdag_core.ui.state import Workspace

_FRAMES = "path_frames"
_KEEP_FRAMES = "export default ({ data }) => void (globalThis.mfdagPath = JSON.parse(data.json));\n"
_REVEAL = """export default ({ data }) => {
  const part = document.querySelector(`.st-key-${data}`);
  if (!part) return;
  const { top, bottom, height } = part.getBoundingClientRect();
  if (Math.min(bottom, innerHeight) - Math.max(top, 0) >= Math.min(height, 240)) return;
  part.style.scrollMarginTop = "4rem";
  part.scrollIntoView({ behavior: "smooth" });
};"""
_CAMERA = """<style>
[class*="st-key-view_of_"] { position: relative; }
[class*="st-key-camera_of_"] { position: absolute; top: -0.4rem; right: 0; opacity: 0.7; }
</style>"""


def graph_view(
    ws: Workspace,
    drawing: Drawing,
    key: str,
    height: int = 380,
    on_edge: Callable[[Pair | None], None] | None = None,
    follow_slider: bool = False,
) -> None:
    """Draw `figures.network.describe(...)`, with its legend. Dragging a node moves it for good.

    `height` is the least: a tall graph gets more.
    `on_edge` is a callback, given the edge that was clicked, or None for a click on nothing.
    With `follow_slider`, the graph changes while lambda is dragged, and edges that went fade.
    """

    def clicked() -> None:
        click = st.session_state[key].get("edge")
        if on_edge is not None and click:
            ends = [name for j in click["ends"] or () for name in drawing.names[j : j + 1]]
            on_edge((ends[0], ends[1]) if len(ends) == 2 else None)

    def dragged() -> None:
        places = st.session_state[key].get("places") or ()
        if ws.project is not None and len(places) == len(drawing.names):
            moved = zip(drawing.names, places, strict=True)
            positions = {name: (float(x), float(y)) for name, (x, y) in moved}
            ws.edit("Move a node", positions={**ws.project.positions, **positions})

    # Registering is cheap, and each runtime (a test has its own) keeps its own registry.
    loader = component("mfdag_vis", js=_loader_script())
    view = component("mfdag_graph", js=_view_script(), css=asset("network.css"))
    data = network_data(drawing) | {"height": height, "clickable": on_edge is not None}
    if follow_slider and ws.result is not None:
        data["lambda"] = lambda_label(ws.result.lam)
    with st.container(gap=None, key=f"view_of_{key}"):
        # The library and the path are elements of their own: unchanged, they are not sent again.
        loader(key=f"{key}_library")
        view(key=key, data=data, height="content", on_edge_change=clicked, on_places_change=dragged)
        st.html(_CAMERA)
        st.download_button(
            "SVG",
            lambda: drawing_svg(drawing).encode(errors="backslashreplace"),
            f"{key}.svg",
            "image/svg+xml",
            key=f"camera_of_{key}",
            help="Save this picture as SVG.",
            on_click="ignore",
            type="tertiary",
            icon=":material/photo_camera:",
        )
        if follow_slider:
            component("mfdag_path", js=_KEEP_FRAMES)(key=f"{key}_path", data={"json": _frames(ws)})


def reveal(key: str) -> None:
    """Scroll to the element with this key, if it is out of sight. Call it last in one run."""
    component("mfdag_reveal", js=_REVEAL)(key=f"reveal_{uuid4().hex}", data=key)


def _frames(ws: Workspace) -> str:
    if ws.project is None or ws.result is None:
        return "null"
    truth, options = truth_for_result(ws.project), ws.project.draw_options
    key = ws.result.outcome, truth, options
    kept = ws.extras.get(_FRAMES)  # Read once: the server may drop it at any time.
    if kept is None or kept[0] != key:
        kept = ws.extras[_FRAMES] = key, path_frames(ws.result, truth, options)
    return kept[1]


@cache
def _loader_script() -> str:
    return vis_script() + '\nexport default () => void dispatchEvent(new Event("mfdag-vis"));\n'


@cache
def _view_script() -> str:
    return asset("network.js") + (files(__package__) / "view.js").read_text(encoding="utf-8")
