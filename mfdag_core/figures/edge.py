"""What there is to say and to draw about one edge. The app, the report and `plot` all ask here."""

from functools import partial

import numpy as np
import plotly.graph_objects as go

from mfdag_core.analysis.what_if import level_curves
from mfdag_core.figures.labels import TimeAxis, amount, curve_name
from mfdag_core.figures.panels import band_trace, by_function, name_axes, panel_grid
from mfdag_core.figures.style import colour, faded, label, short
from mfdag_core.interface.method import FittedGraph, View


def edge_views(result: FittedGraph, source: str, target: str) -> dict[str, View]:
    """By title, the most telling first. The paper's coefficient surface is not among them."""
    about, views = (result, source, target), {}
    if result.data[source].levels:
        views["Levels"] = View(partial(levels_sentence, *about), partial(levels_figure, *about))
    return views | result.fitted_by.edge_views(*about)


def levels_figure(result: FittedGraph, source: str, target: str) -> go.Figure:
    """One curve a level, with its band. A target of one value gets one bar a level."""
    data = result.data
    groups = list(by_function(level_curves(result, source, target), data))
    figure, cells = panel_grid([title for title, _, _ in groups])
    name_axes(figure, cells, [unit for _, unit, _ in groups], TimeAxis(data), "")
    single = len(data[target].times) == 1
    for position, ((_, unit, rows), cell) in enumerate(zip(groups, cells, strict=True)):
        for level, curve in rows.dropna(subset="value").groupby("level", sort=False):
            index = data[source].levels.index(level)
            t, value, lower, upper = curve[["t", "value", "lower", "upper"]].to_numpy().T
            look = {"name": label(f"{short(source)} = {short(level)}"), "legendgroup": str(index)}
            if single:
                error = {"array": upper - value, "arrayminus": value - lower}
                trace = go.Bar(x=[index], y=value, error_y=error, marker_color=colour(index))
            else:
                band = band_trace(t, (lower, upper), faded(colour(index), 0.2))
                figure.add_trace(band.update(showlegend=False, **look), **cell)
                trace = go.Scatter(x=t, y=value, mode="lines", line_color=colour(index))
            hover = f"{'' if single else '%{x}: '}%{{y:.4~r}} {label(unit)}"
            figure.add_trace(
                trace.update(showlegend=not position, hovertemplate=hover, **look), **cell
            )
    return figure.update_xaxes(visible=not single)


def levels_sentence(result: FittedGraph, source: str, target: str) -> str:
    """Where the levels differ most. It holds the user's names, so it is text and never markup."""
    node, table = result.data[target], level_curves(result, source, target).dropna(subset="value")
    values = table.groupby(["function", "t"])["value"]
    scale = dict(zip(node.functions, np.nanstd(node.values, axis=(0, 2)), strict=True))
    gaps = (values.transform("max") - values.transform("min")) / table["function"].map(scale)
    function, time = table.loc[gaps.fillna(0).idxmax(), ["function", "t"]]
    there = table[(table["function"] == function) & (table["t"] == time)].sort_values("value")
    high, low = (
        f"{amount(row['value'], node, function)} with {source} = {row['level']}"
        for row in (there.iloc[-1], there.iloc[0])
    )
    usually = f"{curve_name(node, function)} is usually {high}, and {low}."
    if len(node.times) == 1:
        return usually
    return f"The levels differ most {TimeAxis(result.data).at(time)}, when {usually}"
