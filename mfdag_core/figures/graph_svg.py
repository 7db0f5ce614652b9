"""The graph as a vector drawing, laid out and styled as on the Graph page."""

from collections.abc import Sequence

import numpy as np

from mfdag_core.data.truth import Truth
from mfdag_core.figures.layers import FONT_SIZE, GraphLayout
from mfdag_core.figures.markup import escaped, svg, tag
from mfdag_core.figures.network import Drawing, Highlight, Line, Stroke, describe
from mfdag_core.figures.placement import Points, curve
from mfdag_core.figures.positions import AS_FITTED, DrawOptions
from mfdag_core.figures.style import GREY
from mfdag_core.interface.method import FittedGraph

_BORDER = 16.0
_LEGEND_ROW = 22.0


def graph_svg(
    result: FittedGraph, truth: Truth | None = None, options: DrawOptions = AS_FITTED
) -> str:
    return drawing_svg(describe(result, truth, options=options), f"Lambda {result.lam:g}")


def drawing_svg(drawing: Drawing, *captions: str) -> str:
    layout = drawing.layout
    routes = [route_of(layout, line) for line in drawing.lines]
    parts = [
        tag("g", tag("title", escaped(line.tooltip)) + _arrow(route, line))
        for line, route in zip(drawing.lines, routes, strict=True)
    ]
    boxes = zip(layout.centres, layout.sizes, drawing.nodes(), strict=True)
    parts += [_node(centre, size, *node) for centre, size, node in boxes]

    corners = [layout.centres - layout.sizes / 2, layout.centres + layout.sizes / 2]
    points = np.concatenate([*corners, *routes])
    left, top = points.real.min() - _BORDER, points.imag.min() - _BORDER
    width = max(points.real.max() + _BORDER - left, 560.0)
    start = complex(left + _BORDER, points.imag.max() + 30)
    notes = [*drawing.notes, *captions]
    legend, bottom = _legend(drawing.legend, notes, start, width - 2 * _BORDER)
    title = f"A graph of {len(drawing.names)} nodes"
    return svg("\n".join([*parts, legend]), left, top, width, bottom + _BORDER - top, title)


def route_of(layout: GraphLayout, line: Line) -> Points:
    """The part of the edge's curve that lies between its two boxes."""
    ends = [line.source, line.target]
    start, end = layout.centres[ends]
    points = curve(start, end, line.bend, steps=600)
    offsets, half = points[:, None] - layout.centres[ends], layout.sizes[ends] / 2 + (1 + 1j)
    outside = ((abs(offsets.real) > half.real) | (abs(offsets.imag) > half.imag)).all(axis=1)
    return points[outside] if outside.sum() > 2 else points


def head_length(stroke: Stroke) -> float:
    return 7 + 1.3 * stroke.width if stroke.head else 0.0


def _arrow(route: Points, line: Line) -> str:
    """A piece of a quadratic Bezier curve is one too, so three of its points define it."""
    stroke = line.stroke
    tip, length = route[-1], head_length(stroke)
    shaft = route[: max(int((abs(route - tip) > 0.9 * length).sum()), 2)]
    start, end, middle = shaft[0], shaft[-1], (shaft[len(shaft) // 2] + shaft[~len(shaft) // 2]) / 2
    back = (end - tip) / (abs(end - tip) or 1) * length
    arrow = tag(
        "path",
        d=f"M{_xy(start)}Q{_xy(2 * middle - (start + end) / 2)} {_xy(end)}",
        fill="none",
        stroke=stroke.colour,
        stroke_width=float(stroke.width),
        stroke_dasharray=" ".join(map(str, stroke.dashes)) or None,
    )
    if stroke.head:
        arrow += tag(
            "path",
            d=f"M{_xy(tip)}L{_xy(tip + back * (1 + 0.4j))} {_xy(tip + back * (1 - 0.4j))}Z",
            fill=stroke.colour if stroke.head == "arrow" else "white",
            stroke=stroke.colour,
            stroke_linejoin="round",
        )
    parts = [tag("g", arrow, opacity=stroke.opacity) if stroke.opacity < 1 else arrow]
    if line.label:
        size, half = 11 if line.resamples else 14, max(3.3 * len(line.label), 7.0)
        box = {"x": middle.real - half, "y": middle.imag - 7, "width": 2 * half, "height": 14}
        parts.append(tag("rect", **box, rx=7, fill="white"))
        parts.append(_text(line.label, middle, size, fill=stroke.colour, text_anchor="middle"))
    return "".join(parts)


def _node(
    centre: complex, size: complex, name: str, label: str, mark: Highlight | None, hidden: bool
) -> str:
    lines = label.split("\n")
    size += 1j * FONT_SIZE * bool(mark and mark.note)
    corner = centre - size / 2
    shape = {"x": corner.real, "y": corner.imag, "width": size.real, "height": size.imag}
    look: dict[str, object] = {"rx": 5, "fill": "#f0f1f2", "stroke": GREY}
    if hidden:
        look |= {"rx": 13, "fill": "white", "stroke_dasharray": "4 3"}
    parts = [tag("title", escaped(name)), tag("rect", **shape, **look)]
    if mark:
        border = {"stroke": mark.colour, "stroke_width": 3.5 if mark.ring else 1}
        parts.append(tag("rect", **shape, **border, rx=5, fill=mark.colour, fill_opacity=mark.tint))
    for row, line in enumerate(lines):
        place = centre + 1j * FONT_SIZE * (row - (len(lines) - 1) / 2)
        parts.append(_text(line, place, FONT_SIZE, text_anchor="middle"))
    return tag("g", "".join(parts))


def _legend(
    strokes: Sequence[Stroke], captions: Sequence[str], start: complex, width: float
) -> tuple[str, float]:
    """The legend's markup, and where it ends below."""
    parts, place = [], start
    for stroke in strokes:
        needed = 54 + 5.6 * len(stroke.meaning)
        if place.real + needed > start.real + width:
            place = complex(start.real, place.imag + _LEGEND_ROW)
        parts.append(_arrow(curve(place, place + 34, 0.0, steps=35), Line(0, 0, stroke)))
        parts.append(_text(stroke.meaning, place + 39, 12))
        place += needed
    for caption in captions:
        place = complex(start.real, place.imag + _LEGEND_ROW)
        parts.append(_text(caption, place, 12, fill="#666"))
    return "\n".join(parts), place.imag


def _text(text: str, place: complex, size: int, **style: object) -> str:
    """With `place` at half the height of the letters."""
    y = place.imag + 0.35 * size
    return tag("text", escaped(text), x=place.real, y=y, font_size=size, **style)


def _xy(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
