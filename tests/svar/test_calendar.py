"""What people's calendar and rare events do to every series is no edge, and no fault is lost."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pitfalls import later, noise
from scipy.signal import lfilter

import mfdag_core as mf
from benchmarks.calendars import KINDS, Kind, days, fitted, hump, log
from mfdag_core.methods.svar.design import design_of
from mfdag_core.methods.svar.periods import SummerTime, days_off, summer_time
from mfdag_core.methods.svar.timeline import step_grid
from mfdag_core.methods.svar.trend import jumps_of

WORDS = {
    "one weekend": "for weekends",
    "work shifts": "for weekends",
    "holidays": "days off",
    "summer time": "summer time",
    "pay days": "the day of the month",
    "length of the day": "through the year",
    "commuters": "through the year",
    "level shift": "shifts in level",
    "shutdown": "shifts in level",
    "meters, growing use": "a trend",
    "meters, reset monthly": "shifts in level",
}


def background_words(result, name):
    return result.fitted_by.node_columns(result)["Background"][result.data.names.index(name)]


def ahead(result, steps):
    return mf.forecast(result, steps=steps).query("node == 'a'")["predicted"].to_numpy()


def beneath(table):
    """Four independent series at the times of a log."""
    rng = np.random.default_rng(1)
    return table.assign(**{name: noise(rng, len(table), 0.6) for name in "abcd"})


@pytest.mark.parametrize("name", WORDS)
def test_only_the_true_edge_is_found_and_the_background_is_named(name):
    for seed in range(3):
        result = fitted(log(KINDS[name], seed, effect=0.7))
        assert result.pairs == (("a", "b"),)
        assert WORDS[name] in background_words(result, "c")


def test_plain_weekends_have_no_departures_and_no_shifts():
    for seed in range(3):
        result = fitted(log(KINDS["weekends"], seed))
        assert background_words(result, "a") == "the time of day, for weekdays and for weekends"


@pytest.mark.parametrize(
    ("rule", "zone"), [(0, "Europe/Berlin"), (1, "America/Chicago"), (2, "Australia/Sydney")]
)
def test_summer_time_follows_the_time_zones(rule, zone):
    noons = pd.date_range("2009-01-01 12:00", "2024-12-31", freq="D")
    hours = np.array([noon.dst() / pd.Timedelta(hours=1) for noon in noons.tz_localize(zone)])
    time = np.asarray((noons - pd.Timestamp(0)) / pd.Timedelta(hours=1))
    np.testing.assert_array_equal(SummerTime(24.0, rule, 1)(time) - time, hours)


def test_a_forecast_knows_pay_day_and_the_new_level():
    paid = ahead(fitted(log(KINDS["pay days"], 0)[:-10]), 12)  # It ends on 23 December.
    assert np.flatnonzero(paid > 3).tolist() == [8, 9]
    table = log(Kind(lambda when: 20 * (days(when) > 97), 100), 0)
    np.testing.assert_allclose(ahead(fitted(table), 48), table["a"][-48:].mean(), atol=2)


def test_a_shared_shift_is_told_and_is_the_same_for_any_window():
    table = log(KINDS["level shift"], 0)
    for window in ("6h", "week"):
        result = mf.fit(mf.read_data(table, mapping={"window": window}), method="auto")
        assert not result.pairs
        assert sum("2021-03-22 10:00" in notice for notice in result.notices) == 1


def test_a_lasting_fault_is_traced_although_three_nodes_jump_at_once():
    table = beneath(log(KINDS["weekends"], 0))
    table.loc[2000:, "a"] += 12
    table[["b", "c"]] += table[["a", "a"]].to_numpy()
    result = fitted(table)
    assert "shifts in level" in background_words(result, "a")
    worst = mf.unusual_samples(result).iloc[0]
    assert (worst["sample"], worst["suspect"]) == (result.data.samples[2000 // 24], "a")
    assert worst["onset"] == pytest.approx(2000 % 24, abs=2)


def test_a_day_off_is_still_an_unusual_day():
    result = fitted(log(replace(KINDS["holidays"], days=42), 0))  # With one: 9 February.
    assert "days off" in background_words(result, "a")
    assert "2021-02-09" in mf.unusual_samples(result).iloc[0]["sample"]


def test_a_switch_that_moves_three_nodes_is_their_cause():
    table = beneath(log(KINDS["weekends"], 0))
    table["a"] = 1.0 * (np.arange(len(table)) // 700 % 2)
    table[["b", "c", "d"]] += 8 * table[["a"] * 3].to_numpy()
    links = set(map(frozenset, fitted(table).pairs))
    assert links == {frozenset(pair) for pair in ("ab", "ac", "ad")}


def test_a_jump_in_one_node_is_left_to_show_its_effect():
    table = beneath(log(KINDS["weekends"], 0))
    setting = 10.0 * (np.arange(len(table)) // 700 % 2)
    table["a"] = setting + 0.05 * table["a"]
    table["b"] += lfilter([0.5], [1, -0.5], later(setting, 2))
    assert fitted(table).pairs == (("a", "b"),)


def test_a_wild_step_that_does_not_recur_makes_no_cycle():
    table = log(KINDS["meters, reset monthly"], 1)[["time", "a", "b"]]
    assert "week" not in background_words(fitted(table), "a")


def shifts(table):
    return len(design_of(fitted(table).problem).backgrounds.shifts)


def shared(values, names="abc"):
    table = beneath(log(KINDS["weekends"], 0))
    table[list(names)] += values(np.arange(len(table)))[:, None]
    return table


def test_only_a_rare_sudden_and_lasting_jump_of_three_nodes_is_a_shift():
    rng = np.random.default_rng(0)
    assert shifts(shared(lambda t: 20.0 * (t > 1000))) == 1
    assert shifts(shared(lambda t: 20.0 * (t > 1000), "ab")) == 0
    assert shifts(shared(lambda t: 20.0 * (t > 1000) * (t < 1100) + 99.0 * (t == 2000))) == 2
    assert shifts(shared(lambda t: 200 * (t > 1000) * 0.9 ** abs(t - 1000.0))) == 0  # A flood.
    assert shifts(shared(lambda t: 20.0 * np.cumsum(rng.random(len(t)) < 0.01))) == 0
    assert shifts(shared(lambda t: 9 * np.cumsum(rng.normal(size=len(t))))) == 0


def test_a_flood_that_lasts_is_no_shift_among_floods_that_fade():
    def floods(t):
        return lfilter([30.0], [1, -0.8], t % 700 == 350) + 20.0 * (t > 1200)

    assert shifts(shared(floods)) == 0


def test_a_week_off_in_daily_data_is_taken_out_day_by_day():
    def usual(when):
        return 12.0 * ((when.day_of_week < 5) & ~np.isin(when.day_of_year, (150, 151, 152)))

    for seed in range(3):
        result = fitted(log(Kind(usual, 1100, "D"), seed))
        usual_then = design_of(result.problem).backgrounds.at(0).ravel()
        assert usual_then[149 - 3 : 152 - 3].max() < 3  # Sunday 30 May to Tuesday 1 June 2021.
        assert usual_then[149 - 3 + 365 : 152 - 3 + 365].max() < 3  # Monday to Wednesday.


def test_a_season_that_was_seen_in_part_stays_tame_half_a_year_on():
    kind = replace(KINDS["length of the day"], days=100)
    result = fitted(log(replace(kind, usual=lambda when: 30 * kind.usual(when)), 0))
    backgrounds, readings = design_of(result.problem).backgrounds, result.data["a"].values
    assert "through the year" in background_words(result, "a")
    summer = backgrounds.at(0, times=180 * 24 + np.arange(24.0))
    assert np.abs(summer).max() < 10 * readings.max()


def test_a_quiet_season_is_not_days_off():
    result = fitted(log(KINDS["commuters, growing"], 0))
    assert "days off" not in background_words(result, "a")


def test_a_season_in_the_level_alone_is_no_change_of_the_day():
    kind = Kind(lambda w: 5 * hump(w) + 30 * np.cos(days(w) / 58.13), 365)
    result = fitted(log(kind, 0))
    assert not any("through the year" in background_words(result, name) for name in "abcd")


def jumps(values):
    return jumps_of(values, values, np.array([0]), np.array([len(values)])).places.tolist()


def test_a_random_walk_has_no_jump():
    assert jumps(np.random.default_rng(0).normal(size=50_000).cumsum()) == []


def test_a_spike_just_before_a_jump_is_not_the_jump():
    values = np.random.default_rng(0).normal(size=3000) + 40.0 * (np.arange(3000) >= 1000)
    values[990] += 100
    assert jumps(values) == [1000]


def test_a_wild_day_that_only_leans_to_a_sunday_is_no_day_off():
    rng, day = np.random.default_rng(0), np.arange(200).repeat(24)
    usual = np.tile(5 * np.sin(np.arange(24) * np.pi / 12), 200)
    left = rng.normal(size=len(day)) - usual * np.isin(day, (50, 100))
    left += 8 * np.cos(np.arange(len(day)) * np.pi / 6) * (day == 100)
    assert days_off(day, left, usual, -usual).tolist() == [50]


def test_a_lead_of_minutes_in_summer_is_no_summer_time():
    time = np.arange(24 * 365.0)
    hour = np.sin(time * np.pi / 12)
    ahead = hour * (SummerTime(24.0, 0, 1)(time) - time)
    assert summer_time(time, 24.0, ahead, hour).hours == 1
    assert summer_time(time, 24.0, ahead / 4, hour) is None


def test_a_timer_that_runs_by_quarter_hours_gives_no_edge():
    quarters = (3, 9, 10, 25, 31, 32, 33, 50, 61, 77, 78, 90)
    timer = Kind(lambda w: 8 * np.isin(4 * w.hour + w.minute // 15, quarters), 6, "min")
    assert not fitted(log(timer, 0)).pairs


@pytest.mark.parametrize("window", ["day", "week"])
def test_what_changes_only_at_midnight_is_a_daily_value_in_any_window(window):
    table = log(KINDS["weekends"], 0).assign(d=np.random.default_rng(0).normal(size=140).repeat(24))
    data = mf.read_data(table, mapping={"window": window})
    assert [data.names[j] for j in step_grid(data).members] == ["a", "b", "c"]
