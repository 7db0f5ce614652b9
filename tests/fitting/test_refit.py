"""A fit that goes on from an earlier one's work gives what a fresh fit gives."""

from dataclasses import replace

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.fitting import find_graph
from mfdag_core.memory import bytes_held
from mfdag_core.methods.multifun.solution import drop_recomputable
from mfdag_core.methods.svar import design, pair_test, search
from mfdag_core.progress import Monitor
from mfdag_core.settings import Settings

PROCESS = mf.simulate("process", 80, 6, n_functions=1, n_times=24)[0]


def with_a_copy_and_a_single_value():
    arrays = {node.name: node.values for node in PROCESS.nodes}
    single = arrays["X2"].mean(axis=2)[:, 0] + np.random.default_rng(0).normal(0, 0.2, 80)
    return mf.Dataset.from_arrays(arrays | {"copy": 2 * arrays["X1"], "single": single})


@pytest.mark.parametrize(
    ("data", "method"),
    [
        (PROCESS, "auto"),
        (with_a_copy_and_a_single_value(), "lagged"),
        (mf.simulate("study", 96, 4, n_subjects=8)[0], "auto"),
        (mf.simulate("generic", 60, 3, k=2, n_times=10)[0], "paper"),
    ],
)
def test_edits_give_the_fresh_fit(data, method):
    settings = Settings(method=method, lam=0.1, max_iter=5)
    result = find_graph(data, settings, Monitor())
    pair = result.pairs[0]
    for known in ({"forbidden": [pair]}, {"required": [pair[::-1]]}, {}):
        mf.checks(result)
        settings = replace(settings, constraints=mf.Constraints(**known))
        earlier, result = result, find_graph(data, settings, Monitor(), result)
        fresh = find_graph(data, settings, Monitor())
        assert result.problem.cache is earlier.problem.cache
        for table in (lambda r: r.path, lambda r: r.responses, lambda r: r.history, mf.checks):
            assert table(result).equals(table(fresh))


def test_backgrounds_moments_and_pair_tests_are_not_worked_out_again(monkeypatch):
    first = find_graph(PROCESS, Settings(method="auto"), Monitor())
    for module, name in ((design, "lagged_design"), (search, "gram_of"), (pair_test, "z_score")):
        monkeypatch.setattr(module, name, None)
    assert find_graph(PROCESS, first.settings, Monitor(), first).pairs == first.pairs


@pytest.mark.parametrize("change", [{"max_lag": 2}, {"background": False}, {"k": 2}])
def test_other_settings_start_afresh(change):
    first = find_graph(PROCESS, Settings(method="auto"), Monitor())
    second = find_graph(PROCESS, replace(first.settings, **change), Monitor(), first)
    assert second.problem.cache is not first.problem.cache


def test_the_kept_work_goes_when_memory_is_short():
    first = find_graph(PROCESS, Settings(method="auto"), Monitor())
    second = find_graph(PROCESS, first.settings, Monitor(), first)
    before = bytes_held(first.problem.cache)
    drop_recomputable([first, second], spared=second)
    assert bytes_held(first.problem.cache) == before
    drop_recomputable([first, second], spared=None)
    assert bytes_held(first.problem.cache) < before / 10
    assert find_graph(PROCESS, first.settings, Monitor(), second).path.equals(first.path)
