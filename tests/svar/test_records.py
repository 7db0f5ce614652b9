"""A long log is one record: no edge from a shared calendar, and the same graph for any cut."""

import numpy as np
import pandas as pd
import pitfalls
import pytest
from engine_helpers import fitted
from pitfalls import later, log, noise

import mfdag_core as mf
from mfdag_core.data.records import is_record
from mfdag_core.methods.multifun.em import known_solutions
from mfdag_core.methods.svar.design import design_of

BACKGROUNDS = ["running_totals", "shared_trend", "shared_season", "quiet_weekends"]


def drawn(name, seed=0):
    return getattr(pitfalls, name)(np.random.default_rng(seed))


@pytest.mark.parametrize("name", BACKGROUNDS)
def test_a_shared_background_gives_at_most_one_edge_in_ten_runs(name):
    assert sum(len(fitted(drawn(name, seed)).edges) for seed in range(10)) <= 1


@pytest.mark.parametrize("name", BACKGROUNDS)
def test_a_true_edge_is_found_beneath_the_background(name):
    for seed in range(10):
        table = drawn(name, seed)
        cause = noise(np.random.default_rng(100 + seed), len(table))
        table["a"] += cause
        table["b"] += 0.8 * later(cause, 2)
        assert fitted(table).pairs == (("a", "b"),)


def test_with_the_background_left_in_the_weekends_are_edges():
    assert len(fitted(drawn("quiet_weekends"), background=False).edges) >= 3


@pytest.mark.parametrize("seed", range(10))
def test_a_delay_of_more_than_a_window_is_found(seed):
    response = fitted(drawn("long_delay", seed)).responses
    assert response[["source", "target", "delay"]].to_numpy().tolist() == [["a", "b", 30]]
    assert response["size"][0] == pytest.approx(0.8, abs=0.08)


def test_max_lag_bounds_the_search_and_is_checked():
    table = drawn("long_delay")
    assert not fitted(table, max_lag=12).pairs
    assert fitted(table, max_lag=36).pairs == (("a", "b"),)
    with pytest.raises(mf.InputError, match="less than the 1 hour"):
        fitted(table, max_lag=0.2)


def chain(seed, n=24 * 7 * 12):
    rng = np.random.default_rng(seed)
    a = noise(rng, n)
    b = 0.5 * later(a, int(rng.integers(1, 12))) + noise(rng, n)
    c = -0.4 * later(b, 2) + noise(rng, n) + np.linspace(0, 6, n)
    return {"a": a + 3 * np.sin(np.arange(n) * np.pi / 12), "b": b, "c": c, "d": noise(rng, n)}


@pytest.mark.parametrize("seed", range(4))
def test_the_graph_is_the_same_for_any_window(seed):
    table = log(chain(seed))
    first, *others = (
        mf.fit(mf.read_data(table, mapping={"window": window}), method="auto").at(0).edges
        for window in ("day", "6h", "week", "17h")
    )
    assert {*zip(first.source, first.target, strict=True)} >= {("a", "b"), ("b", "c")}
    for edges in others:
        pd.testing.assert_frame_equal(edges, first, atol=1e-3)


def test_an_undated_record_has_the_same_background_for_any_window():
    rng = np.random.default_rng(0)
    faint = 0.25 * np.tile(rng.normal(size=12), 200)
    record = {name: noise(rng, 2400, 0.3) + faint for name in "ab"}
    first, *others = (
        design_of(mf.fit(mf.Dataset.from_arrays(cut, consecutive=True), method="auto").problem)
        for window in (12, 25, 48)
        for cut in [{name: values.reshape(-1, window) for name, values in record.items()}]
    )
    for steps in others:
        np.testing.assert_allclose(steps.series[0].values, first.series[0].values, atol=1e-6)


def test_one_record_fits_from_arrays_without_a_window():
    data = mf.Dataset.from_arrays({name: values[None] for name, values in chain(0).items()})
    assert {*mf.fit(data, method="auto").pairs} == {("a", "b"), ("b", "c")}


def test_the_values_tell_windows_from_separate_samples():
    days = {name: values.reshape(-1, 24) for name, values in chain(0).items()}
    order = np.random.default_rng(0).permutation(len(days["a"]))
    assert is_record(mf.Dataset.from_arrays(days))
    assert not is_record(mf.Dataset.from_arrays({k: v[order] for k, v in days.items()}))
    assert not is_record(mf.Dataset.from_arrays(days, consecutive=False))


def test_a_break_and_a_clock_change_leave_the_delay_as_it_is():
    table = drawn("long_delay")
    table["time"] = table["time"].dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin")
    response = fitted(table.drop(range(1000, 1500))).responses
    assert response[["source", "target", "delay"]].to_numpy().tolist() == [["a", "b", 30]]


def test_a_forecast_knows_about_the_weekend():
    table = drawn("quiet_weekends")[: -2 * 24]  # It ends on a Friday.
    ahead = mf.forecast(fitted(table), steps=72).query("node == 'a'")["predicted"].to_numpy()
    np.testing.assert_allclose(ahead[[12, 36, 60]], [3, 3, 10], atol=1)


def test_a_lagged_fit_runs_no_em_until_it_is_asked_for():
    result = fitted(drawn("two_way"))
    mf.checks(result), mf.what_if(result, "a", shift=1), mf.unusual_samples(result)
    assert not known_solutions(result.problem)
    assert len(result.history) > 0


def growing(hour):
    day = 1 + 10 * np.sin(np.pi * hour / 24) ** 2 * np.where(hour // 24 % 7 < 5, 1, 0.3)
    return 2 * day * (1 + hour / 3000)


def summer_peaks(hour):
    season = np.sin(hour / 1394)
    return 8 * season + 4 * np.sin(hour * np.pi / 12) * (1 + 0.6 * season)


def tide(hour):
    return 6 * np.sin(2 * np.pi * hour / 12.42)


@pytest.mark.parametrize(("usual", "n"), [(growing, 3360), (summer_peaks, 8760), (tide, 4000)])
def test_cycles_that_swell_or_keep_no_calendar_give_no_edge(usual, n):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        assert not fitted(log({name: noise(rng, n) + usual(np.arange(n)) for name in "abcd"})).pairs
