"""For a record, a sample is only a way to show it: no answer depends on where it is cut."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.analysis.data_checks import check_data
from mfdag_core.data.matching import matched
from mfdag_core.data.units import conversion
from mfdag_core.project import Project, new_samples_for
from mfdag_core.reading.declared import full_frame
from mfdag_core.saving.tables import curves_csv
from tests import pitfalls
from tests.engine_helpers import fitted

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 10))]


def works(seed=0, fault=None):
    table = pitfalls.waterworks(np.random.default_rng(seed), fault)
    return table.assign(pump=table["pump"] + np.sin(2 * np.pi * np.arange(len(table)) / 24))


@pytest.fixture(scope="module")
def result():
    return fitted(works().rename(columns={"level": "level (m)"})[:1000])


@pytest.fixture(scope="module")
def later():
    return works().rename(columns={"level": "level (m)"})[1000:]


def answers(result, new):
    moment = pd.Timestamp("2021-01-20 20:00")
    row = result.data.samples.index(result.data.between(moment, moment).samples[0])
    start = (moment - pd.Timestamp(result.data.clock.dates(row, 0))) / pd.Timedelta("1h")
    asked = {"shift": 1, "sample": moment, "start": start}
    change, lasting = (mf.what_if(result, "pump", duration=d, **asked) for d in (30, np.inf))
    course = change.course[change.course["time"].between(moment, moment + pd.Timedelta("40h"))]
    return [
        mf.forecast(result, steps=30).drop(columns=["sample", "t"]),
        mf.forecast(result, new, steps=30).drop(columns=["sample", "t"]),
        course.drop(columns="t"),
        change.travel,
        lasting.travel,
        mf.what_if(result, "pump", shift=1, start=13, duration=30).travel,
        mf.incidents(result, new),
    ]


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_any_window_gives_the_same_answers(seed):
    rng = np.random.default_rng(seed)
    first, cut, last = rng.integers([1, 1000, 1300], [24, 1100, 1400])
    table, expected = works(seed, "lasting"), None
    for fit_window, new_window in [("day", "day"), ("6h", "week"), ("week", "5h"), ("2d", "month")]:
        result = fitted(table[first:cut], {"window": fit_window})
        found = answers(result, mf.read_data(table[cut:last], mapping={"window": new_window}))
        expected = expected or found
        assert len(found[-1]) == 1
        for one, other in zip(found, expected, strict=True):
            one, other = (x.reset_index(drop=True) for x in (one, other))
            pd.testing.assert_frame_equal(one, other, atol=1e-4, rtol=0)


@pytest.mark.parametrize("window", [None, "1h", "5h", "3d", "week", "month", "year"])
@pytest.mark.parametrize("n_rows", [1, 2, 30, 700])
def test_new_readings_keep_their_times_in_any_window_and_length(result, later, window, n_rows):
    new = matched(result.data, mf.read_data(later[:n_rows], mapping={"window": window}))
    readings = new.to_frame().dropna().pivot(index="time", columns="node", values="value")
    expected = later[:n_rows].set_index("time")
    assert list(readings.index) == list(expected.index)
    np.testing.assert_array_equal(readings[expected.columns], expected)
    assert new.samples[0] == "2021-02-14"


def test_one_more_row_goes_on_from_the_fitted_readings_of_its_day(result, later):
    table = works().rename(columns={"level": "level (m)"})
    alone, whole = (mf.read_data(rows) for rows in (later[:1], table[:1001]))
    one, other = (mf.forecast(result, data, steps=4) for data in (alone, whole))
    assert one["time"].iloc[0] == later["time"].iloc[1]
    pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize(
    ("step", "window"), [("D", "month"), ("D", "year"), ("W", None), ("MS", None)]
)
def test_windows_of_the_calendar_take_any_later_stretch(step, window):
    n_rows = {"D": 2400, "W": 400, "MS": 240}[step]
    values = np.random.default_rng(0).normal(size=(2, n_rows))
    table = pitfalls.log(dict(zip("ab", values, strict=True)), step)
    whole, fit = (mf.read_data(rows, mapping={"window": window}) for rows in (table, table[:-70]))
    for count in (1, 70):
        new = matched(fit, mf.read_data(table[-count:]))
        readings = new.to_frame().dropna().query("node == 'a'")
        assert list(readings["time"]) == list(table["time"][-count:])
        np.testing.assert_array_equal(new.clock.starts, whole.clock.starts[-new.n_samples :])


def test_a_log_of_three_days_a_week_takes_later_days_in_another_window():
    table = works()
    table = table[table["time"].dt.day_of_week.isin([0, 2, 4])]
    fit, new = mf.read_data(table[:720]), mf.read_data(table[720:], mapping={"window": "6h"})
    assert matched(fit, new).samples == mf.read_data(table[720:]).samples


def test_a_record_without_dates_goes_by_its_own_numbers():
    table = works(fault="lasting").assign(time=np.arange(2160) * 10)
    result = fitted(table[:1000])
    found = mf.incidents(result, mf.read_data(table[1013:1300]))
    assert found[["start", "suspect"]].to_numpy().tolist() == [[12090, "flow"]]
    steps = {name: table[name][1100:1300] for name in result.data.names}
    times = dict.fromkeys(steps, table["time"][1100:1300])
    again = mf.Dataset.from_arrays(
        steps, times=times, functions={name: [name] for name in steps}, consecutive=True
    )
    assert mf.incidents(result, again)["start"].tolist() == [12090]


def test_a_logger_at_another_phase_keeps_its_times_and_a_finer_one_is_refused(result, later):
    late = later[:50].assign(time=later["time"][:50] + pd.Timedelta("30min"))
    ahead = mf.forecast(result, mf.read_data(late), steps=1)
    assert ahead["time"].iloc[0] == late["time"].iloc[-1] + pd.Timedelta("1h")
    fine = later[:200].assign(time=pd.date_range("2021-03-01", periods=200, freq="20min"))
    with pytest.raises(mf.InputError, match="Average finer readings to steps of 1 hour"):
        mf.forecast(result, mf.read_data(fine), steps=1)


def test_a_daily_value_that_changes_within_a_new_day_is_not_taken_silently():
    table = works().assign(dose=np.random.default_rng(0).normal(size=90).repeat(24))
    new = table[-12:].assign(dose=np.arange(12.0))
    with pytest.warns(UserWarning, match="The first value of each was taken"):
        assert matched(mf.read_data(table), mf.read_data(new))["dose"].values.ravel() == [0]


def test_a_fit_of_two_days_takes_its_own_data_and_later_data():
    table = works().assign(time=pd.date_range("2024-01-01", periods=2160, freq="3min"))
    data = mf.read_data(table[:960])
    assert (data.n_samples, check_data(data)) == (2, [])
    result = mf.fit(data, method="auto")
    pd.testing.assert_frame_equal(mf.predict(result, "flow", data), mf.predict(result, "flow"))
    ahead = mf.forecast(result, mf.read_data(table[1200:]), steps=1)
    assert ahead["time"].iloc[0] == table["time"].iloc[-1] + pd.Timedelta("3min")


def test_another_unit_is_converted_or_refused(result, later):
    expected = mf.forecast(result, mf.read_data(later), steps=3)
    small = later.assign(**{"level (m)": 1000 * later["level (m)"]})
    named = mf.read_data(small.rename(columns={"level (m)": "level (mm)"}))
    declared = mf.read_data(small, mapping={"units": {"level (m)": "mm"}})
    for data in (named, declared):
        pd.testing.assert_frame_equal(mf.forecast(result, data, steps=3), expected)
        assert "converted from mm to the fit's m" in matched(result.data, data).notices[-1]
    with pytest.raises(mf.InputError, match="is in 'kg', and the fit has it in 'm'"):
        mf.incidents(result, mf.read_data(later, mapping={"units": {"level (m)": "kg"}}))


def test_known_values_in_another_unit_are_converted(result, tmp_path):
    (tmp_path / "plan.csv").write_text("pump,level\nl/s,cm\n10,20100\n11,20100\n12,20100\n")
    table = mf.forecast(result, steps=1, known=tmp_path / "plan.csv")
    assert table.set_index("node")["predicted"]["level (m)"] == pytest.approx(201)


def test_a_unit_that_the_user_corrected_is_corrected_in_new_data_too(result, later):
    project = Project(source=result.data, units={("level (m)", "level (m)"): "cm"})
    corrected = replace(result, data=project.data)
    alike, other = (mf.read_data(later, mapping={"units": {"level (m)": u}}) for u in ("m", "mm"))
    for data, factor in (alike, 1), (other, 0.1):
        values = new_samples_for(corrected, project, data)["level (m)"].values
        np.testing.assert_allclose(values, factor * data["level (m)"].values)


@pytest.mark.parametrize(
    ("unit", "wanted", "value"),
    [
        ("l/s", "m³/h", 36),
        ("°F", "deg C", -12.2222),
        ("MW", "kW", 10_000),
        ("mph", "km/h", 16.0934),
        ("mbar", "hPa", 10),
        ("KW", "kW", 10),
        ("", "m", 10),
        ("kW", "kWh", None),
        ("NTU", "ppm", None),
    ],
)
def test_ten_of_one_unit_in_another(unit, wanted, value):
    change = conversion(unit, wanted)
    assert (change and round(10 * change[0] + change[1], 4)) == value


def test_trials_in_another_unit_of_time_are_converted():
    curves = {"a": np.random.default_rng(0).normal(size=(6, 5))}
    fit = mf.Dataset.from_arrays(curves, time_unit="seconds")
    new = mf.Dataset.from_arrays(curves, times={"a": 1000 * np.arange(5)}, time_unit="ms")
    np.testing.assert_array_equal(matched(fit, new)["a"].values, fit["a"].values)
    with pytest.raises(mf.InputError, match="t counts frames, and in the fit seconds"):
        matched(fit, mf.Dataset.from_arrays(curves, time_unit="frames"))


def test_every_table_with_a_t_ends_with_its_time(result):
    day = "2021-01-20"
    change = mf.what_if(result, "pump", shift=1, sample=day, start=22, duration=5)
    cause = mf.root_cause(result, day, "flow")
    whole = [result.data.to_frame(), full_frame(result.data), mf.predict(result, "flow")]
    whole += [mf.forecast(result, start=12), mf.forecast(result, steps=30)]
    for table in [change.curves, change.course, cause.parts, cause.curves, cause.trail, *whole]:
        midnight = pd.to_datetime(table.get("sample", day))
        assert table.columns[-1] == "time"
        assert (table["time"] == midnight + pd.to_timedelta(table["t"], "h")).all()
    assert change.curves["t"].max() == 26
    assert curves_csv(result, ["flow"]).split(b"\r\n")[2].endswith(b",2021-01-04 01:00:00")
    again = mf.read_data(result.data.to_frame())
    assert (again.names, again.spare) == (result.data.names, ())
    np.testing.assert_array_equal(again["flow"].values, result.data["flow"].values)


@pytest.mark.parametrize("step", ["45min", "90min", "2h", "3h", "6h", "24h"])
@pytest.mark.parametrize("written", ["with its offset", "as the clock showed it"])
def test_a_regular_log_stays_regular_across_a_clock_change(step, written):
    time = pd.date_range("2024-02-05", "2024-11-30", freq=step, tz="Europe/Paris")
    if written == "as the clock showed it":
        time = time[: len(time) // 2 if step == "45min" else None].tz_localize(None)
    table = pd.DataFrame({"time": time, "a": np.random.default_rng(0).normal(size=len(time))})
    data = mf.read_data(table)
    readings = data.to_frame().dropna()
    assert (readings["time"].diff()[1:] == pd.Timedelta(step)).all()
    np.testing.assert_array_equal(readings["value"], table["a"])
    assert any("clock of the first reading" in notice for notice in data.notices)


@pytest.mark.parametrize("seed", SEEDS)
def test_two_hourly_readings_over_summer_time_have_no_gaps(seed):
    table = pitfalls.two_hourly_over_summer_time(np.random.default_rng(seed))
    result = fitted(table)
    assert not np.isnan(result.data["a"].values).any()
    assert sorted(result.pairs) == [("a", "b"), ("b", "c")]
    ahead = mf.forecast(result, mf.read_data(table[-30:]), steps=1)
    assert ahead["time"].iloc[0] == (table["time"].iloc[-1] + pd.Timedelta("2h")).tz_localize(None)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_lasting_change_arrives_after_an_hour_and_settles(seed):
    result = fitted(pitfalls.slow_room(np.random.default_rng(seed)))
    found = mf.what_if(result, "heater", shift=1, start=8, duration=float("inf"))
    (room,) = found.travel.itertuples()
    assert (room.arrives, room.settles) == (1, pytest.approx(2.5, abs=0.3))
    assert room.settles_lower < room.settles < room.settles_upper
    assert found.curves["effect"].iloc[-1] == pytest.approx(room.settles, rel=0.03)
    if not result.model.equations[1].bends:
        assert room.settles == pytest.approx(result.responses["total"].item(), rel=1e-3)


def test_a_change_ends_with_the_sample_unless_it_is_given_longer(result):
    def steps_changed(**asked):
        course = mf.what_if(result, "pump", shift=1, start=8, **asked).course
        return np.count_nonzero(course.query("node == 'pump'")["effect"].round(9))

    assert [steps_changed(), steps_changed(duration=3), steps_changed(duration=60)] == [16, 3, 60]


def test_a_plateau_begins_at_its_delay_and_a_sum_counts_the_step():
    result = fitted(works().assign(time=pd.date_range("2024-01-01", periods=2160, freq="15min")))
    flow = mf.what_if(result, "pump", shift=1, duration=6).travel.iloc[0]
    assert (flow["node"], flow["arrives"], flow["delay"]) == ("flow", 0.75, 0.75)
    assert (flow["total"], flow["area"]) == pytest.approx((48, 12), rel=0.03)


def test_a_tank_that_only_fills_does_not_settle():
    inflow, noise = np.random.default_rng(0).normal(size=(2, 2400))
    tank = np.cumsum(pitfalls.later(inflow, 1) + 0.3 * noise)
    result = fitted(pitfalls.log({"inflow": inflow, "tank": tank}))
    (row,) = mf.what_if(result, "inflow", shift=1, duration=np.inf).travel.itertuples()
    assert row.peak > 50
    assert np.isnan([row.settles, row.total]).all()


def test_a_daily_value_can_be_changed_for_several_days():
    rng = np.random.default_rng(0)
    dose = rng.normal(size=100).repeat(24)
    heat = pitfalls.noise(rng, 2400)
    table = pitfalls.log({"dose": dose, "heat": heat, "y": 3 * dose + pitfalls.follows(rng, heat)})
    result = fitted(table, constraints=mf.Constraints(required=[("dose", "y")]))
    for duration, hours in (None, 24), (72, 72):
        course = mf.what_if(result, "dose", shift=1, duration=duration).course.query("node == 'y'")
        assert (course["effect"] > 1.5).sum() == hours
