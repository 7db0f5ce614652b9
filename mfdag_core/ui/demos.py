"""Open a demo, and fit it in one click."""

from functools import cache

import streamlit as st

from mfdag_core.data.demos import DEMOS, load_demo
from mfdag_core.project import Project
from mfdag_core.settings import Settings
from mfdag_core.ui.routes import go_to
from mfdag_core.ui.state import Workspace

_load = cache(load_demo)


def open_demo(ws: Workspace, key: str) -> None:
    """With its preset constraints. Any result stays until a new fit replaces it."""
    with st.spinner("Loading the demo"):
        data, truth = _load(key)
    old = ws.project
    ws.open(
        Project(
            source=data,
            label=DEMOS[key].title,
            truth=truth,
            settings=Settings(constraints=DEMOS[key].constraints),
            result=old.result if old else None,
            stability=old.stability if old else None,
        )
    )


def demo_button(ws: Workspace, key: str, label: str, then: str | None = None) -> None:
    """Open and fit the demo, then go to the page `then`, or stay on this one."""
    if st.button(label, key=f"fit_demo_{key}", type="primary", icon=":material/play_arrow:"):
        open_demo(ws, key)
        ws.start_fit()
        if then is not None:
            go_to(then)
        st.rerun()
