"""Colours and labels shared by all figures.

The colours follow Okabe and Ito's set for colour-blind readers, less those that vanish on a white
or a dark page. Figures leave backgrounds and text colours to the theme.
"""

import html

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
