"""The Stability tab: rerun the fit on resampled data, and see which edges come back."""

import math
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.arrays import Ints
from mfdag_core.errors import counted
from mfdag_core.graph.algorithms import named_pairs
from mfdag_core.graph.stability import Stability, usual_block
from mfdag_core.ui.graph.memory import STABILITY_JOB, Scene
from mfdag_core.ui.graph.table import resampled_columns, resampled_values
from mfdag_core.ui.widgets import bound, job_progress
from mfdag_core.validation.bootstrap import resampling

RESAMPLES = 50
_STABLE, _RIVAL = 0.8, 0.3
_FEW = 20
"""With fewer resamples, an edge that came back in all may still be absent one time in seven."""
_COUNT, _BLOCK = "stability_resamples", "stability_block"
_FILTERS = (0.0, 0.5, 0.8, 0.95)


def stability_tab(scene: Scene) -> None:
    st.caption(
        "Would other data give the same graph? The fit is rerun on resamples of yours. "
        + "Each draws whole subjects. " * bool(scene.result.data.subjects)
        + "A stable edge is no accident of the sample, but a hidden cause can make one too."
    )
    _controls(scene)
    with st.container():
        job_progress(scene.ws, STABILITY_JOB)
    stability = scene.options.stability
    if stability is None:
        return
    if (counts := scene.counts) is None:
        st.info(
            f"Stability was measured at lambda {stability.lam:g}, and does not cover this one. "
            "Move the slider back, or run it again here."
        )
    else:
        _findings(scene, stability, counts)


def stability_filter(scene: Scene) -> None:
    """Which edges are drawn, here and in the exported pictures and graphs."""
    if scene.counts is not None:
        least = scene.options.min_present
        with st.container(
            horizontal=True, vertical_alignment="center", width="content", gap="xsmall"
        ):
            st.markdown("Present in", width="content")
            st.segmented_control(
                "Draw the edges present in this share of resamples",
                sorted({*_FILTERS, least}),
                format_func=lambda share: f"{share:.0%}" if share else "any",
                required=True,
                label_visibility="collapsed",
                **bound("min_present", least, lambda v: scene.ws.edit("Filter", min_present=v)),
            )


def start_stability(scene: Scene, n_resamples: int = RESAMPLES, block: int = 1) -> None:
    """Go on from the resamples that are done. A run of another kind is replaced, undoably."""
    scene.memory.notes.resampling = n_resamples, block
    if (done := _done(scene, block)) is not None and done.n_tried >= n_resamples:
        st.toast(f"{done.n_tried} resamples are done already. Ask for more, or for other blocks.")
        return
    if done is None:
        scene.ws.edit("Resample afresh", stability=None)
    seed = done.seed if done else 0

    def keep(tally: Stability) -> None:
        scene.ws.change(stability=tally)

    run = partial(resampling, scene.result, n_resamples, block=block, seed=seed, done=done)
    scene.start(STABILITY_JOB, lambda on_step: run(on_step=on_step), keep)


def _done(scene: Scene, block: int) -> Stability | None:
    stability = scene.options.stability
    return (
        stability if stability and scene.counts is not None and stability.block == block else None
    )


def _controls(scene: Scene) -> None:
    n_samples, stability = scene.result.data.n_samples, scene.options.stability
    checked = scene.memory.notes.diagnostics.values()
    serial = any(check.kind == "serial" for checks in checked for check in checks)
    usual = usual_block(n_samples) if serial else 1
    saved = (
        (max(stability.n_tried, RESAMPLES), stability.block) if stability else (RESAMPLES, usual)
    )
    count, block = scene.memory.notes.resampling or saved
    job = scene.ws.jobs.get(STABILITY_JOB)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        count = st.number_input(
            "Resamples",
            min_value=2,
            max_value=max(2000, count),
            value=count,
            step=10,
            key=_COUNT,
            width=170,
            help="Each takes about as long as a fit. More give steadier shares.",
        )
        block = st.number_input(
            "Samples in a block",
            min_value=1,
            max_value=max(n_samples // 2, block),
            value=block,
            key=_BLOCK,
            disabled=bool(scene.result.data.subjects),
            width=170,
            help=f"1 for independent samples. For consecutive days, try {usual_block(n_samples)}.",
        )
        done = _done(scene, block)
        left = count - (done.n_tried if done else 0)
        st.button(
            f"Go on with {left} more" if done and left > 0 else "Check stability",
            key="stability_start",
            type="primary",
            disabled=bool(job and job.busy),
            on_click=lambda: start_stability(
                scene, st.session_state[_COUNT], st.session_state[_BLOCK]
            ),
        )


def _findings(scene: Scene, stability: Stability, counts: Ints) -> None:
    result, total = scene.result, stability.n_resamples
    edges, present, most = result.adjacency, counts + counts.T, math.ceil(_STABLE * total)
    blocks = f" in blocks of {stability.block}" if stability.block > 1 else ""
    failed = f" {stability.n_failed} more could not be fitted." if stability.n_failed else ""
    few = f" So few resamples say little: run {_FEW} or more." if total < _FEW else ""
    st.markdown(
        f"**{np.sum(present[edges] >= most)} of {edges.sum()}** edges come back in at least "
        f"{most} of {counted(total, 'resample')}{blocks}, and "
        f"**{np.sum(counts[edges] >= most)}** do so in the direction drawn.{failed}{few}"
    )
    often = math.ceil(_RIVAL * total)
    rivals = ~(edges | edges.T) & (present >= often) & (counts >= counts.T)
    pairs = [*result.pairs, *named_pairs(result.data.names, rivals)]
    frame = pd.DataFrame(pairs, columns=["Source", "Target"]).assign(
        **{"In the graph": np.arange(len(pairs)) < len(result.pairs)},
        **resampled_values(scene, pairs),
    )
    st.dataframe(
        frame.sort_values(["In the graph", "This way"], ascending=[False, True], kind="stable"),
        hide_index=True,
        column_config=resampled_columns(scene),
    )
    st.caption(f"Least stable first, then absent edges that {often} or more resamples have.")
