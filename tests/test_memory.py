"""What a fit keeps is counted in bytes, and bounded."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.fitting import result as result_module
from mfdag_core.memory import MB, bytes_held, recent


def test_shared_arrays_views_and_tables_count_once():
    values = np.zeros(MB // 8)
    held = {"a": values, "views": [values[:10], values.reshape(2, -1)], "f": lambda: values}
    assert bytes_held(held) == pytest.approx(MB, rel=0.01)
    assert bytes_held(values[:10]) > MB
    assert bytes_held([pd.DataFrame({"x": values})]) == pytest.approx(MB, rel=0.05)


def test_recent_values_share_a_bound_and_go_with_their_owners():
    computed = []

    class Owner:
        @recent(int(3.5 * MB))
        def value(self):
            computed.append(owners.index(self))
            return np.zeros(MB // 8)

    owners = [Owner() for _ in range(4)]
    for position in (0, 1, 2, 0, 3, 0, 2, 1):
        last = weakref.ref(owners[position].value)
    assert computed == [0, 1, 2, 3, 1]
    del owners[1]
    gc.collect()
    assert last() is None


def test_a_sweep_of_lambda_keeps_no_square_matrices_and_a_bounded_number_of_fits(monkeypatch):
    result = mf.fit(mf.simulate("generic", 150, 8, n_functions=6, k=4, n_times=10)[0], k=4)
    square = 8 * result.model.layout.total**2
    results = [result.at(lam) for lam in result.path.lam.unique()[-6:]]
    before, first = bytes_held(results), results[0].model.coefficients
    for other in results:
        assert other.posterior.moments.nbytes == other.model.disturbance.nbytes == square
    assert bytes_held(results) - before < len(results) * square / 4

    monkeypatch.setattr(result_module, "SOLUTION_BYTES", int(3.5 * bytes_held(result.solution())))
    result.problem.solutions.clear()
    for other in results:
        other.solution()
    assert 2 <= len(result.problem.solutions) <= 4
    np.testing.assert_array_equal(results[0].model.coefficients, first)
