"""How well one node is described: a sample as the fit sees it, and the residuals."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from mfdag_core.analysis.reconstruction import reconstruct
from mfdag_core.arrays import Floats
from mfdag_core.data.categories import level_codes
from mfdag_core.data.curves import fine_grid
from mfdag_core.data.dataset import Dataset, is_per_sample
from mfdag_core.figures.labels import TimeAxis, curve_name, time_title, with_unit
from mfdag_core.figures.panels import Panel, band_figure, panel_grid
from mfdag_core.figures.record import whole_axis, whole_title
from mfdag_core.figures.style import BLUE, GREY, MARGIN, faded, label
from mfdag_core.interface.method import FittedGraph
from mfdag_core.interface.model import FittedModel

_MOST_DOTS = 2_000


def reconstruction_figure(
    result: FittedGraph,
    name: str,
    sample: int,
    functions: Sequence[int],
    model: FittedModel | None = None,
) -> go.Figure:
    """Its points, its reconstruction, and what its parents explain: by default in its own model."""
    node, model = result.data[name], model or result.model
    if node.levels:
        return levels_figure(result.data, name, sample)
    times = fine_grid(node.times) if model.smooth else node.times
    found = reconstruct(result, name, [sample], times, model)
    has_parents = any(target == name for _, target in result.pairs)
    baseline = "Explained by parents" if has_parents else "Usual (no parents)"
    bands = {"95% band": (found.point_lower[0], found.point_upper[0])}
    if model.smooth:
        curve = found.lower[0], found.upper[0]
        both = {"95% band of the curve": curve, "95% band of a point": bands["95% band"]}
        bands = both if len(node.times) > 1 else {"95% band": curve}
    panels = [
        Panel(
            curve_name(node, node.functions[f])
            + " (missing)" * bool(np.isnan(node.values[sample, f]).all()),
            found.times,
            found.centre[0, f],
            bands={entry: (lower[f], upper[f]) for entry, (lower, upper) in bands.items()},
            observed=(node.times, node.values[sample, f]),
            others={baseline: found.from_parents[0, f]},
            unit=node.units.get(node.functions[f], ""),
        )
        for f in functions
    ]
    return band_figure(panels, time=TimeAxis(result.data, sample))


def levels_figure(data: Dataset, name: str, sample: int) -> go.Figure:
    """A category's level through one sample, or in every sample if each has just one."""
    node, codes = data[name], level_codes(data[name])
    if is_per_sample(node):
        rows, codes = np.arange(data.n_samples), np.fmax.reduce(codes, axis=1)
        x, title = whole_axis(data, rows, node.times[0]), whole_title(data)
        drawn = _drawn_rows(codes)
        dots = {"Every sample": (drawn, faded(GREY, 0.6), 5), "This sample": ([sample], BLUE, 12)}
    else:
        x, title, codes = node.times, time_title(data), codes[sample]
        dots = {"This sample": (list(range(len(x))), BLUE, 7)}
    traces = [
        go.Scatter(x=x[at], y=codes[at], name=entry, mode="markers", marker={"color": c, "size": s})
        for entry, (at, c, s) in dots.items()
    ]
    levels = {"tickvals": np.arange(len(node.levels)), "ticktext": [*map(label, node.levels)]}
    return go.Figure(traces).update_layout(
        xaxis_title=label(title),
        yaxis={"range": [-0.5, len(node.levels) - 0.5], "zeroline": False, **levels},
        legend={"orientation": "h", "yanchor": "bottom", "y": 1},
        margin=MARGIN,
        height=200 + 20 * len(node.levels),
    )


def residual_figure(
    result: FittedGraph, name: str, left: Floats, sample: int, functions: Sequence[int]
) -> go.Figure:
    """The spread of the (N, L, T) residuals `left` at each time, and one sample's own."""
    node, panels = result.data[name], []
    for f in functions:
        known = ~np.isnan(left[:, f]).all(axis=0)
        levels = np.nanquantile(left[:, f, known], [0.5, 0.25, 0.75, 0.025, 0.975], axis=0)
        bands = {"Half of the samples": (*levels[1:3],), "95% of the samples": (*levels[3:],)}
        points = (node.times[known], left[sample, f, known])
        title, unit = curve_name(node, node.functions[f]), node.units.get(node.functions[f], "")
        panels.append(Panel(title, node.times[known], levels[0], bands, points, unit=unit))
    figure = band_figure(panels, "Median", TimeAxis(result.data), "Residual")
    return figure.update_traces(name="This sample", selector={"name": "Observed"})


def parents_figure(result: FittedGraph, name: str, functions: Sequence[int]) -> go.Figure:
    """For a node of one value: each sample's value against what its parents explain."""
    node, explained = result.data[name], reconstruct(result, name).from_parents
    figure, cells = panel_grid([curve_name(node, node.functions[f]) for f in functions])
    for f, cell in zip(functions, cells, strict=True):
        rows = _drawn_rows(node.values[:, f, 0])
        x, y = explained[rows, f, 0], node.values[rows, f, 0]
        ends = [min(x.min(), y.min()), max(x.max(), y.max())]
        line = {"color": GREY, "dash": "dot", "width": 1}
        figure.add_scatter(x=ends, y=ends, mode="lines", line=line, hoverinfo="skip", **cell)
        figure.add_scatter(
            x=x,
            y=y,
            text=[label(result.data.samples[row]) for row in rows],
            mode="markers",
            marker={"color": faded(BLUE, 0.5), "size": 5},
            hovertemplate="sample %{text}<br>explained %{x:.4g}, observed %{y:.4g}<extra></extra>",
            **cell,
        )
        unit = node.units.get(node.functions[f], "")
        figure.update_xaxes(title=label(with_unit("Explained by parents", unit)), **cell)
        figure.update_yaxes(title=label(with_unit("Observed", unit)), **cell)
    return figure.update_layout(showlegend=False, margin=MARGIN)


def _drawn_rows(values: Floats) -> list[int]:
    rows = np.flatnonzero(~np.isnan(values))
    return rows[:: -(-len(rows) // _MOST_DOTS)].tolist()
