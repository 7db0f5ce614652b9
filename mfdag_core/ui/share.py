"""The page that saves and exports, and the panel that opens a saved project."""

import streamlit as st

from mfdag_core.errors import counted
from mfdag_core.saving.downloads import MOST_CURVE_ROWS, Download, downloads
from mfdag_core.saving.project_file import project_from_bytes
from mfdag_core.saving.report import python_lines
from mfdag_core.ui.lambda_control import lambda_slider
from mfdag_core.ui.routes import link
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.widgets import input_errors, need_project, need_result

_EXPORTS = {
    "To read and show": {
        "report.html": ("Report", "Graph, edges, tests, diagnostics and a methods paragraph."),
        "graph.html": ("Interactive graph", "Drag, zoom and hover in any browser, offline."),
        "graph.svg": ("Graph picture", "A vector drawing for papers and slides."),
        "coefficients.svg": ("Coefficients picture", "The heatmap of C as a vector drawing."),
    },
    "For spreadsheets": {
        "edges.csv": ("Edges", "One row an edge, with its evidence and any stability."),
        "tests.csv": ("Tests", "Each edge's p-values, and where in the trial its link shows."),
        "adjacency.csv": ("Adjacency", "Rows are sources. 1: an edge. 0.5: direction uncertain."),
        "curves.csv": ("Curves", "Observed and reconstructed, with the band."),
    },
    "For graph programs": {
        "graph.graphml": ("GraphML", "For Gephi, Cytoscape, yEd, igraph and NetworkX."),
        "graph.dot": ("DOT", "For Graphviz. Uncertain directions are dashed."),
        "graph.dagitty": ("dagitty", "Model code, to find adjustment sets on dagitty.net or in R."),
        "tetrad.txt": ("Tetrad graph", "Uncertain directions are undirected edges."),
    },
}
_UPLOADS = "project_uploads"
_OPENED = "project_opened"


def share_page(ws: Workspace) -> None:
    _project_row(ws)
    project = need_project(ws)
    result = need_result(ws)
    lambda_slider(ws)
    files = downloads(project)
    if hidden := project.draw_options.hidden(result):
        st.caption(
            f"The stability filter hides {counted(len(hidden), 'edge')}, in pictures and graphs. "
            "The tables of edges and tests list all."
        )
    too_long = sum(node.values.size for node in result.data.nodes) > MOST_CURVE_ROWS
    for column, (group, entries) in zip(st.columns(3), _EXPORTS.items(), strict=True):
        with column:
            st.subheader(group, anchor=False)
            for name, (title, about) in entries.items():
                blocked = too_long and name == "curves.csv"
                kind = name.rpartition(".")[2].upper()
                text = title if title.upper() == kind else f"{title} ({kind})"
                with st.container(gap="xxsmall"):
                    download_button(text, files[name], name.replace(".", "_"), disabled=blocked)
                    st.caption("Too large for one file: see the Curves page." if blocked else about)
    st.caption("Every chart in the app saves as SVG, from the camera in its top right corner.")
    with st.expander("Repeat this fit in Python"):
        st.code(python_lines(result, project.stability, files["project"].file_name))


def download_button(label: str, file: Download, key: str, disabled: bool = False) -> None:
    """The file is built on the click."""
    st.download_button(
        label,
        file.content,
        file.file_name,
        file.mime,
        key=f"download_{key}",
        on_click="ignore",
        type="primary" if key == "project" else "secondary",
        icon=":material/download:",
        disabled=disabled,
    )


def open_project_panel(ws: Workspace) -> None:
    """Upload a project file. One that cannot be opened leaves the open work as it is."""
    # A new key empties the uploader once its file is open, so that it is not opened again.
    key = f"project_file_{st.session_state.get(_UPLOADS, 0)}"
    upload = st.file_uploader(
        "Open a saved project (.mfdag)",
        key=key,
        help="It replaces the open work, so save that first if you want to keep it.",
    )
    if upload is not None:
        with input_errors():
            with st.spinner("Opening the project"):
                project = project_from_bytes(upload.getvalue())
            ws.open(project)
            st.session_state[_UPLOADS] = st.session_state.get(_UPLOADS, 0) + 1
            st.session_state[_OPENED] = True
            st.rerun()
    if st.session_state.pop(_OPENED, False):
        st.toast("The project is open.", icon=":material/check:")
        link(*(("graph", "See its graph") if ws.result else ("model", "Choose the model")))


def _project_row(ws: Workspace) -> None:
    """Saving needs no fit, and opening needs no data."""
    with st.container(horizontal=True, vertical_alignment="center"):
        if ws.project is not None:
            download_button("Save project", downloads(ws.project)["project"], "project")
        with st.popover("Open a project", icon=":material/folder_open:"):
            open_project_panel(ws)
        st.caption("One file with the data, settings and result, for this app or for Python.")
