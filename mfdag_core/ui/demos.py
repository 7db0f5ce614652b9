"""Open a demo, and fit it in one click."""

from dataclasses import replace
from functools import cache

import streamlit as st

from mfdag_core.data.simulate import simulate
from mfdag_core.demos import DEMOS, WATCHED, load_demo
from mfdag_core.experiments.recovery import LAMBDA
from mfdag_core.project import APP_DEFAULTS
from mfdag_core.settings import Settings
from mfdag_core.ui.routes import go_to
from mfdag_core.ui.state import Workspace

_load = cache(load_demo)


def open_demo(ws: Workspace, key: str) -> None:
    """With its preset constraints. Any result stays until a new fit replaces it."""
    bar = st.progress(0.0, "Loading the demo")  # A spinner would wait half a second to show.
    data, truth = _load(key)
    settings = replace(APP_DEFAULTS, constraints=DEMOS[key].constraints)
    ws.use_data(data, DEMOS[key].title, truth, settings)
    bar.progress(0.1, "Loaded")


def demo_button(ws: Workspace, key: str, label: str, then: str | None = None) -> None:
    """Open and fit the demo, then go to the page `then`, or stay on this one."""
    if st.button(label, key=f"fit_demo_{key}", type="primary", icon=":material/play_arrow:"):
        open_demo(ws, key)
        ws.start_fit()
        if then is not None:
            go_to(then)
        st.rerun()


def watch_button(ws: Workspace) -> None:
    """Simulate, start cold, and go to the player. Five nodes are legible on a projector."""
    if st.button("Watch EM learn", key="watch_em", type="primary", icon=":material/animation:"):
        data, truth = simulate("paper", 200, 5, n_edges=6, noise_variance=0.05)
        settings = Settings(k=3, lam=LAMBDA, method="paper", start="cold")
        ws.use_data(data, WATCHED, truth, settings)
        ws.start_fit()
        go_to("fit")
