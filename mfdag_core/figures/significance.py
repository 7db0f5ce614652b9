"""What the tests found, in pictures and sentences. A sentence is text and never markup."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mfdag_core.analysis.along_trial import effect_along, mean_curves
from mfdag_core.analysis.permutation import ALPHA
from mfdag_core.analysis.residual_products import is_stepwise
from mfdag_core.analysis.samples import is_logged
from mfdag_core.analysis.significance import Finding, Key, Tests, stretches
from mfdag_core.arrays import Floats
from mfdag_core.errors import first_few
from mfdag_core.figures.labels import TimeAxis, amount, curve_name, number
from mfdag_core.figures.panels import MOST_PANELS, band_trace, name_axes, panel_grid
from mfdag_core.figures.style import GREY, colour, faded, label, short
from mfdag_core.interface.method import FittedGraph, View
from mfdag_core.interface.model import Forecast

_MOST_NAMED = 5
BANDS = "Bands are 95%, for all times together. A group of under six subjects has none."


def p_text(p: float) -> str:
    return "not tested" if np.isnan(p) else f"{p:.2g}"


def stretch_text(result: FittedGraph, target: int, finding: Finding) -> str:
    """Such as "20 to 45 %". Empty unless it is significant, and the target is a curve."""
    node = result.data.nodes[target]
    spans = finding.stretches(node)
    shown = spans and len(node.times) > 1 and finding.p_corrected <= ALPHA
    return _span_text(result, spans[0][0], spans[-1][1]) if shown else ""


def link_stretch(result: FittedGraph, target: int, finding: Finding) -> str:
    """Likewise for a link. In a record it has no place."""
    return "" if is_stepwise(result) else stretch_text(result, target, finding)


def _span_text(result: FittedGraph, first: float, last: float) -> str:
    ends = " to ".join(dict.fromkeys(map(number, (first, last))))
    return f"{ends} {result.data.clock.unit}".rstrip()


def link_sentence(result: FittedGraph, key: Key, finding: Finding) -> str:
    """On one edge's link."""
    if np.isnan(finding.p):
        return "The link could not be tested."
    p = f"corrected p = {p_text(finding.p_corrected)}"
    if finding.p_corrected > ALPHA:
        return f"The link is not significant ({p})."
    stretch = link_stretch(result, key[1], finding)
    return f"The link is significant ({p}){f', and shows at t = {stretch}' * bool(stretch)}."


def row_name(result: FittedGraph, key: Key) -> str:
    """Such as "hip → knee", or "the mean curve of knee"."""
    source, target = key
    node = result.data.nodes[target]
    if source is None:
        return f"the mean{' curve' * (len(node.times) > 1)} of {node.name}"
    return f"{result.data.names[source]} → {node.name}"


def difference_sentence(result: FittedGraph, key: Key, finding: Finding) -> str:
    """On one row of the comparison."""
    name, p = row_name(result, key), f"corrected p = {p_text(finding.p_corrected)}"
    if np.isnan(finding.p):
        return f"The groups could not be compared in {name}."
    if finding.p_corrected > ALPHA:
        return f"No significant difference in {name} ({p})."
    stretch = stretch_text(result, key[1], finding)
    return f"The groups differ in {name} ({p}){f', at t = {stretch}' * bool(stretch)}."


def groups_headline(result: FittedGraph, tests: Tests) -> str:
    if tests.too_few:
        return tests.too_few
    names = [row_name(result, key) for key, one in by_p(tests) if one.p_corrected <= ALPHA]
    if not names:
        return (
            "No edge and no mean curve differs significantly between the groups. That does not "
            "show that they are alike."
        )
    rest = " No other difference is significant." * (len(names) < len(tests.findings))
    return f"The groups differ in {first_few(names, _MOST_NAMED)}.{rest}"


def by_p(tests: Tests) -> list[tuple[Key, Finding]]:
    """The clearest first."""
    return sorted(
        tests.findings.items(),
        key=lambda row: np.nan_to_num((row[1].p_corrected, row[1].p), nan=2).tolist(),
    )


