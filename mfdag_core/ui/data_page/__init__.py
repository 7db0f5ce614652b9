"""The Data page: choose the data, and see what it holds."""

import streamlit as st

from mfdag_core.ui.data_page.overview import overview
from mfdag_core.ui.data_page.sources import sources
from mfdag_core.ui.state import Workspace


def data_page(ws: Workspace) -> None:
    before = ws.revision
    if ws.project is None:
        sources(ws)
    else:
        with st.expander("Use other data", key="other_data", on_change="rerun"):
            sources(ws)
    if ws.revision != before:
        st.session_state.pop("other_data", None)
        st.rerun()
    if ws.project is not None:
        overview(ws, ws.project)
