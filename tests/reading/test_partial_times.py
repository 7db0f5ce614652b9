"""Timestamps that lack a part get the reading that gives a regular clock."""

import numpy as np
import pandas as pd
import pytest
from reading.samples import asked, walks

import mfdag_core as mf

HOURS = pd.date_range("2023-12-27", periods=240, freq="h")
MONTHS = pd.date_range("2001-01-01", periods=288, freq="MS")
DAYS = pd.date_range("2019-11-04", periods=364)


def table(times, name="time", **more):
    return pd.DataFrame(
        {name: times, "a": walks(len(times)), "b": walks(len(times), seed=1), **more}
    )


def assert_complete(data, frame, n_samples):
    assert data.n_samples == n_samples
    np.testing.assert_array_equal(data["a"].values.ravel(), frame["a"])


@pytest.mark.parametrize(
    "form", ["%d-%m %H:%M:%S", "%m/%d %I:%M %p", "%b %d %H:%M:%S", "%d.%m. %H:%M", "%a %b %d %H:%M"]
)
@pytest.mark.parametrize("hours", [HOURS, HOURS + pd.Timedelta(days=60)], ids=["new year", "leap"])
def test_no_year(read, form, hours):
    frame = table(hours.strftime(form))
    data = read(frame.to_csv(index=False))
    assert_complete(data, frame, 10)
    assert (data.samples[0][5:], np.ptp(data.clock.starts)) == (f"{hours[0]:%m-%d}", 9 * 24)
    assert any("have no year" in notice for notice in data.notices)


def test_stations_share_the_year_that_is_not_written():
    year = pd.date_range("2023-01-01", periods=365).strftime("%d-%b")
    data = mf.read_data(pd.concat(table(year, "date", station=name) for name in "xy"))
    assert data["a"].values.shape == (53, 2, 7)


@pytest.mark.parametrize("form", ["%Y%m", "%Y.%m", "%b-%y", "%m/%Y", "%d/%m/%Y", "%m/%d/%y"])
@pytest.mark.parametrize("name", ["date", "period"])
def test_months(read, form, name):
    frame = table(MONTHS.strftime(form), name)
    data = read(frame.to_csv(index=False))
    assert_complete(data, frame, 24)
    assert (data.samples[0], data.clock.unit) == ("2001", "months")


@pytest.mark.parametrize("form", ["%Y%m%d", "%y%m%d", "%Y%j"])
def test_days_as_numbers(form):
    frame = table(DAYS.strftime(form).astype(int), "stamp")
    assert mf.read_data(frame).samples[:2] == ("2019-11-04", "2019-11-11")


def test_numbers_that_are_as_regular_as_they_stand_are_no_dates():
    seconds = table(36_000 + np.arange(480) / 8)
    runs = table(np.arange(480) % 40, lot=201_001 + np.arange(480) // 40)
    assert not mf.read_data(seconds).clock.dated
    assert mf.read_data(runs).samples[0] == "201001"


def test_spreadsheet_numbers_are_cut_as_dates_are_unless_the_window_is_a_number():
    frame = table((45_287 + np.arange(240) / 24).round(8))
    assert mf.read_data(frame).samples == mf.read_data(table(HOURS)).samples
    assert mf.read_data(frame, mapping={"window": 2}).samples[:2] == ("45287", "45289")


@pytest.mark.parametrize(
    "frame",
    [
        table(HOURS.strftime("%H:%M")),
        table(HOURS.hour, "hour"),
        table(HOURS.strftime("%H:%M")[(HOURS.hour > 7) & (HOURS.hour < 19)]),
        table(HOURS.strftime("%H:%M"), state=np.where(walks(240, seed=2) % 2 < 1, "up", "down")),
    ],
    ids=["clock", "hour", "daytime", "with a state"],
)
def test_no_date(frame):
    data = mf.read_data(frame)
    assert_complete(data, frame, 10)
    assert (data.samples[1], data.records.nunique(), data.clock.dated) == ("day 2", 1, False)
    assert not asked(data)


def test_trials_on_one_clock_each_start_at_0_unless_the_mapping_says_otherwise():
    frame = table(np.arange(600), "frame", stride=np.arange(600) // 50)
    assert_complete(mf.read_data(frame), frame, 12)
    assert mf.read_data(frame, mapping={"time_origin": "shared"})["a"].times[-1] > 500


CLOCK = pd.date_range("2023-01-01 06:00", periods=600, freq="min").strftime("%H:%M")
YEAR = pd.date_range("2023-01-01", periods=365).strftime("%d-%b")


@pytest.mark.parametrize("times", [CLOCK, YEAR], ids=["no date", "no year"])
def test_rows_in_no_order_begin_no_new_day_or_year(times):
    frame = table(times)
    ordered, shuffled = mf.read_data(frame), mf.read_data(frame.sample(frac=1, random_state=0))
    assert shuffled.samples == ordered.samples
    np.testing.assert_array_equal(shuffled["a"].values, ordered["a"].values)


@pytest.mark.parametrize("times", [HOURS.strftime("%H:%M"), YEAR], ids=["no date", "no year"])
def test_a_file_with_other_variables_counts_its_own_days_and_years(times):
    frame = table(times)
    frame.loc[0, "b"] = np.nan
    apart = [frame[["time", name]].dropna() for name in "ab"]
    together, data = mf.read_data(frame), mf.read_data(apart)
    assert data.samples == together.samples
    np.testing.assert_array_equal(data["b"].values, together["b"].values)


def test_numbered_files_of_the_same_dates_share_the_year_as_stations_do():
    assert mf.read_data([table(YEAR), table(YEAR)])["a"].values.shape == (53, 2, 7)


def test_stations_cross_the_same_new_year():
    times = HOURS.strftime("%d %b %H:%M")
    data = mf.read_data(pd.concat(table(times, station=name) for name in "xy"))
    assert data["a"].values.shape == (10, 2, 24)


def test_stations_that_take_turns_go_on_into_a_second_year():
    frame = pd.concat(table([*YEAR, *YEAR], station=name) for name in "xy")
    assert mf.read_data(frame.sort_index(kind="stable"))["a"].values.shape == (105, 2, 7)
