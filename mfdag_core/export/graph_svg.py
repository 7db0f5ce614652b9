"""The graph as a vector drawing, laid out and styled as on the Graph page."""

from collections.abc import Sequence

import numpy as np

from mfdag_core.data.truth import Truth
from mfdag_core.export.markup import escaped, svg, tag
from mfdag_core.figures.layers import FONT_SIZE, Layout
from mfdag_core.figures.network import Line, Stroke, describe
from mfdag_core.figures.options import DrawOptions
from mfdag_core.figures.placement import Points, curve
from mfdag_core.figures.style import GREY
from mfdag_core.fitting.result import Result

_BORDER = 16.0
_LEGEND_ROW = 22.0


def graph_svg(
    result: Result, truth: Truth | None = None, options: DrawOptions | None = None
) -> str:
    drawing = describe(result, truth, options=options)
    layout = drawing.layout
    routes = [route_of(layout, line) for line in drawing.lines]
    parts = [
        tag("g", tag("title", escaped(line.tooltip)) + _arrow(route, line))
        for line, route in zip(drawing.lines, routes, strict=True)
    ]
    parts += [_node(layout, position, name) for position, name in enumerate(drawing.names)]

    corners = [layout.centres - layout.sizes / 2, layout.centres + layout.sizes / 2]
    points = np.concatenate([*corners, *routes])
    left, top = points.real.min() - _BORDER, points.imag.min() - _BORDER
    width = max(points.real.max() + _BORDER - left, 400.0)
    start = complex(left + _BORDER, points.imag.max() + 30)
    captions = [f"Lambda {result.lam:g}; {drawing.notes[0]}", *drawing.notes[1:]]
    legend, bottom = _legend(drawing.legend, captions, start, width - 2 * _BORDER)
    title = f"A graph of {len(drawing.names)} nodes and {len(result.links)} edges"
    return svg("\n".join([*parts, legend]), left, top, width, bottom + _BORDER - top, title)


def route_of(layout: Layout, line: Line) -> Points:
    """The part of the edge's curve that lies between its two boxes."""
    ends = [line.source, line.target]
    start, end = layout.centres[ends]
    points = curve(start, end, layout.bend(line.source, line.target), steps=600)
    offsets, half = points[:, None] - layout.centres[ends], layout.sizes[ends] / 2 + (1 + 1j)
    outside = ((abs(offsets.real) > half.real) | (abs(offsets.imag) > half.imag)).all(axis=1)
    return points[outside] if outside.sum() > 2 else points


def _arrow(route: Points, line: Line) -> str:
    """A piece of a quadratic Bezier curve is one too, so three of its points define it."""
    stroke, width = line.stroke, line.width
    tip, length = route[-1], 8 + 1.6 * width
    shaft = route[: max(int((abs(route - tip) > 0.9 * length).sum()), 2)]
    start, end, middle = shaft[0], shaft[-1], (shaft[len(shaft) // 2] + shaft[~len(shaft) // 2]) / 2
    back = (end - tip) / (abs(end - tip) or 1) * length
    parts = [
        tag(
            "path",
            d=f"M{_xy(start)}Q{_xy(2 * middle - (start + end) / 2)} {_xy(end)}",
            fill="none",
            stroke=stroke.colour,
            stroke_width=width,
            stroke_dasharray=" ".join(map(str, stroke.dashes)) or None,
        ),
        tag(
            "path",
            d=f"M{_xy(tip)}L{_xy(tip + back * (1 + 0.4j))} {_xy(tip + back * (1 - 0.4j))}Z",
            fill=stroke.colour if stroke.head == "arrow" else "white",
            stroke=stroke.colour,
            stroke_linejoin="round",
        ),
    ]
    if line.steadiness < 1:
        parts = [tag("g", "".join(parts), opacity=line.steadiness)]
    if line.label:
        size, half = 14 if line.label == stroke.symbol else 11, max(3.7 * len(line.label), 7.0)
        box = {"x": middle.real - half, "y": middle.imag - 7, "width": 2 * half, "height": 14}
        parts.append(tag("rect", **box, rx=7, fill="white"))
        parts.append(_text(line.label, middle, size, fill=stroke.colour, text_anchor="middle"))
    return "".join(parts)


def _node(layout: Layout, position: int, name: str) -> str:
    centre, size = layout.centres[position], layout.sizes[position]
    corner, lines = centre - size / 2, layout.labels[position].split("\n")
    shape = {"x": corner.real, "y": corner.imag, "width": size.real, "height": size.imag}
    parts = [tag("title", escaped(name)), tag("rect", **shape, rx=5, fill="#f0f1f2", stroke=GREY)]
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
        needed = 70 + 6.2 * len(stroke.meaning)
        if place.real + needed > start.real + width:
            place = complex(start.real, place.imag + _LEGEND_ROW)
        parts.append(_arrow(curve(place, place + 46, 0.0, steps=47), Line(0, 0, stroke, 1.6, "")))
        parts.append(_text(stroke.meaning, place + 52, 12))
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
