"""The Model page: the method and its settings, and a tab for each other choice in a fit."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import streamlit as st

from mfdag_core.errors import InputError
from mfdag_core.figures.labels import time_title
from mfdag_core.glossary import GLOSSARY
from mfdag_core.methods import METHODS, possible_methods
from mfdag_core.project import Project
from mfdag_core.settings import Settings
from mfdag_core.ui.carry_over import loggable
from mfdag_core.ui.model_page.basis import basis_panel
from mfdag_core.ui.model_page.constraints import constraints_panel
from mfdag_core.ui.model_page.functions import functions_panel
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import safe
from mfdag_core.ui.widgets import bound, change_notes, fit_button, need_project, show_refusal

MODEL_TAB, KNOWLEDGE = "model_tab", "What you know"
_AUTOMATIC = ("Automatic", "Takes whichever of the next two suits the data, and says why.")
_NOISE = {
    "auto": ("Automatic", "Whichever of the two below suits the data better."),
    "equal": ("Equal", "Chance moves every node by the same amount."),
    "free": ("Free", "Each node has its own amount, as with mixed units."),
}
_DRIVER = {None: "Where the data shows one", True: "Always", False: "Never"}


def model_page(ws: Workspace) -> None:
    project = need_project(ws)
    with st.container():  # One slot whatever it holds, so that the tabs are not rebuilt.
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(
                "The result is out of date. Fit again to use these choices."
                if project.out_of_date
                else "The defaults suit most data. A change here is kept at once.",
                width="stretch",
            )
            fit_button(ws)
        change_notes(ws)
    settings = project.settings
    methods = possible_methods(settings.method)
    shapes = settings.k is not None or any("k" in method.options for method in methods)
    panels = {title: one for title, one in PANELS.items() if shapes or one is not basis_panel}
    tabs = st.tabs(list(panels), key=MODEL_TAB, on_change="rerun")
    for tab, panel in zip(tabs, panels.values(), strict=True):
        if tab.open:
            with tab:
                panel(ws, project)


def method_panel(ws: Workspace, project: Project) -> None:
    settings, methods = project.settings, possible_methods(project.settings.method)
    titles = {m.name: (m.wording.title, m.wording.summary) for m in METHODS.values()}
    show_refusal()
    left, right = st.columns(2, gap="large")
    with left:
        _choice(
            "Method",
            {"auto": _AUTOMATIC} | titles,
            help="How the graph is found. Another method makes lambda automatic again.",
            **bound("method", settings.method, partial(_set_method, ws)),
        )
        st.number_input(
            "Lambda",
            min_value=0.0,
            value=None,
            step=0.01,
            format="%g",
            placeholder="Automatic",
            help=f"{GLOSSARY['lambda']} Left empty, the fit opens at the one that it recommends.",
            **_setting(ws, settings, "lam"),
        )
        st.caption(methods[0].wording.lam)
        st.multiselect(
            "Log transform",
            list(dict.fromkeys([*loggable(project.data), *settings.log])),
            placeholder="No node",
            wrap=True,
            help="For skewed amounts such as rain. Nodes with negative values are not offered.",
            **bound("log", list(settings.log), lambda v: ws.configure(log=v)),
        )
        st.toggle(
            "Keep wild readings",
            help="Otherwise a lone reading far from its neighbours, which nothing else follows, is "
            "a gap while fitting. A notice names it.",
            **_setting(ws, settings, "keep_wild"),
        )
    with right:
        for method in methods:
            with st.container(border=True):
                chosen = ", if it is chosen" * (len(methods) > 1)
                st.markdown(f"**{method.wording.title}**{chosen}")
                if "max_lag" in method.options:
                    _steps(ws, project)
                _shapes(ws, settings, method.options)
        with st.expander("Rarely needed"):
            _rare(ws, settings, methods[0].options)


PANELS = {
    "Method": method_panel,
    KNOWLEDGE: constraints_panel,
    "Nodes and functions (L)": functions_panel,
    "Curve detail (K)": basis_panel,
}


def _steps(ws: Workspace, project: Project) -> None:
    settings = project.settings

    def set_longest(lag: float | None) -> None:
        if lag == 0:
            raise InputError("The longest delay must be above 0. Clear it to let the data choose.")
        ws.configure("Change the longest delay", max_lag=lag)

    first, second = st.columns(2)
    first.number_input(
        safe(time_title(project.data, "Longest delay")),
        min_value=0.0,
        value=None,
        step=1.0,
        format="%g",
        placeholder="From the data",
        help=f"{GLOSSARY['lag']} Give it in the time of your data.",
        **bound("max_lag", settings.max_lag, set_longest),
    )
    second.selectbox(
        "Adjust for a hidden driver",
        list(_DRIVER.values()),
        help=GLOSSARY["hidden driver"],
        **bound(
            "hidden_driver",
            _DRIVER[settings.hidden_driver],
            lambda text: ws.configure(hidden_driver={t: v for v, t in _DRIVER.items()}[text]),
        ),
    )
    st.toggle(
        "Take out trend, season and daily or weekly cycles",
        help=f"The background: {GLOSSARY['background']} The Curves page draws it.",
        **_setting(ws, settings, "background"),
    )


def _shapes(ws: Workspace, settings: Settings, options: Sequence[str]) -> None:
    if "start" in options:
        st.checkbox(
            "Start cold, to watch EM learn",
            help="From random bases and C = 0. Slower, and no better.",
            **bound(
                "start",
                settings.start == "cold",
                lambda cold: ws.configure(start="cold" if cold else "warm"),
            ),
        )
    if "noise" in options:
        _choice(
            "Noise",
            _NOISE,
            help="What the other nodes leave unexplained.",
            **_setting(ws, settings, "noise"),
        )
    if "same_units" in options:
        st.checkbox(
            "All nodes are in the same units",
            help="Such as river flow at several gauges. Arrows then run from small to large.",
            **_setting(ws, settings, "same_units"),
        )


def _rare(ws: Workspace, settings: Settings, options: Sequence[str]) -> None:
    if "threshold" in options:
        st.number_input(
            "Edge threshold",
            min_value=0.0,
            step=0.05,
            format="%g",
            required=True,
            help="Edges whose mean coefficient is below this are dropped.",
            **_setting(ws, settings, "threshold"),
        )
    st.number_input(
        "Most EM iterations",
        min_value=1,
        step=50,
        required=True,
        help=f"{GLOSSARY['EM']} Raise the limit if the Fit page says that it did not converge.",
        **_setting(ws, settings, "max_iter"),
    )


def _setting(ws: Workspace, settings: Settings, name: str) -> dict[str, Any]:
    return bound(name, getattr(settings, name), lambda value: ws.configure(**{name: value}))


def _choice(label: str, options: Mapping[str, tuple[str, str]], **arguments: Any) -> None:
    captions = [caption for _, caption in options.values()]
    st.radio(
        label, list(options), format_func=lambda v: options[v][0], captions=captions, **arguments
    )


def _set_method(ws: Workspace, method: str) -> None:
    """Lambda means another thing in another method, and no hidden control keeps a value."""
    project, methods = need_project(ws), possible_methods(method)
    before = possible_methods(project.settings.method)
    if project.result and project.result.settings.method == project.settings.method:
        before = [project.result.fitted_by]
    hidden = {name for one in METHODS.values() for name in one.options} - {"k", "threshold"}
    hidden -= {name for one in methods for name in one.options}
    hidden |= set() if {*before} & {*methods} else {"lam"}
    defaults = {name: getattr(Settings(), name) for name in hidden}
    ws.configure("Change the method", method=method, **defaults)
