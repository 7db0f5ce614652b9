import numpy as np
import pytest
from engine_helpers import arrays_of

import mfdag_core as mf
from mfdag_core.analysis.diagnostics import diagnose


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


def test_serial_dependence_and_skew_name_their_nodes():
    arrays = arrays_of(simulated(n_edges=0))
    arrays["X1"], arrays["X2"] = arrays["X1"].cumsum(axis=0), np.exp(5 * arrays["X2"])
    data = mf.Dataset.from_arrays(arrays)
    found = checks(data)
    assert (found["serial"].nodes, found["skew"].nodes) == (("X1",), ("X2",))
    assert "skew" not in checks(data, log=["X2"])
