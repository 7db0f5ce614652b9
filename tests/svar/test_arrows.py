"""Which arrows to believe: grades, curved effects, a hidden driver, and the expert's questions."""

from unittest.mock import patch

import numpy as np
import pitfalls
import pytest
from engine_helpers import f1, fitted
from pitfalls import later, log, noise
from scipy.signal import lfilter

import mfdag_core as mf
from benchmarks.grades import after_answers, offered
from benchmarks.measured import Known
from benchmarks.process import process
from mfdag_core.figures.response import response_sentence, responses_of

CURVES = {
    "threshold": lambda x: 1.0 * (x > 0.5),
    "hinge": lambda x: np.maximum(x - 0.5, 0),
    "cube": lambda x: x**3,
    "saturation": lambda x: np.tanh(2 * x),
}


@pytest.mark.parametrize("seed", range(10))
def test_power_that_saturates_does_not_drive_the_wind(seed):
    assert fitted(pitfalls.saturating(np.random.default_rng(seed))).pairs == (("wind", "power"),)


@pytest.mark.parametrize("scatter", [0.02, 0.3])
@pytest.mark.parametrize("curve", CURVES)
def test_a_curved_effect_keeps_its_direction_and_is_marked(curve, scatter):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        x = noise(rng, 3600, 0.9) / 2.3
        y = CURVES[curve](x)
        result = fitted(log({"y": y / y.std() + scatter * rng.normal(size=3600), "x": x}))
        assert result.pairs == (("x", "y"),)
        assert result.links[0].curved


