"""One function through all of its samples, with any chosen stretches."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.dataset import Dataset, window_length
from mfdag_core.data.preparation import Member
from mfdag_core.figures.labels import value_title
from mfdag_core.figures.record import outline
from mfdag_core.figures.style import BLUE, GREEN, MARGIN, PURPLE, faded, label

_MOST_POINTS = 40_000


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
