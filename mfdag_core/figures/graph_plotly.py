"""The graph as a Plotly figure, laid out and styled as on the Graph page. One unit is a pixel."""

import numpy as np
import plotly.graph_objects as go

from mfdag_core.figures.graph_svg import head_length, route_of
from mfdag_core.figures.layers import FONT_SIZE
from mfdag_core.figures.network import Drawing, Line, Stroke
from mfdag_core.figures.placement import Points
from mfdag_core.figures.style import GREY, label

_BORDER = 16
_FOOT = 120
"""Room for the legend and the caption."""
_NARROWEST = 620


def graph_figure(drawing: Drawing, caption: str) -> go.Figure:
    layout = drawing.layout
    routes = [route_of(layout, line) for line in drawing.lines]
    traces = [trace for pair in zip(routes, drawing.lines, strict=True) for trace in _arrow(*pair)]
    traces += [
        go.Scatter(x=[None], y=[None], **_look(stroke), name=_entry(stroke))
        for stroke in drawing.legend
    ]
    low, high = layout.centres - layout.sizes / 2, layout.centres + layout.sizes / 2
    outlines = np.column_stack(
        [low, high.real + 1j * low.imag, high, low.real + 1j * high.imag, low]
    )
    boxes = np.pad(outlines, [(0, 0), (0, 1)], constant_values=np.nan)
    measured, hidden = np.split(boxes, [len(drawing.names)])
    traces += [_shape(box, "white", GREY).update(line_dash="dash") for box in hidden]
    traces += [
        _shape(measured.ravel(), "#f0f1f2", GREY),
        go.Scatter(
            **_xy(layout.centres),
            mode="text",
            text=[_lines(text) for text in layout.labels],
            textfont={"size": FONT_SIZE, "color": "#222", "family": "Arial, Helvetica, sans-serif"},
            hovertext=[label(name) for name, *_ in drawing.nodes()],
            hoverinfo="text",
            showlegend=False,
        ),
    ]
    marks = [
        {"x": middle.real, "y": middle.imag, "text": line.label, "font_color": line.stroke.colour}
        for line, route in zip(drawing.lines, routes, strict=True)
        if line.label
        for middle in [route[len(route) // 2]]
    ]

    points = np.concatenate([low, high, *routes])
    width = max(np.ptp(points.real) + 2 * _BORDER, _NARROWEST)
    left = (points.real.min() + points.real.max() - width) / 2
    top, bottom = points.imag.min() - _BORDER, points.imag.max() + _BORDER
    figure = go.Figure(traces).update_layout(
        width=round(width),
        height=round(bottom - top) + _FOOT,
        margin={"l": 0, "r": 0, "t": 0, "b": _FOOT},
        plot_bgcolor="white",
        xaxis={"visible": False, "range": [left, left + width]},
        yaxis={"visible": False, "range": [bottom, top], "scaleanchor": "x"},
        annotations=[mark | {"showarrow": False, "bgcolor": "white"} for mark in marks],
        legend={"orientation": "h", "x": 0, "y": 0, "yanchor": "top", "itemclick": False},
    )
    return figure.update_layout(legend_title={"text": caption, "side": "top", "font_size": 12})


def _arrow(route: Points, line: Line) -> list[go.Scatter]:
    tip, length, colour = route[-1], head_length(line.stroke), line.stroke.colour
    shaft = route[: max(int((abs(route - tip) > 0.9 * length).sum()), 2)]
    back = (shaft[-1] - tip) / (abs(shaft[-1] - tip) or 1) * length
    head = tip + back * np.array([0, 1 + 0.4j, 1 - 0.4j, 0])
    return [
        go.Scatter(
            **_xy(shaft[np.linspace(0, len(shaft) - 1, 16).astype(int)]),
            **_look(line.stroke),
            hovertext=_lines(line.tooltip),
            hoverinfo="text",
            showlegend=False,
        ),
        _shape(
            head, colour if line.stroke.head == "arrow" else "white", colour, line.stroke.opacity
        ),
    ]


def _shape(points: Points, fill: str, outline: str, opacity: float = 1.0) -> go.Scatter:
    return go.Scatter(
        **_xy(points),
        mode="lines",
        fill="toself",
        fillcolor=fill,
        line={"color": outline, "width": 1},
        opacity=opacity,
        hoverinfo="skip",
        showlegend=False,
    )


def _look(stroke: Stroke) -> dict[str, object]:
    dashes = ",".join(f"{length}px" for length in stroke.dashes)
    line = {"color": stroke.colour, "width": stroke.width, "dash": dashes or "solid"}
    return {"mode": "lines", "line": line, "opacity": stroke.opacity}


def _entry(stroke: Stroke) -> str:
    return f"{stroke.symbol} {stroke.meaning}".strip()


def _lines(text: str) -> str:
    return label(text).replace("\n", "<br>")


def _xy(points: Points) -> dict[str, np.ndarray]:
    return {"x": points.real.round(1), "y": points.imag.round(1)}
