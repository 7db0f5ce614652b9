"""The Stability tab: rerun the search on resampled data, and see which edges come back."""

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.stability import Stability, bootstrap
from mfdag_core.arrays import Floats
from mfdag_core.fitting.result import Result
from mfdag_core.structure.graph import named_pairs
from mfdag_core.ui.graph.memory import STABILITY_JOB, Scene
from mfdag_core.ui.graph.table import share_columns, share_values
from mfdag_core.ui.widgets import job_progress

RESAMPLES = 50
_STABLE, _RIVAL = 0.8, 0.3


def stability_tab(scene: Scene) -> None:
    st.caption(
        "Would other data give the same graph? The search is rerun on resamples of yours. "
        "A stable edge is no accident of the sample, but a hidden cause can make one too."
    )
    _controls(scene)
    with st.container():
        job_progress(scene.ws, STABILITY_JOB)
    stability = scene.ws.project.stability if scene.ws.project else None
    if stability is None:
        return
    if (shares := scene.shares) is None:
        st.info(
            f"Stability was measured at lambda {stability.lam:g}, and does not cover this one. "
            "Move the slider back, or run it again here."
        )
    else:
        _findings(scene.result, stability, shares)


def start_stability(scene: Scene, n_resamples: int = RESAMPLES, block: int = 1) -> None:
    scene.start(
        STABILITY_JOB,
        lambda on_step: bootstrap(scene.result, n_resamples, block=block, on_step=on_step),
        lambda stability: scene.ws.change(stability=stability),
    )
    scene.memory.notes.resampling = n_resamples, block


def usual_block(n_samples: int) -> int:
    """Twice the cube root of N, as a rule of thumb: two weeks for a year of days."""
    return max(min(round(2 * n_samples ** (1 / 3)), n_samples // 2), 1)


def _controls(scene: Scene) -> None:
    n_samples = scene.result.data.n_samples
    count, block = scene.memory.notes.resampling or (RESAMPLES, 1)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.number_input(
            "Resamples",
            min_value=2,
            max_value=2000,
            value=count,
            step=10,
            key="stability_resamples",
            width=170,
            help="Each takes about as long as a fit. More give steadier shares.",
        )
        st.number_input(
            "Samples in a block",
            min_value=1,
            max_value=max(n_samples // 2, 1),
            value=block,
            key="stability_block",
            width=170,
            help=f"1 for independent samples. For consecutive days, try {usual_block(n_samples)}.",
        )
        st.button(
            "Check stability",
            key="stability_start",
            type="primary",
            on_click=lambda: start_stability(
                scene, st.session_state["stability_resamples"], st.session_state["stability_block"]
            ),
        )


def _findings(result: Result, stability: Stability, shares: Floats) -> None:
    names, edges = result.data.names, result.adjacency
    present = shares + shares.T
    blocks = f" in blocks of {stability.block}" if stability.block > 1 else ""
    failed = f" {stability.n_failed} more could not be fitted." if stability.n_failed else ""
    st.markdown(
        f"**{np.sum(present[edges] >= _STABLE)} of {edges.sum()}** edges come back in at least "
        f"{_STABLE:.0%} of {stability.n_resamples} resamples{blocks}, and "
        f"**{np.sum(shares[edges] >= _STABLE)}** do so in the direction drawn.{failed}"
    )
    rivals = ~(edges | edges.T) & (present >= _RIVAL) & (shares >= shares.T)
    pairs = [*result.pairs, *named_pairs(names, rivals)]
    frame = pd.DataFrame(pairs, columns=["Source", "Target"]).assign(
        **{"In the graph": np.arange(len(pairs)) < len(result.pairs)},
        **share_values(names, pairs, shares),
    )
    st.dataframe(
        frame.sort_values(["In the graph", "This way"], ascending=[False, True], kind="stable"),
        hide_index=True,
        column_config=share_columns(),
    )
    st.caption(
        f"Least stable first, then absent edges that {_RIVAL:.0%} or more of resamples have."
    )
