"""The Start page: what the app does, and a fitted demo in one click."""

import streamlit as st

from mfdag_core.demos import DEMOS
from mfdag_core.ui.demos import demo_button, watch_button
from mfdag_core.ui.routes import link
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import input_errors


def home_page(ws: Workspace) -> None:
    st.markdown(
        "You have measured several things over time, again and again: say wind, rain and flight "
        "delays through each day of a year. **mfdag** finds which of them appear to drive which, "
        "draws that as a graph of arrows, and tells you which arrows the data leaves in doubt.",
        width=760,
    )
    st.subheader("Try a demo", anchor=False)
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
    st.subheader("Or use your own data", anchor=False)
    for column, (name, text) in zip(st.columns(4), _STEPS.items(), strict=True):
        with column:
            link(name)
            st.caption(text)


_STEPS = {
    "data": "Upload a table of measurements, or open a saved project.",
    "model": "Keep the defaults, or say what you already know.",
    "fit": "Watch the graph take shape. It usually takes seconds.",
    "graph": "Slide from many arrows to few, and see what each rests on.",
}
