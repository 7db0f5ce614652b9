"""The top of every page: its title, Undo and Redo, and what every page asks of the browser."""

import streamlit as st
from streamlit.components.v2 import component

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
  [data-testid="stPlotlyChart"] { margin-top: 1.5rem; }  /* The toolbar's own row. */
  .stElementContainer:has(.modebar), .js-plotly-plot { overflow: visible !important; }
  [data-testid="stPlotlyChart"] .modebar { top: -1.5rem !important; }
}
@container main (width < 480px) {
  [data-testid="stHorizontalBlock"] > [data-testid="stLayoutWrapper"]:has([data-testid="stText"]),
  [data-testid="stHorizontalBlock"] > :has(> .stMultiSelect, > .stSelectbox) { min-width: 70%; }
}
</style>"""
_SCRIPT = """export default ({ data, setTriggerValue }) => {
  const main = document.querySelector('[data-testid="stMain"]');
  const sizes = new ResizeObserver(() => {
    const width = Math.min(data.wide, 50 * Math.max(4, Math.floor((main.clientWidth - 32) / 50)));
    if (main.clientWidth && width !== data.width) setTriggerValue("width", width);
  });
  sizes.observe(main);
  // A double click presses a button once. Its second click might land on what the first brought up.
  const once = (event) => {
    const button = event.target.closest?.(".stButton, .stFormSubmitButton");
    const steps = button?.closest('[class*="st-key-history_"], .st-key-curves_Next');
    if (event.detail > 1 && button && !steps) event.stopPropagation();
  };
  addEventListener("click", once, true);
  // Streamlit gives screen readers a label's Markdown, with the fences that keep a name literal.
  const unfence = () => main.querySelectorAll('[aria-label*="` "]').forEach((part) => {
    part.ariaLabel = part.ariaLabel.replace(/(`+) (.*?) \\1/g, "$2");
  });
  const labels = new MutationObserver(unfence);
  labels.observe(main, { subtree: true, childList: true });
  unfence();
  return () => (sizes.disconnect(), labels.disconnect(), removeEventListener("click", once, true));
};"""
_WIDE = 900
_WIDTH, _GAUGE = "page_width", "page_gauge"


def narrow_width() -> int | None:
    """The pixels that the page has, if they are few."""
    width = st.session_state.get(_WIDTH, _WIDE)
    return width if width < _WIDE else None


def _measure() -> None:
    def keep() -> None:
        if isinstance(width := st.session_state[_GAUGE].get("width"), int):
            st.session_state[_WIDTH] = max(width, 200)

    data = {"width": narrow_width() or _WIDE, "wide": _WIDE}
    component("mfdag_width", js=_SCRIPT)(key=_GAUGE, data=data, width=1, on_width_change=keep)


def page_header(ws: Workspace, title: str) -> None:
    st.html(_NARROW)
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.title(title, anchor=False)
        _measure()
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
