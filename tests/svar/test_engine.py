"""The lagged method's parts, each against an independent computation."""

from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest

import mfdag_core as mf
from benchmarks.accuracy import without_curves
from benchmarks.process import process
from mfdag_core.data.records import separate_clock
from mfdag_core.interface.problem import problem_of
from mfdag_core.methods.svar.search import lagged_search, pruning_path
from mfdag_core.methods.svar.timeline import step_grid
from mfdag_core.progress import Monitor
from mfdag_core.settings import Settings


def separate(data):
    return replace(data, clock=separate_clock(data))


def lagged(data):
    return lagged_search(problem_of(data, Settings()), Monitor())


@pytest.fixture(scope="module")
def uneven():
    return lagged(mf.simulate("process", 400, 4, n_functions=[1, 2, 3, 1], n_times=13)[0])


def test_columns_are_the_means_over_the_bands():
    series, short = (
        lagged(separate(process(0, n_samples=6, n_nodes=4, n_times=n)[0])).design.series[0]
        for n in (24, 5)
    )
    assert [list(band) for band in series.lags] == [[1], [2], [3, 4], [5, 6, 7, 8]]
    assert [list(band) for band in short.lags] == [[1]]
    curve, t = series.values[0, 2 * 24 :], 11
    past = [curve[t - 1], curve[t - 2], curve[t - 4 : t - 2].mean(), curve[t - 8 : t - 4].mean()]
    row = series.columns()[:, 2 * 16 + t - 8]
    np.testing.assert_allclose(row, [curve[t], *past, abs(curve[t - 1])])


def test_deviances_are_those_of_weighted_least_squares(uneven):
    scorer = uneven.scorer
    table = np.vstack([one.columns() for one in scorer.gram.series]).T
    root = np.sqrt(scorer.gram.weights)[:, None]
    for child, parents in [(0, ()), (2, (0, 1)), (1, (0, 2, 3))]:
        design = root * np.column_stack([table[:, scorer.regressors(child, parents)], root**0])
        now = root * table[:, scorer.present(child)]
        left = now - design @ np.linalg.lstsq(design, now)[0]
        expected = len(left) * np.linalg.slogdet(left.T @ left / len(left))[1]
        assert scorer.deviance(child, parents) == pytest.approx(expected, rel=1e-4)


def test_batched_gains_are_differences_of_deviances(uneven):
    scorer, deviance = uneven.scorer, uneven.scorer.deviance
    for i, j in permutations(range(4), 2):
        assert scorer.pair_gains[i, j] == pytest.approx(deviance(j, ()) - deviance(j, (i,)))
    whole = deviance(1, (0, 2, 3))
    expected = [deviance(1, rest) - whole for rest in [(2, 3), (0, 3), (0, 2)]]
    np.testing.assert_allclose(scorer.gains(1, (0, 2, 3)), expected, rtol=1e-6)


def test_the_path_is_nested_and_ends_empty(uneven):
    graphs = [
        {(i, j) for j, p in enumerate(g) for i in p}
        for _, g in pruning_path(uneven.scorer, uneven.graph)
    ]
    assert len(graphs[0]) >= 5
    assert all(later <= earlier for earlier, later in pairwise(graphs))
    assert not graphs[-1]


def test_missing_curves_leave_the_moments_nearly_as_they_were():
    data, _ = process(0, n_samples=1000, n_nodes=4, instant=True)
    whole, holed = (lagged(separate(one)).scorer for one in (data, without_curves(data, 0.3, 0)))
    strong = whole.pair_gains > 0.1 * whole.n_rows
    assert strong.sum() >= 4
    np.testing.assert_allclose(holed.pair_gains[strong], whole.pair_gains[strong], rtol=0.1)


def test_the_pair_test_is_antisymmetric_and_calm_between_strangers():
    test = lagged(mf.simulate("process", 200, 12, n_functions=1, n_times=16, n_edges=0)[0]).test
    assert test.lead(3, 1).z == -test.lead(1, 3).z != 0
    assert np.abs(test.leads(~np.eye(12, dtype=bool))).max() < 3


def test_the_grid_serves_most_nodes_and_no_coarser_one():
    nodes = list(process(0, n_samples=10, n_nodes=12)[0].nodes)

    def every(step, node):
        return replace(node, times=node.times[::step], values=node.values[..., ::step])

    def shared_grid(nodes):
        grid = step_grid(separate(mf.Dataset(tuple("0123456789"), tuple(nodes))))
        return grid.times, grid.members

    times, members = shared_grid([every(2, nodes[0]), *nodes[1:3]])
    assert (len(times), members) == (12, [0, 1, 2])
    times, members = shared_grid([every(4, nodes[0]), *nodes[1:]])
    assert (len(times), members) == (24, list(range(1, 12)))
    elsewhere = replace(nodes[0], times=nodes[0].times + 100)
    level = replace(nodes[1], values=np.repeat(nodes[1].values[..., :1], 24, axis=2))
    assert shared_grid([elsewhere, level, *nodes[2:4]])[1] == [2, 3]
