"""Lessons on how the graph is learned."""

import streamlit as st

from mfdag_core.errors import counted
from mfdag_core.figures import teaching as figures
from mfdag_core.replay.scene import Json
from mfdag_core.replay.script import Replay
from mfdag_core.studies import lessons
from mfdag_core.ui.fit_page.player import player
from mfdag_core.ui.routes import link
from mfdag_core.ui.widgets import chart

_FACTORS = (0.001, 0.01, 0.1, 1, 10, 100, 1000)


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
    player(_em_script(noise, gaps), "lesson_player")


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
