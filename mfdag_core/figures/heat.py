"""The diverging colour scale of signed coefficients. Zero fades into the page, light or dark."""

from typing import Any

import numpy as np

from mfdag_core.analysis.coefficients import Coefficients
from mfdag_core.arrays import Floats
from mfdag_core.figures.style import BLUE, GREY, RED, faded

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


def scale_note(view: Coefficients) -> str:
    """Says what the colours of C measure."""
    note = (
        "Unit-free: standard deviations of the target for one of the source."
        if view.unit_free
        else "In the data's units: the target's unit for one unit of the source."
    )
    return note + " The largest 5% of entries go beyond the colour scale." * view.colour_range[1]


def short(name: str, most: int = 18) -> str:
    """A name on one line, less its middle if it is long."""
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most + most // 2 :]}"
