"""The What if page: change one node, and see the change travel down the graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from mfdag_core.analysis.cautions import leads_to
from mfdag_core.analysis.change import goes_on
from mfdag_core.analysis.what_if import WhatIf, what_if
from mfdag_core.data.curves import Curves
from mfdag_core.data.dataset import Node
from mfdag_core.data.records import window_period
from mfdag_core.figures.labels import (
    TimeAxis,
    curve_name,
    later,
    number,
    signed,
    span,
    summed,
    with_unit,
)
from mfdag_core.figures.what_if import (
    before_after_figure,
    effects_figure,
    travel_figure,
    travel_highlights,
    travelling,
)
from mfdag_core.figures.wording import weakest_on_the_way
from mfdag_core.interface.model import LEVEL
from mfdag_core.result import Result
from mfdag_core.ui.result_pages import (
    InUse,
    choose,
    choose_sample,
    download,
    fit_in_use,
    marked,
    marked_graph,
    note_hidden_panels,
    show_notices,
    show_open_tab,
)
from mfdag_core.ui.state import Workspace
from mfdag_core.ui.text import literal
from mfdag_core.ui.widgets import chart, input_errors

_CODES = 12
"""A node with at most so many values may be a code, such as a month, to which nothing is added."""
_LONGER = (1, 2, 3, 7, 14, 30)
"""Durations on offer, in samples."""
_TO_THE_END = "To the sample's end"
_INFLATED = "may be inflated"


def what_if_page(ws: Workspace) -> None:
    use = fit_in_use(ws)
    name, asked = _question(use)
    with input_errors():
        data = None if asked["sample"] is None else use.new
        found = use.remember(
            "what_if", (name, *asked.items()), lambda: what_if(use.result, name, data=data, **asked)
        )
        summary = st.container()
        show_notices(found.notices)
        if found.effects.empty:
            summary.info("No arrow leaves this node at this lambda, so nothing else responds.")
        elif not found.effects["size"].any():
            summary.info("This changes nothing. Choose another amount, level or time.")
        else:
            summary.markdown(_headline(found))
            _answer(use, name, found)
        with st.expander("The change itself"):
            if found.carried < 1:
                st.caption(f"The node's basis carries {found.carried:.0%} of it.")
            chart(before_after_figure(found, name), "what_if_change")
        with st.container(horizontal=True):
            download("Effects to their end (CSV)", "what_if_course", lambda: found.course)
            download("Curves (CSV)", "what_if", lambda: found.curves)


def _question(use: InUse) -> tuple[str, dict[str, Any]]:
    """The node, and the other arguments of `what_if`."""
    result, key = use.result, use.key("what_if_node")
    what, when = st.container(horizontal=True), st.container(horizontal=True)
    if key not in st.session_state:
        st.session_state[key] = _first_node(result)
    with what:
        name = choose("Change this node", result.data.names, key, "Its causes stay as they are.")
        node, key = result.data[name], f"{key}_{result.data.names.index(name)}"
        asked = _amount(node, key) if not node.levels else {}
    with when:
        sample = choose_sample(
            "In sample",
            use.data,
            use.key("what_if_sample"),
            "Choose a sample to see how it would have gone.",
            placeholder="The usual curves",
        )
        if len(node.times) > 1:
            row = None if sample is None else use.data.samples.index(sample)
            asked |= _stretch(result, node, key, TimeAxis(use.data, row))
        elif goes_on(result):
            asked["duration"] = _duration(result, {}, key, pulse=False)
    if node.levels:
        with what:
            asked |= _switch(node, key, from_sample=sample is not None)
    return name, asked | {"sample": sample}


def _first_node(result: Result) -> str:
    """The one with the most descendants, then the strongest arrows. Codes come after the others."""
    nodes = result.data.nodes
    strength = np.zeros(len(nodes))
    for edge in result.links:
        strength[edge.source] += edge.weight
    plain = [bool(node.levels) or len(np.unique(node.values[:2000])) > _CODES for node in nodes]
    order = np.lexsort(np.array([strength, leads_to(result).sum(axis=1), plain, strength > 0]))
    return nodes[order[-1]].name


def _amount(node: Node, key: str) -> dict[str, Any]:
    function = None
    if len(node.functions) > 1:
        about = "Change just one of the node's curves."
        function = choose("Function", node.functions, f"{key}_function", about, placeholder="All")
    chosen = node.functions if function is None else (function,)
    units = {node.units.get(one, "") for one in chosen}
    sds = np.sqrt(Curves(node.values).variance)
    step = float(f"{min(sds[node.functions.index(one)] for one in chosen):.0e}")
    look: dict[str, Any] = {"format": "%g", "persist_state": "session"}
    shift = st.number_input(
        with_unit("Add", marked(units.pop()) if len(units) == 1 else ""),
        value=step,
        step=step / 2,
        key=f"{key}_shift_{step}",
        help="It starts at about one standard deviation. A negative amount takes away.",
        **look,
    )
    about = "Applied before adding: 1.2 is 20% more."
    scale = st.number_input("Multiply by", value=1.0, step=0.1, key=f"{key}_by", help=about, **look)
    return {"function": function, "shift": shift, "scale": scale}


def _switch(node: Node, key: str, from_sample: bool) -> dict[str, Any]:
    to = choose("To", node.levels, f"{key}_to", "The level to switch to.", default=1)
    if from_sample:
        return {"to": to}
    others = [level for level in node.levels if level != to]
    return {"to": to, "instead_of": choose("Instead of", others, f"{key}_of", "To compare with.")}


def _stretch(result: Result, node: Node, key: str, time: TimeAxis) -> dict[str, Any]:
    """A short pulse shows delays best, in a model that has any."""
    times, step = node.times.tolist(), float(np.median(np.diff(node.times)))
    pulse = result.dynamics is not None and not node.levels
    start = choose(
        "Start",
        times,
        f"{key}_start_{pulse}",
        "When the change begins.",
        time.moment,
        default=len(times) // 3 if pulse else 0,
    )
    lengths = step * np.arange(1, len(times))
    durations = {span(result.data, length): length for length in lengths.tolist()}
    return {"start": start, "duration": _duration(result, durations, key, pulse)}


def _duration(result: Result, within: Mapping[str, float], key: str, pulse: bool) -> float | None:
    """From the lengths `within` a sample, by their words. A record also offers longer ones."""
    durations: dict[str, float | None] = {**within, _TO_THE_END: None}
    if goes_on(result):
        longer = (window_period(result.data) * count for count in _LONGER)
        durations = {"From then on": np.inf} | durations | {span(result.data, n): n for n in longer}
    options, about = list(durations), "How long the node is held at its changed value."
    default = options.index(next(iter(within)) if pulse and within else _TO_THE_END)
    return durations[choose("Duration", options, f"{key}_duration_{pulse}", about, default=default)]


def _answer(use: InUse, name: str, found: WhatIf) -> None:
    rows = found.travel.merge(found.effects, on=["node", "function"])
    views = {
        "Over time": lambda: _over_time(found),
        "One node": lambda: _one_node(use, found),
        "On the graph": lambda: marked_graph(use, travel_highlights(found), "what_if_graph"),
    }
    if travelling(found).empty:
        rows = rows.sort_values("size", ascending=False, kind="stable")
        del views["Over time"]
    show_open_tab(views, "what_if_tab")
    table = _table(use.result, name, rows)
    about = {
        "Peak": "The largest effect.",
        "Arrives": "When the effect of the change's first step has a quarter of its largest size.",
        "When": "Until the peak, or until the start of a plateau.",
        "Settles at": "Where the effect stays, if the change does.",
        "Total": "The effect summed over time, also after the sample's end.",
        "Mean effect": "Over the sample's times.",
        "Weakest arrow": "Of those on the way. The effect is no surer than that arrow.",
    }
    st.dataframe(
        table,
        hide_index=True,
        column_config={title: st.column_config.Column(help=text) for title, text in about.items()},
    )
    st.caption("Bands and intervals hold the error of the parameters, if the graph is right.")


def _headline(found: WhatIf) -> str:
    """The largest effect for its node's size, and the one that arrives last."""

    def told(one: pd.Series) -> str:
        node, timed = found.data[one["node"]], not np.isnan(one["delay"])
        doubt = f" ({_INFLATED})" * bool(one["inflated"])
        name = literal(curve_name(node, one["function"]))
        peak, settles, mean = (
            f"**{marked(signed(one[column], node, one['function']))}**{doubt}"
            for column in ("peak", "settles", "mean_effect")
        )
        if not timed:
            return f"{name} by {mean}, on average"
        arrives, delay = (marked(later(found.data, one[time])) for time in ("arrives", "delay"))
        if not np.isnan(one["settles"]):
            return f"{name} **{arrives}**, and the effect settles at {settles}"
        if np.isnan(one["total"]):
            return (
                f"{name} **{arrives}**, and the effect does not settle: it reaches {peak} {delay}"
            )
        turns = ", though its total has the opposite sign" * bool(one["peak"] * one["area"] < 0)
        if one["arrives"] == one["delay"]:
            return f"{name} by {peak}, {delay}{turns}"
        return f"{name} from {arrives}, by up to {peak} {delay}{turns}"

    rows = found.travel.merge(found.effects, on=["node", "function"])
    most = rows.loc[rows["size"].idxmax()]
    text = f"By this graph, the change moves {told(most)}."
    clear = rows[
        (rows["peak_lower"] * rows["peak_upper"] > 0) & (rows["arrives"] > most["arrives"])
    ]
    if len(clear):
        text += f" Last of all, it moves {told(clear.iloc[-1])}."
    return text


