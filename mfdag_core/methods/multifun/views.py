"""The paper's model in pictures: one edge's CL, CK and surface, and a node's basis functions.

`effect_figure(result, source, target)` needs a page's width. In a narrow column, pass
`stacked=True`, or draw `surface_figure` alone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mfdag_core.arrays import Floats
from mfdag_core.data.curves import fine_grid
from mfdag_core.figures.labels import time_title, with_unit
from mfdag_core.figures.panels import Cell
from mfdag_core.figures.style import (
    BLUE,
    DIVERGING,
    GREY,
    MARGIN,
    PALETTE,
    colour,
    colour_axis,
    extent,
    faded,
    label,
    short,
)
from mfdag_core.interface.method import FittedGraph
from mfdag_core.methods.multifun.coefficients import Effect, edge_effect
from mfdag_core.methods.multifun.fpca import basis_at
from mfdag_core.methods.multifun.solution import parameters_of, posterior_of

Functions = tuple[int, int]
"""The positions of a source function and of a target function."""

_MOST_NUMBERS = 6
"""A factor with more rows or columns shows its numbers on hovering only."""

_DASHES = ("solid", "dash", "dot")


def effect_figure(
    result: FittedGraph,
    source: str,
    target: str,
    functions: Functions | None = None,
    *,
    stacked: bool = False,
) -> go.Figure:
    """The surface is that of `functions`, by default the strongest pair. It may run EM."""
    effect = edge_effect(result, source, target)
    functions = functions or effect.strongest
    titles = [_surface_title(effect, functions), "CL: functions", "CK: shapes"]
    if stacked:
        specs = [[{"colspan": 2}, None], [{}, {}]]
        grid = {"rows": 2, "cols": 2, "specs": specs, "row_heights": [0.62, 0.38]}
        figure = make_subplots(
            **grid, subplot_titles=titles, vertical_spacing=0.22, horizontal_spacing=0.2
        )
        cells = [{"row": 1, "col": 1}, {"row": 2, "col": 1}, {"row": 2, "col": 2}]
        bar = {"y": 1, "yanchor": "top", "len": 0.5, "ypad": 0}
    else:
        figure = make_subplots(
            1,
            3,
            subplot_titles=[*titles[1:], titles[0]],
            column_widths=[0.27, 0.25, 0.48],
            horizontal_spacing=0.1,
        )
        cells, bar = [{"row": 1, "col": col} for col in (3, 1, 2)], {}
    _add_surface(figure, effect, functions, cells[0], bar, result.data.clock.unit)
    _add_factor(figure, effect.across, effect.source.functions, effect.target.functions, cells[1])
    numbers = ([str(k + 1) for k in range(size)] for size in effect.within.shape)
    _add_factor(figure, effect.within, next(numbers), next(numbers), cells[2])
    return _finished(figure, 520 if stacked else 340)


def surface_figure(
    result: FittedGraph, source: str, target: str, functions: Functions | None = None
) -> go.Figure:
    effect = edge_effect(result, source, target)
    functions = functions or effect.strongest
    figure = make_subplots(1, 1, subplot_titles=[_surface_title(effect, functions)])
    _add_surface(figure, effect, functions, {"row": 1, "col": 1}, {}, result.data.clock.unit)
    return _finished(figure, 300)


def surface_caption(effect: Effect) -> str:
    """How to read the surface, in one or two sentences without users' text."""
    text = {
        (False, False): "Orange: when the source is above its mean at time s, the target is higher "
        "at time t. Blue: lower. The whole curve acts at once, so s may be later than t.",
        (True, False): "How much the target rises at each time when the source rises by 1.",
        (False, True): "How much each time of the source's curve counts towards the target.",
        (True, True): "How much the target rises when the source rises by 1.",
    }[len(effect.source_times) == 1, len(effect.target_times) == 1]
    sides = [side for side, log in zip(("source", "target"), effect.logged, strict=True) if log]
    return text + (f" Log scale: {' and '.join(sides)}." if sides else "")


def _finished(figure: go.Figure, height: int) -> go.Figure:
    figure.update_annotations(font_size=13)
    figure.update_xaxes(title_font_size=12, title_standoff=6)
    figure.update_yaxes(title_font_size=12, title_standoff=6)
    return figure.update_layout(height=height, margin=MARGIN, showlegend=False)


def _surface_title(effect: Effect, functions: Functions) -> str:
    arguments = ["t"] * (len(effect.target_times) > 1) + ["s"] * (len(effect.source_times) > 1)
    title = f"γ({', '.join(arguments)})" if arguments else "γ"
    if effect.across.size == 1:
        return title
    source, target = effect.source.functions[functions[0]], effect.target.functions[functions[1]]
    return f"{title}: {label(short(source))} → {label(short(target))}"