def test_the_shape_of_an_edge_is_the_true_curve_and_a_straight_edge_has_none():
    (one,) = responses_of(fitted(pitfalls.saturating(np.random.default_rng(0))), "wind", "power")
    true = 3000 * np.clip((one.curve.readings - 3) / 9, 0, 1) ** 3
    np.testing.assert_allclose(one.curve.heights, true - true[len(true) // 2], atol=450)
    (one,) = responses_of(fitted(pitfalls.long_delay(np.random.default_rng(0))), "a", "b")
    assert one.curve is None


def test_a_monotone_function_is_named_as_a_copy():
    x = noise(np.random.default_rng(0), 2400)
    table = log({"x": x, "y": np.exp(x / 2).round(3), "z": noise(np.random.default_rng(1), 2400)})
    assert "'y' is a copy of 'x' on another scale" in mf.checks(fitted(table))["finding"][0]


def market(seed, n_nodes=12):
    """One factor moves every node at once, and three nodes each drive one other."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n_nodes, 3000)) + rng.uniform(0.7, 1.5, (n_nodes, 1)) * rng.normal(
        size=3000
    )
    for j in (0, 2, 4):
        values[j + 1] += 0.5 * later(values[j], 1)
    table = log({f"n{j}": row for j, row in enumerate(values)})
    return table, {(f"n{j}", f"n{j + 1}") for j in (0, 2, 4)}


def test_a_hidden_driver_is_named_adjusted_for_and_can_be_switched_off():
    table, true = market(0)
    result, plain = fitted(table), fitted(table, hidden_driver=False)
    assert {*result.pairs} == true
    assert len(plain.pairs) > 8
    for one, words in ((result, "is adjusted"), (plain, "is not adjusted")):
        (check,) = mf.checks(one).query("kind == 'hidden_driver'").itertuples()
        assert words in check.finding
        assert len(check.nodes) == 12
    assert mf.what_if(result, "n0", shift=1).travel["inflated"].all()
    assert "may inflate" in response_sentence(result, result.model.responses([1])[0])


def test_links_within_one_step_are_no_hidden_driver():
    for seed in range(3):
        assert mf.fit(process(seed, instant=True)[0], method="auto").outcome.driver is None


def test_a_driver_that_is_one_of_the_nodes_is_not_hidden():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(20, 150, 24))
    shocks[1:] += shocks[0]
    shocks[0] += 0.15 * rng.normal(size=(150, 24))
    curves = {f"n{j}": lfilter([1], [1, -0.6], one) for j, one in enumerate(shocks)}
    result = mf.fit(mf.Dataset.from_arrays(curves), method="lagged")
    assert result.outcome.driver is None
    assert sum("n0" in pair for pair in result.pairs) == 19


def test_the_rarer_of_two_switches_does_not_pass_for_the_cause():
    rng = np.random.default_rng(0)
    running, trips, stray = rng.random((3, 200, 24)) < np.reshape([0.4, 0.15, 0.01], (3, 1, 1))
    curves = {"running": 1.0 * running, "alarm": 1.0 * (running & trips | stray)}
    edges = mf.fit(mf.Dataset.from_arrays(curves), method="lagged").edges
    assert len(edges) == 1
    assert edges.query("certain and source == 'alarm'").empty


def test_grades_part_true_arrows_from_false_ones():
    right = {"strong": [], "fair": [], "weak": []}
    for seed in range(4):
        data, truth = process(seed, hidden_driver=True)
        result = mf.fit(data, method="auto").at(0)
        for pair, edge in zip(result.pairs, result.links, strict=True):
            right[edge.grade].append(pair in truth.pairs)
            assert edge.direction.certain or edge.grade != "strong"
    assert len(right["strong"]) >= 15
    assert np.mean(right["strong"]) >= 0.9
    assert np.mean(right["weak"]) <= 0.3


def test_a_required_edge_is_marked_so_and_is_not_asked_about():
    data, _ = process(0, instant=True)
    source, target = mf.questions(mf.fit(data, method="auto")).iloc[0, :2]
    result = mf.fit(data, method="auto", constraints=mf.Constraints(required=[(target, source)]))
    assert result.edges.set_index(["source", "target"]).loc[(target, source), "grade"] == "required"
    asked = mf.questions(result, 50)
    assert {source, target} not in [{a, b} for a, b in zip(asked.source, asked.target, strict=True)]


def test_the_doubtful_arrows_are_offered_and_their_answers_mend_the_graph():
    for seed in (0, 3):
        data, truth = process(seed, n_samples=60, n_nodes=8, instant=True)
        result = mf.fit(data, method="auto")
        asked = mf.questions(result).merge(result.edges)
        assert len(asked) == 3
        assert not asked["certain"].any()
        assert after_answers(Known(data, {*truth.pairs}, set()), offered) > f1(result, truth) + 0.2


def switched_off(constant, value, measure):
    with patch(f"mfdag_core.methods.svar.{constant}", value):
        return measure()


def test_a_lead_must_survive_the_other_parents():
    def false_support():
        count = 0
        for seed in range(3, 6):
            data, truth = process(seed, hidden_driver=True)
            sure = mf.fit(data, method="auto").edges.query("certain")
            count += len({*zip(sure.source, sure.target, strict=True)} - {*truth.pairs})
        return count

    assert false_support() < switched_off("search.CONFIRMED", -np.inf, false_support)


def test_an_edges_gain_alone_counts_towards_keeping_it():
    def score():
        sets = [process(seed, noise=0.3) for seed in range(4)]
        return np.mean([f1(mf.fit(data, method="auto"), truth) for data, truth in sets])

    assert score() > switched_off("search._ALONE", 0.0, score) + 0.01


def test_bic_does_not_turn_a_pair_with_heavy_tails():
    def right():
        count = 0
        for seed in range(12):
            rng = np.random.default_rng(seed)
            x = rng.standard_t(2.5, size=(12, 12))
            data = mf.Dataset.from_arrays({"x": x, "y": x + rng.standard_t(2.5, size=x.shape)})
            count += mf.fit(data, method="lagged").pairs == (("x", "y"),)
        return count

    assert right() > switched_off("search._HEAVY", np.inf, right)


def test_one_stepwise_pair_among_many_shapes_leaves_the_search():
    data, _ = mf.simulate("generic", 200, 14, n_edges=20, n_functions=1, n_times=24)
    a, b = np.random.default_rng(0).normal(size=(2, 200, 25))
    curves = {node.name: node.values for node in data.nodes} | {"a": a[:, 1:], "b": (a + b)[:, :-1]}
    mixed = mf.Dataset.from_arrays(curves)

    def method():
        return mf.fit(mixed, method="auto", max_iter=1).method

    assert method() == "search"
    assert switched_off("timing._LEAST_NODES", 0.0, method) == "lagged"


def test_a_noisy_cap_gives_no_support_to_the_wrong_direction():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = lfilter([1], [1, -0.95], rng.standard_t(30, 3600))
        y = np.minimum(0, 0.8 - x / x.std() + 0.2 * noise(rng, 3600, 0.8))
        (edge,) = fitted(log({"y": y, "x": x})).edges.itertuples()
        assert edge.source == "x" or not edge.certain
