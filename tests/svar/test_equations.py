"""One equation a node: straight where the truth is, bent where the data shows it, and robust."""

import numpy as np
import pitfalls
import pytest
from engine_helpers import fitted
from pitfalls import follows, later, log, noise
from statsmodels.tsa.api import VAR

import mfdag_core as mf
from mfdag_core.figures.edge import edge_views
from mfdag_core.methods.multifun.checks import cross_validate
from mfdag_core.methods.svar.memory import Memory, Past

A_TO_B = mf.Constraints(required=[("a", "b")])


def test_a_straight_line_case_equals_the_var_of_statsmodels():
    """One node of two functions, on the same eight lags, is a plain vector autoregression."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4800, 2))
    for t in range(2, len(x)):
        x[t] += x[t - 1] @ [[0.5, 0.3], [-0.2, 0.4]] + x[t - 2] @ [[0.2, 0], [0.1, -0.3]]
    arrays = {"pair": x.reshape(200, 24, 2).swapaxes(1, 2), "c": rng.normal(size=(200, 24))}
    result = mf.fit(mf.Dataset.from_arrays(arrays, consecutive=True), method="lagged")
    centred = x - x.mean(axis=0)
    theirs = VAR(centred[24:]).fit(8)
    own = result.model.equations[0]
    weights = own.terms[0].weights[len(own.ages) - 1]
    np.testing.assert_allclose(-np.linalg.solve(weights[0], weights[1:]), theirs.coefs, atol=1e-5)

    table = mf.forecast(result, steps=12).query("node == 'pair'")
    mean, lower, upper = theirs.forecast_interval(centred[-8:], 12, alpha=0.1)
    ours = table["predicted"].to_numpy().reshape(2, 12).T - x.mean(axis=0)
    np.testing.assert_allclose(ours, mean, atol=2e-3)
    assert (table["upper"] - table["lower"]).mean() == pytest.approx(
        np.mean(upper - lower), rel=0.1
    )


def test_an_edges_response_is_the_impulse_response_of_statsmodels():
    rng = np.random.default_rng(1)
    a = noise(rng, 9600)
    table = log({"a": a, "b": follows(rng, a, lag=2)})
    (ours,) = fitted(table).model.responses([1])
    theirs = VAR(table[["a", "b"]].to_numpy()).fit(8)
    theirs.coefs[:, 0] = 0  # The pulse replaces a's own equation.
    np.testing.assert_allclose(ours.effect[:8], theirs.ma_rep(7)[:, 1, 0], atol=0.015)


@pytest.mark.parametrize("seed", range(10))
def test_an_effect_depends_on_where_its_cause_stands(seed):
    result = fitted(pitfalls.u_shaped(np.random.default_rng(seed)))
    for level in (2.5, -3):
        sample = result.data.samples[np.abs(result.data["a"].values[:, 0, 5] - level).argmin()]
        travel = mf.what_if(result, "a", shift=1, start=5, duration=1, sample=sample).travel
        assert travel.loc[0, ["delay", "peak"]].tolist() == pytest.approx(
            [1, np.sign(level)], abs=0.15
        )
    (response,) = result.model.responses([1])
    turn = response.curve.readings[response.curve.heights.argmin()]
    assert abs(turn) < 0.4
    sentence = edge_views(result, "a", "b")["Response"].sentence()
    assert float(
        sentence.split("changes sign where a is about ")[1].split(". ")[0].replace("−", "-")
    ) == pytest.approx(turn, abs=0.01)


def test_a_curve_is_held_level_past_its_data_and_its_parts_add_up():
    result = fitted(pitfalls.u_shaped(np.random.default_rng(0)))
    far, further = (mf.what_if(result, "a", shift=s).effects["mean_effect"][0] for s in (50, 500))
    assert far == pytest.approx(further)
    found = mf.root_cause(result, result.data.samples[30], "b")
    total = found.parts.groupby("t")["value"].sum()
    np.testing.assert_allclose(total, found.curves["deviation"], atol=1e-8)


def test_a_value_of_the_day_may_have_a_curved_effect():
    rng = np.random.default_rng(0)
    a = rng.normal(size=300).repeat(24)
    result = fitted(
        log({"a": a, "b": 3 * np.abs(a) + noise(rng, 7200), "c": noise(rng, 7200)}),
        constraints=A_TO_B,
    )
    for level in (0.5, -1.5):
        sample = result.data.samples[np.abs(a[::24] - level).argmin()]
        effect = mf.what_if(result, "a", shift=1, sample=sample).effects["mean_effect"][0]
        assert effect == pytest.approx(3 * np.sign(level), abs=0.6)


def test_a_switch_acts_by_the_time_of_day():
    rng = np.random.default_rng(0)
    a, busy = 1.0 * (noise(rng, 4800) > 1), 1 - np.cos(2 * np.pi * np.arange(4800) / 24)
    result = fitted(
        log({"a": a, "b": busy * (5 - 2 * a) + 0.3 * noise(rng, 4800)}), constraints=A_TO_B
    )
    effect = mf.what_if(result, "a", shift=1).curves.query("node == 'b'")["effect"]
    np.testing.assert_allclose(effect, -2 * busy[:24], atol=0.3)


def test_the_calendar_takes_no_part_of_an_effect_whichever_node_shows_the_cycle():
    rng = np.random.default_rng(0)
    a, day = noise(rng, 2400), 3 * np.sin(2 * np.pi * np.arange(2400) / 24)
    for cause in (a, a + day):
        result = fitted(log({"a": a + day, "b": follows(rng, cause)}), constraints=A_TO_B)
        assert result.responses["total"][0] == pytest.approx(1.6, abs=0.2)


def test_heavy_tails_cost_an_effect_little():
    errors = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        a = rng.normal(size=2400)
        table = log({"a": a, "b": 0.8 * later(a, 1) + rng.standard_t(1.5, 2400)})
        (response,) = fitted(table, constraints=A_TO_B, keep_wild=True).model.responses([1])
        plain = np.polyfit(a[:-1], table["b"][1:], 1)[0]
        errors.append(np.array([response.effect[1], plain]) - 0.8)
    ours, least_squares = np.abs(errors).mean(axis=0)
    assert ours < 0.7 * least_squares


def test_the_memory_leaves_no_echo_of_a_change():
    rng = np.random.default_rng(0)
    a, habit = noise(rng, 4800), rng.normal(size=(200, 24)).cumsum(axis=0).ravel()
    result = fitted(log({"a": a, "b": 2 * later(a, 1) + 0.5 * habit}), constraints=A_TO_B)
    assert [24, 1] in result.model.equations[1].memory.spans.tolist()
    course = mf.what_if(result, "a", shift=1, start=5, duration=1).course.query("node == 'b'")
    assert (course.query("t > 20")["effect"].abs() < 0.5).all()
    (scores,) = mf.forecast_scores(result, steps=24, known="a").itertuples()
    assert scores.graph < 0.3 * scores.usual


def test_the_memorys_forecast_is_its_recursion():
    memory = Memory(np.array([[1, 4], [6, 2]]), np.array([[0.3], [0.5]]))
    rng = np.random.default_rng(0)
    u, pushes, ticks = list(rng.normal(size=30)), rng.normal(size=20), np.arange(30, 50)
    recalled = memory.recalled(Past(np.arange(30), np.array([u])), ticks[None], np.array([[29]]))
    for push in pushes:
        u.append(push + 0.3 * np.mean(u[-4:]) + 0.5 * (u[-6] + u[-12]) / 2)
    np.testing.assert_allclose(memory.carried(pushes + recalled, ticks).ravel(), u[30:], atol=1e-10)


def test_a_hidden_parent_of_a_curved_effect_keeps_an_honest_band():
    rng = np.random.default_rng(0)
    a = noise(rng, 4800, 0.9)
    result = fitted(log({"a": a, "b": np.tanh(later(a, 1)) + 0.05 * rng.normal(size=4800)}))
    assert result.model.equations[1].is_curved(0)
    for name, most in ("a", 0.6), ("b", 0.15):
        table = mf.predict(result, name)
        assert (table.predicted - table.observed).std() < most * table.observed.std()
        assert table.observed.between(table.lower, table.upper).mean() > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_node_that_moves_by_rare_jumps_stays_within_its_range(seed, tmp_path):
    """Most of its steps say that it never returns to a level, but each jump is a fresh draw."""
    rng = np.random.default_rng(seed)
    a = rng.normal(size=4800)[np.cumsum(rng.random(4800) < 0.03)] + 0.01 * rng.normal(size=4800)
    result = fitted(log({"a": a, "b": rng.normal(size=4800)}))
    table = mf.predict(result, "a")
    assert (table.upper - table.lower).median() == pytest.approx(2 * 1.645 * a.std(), rel=0.2)
    mf.save_project(tmp_path / "jumps.mfdag", result)
    assert mf.predict(mf.load_project(tmp_path / "jumps.mfdag").result, "a").equals(table)


@pytest.mark.parametrize("seed", range(3))
def test_one_cycle_that_two_nodes_time_a_little_differently_is_one_term(seed):
    rng, steps = np.random.default_rng(seed), np.arange(1200)
    a = noise(rng, 1200) + 6 * np.sin(2 * np.pi * steps / 100)
    b = follows(rng, a - a.mean()) * 0.3 + noise(rng, 1200, 0.9)
    b += 20 * np.sin(2 * np.pi * steps / 100.5)
    data = mf.Dataset.from_arrays(
        {"a": a.reshape(40, 30), "b": b.reshape(40, 30)}, consecutive=True
    )
    result = mf.fit(data, method="lagged", constraints=A_TO_B)
    (period,) = result.model.equations[1].terms[1].calendar.periods
    assert period.length == pytest.approx(100, abs=1)


def test_the_cross_validated_error_is_that_of_the_equations():
    rng = np.random.default_rng(0)
    a = rng.normal(size=4800)
    errors = cross_validate(fitted(log({"a": a, "b": 2 * later(a, 1) + rng.normal(size=4800)})))
    assert (errors[0], errors[-1]) == pytest.approx(((1 + 1 / 5) / 2, 1), abs=0.02)


@pytest.mark.parametrize("seed", range(10))
def test_a_noisy_cause_gets_a_caution_and_a_clean_one_none(seed):
    def cautioned(table):
        notices = mf.what_if(fitted(table), "a", shift=1, duration=1).notices
        return any("understated" in notice for notice in notices)

    assert cautioned(pitfalls.noisy_cause(np.random.default_rng(seed)))
    assert not cautioned(pitfalls.u_shaped(np.random.default_rng(seed)))
