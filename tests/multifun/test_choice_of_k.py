import numpy as np
import pytest
from engine_helpers import river

import mfdag_core as mf
from mfdag_core.data.simulate import fourier_basis
from mfdag_core.methods.multifun.start import start_from
from mfdag_core.progress import Monitor


def chosen(data):
    return [k for _, k in start_from(data, None, Monitor()).moments.layout.shapes]


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize(
    ("kind", "sizes"), [("paper", [1, 8, 2, 6, 3]), ("natural", [1, 2, 3, 2, 3])]
)
def test_the_true_k_is_found(kind, sizes, missing):
    for seed in range(3):
        data, _ = mf.simulate(kind, n_nodes=5, k=sizes, missing=missing, seed=seed)
        assert chosen(data) == sizes


@pytest.mark.parametrize("n_times", [30, 400])
def test_a_faint_component_is_found_beside_a_huge_one(n_times):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(200, 3)) * [1e4, 30, 1]
    curves = scores @ fourier_basis(n_times, 3).T + 0.1 * rng.normal(size=(200, n_times))
    assert chosen(mf.Dataset.from_arrays({"a": curves})) == [3]


def test_k_stays_modest_without_a_noise_floor():
    assert max(chosen(river()[0])) <= 5
    flags = np.random.default_rng(0).normal(size=(300, 12)).cumsum(axis=1) > 1
    flags[:, 0] = False
    assert chosen(mf.Dataset.from_arrays({"flags": flags})) == [5]


def test_rounding_is_not_taken_for_a_shape():
    curves = np.outer(np.random.default_rng(0).integers(1, 12, 200), np.sin(np.arange(1, 13)))
    assert chosen(mf.Dataset.from_arrays({"a": curves.round(4)})) == [1]
