"""Predictions and forecasts, and their calibration."""

import pandas as pd
import plotly.graph_objects as go

from mfdag_core.data.dataset import Dataset
from mfdag_core.figures.labels import TimeAxis
from mfdag_core.figures.panels import Panel, band_figure, by_function, panel_grid
from mfdag_core.figures.record import readings
from mfdag_core.figures.style import BLUE, GREY, ORANGE
from mfdag_core.interface.model import LEVEL


def prediction_figure(
    table: pd.DataFrame, data: Dataset | None = None, band: str = f"{LEVEL:.0%} band"
) -> go.Figure:
    """One sample's rows of `predict` or `forecast`.

    The table's `data` gives units and dates, and the readings that led up to a forecast.
    """
    row = None if data is None else data.samples.index(table["sample"].iloc[0])
    panels, binary, ahead = [], [], False
    for title, unit, rows in by_function(table, data):
        times, name = rows["t"].to_numpy(), rows["node"].iloc[0]
        observed = times, rows["observed"].to_numpy()
        if data is not None and row is not None and times[0] > data[name].times[0]:
            first = min(data[name].times[0], times[0] - 2 * (times[-1] - times[0]))
            observed = readings(data, name, rows["function"].iloc[0], row, first, times[-1])
            ahead = True
        binary.append(bool(rows["lower"].isna().all()))
        bands = {} if binary[-1] else {band: (rows["lower"].to_numpy(), rows["upper"].to_numpy())}
        panels.append(Panel(title, times, rows["predicted"].to_numpy(), bands, observed, unit=unit))
    name = "Probability of 1" if all(binary) else "Forecast" if ahead else "Predicted"
    figure = band_figure(panels, name, TimeAxis(data, row))
    for axis, is_binary in zip(figure.select_yaxes(), binary, strict=False):
        if is_binary:
            axis.update(range=[-0.06, 1.06], tickformat=".0%")
    return figure


def calibration_figure(calibration: pd.DataFrame) -> go.Figure:
    """How often 1 occurred against its predicted probability. Larger dots rest on more points."""
    groups = list(by_function(calibration))
    figure, cells = panel_grid([title for title, _, _ in groups])
    looks = {"graph": ("Graph", BLUE, "circle"), "regression": ("Regression", ORANGE, "diamond")}
    for position, ((_, _, rows), cell) in enumerate(zip(groups, cells, strict=True)):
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
