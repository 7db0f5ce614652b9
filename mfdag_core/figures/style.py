"""Colours and labels shared by all figures.

The colours follow Okabe and Ito's set for colour-blind readers, less those that vanish on a white
or a dark page. Figures leave backgrounds and text colours to the theme.
"""

import html
from typing import Any

import numpy as np

from mfdag_core.arrays import Floats

BLUE = "#2B83C1"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#8A8F98"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, GREY)
MARGIN = {"l": 10, "r": 10, "t": 30, "b": 10}


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def faded(hex_colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(hex_colour.lstrip("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def label(text: object) -> str:
    """Users' text for Plotly, which would read tags, %{templates} and $TeX$ in it."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


DIVERGING = [
    [0.0, faded(BLUE, 1)],
    [0.49, faded(BLUE, 0.08)],
    [0.5, faded(GREY, 0.06)],
    [0.51, faded(RED, 0.08)],
    [1.0, faded(RED, 1)],
]


def extent(*arrays: Floats) -> float:
    """The largest size of any entry, or 1 if all are zero."""
    return max(float(np.abs(array).max()) for array in arrays) or 1.0


def colour_axis(limit: float, **bar: Any) -> dict[str, Any]:
    """A Plotly colour axis from -limit to limit."""
    return {
        "colorscale": DIVERGING,
        "cmin": -limit,
        "cmax": limit,
        "colorbar": {"thickness": 12, "outlinewidth": 0, "tickformat": ".3~g", **bar},
    }


def short(name: str, most: int = 18) -> str:
    """A name on one line, less its middle if it is long."""
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most + most // 2 :]}"
