"""The app's main figures as Plotly figures. A notebook shows them; elsewhere call `show()`."""

from collections.abc import Iterable, Sequence

import pandas as pd
from plotly.graph_objects import Figure

from mfdag_core.analysis.alignment import align
from mfdag_core.analysis.coefficients import coefficients_of
from mfdag_core.analysis.root_cause import RootCause
from mfdag_core.analysis.samples import position, sample_row
from mfdag_core.analysis.stability import Stability
from mfdag_core.analysis.what_if import WhatIf
from mfdag_core.arrays import Name
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError, listed
from mfdag_core.export.graph_plotly import graph_figure
from mfdag_core.export.writing import with_result
from mfdag_core.figures.coefficients import coefficients_figure
from mfdag_core.figures.curves import reconstruction_figure
from mfdag_core.figures.data import curves_preview
from mfdag_core.figures.effect import effect_figure
from mfdag_core.figures.network import describe
from mfdag_core.figures.path import path_figure
from mfdag_core.figures.prediction import (
    MOST_PANELS,
    effect_curves_figure,
    prediction_figure,
    what_if_figure,
)
from mfdag_core.figures.response import response_figure, responses_of
from mfdag_core.figures.root_cause import shares_figure
from mfdag_core.fitting.result import Result
from mfdag_core.project import Project, truth_for_result

__all__ = [
    "coefficients",
    "curves",
    "data",
    "edge",
    "graph",
    "path",
    "prediction",
    "response",
    "root_cause",
    "what_if",
]


def data(data: Dataset, nodes: Name | Sequence[Name] | None = None) -> Figure:
    """A few samples of these nodes, by default the first twelve."""
    _check("data", data, Dataset, "read_data")
    names = [nodes] if isinstance(nodes, str) or not isinstance(nodes, Iterable) else list(nodes)
    chosen = None if nodes is None or not names else [str(name) for name in names]
    return _styled(curves_preview(data, chosen))


def graph(
    result: Result | Project, *, truth: Truth | None = None, stability: Stability | None = None
) -> Figure:
    """Uncertain directions are dashed. With `stability`, edges that resamples often lack fade."""
    project, result = with_result(result, truth, stability)
    drawing = describe(result, truth_for_result(project), options=project.draw_options)
    return _styled(graph_figure(drawing, "; ".join([f"Lambda {result.lam:g}", *drawing.notes])))


def path(result: Result | Project, *, truth: Truth | None = None) -> Figure:
    """Each edge's strength, the number of edges and the BIC along lambda."""
    project, result = with_result(result, truth, None)
    return _styled(path_figure(result, truth_for_result(project)))


def coefficients(result: Result | Project, *, truth: Truth | None = None) -> Figure:
    """The heatmap of C, unit-free under free noise. With a simulated truth, beside the true C."""
    project, result = with_result(result, truth, None)
    alignment = align(result, truth_for_result(project))
    return _styled(coefficients_figure(coefficients_of(result, alignment, result.noise == "free")))


def edge(result: Result | Project, source: Name, target: Name) -> Figure:
    """How the source's curves act on the target's: CL, CK and the effect over time."""
    return _styled(effect_figure(with_result(result, None, None)[1], str(source), str(target)))


def response(result: Result | Project, source: Name, target: Name) -> Figure:
    """For a lagged edge: what one more unit of the source does to the target, over time."""
    result = with_result(result, None, None)[1]
    names = (result.data.names[position(result, node)] for node in (source, target))
    return _styled(response_figure(result, responses_of(result, *names)))


def curves(result: Result | Project, node: Name, sample: object = None) -> Figure:
    """A sample's points, its reconstruction and what the parents explain. By default the first."""
    result = with_result(result, None, None)[1]
    chosen = result.data.nodes[position(result, node)]
    row = 0 if sample is None else sample_row(result.data, sample)
    functions = range(min(len(chosen.functions), MOST_PANELS))
    return _styled(reconstruction_figure(result, chosen.name, row, functions))


def prediction(table: pd.DataFrame, sample: object = None) -> Figure:
    """One sample of what `predict` returned, by default the first."""
    if not isinstance(table, pd.DataFrame) or "predicted" not in table or table.empty:
        raise InputError("table holds no predictions. Give what predict returns.")
    samples = table["sample"]
    rows = table[samples == (samples.iloc[0] if sample is None else str(sample))]
    if rows.empty:
        raise InputError(
            f"There is no sample {str(sample)!r}. Choose one of {listed(samples.unique())}."
        )
    return _styled(prediction_figure(rows))


def what_if(found: WhatIf) -> Figure:
    """The effect on each descendant, with its band. Without any, the change to the node itself."""
    _check("found", found, WhatIf, "what_if")
    below = found.curves[found.curves["node"].isin(found.effects["node"])]
    return _styled(effect_curves_figure(below) if len(below) else what_if_figure(found.curves))


def root_cause(found: RootCause) -> Figure:
    """Each source's share of the deviation."""
    _check("found", found, RootCause, "root_cause")
    return _styled(shares_figure(found))


def _check(name: str, value: object, kind: type, maker: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} is a {type(value).__name__}. Give what {maker} returns.")


def _styled(figure: Figure) -> Figure:
    """In the app, Streamlit's theme supplies the white page."""
    return figure.update_layout(template="plotly_white")
