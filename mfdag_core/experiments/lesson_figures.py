"""The pictures of the "How it works" page."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mfdag_core.arrays import Floats, Pair
from mfdag_core.data.truth import compare
from mfdag_core.experiments.lessons import (
    SHAPES,
    SHIFTS,
    BlockPath,
    DelayedPair,
    OneEdge,
    Summarised,
    agreement,
)
from mfdag_core.figures.style import BLUE, GREY, MARGIN, RED, colour, colour_axis, faded, label
from mfdag_core.methods.multifun.parameters import CoefficientLayout


def summary_figure(day: Summarised) -> go.Figure:
    k = len(day.coefficients)
    titles = ["One day's temperature (°F)", "Shapes shared by all days", "This day's coefficients"]
    figure = _row(titles, [0.45, 0.3, 0.25])
    for name, values, style in (
        ("Measured", day.observed, {"mode": "markers", "marker_color": GREY}),
        ("Average day", day.mean, {"mode": "lines", "line": {"color": GREY, "dash": "dot"}}),
        ("Rebuilt", day.rebuilt, {"mode": "lines", "line": {"color": RED, "width": 3}}),
    ):
        figure.add_scatter(x=day.times, y=values, name=name, row=1, col=1, **style)
    _add_curves(figure, 2, day.basis.T, "Shape", day.times)
    figure.add_bar(
        x=[f"Shape {n + 1}" for n in range(k)],
        y=day.coefficients,
        marker_color=[colour(n) for n in range(k)],
        texttemplate="%{y:.1f}",
        showlegend=False,
        hoverinfo="skip",
        row=1,
        col=3,
    )
    for column in (1, 2):
        figure.update_xaxes(title="Hour", col=column)
    return figure.update_layout(legend={"orientation": "h", "y": -0.25})


def kronecker_figure(edge: OneEdge) -> go.Figure:
    titles = ["CL: curve to curve", "CK: shape to shape", "The edge: CL ⊗ CK"]
    figure = _row(titles, [0.25, 0.3, 0.45], spacing=0.1)
    curves = ["curve 1", "curve 2"]
    both = [f"{n} {shape}" for n in (1, 2) for shape in SHAPES]
    parts = (edge.across, curves), (edge.within, SHAPES), (edge.block, both)
    for column, (matrix, names) in enumerate(parts, start=1):
        _add_numbers(figure, column, matrix, names)
    return figure.update_layout(height=205, coloraxis=_scale(1.4))


def transfer_figure(edge: OneEdge) -> go.Figure:
    figure = _row(["The source's two curves", "What they add to the target's two curves"])
    for column, curves in enumerate(edge.curves(), start=1):
        _add_curves(figure, column, curves, "Curve", legend=column == 1)
    figure.update_xaxes(showticklabels=False).update_yaxes(range=[-1.3, 1.3])
    return figure.update_layout(height=135)


def rotation_figure(
    names: Sequence[str], node: int, layout: CoefficientLayout, basis: Floats, coefficients: Floats
) -> go.Figure:
    names = [label(name) for name in names]
    titles = [f"The shapes of {names[node]} change", "C changes", "The edges' sizes do not"]
    figure = _row(titles)
    _add_curves(figure, 1, basis.T, "Shape")
    figure.update_xaxes(showticklabels=False, col=1).update_yaxes(range=[-0.35, 0.35], col=1)
    figure.add_heatmap(
        z=coefficients,
        coloraxis="coloraxis2",
        hovertemplate="%{z:.2f}<extra></extra>",
        row=1,
        col=2,
    )
    middles = [(span.start + span.stop - 1) / 2 for span in layout.spans]
    axis = {"tickvals": middles, "ticktext": names, "showgrid": False, "zeroline": False, "col": 2}
    figure.update_xaxes(title="To", **axis).update_yaxes(title="From", autorange="reversed", **axis)
    sizes = np.sqrt(layout.block_sums(np.square(coefficients)))
    _add_numbers(figure, 3, sizes, names)
    figure.update_xaxes(title="To", col=3)
    return figure.update_layout(coloraxis=_scale(sizes.max()), coloraxis2=_scale(sizes.max() / 2))


def graphs_figure(
    names: Sequence[str], true: Sequence[Pair], found: Mapping[str, Sequence[Pair]]
) -> go.Figure:
    """The true graph beside others, whose wrong edges are thick and red, and named in the title."""
    comparisons = {title: compare(pairs, true) for title, pairs in found.items()}
    titles = [
        f"{title}: {len(c.right)} right, {len(c.reversed | c.extra)} wrong, {len(c.missed)} missed"
        for title, c in comparisons.items()
    ]
    figure = _row(["The true graph", *titles])
    corners = np.exp(2j * np.pi * (np.arange(len(names)) + 0.5) / len(names))
    place = dict(zip(names, corners, strict=True))
    for column, pairs in enumerate([true, *found.values()], start=1):
        figure.add_scatter(
            x=corners.real,
            y=corners.imag,
            text=[label(name) for name in names],
            mode="markers+text",
            marker={"size": 40, "color": faded(GREY, 0.25)},
            hoverinfo="skip",
            showlegend=False,
            row=1,
            col=column,
        )
        for pair in pairs:
            _add_arrow(figure, column, place[pair[0]], place[pair[1]], pair in true)
    hidden = {"visible": False, "range": [-1.1, 1.1], "fixedrange": True}
    return figure.update_xaxes(hidden).update_yaxes(hidden)


def penalty_figure(path: BlockPath, lam: float) -> go.Figure:
    """Each block at this lambda, and its size along all of them."""
    blocks = path.blocks[lam]
    titles = [name if block.any() else f"{name}: exactly 0" for name, block in blocks.items()]
    figure = _row([*titles, "Each block's size (dotted: true)"], [0.2, 0.2, 0.2, 0.4], 0.04)
    for n, (name, block) in enumerate(blocks.items()):
        hover = "%{z:.2f}<extra></extra>"
        figure.add_heatmap(
            z=block, coloraxis="coloraxis", xgap=2, ygap=2, hovertemplate=hover, row=1, col=n + 1
        )
        figure.update_xaxes(visible=False, col=n + 1)
        figure.update_yaxes(visible=False, autorange="reversed", col=n + 1)
        sizes = [np.linalg.norm(path.blocks[value][name]) for value in path.lams]
        figure.add_scatter(x=path.lams, y=sizes, name=name, line_color=colour(n), row=1, col=4)
        true = np.linalg.norm(path.true[name])
        figure.add_hline(true, line={"color": colour(n), "dash": "dot", "width": 1}, row=1, col=4)
    figure.add_vline(lam, line={"color": GREY, "width": 2}, row=1, col=4)
    figure.update_xaxes(title="λ", range=[-0.05, path.lams[-1] + 0.05], col=4)
    limit = max(float(np.abs(block).max()) for block in path.true.values())
    legend = {"orientation": "h", "x": 1, "xanchor": "right", "y": -0.3}
    return figure.update_layout(height=290, coloraxis=_scale(limit), legend=legend)


def timing_figure(pair: DelayedPair) -> go.Figure:
    """The curves above their surprises, each beside their correlation at every shift."""
    titles = ["The curves", "How well the curves agree", "Their surprises", "How well those agree"]
    figure = make_subplots(
        2, 2, subplot_titles=titles, column_widths=[0.62, 0.38], vertical_spacing=0.17
    )
    for row, series in enumerate((pair.curves, pair.surprises), start=1):
        for n, name in enumerate(("A, the cause", "B, the effect")):
            style = {"line_color": colour(n), "showlegend": row == 1, "legendgroup": name}
            figure.add_scatter(y=series[n, :48], name=name, mode="lines", row=row, col=1, **style)
        figure.add_bar(
            x=SHIFTS,
            y=agreement(series),
            marker_color=[RED if row == 2 and shift == pair.lead else GREY for shift in SHIFTS],
            showlegend=False,
            hovertemplate="Shift %{x}: %{y:.2f}<extra></extra>",
            row=row,
            col=2,
        )
    figure.update_yaxes(title="Correlation", range=[-0.1, 0.9], col=2).update_xaxes(dtick=2, col=2)
    figure.update_xaxes(title="Step", row=2, col=1)
    figure.update_xaxes(title="← B first · shift in steps · A first →", row=2, col=2)
    legend = {"orientation": "h", "y": -0.15}
    return figure.update_annotations(font_size=14).update_layout(
        height=370, margin=MARGIN, legend=legend
    )


def _scale(limit: float) -> dict[str, object]:
    return {**colour_axis(limit), "showscale": False}


def _row(
    titles: Sequence[str], widths: Sequence[float] | None = None, spacing: float = 0.07
) -> go.Figure:
    figure = make_subplots(
        1, len(titles), subplot_titles=titles, column_widths=widths, horizontal_spacing=spacing
    )
    return figure.update_annotations(font_size=14).update_layout(height=340, margin=MARGIN)


def _add_curves(
    figure: go.Figure,
    column: int,
    curves: Floats,
    word: str,
    times: Floats | None = None,
    legend: bool = False,
) -> None:
    for n, values in enumerate(curves):
        figure.add_scatter(
            x=times,
            y=values,
            name=f"{word} {n + 1}",
            mode="lines",
            line_color=colour(n),
            showlegend=legend,
            row=1,
            col=column,
        )


def _add_numbers(figure: go.Figure, column: int, matrix: Floats, names: Sequence[str]) -> None:
    figure.add_heatmap(
        z=matrix,
        x=list(names),
        y=list(names),
        text=[[f"{value:.2f}" if abs(value) >= 0.005 else "" for value in row] for row in matrix],
        texttemplate="%{text}",
        textfont_size=12,
        coloraxis="coloraxis",
        xgap=2,
        ygap=2,
        hovertemplate="from %{y} to %{x}: %{z:.2f}<extra></extra>",
        row=1,
        col=column,
    )
    figure.update_yaxes(autorange="reversed", showgrid=False, col=column)


def _add_arrow(figure: go.Figure, column: int, start: complex, end: complex, right: bool) -> None:
    x, y = (f"{axis}{column if column > 1 else ''}" for axis in "xy")
    figure.add_annotation(
        {"x": end.real, "y": end.imag, "ax": start.real, "ay": start.imag, "text": ""},
        xref=x,
        yref=y,
        axref=x,
        ayref=y,
        arrowhead=2,
        arrowwidth=2 if right else 3.5,
        arrowcolor=BLUE if right else RED,
        standoff=22,
        startstandoff=22,
    )
