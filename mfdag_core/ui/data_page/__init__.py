"""The Data page: take a file, a demo, a simulation or a saved project, and see what it holds."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import streamlit as st

from mfdag_core.data.limits import MAX_GRID, MAX_NODES
from mfdag_core.data.simulate import simulate
from mfdag_core.demos import DEMOS
from mfdag_core.ui.data_page.overview import overview
from mfdag_core.ui.demos import open_demo
from mfdag_core.ui.share import open_project_panel
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.upload import upload_panel
from mfdag_core.ui.widgets import any_errors

_SEEN, _WANTED = "data_revision", "sources_wanted"

_KINDS = {
    "generic": "Random effects, same units",
    "paper": "As in the paper",
    "natural": "Random effects, mixed units",
    "process": "A running process",
    "study": "A study of two groups",
}


_HELP = {
    "n": "How many times everything is measured, such as the number of days.",
    "p": "The things that may drive each other.",
    "density": "How dense the true graph is: this times P is its number of edges.",
    "l": "The curves in one node, such as one for each lane of a road.",
    "k": "Each curve is a mix of this many basic shapes. A running process has no K.",
    "t": "The points measured along each curve.",
    "noise": "Measurement error on each point, against a node's own variance of 1.",
    "gaps": "The share of points that go missing at random.",
    "seed": "The same seed gives the same data.",
    "uneven": "Each node gets its own L and K, from 1 up to the numbers above.",
}


def show_sources() -> None:
    """Have the page open on the ways to other data, though some is loaded."""
    st.session_state[_WANTED] = True


def data_page(ws: Workspace) -> None:
    before, wanted = ws.revision, st.session_state.pop(_WANTED, False)
    if ws.project is None:
        sources(ws)
    else:
        if wanted or st.session_state.get(_SEEN) != before:  # New data closes the choices.
            st.session_state["other_data"], st.session_state[_SEEN] = wanted, before
        with st.expander("Use other data", key="other_data", on_change="rerun"):
            sources(ws)
    if ws.revision != before:
        st.rerun()
    if ws.project is not None:
        overview(ws, ws.project)


def sources(ws: Workspace) -> None:
    panels = {
        "Upload": _upload,
        "Demo": _demos,
        "Simulate": simulation_form,
        "Saved project": open_project_panel,
    }
    for tab, panel in zip(st.tabs(list(panels)), panels.values(), strict=True):
        with tab, any_errors():
            panel(ws)


def _upload(ws: Workspace) -> None:
    if (uploaded := upload_panel()) is not None:
        ws.use_data(*uploaded)


def _demos(ws: Workspace) -> None:
    for column, (key, demo) in zip(st.columns(len(DEMOS), border=True), DEMOS.items(), strict=True):
        with column, st.container(height="stretch", vertical_alignment="distribute"):
            st.markdown(f"**{demo.title}**\n\n{demo.description}")
            if st.button("Use this data", key=f"use_demo_{key}"):
                open_demo(ws, key)


def simulation_form(ws: Workspace) -> None:
    number = partial(st.number_input, persist_state="session")
    with st.form("simulation", border=False):
        kind = st.radio(
            "Kind",
            list(_KINDS),
            format_func=_KINDS.__getitem__,
            horizontal=True,
            key="sim_kind",
            persist_state="session",
            help="The paper's kind is the easiest. A running process is the most like measured "
            "data: windows cut from one long record, in which effects take time. A study has a "
            "subject for every 12 samples.",
        )
        first, second, third = st.columns(3)
        with first:
            n = number("Samples (N)", 5, 100_000, 200, 50, key="sim_n", help=_HELP["n"])
            p = number("Nodes (P)", 2, MAX_NODES, 10, key="sim_p", help=_HELP["p"])
            density = number(
                "Edges per node", 0.0, 20.0, 1.5, 0.25, key="sim_density", help=_HELP["density"]
            )
        with second:
            size = number("Functions per node (L)", 1, 50, 2, key="sim_l", help=_HELP["l"])
            k = number("Shapes per curve (K)", 1, 50, 3, key="sim_k", help=_HELP["k"])
            t = number("Time points (T)", 2, MAX_GRID, 50, 10, key="sim_t", help=_HELP["t"])
        with third:
            noise = number(
                "Noise variance", 0.0, 100.0, 0.01, 0.01, "%g", key="sim_noise", help=_HELP["noise"]
            )
            gaps = number("Gaps (%)", 0, 90, 0, 5, key="sim_gaps", help=_HELP["gaps"])
            seed = number("Seed", 0, 2**31, 0, key="sim_seed", help=_HELP["seed"])
        uneven = st.checkbox(
            "Uneven L and K", key="sim_uneven", persist_state="session", help=_HELP["uneven"]
        )
        if not st.form_submit_button("Simulate", key="simulate", type="primary"):
            return
    n_edges, most = round(density * p), int(p * (p - 1) // 2)
    rng = np.random.default_rng(int(seed))
    with st.spinner("Simulating"):
        data, truth = simulate(
            kind,
            int(n),
            int(p),
            n_functions=_spread(int(size), int(p), rng) if uneven else int(size),
            k=_spread(int(k), int(p), rng) if uneven else int(k),
            n_times=int(t),
            n_edges=min(n_edges, most),
            noise_variance=noise,
            missing=gaps / 100,
            seed=int(seed),
            n_subjects=max(int(n) // 12, 2),
        )
    ws.use_data(data, f"Simulation ({kind}, seed {seed})", truth)
    if n_edges > most:
        ws.notes += (f"{p} nodes hold at most {most} edges, so the graph has {most}.",)


def _spread(largest: int, count: int, rng: np.random.Generator) -> Sequence[int]:
    """`largest`, one less, and so on down to 1 and round again, in a random order."""
    return rng.permutation(np.resize(np.arange(largest, 0, -1), count)).tolist()
