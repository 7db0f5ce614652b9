"""The search against enumeration, and its regressions against a general optimiser."""

from itertools import combinations, permutations

import numpy as np
import pytest
from engine_helpers import f1, scorer_for, uneven
from scipy.optimize import minimize

import mfdag_core as mf
from mfdag_core.graph.algorithms import break_cycles, parent_sets
from mfdag_core.methods.multifun.regression import regress


def every_dag_on_four_nodes():
    graphs = set()
    for order in permutations(range(4)):
        pairs = list(combinations(order, 2))
        for chosen in range(2 ** len(pairs)):
            edges = [pair for bit, pair in enumerate(pairs) if chosen >> bit & 1]
            graphs.add(tuple(tuple(sorted(i for i, j in edges if j == c)) for c in range(4)))
    return graphs


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("kind", "noise", "n_functions"),
    [
        ("paper", "equal", 2),
        ("generic", "equal", 2),
        ("natural", "free", 2),
        ("natural", "free", 1),
    ],
)
def test_the_search_reaches_the_best_of_all_543_dags(kind, noise, n_functions, seed):
    data, _ = mf.simulate(kind, 150, 4, n_edges=4, n_functions=n_functions, seed=seed)
    scorer, graphs = scorer_for(data, 1.0 if noise == "equal" else None), every_dag_on_four_nodes()
    assert len(graphs) == 543
    found = parent_sets(mf.fit(data, noise=noise).adjacency)
    assert scorer.bic(found) < min(map(scorer.bic, graphs)) + 1


def test_alternating_least_squares_reaches_the_optimum():
    moments = scorer_for(uneven("generic")[0]).moments
    layout, parents = moments.layout, (1, 2)
    rows = layout.rows([*parents, 3])

    def loss(vector):
        a, b, c, d = np.split(vector, [4, 7, 13])
        first = np.kron(a.reshape(2, 2), b.reshape(1, 3))
        second = np.kron(c.reshape(3, 2), d.reshape(2, 3))
        error = np.vstack([-first, -second, np.eye(6)])
        return np.trace(error.T @ moments.matrix[np.ix_(rows, rows)] @ error)

    rng = np.random.default_rng(0)
    best = min(minimize(loss, rng.normal(size=19)).fun for _ in range(4))
    fitted = regress(moments, 3, parents, False, tolerance=1e-9, max_iter=500)
    assert fitted.loss == pytest.approx(best, rel=1e-5)


def test_two_causes_replace_the_parent_that_stood_in_for_them():
    data, truth = mf.simulate(n_samples=800, k=2, n_edges=14, seed=3)
    assert f1(mf.fit(data), truth) == 1


def test_point_noise_on_parents_does_not_add_edges():
    cases = [mf.simulate(n_samples=800, noise_variance=0.1, seed=seed) for seed in range(3)]
    assert np.mean([f1(mf.fit(data), truth) for data, truth in cases]) > 0.95


def test_the_weakest_edge_of_a_cycle_goes():
    weights = np.array([[0, 3, 0], [0, 0, 1], [2, 0, 0]], dtype=float)
    assert np.argwhere(break_cycles(weights)).tolist() == [[0, 1], [2, 0]]
    assert np.argwhere(break_cycles(weights, keep=weights == 1)).tolist() == [[0, 1], [1, 2]]


def test_a_large_graph_does_not_stay_stuck_in_a_reversed_patch():
    data, truth = mf.simulate("natural", 800, 50, seed=0)
    assert f1(mf.fit(data), truth) >= 0.99
