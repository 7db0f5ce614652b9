"""A preview of a data set's curves."""

from collections.abc import Sequence
from math import ceil

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mfdag_core.data.categories import level_codes
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.errors import listed
from mfdag_core.figures.labels import time_title, with_unit
from mfdag_core.figures.style import MARGIN, colour, faded, label

MOST_NODES = 12
MOST_FUNCTIONS = 7
_MOST_POINTS = 60_000


def curves_preview(
    data: Dataset, names: Sequence[str] | None = None, n_samples: int = 12, columns: int = 4
) -> go.Figure:
    """One panel a node (by default the first twelve), with a few samples.

    A function has one colour. A node with one value a sample is drawn as a histogram, and a
    category as the share of each level.
    """
    nodes = [data[name] for name in (data.names[:MOST_NODES] if names is None else names)]
    points = sum(min(len(n.functions), MOST_FUNCTIONS) * len(n.times) for n in nodes)
    count = max(1, min(n_samples, data.n_samples, _MOST_POINTS // points))
    # Not evenly spaced, which could hit the same weekday or setting every time.
    samples = np.sort(np.random.default_rng(0).choice(data.n_samples, count, replace=False))
    columns = min(columns, len(nodes))
    rows = ceil(len(nodes) / columns)
    height = 40 + (205 * rows if len(nodes) > 1 else 300)
    figure = make_subplots(
        rows,
        columns,
        subplot_titles=[_title(node) for node in nodes],
        vertical_spacing=80 / height,
        horizontal_spacing=0.06,
    )
    # One legend can serve only if a colour means the same function in every panel.
    legend = len({node.functions for node in nodes}) == 1 and len(nodes[0].functions) > 1
    for position, node in enumerate(nodes):
        row, column = divmod(position, columns)
        if node.levels:
            figure.add_trace(_level_counts(node), row + 1, column + 1)
            figure.update_xaxes(type="category", row=row + 1, col=column + 1)
            figure.update_yaxes(ticksuffix="%", row=row + 1, col=column + 1)
            continue
        if len(node.times) > 1 and data.clock.unit:
            title = {"text": label(time_title(data)), "font_size": 11, "standoff": 2}
            figure.update_xaxes(title=title, row=row + 1, col=column + 1)
        for index, function in enumerate(node.functions[:MOST_FUNCTIONS]):
            trace = _trace(node, index, samples.tolist(), data.samples)
            trace.update(
                name=label(function), legendgroup=str(index), showlegend=legend and position == 0
            )
            figure.add_trace(trace, row + 1, column + 1)
    figure.update_annotations(font_size=13)
    figure.update_layout(height=height, margin=MARGIN, barmode="overlay", hovermode="closest")
    return figure


def contents(node: Node) -> str:
    """Its functions with their units, or a category's levels."""
    if node.levels:
        return f"levels: {', '.join(node.levels)}"
    return ", ".join(with_unit(name, node.units.get(name, "")) for name in node.functions)


def reading_notes(data: Dataset) -> list[str]:
    """Its notices. One on columns that were left out also says which were taken in later."""
    used = [name for name in (*data.names, data.roster.subject, data.roster.group) if name]
    notes = []
    for notice in data.notices:
        back = [n for n in used if notice.startswith("Columns left out: ") and repr(n) in notice]
        notes.append(f"{notice} Taken in after reading: {listed(back)}." if back else notice)
    return notes


def _title(node: Node) -> str:
    units = dict.fromkeys(
        filter(None, (node.units.get(f) for f in node.functions[:MOST_FUNCTIONS]))
    )
    cut = len(node.functions) > MOST_FUNCTIONS and not node.levels
    more = f" ({MOST_FUNCTIONS} of {len(node.functions)})" if cut else ""
    return label(with_unit(node.name, ", ".join(units))) + more


def _level_counts(node: Node) -> go.Bar:
    codes = level_codes(node)
    counts = np.bincount(codes[~np.isnan(codes)].astype(int), minlength=len(node.levels))
    return go.Bar(
        x=[label(level) for level in node.levels],
        y=100 * counts / max(counts.sum(), 1),
        marker_color=faded(colour(0), 0.7),
        showlegend=False,
        hovertemplate="%{x}: %{y:.3g}% of the readings<extra></extra>",
    )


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
