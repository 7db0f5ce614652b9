"""How well default fits recover simulated graphs."""

import numpy as np
import pytest
from engine_helpers import arrays_of, f1

import mfdag_core as mf
from mfdag_core.data.truth import compare
from mfdag_core.methods.multifun.coefficients import align


@pytest.mark.parametrize(
    ("kind", "options", "least"),
    [
        ("paper", {}, 0.97),
        ("generic", {}, 0.95),
        ("natural", {}, 0.95),
        pytest.param("paper", {"missing": 0.2}, 0.9, marks=pytest.mark.slow),
        ("generic", {"missing": 0.2}, 0.9),
        pytest.param("natural", {"missing": 0.2}, 0.9, marks=pytest.mark.slow),
        pytest.param("paper", {"n_samples": 50}, 0.9, marks=pytest.mark.slow),
        ("generic", {"n_samples": 50}, 0.9),
    ],
)
def test_mean_f1_and_certain_arrows_over_ten_seeds(kind, options, least):
    scores, right, wrong = [], 0, 0
    for seed in range(10):
        data, truth = mf.simulate(kind, seed=seed, **options)
        result = mf.fit(data)
        scores.append(f1(result, truth))
        certain = result.edges.query("certain")
        outcome = compare(zip(certain.source, certain.target, strict=True), truth.pairs)
        right, wrong = right + len(outcome.right), wrong + len(outcome.reversed)
    assert np.mean(scores) >= least
    assert right > 100
    assert right / (right + wrong) >= 0.95


def test_coefficients_and_the_papers_method_at_800_samples():
    errors, scores = [], []
    for seed in range(10):
        data, truth = mf.simulate(n_samples=800, k=2, n_edges=14, seed=seed)
        errors.append(align(mf.fit(data), truth).error)
        scores.append(f1(mf.fit(data, method="paper", lam=0.03), truth))
    assert np.mean(errors) < 0.5
    assert np.mean(scores) >= 0.85


@pytest.mark.parametrize("options", [{}, {"n_functions": 1, "k": 1}])
def test_independent_nodes_give_no_edge(options):
    fits = [mf.fit(mf.simulate(n_edges=0, seed=seed, **options)[0]) for seed in range(10)]
    assert sum(result.edges.empty for result in fits) >= 9


@pytest.mark.parametrize("kind", ["paper", "natural"])
def test_whole_missing_curves_with_no_complete_sample(kind):
    data, truth = mf.simulate(kind, 300, 6, seed=1)
    arrays, rng = arrays_of(data), np.random.default_rng(0)
    for position, values in enumerate(arrays.values()):
        values[position::6] = np.nan
        values[rng.random(values.shape[:2]) < 0.05] = np.nan
    assert f1(mf.fit(mf.Dataset.from_arrays(arrays)), truth) >= 0.85


def test_uneven_nodes():
    sizes = {"n_functions": [1, 2, 3, 4, 2, 3], "k": [3, 2, 1, 2, 3, 2]}
    data, truth = mf.simulate("generic", 400, 6, n_times=[10, 20, 30, 15, 25, 40], **sizes)
    result = mf.fit(data)
    assert list(result.k.values()) == sizes["k"]
    assert f1(result, truth) == 1


def test_auto_noise_follows_the_data():
    assert mf.fit(mf.simulate("generic", n_nodes=5)[0]).noise == "equal"
    assert mf.fit(mf.simulate("natural", n_nodes=5)[0]).noise == "free"


def test_twice_the_true_k_loses_little():
    cases = [mf.simulate("generic", seed=seed) for seed in range(3)]
    assert np.mean([f1(mf.fit(data, k=6), truth) for data, truth in cases]) > 0.95
