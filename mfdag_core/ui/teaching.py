"""The "How it works" page: seven ideas, each with a picture computed as its controls move."""

import streamlit as st

from mfdag_core.demos import DEMOS
from mfdag_core.errors import counted
from mfdag_core.experiments import lesson_figures as figures
from mfdag_core.experiments import lessons
from mfdag_core.ui.fit_page.pictures import Json
from mfdag_core.ui.fit_page.player import player
from mfdag_core.ui.fit_page.replay import Replay
from mfdag_core.ui.routes import link
from mfdag_core.ui.widgets import chart

_FACTORS = (0.001, 0.01, 0.1, 1, 10, 100, 1000)


def show() -> None:
    step = st.segmented_control(
        "Step",
        list(_LESSONS),
        default=next(iter(_LESSONS)),
        required=True,
        key="lesson",
        label_visibility="collapsed",
        persist_state="session",
    )
    title, lesson = _LESSONS[step]
    st.subheader(title, anchor=False)
    lesson()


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


def em() -> None:
    text, first, second = st.columns([4, 1, 1], gap="medium")
    text.markdown(
        "With the shapes and edges known, each sample's coefficients would be easy to find: the "
        "**E-step**. With the coefficients known, so would the shapes and edges: the **M-step**. "
        "EM knows neither, so it begins at random and takes turns."
    )
    noise = first.select_slider(
        "Noise variance",
        (0.01, 0.05, 0.2, 0.5),
        0.05,
        key="lesson_noise",
        help="On each point. With more, the shapes take longer to emerge.",
    )
    gaps = second.select_slider(
        "Gaps (%)",
        (0, 30, 60, 80),
        0,
        key="lesson_gaps",
        help="The E-step fills them from the curve's other points, and from the other nodes.",
    )
    player(_em_script(noise, gaps))


@st.cache_resource(show_spinner="Running EM")
def _em_script(noise: float, gaps: int) -> Json:
    result, truth = lessons.cold_fit(noise, gaps / 100)
    replay = Replay(f"{noise} {gaps}", result.data, result.settings, truth)
    return replay.script(result.frames, result)


def penalty() -> None:
    st.markdown(
        "An edge is a whole block of C. The paper charges **λ** for each block's size, not for "
        "each entry. So a block fades with its pattern intact, and then all of it becomes 0 at "
        "once: the edge is gone. Here one node has three possible parents."
    )
    path = lessons.block_path()
    lam = st.select_slider(
        "Lambda",
        path.lams,
        format_func="{:g}".format,
        key="lesson_lambda",
        help="At 0 this is plain regression, which finds a little of everything.",
    )
    chart(figures.penalty_figure(path, lam), "lambda_and_blocks")
    kept = [name for name, block in path.blocks[lam].items() if block.any()]
    st.caption(
        f"{counted(len(kept), 'edge')} left. A good λ removes what chance put there and keeps the "
        "weak parent. The price is that every block that stays is too small."
    )


def units() -> None:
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


def timing() -> None:
    st.markdown(
        "In a running process, most of each value follows from its own past. The rest is that "
        "step's **surprise**. Slow curves resemble each other at any shift, but a surprise in the "
        "cause shows in the effect only **afterwards**. The lagged method reads direction here."
    )
    left, right = st.columns(2, gap="large")
    delay = left.slider(
        "Delay of the effect, in steps", 0, 4, 2, key="lesson_lag", help="At 0, neither is first."
    )
    noise = right.select_slider(
        "Sensor noise",
        (0.0, 0.1, 0.3, 0.5, 1.0),
        0.1,
        key="lesson_sensor",
        help="As a share of each curve's standard deviation. It drowns the surprises first.",
    )
    pair = lessons.delayed_pair(delay, noise)
    chart(figures.timing_figure(pair), "timing_and_direction")
    st.caption(
        f"The surprises agree best when B is read {counted(pair.lead, 'step')} after A, so A comes "
        "first. A hidden cause that reaches A sooner than B would look the same."
        if pair.lead > 0
        else "The surprises agree best at the same step. That shows a link, and no direction."
    )


_LESSONS = {
    "1. Curves": ("Curves become numbers", curves),
    "2. Edges": ("An edge is two small tables", edge),
    "3. Shapes": ("The shapes are a choice", rotation),
    "4. EM": ("EM takes turns", em),
    "5. Lambda": ("Lambda shrinks a block whole", penalty),
    "6. Units": ("Units can mislead", units),
    "7. Timing": ("Causes move first", timing),
}
