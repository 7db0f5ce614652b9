import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

from mfdag_core.data.dataset import Dataset
from mfdag_core.data.simulate import simulate
from mfdag_core.experiments.baselines import (
    BicRule,
    common_scores,
    joined_scores,
    nested_graphs,
    objective,
    solve_scalar,
)
from mfdag_core.experiments.recovery import BASELINES, GIVEN_ORDER, baseline_weights, true_order
from mfdag_core.graph.algorithms import named_pairs, reachable
from mfdag_core.progress import Monitor


def easy(kind, seed):
    return simulate(kind, 500, 5, k=2, n_times=15, n_edges=4, seed=seed)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("kind", ["paper", "generic"])
@pytest.mark.parametrize("name", BASELINES)
def test_each_baseline_recovers_an_easy_graph(name, kind, seed):
    data, truth = easy(kind, seed)
    weights = baseline_weights(name, data, 2, true_order(data, truth), Monitor())
    graph = BicRule(data, 2, Monitor()).choose(nested_graphs(weights))
    assert set(named_pairs(data.names, graph)) == set(truth.pairs)


@pytest.mark.parametrize("name", BASELINES)
def test_only_the_marked_baselines_use_the_order(name):
    data, truth = easy("generic", 0)
    order = true_order(data, truth)
    given, misled = (baseline_weights(name, data, 2, o, Monitor()) for o in (order, order[::-1]))
    assert np.array_equal(given, misled) == (name not in GIVEN_ORDER)


@pytest.mark.parametrize("name", GIVEN_ORDER)
def test_weights_in_a_known_order_have_no_units(name):
    data, truth = easy("generic", 0)
    scaled = Dataset.from_arrays({n.name: n.values * 10.0**j for j, n in enumerate(data.nodes)})
    order = true_order(data, truth)
    plain, other = (baseline_weights(name, d, 2, order, Monitor()) for d in (data, scaled))
    np.testing.assert_allclose(other, plain, rtol=1e-5, atol=1e-8)


def test_fdgm_s_weighs_an_edge_by_the_error_of_dropping_it():
    data, _ = simulate("generic", 2000, 3, k=2, n_times=10, n_edges=3)
    first, second, child = joined_scores(data, 2)
    full, without = (np.linalg.lstsq(x, child)[1] for x in (np.hstack([first, second]), second))
    weights = baseline_weights("FDGM_S", data, 2, [0, 1, 2], Monitor())
    assert weights[0, 2] == pytest.approx((without / full - 1).sum(), rel=0.05)


@pytest.mark.parametrize("name", BASELINES)
def test_fewer_samples_than_scores(name):
    data, truth = simulate("paper", 8, 4, n_times=10)
    weights = baseline_weights(name, data, 3, true_order(data, truth), Monitor())
    assert np.isfinite(weights).all()
    assert weights.any()


def quasi_newton_notears(moments, lam):
    """The usual solver, for comparison: L-BFGS-B on W's positive and negative parts."""
    size = len(moments)
    parts, a, b, h = np.zeros(2 * size**2), 1.0, 0.0, np.inf
    bounds = [(0, 0 if fixed else 3) for fixed in np.tile(np.eye(size).ravel(), 2)]

    def joined(parts):
        return np.subtract(*parts.reshape(2, size, size))

    def lagrangian(parts):
        weights = joined(parts)
        rest, walks = np.eye(size) - weights, expm(weights**2)
        h = walks.trace() - size
        slope = -2 * moments @ rest + 2 * (b + a * h) * walks.T * weights
        value = np.vdot(rest, moments @ rest) + lam * parts.sum() + (b + a * h / 2) * h
        return value, np.concatenate([lam + slope, lam - slope], axis=None)

    while h > 1e-8 and a < 1e16:
        parts = minimize(lagrangian, parts, jac=True, method="L-BFGS-B", bounds=bounds).x
        h = expm(joined(parts) ** 2).trace() - size
        a, b = 10 * a, b + a * h
    return joined(parts)


@pytest.mark.parametrize("kind", ["paper", "generic"])
def test_scalar_notears_solves_its_problem_as_well_as_the_usual_solver(kind):
    scores = common_scores(simulate(kind, 100, 3, k=1, n_times=10, n_edges=2)[0], 1)
    moments = scores.T @ scores / len(scores)
    ours, usual = solve_scalar(moments, 0.1, Monitor()), quasi_newton_notears(moments, 0.1)
    assert not reachable(ours != 0).diagonal().any()
    assert 0.8 < objective(moments, ours, 0.1) / objective(moments, usual, 0.1) < 1.01


def test_thresholds_run_from_empty_to_full_without_cycles():
    weights = np.array([[0, 3.0, 0], [0.5, 0, 2.0], [1.0, 0, 0]])
    graphs = [named_pairs("abc", graph) for graph in nested_graphs(weights)]
    assert graphs == [(), (("a", "b"),), (("a", "b"), ("b", "c"))]