def _add_surface(
    figure: go.Figure,
    effect: Effect,
    functions: Functions,
    cell: Cell,
    bar: dict[str, Any],
    time_unit: str,
) -> None:
    """A heatmap; a line where one end has a single value; a bar where both have."""
    gamma, s, t = effect.surface(functions), effect.source_times, effect.target_times
    s_title = label(with_unit(f"s: time of {short(effect.source.name)}", time_unit))
    t_title = label(with_unit(f"t: time of {short(effect.target.name)}", time_unit))
    if len(s) > 1 and len(t) > 1:
        hover = "s = %{y:.4g}, t = %{x:.4g}<br>γ = %{z:.3g}<extra></extra>"
        trace = go.Heatmap(x=t, y=s, z=gamma, coloraxis="coloraxis", hovertemplate=hover)
        figure.update_layout(coloraxis=colour_axis(extent(gamma), **bar))
        figure.update_xaxes(title=t_title, showgrid=False, zeroline=False, **cell)
        figure.update_yaxes(title=s_title, showgrid=False, zeroline=False, **cell)
    elif gamma.size > 1:
        trace = go.Scatter(
            x=s if len(s) > 1 else t,
            y=gamma.ravel(),
            mode="lines",
            line_color=BLUE,
            fill="tozeroy",
            fillcolor=faded(BLUE, 0.15),
            hovertemplate="%{x:.4g}: γ = %{y:.3g}<extra></extra>",
        )
        figure.update_xaxes(title=s_title if len(s) > 1 else t_title, **cell)
        figure.update_yaxes(zerolinecolor=GREY, **cell)
    else:
        trace = go.Bar(
            y=gamma.ravel(), width=0.3, marker_color=BLUE, texttemplate="%{y:.3g}", hoverinfo="y"
        )
        figure.update_xaxes(visible=False, range=[-0.5, 0.5], **cell)
        figure.update_yaxes(zerolinecolor=GREY, **cell)
    figure.add_trace(trace, **cell)


def _add_factor(
    figure: go.Figure, factor: Floats, rows: Sequence[str], columns: Sequence[str], cell: Cell
) -> None:
    limit = extent(factor)
    heatmap = go.Heatmap(
        z=factor,
        customdata=[[f"{label(row)} → {label(column)}" for column in columns] for row in rows],
        colorscale=DIVERGING,
        zmin=-1.6 * limit,  # Pale enough for the numbers to be read.
        zmax=1.6 * limit,
        showscale=False,
        xgap=2,
        ygap=2,
        hovertemplate="%{customdata}: %{z:.3g}<extra></extra>",
    )
    figure.add_trace(heatmap, **cell)
    if max(factor.shape) <= _MOST_NUMBERS:
        # A heatmap's own numbers would pick black or white by a colour that is see-through.
        y, x = np.indices(factor.shape).reshape(2, -1)
        text = [f"{v:z.2f}" if 0.1 <= limit < 10 else f"{v:.3g}" for v in factor.ravel()]
        numbers = go.Scatter(x=x, y=y, text=text, mode="text", textfont_size=11, hoverinfo="skip")
        figure.add_trace(numbers, **cell)
    figure.update_xaxes(title="to", range=[-0.5, len(columns) - 0.5], **_ticks(columns), **cell)
    figure.update_yaxes(title="from", range=[len(rows) - 0.5, -0.5], **_ticks(rows), **cell)


def _ticks(names: Sequence[str]) -> dict[str, Any]:
    shown = range(0, len(names), -(-len(names) // 12))
    return {
        "tickvals": list(shown),
        "ticktext": [label(short(names[index], 10)) for index in shown],
        "showgrid": False,
        "zeroline": False,
        "fixedrange": True,
    }


@dataclass(frozen=True, eq=False)
class Spectrum:
    k: int
    """The number in use."""
    explained: Floats
    """The share of variance that 1, 2, ... basis functions explain."""


def variance_explained(spectra: Mapping[str, Spectrum], focus: str) -> go.Figure:
    """A line for each node, with a dot at its K. The node in focus is drawn last, in colour."""
    figure = go.Figure()
    for name in sorted(spectra, key=lambda name: name == focus):
        spectrum, chosen = spectra[name], name == focus
        sizes = np.arange(1, len(spectrum.explained) + 1)
        figure.add_scatter(
            x=sizes,
            y=100 * spectrum.explained,
            name=label(name),
            mode="lines+markers",
            line={"color": BLUE if chosen else faded(GREY, 0.45), "width": 3 if chosen else 1},
            marker={"size": np.where(sizes == spectrum.k, 13 if chosen else 7, 0), "opacity": 1},
            showlegend=chosen,
            hovertemplate="K = %{x} keeps %{y:.1f}%",
        )
    figure.update_layout(
        height=400,
        margin=MARGIN,
        xaxis={"title": "K (a dot marks the one in use)", "dtick": 1},
        yaxis={"title": "Variance explained", "ticksuffix": "%"},
        legend={"x": 1, "y": 0.05, "xanchor": "right", "yanchor": "bottom"},
    )
    return figure


def basis_figure(result: FittedGraph, name: str) -> go.Figure:
    """The K shapes of a node, each with its share of the reconstructed variation."""
    j, parameters = result.data.names.index(name), parameters_of(result)
    node, layout = result.modelled.nodes[j], parameters.layout
    shapes = basis_at(node, parameters.expansions[j], fine_grid(node.times))
    variances = posterior_of(result).moments.diagonal()[layout.spans[j]].reshape(layout.shapes[j])
    shares = (variances / variances.sum(axis=1, keepdims=True)).mean(axis=0)
    figure = go.Figure()
    for k, share in enumerate(shares):
        figure.add_scatter(
            x=shapes.times,
            y=shapes.basis[:, k],
            name=f"Shape {k + 1} ({share:.1%})",
            mode="lines",
            line={"color": colour(k), "dash": _DASHES[k // len(PALETTE) % len(_DASHES)]},
            hovertemplate="%{x:.5g}: %{y:.3g}",
        )
    figure.update_yaxes(zerolinecolor=GREY)
    title = label(time_title(result.data))
    return figure.update_layout(height=320, margin=MARGIN, showlegend=True, xaxis_title=title)
