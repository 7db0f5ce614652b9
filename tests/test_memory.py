"""What a fit keeps is counted in bytes, and bounded."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.memory import MB, bytes_held, recent
from mfdag_core.methods.multifun import em
from mfdag_core.methods.multifun.em import known_solutions
from mfdag_core.methods.multifun.solution import parameters_of, posterior_of, solution_of


def test_shared_arrays_views_and_tables_count_once():
    values = np.zeros(MB // 8)
    held = {"a": values, "views": [values[:10], values.reshape(2, -1)], "f": lambda: values}
    assert bytes_held(held) == pytest.approx(MB, rel=0.01)
    assert bytes_held(values[:10]) > MB
    assert bytes_held([pd.DataFrame({"x": values})]) == pytest.approx(MB, rel=0.05)


def test_recent_values_share_a_bound_and_go_with_their_owners():
    computed = []

    class Owner:
        pass

    @recent(int(3.5 * MB))
    def value(owner):
        computed.append(owners.index(owner))
        return np.zeros(MB // 8)

    owners = [Owner() for _ in range(4)]
    for position in (0, 1, 2, 0, 3, 0, 2, 1):
        last = weakref.ref(value(owners[position]))
    assert computed == [0, 1, 2, 3, 1]
    del owners[1]
    gc.collect()
    assert last() is None


def test_a_sweep_of_lambda_keeps_no_square_matrices_and_a_bounded_number_of_fits(monkeypatch):
    result = mf.fit(mf.simulate("generic", 150, 8, n_functions=6, k=4, n_times=10)[0], k=4)
    square = 8 * parameters_of(result).layout.total ** 2
    results = [result.at(lam) for lam in result.path.lam.unique()[-6:]]
    before, first = bytes_held(results), parameters_of(results[0]).coefficients
    for other in results:
        assert (
            posterior_of(other).moments.nbytes == parameters_of(other).disturbance.nbytes == square
        )
    assert bytes_held(results) - before < len(results) * square / 4

    monkeypatch.setattr(em, "SOLUTION_BYTES", int(3.5 * bytes_held(solution_of(result))))
    known_solutions(result.problem).clear()
    for other in results:
        solution_of(other)
    assert 2 <= len(known_solutions(result.problem)) <= 4
    np.testing.assert_array_equal(parameters_of(results[0]).coefficients, first)
