"""A lagged edge's response over time: as a figure, and in one sentence."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from mfdag_core.errors import InputError, counted
from mfdag_core.figures.heat import short
from mfdag_core.figures.style import GREY, MARGIN, colour, faded, label
from mfdag_core.fitting.result import Result
from mfdag_core.structure.lagged.response import Response

_MOST_LINES = 4


def responses_of(result: Result, source: str, target: str) -> list[Response]:
    """One for each pair of functions, strongest first. None if the edge is not a lagged one."""
    found = result.responses_into([result.data.names.index(target)])
    return sorted((one for one in found if one.source == source), key=lambda one: -one.strength)


def response_sentence(result: Result, one: Response) -> str:
    """It holds the user's names, so it is text and never markup."""
    source = _name(result, one.source, one.source_function)
    target = _name(result, one.target, one.target_function)
    size, margin, delay = one.effect[one.peak], one.margin[one.peak], one.lags[one.peak]
    if abs(size) <= margin:
        return f"{target} shows no clear straight-line response to {source}. It may be curved."
    when = f"{counted(one.peak, 'step')} later" if one.peak else "in the same step"
    when += "" if delay == one.peak else f" (time + {delay:.3g})"
    return (
        f"One more unit of {source} gives {_rounded(abs(size))} {'more' if size > 0 else 'less'} "
        f"of {target}, {when}. 95% interval: {_rounded(abs(size) - margin)} to "
        f"{_rounded(abs(size) + margin)}."
    )


def response_figure(result: Result, responses: Sequence[Response]) -> go.Figure:
    """The strongest few of one edge's responses, each with its 95% band."""
    if not responses:
        raise InputError(
            "This edge has no response over time. Choose an edge between two moving curves, in a "
            "fit by the lagged method."
        )
    figure = go.Figure()
    for index, one in enumerate(responses[:_MOST_LINES]):
        name = label(f"{short(one.source_function)} → {short(one.target_function)}")
        figure.add_scatter(
            x=np.concatenate([one.lags, one.lags[::-1]]),
            y=np.concatenate([one.effect + one.margin, (one.effect - one.margin)[::-1]]),
            mode="none",
            fill="toself",
            fillcolor=faded(colour(index), 0.2),
            hoverinfo="skip",
            legendgroup=name,
            showlegend=False,
        )
        figure.add_scatter(
            x=one.lags,
            y=one.effect,
            name=name,
            legendgroup=name,
            mode="lines+markers" if len(one.lags) < 40 else "lines",
            line={"color": colour(index)},
            marker={"size": 5},
            hovertemplate="%{y:.3g} after %{x:.3g}<extra></extra>",
        )
    figure.add_hline(0, line={"color": GREY, "width": 1})
    target = label(short(responses[0].target))
    return figure.update_layout(
        xaxis={"title": "Time since the extra unit"},
        yaxis={
            "title": f"Change in {'log ' * (responses[0].target in result.settings.log)}{target}"
        },
        showlegend=len(responses) > 1,
        legend={"orientation": "h", "yanchor": "bottom", "y": 1},
        margin=MARGIN,
        height=320,
    )


def _name(result: Result, node: str, function: str) -> str:
    name = node if len(result.data[node].functions) == 1 else f"{node}: {function}"
    return f"log({name})" if node in result.settings.log else name


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"
