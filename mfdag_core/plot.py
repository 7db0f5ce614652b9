"""The app's main figures as Plotly figures. A notebook shows them; elsewhere call `show()`."""

from collections.abc import Iterable, Sequence

import pandas as pd
from plotly.graph_objects import Figure

from mfdag_core.analysis.root_cause import RootCause
from mfdag_core.analysis.samples import position, sample_row
from mfdag_core.analysis.significance import group_tests, link_tests
from mfdag_core.analysis.what_if import WhatIf
from mfdag_core.arrays import Name
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.truth import Truth
from mfdag_core.errors import InputError, check_choice, listed
from mfdag_core.figures.curves import reconstruction_figure
from mfdag_core.figures.data import curves_preview
from mfdag_core.figures.edge import edge_views
from mfdag_core.figures.graph_plotly import graph_figure
from mfdag_core.figures.network import describe
from mfdag_core.figures.panels import MOST_PANELS
from mfdag_core.figures.path import path_figure
from mfdag_core.figures.prediction import prediction_figure
from mfdag_core.figures.response import response_figure, responses_of
from mfdag_core.figures.root_cause import shares_figure
from mfdag_core.figures.significance import difference_view, link_view
from mfdag_core.figures.what_if import (
    before_after_figure,
    effects_figure,
    travel_figure,
    travelling,
)
from mfdag_core.graph.stability import Stability
from mfdag_core.methods.multifun.coefficients import align, coefficients_of
from mfdag_core.methods.multifun.heatmaps import coefficients_figure
from mfdag_core.methods.multifun.views import effect_figure
from mfdag_core.project import Project, truth_for_result
from mfdag_core.result import Result
from mfdag_core.saving.writing import with_result

__all__ = [
    "along_trial",
    "background",
    "coefficients",
    "curves",
    "data",
    "edge",
    "graph",
    "over_time",
    "path",
    "prediction",
    "response",
    "root_cause",
    "what_if",
]


def data(data: Dataset, nodes: Name | Sequence[Name] | None = None) -> Figure:
    """Draw a few samples of each node, to see what was read.

    Parameters
    ----------
    data : Dataset
        What `read_data`, `Dataset.from_arrays` or `simulate` gave.
    nodes : str or list of str, optional
        The nodes to draw. By default the first twelve.

    Returns
    -------
    plotly.graph_objects.Figure
        One panel a node. A node of one value a sample is a histogram.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("generic", n_samples=20, n_nodes=3, n_edges=2)
    >>> [title.text for title in mf.plot.data(data, ["X1", "X2"]).layout.annotations]
    ['X1', 'X2']
    """
    _check("data", data, Dataset, "read_data")
    names = [nodes] if isinstance(nodes, str) or not isinstance(nodes, Iterable) else list(nodes)
    chosen = None if nodes is None or not names else [str(name) for name in names]
    return _styled(curves_preview(data, chosen))


def graph(
    result: Result | Project, *, truth: Truth | None = None, stability: Stability | None = None
) -> Figure:
    """Draw the graph at the result's lambda, with causes before their effects.

    Parameters
    ----------
    result : Result or Project
        What `fit` or `load_project` returned.
    truth : Truth, optional
        A known graph to compare with. A project's own is used by default.
    stability : Stability, optional
        What `bootstrap` returned. Edges that resamples often lack then fade.

    Returns
    -------
    plotly.graph_objects.Figure
        The graph, with a legend that says how far to believe each kind of arrow.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, truth = mf.simulate("generic", n_samples=40, n_nodes=3, n_edges=2, k=2, n_times=8)
    >>> result = mf.fit(data)
    >>> figure = mf.plot.graph(result, truth=truth)
    """
    project, result = with_result(result, truth, stability)
    drawing = describe(result, truth_for_result(project), options=project.draw_options)
    return _styled(graph_figure(drawing, "; ".join([f"Lambda {result.lam:g}", *drawing.notes])))


def path(result: Result | Project, *, truth: Truth | None = None) -> Figure:
    """Draw how the graph thins out as lambda rises.

    Parameters
    ----------
    result : Result or Project
        What `fit` or `load_project` returned.
    truth : Truth, optional
        A known graph to compare with. A project's own is used by default.

    Returns
    -------
    plotly.graph_objects.Figure
        Each edge's strength, the number of edges and the BIC along lambda.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, truth = mf.simulate("generic", n_samples=40, n_nodes=3, n_edges=2, k=2, n_times=8)
    >>> result = mf.fit(data)
    >>> figure = mf.plot.path(result)
    """
    project, result = with_result(result, truth, None)
    return _styled(path_figure(result, truth_for_result(project)))