def differences_table(result: FittedGraph, tests: Tests) -> pd.DataFrame:
    """The rows of `compare_groups` as text, the clearest first."""
    rows = [
        (
            row_name(result, key).replace("the mean", "Mean", key[0] is None),
            p_text(one.p),
            p_text(one.p_corrected),
            stretch_text(result, key[1], one),
        )
        for key, one in by_p(tests)
    ]
    table = pd.DataFrame(rows, columns=["Compared", "p", "Corrected p", "Differs at t"])
    return table.loc[:, (table != "").any()]


def link_view(result: FittedGraph, key: Key, finding: Finding) -> View:
    """An edge's effect along the trial, shaded where its link shows."""
    return _view(result, key, finding, link_sentence(result, key, finding), "the link shows")


def difference_view(result: FittedGraph, key: Key, finding: Finding) -> View:
    """Each group's effect or mean curve, shaded where they differ."""
    sentence = difference_sentence(result, key, finding)
    return _view(result, key, finding, sentence, "the groups differ")


def _view(result: FittedGraph, key: Key, finding: Finding, sentence: str, shaded: str) -> View:
    source, target = key
    if np.isnan(finding.p) or (source is not None and is_stepwise(result)):
        return View(partial(str, sentence))
    node, caption = result.data.nodes[target], BANDS
    if finding.p_corrected <= ALPHA:
        caption = f"Shaded: where {shaded}. {caption}"
    if source is None:
        curves = mean_curves(result, target)
        figure = partial(_figure, result, target, finding, node.times, curves, "")
        return View(partial(str, sentence), figure, caption)
    effect, cause = effect_along(result, source, target), result.data.nodes[source]
    rise = amount(effect.rise, cause, effect.function)
    if is_logged(result, source):
        rise = f"{number(100 * np.expm1(effect.rise))}%"
    when = f" at t = {_span_text(result, *effect.during)}" * (len(cause.times) > 1)
    sentence += (
        f" Drawn: how {node.name} differs in a trial in which "
        f"{curve_name(cause, effect.function)} is {rise} higher{when}."
    )
    quantity = "Change of log" if is_logged(result, target) else "Change"
    figure = partial(_figure, result, target, finding, effect.times, effect.curves, quantity)
    return View(partial(str, sentence), figure, caption)


def _figure(
    result: FittedGraph,
    target: int,
    finding: Finding,
    times: Floats,
    curves: Mapping[str, Forecast],
    quantity: str,
) -> go.Figure:
    """A panel for each function, those with most significant blocks first."""
    node = result.data.nodes[target]
    blocks = finding.blocks & (finding.p_corrected <= ALPHA)
    functions = np.argsort(-blocks.sum(axis=1), kind="stable")[:MOST_PANELS]
    names = [node.functions[f] for f in functions]
    figure, cells = panel_grid([curve_name(node, name) for name in names])
    units = [node.units.get(name, "") * (quantity != "Change of log") for name in names]
    name_axes(figure, cells, units, TimeAxis(result.data), quantity)
    single = len(times) == 1
    x = times + np.array([-0.5, 0.5]) if single else times
    for position, (f, cell) in enumerate(zip(functions, cells, strict=True)):
        drawn = {
            name: np.array(one)[:, f].repeat(1 + single, axis=1) for name, one in curves.items()
        }
        values = np.array([*drawn.values()])
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        for span in [x] * int(blocks[f].any()) if single else stretches(node, blocks[f]):
            shade = band_trace(
                np.array(span), (np.full(2, low), np.full(2, high)), faded(GREY, 0.2)
            )
            figure.add_trace(
                shade.update(showlegend=False, line_width=1, line_color=faded(GREY, 0.2)), **cell
            )
        for index, (name, (mean, lower, upper)) in enumerate(drawn.items()):
            look = {"name": label(short(name or "All")), "legendgroup": str(index)}
            if (bounded := np.isfinite(lower + upper)).any():
                band = band_trace(
                    x[bounded], (lower[bounded], upper[bounded]), faded(colour(index), 0.2)
                )
                figure.add_trace(band.update(showlegend=False, **look), **cell)
            line = go.Scatter(x=x, y=mean, mode="lines", line_color=colour(index), **look)
            line.update(
                showlegend=bool(name) and not position, hovertemplate="%{x:.4~r}: %{y:.4~r}"
            )
            figure.add_trace(line, **cell)
    return figure.update_xaxes(visible=not single).update_yaxes(zerolinecolor=GREY)
