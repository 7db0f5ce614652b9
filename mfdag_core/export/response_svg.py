"""A response over time as a small vector drawing, for a cell of the report."""

import numpy as np

from mfdag_core.arrays import Floats
from mfdag_core.export.markup import svg, tag
from mfdag_core.figures.style import BLUE, GREY
from mfdag_core.structure.lagged.response import Response

_WIDTH, _HEIGHT = 150.0, 40.0


def response_svg(one: Response) -> str:
    """The effect and its band, above the line of no effect, from lag 0 to the last."""
    upper, lower = one.effect + one.margin, one.effect - one.margin
    top, bottom = max(upper.max(), 0), min(lower.min(), 0)

    def points(lags: Floats, values: Floats) -> str:
        x, y = _WIDTH * lags / one.lags[-1], _HEIGHT * (top - values) / (top - bottom or 1)
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))

    band = f"{points(one.lags, upper)} {points(one.lags[::-1], lower[::-1])}"
    text = {"y": _HEIGHT + 12, "font_size": 10, "fill": "#666"}
    parts = [
        tag("polygon", points=band, fill=BLUE, fill_opacity=0.2),
        tag("polyline", points=points(one.lags[[0, -1]], np.zeros(2)), stroke=GREY),
        tag("polyline", points=points(one.lags, one.effect), fill="none", stroke=BLUE),
        tag("text", "0", x=0, **text),
        tag("text", f"{one.lags[-1]:.3g}", x=_WIDTH, text_anchor="end", **text),
    ]
    return svg("".join(parts), -2.0, -2.0, _WIDTH + 4, _HEIGHT + 18, "The response over time")
