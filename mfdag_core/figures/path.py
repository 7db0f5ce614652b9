"""The lambda explorer: each edge's strength, and the graph's scores, along the path."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from mfdag_core.arrays import Floats, Pair
from mfdag_core.data.truth import Truth, compare
from mfdag_core.figures.network import true_pairs
from mfdag_core.figures.style import BLUE, GREY, ORANGE, faded, label
from mfdag_core.interface.method import FittedGraph

_GAP = 0.058
"""Above each panel, for its title."""
_MARGIN = {"l": 42, "r": 10, "t": 4, "b": 42}
_POINTS = 20
"""About the most that one edge's line needs."""

Spec = dict[str, Any]


def path_figure(
    result: FittedGraph,
    truth: Truth | None = None,
    errors: Mapping[float, float] | None = None,
    *,
    marked: bool = True,
) -> go.Figure:
    """`errors` is the cross-validated error by lambda, where it is known.

    Unless `marked`, the figure is the same at every lambda: see `marker_style`.
    """
    lams = [stop.lam for stop in result.outcome.stops]
    x, scores = positions(lams), path_scores(result, truth, errors)
    traces = [_strengths(result, x)]
    traces += [_score(lams, values, row) for row, values in enumerate(scores.values(), start=2)]
    layout = _panels(["Each edge's strength", *scores])
    ticks = _ticks(lams)
    layout["xaxis"] = {
        "anchor": f"y{len(scores) + 1}",
        "title": {
            "text": "lambda (solid: now, dotted: suggested)",
            "standoff": 2,
            "font": {"size": 12},
        },
        "tickvals": list(ticks.values()),
        "ticktext": list(ticks),
        "range": _range(lams),
        "automargin": False,
        "fixedrange": True,
        "zeroline": False,
    }
    rules = [_rule(lams, lam, GREY, "dot") for lam in sorted(set(result.suggestions.values()))]
    layout["shapes"] = rules + [_rule(lams, result.lam, ORANGE, "solid")] * marked
    layout |= {"height": 460, "margin": _MARGIN, "showlegend": False, "hovermode": "closest"}
    return go.Figure(traces, layout)


def marker_style(result: FittedGraph) -> str:
    """CSS for a line over an unmarked figure, at the current lambda.

    Moving this line is free, whereas Plotly's redraw would double the slider's delay.
    """
    lams = [stop.lam for stop in result.outcome.stops]
    share = np.interp(np.interp(result.lam, lams, positions(lams)), _range(lams), [0, 1])
    left, right, top, bottom = (_MARGIN[side] for side in "lrtb")
    return (
        f"position: absolute; left: calc({left - 1}px + {share:.4f} * (100% - {left + right}px)); "
        f"top: calc({top}px + {_GAP} * (100% - {top + bottom}px)); bottom: {bottom}px; "
        f"width: 2px; background: {faded(ORANGE, 0.8)}; pointer-events: none;"
    )


def path_scores(
    result: FittedGraph, truth: Truth | None = None, errors: Mapping[float, float] | None = None
) -> dict[str, list[float | None]]:
    """Each panel's title, and its value at every stop."""
    stops, names = result.outcome.stops, result.data.names
    best = min(stop.bic for stop in stops)
    scores: dict[str, list[float | None]] = {
        "Number of edges": [len(stop.edges) for stop in stops],
        "BIC above its best (lower is better)": [stop.bic - best for stop in stops],
    }
    if errors:
        scores["Cross-validated error (lower is better)"] = [errors.get(s.lam) for s in stops]
    if (true := true_pairs(result, truth)) is not None:
        found: list[list[Pair]] = [
            [(names[edge.source], names[edge.target]) for edge in stop.edges] for stop in stops
        ]
        scores["F1 against the truth (1 is perfect)"] = [compare(f, true).f1 for f in found]
    return scores


def positions(lams: Sequence[float]) -> Floats:
    """Increasing lambdas on a log scale, with 0 a short step before the next."""
    positive = np.log10([lam for lam in lams if lam > 0] or [1.0])
    zero = positive[0] - 0.12 * max(np.ptp(positive), 1)
    return np.array([np.log10(lam) if lam > 0 else zero for lam in lams])


