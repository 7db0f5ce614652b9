"""The "How it works" page: four ideas, each with a picture computed as its controls move."""

import streamlit as st

from mfdag_core.demos import DEMOS
from mfdag_core.figures import teaching as figures
from mfdag_core.studies import lessons
from mfdag_core.ui.routes import link
from mfdag_core.ui.widgets import chart

_FACTORS = (0.001, 0.01, 0.1, 1, 10, 100, 1000)


def show() -> None:
    st.markdown(
        "A **node** is a group of curves, such as the day's temperature at three airports. An "
        "**edge** says that one node's curves help to produce another's. mfdag looks for the "
        "few edges that explain the data, with no loops."
    )
    steps = {
        "1. Curves become numbers": _curves,
        "2. An edge is two small tables": _edge,
        "3. The shapes are a choice": _rotation,
        "4. Units can mislead": _units,
    }
    step = st.segmented_control(
        "Step",
        list(steps),
        default=next(iter(steps)),
        required=True,
        key="lesson",
        label_visibility="collapsed",
        persist_state="session",
    )
    steps[step]()


def _curves() -> None:
    st.markdown(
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


def _edge() -> None:
    st.markdown(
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


def _rotation() -> None:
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


def _units() -> None:
    st.markdown(
        "The paper assumes **equal noise** at every node, so a node that varies more looks like "
        "an effect. Turn metres into millimetres and its arrows can flip. **Free noise** lets "
        "each node have its own scale."
    )
    data, truth = lessons.small_data()
    left, right = st.columns([1, 3], gap="large")
    name = left.selectbox(
        "Node",
        data.names,
        data.names.index(truth.pairs[0][0]),
        key="lesson_node",
        help="The node whose unit changes.",
    )
    factor = right.select_slider(
        "Multiply its values by",
        _FACTORS,
        100,
        format_func="{:g}".format,
        key="lesson_factor",
        help="At 1, all nodes have equal noise. Both models are fitted again at each move.",
    )
    found = lessons.graphs_in_other_units(name, factor)
    titled = {f"{noise.capitalize()} noise": pairs for noise, pairs in found.items()}
    chart(figures.graphs_figure(data.names, truth.pairs, titled), "units_and_noise")
    st.caption("Thick red arrows are wrong. By default, mfdag tries both and keeps the better fit.")
    link("experiments", "See how well it works on many graphs")
