"""Curves with bands. `band_figure` draws any of them, one `Panel` a function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mfdag_core.analysis.reconstruction import reconstruct
from mfdag_core.analysis.smoothing import fine_grid
from mfdag_core.arrays import Floats
from mfdag_core.figures.heat import short
from mfdag_core.figures.style import BLUE, GREY, MARGIN, colour, faded, label
from mfdag_core.fitting.result import Result

Band = tuple[Floats, Floats]
"""Lower and upper."""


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


def band_figure(
    panels: Sequence[Panel], centre_name: str = "Reconstruction", columns: int = 3
) -> go.Figure:
    """A panel with a single time shows its values side by side, with bars for the bands."""
    figure, cells = panel_grid([panel.title for panel in panels], columns)
    in_legend: set[str] = set()
    for panel, cell in zip(panels, cells, strict=True):
        single = len(panel.times) == 1
        for trace in (_value_traces if single else _curve_traces)(panel, label(centre_name)):
            trace.update(legendgroup=trace.name, showlegend=trace.name not in in_legend)
            in_legend.add(trace.name)
            figure.add_trace(trace, **cell)
        if single:
            figure.update_xaxes(visible=False, range=[-2, len(panel.others) + 1], **cell)
    return figure


def panel_grid(titles: Sequence[str], columns: int = 3) -> tuple[go.Figure, list[dict[str, int]]]:
    """An empty figure with the legend on top, and each panel's row and column."""
    rows = ceil(len(titles) / columns)
    columns = ceil(len(titles) / rows)
    height = 340 if rows == 1 else 80 + 210 * rows
    figure = make_subplots(
        rows,
        columns,
        subplot_titles=[label(short(title, 110 // columns)) for title in titles],
        vertical_spacing=75 / height,
        horizontal_spacing=0.07,
    )
    figure.update_annotations(font_size=13)
    figure.update_layout(
        height=height,
        margin={**MARGIN, "t": 60},
        legend={"orientation": "h", "x": 0, "y": 1 + 26 / (height - 90), "yanchor": "bottom"},
    )
    places = (divmod(position, columns) for position in range(len(titles)))
    return figure, [{"row": row + 1, "col": column + 1} for row, column in places]


def titled_axes(figure: go.Figure, values: str) -> go.Figure:
    """Name the outer axes of a panel grid."""
    small = {"title_font_size": 12, "title_standoff": 10}
    for axis in figure.select_xaxes(
        selector=lambda axis: figure.layout[f"yaxis{axis.anchor[1:]}"].domain[0] == 0
    ):
        axis.update(title_text="Time", **small)
    return figure.update_yaxes(title_text=values, col=1, **small)


def reconstruction_figure(
    result: Result, name: str, sample: int, functions: Sequence[int]
) -> go.Figure:
    """One sample of a node: its points, its reconstruction, and what its parents explain."""
    node = result.data[name]
    found = reconstruct(result, name, [sample], fine_grid(node.times))
    has_parents = any(target == name for _, target in result.pairs)
    baseline = "Explained by parents" if has_parents else "Mean (no parents)"
    bands = {"95% band": (found.lower[0], found.upper[0])}
    if len(node.times) > 1:
        bands = {
            "95% band of the curve": bands["95% band"],
            "95% band of a point": (found.point_lower[0], found.point_upper[0]),
        }
    panels = [
        Panel(
            node.functions[f] + ("" if np.isfinite(node.values[sample, f]).any() else " (missing)"),
            found.times,
            found.centre[0, f],
            bands={entry: (lower[f], upper[f]) for entry, (lower, upper) in bands.items()},
            observed=(node.times, node.values[sample, f]),
            others={baseline: found.from_parents[0, f]},
        )
        for f in functions
    ]
    return band_figure(panels)


def _curve_traces(panel: Panel, centre_name: str) -> list[go.Scatter]:
    times, hover = panel.times, "%{x:.5g}: %{y:.4g}"
    traces = [
        go.Scatter(
            x=np.concatenate([times, times[::-1]]),
            y=np.concatenate([upper, lower[::-1]]),
            name=label(name),
            mode="lines",
            line_width=0,
            fill="toself",
            fillcolor=faded(BLUE, 0.12 if position else 0.28),
            hoverinfo="skip",
            legendrank=3,
        )
        for position, (name, (lower, upper)) in enumerate(panel.bands.items())
    ]
    for position, (name, values) in enumerate(panel.others.items(), start=1):
        line = {"color": colour(position), "dash": "dash", "width": 2}
        traces.append(
            go.Scatter(
                x=times, y=values, name=label(name), mode="lines", line=line, hovertemplate=hover
            )
        )
    centre = go.Scatter(x=times, y=panel.centre, name=centre_name, mode="lines", line_color=BLUE)
    traces.append(centre.update(hovertemplate=hover, legendrank=2))
    if panel.observed is not None:
        traces += _points(*panel.observed, hover, size=6 if len(panel.observed[0]) < 80 else 4)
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


def _points(times: Floats, values: Floats, hover: str, size: int) -> list[go.Scatter]:
    seen = ~np.isnan(values)
    trace = go.Scatter(x=times[seen], y=values[seen], name="Observed", mode="markers", legendrank=1)
    trace.update(marker={"color": GREY, "size": size}, hovertemplate=hover)
    return [trace] if seen.any() else []
