"""Curves under one another on one time axis, to follow something from node to node."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from mfdag_core.arrays import Floats
from mfdag_core.figures.labels import TimeAxis
from mfdag_core.figures.panels import Band, band_trace
from mfdag_core.figures.style import BLUE, GREY, MARGIN, ORANGE, faded, label, short

MOST_ROWS = 14
_ROW_PIXELS, _TEXT_PIXELS = 64, 22


@dataclass(frozen=True, eq=False)
class Row:
    """One curve, drawn to a scale of its own. Its note gives the size."""

    title: str
    note: str
    times: Floats
    values: Floats
    unit: str
    mark: float
    """The time of its dot."""
    base: float = 0.0
    """The level from which it is filled."""
    band: Band | None = None


def cascade_figure(rows: Sequence[Row], time: TimeAxis, time_title: str) -> go.Figure:
    """The first row is the cause, and has a colour of its own."""
    traces, notes = [], []
    for position, row in enumerate(rows):
        traces += _traces(row, -position, time, BLUE if position else ORANGE)
        text = f"<b>{label(short(row.title, 24))}</b>  {label(row.note)}"
        place = {"xref": "paper", "x": 0, "xanchor": "left", "y": 1 - position, "yanchor": "top"}
        notes.append({"text": text, "showarrow": False, "font_size": 12, **place})
    return go.Figure(traces).update_layout(
        annotations=notes,
        height=70 + _ROW_PIXELS * max(len(rows), 3),
        margin={**MARGIN, "t": 10},
        showlegend=False,
        xaxis={"title": {"text": label(time_title), "font_size": 12}, "showgrid": True},
        yaxis={"visible": False, "range": [0.9 - len(rows), 1], "fixedrange": True},
    )


def _traces(row: Row, floor: int, time: TimeAxis, colour: str) -> list[go.Scatter]:
    seen = ~np.isnan(row.values)
    times, values = row.times[seen], row.values[seen]
    band = [] if row.band is None else [edge[seen] for edge in row.band]
    everything = np.concatenate([[row.base], values, *band])
    low, height = np.nanmin(everything), np.nanmax(everything) - np.nanmin(everything) or 1.0

    def placed(y: Floats | float) -> Floats:
        return floor + (np.asarray(y) - low) / height * (1 - _TEXT_PIXELS / _ROW_PIXELS)

    x, base = time(times), np.full(len(times), row.base)
    lower, upper = band or (base, values)
    thin = {"color": faded(GREY, 0.6), "width": 1}
    traces = [
        band_trace(x, (placed(lower), placed(upper)), faded(colour, 0.22)),
        go.Scatter(x=x, y=placed(base), mode="lines", line=thin, hoverinfo="skip"),
        go.Scatter(
            x=x,
            y=placed(values),
            customdata=values,
            name=label(row.title),
            mode="lines",
            line={"color": colour, "width": 2},
            hovertemplate=f"%{{x}}: %{{customdata:.3~r}} {label(row.unit)}",
        ),
    ]
    if len(times):
        dot = {"x": time([row.mark]), "y": placed(np.interp([row.mark], times, values))}
        traces.append(go.Scatter(**dot, marker={"color": colour, "size": 8}, hoverinfo="skip"))
    return traces
