"""One sample's predicted curves."""

import numpy as np
import streamlit as st

from mfdag_core.analysis.binary import binary_functions
from mfdag_core.analysis.prediction import predict
from mfdag_core.analysis.unusual import deviations
from mfdag_core.figures.prediction import prediction_figure
from mfdag_core.ui.prediction_pages import InUse, download, note_hidden_panels
from mfdag_core.ui.widgets import chart


def target_picker(use: InUse) -> list[str]:
    key = use.key("predict_nodes")
    st.session_state.setdefault(key, _default_targets(use))
    targets = st.multiselect(
        "Nodes to predict",
        use.result.data.names,
        key=key,
        persist_state="session",
        help="These are hidden, and predicted from all the other nodes.",
    )
    if not targets:
        st.info("Choose at least one node to predict.", icon=":material/info:")
    return targets


def forecast_tab(use: InUse) -> None:
    left, right = st.columns([3, 1], gap="medium")
    with left:
        targets = target_picker(use)
    if not targets:
        return
    key = use.key("predict_sample")
    if key not in st.session_state:
        st.session_state[key] = _eventful_sample(use, targets)
    sample = right.selectbox(
        "Sample", use.data.samples, key=key, persist_state="session", help="Type to search."
    )
    one = use.samples.only(sample).data
    table = use.remember(
        "predict", (tuple(targets), sample), lambda: predict(use.result, targets, one)
    )
    chart(prediction_figure(table), "prediction")
    note_hidden_panels(table)
    with st.container(horizontal=True, vertical_alignment="center"):
        download("All samples (CSV)", "predictions", lambda: predict(use.result, targets, use.new))
        if use.new is None:
            st.caption("The fit has seen this sample. The next tab tests on samples it has not.")


def _default_targets(use: InUse) -> list[str]:
    """What new samples lack; or else the binary nodes; or else the most driven end of the graph."""
    result, nodes = use.result, use.result.data.nodes
    absent = [node.name for node in use.data.nodes if np.isnan(node.values).all()]
    binary = [node.name for node in nodes if binary_functions(node).all()]
    for chosen in (absent, binary):
        if 0 < len(chosen) < len(nodes):
            return chosen
    edges = result.adjacency
    return [nodes[int(np.argmax(edges.sum(axis=0) * ~edges.any(axis=1)))].name]


def _eventful_sample(use: InUse, targets: list[str]) -> str:
    """One in which something happens to the targets, but not the most extreme."""
    if use.new is not None:
        return use.data.samples[0]
    sizes = deviations(use.samples)[:, [use.data.names.index(name) for name in targets]]
    order = np.argsort(np.nansum(sizes, axis=1), kind="stable")
    return use.data.samples[order[int(0.9 * len(order))]]
