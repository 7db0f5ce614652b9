"""What the coefficient, effect and curve figures hold."""

from functools import cache

import numpy as np

import mfdag_core as mf
from mfdag_core.analysis.reconstruction import residuals
from mfdag_core.figures.curves import parents_figure, reconstruction_figure, residual_figure
from mfdag_core.methods.multifun.coefficients import Coefficients
from mfdag_core.methods.multifun.heatmaps import coefficients_figure
from mfdag_core.methods.multifun.parameters import CoefficientLayout
from mfdag_core.methods.multifun.views import basis_figure, effect_figure, surface_figure

NAMES = ("<b>a", "<b>b", "<b>c", "<b>d")


@cache
def chain():
    """Curves, one value, one value, curves, with every edge required."""
    shape = {"k": [2, 1, 1, 2], "n_times": [8, 1, 1, 6]}
    drawn, _ = mf.simulate("generic", 50, 4, n_edges=6, **shape)
    arrays = {name: node.values.copy() for name, node in zip(NAMES, drawn.nodes, strict=True)}
    arrays[NAMES[3]][0, 0] = arrays[NAMES[3]][0, 1, 2] = np.nan
    labels = {
        "functions": dict.fromkeys(NAMES, ("<b>f", "<b>g")),
        "samples": [f"<b>{n}" for n in range(50)],
    }
    required = [(a, b) for i, a in enumerate(NAMES) for b in NAMES[i + 1 :]]
    data = mf.Dataset.from_arrays(arrays, **labels)
    return mf.fit(data, k=2, constraints=mf.Constraints(required=required), max_iter=3)


def view_of(fitted, true=None):
    return Coefficients(
        chain().data.nodes[:2], CoefficientLayout(((2, 2), (2, 1))), fitted, true, False
    )


def test_three_heatmaps_share_one_scale_with_sources_in_the_rows():
    fitted, true = np.zeros((2, 6, 6))
    fitted[0, 5], true[0, 5] = 1, -0.75
    figure = coefficients_figure(view_of(fitted, true))
    assert [trace.z[0, 5] for trace in figure.data] == [1, -0.75, 1.75]
    assert {trace.coloraxis for trace in figure.data} == {"coloraxis"}
    assert (figure.layout.coloraxis.cmin, figure.layout.coloraxis.cmax) == (-1.75, 1.75)
    assert figure.layout.yaxis.title.text == "From (source)"
    assert figure.layout.yaxis.tickvals == (1.5, 4.5)


def test_one_huge_entry_does_not_wash_the_rest_out():
    fitted = np.ones((6, 6))
    fitted[0, 5] = 1000
    assert view_of(fitted).colour_range == (1, True)


def test_the_surface_suits_the_two_nodes():
    kinds = {(0, 3): "heatmap", (0, 1): "scatter", (2, 3): "scatter", (1, 2): "bar"}
    for (i, j), kind in kinds.items():
        assert surface_figure(chain(), NAMES[i], NAMES[j]).data[0].type == kind
    heatmap = surface_figure(chain(), NAMES[0], NAMES[3]).data[0]
    assert (heatmap.y[-1], heatmap.x[-1]) == (7, 5)


def test_gaps_get_no_points_and_a_missing_curve_is_named():
    figure = reconstruction_figure(chain(), NAMES[3], 0, [0, 1])
    (points,) = figure.select_traces({"name": "Observed"})
    assert points.x.tolist() == [0, 1, 3, 4, 5]
    assert ["(missing)" in title.text for title in figure.layout.annotations] == [True, False]
    assert [np.isfinite(t.y).all() for t in figure.select_traces({"name": "Reconstruction"})] == [
        1,
        1,
    ]


def test_names_are_never_markup():
    result, last = chain(), NAMES[3]
    figures = [
        coefficients_figure(view_of(np.eye(6))),
        effect_figure(result, NAMES[0], last),
        effect_figure(result, NAMES[1], last, stacked=True),
        reconstruction_figure(result, NAMES[1], 0, [0]),
        residual_figure(result, last, residuals(result, last), 0, [0, 1]),
        parents_figure(result, NAMES[1], [0]),
        basis_figure(result, last),
    ]
    texts = [repr(figure.to_plotly_json()) for figure in figures]
    assert not any("<b>" in text for text in texts)
    assert all("&lt;b&gt;" in text for text in texts[:-1])
