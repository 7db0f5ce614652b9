"""A lagged edge's response over time: as a figure, and in words. And all of them as a heatmap."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import plotly.graph_objects as go

from mfdag_core.analysis.cautions import inflated_edges
from mfdag_core.analysis.samples import to_user
from mfdag_core.arrays import Floats
from mfdag_core.errors import InputError
from mfdag_core.figures.labels import (
    amount,
    curve_name,
    later,
    number,
    signed,
    span,
    time_title,
    value_title,
    with_unit,
)
from mfdag_core.figures.panels import band_trace
from mfdag_core.figures.style import GREY, MARGIN, colour, colour_axis, extent, faded, label, short
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import Response

_MOST_LINES = 4


def responses_of(result: FittedGraph, source: str, target: str) -> list[Response]:
    """One for each pair of functions, strongest first. None if the edge is not a lagged one."""
    model = result.dynamics
    found = model.responses([result.data.names.index(target)]) if model else []
    return sorted((one for one in found if one.source == source), key=lambda one: -one.strength)


def response_sentence(result: FittedGraph, one: Response) -> str:
    """The peak and the total. It holds the user's names, so it is text and never markup."""
    data, node = result.data, result.data[one.target]
    source = curve_name(data[one.source], one.source_function)
    target = curve_name(node, one.target_function)
    size, margin = one.effect[one.peak], one.margin[one.peak]
    if turns := _turns(result, one):
        return turns
    if abs(size) <= margin:
        return f"{target} shows no clear response to {source}{' on average' if one.curve else ''}."

    def more(value: float) -> str:
        return f"{amount(abs(value), node, one.target_function)} {'more' if value > 0 else 'less'}"

    total = more(one.total) if abs(one.total) > one.total_margin else "no clear change"
    inflated = inflated_edges(result)[data.names.index(one.source), data.names.index(one.target)]
    return (
        f"{_cause(result, one)}, for {span(data, one.lags[1])}, gives {more(size)} of {target}, "
        f"{later(data, one.lags[one.peak])} (95% interval {number(abs(size) - margin)} to "
        f"{number(abs(size) + margin)}). The total over time, which a lasting change would reach, "
        f"is {total}.{' A hidden common cause may inflate both.' if inflated else ''}"
        f"{_averages(one, source)}"
    )


def _averages(one: Response, source: str) -> str:
    on = [f"where {source} stands"] * bool(one.curve) + ["the time of day"] * one.by_time_of_day
    return f" These are averages: the effect depends on {' and on '.join(on)}." if on else ""


def _turns(result: FittedGraph, one: Response) -> str:
    """If the effect clearly changes its sign: at what reading, and its largest slope each side."""
    if (curve := one.curve) is None:
        return ""
    clear = np.flatnonzero(np.abs(curve.slopes) > curve.slope_margins)
    sides = np.split(clear, np.flatnonzero(np.diff(curve.slopes[clear] > 0)) + 1)
    if len(sides) < 2:
        return ""
    cause, effect = result.data[one.source], result.data[one.target]
    readings, turns, moves = _readings(result, one), [], []
    for low, high in pairwise(sides):
        between = np.arange(low[-1] + 1, high[0] + 1)
        turn = between[(np.sign(curve.slopes[low[-1]]) * curve.heights[between]).argmax()]
        turns.append(amount(readings[turn], cause, one.source_function))
    for side, where in zip(
        sides, ["below it", *["next"] * (len(sides) - 2), "above it"], strict=True
    ):
        slope = max(curve.slopes[side], key=abs)
        size = amount(abs(slope), effect, one.target_function)
        moves.append(f"{where} up to {size} {'more' if slope > 0 else 'less'}")
    return (
        f"The effect changes sign where {curve_name(cause, one.source_function)} is about "
        f"{' and about '.join(turns)}. A lasting rise of {amount(1, cause, one.source_function)} "
        f"gives {curve_name(effect, one.target_function)}: {'; '.join(moves)}."
    )


def _readings(result: FittedGraph, one: Response) -> Floats:
    """Those of its curve, in the user's units."""
    assert one.curve is not None
    node = result.data[one.source]
    readings = np.tile(one.curve.readings, (len(node.functions), 1))
    in_units = to_user(result, result.data.names.index(one.source), readings)
    return in_units[node.functions.index(one.source_function)]


def shape_sentence(result: FittedGraph, one: Response) -> str:
    """It holds the user's names, so it is text and never markup."""
    cause = curve_name(result.data[one.source], one.source_function)
    effect = curve_name(result.data[one.target], one.target_function)
    return (
        f"The effect is curved. The line shows where {effect} settles if {cause} stays at a "
        "reading, against its middle one, with a 95% band. Past the ends it is held level. What if "
        "and forecasts follow this curve, and the response gives its average slope."
    )


