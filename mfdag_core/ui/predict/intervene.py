"""Change one node and see its descendants respond."""

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.effects import leads_to
from mfdag_core.analysis.prediction import LEVEL
from mfdag_core.analysis.what_if import WhatIf, what_if
from mfdag_core.data.dataset import Node
from mfdag_core.figures.prediction import by_function, effect_curves_figure, what_if_figure
from mfdag_core.model.observed import Curves
from mfdag_core.ui.prediction_pages import InUse, download, note_hidden_panels, show_notices
from mfdag_core.ui.widgets import chart


def what_if_tab(use: InUse) -> None:
    name, found = _controls(use)
    if found.effects.empty:
        st.info("No arrow leaves this node at this lambda, so nothing else responds.")
    else:
        _responses(use, found)
    show_notices(found.notices)
    with st.expander(f"The change itself: the node's basis carries {found.carried:.0%} of it"):
        chart(what_if_figure(found.curves[found.curves["node"] == name]), "what_if_change")
    download("Curves (CSV)", "what_if", lambda: found.curves)


def _controls(use: InUse) -> tuple[str, WhatIf]:
    result, names = use.result, use.result.data.names
    columns = st.columns([3, 2, 2, 2, 3])
    key = use.key("what_if_node")
    st.session_state.setdefault(key, _most_influential(use))
    name = columns[0].selectbox(
        "Change this node",
        names,
        key=key,
        persist_state="session",
        help="Its causes stay as they are.",
    )
    node, key = result.data[name], f"{key}_{names.index(name)}"
    function = columns[1].selectbox(
        "Function",
        node.functions,
        index=None,
        placeholder="All",
        key=f"{key}_function",
        persist_state="session",
        disabled=len(node.functions) == 1,
        help="Change just one of the node's curves.",
    )
    step = _round_step(node, function)
    shift = columns[2].number_input(
        "Add",
        value=step,
        step=step / 2,
        format="%g",
        key=f"{key}_shift_{step}",
        persist_state="session",
        help="In the node's own units, at every time.",
    )
    scale = columns[3].number_input(
        "Multiply by",
        value=1.0,
        step=0.1,
        format="%g",
        key=f"{key}_scale",
        persist_state="session",
        help="Applied before adding: 1.2 is 20% more.",
    )
    sample = columns[4].selectbox(
        "Starting from",
        use.data.samples,
        index=None,
        placeholder="The usual curves",
        key=use.key("what_if_sample"),
        persist_state="session",
        help="Choose a sample to see how it would have gone.",
    )
    data = None if sample is None else use.new
    return name, what_if(
        result, name, shift=shift, scale=scale, function=function, sample=sample, data=data
    )


def _responses(use: InUse, found: WhatIf) -> None:
    effects = found.effects
    nodes, key = list(dict.fromkeys(effects["node"])), use.key("what_if_response")
    if st.session_state.get(key) not in nodes:
        st.session_state[key] = nodes[0]
    left, right = st.columns([5, 6], gap="medium")
    with left:
        shown = st.selectbox(
            "Show the response of", nodes, key=key, help="The strongest come first."
        )
        st.dataframe(
            _effects_table(effects),
            hide_index=True,
            height=min(38 + 35 * len(effects), 248),
            column_config={
                "Mean effect": st.column_config.TextColumn(help="Over time, in its own units."),
                "Directions": st.column_config.TextColumn(help="Of the arrows on the way."),
            },
        )
        st.caption("Bands and intervals hold the error of the parameters, if the graph is right.")
    with right:
        curves = found.curves[found.curves["node"] == shown]
        columns = 2 if curves["function"].nunique() in (2, 4) else 3
        chart(effect_curves_figure(curves, columns), "what_if_response")
        note_hidden_panels(curves)
    with st.expander("Its curves before and after"):
        chart(what_if_figure(curves), "what_if_curves")


def _effects_table(effects: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            title,
            _signed(row.mean_effect),
            f"{_signed(row.mean_lower)} to {_signed(row.mean_upper)}",
            "supported" if row.certain else "uncertain",
        )
        for title, part in by_function(effects)
        for row in part.itertuples()
    ]
    return pd.DataFrame(
        rows, columns=["Responds", "Mean effect", f"{LEVEL:.0%} interval", "Directions"]
    )


def _signed(value: float) -> str:
    return (f"{value:+,.0f}" if 100 <= abs(value) < 1e9 else f"{value:+.3g}").replace("-", "−")


def _most_influential(use: InUse) -> str:
    """The node with the most descendants, and among those the strongest arrows."""
    result = use.result
    strength = np.zeros(len(result.data.nodes))
    for edge in result.links:
        strength[edge.source] += edge.weight
    return result.data.names[np.lexsort([strength, leads_to(result).sum(axis=1)])[-1]]


def _round_step(node: Node, function: str | None) -> float:
    """About one standard deviation, with one digit."""
    sds = np.sqrt(Curves(node.values).variance)
    return float(f"{sds.min() if function is None else sds[node.functions.index(function)]:.0e}")
