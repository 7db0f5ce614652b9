"""Feedback, longer loops, and effects that change over time."""

import numpy as np
import pitfalls
import pytest
from engine_helpers import river
from pitfalls import later, log, noise

import mfdag_core as mf
from mfdag_core.methods.svar.breaks import effect_over_time


def fitted(name, seed, **options):
    table = getattr(pitfalls, name)(np.random.default_rng(seed))
    return mf.fit(mf.read_data(table), method="auto", **options)


@pytest.mark.parametrize("seed", range(10))
def test_two_nodes_that_drive_each_other_have_one_edge_with_feedback(seed):
    assert fitted("two_way", seed).edges["feedback"].tolist() == [True]


def test_what_if_says_that_it_leaves_the_loop_out():
    result = fitted("two_way", 0)
    assert any("feedback loop" in n for n in mf.what_if(result, "a", shift=1).notices)


def test_a_forbidden_link_is_no_feedback():
    result = fitted("two_way", 0, constraints=mf.Constraints(forbidden=[("b", "a")]))
    assert result.edges["feedback"].tolist() == [False]


@pytest.mark.parametrize("seed", range(10))
def test_the_link_that_closes_a_loop_is_named(seed):
    result = fitted("loop", seed)
    (check,) = mf.checks(result).itertuples()
    assert check.kind == "feedback"
    assert {*result.pairs, (check.nodes[-1], check.nodes[0])} == {*zip("abc", "bca", strict=True)}
    assert not result.edges["feedback"].any()


def test_a_river_does_not_act_upstream():
    for seed in range(3):
        assert not mf.fit(river(seed)[0], method="auto").edges["feedback"].any()


def test_one_burst_is_no_feedback():
    rng = np.random.default_rng(0)
    a = noise(rng, 1500)
    b = 0.35 * later(a, 1) + noise(rng, 1500)
    flood = 6 * rng.normal(size=40)
    b[700:740] += flood
    a[702:742] += flood
    edges = mf.fit(mf.read_data(log({"a": a, "b": b})), method="auto").edges
    assert edges[["source", "feedback"]].to_numpy().tolist() == [["a", False]]


@pytest.mark.parametrize("seed", range(10))
def test_halves_that_cancel_are_named(seed):
    checks = mf.checks(fitted("changes_sign", seed))
    assert checks[["kind", "nodes"]].to_numpy().tolist() == [["change", ("a", "b")]]


def test_each_stretch_shows_its_own_effect_and_can_be_fitted():
    result = fitted("changes_sign", 0)
    table = effect_over_time(result, "a", "b")
    np.testing.assert_allclose(table["effect"], [0.8] * 3 + [-0.8] * 3, atol=0.12)
    assert table["delay"][0] == 1
    half = result.data.between(table["first"][3], table["last"][5])
    assert mf.fit(half, method="auto").responses["size"][0] == pytest.approx(-0.8, abs=0.08)


@pytest.mark.parametrize(("late", "named"), [(0.0, True), (0.65, False), (0.8, False)])
def test_an_edge_is_named_only_if_it_changes_by_much(late, named):
    rng = np.random.default_rng(0)
    a, gain = noise(rng, 48_000), np.repeat([0.8, late], 24_000)
    result = mf.fit(
        mf.read_data(log({"a": a, "b": gain * later(a, 1) + noise(rng, 48_000)})), method="auto"
    )
    assert ("change" in {*mf.checks(result)["kind"]}) == named
