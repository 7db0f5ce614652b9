"""The page that predicts nodes, checks the predictions, and tries interventions."""

import streamlit as st

from mfdag_core.ui.predict.check import check_tab
from mfdag_core.ui.predict.forecast import forecast_tab, target_picker
from mfdag_core.ui.predict.intervene import what_if_tab
from mfdag_core.ui.prediction_pages import fit_in_use
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import input_errors


def predict_page(ws: Workspace) -> None:
    use = fit_in_use(ws)
    forecast, check, what_if = st.tabs(
        ["Predict", "How good are the predictions?", "What if"],
        key="predict_tab",
        on_change="rerun",
    )
    if what_if.open:
        with what_if, input_errors():
            what_if_tab(use)
    elif check.open:
        with check, input_errors():
            if targets := target_picker(use):
                check_tab(use, targets)
    else:
        with forecast, input_errors():
            forecast_tab(use)
