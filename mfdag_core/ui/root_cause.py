"""The page that answers "why was this sample unusual?"."""

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.effects import leads_to
from mfdag_core.analysis.root_cause import RootCause, root_cause
from mfdag_core.analysis.unusual import CLEARLY_UNUSUAL, Surprises, ranking, surprises
from mfdag_core.figures.network import describe
from mfdag_core.figures.options import DrawOptions
from mfdag_core.figures.root_cause import (
    deviation_figure,
    parts_figure,
    share_highlights,
    shares_figure,
)
from mfdag_core.ui.data_check import fault_box, faults_of
from mfdag_core.ui.graph.view import graph_view
from mfdag_core.ui.prediction_pages import (
    InUse,
    download,
    fit_in_use,
    note_hidden_panels,
    show_notices,
)
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import literal
from mfdag_core.ui.widgets import chart, need_project

_ORDINARY = 1.0
"""A deviation below this many standard deviations is no more than most samples have."""


def root_cause_page(ws: Workspace) -> None:
    use = fit_in_use(ws)
    scores = use.remember("surprises", None, lambda: surprises(use.samples))
    ranked = ranking(use.data, scores)
    sample, node = _choices(use, scores, ranked)
    found = use.remember(
        "root_cause", (sample, node), lambda: root_cause(use.result, sample, node, use.new)
    )
    row = use.data.samples.index(sample)
    st.markdown(_answer(found, node, scores.deviation[row, use.data.names.index(node)]))
    st.caption(_surprise(ranked, sample))
    with st.container():
        _stuck_sensors(use, sample)

    graph, bars = st.columns([2, 1])
    with graph:
        # Blame travels along every edge, so none is filtered out here.
        options = DrawOptions(positions=need_project(ws).positions)
        drawing = describe(use.result, highlights=share_highlights(found, node), options=options)
        graph_view(ws, drawing, "root_cause_graph", height=400)
    with bars:
        chart(shares_figure(found), "root_cause_shares")
        hatched = "" if found.shares["certain"].all() else " Hatched: over an uncertain arrow."
        st.caption(
            "Where the deviation started. The shares add up to 100%. A negative one worked against "
            f"it, so that another can pass 100%.{hatched}"
        )
    show_notices(found.notices)

    st.subheader("What happened", anchor=False)
    chart(deviation_figure(found), "root_cause_curves")
    st.subheader("The deviation, part by part", anchor=False)
    chart(parts_figure(found), "root_cause_parts")
    note_hidden_panels(found.curves)
    download("Parts (CSV)", "root_cause_parts", lambda: found.parts)
    _ranking_table(ranked)


def _stuck_sensors(use: InUse, sample: str) -> None:
    """Their faults make sound nodes look surprising."""
    project = need_project(use.ws)
    if use.new is None and not use.ws.data_changed:
        stuck = faults_of(project).get("stuck", [])
        here = [f for f in stuck if f.stretch and sample in f.stretch.samples(project.source)]
        if here:
            fault_box(use.ws, here, refit=True)


def _choices(use: InUse, scores: Surprises, ranked: pd.DataFrame) -> tuple[str, str]:
    names, columns = use.data.names, st.columns(3)
    by = columns[0].selectbox(
        "Rank samples by",
        names,
        index=None,
        placeholder="Anything unusual",
        key=use.key("cause_rank"),
        persist_state="session",
        help="Choose a node to put first the samples in which it is furthest from usual.",
    )
    order, key = list(ranked["sample"]), use.key("cause")
    if by is not None:
        rows = np.argsort(-scores.deviation[:, names.index(by)], kind="stable")
        order, key = [use.data.samples[row] for row in rows], f"{key}_{names.index(by)}"
    st.session_state.setdefault(f"{key}_sample", order[0])
    sample = columns[1].selectbox(
        "Sample",
        order,
        key=f"{key}_sample",
        persist_state="session",
        help="The most unusual come first. Type to search.",
    )
    row = use.data.samples.index(sample)
    key = f"{key}_node_{row}"
    st.session_state.setdefault(key, by or _outcome(use, scores, row))
    node = columns[2].selectbox(
        "Node to explain",
        names,
        key=key,
        persist_state="session",
        help="Its distance from its usual curves is split among itself and its ancestors.",
    )
    return sample, node


def _outcome(use: InUse, scores: Surprises, row: int) -> str:
    """Where the sample's trouble ends up: the most deviant last node below its suspect."""
    suspect = int(np.nan_to_num(scores.own[row], nan=-np.inf).argmax())
    below, deviation = leads_to(use.result)[suspect], np.nan_to_num(scores.deviation[row])
    ends = below & ~use.result.adjacency.any(axis=1) & (deviation > _ORDINARY)
    return use.data.names[int(np.where(ends if ends.any() else below, deviation, -1).argmax())]


def _answer(found: RootCause, node: str, deviation: float) -> str:
    if np.isnan(deviation):
        opening = f"{literal(node)} has no values in this sample, so its curves are an estimate."
    else:
        signs = found.curves["deviation"]
        lean = signs.sum() / (signs.abs().sum() or 1)
        way = "above" if lean > 0.5 else "below" if lean < -0.5 else "from"
        opening = f"{literal(node)} is **{deviation:.1f} standard deviations {way}** usual"
        opening += ", which is ordinary." if deviation < _ORDINARY else "."
    places = {
        "ancestor": "started in {}",
        "own": "started in the node itself",
        "remainder": "is detail that its basis cannot hold",
    }
    top = found.shares[found.shares["share"] >= 0.1].head(2)
    parts = [(row.share, places[row.kind].format(literal(row.source))) for row in top.itertuples()]
    if not parts:
        return opening
    hedge = "By this graph" if top["certain"].all() else "If the uncertain arrows are right"
    if sum(share for share, _ in parts) > 1.05:
        return f"{opening} {hedge}, the largest part {parts[0][1]}, and others worked against it."
    return f"{opening} {hedge}, {', and '.join(f'**{s:.0%}** {place}' for s, place in parts)}."


def _surprise(ranked: pd.DataFrame, sample: str) -> str:
    rank = int(np.argmax(ranked["sample"] == sample))
    score, suspect = ranked["score"][rank], ranked["suspect"][rank]
    if np.isnan(score):
        return "This sample has no values."
    verdict = "clearly unusual" if score > CLEARLY_UNUSUAL else "no more than chance can give"
    return (
        f"This sample ranks {rank + 1:,} of {len(ranked):,}. Given its parents, its most "
        f"surprising node is {literal(suspect)}, with a score of {score:.1f}: {verdict}."
    )


def _ranking_table(ranked: pd.DataFrame) -> None:
    st.subheader("Unusual samples", anchor=False)
    columns = st.column_config
    st.dataframe(
        ranked,
        hide_index=True,
        height=min(38 + 35 * len(ranked), 283),
        column_config={
            "sample": "Sample",
            "score": columns.NumberColumn(
                "Score", format="%.1f", help=f"A z score. Above {CLEARLY_UNUSUAL:g} is clear."
            ),
            "suspect": columns.TextColumn(
                "Most surprising", help="Least explained by its parents."
            ),
            "symptom": columns.TextColumn("Furthest from usual", help="Where it shows most."),
        },
    )
    download("Ranking (CSV)", "unusual_samples", lambda: ranked)