def coefficients(result: Result | Project, *, truth: Truth | None = None) -> Figure:
    """Draw the paper's coefficient matrix C as a heatmap, with sources in the rows.

    C belongs to the paper's model, which is fitted on the result's graph. For the effects that
    a lagged fit's answers use, see `response`.

    Parameters
    ----------
    result : Result or Project
        What `fit` or `load_project` returned.
    truth : Truth, optional
        What `simulate` returned. The fit is then rotated onto the true bases, and drawn beside
        the true C.

    Returns
    -------
    plotly.graph_objects.Figure
        Under free noise the entries are unit-free, and otherwise in the data's units.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, truth = mf.simulate("generic", n_samples=40, n_nodes=3, n_edges=2, k=2, n_times=8)
    >>> result = mf.fit(data)
    >>> [trace.name for trace in mf.plot.coefficients(result, truth=truth).data]
    ['Fitted C, rotated', 'True C', 'Difference']
    """
    project, result = with_result(result, truth, None)
    alignment = align(result, truth_for_result(project))
    return _styled(coefficients_figure(coefficients_of(result, alignment, result.noise == "free")))


def edge(result: Result | Project, source: Name, target: Name) -> Figure:
    """Draw how one node's curves act on another's.

    Parameters
    ----------
    result : Result or Project
        What `fit` or `load_project` returned.
    source, target : str
        The names of the edge's two nodes.

    Returns
    -------
    plotly.graph_objects.Figure
        For an edge from a category, the target's usual curve at each level. For a curved edge,
        its shape. For any other, its block of the paper's C: CL (which function drives which), CK
        (which shape drives which) and the coefficient surface that they give.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, truth = mf.simulate("generic", n_samples=40, n_nodes=3, n_edges=2, k=2, n_times=8)
    >>> result = mf.fit(data)
    >>> source, target = result.edges.loc[0, ["source", "target"]]
    >>> mf.plot.edge(result, source, target).layout.annotations[0].text
    'CL: functions'
    """
    result = with_result(result, None, None)[1]
    source, target = (result.data.names[position(result, node)] for node in (source, target))
    views = edge_views(result, source, target)
    view = views.get("Levels") or views.get("Shape")
    return _styled(view.figure() if view and view.figure else effect_figure(result, source, target))


def along_trial(result: Result | Project, source: Name | None, target: Name) -> Figure:
    """Draw an edge's effect along the trial, or a node's mean curve, with one curve a group.

    Parameters
    ----------
    result : Result or Project
        What `fit` or `load_project` returned, for separate trials.
    source, target : str
        A row of `edge_tests`. With an empty source, the row of `compare_groups` for that node.

    Returns
    -------
    plotly.graph_objects.Figure
        With 95% bands that hold for all times together. If the row is significant, its stretch is
        shaded. An effect is that of one standard deviation in the source's most telling stretch.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> result = mf.fit(mf.simulate("study", 96, 2, n_edges=1, n_subjects=12)[0])
    >>> [trace.name for trace in mf.plot.along_trial(result, "", "X1").data if trace.showlegend]
    ['control', 'patient']
    """
    result = with_result(result, None, None)[1]
    key = None if source in ("", None) else position(result, str(source)), position(result, target)
    tests, view_of = (group_tests, difference_view) if key[0] is None else (link_tests, link_view)
    if (finding := tests(result).findings.get(key)) is None:
        raise InputError(f"The graph has no edge {source} → {target}. Choose one of result.edges.")
    if (figure := view_of(result, key, finding).figure) is None:
        raise InputError(
            "This row has no curve along a trial, as the data is a record or the row could not be "
            "tested. For an edge of a lagged fit, see mf.plot.response."
        )
    return _styled(figure())


