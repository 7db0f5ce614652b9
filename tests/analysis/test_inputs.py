"""Inputs, required edges, and what a controller does to What if."""

import numpy as np
import pytest
from scipy.signal import lfilter

import mfdag_core as mf
from mfdag_core.analysis.masking import controlling_nodes
from mfdag_core.data.inputs import proposed_inputs
from mfdag_core.demos import DEMOS, load_demo
from mfdag_core.figures.network import describe
from tests import pitfalls
from tests.pitfalls import follows, log, noise

SEEDS = [range(1), pytest.param(range(1, 10), marks=pytest.mark.slow)]


def read(make, seed=0):
    return mf.read_data(make(np.random.default_rng(seed)))


def named(*names, days=40):
    rng = np.random.default_rng(0)
    return mf.read_data(log({name: noise(rng, 24 * days) for name in names}))


def test_the_weather_is_proposed_and_what_it_powers_is_not():
    weather = ["Wind speed (m/s)", "rain_mm", "outdoorTemp", "humidity"]
    assert proposed_inputs(named(*weather, "wind power", "oil temp", days=7)) == weather
    assert proposed_inputs(named("Temperature", "load")) == ["Temperature"]
    assert proposed_inputs(named("Temperature", "load", days=7)) == []


def test_a_setting_is_proposed_for_its_rare_steps():
    assert {(*proposed_inputs(read(pitfalls.setpoint_steps, s)),) for s in range(10)} == {
        ("target",)
    }
    rng = np.random.default_rng(0)
    others = {"relay": np.arange(4800) // 70 % 2, "rounded": (noise(rng, 4800, 0.999) / 30).round()}
    assert proposed_inputs(mf.read_data(log(others | {"a": noise(rng, 4800)}, "min"))) == []


def test_an_arrow_into_an_input_raises_a_check_whose_remedy_removes_it():
    rng = np.random.default_rng(0)
    load = noise(rng, 960)
    data = mf.read_data(log({"load": load, "rain": follows(rng, load)}))
    remedy = mf.checks(mf.fit(data, method="auto")).set_index("kind").loc["inputs", "remedy"]
    known = mf.Constraints(tiers=[["rain"], ["load"]], no_edges_within=[0])
    assert remedy.endswith("mf.Constraints(tiers=[['rain'], ['load']], no_edges_within=[0]).")
    result = mf.fit(data, method="auto", constraints=known)
    assert ("load", "rain") not in result.pairs
    assert "inputs" not in {*mf.checks(result)["kind"]}


@pytest.mark.parametrize("method", ["lagged", "search"])
def test_once_inputs_are_known_a_node_keeps_its_faint_best_parent(method):
    rng = np.random.default_rng(0)
    a = noise(rng, 9600)
    c = follows(rng, a, 0.2)
    table = log(
        {"a": a, "b": follows(rng, a, 3), "c": c, "d": follows(rng, c, 3), "e": noise(rng, 9600)}
    )

    def suggested(**known):
        result = mf.fit(mf.read_data(table), method=method, constraints=mf.Constraints(**known))
        return {*result.at(result.suggestions["sparser"]).pairs}

    order = [(late, early) for n, early in enumerate("abcd") for late in "abcd"[n + 1 :]]
    order += [(name, "e") for name in "abc"] + [("e", "c")]
    assert suggested(forbidden=order) == {("a", "b"), ("c", "d")}
    (faint,) = suggested(forbidden=order, tiers=[["a"], [*"bcde"]]) - {("a", "b"), ("c", "d")}
    assert faint[1] == "c"


def test_in_new_york_the_weather_delays_flights():
    data = load_demo("nyc")[0]
    result = mf.fit(data, method="auto", constraints=DEMOS["nyc"].constraints)
    assert ("precipitation", "departure_delay") in result.pairs


@pytest.mark.parametrize("method", ["lagged", "search", "paper"])
def test_a_required_edge_is_shown_as_required_everywhere(method, tmp_path):
    known = mf.Constraints(required=[("a", "b")])
    result = mf.fit(named("a", "b"), k=2, method=method, constraints=known, max_iter=3)
    assert result.edges["grade"].tolist() == ["required"]
    assert "required by you" in [stroke.meaning for stroke in describe(result).legend]
    for name in ("e.csv", "g.graphml", "g.dot", "r.html"):
        mf.export(result, tmp_path / name)
        assert "required" in (tmp_path / name).read_text(encoding="utf-8")
    assert "1 edge: 1 required." in (tmp_path / "r.html").read_text(encoding="utf-8")


def loop(rng, gain=0.3, integral=0.2, jitter=0.05, delay=0):
    outside, (level, valve), total = noise(rng, 2880, 0.95), np.zeros((2, 2880)), 0
    for t in range(2, 2880):
        level[t] = 0.8 * level[t - 1] + gain * valve[t - 1] + 0.1 * (outside[t - 1] + rng.normal())
        total += level[t - delay]
        valve[t] = -np.sign(gain) * 0.7 * (level[t - delay] + integral * total)
        valve[t] += jitter * rng.normal()
    return log({"outside": outside, "level": level, "valve": valve}, "10min")


@pytest.mark.parametrize("seeds", SEEDS)
def test_what_if_says_that_a_controller_may_hide_the_effect(seeds):
    for seed in seeds:
        result = mf.fit(read(pitfalls.controlled_room, seed), method="auto")
        said = {
            name: " ".join(mf.what_if(result, name, shift=1).notices) for name in result.data.names
        }
        assert [name for name, text in said.items() if "controller" in text] == ["heater"]
        assert "seems to set 'heater' from 'room'" in said["heater"]
        assert "hidden, understated or reversed" in said["heater"]


@pytest.mark.parametrize(
    "how", [{"gain": -0.3}, {"integral": 0, "jitter": 0.1}, {"delay": 1}, {"jitter": 0}]
)
def test_other_controllers_are_seen_too(how):
    result = mf.fit(mf.read_data(loop(np.random.default_rng(0), **how)), method="auto")
    assert controlling_nodes(result, 2) == [1]


def test_a_valve_that_is_declared_a_cause_keeps_the_caution():
    known = mf.Constraints(tiers=[["outside", "valve"], ["level"]])
    result = mf.fit(mf.read_data(loop(np.random.default_rng(0))), method="auto", constraints=known)
    assert controlling_nodes(result, 2) == [1]


def instant_effect(rng):
    a = noise(rng, 2400)
    return log({"a": a, "b": follows(rng, np.roll(a, -1), own=0.3)})


@pytest.mark.parametrize("make", [instant_effect, pitfalls.noisy_cause, pitfalls.slow_room])
def test_a_plain_effect_has_no_controller(make):
    result = mf.fit(read(make), method="auto")
    assert result.pairs
    assert [controlling_nodes(result, j) for j in range(2)] == [[], []]


def test_a_setting_is_not_set_by_what_follows_it():
    result = mf.fit(read(pitfalls.setpoint_steps, 2), method="auto")
    assert (controlling_nodes(result, 0), controlling_nodes(result, 1)) == ([], [0])


def test_a_river_s_floods_do_not_pass_for_a_controller():
    rng = np.random.default_rng(0)
    rain = rng.exponential(size=4800) ** 3
    upper = lfilter([1, 0.9], [1, -0.7], rain) + rng.normal(size=4800)
    lower = lfilter([1, 1], [1, -0.5], upper) + lfilter([1], [1, -0.9], rng.normal(size=4800))
    result = mf.fit(mf.read_data(log({"upper": upper, "lower": lower})), method="auto")
    assert (result.pairs, controlling_nodes(result, 1)) == ((("upper", "lower"),), [])
