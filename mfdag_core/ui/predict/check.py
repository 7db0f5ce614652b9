"""The held-out check of the predictions, as a background job."""

from functools import partial

import pandas as pd
import streamlit as st

from mfdag_core.analysis.holdout import HeldOut, held_out
from mfdag_core.figures.prediction import by_function, calibration_figure
from mfdag_core.ui.prediction_pages import InUse, download
from mfdag_core.ui.widgets import chart, job_progress

_JOB = "prediction_check"
_COLUMNS = {
    "graph": ("Graph", "%.3f", "Predicted with the fitted graph."),
    "regression": ("Regression", "%.3f", "Ridge regression on all other points, with no graph."),
    "time_only": ("Time only", "%.3f", "Knowing nothing but what is usual at each time."),
    "calibration_error": ("Calibration error", "%.3f", "Mean gap between predicted and actual."),
    "regression_calibration_error": ("Regression's error", "%.3f", "The same for the regression."),
    "coverage": ("Inside the 90% band", "%.2f", "The share of points; 0.90 is ideal."),
}
_MEASURES = {
    "AUC": "**AUC** is the chance that a 1 is ranked above a 0: 0.5 is guessing, 1 is perfect.",
    "R2": "**R²** is the share of variation predicted: 0 is the mean curve, 1 is perfect.",
}


def check_tab(use: InUse, targets: list[str]) -> None:
    ws, result = use.ws, use.result
    asked = result.problem, result.lam, frozenset(targets)
    if job_progress(ws, _JOB):
        return
    answered, found = ws.extras.get(_JOB, (None, None))
    if answered == asked:
        _show(found)
        return
    st.write(
        "The check fits five times, each time without a fifth of the samples, and predicts those. "
        "A plain regression does the same, for comparison."
    )
    st.button(
        "Check on unseen samples",
        key="start_check",
        type="primary",
        on_click=ws.start,
        args=(
            _JOB,
            lambda on_step: held_out(result, targets, n_jobs=1, on_step=on_step),
            partial(_keep, ws.extras, asked),
        ),
    )


def _keep(extras: dict[str, object], asked: object, found: HeldOut) -> None:
    extras[_JOB] = asked, found


def _show(found: HeldOut) -> None:
    scores = found.scores.assign(curve=[title for title, _ in by_function(found.scores)])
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
