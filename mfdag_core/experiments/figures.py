"""The figures of the paper's numerical study, drawn from a study's runs."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mfdag_core.experiments import summary
from mfdag_core.experiments.accuracy import BOUND_SLOPE, HeatmapPanel
from mfdag_core.experiments.recovery import FACTORS, GIVEN_ORDER
from mfdag_core.figures.style import BLUE, GREEN, GREY, MARGIN, ORANGE, PURPLE, RED, SKY
from mfdag_core.methods.multifun.heatmaps import coefficients_figure

_LOOKS = {
    "lagged": (SKY, "star"),
    "search": (BLUE, "circle"),
    "paper": (ORANGE, "square"),
    "MFGM": (GREEN, "diamond"),
    "NoTears": (RED, "triangle-up"),
    "FDGM_S": (PURPLE, "circle-open"),
    "FDGM_G": (GREY, "square-open"),
}
_DODGE = 0.06
"""Methods stand this share of a step apart, so that their intervals do not hide each other."""


def method_name(method: str) -> str:
    if method in GIVEN_ORDER:
        return f"{method} (given the true order)"
    return f"{method} (mfdag)" if method in ("lagged", "search", "paper") else method


def f1_figure(runs: pd.DataFrame) -> go.Figure:
    """One panel a factor. Dotted lines are the methods that were given the true order."""
    figure = make_subplots(1, len(FACTORS), shared_yaxes=True, horizontal_spacing=0.02)
    lowest, methods = 1.0, summary.methods_in(runs)
    for column, (factor, title) in enumerate(FACTORS.items(), start=1):
        points = summary.intervals(summary.sweep(runs, factor), ["method", factor], "f1")
        points[["low", "high"]] = points[["low", "high"]].clip(0, 1)
        levels, lowest = np.unique(points[factor]), min(lowest, points["mean"].min())
        for position, method in enumerate(methods):
            own = points[points.method == method]
            shift = _DODGE * (position - (len(methods) - 1) / 2)
            trace = _series(method, levels.searchsorted(own[factor]) + shift, own, own[factor])
            figure.add_trace(trace.update(showlegend=column == 1), 1, column)
        ticks = {"tickvals": np.arange(len(levels)), "ticktext": [str(n) for n in levels]}
        figure.update_xaxes(title=title, zeroline=False, col=column, **ticks)
    # Ranges follow the means: two seeds give intervals so wide that they would flatten the lines.
    figure.update_yaxes(range=[max(lowest - 0.15, 0), 1.02])
    figure.update_yaxes(title="F1 of the edges (1 is perfect)", col=1)
    return _finished(figure)


def rate_figure(runs: pd.DataFrame) -> go.Figure:
    """Log against log. The guide lines show slopes only: the corollary gives no constant."""
    points, slopes = summary.log_distances(runs), summary.slopes(runs)
    points[["mean", "low", "high"]] = np.exp(points[["mean", "low", "high"]])
    figure = go.Figure()
    for method in ("search", "paper"):
        own = points[points.method == method]
        slope = f": slope {slopes[method]:.2f}" if method in slopes else ""
        trace = _series(method, own.n_samples, own, own.n_samples)
        figure.add_trace(trace.update(name=trace.name + slope))
    sizes = np.unique(points.n_samples)
    first = points[points.n_samples == sizes[0]]["mean"]
    for name, start, power, dash in (
        ("Corollary 1's bound", first.max(), BOUND_SLOPE, "dash"),
        ("1/√N", first.min(), -0.5, "dot"),
    ):
        figure.add_scatter(
            x=sizes,
            y=start * (sizes / sizes[0]) ** power,
            name=f"{name}: slope {power:.2f}",
            mode="lines",
            line={"color": GREY, "dash": dash},
            hoverinfo="skip",
        )
    figure.update_xaxes(type="log", title=FACTORS["n_samples"], tickvals=sizes)
    figure.update_yaxes(type="log", title="Distance D to the true parameters", dtick="D2")
    ends = np.log10([points["mean"].min() / 2, points["mean"].max() * 2])
    return _finished(figure.update_yaxes(minorloglabels="complete", range=ends))


def heatmap_figure(panel: HeatmapPanel) -> go.Figure:
    return coefficients_figure(panel).update_layout(height=280)


def _series(method: str, x: Any, points: pd.DataFrame, levels: pd.Series) -> go.Scatter:
    colour, symbol = _LOOKS[method]
    mean = points["mean"]
    return go.Scatter(
        x=x,
        y=mean,
        name=method_name(method),
        legendgroup=method,
        mode="lines+markers",
        marker={"color": colour, "symbol": symbol, "size": 7},
        line={
            "width": 3 if method in ("lagged", "search") else 1.5,
            "dash": "dot" if method in GIVEN_ORDER else "solid",
        },
        error_y={
            "array": (points.high - mean).fillna(0),
            "arrayminus": (mean - points.low).fillna(0),
            "thickness": 1,
            "width": 0,
        },
        customdata=levels,
        hovertemplate=f"{method} at %{{customdata}}: %{{y:.2f}}<extra></extra>",
    )


def _finished(figure: go.Figure) -> go.Figure:
    legend = {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"}
    return figure.update_layout(height=370, margin={**MARGIN, "t": 50}, legend=legend)
