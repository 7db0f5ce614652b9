"""The page that predicts hidden nodes and checks that on unseen samples. It holds Forecast too."""

from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.calibration import binary_functions
from mfdag_core.analysis.change import goes_on
from mfdag_core.analysis.prediction import predict
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.inputs import proposed_inputs
from mfdag_core.figures.panels import by_function
from mfdag_core.figures.prediction import calibration_figure, prediction_figure
from mfdag_core.ui.forecast import forecast_tab
from mfdag_core.ui.result_pages import (
    InUse,
    checked,
    download,
    fit_in_use,
    note_hidden_panels,
    pick_nodes,
    pick_sample,
    show_open_tab,
)
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import chart
from mfdag_core.validation.held_out import HeldOut, held_out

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
    """A log opens on what comes next, and anything else on the nodes that the others predict."""
    use = fit_in_use(ws)
    tabs = {title: partial(tab, use) for title, tab in _TABS.items()}
    if goes_on(use.result):
        tabs = {"Forecast": tabs["Forecast"]} | tabs
    show_open_tab(tabs, "predict_tab")


def pick_targets(use: InUse) -> list[str]:
    return pick_nodes(use, "Nodes to predict", "predict_nodes", _default_targets)


def _default_targets(use: InUse) -> list[str]:
    """What new samples lack; or else binary outcomes; or else the most driven end of the graph."""
    nodes, edges = use.result.data.nodes, use.result.adjacency
    absent = [node.name for node in use.data.nodes if np.isnan(node.values).all()]
    binary = [node.name for node in nodes if not node.levels and binary_functions(node).all()]
    inputs = proposed_inputs(use.result.data) if binary else []
    binary = [name for name in binary if name not in inputs]
    for chosen in (absent, binary):
        if 0 < len(chosen) < len(nodes):
            return chosen
    ends = np.logical_and(~edges.any(axis=1), [not node.levels for node in nodes])
    return [nodes[int(np.argmax(edges.sum(axis=0) * ends))].name]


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
