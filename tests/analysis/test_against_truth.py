from dataclasses import replace

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.data.truth import compare
from mfdag_core.methods.multifun.coefficients import align
from mfdag_core.methods.multifun.solution import parameters_of


def test_edge_metrics():
    outcome = compare(map(tuple, ["ab", "cb", "ad"]), map(tuple, ["ab", "bc", "cd", "de"]))
    assert (outcome.precision, outcome.recall, outcome.shd) == (1 / 3, 1 / 4, 4)
    assert outcome.f1 == pytest.approx(2 / 7)
    assert outcome.reversed == {("c", "b")}
    assert compare([], []).f1 == 1
    assert compare([], [("a", "b")]).f1 == 0


def test_rotation_recovers_c_and_both_errors_are_the_point_noise():
    data, truth = mf.simulate("generic", 2000, 4, missing=0.1)
    result = mf.fit(data)
    alignment = align(result, truth)
    assert (
        alignment.error < 0.1 < np.square(parameters_of(result).coefficients - alignment.true).sum()
    )
    assert alignment.mse_true == pytest.approx(0.01, rel=0.02)
    assert alignment.mse_estimated == pytest.approx(0.01, rel=0.02)


def test_another_k_still_aligns_and_a_bare_graph_does_not():
    data, truth = mf.simulate("generic", 500, 4)
    result = mf.fit(data, k=4)
    assert align(result, truth).error < 0.5
    assert align(result, replace(truth, mechanism=None)) is None
    assert align(result, mf.simulate("generic", 500, 5)[1]) is None
