"""The Root cause page: the incidents, and then why a node departs from usual in one sample.

Its sentences keep two things apart. A node's distance from usual says how high or low it is. Its
surprise says how far it departs from what its causes predict. Either can be large alone.
"""

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.cautions import leads_to
from mfdag_core.analysis.incidents import BySample, Incident, Watch
from mfdag_core.analysis.root_cause import RootCause, Surprises, explained, ranking, surprises
from mfdag_core.figures.labels import TimeAxis, amount, curve_name, sample_titles
from mfdag_core.figures.root_cause import (
    deviation_figure,
    parts_figure,
    share_highlights,
    shares_figure,
    trail_figure,
)
from mfdag_core.figures.wording import DOUBTFUL, weakest_on_the_way
from mfdag_core.interface.model import CLEARLY_UNUSUAL
from mfdag_core.result import Result
from mfdag_core.ui.data_check import faults_of
from mfdag_core.ui.incidents import incident_list
from mfdag_core.ui.result_pages import (
    InUse,
    choose,
    choose_sample,
    download,
    fit_in_use,
    marked,
    marked_graph,
    note_hidden_panels,
    show_notices,
)
from mfdag_core.ui.routes import link
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import literal
from mfdag_core.ui.widgets import chart, input_errors, need_project

_MOST_RANKED = 1_000

NEAR = 2.5
"""Standard deviations from usual, which some point of an ordinary sample often reaches."""
_PLACES = {
    "ancestor": "comes from {}",
    "own": "comes from the node itself",
    "remainder": "is detail that its basis cannot hold",
}


def root_cause_page(ws: Workspace) -> None:
    use = fit_in_use(ws)
    with input_errors():
        watch = use.remember("watch", None, lambda: Watch(use.samples))
        found, chosen = incident_list(use, watch)
        _one_sample(use, watch.by_sample(found), chosen)


def _one_sample(use: InUse, within: BySample, chosen: Incident | None) -> None:
    st.subheader("One sample, part by part", anchor=False)
    timed = within if use.result.dynamics else {}
    scores = use.remember("surprises", None, lambda: surprises(use.samples))
    ranked = ranking(use.data, scores, timed)
    row, node = _choices(use, scores, ranked, chosen)
    found = use.remember(
        "root_cause", (row, node, timed.get(row)), lambda: explained(use.samples, row, node, timed)
    )
    st.markdown(f"{distance(use.result, found, scores)} {split(use.result, found)}")
    st.caption(rank_of(use.result, ranked, use.data.samples[row], row in within))
    with st.container():
        _stuck_sensors(use, use.data.samples[row])
    if row not in within and len(found.trail) > 1 and found.shares["surprise"].max() > NEAR:
        chart(trail_figure(use.data, row, found.trail), "root_cause_trail")
        st.caption("Its largest surprise on the way to this node. A dot marks the arrival.")
    show_notices(found.notices)
    _parts(use, found, use.data.names[node])
    _ranking_table(use, ranked)


def _parts(use: InUse, found: RootCause, node: str) -> None:
    curves, bars = st.columns([2, 1])
    with curves:
        chart(deviation_figure(found), "root_cause_curves")
    with bars:
        chart(shares_figure(found), "root_cause_shares")
        hatched = "" if found.shares["certain"].all() else " Hatched: over an arrow in doubt."
        st.caption(
            "Where the deviation started. The shares add up to 100%. A negative one worked against "
            f"it, so that another can pass 100%.{hatched}"
        )
    chart(parts_figure(found), "root_cause_parts")
    note_hidden_panels(found.curves)
    marked_graph(use, share_highlights(found, node), "root_cause_graph")
    download("Parts (CSV)", "root_cause_parts", lambda: found.parts)


def _stuck_sensors(use: InUse, sample: str) -> None:
    """Their faults make sound nodes look surprising."""
    project = need_project(use.ws)
    if use.new is None and not use.ws.data_changed:
        stuck = faults_of(project).get("stuck", [])
        if any(f.stretch and sample in f.stretch.samples(project.source) for f in stuck):
            link("data", "A sensor may be stuck in this sample. See and mend it")


def _choices(
    use: InUse, scores: Surprises, ranked: pd.DataFrame, incident: Incident | None
) -> tuple[int, int]:
    """The positions of the sample and the node. They start at the chosen incident."""
    names = use.data.names
    with st.container(horizontal=True):
        about = "Choose a node to put first the samples in which it is furthest from usual."
        by = choose(
            "Rank samples by", names, use.key("cause_rank"), about, placeholder="Anything unusual"
        )
        order, key = list(ranked["sample"]), use.key("cause")
        if by is not None:
            rows = np.argsort(-scores.peak[:, names.index(by)], kind="stable")
            order, key = [use.data.samples[row] for row in rows], f"{key}_{names.index(by)}"
        elif incident is not None:
            key = f"{key}_from_{incident.row}"
            st.session_state.setdefault(key, use.data.samples[incident.row])
        st.session_state.setdefault(key, order[0])
        sample = choose_sample("Sample", use.data, key, "The most unusual come first.", order)
        row, suspect = use.data.samples.index(sample), ranked.set_index("sample")["suspect"][sample]
        first = _outcome(use, scores, row, names.index(suspect) if suspect in names else 0)
        st.session_state.setdefault(f"{key}_node_{row}", by or first)
        about = "Its distance from its usual curves is split among itself and its ancestors."
        return row, names.index(choose("Node to explain", names, f"{key}_node_{row}", about))


