"""Method, noise, units, the log transform and lambda."""

from functools import partial
from typing import Any

import streamlit as st

from mfdag_core.project import Project
from mfdag_core.settings import Settings
from mfdag_core.ui.carry_over import loggable
from mfdag_core.ui.model_page.binding import bound, show_refusal
from mfdag_core.ui.state import Workspace

_METHODS = {
    "auto": ("Automatic", "Lagged or Search, whichever suits the data. The fit says why."),
    "lagged": ("Lagged", "For a running process: who moves first, from step to step."),
    "search": ("Search", "For curves whose whole shapes drive each other, in any units."),
    "paper": ("As in the paper", "Regularised EM with NOTEARS. Slower; needs comparable units."),
}
_NOISE = {
    "auto": ("Automatic", "Whichever of the two below suits the data better."),
    "equal": ("Equal", "Chance moves every node by the same amount."),
    "free": ("Free", "Each node has its own amount, as with mixed units."),
}
_LAMBDA = "Larger keeps fewer edges. It has no units, and you can slide it after the fit."
_PAPER_LAMBDA = "The group-lasso penalty, in your data's units. If empty, a grid is fitted."


def method_panel(ws: Workspace, project: Project) -> None:
    settings = project.settings
    show_refusal()
    left, right = st.columns(2, gap="large")
    with left:
        _choice(
            "Method",
            _METHODS,
            help="How the graph is found. A change of method makes lambda automatic again.",
            **bound("method", settings.method, partial(_set_method, ws, settings)),
        )
        paper = settings.method == "paper"
        _choice(
            "Noise",
            _NOISE,
            disabled=paper,
            help="What the other nodes leave unexplained. The paper's method takes it as equal.",
            **bound("noise", "equal" if paper else settings.noise, lambda v: ws.configure(noise=v)),
        )
    with right:
        st.number_input(
            "Lambda",
            min_value=0.0,
            value=None,
            step=0.01,
            format="%g",
            placeholder="Automatic",
            help="The price of an edge. Left empty, the fit opens at the one that it recommends.",
            **bound("lam", settings.lam, lambda v: ws.configure(lam=v)),
        )
        st.caption(_PAPER_LAMBDA if paper else _LAMBDA)
        st.checkbox(
            "All nodes are in the same units",
            help="Such as river flow at several gauges. The search then orders nodes by size.",
            **bound("same_units", settings.same_units, lambda v: ws.configure(same_units=v)),
        )
        st.checkbox(
            "Start cold, to watch EM learn",
            disabled=not paper,
            help="The paper's method only: from random bases and C = 0. Slower, and no better.",
            **bound(
                "start",
                settings.start == "cold",
                lambda cold: ws.configure(start="cold" if cold else "warm"),
            ),
        )
        st.multiselect(
            "Log transform",
            list(dict.fromkeys([*loggable(project.data), *settings.log])),
            placeholder="No node",
            wrap=True,
            help="For skewed amounts such as rain. Nodes with negative values are not offered.",
            **bound("log", list(settings.log), lambda v: ws.configure(log=v)),
        )
        with st.expander("Rarely needed"):
            _rare(ws, settings)


def _choice(label: str, options: dict[str, tuple[str, str]], **arguments: Any) -> None:
    captions = [caption for _, caption in options.values()]
    st.radio(
        label, list(options), format_func=lambda v: options[v][0], captions=captions, **arguments
    )


def _set_method(ws: Workspace, settings: Settings, method: str) -> None:
    """Lambda means another thing in each method, and the paper's has no free noise."""
    noise = "auto" if settings.noise == "free" else settings.noise
    ws.configure(method=method, lam=None, noise=noise, start="warm")


def _rare(ws: Workspace, settings: Settings) -> None:
    st.number_input(
        "Edge threshold",
        min_value=0.0,
        step=0.05,
        format="%g",
        required=True,
        disabled=settings.method != "paper",
        help="The paper's method drops edges whose mean coefficient is below this.",
        **bound("threshold", settings.threshold, lambda v: ws.configure(threshold=v)),
    )
    st.number_input(
        "Most EM iterations",
        min_value=1,
        step=50,
        required=True,
        help="Raise it if the Fit page says that EM did not converge.",
        **bound("max_iter", settings.max_iter, lambda v: ws.configure(max_iter=v)),
    )
