import numpy as np
import pytest
from engine_helpers import river

import mfdag_core as mf
from benchmarks.accuracy import single_functions
from mfdag_core.data.simulate import fourier_basis
from mfdag_core.data.truth import compare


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
    result = mf.fit(data)
    assert set(pairs) <= set(result.pairs)
    certain = result.edges.query("certain")
    assert set(zip(certain.source, certain.target, strict=True)) == set(pairs)
    assert set(certain.evidence) == {"timing"}


@pytest.mark.parametrize("method", ["search", "auto"])
def test_a_clock_error_turns_only_that_nodes_edges(method):
    data, truth = mf.simulate("process", 300, 8, n_functions=1, n_times=26)
    early = truth.pairs[0][1]
    curves = {
        n.name: n.values[..., 2:] if n.name == early else n.values[..., :-2] for n in data.nodes
    }
    edges = mf.fit(mf.Dataset.from_arrays(curves), method=method).edges.query("certain")
    others = [pair for pair in zip(edges.source, edges.target, strict=True) if early not in pair]
    assert len(others) >= 5
    assert not compare(others, truth.pairs).reversed


@pytest.mark.parametrize("method", ["search", "paper"])
@pytest.mark.parametrize("every", [1, 2, 4])
def test_scale_does_not_depend_on_the_sampling_rate(method, every):
    rng, basis = np.random.default_rng(0), fourier_basis(48, 3).T
    a, noise = rng.normal(size=(2, 400, 3)) @ basis
    a, b = np.array([a, 0.8 * a + noise]) + 0.01 * rng.normal(size=(2, 400, 48))
    times = {"a": np.arange(48), "b": np.arange(48)[::every]}
    data = mf.Dataset.from_arrays({"a": a, "b": b[:, ::every]}, times=times)
    edges = mf.fit(data, method=method, same_units=True).edges
    assert not edges.query("certain and source == 'b'").size
    if method == "search":
        assert edges[["source", "certain"]].values.tolist() == [["a", True]]


def test_same_units_make_no_arrow_certain_where_the_model_misfits():
    data, pairs = river()
    upside_down = {n.name: n.values / n.values.std() * 0.5**j for j, n in enumerate(data.nodes)}
    edges = mf.fit(mf.Dataset.from_arrays(upside_down), same_units=True).edges
    assert compare(zip(edges.source, edges.target, strict=True), pairs).reversed
    assert "scale" not in set(edges.query("certain").evidence)


def test_short_curves_from_a_process_do_not_pass_for_the_model():
    assert not mf.fit(mf.simulate("process", 200, 5, n_times=5)[0]).outcome.model_fits
    assert mf.fit(mf.simulate("natural", 200, 5, n_times=5)[0]).outcome.model_fits
