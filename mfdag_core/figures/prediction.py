"""Predictions, their calibration, and the effects of an intervention."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from mfdag_core.analysis.prediction import LEVEL
from mfdag_core.figures.curves import Panel, band_figure, panel_grid, titled_axes
from mfdag_core.figures.style import BLUE, GREY, ORANGE

MOST_PANELS = 12


def by_function(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Each function's rows under its title, which names the function if its node has several."""
    counts = table.groupby("node")["function"].nunique()
    return [
        (f"{node}: {function}" if counts[node] > 1 else node, rows)
        for (node, function), rows in table.groupby(["node", "function"], sort=False)
    ]


def columns_for(panels: Sequence[object]) -> int:
    """Panels in a row, so that the rows are full where they can be."""
    return 4 if len(panels) % 4 == 0 else 3


def prediction_figure(table: pd.DataFrame) -> go.Figure:
    """One sample's rows of `predict`."""
    panels, binary = [], []
    for title, rows in by_function(table)[:MOST_PANELS]:
        times, band = rows["t"].to_numpy(), (rows["lower"].to_numpy(), rows["upper"].to_numpy())
        binary.append(bool(rows["lower"].isna().all()))
        bands = {} if binary[-1] else {f"{LEVEL:.0%} band": band}
        observed = times, rows["observed"].to_numpy()
        panels.append(Panel(title, times, rows["predicted"].to_numpy(), bands, observed))
    name = "Probability of 1" if all(binary) else "Predicted"
    figure = band_figure(panels, name, columns_for(panels))
    for axis, is_binary in zip(figure.select_yaxes(), binary, strict=False):
        if is_binary:
            axis.update(range=[-0.06, 1.06], tickformat=".0%")
    return titled_axes(figure, "Value")


def calibration_figure(calibration: pd.DataFrame) -> go.Figure:
    """How often 1 occurred against its predicted probability. Larger dots rest on more points."""
    groups = by_function(calibration)[:MOST_PANELS]
    figure, cells = panel_grid([title for title, _ in groups], columns_for(groups))
    looks = {"graph": ("Graph", BLUE, "circle"), "regression": ("Regression", ORANGE, "diamond")}
    for position, ((_, rows), cell) in enumerate(zip(groups, cells, strict=True)):
        ideal = {"color": GREY, "dash": "dot", "width": 1}
        traces = [go.Scatter(x=[0, 1], y=[0, 1], mode="lines", line=ideal, name="Ideal")]
        for predictor, (name, colour, symbol) in looks.items():
            bins = rows[rows["predictor"] == predictor]
            size = (2 + 2.5 * bins["points"] ** 0.25).clip(upper=14)
            trace = go.Scatter(x=bins["predicted"], y=bins["observed"], name=name, mode="markers")
            trace.update(
                marker={"color": colour, "symbol": symbol, "size": size, "line_width": 0},
                customdata=bins["points"],
                hovertemplate="Predicted %{x:.0%}, occurred %{y:.0%} of %{customdata} times",
            )
            traces.append(trace)
        for trace in traces:
            figure.add_trace(trace.update(legendgroup=trace.name, showlegend=not position), **cell)
    share = {"range": [-0.05, 1.05], "tickformat": ".0%"}
    return figure.update_xaxes(**share).update_yaxes(**share)


def what_if_figure(curves: pd.DataFrame, columns: int | None = None) -> go.Figure:
    """One node's rows of `WhatIf.curves`."""
    panels = []
    for title, rows in by_function(curves)[:MOST_PANELS]:
        others = {"Before": rows["before"].to_numpy()}
        if (rows["asked"] - rows["after"]).abs().max() > 0.1 * rows["effect"].abs().max():
            others["Asked for"] = rows["asked"].to_numpy()
        panels.append(Panel(title, rows["t"].to_numpy(), rows["after"].to_numpy(), others=others))
    return titled_axes(band_figure(panels, "After", columns or columns_for(panels)), "Value")


def effect_curves_figure(curves: pd.DataFrame, columns: int | None = None) -> go.Figure:
    """One descendant's rows of `WhatIf.curves`: after minus before, with its band."""
    panels = []
    for title, rows in by_function(curves)[:MOST_PANELS]:
        band = {
            f"{LEVEL:.0%} band": (rows["effect_lower"].to_numpy(), rows["effect_upper"].to_numpy())
        }
        panels.append(Panel(title, rows["t"].to_numpy(), rows["effect"].to_numpy(), band))
    figure = band_figure(panels, "Effect", columns or columns_for(panels))
    figure.update_yaxes(rangemode="tozero", zeroline=True, zerolinecolor=GREY, tickformat="+.3~g")
    return titled_axes(figure, "Change, in its own units")
