"""Curves with bands. `band_figure` draws any of them, one `Panel` a function."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from math import ceil

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mfdag_core.arrays import Floats
from mfdag_core.data.dataset import Dataset
from mfdag_core.figures.labels import TimeAxis, curve_name, with_unit
from mfdag_core.figures.style import BLUE, GREY, MARGIN, colour, faded, label, short

MOST_PANELS = 12
_MOST_DOTS = 400
"""More readings than this are drawn as a line."""

Band = tuple[Floats, Floats]
"""Lower and upper."""
Cell = dict[str, int]
"""A panel's row and column, as Plotly takes them."""

_CURVES, _HEATMAP = (170, 160), (280, 230)
"""A panel's least width, and its height once wrapped, in pixels."""
_BETWEEN = 100
"""Pixels between rows, for ticks, an axis title and the next panel's title."""


@dataclass(frozen=True, eq=False)
class Panel:
    """One function. All arrays but those of `observed` match `times`."""

    title: str
    """Plain text, as are the keys below."""
    times: Floats
    centre: Floats
    bands: Mapping[str, Band] = field(default_factory=dict)
    """By legend entry, the narrowest first."""
    observed: tuple[Floats, Floats] | None = None
    """Times and values, NaN for a gap."""
    others: Mapping[str, Floats] = field(default_factory=dict)
    """Dashed curves to compare with, by legend entry."""
    unit: str = ""


