import numpy as np
import pytest
from engine_helpers import arrays_of

import mfdag_core as mf
from mfdag_core.analysis.checks import diagnose


def checks(data, **options):
    return {check.kind: check for check in diagnose(mf.fit(data, **options))}


def simulated(kind="generic", n_samples=200, **options):
    return mf.simulate(kind, n_samples, 4, **({"n_edges": 3} | options))[0]


@pytest.mark.parametrize("kind", ["paper", "generic", "natural"])
def test_data_that_follows_the_model_raises_nothing(kind):
    assert checks(simulated(kind)) == {}
    assert checks(simulated(kind, noise_variance=0.1, missing=0.2)) == {}


@pytest.mark.parametrize(
    ("kind", "data", "options"),
    [
        ("equal_noise", simulated("natural"), {"noise": "equal"}),
        ("basis", simulated(), {"k": 1}),
        ("samples", simulated(n_samples=20), {}),
        ("convergence", simulated(), {"max_iter": 1}),
    ],
)
def test_each_fault_is_named(kind, data, options):
    assert kind in checks(data, **options)


def test_a_hidden_cause_is_traced_to_its_pair():
    hidden, a, b, c = np.random.default_rng(0).normal(size=(4, 300))
    data = mf.Dataset.from_arrays({"a": a + hidden, "c": c, "b": b + hidden})
    apart = mf.Constraints(tiers=[["a", "b"]], no_edges_within=True)
    assert checks(data, constraints=apart)["hidden_cause"].nodes == ("a", "b")


def test_two_roots_may_move_together():
    hidden, a, b, c = np.random.default_rng(0).normal(size=(4, 300))
    data = mf.Dataset.from_arrays({"a": a + hidden, "c": c, "b": b + hidden})
    first = mf.Constraints(tiers=[["a", "b"], ["c"]], no_edges_within=[0])
    assert "hidden_cause" not in checks(data, constraints=first)


def test_serial_dependence_names_its_nodes():
    arrays = arrays_of(simulated(n_edges=0))
    arrays["X1"] = arrays["X1"].cumsum(axis=0)
    assert checks(mf.Dataset.from_arrays(arrays))["serial"].nodes == ("X1",)


def test_logs_are_offered_where_effects_multiply_and_not_where_skewed_flows_add():
    a, b, c = np.random.default_rng(0).normal(size=(3, 400))
    multiplied = mf.Dataset.from_arrays({"a": a, "b": np.exp(1.5 * a + 0.5 * b), "c": c})
    assert checks(multiplied)["skew"].nodes == ("b",)
    assert "skew" not in checks(multiplied, log=["b"])
    added = mf.Dataset.from_arrays({"a": np.exp(a), "b": np.exp(a) + 0.3 * np.exp(b), "c": c})
    assert "skew" not in checks(added)


def test_only_a_k_that_was_set_too_low_is_said_to_harm_the_graph():
    assert checks(simulated(), k=1)["basis"].mends_graph
    rough = np.random.default_rng(0).normal(size=(200, 64))
    rough = mf.Dataset.from_arrays({"a": rough[:, 2:] + rough[:, 1:-1] + rough[:, :-2]})
    assert not checks(rough)["basis"].mends_graph
