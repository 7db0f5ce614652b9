"""Heatmaps of C with each node's border and name: for Plotly, and as a vector drawing.

Plotly's own SVG holds a heatmap as a bitmap.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mfdag_core.arrays import Floats
from mfdag_core.figures.markup import escaped, svg, tag
from mfdag_core.figures.style import BLUE, GREY, MARGIN, RED, colour_axis, faded, label, short
from mfdag_core.methods.multifun.coefficients import Coefficients

_FONT = 11
_GAP = 20.0
_LEVELS = 50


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


def heatmap_svg(view: Coefficients) -> str:
    """One panel, or fitted, true and their difference, with one colour scale."""
    matrices, limit = view.matrices, view.colour_range[0]
    side = max(300.0 if len(matrices) > 1 else 440.0, 13.0 * len(view.nodes))
    margin = 36.0 + 6.5 * max(len(short(node.name)) for node in view.nodes)
    parts = [
        _moved(_panel(view, title, matrix / limit, side), position * (side + _GAP), 0)
        for position, (title, matrix) in enumerate(matrices.items())
    ]
    parts.append(_names(view, side, margin, "From (source)"))
    right = len(matrices) * (side + _GAP)
    for left in np.arange(len(matrices)) * (side + _GAP):
        turned = _names(view, side, margin, "To (target)")
        parts.append(tag("g", turned, transform=f"translate({left:g},{side:g}) rotate(-90)"))
    parts.append(_moved(_colour_bar(limit, side), right, 0))
    notes = scale_note(view).replace(". ", ".\n").splitlines()
    for row, note in enumerate(notes):
        y = side + margin + 14 + 15 * row
        parts.append(tag("text", escaped(note), x=10 - margin, y=y, font_size=_FONT, fill="#666"))
    width, height = margin + right + 80, side + margin + 44 + 15 * len(notes)
    return svg("\n".join(parts), -margin, -32.0, width, height, "The coefficient matrix C")


def _panel(view: Coefficients, title: str, shares: Floats, side: float) -> str:
    """Cells of one shade share a path, which keeps a large matrix's file small."""
    total = view.layout.total
    levels = np.round(np.clip(shares, -1, 1) * _LEVELS).astype(int)
    rows, columns = np.nonzero(levels)
    values, cells = levels[rows, columns], []
    for level in np.unique(values).tolist():
        here = values == level
        path = "".join(f"M{x} {y}h1v1h-1z" for x, y in zip(columns[here], rows[here], strict=True))
        cells.append(tag("path", d=path, **_shade(level / _LEVELS)))
    cuts = [0, *(span.stop for span in view.layout.spans)]
    borders = "".join(f"M{cut} 0V{total}M0 {cut}H{total}" for cut in cuts)
    cells.append(tag("path", d=borders, stroke=GREY, stroke_width=f"{0.6 * total / side:.3g}"))
    heading = tag("text", escaped(title), x=side / 2, y=-10, font_size=14, text_anchor="middle")
    return heading + tag("g", "".join(cells), transform=f"scale({side / total:.6g})")


def _names(view: Coefficients, side: float, margin: float, title: str) -> str:
    """Down the left of a panel."""
    parts = []
    for node, span in zip(view.nodes, view.layout.spans, strict=True):
        y = side * (span.start + span.stop) / 2 / view.layout.total + 0.35 * _FONT
        parts.append(tag("text", escaped(short(node.name)), x=-5, y=y, text_anchor="end"))
    turn = -90 if title.startswith("From") else 90
    place = f"translate({(18 if turn < 0 else 10) - margin:g},{side / 2:g}) rotate({turn})"
    parts.append(tag("text", title, transform=place, text_anchor="middle", fill="#666"))
    return tag("g", "".join(parts), font_size=_FONT)


def _colour_bar(limit: float, side: float) -> str:
    shares = np.linspace(1, -1, 41)
    step = side / len(shares)
    parts = [
        tag("rect", y=row * step, width=12, height=step, **_shade(share))
        for row, share in enumerate(shares)
    ]
    for share in (1, 0.5, 0, -0.5, -1):
        y = (side - step) * (1 - share) / 2 + step / 2 + 0.35 * _FONT
        parts.append(tag("text", f"{share * limit:.3g}", x=17, y=y, font_size=_FONT))
    return "".join(parts)


def _shade(share: float) -> dict[str, object]:
    colour = RED if share > 0 else BLUE
    return {"fill": colour, "fill_opacity": abs(share), "shape_rendering": "crispEdges"}


def _moved(content: str, x: float, y: float) -> str:
    return tag("g", content, transform=f"translate({x:g},{y:g})")


def scale_note(view: Coefficients) -> str:
    """Says what the colours of C measure."""
    note = (
        "Unit-free: standard deviations of the target for one of the source."
        if view.unit_free
        else "In the data's units: the target's unit for one unit of the source."
    )
    return note + " The largest 5% of entries go beyond the colour scale." * view.colour_range[1]
