"""What a reading knows about time: the unit of t, each sample's start, and its record."""

import numpy as np
import pandas as pd
import pytest
from reading.samples import csv

from mfdag_core import InputError, read_data
from mfdag_core.reading.declared import full_frame


def log(pace, count, start="2023-12-20"):
    """Each value is the number of its row, so that it tells when it was read."""
    stamps = pd.date_range(start, periods=count, freq=pace)
    return pd.DataFrame({"time": stamps, "flow": np.arange(count) + 0.5})


def tidy(samples, times):
    index = pd.MultiIndex.from_product([samples, ["a"], ["a"], times])
    frame = index.to_frame(index=False, name=["sample", "node", "function", "t"])
    return frame.assign(value=np.sin(np.arange(len(frame))))


def assert_same_clock(found, wanted):
    assert (found.unit, found.dated) == (wanted.unit, wanted.dated)
    np.testing.assert_array_equal(found.starts, wanted.starts)
    np.testing.assert_array_equal(found.records, wanted.records)


@pytest.mark.parametrize(
    ("pace", "window", "unit"),
    [
        ("5s", "1min", "seconds"),
        ("5min", "1h", "minutes"),
        ("30min", "90min", "hours"),
        ("2h", "day", "hours"),
        ("6h", "week", "hours"),
        ("D", "week", "days"),
        ("D", "month", "days"),
        ("D", "year", "days"),
        ("MS", "year", "months"),
    ],
)
def test_every_reading_keeps_its_date_also_after_convert(read, pace, window, unit):
    frame = log(pace, 120)
    data = read_data(frame, mapping={"window": window})
    node = data["flow"]
    rows, places = np.nonzero(~np.isnan(node.values[:, 0]))
    written = frame["time"].to_numpy()[node.values[rows, 0, places].astype(int)]
    np.testing.assert_array_equal(data.clock.dates(rows, node.times[places]), written)
    assert (data.clock.unit, set(data.clock.records)) == (unit, {0})
    assert_same_clock(read(csv(full_frame(data))).clock, data.clock)


def test_a_clock_change_is_a_gap_in_spring_and_a_mean_in_autumn():
    stamps = pd.date_range("2023-03-25", "2023-10-31", freq="h", tz="Europe/Paris")
    data = read_data(pd.DataFrame({"time": stamps, "flow": np.arange(len(stamps)) + 0.25}))
    days = dict(zip(data.samples, data["flow"].values[:, 0], strict=True))
    assert np.isnan(days["2023-03-26"][2])
    assert np.diff(days["2023-10-29"][1:4]).tolist() == [1.5, 1.5]
    assert data.clock.moment(data.samples.index("2023-07-01"), 14) == "2023-07-01 14:00"


@pytest.mark.parametrize(
    ("samples", "times", "moment"),
    [
        (["2011-01-01", "2011-01-02", "2011-01-05"], range(24), "2011-01-02 23:00"),
        (["2011-01-01", "2011-01-02", "2011-01-03"], range(6, 22), "2011-01-02 21:00"),
        (["2005-07", "2005-08", "2005-09"], range(1, 29), "2005-08-28"),
        (["2004", "2005", "2006"], range(1, 13), "2005-12"),
        (["2011-01-01", "2011-01-02", "2011-01-03"], range(10), "t = 9"),
        (["2011-01-01", "2011-01-02", "2011-01-03"], range(48), "t = 47"),
        (["2011-01-01", "2011-13-02", "2011-01-03"], range(24), "t = 23"),
    ],
)
def test_samples_named_after_dates_if_t_fills_their_period(samples, times, moment):
    data = read_data(tidy(samples, times))
    assert data.clock.moment(1, times[-1]) == moment
    assert ("named after dates" in " ".join(data.notices)) == data.clock.dated
    columns = ["sample", "node", "function", "t", "value", "time"]
    assert list(full_frame(data)) == columns[: 5 + data.clock.dated]


def test_each_subject_of_a_log_is_a_record(read):
    frame = pd.concat([log("6h", 12).assign(cow=name) for name in ("Ada", "Bea")])
    data = read_data(frame, mapping={"sample": "cow", "window": "day"})
    assert data.samples[2:4] == ("Ada / 2023-12-22", "Bea / 2023-12-20")
    assert data.clock.records.tolist() == [0, 0, 0, 1, 1, 1]
    assert_same_clock(read(csv(full_frame(data))).clock, data.clock)


@pytest.mark.parametrize(
    ("name", "unit"),
    [("time (s)", "seconds"), ("Time [ms]", "ms"), ("minute", "minutes"), ("t", "")],
)
def test_a_numeric_log_has_the_unit_of_its_heading(read, name, unit):
    frame = pd.DataFrame({name: 100 + np.arange(30), "a": np.sin(np.arange(30))})
    data = read_data(frame, mapping={"window": 10})
    assert (data.clock.unit, data.clock.starts.tolist()) == (unit, [100, 110, 120])
    assert_same_clock(read(csv(full_frame(data))).clock, data.clock)


def test_the_mapping_says_whether_samples_continue_each_other(read):
    frame = tidy(["a", "b", "c"], [0, 2, 4])
    assert read_data(frame).clock.records is None
    joined = read_data(frame, mapping={"consecutive": True, "time_unit": "min"})
    assert (joined.clock.unit, joined.clock.starts.tolist()) == ("minutes", [0, 6, 12])
    assert joined.clock.records.tolist() == [0, 0, 0]
    apart = read_data(log("6h", 12), mapping={"consecutive": False})
    assert apart.clock.records.tolist() == [0, 1, 2]
    for data in (joined, apart):
        assert_same_clock(read(csv(full_frame(data))).clock, data.clock)
    with pytest.raises(InputError, match="t counts hours, not days"):
        read_data(log("6h", 12), mapping={"time_unit": "days"})
