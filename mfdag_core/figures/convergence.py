"""A fit's progress: EM's history, and a sketch of the graph."""

from collections.abc import Collection, Sequence

import numpy as np
import plotly.graph_objects as go

from mfdag_core.arrays import Pair
from mfdag_core.figures.style import BLUE, GREY, MARGIN, ORANGE, label

_HEIGHT = 330
_MOST_LABELS = 20


def objective_history(values: Sequence[float]) -> go.Figure:
    return _history(values, "Objective (lower is better)", BLUE)


def distance_history(values: Sequence[float]) -> go.Figure:
    figure = _history(values, "D (change in the parameters)", ORANGE)
    if len(values) and min(values) > 0 and max(values) > 30 * min(values):
        figure.update_yaxes(type="log", dtick=1, exponentformat="power")
    return figure


def _history(values: Sequence[float], title: str, colour: str) -> go.Figure:
    count = len(values)
    trace = go.Scatter(
        x=list(range(1, count + 1)),
        y=list(values),
        mode="lines+markers",
        line_color=colour,
        hovertemplate="Iteration %{x}: %{y:.8g}<extra></extra>",
    )
    layout = {
        "title": {"text": title, "font_size": 14},
        "height": _HEIGHT,
        "margin": MARGIN,
        "xaxis": {"title": "EM iteration", "dtick": 1 if count <= 8 else None},
        "yaxis": {"exponentformat": "e"},
    }
    return go.Figure(trace, layout)


def graph_sketch(
    names: Sequence[str], pairs: Sequence[Pair], certain: Collection[Pair], title: str
) -> go.Figure:
    """Nodes on a ring, so that they keep still. Edges that are not `certain` are dotted."""
    spots = 1j * np.exp(-2j * np.pi * np.arange(len(names)) / len(names))
    at = dict(zip(names, spots, strict=True))
    figure = go.Figure()
    for sure in (False, True):
        ends = np.array([(at[a], at[b]) for a, b in pairs if ((a, b) in certain) == sure])
        if len(ends):
            points = np.column_stack([ends, np.full(len(ends), np.nan)]).ravel()
            colour = BLUE if sure else GREY
            figure.add_scatter(
                x=points.real,
                y=points.imag,
                mode="lines+markers",
                line={"color": colour, "width": 1.3, "dash": "solid" if sure else "dot"},
                marker={
                    "symbol": "arrow",
                    "angleref": "previous",
                    "size": [0, 11, 0] * len(ends),
                    "standoff": 6,
                    "opacity": 1,
                    "line_width": 0,
                },
                hoverinfo="skip",
            )
    figure.add_scatter(
        x=spots.real,
        y=spots.imag,
        mode="markers+text" if len(names) <= _MOST_LABELS else "markers",
        text=[label(name) for name in names],
        textposition=[_outward(spot) for spot in spots],
        textfont_size=11,
        marker={"color": ORANGE, "size": 10},
        cliponaxis=False,
        hoverinfo="text",
    )
    return figure.update_layout(
        title={"text": title, "font_size": 14},
        height=_HEIGHT,
        margin=MARGIN,
        showlegend=False,
        xaxis={"visible": False, "range": [-1.9, 1.9]},
        yaxis={"visible": False, "range": [-1.25, 1.25]},
    )


def _outward(spot: complex) -> str:
    across = "center" if abs(spot.real) < 0.05 else "right" if spot.real > 0 else "left"
    up = "middle" if abs(spot.imag) < 0.9 else "top" if spot.imag > 0 else "bottom"
    return f"{up} {across}"