def response(result: Result | Project, source: Name, target: Name) -> Figure:
    """Draw a lagged edge's impulse response: what a rise of 1 in the source, for one step, does.

    Parameters
    ----------
    result : Result or Project
        A fit by the lagged method.
    source, target : str
        The names of the edge's two nodes.

    Returns
    -------
    plotly.graph_objects.Figure
        The change in the target at each lag, in its own units, with a 95% band. Of several
        pairs of functions, the four strongest are drawn.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> import numpy as np
    >>> rain, noise = np.random.default_rng(0).normal(size=(2, 30, 14))
    >>> flow = 2 * rain[:, :-2] + noise[:, 2:]
    >>> data = mf.Dataset.from_arrays({"rain": rain[:, 2:], "flow": flow})
    >>> result = mf.fit(data, method="lagged")
    >>> line = mf.plot.response(result, "rain", "flow").data[1]
    >>> print(line.x[line.y.argmax()], line.y.max().round())
    2.0 2.0
    """
    result = with_result(result, None, None)[1]
    names = (result.data.names[position(result, node)] for node in (source, target))
    return _styled(response_figure(result, responses_of(result, *names)))


def over_time(result: Result | Project, source: Name, target: Name) -> Figure:
    """Draw a link's effect in each of up to six stretches of the data, to see whether it changes.

    Parameters
    ----------
    result : Result or Project
        A fit by the lagged method.
    source, target : str
        The names of two nodes. The graph need not link them.

    Returns
    -------
    plotly.graph_objects.Figure
        The impulse response at its strongest lag, stretch by stretch, with 95% intervals.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> import numpy as np
    >>> rain, noise = np.random.default_rng(0).normal(size=(2, 120, 24))
    >>> flow = np.repeat([2, -2], 60)[:, None] * rain + noise
    >>> data = mf.Dataset.from_arrays({"rain": rain, "flow": flow})
    >>> lines = mf.plot.over_time(mf.fit(data, method="lagged"), "rain", "flow").data[1::2]
    >>> [round(line.y[0]) for line in lines]
    [2, 2, 2, -2, -2, -2]
    """
    result = with_result(result, None, None)[1]
    source, target = (result.data.names[position(result, node)] for node in (source, target))
    view = edge_views(result, source, target).get("Over time")
    if view is None or view.figure is None:
        raise InputError(
            f"The effect of {source!r} on {target!r} cannot be followed through time. That needs "
            "a fit by the lagged method, and several hundred steps of both nodes."
        )
    return _styled(view.figure())


def curves(result: Result | Project, node: Name, sample: object = None) -> Figure:
    """Draw one sample of a node: its readings, its reconstruction, and what its parents explain.

    Parameters
    ----------
    result : Result or Project
        What `fit` or `load_project` returned.
    node : str
        The node's name.
    sample : str, optional
        The sample's name. By default the first.

    Returns
    -------
    plotly.graph_objects.Figure
        One panel a function, up to twelve, with 95% bands. A lagged fit reconstructs each point
        from all the others, and the other methods reconstruct the curve from K shapes.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, truth = mf.simulate("generic", n_samples=40, n_nodes=3, n_edges=2, k=2, n_times=8)
    >>> result = mf.fit(data)
    >>> figure = mf.plot.curves(result, "X1", sample="7")
    """
    result = with_result(result, None, None)[1]
    chosen = result.data.nodes[position(result, node)]
    row = 0 if sample is None else sample_row(result.data, sample)
    functions = range(min(len(chosen.functions), MOST_PANELS))
    return _styled(reconstruction_figure(result, chosen.name, row, functions))


def background(result: Result | Project, node: Name, function: Name | None = None) -> Figure:
    """Draw the trend and cycles that a lagged fit took out of a node, over its readings.

    Parameters
    ----------
    result : Result or Project
        A fit by the lagged method.
    node : str
        The node's name.
    function : str, optional
        Which of the node's functions. By default the first.

    Returns
    -------
    plotly.graph_objects.Figure
        All of the data and, if it is long, a close-up from its middle.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> import numpy as np
    >>> rain, noise = np.random.default_rng(0).normal(size=(2, 30, 14))
    >>> flow = 2 * rain[:, :-2] + noise[:, 2:]
    >>> data = mf.Dataset.from_arrays({"rain": rain[:, 2:], "flow": flow})
    >>> result = mf.fit(data, method="lagged")
    >>> figure = mf.plot.background(result, "flow")
    """
    result = with_result(result, None, None)[1]
    chosen = result.data.nodes[position(result, node)]
    function = chosen.functions[0] if function is None else str(function)
    check_choice("function", function, chosen.functions)
    tabs = result.fitted_by.node_views(
        result, chosen.name, None, [chosen.functions.index(function)]
    )
    for view in tabs.get("Background", []):
        if view.figure is not None:
            return _styled(view.figure())
    raise InputError(
        f"No background was taken out of {chosen.name!r}. Choose a node with a trend or a cycle, "
        "in a fit by the lagged method."
    )


