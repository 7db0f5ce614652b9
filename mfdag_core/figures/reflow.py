"""Wrap a figure's row of panels onto more rows, for a window too narrow to read them in."""

from math import ceil

import plotly.graph_objects as go

_CURVES, _HEATMAP = (170, 160), (280, 230)
"""A panel's least width, and its height once wrapped, in pixels."""
_BETWEEN = 100
"""Pixels between rows, for ticks, an axis title and the next panel's title."""


def reflowed(figure: go.Figure, width: float) -> go.Figure:
    """A figure that fits, or is no plain grid of panels, is returned as it is."""
    xs = list(figure.select_xaxes())
    if len(xs) < 2 or figure.frames or not all(x.domain and x.anchor for x in xs):
        return figure
    heat = any(trace.type == "heatmap" for trace in figure.data)
    least, tall = _HEATMAP if heat else _CURVES
    columns = max(int(width // least), 1)
    plain = len(xs) == len(list(figure.select_yaxes()))
    if not plain or len({x.domain[0] for x in xs}) <= columns:
        return figure

    figure = go.Figure(figure)
    panels = [(x, figure.layout[f"yaxis{x.anchor[1:]}"]) for x in figure.select_xaxes()]
    used = {trace.xaxis or "x" for trace in figure.data}
    for x, y in (panel for panel in panels if panel[1].anchor not in used):
        x.visible = y.visible = False
    panels = [(x, y) for x, y in panels if y.anchor in used]
    titles = {
        (round(a.x, 4), round(a.y, 4)): a for a in figure.layout.annotations if a.xref == "paper"
    }
    rows = ceil(len(panels) / columns)
    inner, gap = rows * (tall + _BETWEEN) - _BETWEEN, 50 / width
    for position, (x, y) in enumerate(panels):
        row, column = divmod(position, columns)
        left, top = column * (1 + gap) / columns, 1 - row * (tall + _BETWEEN) / inner
        right = min(left + (1 + gap) / columns - gap, 1)
        if title := titles.get((round(sum(x.domain) / 2, 4), round(y.domain[1], 4))):
            title.update(x=(left + right) / 2, y=top)
        x.domain = left, right
        y.update(domain=(max(top - tall / inner, 0), top), showticklabels=True)
        if not heat and column:
            y.title.text = None
    return figure.update_layout(
        height=inner + (figure.layout.margin.t or 30) + 70,
        legend_y=1 + 26 / inner,
        coloraxis_colorbar={"len": tall / inner, "y": 0, "yanchor": "bottom", "ypad": 0},
    )
