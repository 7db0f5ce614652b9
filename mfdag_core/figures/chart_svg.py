"""A figure's first panel as a small vector drawing, for the report, which runs no script.

It knows lines, bands, dots and bars, so that the report can show the very figures of the app.
"""

import html
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from mfdag_core.arrays import Floats
from mfdag_core.figures.labels import number
from mfdag_core.figures.markup import escaped, svg, tag
from mfdag_core.figures.style import GREY, short

_WIDTH, _HEIGHT = 250.0, 100.0
_LEFT, _FOOT, _ROW = 62.0, 34.0, 14.0
_SMALL = {"font_size": 10, "fill": "#555"}


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    dated: bool

    def __call__(self, values: object) -> Floats:
        """From 0 to 1."""
        return (_numbers(values) - self.low) / (self.high - self.low or 1)

    def ticks(self) -> Iterator[tuple[float, str]]:
        """Round numbers, or the first and last date."""
        if self.dated:
            yield from (
                (
                    place,
                    str(np.datetime64(round(self.low + place * (self.high - self.low)), "ms"))[:10],
                )
                for place in (0.1, 0.9)
            )
            return
        rough = (self.high - self.low or 1) / 4
        steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
        step = steps[steps >= rough][0]
        for value in step * np.arange(np.ceil(self.low / step), np.floor(self.high / step) + 1):
            yield float(self(value)), number(value)


def chart_svg(figure: go.Figure, title: str) -> str:
    """`title` is plain text, for those who cannot see the picture."""
    traces = [trace for trace in figure.data if trace.xaxis in (None, "x") and len(trace.x)]
    across = _axis([trace.x for trace in traces], bars := traces[0].type == "bar")
    up = _axis([*(trace.y for trace in traces), *[[0.0]] * bars])
    parts = []
    for place, text in up.ticks():
        y = _HEIGHT * (1 - place)
        colour = GREY if text == "0" else "#e8e8e8"
        parts.append(tag("path", d=f"M0 {y:.1f}H{_WIDTH:g}", stroke=colour))
        parts.append(tag("text", text, x=-4, y=y + 3.5, text_anchor="end", **_SMALL))
    middle = {"text_anchor": "middle", **_SMALL}
    for place, text in () if bars else across.ticks():
        parts.append(tag("text", text, x=_WIDTH * place, y=_HEIGHT + 13, **middle))
    parts += [_trace(trace, across, up) for trace in traces]
    x_title, y_title = (
        _plain(axis.title.text) for axis in (figure.layout.xaxis, figure.layout.yaxis)
    )
    parts.append(tag("text", x_title, x=_WIDTH / 2, y=_HEIGHT + 27, **middle))
    parts.append(tag("text", y_title, x=-_LEFT + 2, y=-10, **_SMALL))
    named = [
        trace for trace in traces if trace.showlegend and figure.layout.showlegend is not False
    ]
    for row, trace in enumerate(named):
        y = _HEIGHT + _FOOT + _ROW * (row + 0.6)
        parts.append(tag("text", _plain(trace.name), x=0, y=y, font_size=10, fill=_colour(trace)))
    size = _LEFT + _WIDTH + 14, 22 + _HEIGHT + _FOOT + _ROW * len(named)
    return svg("".join(parts), -_LEFT, -22.0, *size, title)


def _trace(trace: go.Scatter | go.Bar, across: _Axis, up: _Axis) -> str:
    x, y = _WIDTH * across(trace.x), _HEIGHT * (1 - up(trace.y))
    points = [f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True) if np.isfinite(a + b)]
    line = {"fill": "none", "stroke": _colour(trace)}
    if trace.type == "bar":
        floor, width = _HEIGHT * (1 - up(0.0)), 0.7 * _WIDTH / (across.high - across.low)
        bars = "".join(f"M{point}V{floor:.1f}" for point in points)
        return tag("path", d=bars, stroke_width=width, **line)
    if trace.fill == "toself":
        return tag("polygon", points=" ".join(points), fill=trace.fillcolor)
    if trace.mode == "markers":
        dots = "".join(f"M{point}h0" for point in points)
        return tag("path", d=dots, stroke_width=2, stroke_linecap="round", **line)
    dashes = "3 3" if trace.line.dash else None
    return tag(
        "polyline", points=" ".join(points), stroke_width=1.5, stroke_dasharray=dashes, **line
    )


def _axis(arrays: list, padded: bool = False) -> _Axis:
    values = np.concatenate([_numbers(array) for array in arrays])
    dated = np.asarray(arrays[0]).dtype.kind in "MO"
    return _Axis(np.nanmin(values) - 0.5 * padded, np.nanmax(values) + 0.5 * padded, dated)


def _numbers(values: object) -> Floats:
    array = np.asarray(values)
    return (array.astype("M8[ms]") if array.dtype.kind in "MO" else array).astype(float)


def _colour(trace: go.Scatter | go.Bar) -> str:
    return trace.marker.color or (trace.type == "scatter" and trace.line.color) or GREY


def _plain(text: str | None) -> str:
    """A figure's text was escaped for Plotly."""
    return escaped(short(html.unescape(text or ""), 56))
