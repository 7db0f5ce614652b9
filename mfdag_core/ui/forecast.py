"""The Forecast tab: what will come, given what is known ahead, and how that did in a backtest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.calibration import binary_functions
from mfdag_core.analysis.cautions import leads_to
from mfdag_core.analysis.forecast import dynamics_of, last_samples
from mfdag_core.analysis.samples import sample_row
from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Node, finest_times, is_per_sample
from mfdag_core.data.timed import Plan
from mfdag_core.errors import listed
from mfdag_core.figures.labels import TimeAxis, amount, curve_name, span
from mfdag_core.figures.prediction import prediction_figure
from mfdag_core.forecasting import forecast
from mfdag_core.reading.future import read_plan
from mfdag_core.reading.sources import File
from mfdag_core.ui.result_pages import (
    InUse,
    checked,
    choose,
    choose_sample,
    download,
    note_hidden_panels,
    pick_nodes,
    pick_sample,
)
from mfdag_core.ui.widgets import chart
from mfdag_core.validation.forecast_scores import forecast_scores

_WITHIN, _BEYOND = "A time in each sample", "The end of the data"
_QUICK = 1_000_000
"""Up to so many points a fit takes seconds, and the check starts unasked."""
_RIVALS = {
    "graph": ("Graph", "The forecast above."),
    "own_past": ("Its own past", "A regression on the node's own earlier values, with no graph."),
    "last_value": ("Last value", "Repeating the last reading."),
    "last_cycle": ("Last cycle", "Repeating the same time of the last day, week or cycle."),
    "usual": ("Usual", "Knowing nothing but what is usual at each time."),
}
_NAIVE = {"last_value": "the last value", "last_cycle": "the same time in the last cycle"}
_MOST_INPUTS = 12


def forecast_tab(use: InUse) -> None:
    times = finest_times(use.data)
    if len(times) < 2:
        st.info("Each sample has one value a node, so there is no later time to forecast.")
        return
    with st.container(horizontal=True):
        if not (targets := pick_nodes(use, "Nodes to show", "forecast_nodes", _driven_node)):
            return
        beyond = _beyond(use)
        sample, asked = (_past_the_end if beyond else _from_a_time)(use, targets, times)
    plan = _known(use, targets, sample, asked["steps"]) if beyond else None
    known = sorted(use.data.names[j] for j in plan.values) if plan else []

    table = use.remember(
        "forecast",
        (sample, *asked.items(), plan and plan.fingerprint),
        lambda: forecast(use.result, use.samples.around(sample), known=plan, **asked),
    )
    table = table[(table["sample"] == sample) & table["node"].isin(targets)]
    if table.empty:
        st.info("These nodes have no later times to forecast. Choose others, or an earlier time.")
        return
    chart(prediction_figure(table, use.data), "forecast")
    note_hidden_panels(table)
    with st.container(horizontal=True, vertical_alignment="center"):
        download(
            "All nodes (CSV)",
            "forecast",
            lambda: forecast(use.result, use.new, known=plan, **asked),
        )
        given = f"the known values of {listed(known)}" if known else "no later ones"
        st.text(f"It uses every node's earlier readings, and {given}.")
    _scores(use, targets, asked | {"known": tuple(known)})


def _driven_node(use: InUse) -> list[str]:
    """A curve with causes: an amount before a switch, and then the one with the most."""
    nodes, n_causes = use.result.data.nodes, leads_to(use.result).sum(axis=0) - 1
    ranks = [
        (not is_per_sample(node), count > 0, not binary_functions(node).all(), count)
        for node, count in zip(nodes, n_causes, strict=True)
    ]
    return [nodes[ranks.index(max(ranks))].name]


def _known(use: InUse, targets: list[str], sample: str, steps: int) -> Plan | None:
    """What the user knows of the future: from a file, or typed into a table of the causes."""
    data, names = use.result.data, use.result.data.names
    above = leads_to(use.result)[:, [names.index(name) for name in targets]].sum(axis=1)
    causes = [
        n
        for n, is_above in zip(data.nodes, above, strict=True)
        if is_above and n.name not in targets
    ]
    with st.expander("Known inputs, such as tomorrow's weather", icon=":material/edit_calendar:"):
        upload = st.file_uploader(
            "A file with a column for each known node, and a column of times or one row a step",
            key=use.key("forecast_file"),
        )
        if upload is not None:
            return read_plan(File(upload.name, upload.getvalue()), data)
        if not causes:
            st.caption("These nodes have no causes at this lambda, so no other node would help.")
            return None
        st.caption("Or type or paste them here. An empty cell is forecast too.")
        typed = _typed(use, causes[:_MOST_INPUTS], sample, steps)
    return read_plan(typed, data) if typed.notna().any(axis=None) else None


def _typed(use: InUse, causes: Sequence[Node], sample: str, steps: int) -> pd.DataFrame:
    """One row a step, and one column a curve."""
    row, columns = sample_row(use.data, sample), {}
    times = dynamics_of(use.result).coming(use.samples.modelled, np.array([row]), steps)[0]
    for node in causes:
        if node.levels:
            columns[node.name] = pd.Categorical([None] * steps, node.levels)
        else:
            names = [f"{node.name}__{f}" for f in node.functions]
            columns |= dict.fromkeys(names if len(names) > 1 else [node.name], np.nan)
    table = pd.DataFrame(columns, index=[use.data.clock.moment(row, time) for time in times])
    key = use.key(f"forecast_table_{hash((sample, *columns))}")
    edited = st.data_editor(
        table, key=key, disabled=["_index"], height=min(38 + 35 * steps, 283), placeholder=""
    )
    return edited.reset_index(drop=True)


def _beyond(use: InUse) -> bool:
    """Only the lagged equations can go past the last time. For a record, that is the question."""
    if use.result.dynamics is None:
        return False
    choice = st.segmented_control(
        "Forecast from",
        [_WITHIN, _BEYOND],
        default=_WITHIN if use.data.clock.records is None else _BEYOND,
        required=True,
        key=use.key("forecast_from"),
        persist_state="session",
    )
    return choice == _BEYOND


def _from_a_time(use: InUse, targets: list[str], times: Floats) -> tuple[str, dict[str, Any]]:
    sample = pick_sample(use, targets)
    start = choose(
        "Hidden from",
        times[1:].tolist(),
        use.key("forecast_start"),
        "Every reading from this time on is hidden.",
        TimeAxis(use.data).moment,
        default=len(times) // 2 - 1,
    )
    return sample, {"start": start}


def _past_the_end(use: InUse, targets: list[str], times: Floats) -> tuple[str, dict[str, Any]]:
    data, step = use.data, float(np.median(np.diff(times)))
    ends = last_samples(use.result, data)
    sample = ends[-1]
    if len(ends) > 1:
        about = "The last sample of each record, or any separate trial."
        sample = choose_sample("After", data, use.key("forecast_after"), about, ends[::-1])
    steps = choose(
        "How far ahead",
        range(1, max(7 * len(times), 100) + 1),
        use.key("forecast_steps"),
        "The band widens with the distance.",
        lambda count: span(data, count * step),
        default=len(times) - 1,
    )
    return sample, {"steps": steps}


def _scores(use: InUse, targets: list[str], asked: dict[str, Any]) -> None:
    st.subheader("How good is this forecast?", anchor=False)
    st.caption(
        "A new fit leaves out the last quarter of the samples, and forecasts those"
        + (", given the known nodes as they turned out." if asked["known"] else ".")
        + " The table gives root mean square errors."
    )
    result = use.result
    scores: pd.DataFrame | None = checked(
        use,
        "forecast_check",
        tuple(asked.items()),
        lambda on_step: forecast_scores(result, on_step=on_step, **asked),
        unasked=sum(node.values.size for node in result.data.nodes) <= _QUICK,
    )
    if scores is None:
        return
    chosen = scores["node"].isin(targets)
    st.markdown(_verdict(scores[chosen].dropna(subset="graph")))
    rows = pd.concat([scores[chosen], scores[~chosen]])
    lines = [
        {"Curve": curve_name(result.data[row["node"]], row["function"])}
        | {
            title: amount(row[name], result.data[row["node"]], row["function"])
            for name, (title, _) in _RIVALS.items()
            if scores[name].notna().any()
        }
        | {"Inside the band": "" if np.isnan(row["coverage"]) else f"{row['coverage']:.0%}"}
        for row in rows.dropna(subset="graph").to_dict("records")
    ]
    st.dataframe(
        pd.DataFrame(lines),
        hide_index=True,
        column_config={t: st.column_config.Column(help=about) for t, about in _RIVALS.values()},
    )
    download("Scores (CSV)", "forecast_scores", lambda: scores)


def _verdict(scores: pd.DataFrame) -> str:
    """One sentence: the median over the curves shown, against the better naive forecast."""
    ratios = (1 / scores[list(_NAIVE)].div(scores["graph"], axis=0)).median().dropna()
    if ratios.empty:
        return "The nodes shown are known, or have no reading to check them on."
    rival, ratio = f"repeating {_NAIVE[ratios.idxmax()]}", ratios.max()
    held = f"and its 90% band held {scores['coverage'].median():.0%} of the readings"
    if abs(ratio - 1) < 0.02:
        return f"It **did not beat** the naive forecasts: {rival} is as good, {held}."
    verdict, way = ("beat", "smaller") if ratio < 1 else ("did not beat", "larger")
    return (
        f"It **{verdict}** the naive forecasts: its error is **{abs(1 - ratio):.0%} {way}** than "
        f"that of the best, {rival}, {held}."
    )
