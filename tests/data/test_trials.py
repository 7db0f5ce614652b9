from dataclasses import replace

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.analysis.data_checks import preparation_checks
from mfdag_core.data.dataset import Node, category
from mfdag_core.data.trials import read_at, shared_shifts
from mfdag_core.project import Project, prepared_like
from tests import pitfalls

T = np.arange(40.0)


def bumps(late, jitter=0.0, seed=0, noise=0.02, effect=0.0, **options):
    """Three nodes of independent heights. `late` is (N, 1), or (3, N, 1) by node."""
    rng, late = np.random.default_rng(seed), np.asarray(late)
    shape = (3, late.shape[-2], 1)
    heights = rng.normal(0, 0.2, shape)
    heights[1] += effect * heights[0]
    peaks = np.reshape([15, 20, 25], (3, 1, 1)) + late + rng.normal(0, jitter, shape)
    curves = (1 + heights) * np.exp(-(((T - peaks) / 4) ** 2))
    curves += rng.normal(0, noise, curves.shape)
    return mf.Dataset.from_arrays(dict(zip("abc", curves, strict=True)), **options)


def lateness(n=80, seed=1):
    return np.random.default_rng(seed).normal(0, 2, (n, 1))


def kinds(data):
    return [check.kind for check in preparation_checks(data)]


@pytest.mark.parametrize(
    ("pitfall", "kind"),
    [
        (pitfalls.trials_that_start_late, "trial_shift"),
        (pitfalls.strides_of_unequal_length, "trial_length"),
    ],
)
def test_shared_timing_is_noticed_and_its_edges_go(pitfall, kind):
    data = mf.read_data(pitfall(np.random.default_rng(0)))
    result = mf.fit(data, method="auto")
    assert result.pairs
    assert kind in set(mf.checks(result).kind)
    aligned = mf.align_trials(data)
    assert not kinds(aligned)
    assert not mf.fit(aligned, method="auto").pairs


def test_a_true_edge_beneath_the_shift_is_found():
    aligned = mf.align_trials(bumps(lateness(), effect=0.8))
    assert [{*pair} for pair in mf.fit(aligned, method="auto").pairs] == [{"a", "b"}]


def test_shifts_match_those_planted_and_leave_the_nodes_own_timing_uncorrelated():
    late, own = lateness(300), np.random.default_rng(2).normal(0, 0.6, (3, 300, 1))
    assert np.std(shared_shifts(bumps(late).nodes) - late[:, 0]) < 0.05
    left = (late + own)[..., 0] - shared_shifts(bumps(late + own).nodes)
    assert np.abs(np.corrcoef(left)[np.triu_indices(3, 1)]).max() < 0.15  # A plain mean: -0.5.


def test_no_check_without_timing_that_nearly_all_nodes_share():
    late = lateness()
    assert kinds(bumps(late)) == ["trial_shift"]
    assert not kinds(bumps(0 * late))
    assert not kinds(bumps(0 * late, jitter=2))
    assert not kinds(bumps(late * np.reshape([1, 1, 0], (3, 1, 1))))
    assert not kinds(bumps(late, consecutive=True))
    assert not kinds(mf.simulate("paper", 60, 3, n_edges=3)[0])


def test_trials_that_are_merely_cut_short_are_not_stretched():
    data, ends = bumps(0 * lateness()), np.random.default_rng(0).integers(25, 40, (80, 1, 1))
    short = {node.name: np.where(ends > T, node.values, np.nan) for node in data.nodes}
    data = mf.Dataset.from_arrays(short)
    assert not kinds(data)
    assert mf.align_trials(data) is data


def test_reading_between_points_is_exact_for_a_cubic_and_keeps_gaps_and_codes():
    rng = np.random.default_rng(0)
    grid = np.cumsum(rng.uniform(0.8, 1.2, 30))
    values = np.tile(grid**3, (2, 1, 1))
    values[0, 0, 10] = np.nan
    times = np.tile([grid[0] - 1, *(grid[:-1] + 0.3)], (2, 1))
    expected = times**3
    expected[:, 0] = expected[0, 11] = np.nan
    np.testing.assert_allclose(read_at(Node("x", ("x",), grid, values), times)[:, 0], expected)
    switch = category("s", ["off", "on"], grid, rng.integers(2, size=(2, 30)).astype(float))
    np.testing.assert_array_equal(read_at(switch, times)[..., 1:], switch.values[..., :-1])


def test_white_noise_stays_white():
    rng = np.random.default_rng(0)
    node = Node("x", ("x",), T, rng.normal(size=(400, 1, 40)))
    read = read_at(node, T[5:-5] + rng.uniform(-0.5, 0.5, (400, 1)))[:, 0]
    assert read.var() == pytest.approx(1, abs=0.05)  # Straight lines give 0.67.
    assert abs(np.mean(read[:, 1:] * read[:, :-1])) < 0.03


def test_new_trials_are_aligned_like_the_fitted_ones():
    project = Project(source=bumps(lateness()), alignment="shift")
    new = prepared_like(project, bumps([[3.0], [4.0]], noise=0))
    usual = np.nanmean(project.data["b"].values, axis=0).argmax()
    assert np.nanargmax(new["b"].values[:, 0], axis=1).tolist() == [usual, usual]

    strides = pitfalls.strides_of_unequal_length(np.random.default_rng(0))
    project = Project(source=mf.read_data(strides), alignment="stretch")
    long = mf.Dataset.from_arrays({"a": np.sin(np.linspace(0, 2 * np.pi, 200))[None] * [[1], [2]]})
    long = replace(long, nodes=(replace(long["a"], functions=project.source["a"].functions),))
    new = prepared_like(project, long)["a"]
    np.testing.assert_allclose(new.values[0, 0], np.sin(new.times * np.pi / 50), atol=1e-4)


@pytest.mark.parametrize(
    ("arrays", "how", "cause"),
    [
        ({"a": np.arange(9.0)}, "auto", "no curves to align"),
        ({"a": np.random.default_rng(0).normal(size=(50, 9))}, "shift", "mean curves are flat"),
        ({"a": np.eye(9)}, "warp", "Choose one of"),
    ],
)
def test_refusals_name_the_cause(arrays, how, cause):
    with pytest.raises(mf.InputError, match=cause):
        mf.align_trials(mf.Dataset.from_arrays(arrays), how)
