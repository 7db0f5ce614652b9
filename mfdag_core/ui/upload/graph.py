"""Upload a known graph to compare the fitted one with."""

from collections.abc import Sequence

import streamlit as st

from mfdag_core.data.reading import read_graph
from mfdag_core.data.reading.sources import File
from mfdag_core.data.reading.templates import graph_template
from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError, counted
from mfdag_core.ui.text import message

_UPLOADER, _FILE = "known_graph_upload", "known_graph_file"


def known_graph_panel(names: Sequence[str]) -> Truth | None:
    """Returns the graph on the run in which "Use this graph" is pressed."""
    left, right = st.columns([5, 1], vertical_alignment="center")
    left.file_uploader(
        "A known graph: an edge list (source, target), an adjacency matrix, or JSON",
        key=_UPLOADER,
        on_change=_receive,
        help="Nodes are matched by name. In a matrix, rows are sources and columns are targets.",
        max_upload_size=20,
    )
    example = graph_template(names)
    right.download_button(
        "Template",
        example.content,
        example.name,
        key="known_graph_template",
        icon=":material/download:",
        on_click="ignore",
        width="stretch",
    )
    if (file := st.session_state.get(_FILE)) is None:
        return None
    try:
        truth = read_graph(file, names)
    except InputError as error:
        message("error", f"{file.name}: {error}")
        return None
    with st.container(horizontal=True, vertical_alignment="center"):
        used = st.button("Use this graph", "known_graph_use", type="primary")
        example_edge = "".join(f", such as {a} → {b}" for a, b in truth.pairs[:1])
        st.text(f"{file.name}: {counted(len(truth.pairs), 'edge')}{example_edge}")
    return truth if used else None


def _receive() -> None:
    file = st.session_state[_UPLOADER]
    st.session_state[_FILE] = file and File(file.name, file.getvalue())