def prediction(
    table: pd.DataFrame, sample: object = None, *, data: Dataset | None = None
) -> Figure:
    """Draw one sample of a prediction or a forecast, with its band and any readings.

    Parameters
    ----------
    table : pandas.DataFrame
        What `predict` or `forecast` returned, or some of its rows.
    sample : str, optional
        The sample's name. By default the table's first.
    data : Dataset, optional
        The samples that the table is about, such as `result.data`. They give the axes their units
        and dates, and a forecast the readings that led up to it.

    Returns
    -------
    plotly.graph_objects.Figure
        One panel a function, up to twelve.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> import numpy as np
    >>> rain, noise = np.random.default_rng(0).normal(size=(2, 30, 14))
    >>> flow = 2 * rain[:, :-2] + noise[:, 2:]
    >>> data = mf.Dataset.from_arrays({"rain": rain[:, 2:], "flow": flow})
    >>> result = mf.fit(data, method="lagged")
    >>> figure = mf.plot.prediction(mf.predict(result, "flow"))
    >>> ahead = mf.plot.prediction(mf.forecast(result, steps=3), data=data)
    >>> sorted({trace.name for trace in ahead.data})
    ['Band', 'Forecast', 'Observed']
    """
    if not isinstance(table, pd.DataFrame) or "predicted" not in table or table.empty:
        raise InputError("table holds no predictions. Give what predict or forecast returns.")
    samples = table["sample"]
    rows = table[samples == (samples.iloc[0] if sample is None else str(sample))]
    if rows.empty:
        raise InputError(
            f"There is no sample {str(sample)!r}. Choose one of {listed(samples.unique())}."
        )
    if data is not None:
        _check("data", data, Dataset, "read_data")
    return _styled(prediction_figure(rows, data, band="Band"))


def what_if(found: WhatIf) -> Figure:
    """Draw the effects of an intervention, with their 90% bands.

    Parameters
    ----------
    found : WhatIf
        What `what_if` returned.

    Returns
    -------
    plotly.graph_objects.Figure
        For a lagged fit, the change and under it the largest effects in order of arrival. For
        the other methods, one panel for each descendant's function. If nothing responds, the
        change itself.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> import numpy as np
    >>> rain, noise = np.random.default_rng(0).normal(size=(2, 30, 14))
    >>> flow = 2 * rain[:, :-2] + noise[:, 2:]
    >>> data = mf.Dataset.from_arrays({"rain": rain[:, 2:], "flow": flow})
    >>> result = mf.fit(data, method="lagged")
    >>> found = mf.what_if(result, "rain", shift=1, start=3, duration=1)
    >>> mf.plot.what_if(found).layout.annotations[1].text
    '<b>flow</b>  +..., 2 steps later'
    """
    _check("found", found, WhatIf, "what_if")
    if not found.effects["size"].any():
        return _styled(before_after_figure(found, found.curves["node"].iloc[0]))
    if travelling(found).empty:
        return _styled(effects_figure(found, list(found.effects["node"])))
    return _styled(travel_figure(found))


def root_cause(found: RootCause) -> Figure:
    """Draw where a node's distance from its usual curves started.

    Parameters
    ----------
    found : RootCause
        What `root_cause` returned.

    Returns
    -------
    plotly.graph_objects.Figure
        One bar for each source's share, hatched where its way runs over an arrow in doubt.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> import numpy as np
    >>> rain, noise = np.random.default_rng(0).normal(size=(2, 30, 14))
    >>> flow = 2 * rain[:, :-2] + noise[:, 2:]
    >>> data = mf.Dataset.from_arrays({"rain": rain[:, 2:], "flow": flow})
    >>> result = mf.fit(data, method="lagged")
    >>> bars = mf.plot.root_cause(mf.root_cause(result, "7", "flow"))
    >>> bars.layout.yaxis.ticktext[0]
    'rain'
    """
    _check("found", found, RootCause, "root_cause")
    return _styled(shares_figure(found))


def _check(name: str, value: object, kind: type, maker: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} is a {type(value).__name__}. Give what {maker} returns.")


def _styled(figure: Figure) -> Figure:
    """In the app, Streamlit's theme supplies the white page."""
    return figure.update_layout(template="plotly_white")