def _outcome(use: InUse, scores: Surprises, row: int, suspect: int) -> str:
    """Where the sample's trouble ends up: the most deviant last node below its suspect."""
    below, peak = leads_to(use.result)[suspect], np.nan_to_num(scores.peak[row])
    ends = below & ~use.result.adjacency.any(axis=1) & (peak > NEAR)
    return use.data.names[int(np.where(ends if ends.any() else below, peak, -1).argmax())]


def _ranking_table(use: InUse, ranked: pd.DataFrame) -> None:
    st.subheader("Unusual samples", anchor=False)
    shown, columns = ranked.head(_MOST_RANKED), st.column_config
    rows = {sample: row for row, sample in enumerate(use.data.samples)}
    onsets = [
        None if np.isnan(onset) else TimeAxis(use.data, rows[sample]).moment(onset)
        for sample, onset in zip(shown["sample"], shown["onset"], strict=True)
    ]
    shown = shown.assign(sample=shown["sample"].map(sample_titles(use.data)), onset=onsets)
    st.dataframe(
        shown.drop(columns="time", errors="ignore").dropna(axis=1, how="all"),
        hide_index=True,
        column_config={
            "sample": "Sample",
            "score": columns.NumberColumn(
                "Score", format="%.1f", help="A z score among the fitted samples, to rank them by."
            ),
            "suspect": columns.TextColumn(
                "Suspect", help="Its incident's, or else the most surprising."
            ),
            "symptom": columns.TextColumn("Furthest from usual", help="Where it shows most."),
            "onset": columns.TextColumn("Began", help="When the suspect's fault did."),
        },
    )
    download("Ranking (CSV)", "unusual_samples", lambda: ranked)


def distance(result: Result, found: RootCause, scores: Surprises) -> str:
    """How far the node lies from usual, and how that goes with its own surprise."""
    data, curves = found.data, found.curves.dropna(subset="observed")
    name = found.curves["node"].iloc[0]
    if curves.empty:
        return f"{literal(name)} has no values in this sample, so its curves are an estimate."
    node, at = data[name], (found.row, data.names.index(name))
    spread = dict(
        zip(node.functions, np.nanstd(result.data[name].values, axis=(0, 2)), strict=True)
    )
    far = curves.loc[
        (curves["deviation"].abs() / curves["function"].map(spread)).fillna(0).idxmax()
    ]
    when = f" {marked(TimeAxis(data, found.row).at(far['t']))}" if len(node.times) > 1 else ""
    value, usual = (marked(amount(far[c], node, far["function"])) for c in ("observed", "usual"))
    text = (
        f"{literal(curve_name(node, far['function']))} was **{value}**{when}, where {usual} is "
        f"usual: {scores.peak[at]:.1f} standard deviations "
        f"{'above' if far['deviation'] > 0 else 'below'}."
    )
    if scores.peak[at] >= NEAR:
        return text
    if scores.own[at] > CLEARLY_UNUSUAL:
        return (
            f"{text} That level is common. What is unusual is its course, which is far from what "
            f"{result.wording.causes} predict."
        )
    return f"{text} That is ordinary."


def split(result: Result, found: RootCause) -> str:
    """Where the largest parts of the distance started."""
    top, name = found.shares[found.shares["share"] >= 0.1].head(2), found.curves["node"].iloc[0]
    if top.empty:
        return ""
    places = [_PLACES[row.kind].format(literal(row.source)) for row in top.itertuples()]
    weakest = weakest_on_the_way(result, [(source, name) for source in top["source"]])
    doubts = [word for word in DOUBTFUL if word in weakest]
    hedge = f"If the {doubts[0]} arrows are right" if doubts else "By this graph"
    if top["share"].sum() > 1.05:
        return f"{hedge}, the largest part {places[0]}, and others worked against it."
    parts = [f"**{share:.0%}** {place}" for share, place in zip(top["share"], places, strict=True)]
    parts[0] = parts[0].replace("** ", "** of that distance ", 1)
    return f"{hedge}, {', and '.join(parts)}."


def rank_of(result: Result, ranked: pd.DataFrame, sample: str, alarmed: bool) -> str:
    rank = int(np.argmax(ranked["sample"] == sample))
    score, suspect = ranked["score"][rank], ranked["suspect"][rank]
    if np.isnan(score):
        return "This sample has no values."
    text, name = f"This sample ranks {rank + 1:,} of {len(ranked):,}.", literal(suspect)
    if alarmed:
        return f"{text} It is clearly unusual, as part of an incident that points to {name}."
    return (
        f"{text} It raises no alarm. Of all nodes, {name} departs most from what "
        f"{result.wording.causes} predict."
    )
