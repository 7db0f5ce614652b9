"""What only a lagged fit can show: a curved edge, an effect over time, and the background."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mfdag_core.analysis.samples import samples_of, to_user
from mfdag_core.figures.labels import (
    amount,
    curve_name,
    later,
    period_of,
    signed,
    value_title,
    with_unit,
)
from mfdag_core.figures.panels import band_trace, panel_grid
from mfdag_core.figures.record import outline, whole_axis, whole_title
from mfdag_core.figures.response import (
    response_figure,
    response_sentence,
    responses_of,
    shape_figure,
    shape_sentence,
)
from mfdag_core.figures.style import BLUE, GREY, MARGIN, ORANGE, faded, label, short
from mfdag_core.interface.method import FittedGraph, View
from mfdag_core.methods.svar.background import in_words
from mfdag_core.methods.svar.breaks import can_follow, effect_over_time
from mfdag_core.methods.svar.design import design_of

_CLOSE_POINTS = 340
"""Two weeks of hours: enough to see a daily and a weekly cycle."""


_WHY_BACKGROUND = (
    "The graph is learned from what is left, so that a shared calendar makes no edge. Answers "
    "put the background back."
)


def lagged_edge_views(result: FittedGraph, source: str, target: str) -> dict[str, View]:
    views, about = {}, (result, source, target)
    if responses := responses_of(*about):
        views["Response"] = View(
            partial(response_sentence, result, responses[0]),
            partial(response_figure, result, responses),
        )
    if curved := next((one for one in responses if one.curve), None):
        views["Shape"] = View(
            partial(shape_sentence, result, curved), partial(shape_figure, result, curved)
        )
    if can_follow(*about):
        table = cache(partial(effect_over_time, *about))
        views["Over time"] = View(
            lambda: over_time_sentence(*about, table()),
            lambda: over_time_figure(*about, table()),
            in_report=False,
        )
    return views


def background_views(
    result: FittedGraph, name: str, sample: int | None, functions: Sequence[int]
) -> list[View]:
    """One for each function, with no figure where nothing was taken out, and then a caption."""
    node = result.data[name]
    parts = design_of(result.problem).backgrounds.nodes[result.data.names.index(name)].parts

    def view(f: int) -> View:
        curve = curve_name(node, node.functions[f])
        if words := in_words([parts[f]]):
            figure = partial(background_figure, result, name, f, sample)
            return View(lambda: f"Taken out of {curve}: {words}.", figure)
        return View(
            lambda: f"The data shows no trend or cycle in {curve}, so nothing was taken out."
        )

    shown = [f for f in functions if parts[f] or result.settings.background]
    return [*map(view, shown), View(caption=_WHY_BACKGROUND)]


def over_time_figure(
    result: FittedGraph, source: str, target: str, table: pd.DataFrame
) -> go.Figure:
    """`table` is that of `effect_over_time`. Each stretch is a level line in its 95% interval."""
    data, figure = result.data, go.Figure()
    unit, ends = (
        data[target].units.get(table["target_function"].iloc[0], ""),
        data[target].times[[0, -1]],
    )
    for one in table.dropna(subset="effect").itertuples():
        x = whole_axis(data, [data.samples.index(name) for name in (one.first, one.last)], ends)
        figure.add_trace(
            band_trace(x, (np.full(2, one.low), np.full(2, one.high)), faded(BLUE, 0.2))
        )
        figure.add_scatter(
            x=x,
            y=np.full(2, one.effect),
            mode="lines",
            line={"color": BLUE, "width": 2.5},
            name=f"{label(one.first)} to {label(one.last)}",
            hovertemplate=f"%{{y:.3~r}} {label(unit)}",
        )
    return figure.update_layout(
        xaxis_title=label(whole_title(data)),
        yaxis={
            "title": label(with_unit(f"Change in {short(target)}", unit)),
            "rangemode": "tozero",
            "zerolinecolor": GREY,
        },
        showlegend=False,
        margin=MARGIN,
        height=280,
    )


def over_time_sentence(result: FittedGraph, source: str, target: str, table: pd.DataFrame) -> str:
    """It holds the user's names, so it is text and never markup."""
    data, known = result.data, table.dropna(subset="effect").sort_values("effect")
    if known.empty:
        return "No stretch has enough readings of both nodes."
    cause, effect, delay = table[["source_function", "target_function", "delay"]].iloc[0]
    least, most = (
        f"{signed(row['effect'], data[target], effect)} "
        f"({period_of(data.between(row['first'], row['last']))})"
        for row in (known.iloc[0], known.iloc[-1])
    )
    return (
        f"From stretch to stretch, a rise of {amount(1, data[source], cause)} in "
        f"{curve_name(data[source], cause)} moves {curve_name(data[target], effect)} "
        f"{later(data, delay)} by between {least} and {most}. Bands are 95% intervals."
    )


def background_figure(
    result: FittedGraph, name: str, function: int = 0, row: int | None = None
) -> go.Figure:
    """All of the data, and a few samples around `row`.

    A cycle would fill the first panel with ink, so there the background is each sample's mean.
    """
    data, j = result.data, result.data.names.index(name)
    node, count = data[name], data.n_samples
    shared, samples = design_of(result.problem).backgrounds.at(j), samples_of(result, None)
    background = to_user(result, j, samples.with_own(j, shared, np.arange(count), node.times))
    places = whole_axis(data, np.arange(count)[:, None], node.times)
    values, level = node.values[:, function], background[:, function]
    order = np.argsort(places[:, 0], kind="stable")
    views = {"All of the data": (order, False)}
    if count > 2 * (width := max(_CLOSE_POINTS // len(node.times), 2)):
        middle = count // 2 if row is None else int(np.argmax(order == row))
        first = min(max(middle - width // 2, 0), count - width)
        views = {
            "All of the data": (order, True),
            "Close up": (order[first : first + width], False),
        }

    figure, cells = panel_grid(list(views))
    for position, ((rows, means), cell) in enumerate(zip(views.values(), cells, strict=True)):
        x = places[rows].ravel()
        lines = {"Observed": (x, values[rows].ravel()), "Background": (x, level[rows].ravel())}
        if means:
            lines["Background"] = places[rows, len(node.times) // 2], level[rows].mean(axis=1)
        looks = {"color": faded(GREY, 0.7), "width": 1}, {"color": ORANGE, "width": 1.5}
        for (entry, (x, y)), look in zip(lines.items(), looks, strict=True):
            drawn = outline(y)
            line = go.Scatter(x=x[drawn], y=y[drawn], name=entry, mode="lines", line=look)
            line.update(legendgroup=entry, showlegend=not position, yhoverformat=".4~r")
            figure.add_trace(line, **cell)
    title = label(value_title(node, node.functions[function]))
    figure.update_xaxes(title={"text": label(whole_title(data)), "font_size": 12})
    return figure.update_yaxes(title={"text": title, "font_size": 12}, col=1)
