"""The split of one deviation: as bars, as marks on the graph, and as curves."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mfdag_core.analysis.root_cause import RootCause
from mfdag_core.figures.curves import Panel, band_figure, panel_grid, titled_axes
from mfdag_core.figures.heat import short
from mfdag_core.figures.network import Highlight
from mfdag_core.figures.prediction import MOST_PANELS, by_function, columns_for
from mfdag_core.figures.style import BLUE, GREY, MARGIN, ORANGE, PALETTE, faded, label

_MOST_NAMED = 4
"""Only an ancestor among this many largest parts has a colour of its own."""
_OTHERS = "Other ancestors"
_COLOURS = tuple(colour for colour in PALETTE if colour != GREY)


def share_highlights(found: RootCause, node: str) -> dict[str, Highlight]:
    """The same figures as the bars. The remainder started in no node, so it marks none."""
    shares = found.shares[found.shares["kind"] != "remainder"].set_index("source")["share"]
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
    for title, rows in by_function(found.curves)[:MOST_PANELS]:
        times, usual = rows["t"].to_numpy(), rows["usual"].to_numpy()
        observed = times, rows["observed"].to_numpy()
        this = usual + rows["deviation"].to_numpy()
        panels.append(Panel(title, times, this, observed=observed, others={"Usual": usual}))
    gaps = " (estimated in its gaps)" if found.curves["observed"].isna().any() else ""
    return titled_axes(band_figure(panels, f"This sample{gaps}", columns_for(panels)), "Value")


def parts_figure(found: RootCause) -> go.Figure:
    """The parts stacked at each time, under the deviation that they add up to."""
    looks = _main_parts(found)
    parts = found.parts.merge(looks, on=["source", "kind"])
    groups = by_function(found.curves)[:MOST_PANELS]
    figure, cells = panel_grid([title for title, _ in groups], columns_for(groups))
    for position, ((_, rows), cell) in enumerate(zip(groups, cells, strict=True)):
        own = parts[parts["function"] == rows["function"].iloc[0]]
        traces = []
        for look in looks.drop_duplicates("part").itertuples():
            values = own[own["part"] == look.part].groupby("t")["value"].sum()
            marker = {"color": look.colour, "line_width": 0}
            traces.append(go.Bar(x=values.index, y=values, name=look.name, marker=marker))
        total = {"color": GREY, "width": 2.5}
        traces.append(go.Scatter(x=rows["t"], y=rows["deviation"], name="Sum", line=total))
        for rank, trace in enumerate(traces):
            trace.update(legendgroup=str(rank), showlegend=not position, yhoverformat=".4g")
            figure.add_trace(trace, **cell)
    figure.update_layout(barmode="relative", bargap=0.1, legend_traceorder="normal")
    return titled_axes(figure, "Distance from usual")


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