def by_function(
    table: pd.DataFrame, data: Dataset | None = None, most: int | None = MOST_PANELS
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each function's title, unit and rows. Without the table's `data`, no unit is known."""
    counts = table.groupby("node")["function"].nunique()
    for (name, function), rows in islice(table.groupby(["node", "function"], sort=False), most):
        if data is None:
            yield f"{name}: {function}" if counts[name] > 1 else name, "", rows
        else:
            yield curve_name(data[name], function), data[name].units.get(function, ""), rows


def band_figure(
    panels: Sequence[Panel],
    centre_name: str = "Reconstruction",
    time: TimeAxis | None = None,
    quantity: str = "",
) -> go.Figure:
    """A panel with a single time shows its values side by side, with bars for the bands.

    `quantity` is what the vertical axes measure, if it is not the functions themselves.
    """
    time, name = time or TimeAxis(), label(centre_name)
    figure, cells = panel_grid([panel.title for panel in panels])
    name_axes(figure, cells, [panel.unit for panel in panels], time, quantity)
    in_legend: set[str] = set()
    for panel, cell in zip(panels, cells, strict=True):
        single = len(panel.times) == 1 and (panel.observed is None or len(panel.observed[0]) == 1)
        for trace in _value_traces(panel, name) if single else _curve_traces(panel, name, time):
            trace.update(legendgroup=trace.name, showlegend=trace.name not in in_legend)
            in_legend.add(trace.name)
            figure.add_trace(trace, **cell)
        if single:
            figure.update_xaxes(visible=False, range=[-2, len(panel.others) + 1], **cell)
    return figure


def name_axes(
    figure: go.Figure, cells: Sequence[Cell], units: Sequence[str], time: TimeAxis, quantity: str
) -> None:
    """The time under each column of a panel grid, and each panel's unit beside it."""
    small = {"font_size": 12, "standoff": 6}
    columns = max(cell["col"] for cell in cells)
    for position, (cell, unit) in enumerate(zip(cells, units, strict=True)):
        axes = figure.get_subplot(**cell)
        axes.yaxis.title.update(
            text=label(with_unit(quantity, unit) if quantity else unit), **small
        )
        if position >= len(cells) - columns:
            axes.xaxis.title.update(text=label(time.title), **small)


def panel_grid(titles: Sequence[str]) -> tuple[go.Figure, list[Cell]]:
    """An empty figure with the legend on top, and each panel's row and column."""
    rows = ceil(len(titles) / 3)
    columns = ceil(len(titles) / rows)
    height = 340 if rows == 1 else 80 + 210 * rows
    figure = make_subplots(
        rows,
        columns,
        subplot_titles=[label(short(title, 110 // columns)) for title in titles],
        vertical_spacing=75 / height,
        horizontal_spacing=0.08,
    )
    figure.update_annotations(font_size=13)
    figure.update_layout(
        height=height,
        margin={**MARGIN, "t": 60},
        legend={"orientation": "h", "x": 0, "y": 1 + 26 / (height - 90), "yanchor": "bottom"},
    )
    places = (divmod(position, columns) for position in range(len(titles)))
    return figure, [{"row": row + 1, "col": column + 1} for row, column in places]


def band_trace(x: np.ndarray, band: Band, fill: str) -> go.Scatter:
    lower, upper = band
    return go.Scatter(
        x=np.concatenate([x, x[::-1]]),
        y=np.concatenate([upper, lower[::-1]]),
        mode="lines",
        line_width=0,
        fill="toself",
        fillcolor=fill,
        hoverinfo="skip",
    )


def _curve_traces(panel: Panel, centre_name: str, time: TimeAxis) -> list[go.Scatter]:
    times, hover = time(panel.times), f"%{{x}}: %{{y:.4~r}} {label(panel.unit)}"
    traces = [
        band_trace(times, band, faded(BLUE, 0.12 if position else 0.28)).update(
            name=label(name), legendrank=3
        )
        for position, (name, band) in enumerate(panel.bands.items())
    ]
    for position, (name, values) in enumerate(panel.others.items(), start=1):
        line = {"color": colour(position), "dash": "dash", "width": 2}
        traces.append(
            go.Scatter(
                x=times, y=values, name=label(name), mode="lines", line=line, hovertemplate=hover
            )
        )
    mode = "lines" if len(times) > 1 else "markers"
    centre = go.Scatter(x=times, y=panel.centre, name=centre_name, mode=mode, line_color=BLUE)
    traces.append(centre.update(hovertemplate=hover, legendrank=2))
    if panel.observed is not None:
        at, values = panel.observed
        traces += _points(time(at), values, hover, size=6 if len(at) < 80 else 4)
    return traces


def _value_traces(panel: Panel, centre_name: str) -> list[go.Scatter]:
    hover = "%{y:.4g}"
    traces = [
        go.Scatter(
            x=[0, 0],
            y=np.concatenate(band),
            name=label(name),
            mode="lines",
            line={"color": faded(BLUE, 0.12 if position else 0.28), "width": 18},
            hovertemplate=hover,
            legendrank=3,
        )
        for position, (name, band) in enumerate(panel.bands.items())
    ]
    for position, (name, values) in enumerate([(None, panel.centre), *panel.others.items()]):
        marker = {"color": colour(position), "size": 11, "symbol": "diamond" if name else "square"}
        trace = go.Scatter(
            x=[position], y=values, mode="markers", marker=marker, hovertemplate=hover
        )
        traces.append(trace.update(name=label(name)) if name else trace.update(name=centre_name))
    if panel.observed is not None:
        traces += _points(np.array([-1.0]), panel.observed[1], hover, size=11)
    return traces


def _points(times: np.ndarray, values: Floats, hover: str, size: int) -> list[go.Scatter]:
    seen = ~np.isnan(values)
    trace = go.Scatter(x=times[seen], y=values[seen], name="Observed", mode="markers", legendrank=1)
    trace.update(marker={"color": GREY, "size": size}, hovertemplate=hover)
    if len(times) > _MOST_DOTS:
        trace.update(x=times, y=values, mode="lines", line={"color": GREY, "width": 1})
    return [trace] if seen.any() else []


def reflowed(figure: go.Figure, width: float) -> go.Figure:
    """A figure that fits, or is no plain grid of panels, is returned as it is."""
    xs = list(figure.select_xaxes())
    if len(xs) < 2 or figure.frames or not all(x.domain and x.anchor for x in xs):
        return figure
    heat = any(trace.type == "heatmap" for trace in figure.data)
    least, tall = _HEATMAP if heat else _CURVES
    columns = max(int(width // least), 1)
    plain = len(xs) == len(list(figure.select_yaxes()))
    if not plain or len({x.domain[0] for x in xs}) <= columns:
        return figure

    figure = go.Figure(figure)
    panels = [(x, figure.layout[f"yaxis{x.anchor[1:]}"]) for x in figure.select_xaxes()]
    used = {trace.xaxis or "x" for trace in figure.data}
    for x, y in (panel for panel in panels if panel[1].anchor not in used):
        x.visible = y.visible = False
    panels = [(x, y) for x, y in panels if y.anchor in used]
    titles = {
        (round(a.x, 4), round(a.y, 4)): a for a in figure.layout.annotations if a.xref == "paper"
    }
    rows = ceil(len(panels) / columns)
    inner, gap = rows * (tall + _BETWEEN) - _BETWEEN, 50 / width
    for position, (x, y) in enumerate(panels):
        row, column = divmod(position, columns)
        left, top = column * (1 + gap) / columns, 1 - row * (tall + _BETWEEN) / inner
        right = min(left + (1 + gap) / columns - gap, 1)
        if title := titles.get((round(sum(x.domain) / 2, 4), round(y.domain[1], 4))):
            title.update(x=(left + right) / 2, y=top)
        x.domain = left, right
        y.update(domain=(max(top - tall / inner, 0), top), showticklabels=True)
        if not heat and column:
            y.title.text = None
    return figure.update_layout(
        height=inner + (figure.layout.margin.t or 30) + 70,
        legend_y=1 + 26 / inner,
        coloraxis_colorbar={"len": tall / inner, "y": 0, "yanchor": "bottom", "ypad": 0},
    )
