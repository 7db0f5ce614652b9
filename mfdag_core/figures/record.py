"""Readings beyond one sample: its neighbours in a record, and all samples on one time axis."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.dataset import Dataset, window_length
from mfdag_core.data.preparation import Member
from mfdag_core.data.records import clock_of, placed_clock
from mfdag_core.figures.labels import time_title, value_title
from mfdag_core.figures.style import BLUE, GREEN, MARGIN, PURPLE, faded, label

MOST_POINTS = 3_000
"""Of one line. A screen shows no more."""

_MOST_POINTS = 40_000


def readings(
    data: Dataset, name: str, function: str, row: int, first: float, last: float
) -> tuple[Floats, Floats]:
    """Times and values from `first` to `last`, in this sample's time, across a record's cuts."""
    node, clock = data[name], clock_of(data)
    rows, offsets = np.array([row]), np.zeros(1)
    if clock.records is not None and clock.starts is not None and len(node.times) > 1:
        offsets = clock.starts - clock.starts[row]
        near = (offsets + node.times[-1] >= first) & (offsets + node.times[0] <= last)
        rows = np.flatnonzero(near & (clock.records == clock.records[row]))
        offsets = offsets[rows]
    times = (offsets[:, None] + node.times).ravel()
    values = node.values[rows, node.functions.index(function)].ravel()
    kept = np.flatnonzero((first <= times) & (times <= last))
    kept = kept[np.argsort(times[kept], kind="stable")]
    return times[kept], values[kept]


def whole_axis(data: Dataset, rows: ArrayLike, times: ArrayLike) -> np.ndarray:
    """Where these times of these samples lie among all, broadcast.

    That is their date, or their time in the one record, or else the sample's number from 1.
    """
    clock = placed_clock(data)
    if (dates := clock.dates(rows, times)) is not None and _in_sequence(data):
        return dates
    if clock.starts is not None and _in_sequence(data):
        return clock.starts[np.asarray(rows)] + np.asarray(times)
    grid = max((node.times for node in data.nodes), key=len)
    within = (np.asarray(times) - grid[0]) / (np.ptp(grid) or 1) * (1 - 1 / len(grid))
    return np.asarray(rows) + 1 + within


def whole_title(data: Dataset) -> str:
    """Of `whole_axis`. Dates need none."""
    if not _in_sequence(data):
        return "Sample, by position"
    return "" if data.clock.dated else time_title(data, "Time")


def _in_sequence(data: Dataset) -> bool:
    """Several subjects measured at the same time would lie on top of each other."""
    starts = placed_clock(data).starts
    return starts is not None and len(np.unique(starts)) == len(starts)


def outline(values: Floats, most: int = MOST_POINTS) -> Ints:
    """The positions that draw a long line as it looks: each short stretch's lowest and highest."""
    width = 2 * len(values) // most
    if width < 2:
        return np.arange(len(values))
    padded = np.append(values, np.full(-len(values) % width, np.nan)).reshape(-1, width)
    gaps = np.isnan(padded)
    ends = [np.where(gaps, np.inf, sign * padded).argmin(axis=1) for sign in (1, -1)]
    return np.unique(ends + width * np.arange(len(padded)))


def record_figure(
    data: Dataset, member: Member, periods: Sequence[tuple[str, str]] = ()
) -> go.Figure:
    """Against dates, or else with the samples laid end to end."""
    node = data[member[0]]
    values = node.values[:, node.functions.index(member[1])]
    rows, records = np.arange(data.n_samples), data.records.to_numpy()
    dates = data.clock.dates(rows[:, None], node.times)
    if dates is not None:
        x = dates.astype("i8").astype(float)
    else:
        x = 1 + rows[:, None] + (node.times - node.times[0]) / window_length(data.nodes)
    across, up = _line(x, values, records if len(node.times) > 1 else 0 * records)
    line = {"color": faded(BLUE, 0.7), "width": 1}
    figure = go.Figure(go.Scatter(x=across, y=up, name="", mode="lines", line=line))
    for period, colour in zip(periods, (GREEN, PURPLE), strict=False):
        inside = x[np.isin(data.samples, data.between(*period).samples)]
        figure.add_vrect(inside.min(), inside.max(), fillcolor=colour, opacity=0.15, line_width=0)
    figure.update_xaxes({"title": "Sample"} if dates is None else {"type": "date"})
    figure.update_yaxes(title=label(value_title(node, member[1])))
    return figure.update_layout(height=300, margin=MARGIN)


def _line(x: Floats, values: Floats, records: Ints) -> tuple[Floats, Floats]:
    """In order of time, with a break after each record. A long one keeps its highs and lows."""
    owner, x, y = records.repeat(x.shape[1]), x.ravel(), values.ravel()
    # A short month's last points are gaps that lie on the next month's first readings.
    order = np.lexsort((np.isnan(y), x, owner))
    order = order[
        (np.diff(x[order], prepend=np.nan) != 0) | (np.diff(owner[order], prepend=-1) != 0)
    ]
    order = order[outline(y[order], _MOST_POINTS)]
    steps = np.diff(x[order])
    hole = steps > 50 * np.median(steps) if len(steps) else False
    cuts = np.flatnonzero((np.diff(owner[order]) != 0) | hole) + 1
    return np.insert(x[order], cuts, x[order][cuts]), np.insert(y[order], cuts, np.nan)
