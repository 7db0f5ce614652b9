import networkx as nx
import numpy as np
import pytest
from engine_helpers import uneven

import mfdag_core as mf


@pytest.mark.parametrize("kind", ["paper", "generic", "natural"])
def test_the_data_follows_the_returned_truth(kind):
    data, truth = uneven(kind, 20_000, missing=0.1)
    mechanism = truth.mechanism
    assert len(truth.edges) == 4
    assert nx.is_directed_acyclic_graph(nx.DiGraph(truth.pairs))
    unit = np.sqrt(mechanism.disturbance.diagonal())
    left = (mechanism.scores - mechanism.scores @ mechanism.coefficients) / unit
    expected = mechanism.disturbance / unit / unit[:, None]
    np.testing.assert_allclose(np.cov(left.T), expected, atol=0.05)
    basis = mechanism.bases[0]
    np.testing.assert_allclose(basis.T @ basis, np.eye(2), atol=1e-12)
    error = data["X1"].values[:, 0] - mechanism.scores[:, :2] @ basis.T
    assert np.nanvar(error) == pytest.approx(mechanism.point_noise[0][0], rel=0.03)
    assert np.isnan(error).mean() == pytest.approx(0.1, abs=0.01)


def test_the_papers_weights_have_both_signs():
    weights = mf.simulate(n_edges=40)[1].mechanism.coefficients
    weights = weights[weights != 0]
    assert len(weights) == 40 * 2 * 2 * 3
    assert 0.5 <= np.abs(weights).min() <= np.abs(weights).max() <= 2
    assert weights.min() < 0 < weights.max()


@pytest.mark.parametrize(
    "options",
    [{"kind": "x"}, {"n_edges": 46}, {"k": 50}, {"k": [1, 2]}, {"missing": 1}, {"n_nodes": 10**9}],
)
def test_impossible_requests_are_refused(options):
    with pytest.raises(mf.InputError):
        mf.simulate(**options)


def test_a_process_runs_on_from_one_sample_into_the_next():
    data, truth = mf.simulate("process", 400, 4, n_functions=1, n_times=12, noise_variance=0)
    assert truth.mechanism is None
    assert nx.is_directed_acyclic_graph(nx.DiGraph(truth.pairs))
    for node in data.nodes:
        curves = node.values[:, 0] - node.values[:, 0].mean(axis=0)
        within = np.corrcoef(curves[:, 5], curves[:, 6])[0, 1]
        across = np.corrcoef(curves[:-1, -1], curves[1:, 0])[0, 1]
        assert within > 0.6
        assert across == pytest.approx(within, abs=0.1)
