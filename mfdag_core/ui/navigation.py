"""The frame around every page: the menu, the sidebar's status and the last guard on errors."""

import streamlit as st

from mfdag_core.linalg import one_blas_thread
from mfdag_core.ui import routes
from mfdag_core.ui.frame import page_header
from mfdag_core.ui.state import Workspace, keep_workspace, workspace
from mfdag_core.ui.widgets import any_errors

_MENU_BUILT = "menu_built"


def run_app() -> None:
    page = _menu()
    st.set_page_config(page_title=f"{page.title} · mfdag")
    with any_errors():
        ws = workspace()
        ws.collect()
        with st.sidebar:
            keep_workspace()
            _status(ws)
        with one_blas_thread():
            page.run()


def begin_page(title: str) -> Workspace:
    """Every page's first call."""
    if _MENU_BUILT not in st.session_state:
        # Until a menu has been built, Streamlit runs a deep link's file in place of app.py.
        _menu()
        st.rerun()
    ws = workspace()
    page_header(ws, title)
    return ws


def _menu() -> st.Page:
    # Set first: without a tab icon, the browser would fetch the page's own from a font server.
    st.set_page_config(page_title="mfdag", page_icon="📈", layout="wide")
    st.session_state[_MENU_BUILT] = True
    sections = {
        section: [routes.page(name) for name in names] for section, names in routes.SECTIONS.items()
    }
    return st.navigation(sections, expanded=True)


def _status(ws: Workspace) -> None:
    if ws.project is not None:
        st.text(ws.project.label or "Your data")
    if busy := [name for name, job in ws.jobs.items() if job.busy]:
        _watch(ws, busy)
    elif ws.project is not None and ws.project.out_of_date:
        st.badge("Result out of date", icon=":material/history:", color="orange")


@st.fragment(run_every=1.0)
def _watch(ws: Workspace, names: list[str]) -> None:
    """Keep jobs alive from any page, and redraw that page when one of them ends."""
    for name in names:
        job = ws.jobs.get(name)
        if job is None or not job.running:
            st.rerun()
        job.touch()
        st.badge(f"Running: {name.replace('_', ' ')}", icon=":material/progress_activity:")
