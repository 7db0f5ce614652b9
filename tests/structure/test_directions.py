import numpy as np
import pytest
from engine_helpers import river

import mfdag_core as mf
from benchmarks.accuracy import single_functions
from mfdag_core.analysis.compare import compare
from mfdag_core.progress import Monitor
from mfdag_core.structure.signals import timing


def certain_tally(cases):
    right = wrong = 0
    for data, truth in cases:
        edges = mf.fit(data).edges.query("certain")
        outcome = compare(zip(edges.source, edges.target, strict=True), truth.pairs)
        right, wrong = right + len(outcome.right), wrong + len(outcome.reversed)
    return right, wrong


@pytest.mark.parametrize("k", [1, 3])
def test_certain_arrows_between_single_functions_are_right(k):
    right, wrong = certain_tally(single_functions(k, seed) for seed in range(12))
    assert right >= 20
    assert right / (right + wrong) >= 0.95


def test_a_gaussian_chain_has_no_certain_direction():
    a, b, c = np.random.default_rng(0).normal(size=(3, 500))
    data = mf.Dataset.from_arrays({"a": 100 * a, "b": a + b, "c": (a + b + c) / 50})
    edges = mf.fit(data).edges
    assert list(edges.evidence) == ["none", "none"]
    assert not edges.certain.any()


def test_a_collider_is_oriented_by_the_likelihood():
    a, b, c = np.random.default_rng(0).normal(size=(3, 500))
    edges = mf.fit(mf.Dataset.from_arrays({"a": 100 * a, "c": a + b + c, "b": b / 50})).edges
    assert list(edges.target) == ["c", "c"]
    assert list(edges.evidence) == ["likelihood"] * 2
    assert edges.certain.all()


@pytest.mark.parametrize(("noise", "certain"), [(1, True), (3, False)])
def test_same_units_let_scale_decide_and_equal_noise_makes_it_certain(noise, certain):
    a, b = np.random.default_rng(0).normal(size=(2, 500))
    edges = mf.fit(mf.Dataset.from_arrays({"b": 2 * a + noise * b, "a": a}), same_units=True).edges
    assert edges[["source", "certain", "evidence"]].values.tolist() == [["a", certain, "scale"]]


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_heavy_tails_orient_a_tied_edge(names):
    a, b = np.random.default_rng(0).standard_t(2.5, size=(2, 2000))
    values = {"a": 100 * a, "b": a + b}
    edges = mf.fit(mf.Dataset.from_arrays({name: values[name] for name in names})).edges
    assert edges[["source", "certain", "evidence"]].values.tolist() == [["a", True, "heavy tails"]]


def test_equal_noise_forced_on_mixed_units_certifies_no_wrong_arrow():
    data, truth = mf.simulate("natural")
    edges = mf.fit(data, noise="equal").edges
    pairs = list(zip(edges.source, edges.target, strict=True))
    wrong = [pair[::-1] in truth.pairs for pair in pairs]
    assert any(wrong)
    assert not edges.certain[wrong].any()


def test_timing_orients_a_river_in_mixed_units():
    data, pairs = river()
    leads = timing(data, Monitor())
    np.testing.assert_allclose(leads, -leads.T, atol=1e-8)
    assert all(leads[data.names.index(a), data.names.index(b)] > 2 for a, b in pairs)
    result = mf.fit(data)
    assert result.outcome.by_timing
    assert set(pairs) <= set(result.pairs)
    assert set(result.edges.query("certain").evidence) == {"timing"}


def test_a_clock_error_does_not_override_heavy_tails():
    """Played backwards, the river's timing is wrong and its tails are unchanged."""
    data, _ = river()
    backwards = mf.Dataset.from_arrays({node.name: node.values[..., ::-1] for node in data.nodes})
    result = mf.fit(backwards)
    assert not result.outcome.by_timing
    assert not result.edges.certain.any()
