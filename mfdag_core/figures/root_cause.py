"""A fault followed down the graph, and the split of a node's deviation into parts."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mfdag_core.analysis.root_cause import RootCause
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.figures.cascade import MOST_ROWS, Row, cascade_figure
from mfdag_core.figures.labels import TimeAxis, amount, curve_name, later
from mfdag_core.figures.network import Highlight
from mfdag_core.figures.panels import Panel, band_figure, by_function, name_axes, panel_grid
from mfdag_core.figures.record import readings
from mfdag_core.figures.style import BLUE, GREY, MARGIN, ORANGE, PALETTE, faded, label, short

_MOST_NAMED = 4
"""Only an ancestor among this many largest parts has a colour of its own."""
_OTHERS = "Other ancestors"
_COLOURS = tuple(colour for colour in PALETTE if colour != GREY)


def trail_figure(data: Dataset, row: int, trail: pd.DataFrame) -> go.Figure:
    """The readings of each node in a `RootCause.trail`, with a dot where the fault reached it."""
    time = TimeAxis(data, row)
    if len(trail) > MOST_ROWS:
        trail = trail.iloc[np.linspace(0, len(trail) - 1, MOST_ROWS).round().astype(int)]
    grid = max((data[name].times for name in trail["node"]), key=len)
    room = max(3 * np.ptp(grid) / len(grid), np.ptp(grid) / 5, trail["delay"].max() / 2)
    first, last = trail["t"].min() - room, trail["t"].max() + 1.5 * room
    rows: list[Row] = []
    for one in trail.itertuples():
        node = data[one.node]
        function = _wildest_function(node, row)
        times, values = readings(data, one.node, function, row, first, last)
        note = later(data, one.delay) if rows else f"began {time.at(one.t)}"
        if (seen := values[~np.isnan(values)]).size:
            furthest = seen[np.abs(seen - seen[0]).argmax()]
            note += (
                f"; {'up' if furthest > seen[0] else 'down'} to {amount(furthest, node, function)}"
            )
        title, unit = curve_name(node, function), node.units.get(function, "")
        rows.append(Row(title, note, times, values, unit, one.t, seen[0] if seen.size else 0.0))
    return cascade_figure(rows, time, time.title)


def _wildest_function(node: Node, row: int) -> str:
    """The one that lies furthest from its mean in this sample."""
    known = np.ma.masked_invalid(node.values)
    mean, sd = (f(axis=(0, 2))[:, None] for f in (known.mean, known.std))
    away = (np.abs(known[row] - mean) / sd).filled(0)
    return node.functions[away.max(axis=1).argmax()]


def share_highlights(found: RootCause, node: str) -> dict[str, Highlight]:
    """The same figures as the bars. A part that started in no node marks none."""
    shares = found.shares[found.shares["kind"].isin(["ancestor", "own"])].set_index("source")[
        "share"
    ]
    fill = shares.abs() / max(shares.abs().max(), 0.5)
    return {
        name: Highlight(fill[name], _percent(share), name == node, ORANGE if share >= 0 else BLUE)
        for name, share in shares.items()
    }


def shares_figure(found: RootCause) -> go.Figure:
    """Hatched where the way runs over an uncertain arrow."""
    parts = _main_parts(found).groupby("part", sort=False)
    table = parts.agg({"name": "first", "colour": "first", "share": "sum", "certain": "all"})
    bars = go.Bar(
        x=table["share"],
        y=np.arange(len(table)),
        orientation="h",
        marker={
            "color": table["colour"].tolist(),
            "pattern_shape": ["" if certain else "/" for certain in table["certain"]],
            "pattern_solidity": 0.6,
        },
        text=[_percent(share) for share in table["share"]],
        textposition="outside",
        cliponaxis=False,
        hoverinfo="skip",
    )
    low, high = min(table["share"].min(), 0), table["share"].max()
    room = 0.3 * (high - low)
    return go.Figure(bars).update_layout(
        height=50 + 38 * len(table),
        margin=MARGIN,
        xaxis={"visible": False, "range": [low - room * (low < 0), high + room]},
        yaxis={
            "tickvals": np.arange(len(table)),
            "ticktext": table["name"].tolist(),
            "autorange": "reversed",
        },
    )


def deviation_figure(found: RootCause) -> go.Figure:
    """The sample's curves beside the usual ones."""
    panels = []
    for title, unit, rows in by_function(found.curves, found.data):
        times, usual = rows["t"].to_numpy(), rows["usual"].to_numpy()
        observed = times, rows["observed"].to_numpy()
        this = usual + rows["deviation"].to_numpy()
        panels.append(Panel(title, times, this, {}, observed, {"Usual": usual}, unit))
    gaps = " (estimated in its gaps)" if found.curves["observed"].isna().any() else ""
    return band_figure(panels, f"This sample{gaps}", TimeAxis(found.data, found.row))


def parts_figure(found: RootCause) -> go.Figure:
    """The parts stacked at each time, under the deviation that they add up to."""
    looks = _main_parts(found)
    parts = found.parts.merge(looks, on=["source", "kind"])
    groups, time = list(by_function(found.curves, found.data)), TimeAxis(found.data, found.row)
    figure, cells = panel_grid([title for title, _, _ in groups])
    name_axes(figure, cells, [unit for _, unit, _ in groups], time, "Distance from usual")
    for position, ((_, _, rows), cell) in enumerate(zip(groups, cells, strict=True)):
        own = parts[parts["function"] == rows["function"].iloc[0]]
        traces = []
        for look in looks.drop_duplicates("part").itertuples():
            values = own[own["part"] == look.part].groupby("t")["value"].sum()
            marker = {"color": look.colour, "line_width": 0}
            traces.append(go.Bar(x=time(values.index), y=values, name=look.name, marker=marker))
        total = {"color": GREY, "width": 2.5}
        traces.append(go.Scatter(x=time(rows["t"]), y=rows["deviation"], name="Sum", line=total))
        for rank, trace in enumerate(traces):
            trace.update(legendgroup=str(rank), showlegend=not position, yhoverformat=".4g")
            figure.add_trace(trace, **cell)
    return figure.update_layout(barmode="relative", bargap=0.1, legend_traceorder="normal")


def _main_parts(found: RootCause) -> pd.DataFrame:
    """The shares with part (a number), name and colour. Small ancestors form one last part."""
    shares = found.shares
    small = (shares["kind"] == "ancestor") & (
        shares["share"].abs().rank(ascending=False, method="first") > _MOST_NAMED
    )
    small &= small.sum() > 1
    names = {"ancestor": "{}", "own": "{} itself", "remainder": "Outside the basis"}
    rows = [
        (rank, names[row.kind].format(label(short(row.source, 22))), _COLOURS[rank % len(_COLOURS)])
        for rank, row in enumerate(shares[~small].itertuples())
    ]
    rows += [(len(rows), _OTHERS, faded(GREY, 0.45))] * int(small.sum())
    ordered = pd.concat([shares[~small], shares[small]], ignore_index=True)
    return ordered.join(pd.DataFrame(rows, columns=["part", "name", "colour"]))


def _percent(share: float) -> str:
    return f"{round(100 * share):d}%".replace("-", "−")
