"""Incidents to show: on a timeline of the scores, as a flat table, and their limit in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mfdag_core.analysis.incidents import Incident, Watch
from mfdag_core.arrays import Floats, Moments
from mfdag_core.errors import counted
from mfdag_core.figures.labels import number
from mfdag_core.figures.record import outline, whole_axis, whole_title
from mfdag_core.figures.style import BLUE, GREY, MARGIN, ORANGE, RED, faded, label

_MOST_SHADED = 200


def flat_table(table: pd.DataFrame) -> pd.DataFrame:
    """What `incidents` returns, with each list of nodes as one text."""
    return table.assign(reached=table["reached"].map("; ".join).astype(str))


def limit_sentence(table: pd.DataFrame) -> str:
    """What the limit of this table of incidents costs in normal running."""
    count, rate = table.attrs["held_out_alarms"], table.attrs["alarms_a_week"]
    alarms = counted(count, "alarm")
    if not np.isnan(rate):
        alarms = f"{number(rate)} alarms a week" + f" ({count:,} in all)" * bool(count)
    return (
        f"In held-out parts of the fitted data, a limit of {table.attrs['limit']:g} gave {alarms}."
    )


def timeline_figure(
    watch: Watch, found: Sequence[Incident], limit: float, chosen: int
) -> go.Figure:
    """The highest score as it was known at each moment. A dot holds its incident's number."""
    data, (moments, scores) = watch.data, _highest(watch)
    drawn = outline(scores)
    x = whole_axis(data, *watch.place(moments[drawn]))
    line = {"color": BLUE, "width": 1}
    figure = go.Figure(go.Scatter(x=x, y=scores[drawn], line=line, mode="lines", hoverinfo="skip"))
    rows = np.array([one.row for one in found], dtype=np.intp)
    alarms, ends = (np.array([getattr(one, name) for one in found]) for name in ("alarm", "end"))
    places, numbers = whole_axis(data, rows, alarms), np.arange(len(found))
    figure.add_scatter(
        x=places,
        y=[one.score for one in found],
        customdata=numbers.tolist(),
        text=[f"{label(data.names[one.suspect])}, {one.kind}" for one in found],
        mode="markers",
        marker={
            "color": ORANGE,
            "size": np.where(numbers == chosen, 15, 9),
            "line": {"color": RED, "width": np.where(numbers == chosen, 3, 0)},
            "opacity": 1,
        },
        unselected_marker_opacity=1,
        hovertemplate="%{text}: score %{y:.1f}<extra></extra>",
    )
    last = np.searchsorted(moments.real, watch.origins.real[rows], side="right") - 1
    stops = watch.origins[rows] + 1j * np.nan_to_num(ends)
    stops = whole_axis(data, *watch.place(np.where(np.isnan(ends), moments[last], stops)))
    look = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line_width": 0}
    shapes = [
        {"x0": first, "x1": stop, "fillcolor": faded(ORANGE, 0.18), **look}
        for first, stop in zip(places[:_MOST_SHADED].tolist(), stops.tolist(), strict=False)
    ]
    top = np.log10(1.6 * max(scores.max(initial=0), limit))
    ticks = np.outer(10 ** np.arange(np.ceil(top)), [1, 2, 5] if top < 2 else [1]).ravel()
    figure.update_layout(
        height=220,
        margin={**MARGIN, "t": 10},
        showlegend=False,
        shapes=shapes,
        xaxis_title={"text": label(whole_title(data)), "font_size": 12},
        yaxis={"type": "log", "range": [0, top], "tickvals": ticks, "title": "Score"},
    )
    return figure.add_hline(limit, line={"color": GREY, "width": 1.5, "dash": "dot"})


def _highest(watch: Watch) -> tuple[Moments, Floats]:
    """Of all nodes, at each moment that any of them has."""
    tracks = sorted(watch.tracks.values(), key=lambda track: -len(track.moments))
    moments = np.zeros(0, dtype=complex)
    for track in tracks:
        if not np.array_equal(track.moments, moments):
            moments = np.union1d(moments, track.moments)
    scores = np.ones(len(moments))
    for track in tracks:
        whole = len(track.moments) == len(moments)
        places = slice(None) if whole else np.searchsorted(moments, track.moments)
        scores[places] = np.maximum(scores[places], track.scores)
    return moments, scores
