"""The top of every page: its title, Undo and Redo, and the rules for narrow windows."""

import streamlit as st

from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import literal

# Streamlit stacks columns by the window's width, which leaves out what the sidebar takes.
_NARROW = """<style>
[data-testid="stMain"] { container: main / inline-size; }
@container main (width < 900px) {
  [data-testid="stMainBlockContainer"] { padding-inline: 1rem; }
}
@container main (width < 720px) {
  [data-testid="stHorizontalBlock"]:has(> [data-testid="stColumn"]) { flex-wrap: wrap; }
  [data-testid="stMain"] [data-testid="stColumn"] { min-width: 100%; }
}
</style>"""


def page_header(ws: Workspace, title: str) -> None:
    st.html(_NARROW)
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.title(title, anchor=False)
        if ws.history.past or ws.history.future:
            for name, steps, move in (
                ("undo", ws.history.past, ws.undo),
                ("redo", ws.history.future, ws.redo),
            ):
                st.button(
                    name.capitalize(),
                    key=f"history_{name}",
                    icon=f":material/{name}:",
                    type="tertiary",
                    disabled=not steps,
                    help=literal(steps[-1].label) if steps else None,
                    on_click=move,
                )
