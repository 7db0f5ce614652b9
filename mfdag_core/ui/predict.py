"""The page that predicts hidden nodes, forecasts, and checks both on unseen samples."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.calibration import binary_functions
from mfdag_core.analysis.forecast import last_samples
from mfdag_core.analysis.prediction import predict
from mfdag_core.analysis.root_cause import deviations
from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset
from mfdag_core.figures.labels import TimeAxis, amount, curve_name, span
from mfdag_core.figures.panels import by_function
from mfdag_core.figures.prediction import calibration_figure, prediction_figure
from mfdag_core.forecasting import forecast
from mfdag_core.progress import OnStep
from mfdag_core.ui.result_pages import (
    InUse,
    choose,
    choose_sample,
    download,
    fit_in_use,
    note_hidden_panels,
    show_open_tab,
)
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import chart, job_progress
from mfdag_core.validation.forecast_scores import forecast_scores
from mfdag_core.validation.held_out import HeldOut, held_out

_WITHIN, _BEYOND = "A time in each sample", "The end of the data"
_QUICK = 1_000_000
"""Up to so many points a fit takes seconds, and the check starts unasked."""
_RIVALS = {
    "graph": ("Graph", "The forecast above."),
    "own_past": ("Its own past", "A regression on the node's own earlier values, with no graph."),
    "last_value": ("Last value", "Repeating the last reading."),
    "usual": ("Usual", "Knowing nothing but what is usual at each time."),
}

Value = TypeVar("Value")
_COLUMNS = {
    "graph": ("Graph", "%.3f", "Predicted with the fitted graph."),
    "regression": ("Regression", "%.3f", "Ridge regression on all other points, with no graph."),
    "time_only": ("Time only", "%.3f", "Knowing nothing but what is usual at each time."),
    "calibration_error": ("Calibration error", "%.3f", "Mean gap between predicted and actual."),
    "regression_calibration_error": ("Regression's error", "%.3f", "The same for the regression."),
    "coverage": ("Inside the 90% band", "%.2f", "The share of points; 0.90 is ideal."),
    "wild_coverage": (
        "In the wildest tenth",
        "%.2f",
        "The same for the points furthest from usual.",
    ),
}
_MEASURES = {
    "AUC": "**AUC** is the chance that a 1 is ranked above a 0: 0.5 is guessing, 1 is perfect.",
    "R2": "**R²** is the share of variation predicted: 0 is the mean curve, 1 is perfect.",
}


def predict_page(ws: Workspace) -> None:
    use = fit_in_use(ws)
    show_open_tab({title: partial(tab, use) for title, tab in _TABS.items()}, "predict_tab")


def pick_targets(use: InUse, label: str = "Nodes to predict") -> list[str]:
    key = use.key("predict_nodes")
    if key not in st.session_state:
        st.session_state[key] = _default_targets(use)
    targets = st.multiselect(label, use.result.data.names, key=key, persist_state="session")
    if not targets:
        st.info("Choose at least one node.", icon=":material/info:")
    return targets


def pick_sample(use: InUse, targets: list[str]) -> str:
    key = use.key("predict_sample")
    if key not in st.session_state:
        st.session_state[key] = _eventful_sample(use, targets)
    return choose_sample("Sample", use.data, key, "The day, run or person to draw.")


def _default_targets(use: InUse) -> list[str]:
    """What new samples lack; or else binary outcomes; or else the most driven end of the graph."""
    nodes, edges = use.result.data.nodes, use.result.adjacency
    absent = [node.name for node in use.data.nodes if np.isnan(node.values).all()]
    binary = [node.name for node in nodes if not node.levels and binary_functions(node).all()]
    for chosen in (absent, binary):
        if 0 < len(chosen) < len(nodes):
            return chosen
    ends = np.logical_and(~edges.any(axis=1), [not node.levels for node in nodes])
    return [nodes[int(np.argmax(edges.sum(axis=0) * ends))].name]


def _eventful_sample(use: InUse, targets: list[str]) -> str:
    """One in which something happens to the targets, but not the most extreme."""
    if use.new is not None:
        return use.data.samples[0]
    sizes = deviations(use.samples)[:, [use.data.names.index(name) for name in targets]]
    order = np.argsort(np.nansum(sizes, axis=1), kind="stable")
    return use.data.samples[order[int(0.9 * len(order))]]


def predict_tab(use: InUse) -> None:
    with st.container(horizontal=True):
        if not (targets := pick_targets(use)):
            return
        sample = pick_sample(use, targets)
    table = use.remember(
        "predict",
        (tuple(targets), sample),
        lambda: predict(use.result, targets, use.samples.around(sample)),
    )
    table = table[table["sample"] == sample]
    if any(len(use.data[name].times) > 1 for name in targets):
        st.markdown(
            "These nodes are hidden, and filled in from the others' readings **on both sides in "
            "time**, earlier and later. To use only the past, see Forecast."
        )
    chart(prediction_figure(table, use.data), "prediction")
    note_hidden_panels(table)
    with st.container(horizontal=True, vertical_alignment="center"):
        download("All samples (CSV)", "predictions", lambda: predict(use.result, targets, use.new))
        if use.new is None:
            st.caption("The fit has seen this sample. The last tab tests on samples it has not.")


def forecast_tab(use: InUse) -> None:
    times = max((node.times for node in use.data.nodes), key=len)
    if len(times) < 2:
        st.info("Each sample has one value a node, so there is no later time to forecast.")
        return
    with st.container(horizontal=True):
        if not (targets := pick_targets(use, "Nodes to show")):
            return
        beyond = _beyond(use)
    with st.container(horizontal=True):
        sample, asked = (_past_the_end if beyond else _from_a_time)(use, targets, times)

    table = use.remember(
        "forecast",
        (sample, *asked.items()),
        lambda: forecast(use.result, use.samples.around(sample), **asked),
    )
    table = table[(table["sample"] == sample) & table["node"].isin(targets)]
    if table.empty:
        st.info("These nodes have no later times to forecast. Choose others, or an earlier time.")
        return
    chart(prediction_figure(table, use.data), "forecast")
    note_hidden_panels(table)
    with st.container(horizontal=True, vertical_alignment="center"):
        download("All nodes (CSV)", "forecast", lambda: forecast(use.result, use.new, **asked))
        st.caption("It uses every node's earlier readings, and no later ones.")
    _scores(use, targets, asked)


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
        width="stretch" if len(ends) > 1 else 320,
    )
    return sample, {"steps": steps}


def _scores(use: InUse, targets: list[str], asked: dict[str, Any]) -> None:
    st.subheader("How good is this forecast?", anchor=False)
    st.caption("A new fit leaves out the last quarter of the samples, and forecasts those.")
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
    st.markdown(_forecast_verdict(scores, chosen))
    rows = pd.concat([scores[chosen], scores[~chosen]])
    lines = [
        {"Curve": curve_name(result.data[row["node"]], row["function"])}
        | {
            title: amount(row[name], result.data[row["node"]], row["function"])
            for name, (title, _) in _RIVALS.items()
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


def _forecast_verdict(scores: pd.DataFrame, chosen: pd.Series) -> str:
    def beside(rival: str) -> str:
        ratio = (scores["graph"] / scores[rival].where(scores[rival] > 0))[chosen].median()
        if np.isnan(ratio) or abs(ratio - 1) < 0.02:
            return "**no different** from"
        return f"**{abs(1 - ratio):.0%} {'smaller' if ratio < 1 else 'larger'}** than"

    return (
        f"For the nodes shown, the error is {beside('last_value')} that of repeating the last "
        f"value, and {beside('own_past')} that of each node's own past. The table gives root mean "
        "square errors."
    )


def check_tab(use: InUse) -> None:
    if not (targets := pick_targets(use)):
        return
    st.caption(
        "The check fits five times, each time without a fifth of the samples, and predicts those. "
        "A plain regression does the same, for comparison."
    )
    result = use.result
    found = checked(
        use,
        "prediction_check",
        frozenset(targets),
        lambda on_step: held_out(result, targets, n_jobs=1, on_step=on_step),
    )
    if found is not None:
        _show(result.data, found)


_TABS = {
    "Predict": predict_tab,
    "Forecast": forecast_tab,
    "How good are the predictions?": check_tab,
}


def checked(
    use: InUse,
    job: str,
    arguments: Hashable,
    work: Callable[[OnStep], Value],
    unasked: bool = False,
) -> Value | None:
    """What a background job found for this graph and these arguments, or a button to start it.

    With `unasked` it starts itself, once for each question.
    """
    ws, asked = use.ws, (use.result.identity, use.result.lam, arguments)

    def start() -> None:
        ws.extras[job] = asked, None
        ws.start(job, work, lambda found: ws.extras.update({job: (asked, found)}))

    if unasked and ws.extras.get(job, (None,))[0] != asked:
        start()
    if job_progress(ws, job):
        return None
    answered, found = ws.extras.get(job, (None, None))
    if answered == asked and found is not None:
        return found
    st.button("Check on unseen samples", key="start_check", type="primary", on_click=start)
    return None


def _show(data: Dataset, found: HeldOut) -> None:
    titles = [title for title, _, _ in by_function(found.scores, data, None)]
    scores = found.scores.assign(curve=titles)
    for measure, rows in scores.groupby("measure"):
        st.markdown(f"{_MEASURES[measure]} {_verdict(rows)}")
        shown = rows.dropna(axis=1, how="all")
        st.dataframe(
            shown[["curve", *(name for name in _COLUMNS if name in shown)]],
            hide_index=True,
            column_config={"curve": "Curve"}
            | {
                name: st.column_config.NumberColumn(title, format=form, help=meaning)
                for name, (title, form, meaning) in _COLUMNS.items()
            },
        )
    if not found.calibration.empty:
        st.markdown("**Calibration**: how often 1 occurred (up) against its probability (across).")
        chart(calibration_figure(found.calibration), "calibration")
    download("Scores (CSV)", "held_out_scores", lambda: found.scores)


def _verdict(rows: pd.DataFrame) -> str:
    graph, regression = rows["graph"].mean(), rows["regression"].mean()
    return f"On average the graph reaches {graph:.2f}, and the regression {regression:.2f}."
