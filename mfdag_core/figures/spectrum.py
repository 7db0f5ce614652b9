"""How much of each node's variance its first basis functions explain."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from mfdag_core.arrays import Floats
from mfdag_core.figures.style import BLUE, GREY, MARGIN, faded, label


@dataclass(frozen=True, eq=False)
class Spectrum:
    k: int
    """The number in use."""
    explained: Floats
    """The share of variance that 1, 2, ... basis functions explain."""


def variance_explained(spectra: Mapping[str, Spectrum], focus: str) -> go.Figure:
    """A line for each node, with a dot at its K. The node in focus is drawn last, in colour."""
    figure = go.Figure()
    for name in sorted(spectra, key=lambda name: name == focus):
        spectrum, chosen = spectra[name], name == focus
        sizes = np.arange(1, len(spectrum.explained) + 1)
        figure.add_scatter(
            x=sizes,
            y=100 * spectrum.explained,
            name=label(name),
            mode="lines+markers",
            line={"color": BLUE if chosen else faded(GREY, 0.45), "width": 3 if chosen else 1},
            marker={"size": np.where(sizes == spectrum.k, 13 if chosen else 7, 0), "opacity": 1},
            showlegend=chosen,
            hovertemplate="K = %{x} keeps %{y:.1f}%",
        )
    figure.update_layout(
        height=400,
        margin=MARGIN,
        xaxis={"title": "K (a dot marks the one in use)", "dtick": 1},
        yaxis={"title": "Variance explained", "ticksuffix": "%"},
        legend={"x": 1, "y": 0.05, "xanchor": "right", "yanchor": "bottom"},
    )
    return figure