def shape_figure(result: FittedGraph, one: Response) -> go.Figure:
    assert one.curve is not None
    curve, readings = one.curve, _readings(result, one)
    band = curve.heights - curve.height_margins, curve.heights + curve.height_margins
    line = go.Scatter(x=readings, y=curve.heights, mode="lines+markers", line={"color": colour(0)})
    line.update(hovertemplate="%{x:.4~r}: %{y:.3~r}<extra></extra>")
    logged = one.target in result.settings.log
    unit = "log scale" if logged else result.data[one.target].units.get(one.target_function, "")
    return go.Figure([band_trace(readings, band, faded(colour(0), 0.2)), line]).update_layout(
        xaxis_title=label(value_title(result.data[one.source], one.source_function)),
        yaxis={
            "title": label(with_unit(f"Change in {short(one.target)}", unit)),
            "zerolinecolor": GREY,
        },
        showlegend=False,
        margin=MARGIN,
        height=320,
    )


def _cause(result: FittedGraph, one: Response) -> str:
    node, function = result.data[one.source], one.source_function
    if node.levels:
        return f"Setting {curve_name(node, function)} in place of {node.levels[0]}"
    return f"A rise of {amount(1, node, function)} in {curve_name(node, function)}"


def response_figure(result: FittedGraph, responses: Sequence[Response]) -> go.Figure:
    """The strongest few of one edge's responses, each with its 95% band."""
    if not responses:
        raise InputError(
            "This edge has no response over time. Choose an edge between two moving curves, in a "
            "fit by the lagged method."
        )
    shown = responses[:_MOST_LINES]
    units = [result.data[one.target].units.get(one.target_function, "") for one in shown]
    shared = units[0] if len({*units}) == 1 else ""
    pairs = [f"{short(one.source_function)} → {short(one.target_function)}" for one in shown]
    names = pairs if shared else list(map(with_unit, pairs, units))
    return named_responses(result, list(zip(names, shown, strict=True)), len(responses) > 1)


def named_responses(
    result: FittedGraph, responses: Sequence[tuple[str, Response]], legend: bool = True
) -> go.Figure:
    """Each with its entry in the legend. `result` gives the units."""
    figure, target = go.Figure(), responses[0][1].target
    units = [result.data[target].units.get(one.target_function, "") for _, one in responses]
    for index, ((name, one), unit) in enumerate(zip(responses, units, strict=True)):
        band = one.effect - one.margin, one.effect + one.margin
        trace = band_trace(one.lags, band, faded(colour(index), 0.2))
        figure.add_trace(trace.update(legendgroup=str(index), showlegend=False))
        figure.add_scatter(
            x=one.lags,
            y=one.effect,
            name=label(name),
            legendgroup=str(index),
            showlegend=legend,
            mode="lines+markers" if len(one.lags) < 40 else "lines",
            line={"color": colour(index)},
            marker={"size": 5},
            hovertemplate=f"%{{y:.3~r}} {label(unit)} after %{{x:.4~r}} "
            f"{label(result.data.clock.unit)}<extra></extra>",
        )
    shared = units[0] if len({*units}) == 1 else ""
    return figure.update_layout(
        xaxis_title=label(time_title(result.data, "Time since the rise")),
        yaxis={
            "title": label(with_unit(f"Change in {short(target)}", shared)),
            "rangemode": "tozero",
            "zerolinecolor": GREY,
        },
        showlegend=legend,
        legend={"orientation": "h", "yanchor": "bottom", "y": 1},
        margin=MARGIN,
        height=320,
    )


def lags_figure(result: FittedGraph, responses: Sequence[Response]) -> go.Figure:
    """One row a response, one column a lag. Colours are unit-free, so that rows compare."""
    data, lags = result.data, max((one.lags for one in responses), key=len)
    effects = np.zeros((len(responses), len(lags)))
    for row, one in zip(effects, responses, strict=True):
        row[: len(one.effect)] = one.effect
    strengths = np.array([[one.strength] for one in responses])
    unit_free = effects * strengths / np.maximum(np.abs(effects).max(axis=1, keepdims=True), 1e-300)
    limit = extent(unit_free)
    # The last lags, at which every response has died away, would only squeeze the first.
    count = max(np.flatnonzero(np.abs(unit_free).max(axis=0) > 0.03 * limit).max(initial=0) + 1, 5)
    heatmap = go.Heatmap(
        z=unit_free[:, :count],
        x=lags[:count],
        text=[_told(result, one, row[:count]) for one, row in zip(responses, effects, strict=True)],
        coloraxis="coloraxis",
        ygap=2,
        hovertemplate=f"%{{text}}, after %{{x:.4~r}} {label(data.clock.unit)}<extra></extra>",
    )
    names = [label(f"{short(one.source, 12)} → {short(one.target, 12)}") for one in responses]
    bare = {"showgrid": False, "zeroline": False}
    return go.Figure(heatmap).update_layout(
        xaxis={"title": label(time_title(data, "Lag")), "side": "top", **bare},
        yaxis={
            "tickvals": np.arange(len(names)),
            "ticktext": names,
            "autorange": "reversed",
            **bare,
        },
        coloraxis=colour_axis(limit, lenmode="pixels", len=140, y=1, yanchor="top"),
        margin=MARGIN,
        height=max(90 + 22 * len(names), 220),
    )


def _told(result: FittedGraph, one: Response, effects: Floats) -> list[str]:
    node, function = result.data[one.target], one.target_function
    opening = f"{label(_cause(result, one))}<br>moves {label(curve_name(node, function))} by"
    return [f"{opening} {label(signed(effect, node, function))}" for effect in effects]
