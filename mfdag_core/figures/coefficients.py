"""Heatmaps of C on one diverging scale, with each node's border and name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mfdag_core.analysis.coefficients import Coefficients
from mfdag_core.arrays import Floats
from mfdag_core.figures.heat import colour_axis, short
from mfdag_core.figures.style import GREY, MARGIN, faded, label


def coefficients_figure(
    view: Coefficients, titles: Sequence[str] | None = None, width: int | None = None
) -> go.Figure:
    """`titles` picks from `view.matrices`. The panels zoom together. `width` is a narrow page's."""
    matrices = view.matrices
    titles = list(matrices) if titles is None else titles
    figure = make_subplots(1, len(titles), subplot_titles=titles, horizontal_spacing=0.02)
    cells = _cell_names(view)
    for column, title in enumerate(titles, start=1):
        heatmap = go.Heatmap(
            z=matrices[title].astype(np.float32),
            x=cells,
            y=cells,
            name=title,
            coloraxis="coloraxis",
            hovertemplate="from %{y}<br>to %{x}<br>%{z:.3g}<extra></extra>",
        )
        figure.add_trace(heatmap, 1, column)
        for shape in (_borders(view), _frames(view, matrices[title])):
            figure.add_shape(shape, row=1, col=column)

    alone, end = len(titles) == 1, view.layout.total - 0.5
    room = 40 if width is None else max((width - 190) // 11, 4)
    axis = _axis(view, most=min(40 if alone else 22, room))
    figure.update_xaxes(axis, title="To (target)", range=[-0.5, end])
    figure.update_yaxes(axis, range=[end, -0.5], showticklabels=False)
    figure.update_yaxes(title="From (source)", showticklabels=True, col=1)
    for column in range(2, len(titles) + 1):
        figure.update_xaxes(matches="x", col=column)
        figure.update_yaxes(matches="y", col=column)
    figure.update_annotations(font_size=14)
    tall = 460 if len(view.nodes) <= 16 else 700
    return figure.update_layout(
        height=tall if alone else 360,
        margin=MARGIN,
        coloraxis=colour_axis(view.colour_range[0]),
    )


def _cell_names(view: Coefficients) -> list[str]:
    """Plotly merges equal names, so a repeat is told apart by spaces of no width."""
    names: dict[str, None] = {}
    for node, (_, k) in zip(view.nodes, view.layout.shapes, strict=True):
        for function in node.functions:
            for shape in range(1, k + 1):
                name = f"{label(node.name)} · {label(function)} · shape {shape}"
                while name in names:
                    name += "\u200b"
                names[name] = None
    return list(names)


def _axis(view: Coefficients, most: int) -> dict[str, Any]:
    """Names at the middle of their nodes, thinned out if there are more than `most`."""
    step = -(-len(view.nodes) // most)
    return {
        "type": "category",
        "tickvals": [(span.start + span.stop - 1) / 2 for span in view.layout.spans[::step]],
        "ticktext": [label(short(node.name)) for node in view.nodes[::step]],
        "tickfont_size": 11,
        "title_font_size": 12,
        "title_standoff": 6,
        "showgrid": False,
        "zeroline": False,
    }


def _borders(view: Coefficients) -> dict[str, Any]:
    """One path for all lines: hundreds of shapes would take the browser seconds."""
    first, last = -0.5, view.layout.total - 0.5
    cuts = [first, *(span.stop - 0.5 for span in view.layout.spans)]
    path = "".join(f"M{cut},{first}L{cut},{last}M{first},{cut}L{last},{cut}" for cut in cuts)
    strength = 0.35 if len(cuts) < 40 else 0.1
    return {"type": "path", "path": path, "line": {"color": faded(GREY, strength), "width": 1}}


def _frames(view: Coefficients, matrix: Floats) -> dict[str, Any]:
    """A firmer line around each edge's block, so that a faint or tiny one is still found."""
    ends = [(span.start - 0.5, span.stop - 0.5) for span in view.layout.spans]
    blocks = [(*ends[i], *ends[j]) for i, j in np.argwhere(view.layout.block_sums(np.abs(matrix)))]
    path = "".join(f"M{x0},{y0}L{x1},{y0}L{x1},{y1}L{x0},{y1}Z" for y0, y1, x0, x1 in blocks)
    return {"type": "path", "path": path or "M0,0", "line": {"color": GREY, "width": 1}}
