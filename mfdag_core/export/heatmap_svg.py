"""The matrix C as a vector drawing. Plotly's own SVG holds a heatmap as a bitmap."""

import numpy as np

from mfdag_core.analysis.coefficients import Coefficients
from mfdag_core.arrays import Floats
from mfdag_core.export.markup import escaped, svg, tag
from mfdag_core.figures.heat import scale_note, short
from mfdag_core.figures.style import BLUE, GREY, RED

_FONT = 11
_GAP = 20.0
_LEVELS = 50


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
