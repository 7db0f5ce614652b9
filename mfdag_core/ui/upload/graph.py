"""Upload a known graph to compare the fitted one with."""

from collections.abc import Sequence

import streamlit as st

from mfdag_core.data.reading import read_graph
from mfdag_core.data.reading.sources import File
from mfdag_core.data.reading.templates import graph_template
from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError
from mfdag_core.ui.text import message
from mfdag_core.ui.upload.wording import in_app

_COUNT = "known_graph_uploads"


def known_graph_panel(names: Sequence[str]) -> Truth | None:
    """Returns the graph on the run in which it is uploaded, with nothing to confirm."""
    count = st.session_state.get(_COUNT, 0)
    left, right = st.columns([5, 1], vertical_alignment="center")
    file = left.container(key="known_graph_upload").file_uploader(
        "A known graph: an edge list (source, target), an adjacency matrix, or JSON",
        key=f"known_graph_file_{count}",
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
    if file is None:
        return None
    try:
        truth = read_graph(File(file.name, file.getvalue()), names)
    except InputError as error:
        message("error", f"{file.name} is not used. {in_app(str(error))}")
        return None
    st.session_state[_COUNT] = count + 1  # A new key empties the uploader.
    return truth