def _over_time(found: WhatIf) -> None:
    chart(travel_figure(found), "what_if_travel")
    shown, count = travelling(found), found.travel["delay"].count()
    dot = "arrival" if shown["total"].isna().all() else "peak"
    notes = [f"Each row has its own scale. The dot is its {dot}."]
    if len(shown) < count:
        notes.append(f"These are the {len(shown)} largest of {count} effects.")
    if shown["inflated"].any():
        notes.append("\\* May be inflated: a hidden cause seems to move both nodes.")
    st.caption(" ".join(notes))


def _one_node(use: InUse, found: WhatIf) -> None:
    nodes = list(dict.fromkeys(found.effects["node"]))
    key, about = use.key("what_if_response"), "The strongest come first."
    name = choose("Show the response of", nodes, key, about, width=320)
    places = st.columns(2) if len(found.data[name].functions) == 1 else [st.container()] * 2
    with places[0]:
        chart(effects_figure(found, [name]), "what_if_response")
    with places[1]:
        chart(before_after_figure(found, name), "what_if_curves")
    note_hidden_panels(found.curves[found.curves["node"] == name])


def _table(result: Result, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Peaks where effects have delays, and otherwise means."""
    data, timed = result.data, rows["delay"].notna().any()
    lasts = rows["total"].isna().all()
    weakest = weakest_on_the_way(result, [(name, node) for node in rows["node"]])
    lines = []
    for one, arrow in zip(rows.itertuples(), weakest, strict=True):
        node, title = data[one.node], "Settles at" if lasts else "Peak" if timed else "Mean effect"
        size, low, high = {
            "Settles at": (one.settles, one.settles_lower, one.settles_upper),
            "Peak": (one.peak, one.peak_lower, one.peak_upper),
            "Mean effect": (one.mean_effect, one.mean_lower, one.mean_upper),
        }[title]
        line = {"Responds": curve_name(node, one.function), title: "Does not settle"}
        if not np.isnan(size):
            line[title] = signed(size, node, one.function) + f" ({_INFLATED})" * one.inflated
            line[f"{LEVEL:.0%} interval"] = f"{number(low)} to {number(high)}"
        if timed:
            line["Arrives"] = "" if np.isnan(one.delay) else later(data, one.arrives)
        if timed and not lasts:
            line["When"] = "" if np.isnan(one.delay) else later(data, one.delay)
            line["Total"] = summed(one.area, data, node, one.function)
        lines.append(line | {"Weakest arrow": arrow})
    return pd.DataFrame(lines).fillna("")
