"""Lessons on what the model is."""

import streamlit as st

from mfdag_core.demos import DEMOS
from mfdag_core.figures import teaching as figures
from mfdag_core.studies import lessons
from mfdag_core.ui.widgets import chart


def curves() -> None:
    st.markdown(
        "A **node** is a group of curves, such as the day's temperature at three airports. "
        "Most curves are an average curve plus a mix of a few shapes, the *basis*. The amounts in "
        "the mix are a curve's *coefficients*, and the graph is learned from them."
    )
    days, node = lessons.temperatures()
    left, right = st.columns(2, gap="large")
    k = left.slider("Shapes K", 1, 6, 2, key="lesson_k", help="More shapes follow more detail.")
    day = right.select_slider(
        "Day", days, days[len(days) // 3], key="lesson_day", help="Same shapes, other numbers."
    )
    summary = lessons.summarise(node, days.index(day), k)
    chart(figures.summary_figure(summary), "curve_as_coefficients")
    st.caption(
        f"With K = {k} in place of {len(node.times)} hourly values, {summary.explained:.1%} of "
        f"the variation between days is kept. {DEMOS['nyc'].credit}"
    )


def edge() -> None:
    st.markdown(
        "An **edge** says that one node's curves help to produce another's. "
        "**CL** says which curve drives which, and **CK** which shape becomes which. The edge is "
        "their *Kronecker product*: a copy of CK for each entry of CL. Rows are the source."
    )
    left, right = st.columns(2, gap="large")
    crossing = left.slider(
        "How much curve 1 drives curve 2",
        -1.0,
        1.0,
        0.5,
        0.1,
        key="lesson_crossing",
        help="One entry of CL. It scales a whole corner of the edge.",
    )
    delay = right.slider(
        "Delay of the effect",
        0,
        50,
        10,
        5,
        format="%d%%",
        key="lesson_delay",
        help="A share of the time span. It changes CK, and so every corner alike.",
    )
    edge = lessons.one_edge(crossing, delay / 100)
    chart(figures.kronecker_figure(edge), "edge_as_kronecker_product")
    chart(figures.transfer_figure(edge), "edge_at_work")
    st.caption(
        f"{edge.across.size} + {edge.within.size} numbers stand for {edge.block.size}, so an edge "
        "can be learned from fewer samples."
    )


def rotation() -> None:
    st.markdown(
        "Rotated shapes describe the same curves equally well, so the data cannot choose between "
        "them. The table of all edges, **C**, changes with that choice. The graph does not."
    )
    names, model = lessons.small_data()[0].names, lessons.small_model()
    node = int((model.edges | model.edges.T).sum(axis=0).argmax())
    degrees = st.slider(
        f"Rotate the shapes of node {names[node]}",
        0,
        180,
        0,
        15,
        format="%d°",
        key="lesson_angle",
        help="Mixes the node's two shapes into two new ones.",
    )
    basis, coefficients = lessons.rotated(model, node, degrees)
    chart(figures.rotation_figure(names, node, model.layout, basis, coefficients), "rotated_basis")
    st.caption("A model fitted to simulated curves. Read C by its blocks, not by single entries.")