def _range(lams: Sequence[float]) -> list[float]:
    x = positions(lams)
    pad = 0.02 * max(float(np.ptp(x)), 1)
    return [x[0] - pad, x[-1] + pad]


def _ticks(lams: Sequence[float]) -> dict[str, float]:
    """0 and the powers of ten, or the two ends of a path too short for those."""
    x = positions(lams)
    low = x[min(int(lams[0] == 0), len(x) - 1)]
    powers = np.arange(np.ceil(low), np.floor(x[-1]) + 1)
    if len(powers) < 2:
        return {f"{lams[end]:g}": x[end] for end in (0, -1)}
    ticks = {f"{10**power:g}": power for power in powers[:: -(-len(powers) // 5)]}
    return ticks | ({"0": x[0]} if lams[0] == 0 else {})


def _strengths(result: FittedGraph, places: Floats) -> Spec:
    """All edges as one broken line, which draws far faster than a trace each."""
    stops, names = result.outcome.stops, result.data.names
    weights: dict[tuple[int, int], np.ndarray] = defaultdict(lambda: np.zeros(len(stops)))
    for position, stop in enumerate(stops):
        for edge in stop.edges:
            weights[edge.source, edge.target][position] = edge.weight
    coarse = np.unique(np.searchsorted(places, np.linspace(places[0], places[-1], _POINTS)))
    x: list[float | None] = []
    y: list[float | None] = []
    text: list[str] = []
    for (source, target), line in weights.items():
        alive = np.flatnonzero(line)
        if alive.size:
            first, last = max(alive[0] - 1, 0), min(alive[-1] + 1, len(stops) - 1)
            kept = sorted({first, *coarse[(first < coarse) & (coarse < last)], alive[-1], last})
            x += [*places[kept], None]
            y += [*line[kept].round(4).tolist(), None]
            text += [label(f"{names[source]} → {names[target]}")] * (len(kept) + 1)
    return {
        "type": "scatter",
        "x": np.array(x, dtype=float),
        "y": np.array(y, dtype=float),
        "text": text,
        "mode": "lines" if len(stops) > 1 else "markers",
        "line": {"color": faded(BLUE, 0.7), "width": 1},
        "hovertemplate": "%{text}: %{y:.2f}<extra></extra>",
    }


def _score(lams: Sequence[float], values: Sequence[float | None], row: int) -> Spec:
    return {
        "type": "scatter",
        "x": positions(lams),
        "y": values,
        "yaxis": f"y{row}",
        "customdata": lams,
        "mode": "lines" if len(lams) > 20 else "lines+markers",
        "line": {"color": BLUE, "width": 2},
        "marker": {"size": 4},
        "hovertemplate": "%{y:.3~r} at lambda %{customdata}<extra></extra>",
    }


def _panels(titles: Sequence[str]) -> Spec:
    """Stacked axes, the first twice as high as the others."""
    unit = (1 - _GAP * len(titles)) / (len(titles) + 1)
    layout: Spec = {"annotations": []}
    top = 1 - _GAP
    for row, title in enumerate(titles, start=1):
        bottom = max(top - unit * (2 if row == 1 else 1), 0)
        layout["yaxis" + (str(row) if row > 1 else "")] = {
            "domain": [bottom, top],
            "fixedrange": True,
            "automargin": False,
            "nticks": 4,
            "zeroline": False,
            "tickfont": {"size": 11},
        }
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "yanchor": "bottom"}
        layout["annotations"].append(
            {"text": title, "showarrow": False, "xanchor": "left", "font": {"size": 12}, **place}
        )
        top = bottom - _GAP
    return layout


def _rule(lams: Sequence[float], lam: float, colour: str, dash: str) -> Spec:
    x = float(np.interp(lam, lams, positions(lams)))
    line = {"color": faded(colour, 0.8), "dash": dash, "width": 2 if dash == "solid" else 1}
    return {
        "type": "line",
        "x0": x,
        "x1": x,
        "yref": "paper",
        "y0": 0,
        "y1": 1 - _GAP,
        "line": line,
    }
