"""The four ways to data: a file, a demo, a simulation or a saved project."""

import streamlit as st

from mfdag_core.demos import DEMOS
from mfdag_core.ui.data_page.simulation import simulation_form
from mfdag_core.ui.demos import open_demo
from mfdag_core.ui.share import open_project_panel
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.upload import upload_panel
from mfdag_core.ui.widgets import any_errors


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
