"""A preview of a data set's curves."""

from collections.abc import Sequence
from math import ceil

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.figures.style import MARGIN, colour, faded, label

MOST_NODES = 12
MOST_FUNCTIONS = 7
_MOST_POINTS = 60_000


def curves_preview(
    data: Dataset, names: Sequence[str] | None = None, n_samples: int = 12, columns: int = 4
) -> go.Figure:
    """One panel a node (by default the first twelve), with a few samples.

    A function has one colour. A node with one value a sample is drawn as a histogram.
    """
    nodes = [data[name] for name in (data.names[:MOST_NODES] if names is None else names)]
    points = sum(min(len(n.functions), MOST_FUNCTIONS) * len(n.times) for n in nodes)
    count = max(1, min(n_samples, data.n_samples, _MOST_POINTS // points))
    # Not evenly spaced, which could hit the same weekday or setting every time.
    samples = np.sort(np.random.default_rng(0).choice(data.n_samples, count, replace=False))
    columns = min(columns, len(nodes))
    rows = ceil(len(nodes) / columns)
    height = 40 + (190 * rows if len(nodes) > 1 else 300)
    figure = make_subplots(
        rows,
        columns,
        subplot_titles=[_title(node) for node in nodes],
        vertical_spacing=65 / height,
        horizontal_spacing=0.06,
    )
    # One legend can serve only if a colour means the same function in every panel.
    legend = len({node.functions for node in nodes}) == 1 and len(nodes[0].functions) > 1
    for position, node in enumerate(nodes):
        row, column = divmod(position, columns)
        for index, function in enumerate(node.functions[:MOST_FUNCTIONS]):
            trace = _trace(node, index, samples.tolist(), data.samples)
            trace.update(
                name=label(function), legendgroup=str(index), showlegend=legend and position == 0
            )
            figure.add_trace(trace, row + 1, column + 1)
    figure.update_annotations(font_size=13)
    figure.update_layout(height=height, margin=MARGIN, barmode="overlay", hovermode="closest")
    return figure


def _title(node: Node) -> str:
    cut = len(node.functions) > MOST_FUNCTIONS
    return label(node.name) + (f" ({MOST_FUNCTIONS} of {len(node.functions)})" if cut else "")


def _trace(node: Node, index: int, rows: list[int], samples: Sequence[str]) -> go.Scatter | go.Bar:
    values = node.values[:, index]
    if len(node.times) == 1:
        counts, edges = np.histogram(values[~np.isnan(values)], bins=20)
        return go.Bar(
            x=(edges[1:] + edges[:-1]) / 2,
            y=counts,
            marker_color=faded(colour(index), 0.7),
            hovertemplate="%{y} samples near %{x:.4g}",
        )
    # All samples share a trace, with a break after each.
    y = np.column_stack([values[rows], np.full(len(rows), np.nan)]).ravel()
    seen = ~np.isnan(y)
    alone = seen & ~np.roll(seen, 1) & ~np.roll(seen, -1)
    return go.Scatter(
        x=np.tile(np.append(node.times, np.nan), len(rows)),
        y=y,
        text=np.repeat([label(samples[row]) for row in rows], len(node.times) + 1),
        mode="lines+markers" if alone.any() else "lines",
        marker={"size": 3 * alone.astype(int), "line_width": 0} if alone.any() else None,
        line={"color": faded(colour(index), 0.75), "width": 1},
        hovertemplate="sample %{text}<br>t = %{x}: %{y:.4g}",
    )
