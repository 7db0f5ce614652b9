"""The Start page: what the app does, a place for a file, and a fitted demo in one click."""

import streamlit as st

from mfdag_core.demos import DEMOS
from mfdag_core.glossary import GLOSSARY
from mfdag_core.reading.sources import File
from mfdag_core.saving.project_file import SUFFIX, project_from_bytes
from mfdag_core.ui.data_page import show_sources
from mfdag_core.ui.demos import demo_button, watch_button
from mfdag_core.ui.routes import go_to, link
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.upload.session import current_upload
from mfdag_core.ui.widgets import input_errors

_STEPS = {
    "data": "See how your file was read, and add units and categories.",
    "model": "Keep the defaults, or say what you already know.",
    "fit": "Watch the graph take shape. It usually takes seconds.",
    "graph": "Slide from many arrows to few, and see what each rests on.",
}


def home_page(ws: Workspace) -> None:
    st.markdown(
        "You have measured several things over time, in one long log or in repeated trials: say "
        "wind, rain and flight delays through a year. **mfdag** finds which of them appear to "
        "drive which, draws that as a graph of arrows, and tells you which arrows to believe.",
        width=760,
    )
    with input_errors():
        _take_files(ws)
    st.subheader("Or try a demo", anchor=False)
    for column, (key, demo) in zip(st.columns(len(DEMOS), border=True), DEMOS.items(), strict=True):
        with column, st.container(height="stretch", vertical_alignment="distribute"):
            st.markdown(f"**{demo.title}**\n\n{demo.description}")
            with input_errors():
                demo_button(ws, key, "Show the graph", then="graph")
    with st.container(border=True, horizontal=True, vertical_alignment="center"):
        st.markdown(
            "**Teaching, or curious?** See the paper's algorithm begin with nothing and find a "
            "known graph, one step at a time.",
            width="stretch",
        )
        watch_button(ws)
    if ws.project is not None:
        st.caption("A demo takes the place of the data and settings that are open now.")
    st.subheader("The way through", anchor=False)
    for column, (name, text) in zip(st.columns(4), _STEPS.items(), strict=True):
        with column:
            link(name)
            st.caption(text)
    with st.expander("Words used here", icon=":material/dictionary:"):
        terms = sorted(GLOSSARY, key=str.lower)
        st.markdown("\n\n".join(f"**{t[0].upper()}{t[1:]}.** {GLOSSARY[t]}" for t in terms))


def _take_files(ws: Workspace) -> None:
    """Data goes to the Data page, to be looked over before it is used. A project opens at once."""
    with st.container(key="start_files"):
        uploads = st.file_uploader(
            "Start with your own file: a table of measurements, or a saved project",
            accept_multiple_files=True,
        )
    files = [File(upload.name, upload.getvalue()) for upload in uploads]
    projects = [file for file in files if file.name.lower().endswith(SUFFIX)]
    files = [file for file in files if file not in projects]
    if projects and not files:  # The uploader still lists any that were refused before the last.
        with st.spinner("Opening the project"):
            ws.open(project_from_bytes(projects[-1].content))
        go_to("graph" if ws.result else "data")
    if files:
        current_upload().close()
        current_upload().open(files)
        show_sources()
        go_to("data")
