"""Columns that pass for keys and are none, keys that are missing, and doubt about either."""

import numpy as np
import pandas as pd
import pytest
from reading.samples import asked, assert_same, csv, nodes, outline, said, table, walks

from mfdag_core import InputError, read_data

HOURS = pd.date_range("2023-12-29", periods=24 * 5, freq="h")
RNG = np.random.default_rng(0)


def lives(lengths, *measures):
    """Units that each run for their own number of cycles."""
    unit = np.repeat(np.arange(1, len(lengths) + 1), lengths)
    frame = pd.DataFrame(
        {"unit": unit, "cycle": np.concatenate([np.arange(n) + 1 for n in lengths])}
    )
    rng = np.random.default_rng(1)
    return frame.assign(**{name: rng.normal(size=len(unit)).round(3) for name in measures})


@pytest.mark.parametrize("label", ["feed", "site", "Treatment"])
@pytest.mark.parametrize("measures", ["a", "a b"])
@pytest.mark.parametrize("n_groups", [2, 4])
def test_a_samples_group_is_no_function_or_node(read, label, measures, n_groups):
    frame = table(*measures.split(), rat=range(11, 19), time=range(5))
    frame.insert(0, label, [f"G{rat % n_groups}" for rat in frame["rat"]])
    data = read(csv(frame))
    assert outline(data) == (8, nodes(measures, 1, 5))
    assert data.samples[0] == "11"


def test_a_group_beside_times_that_differ(read):
    frame = table("a", "b", rat=range(8), time=np.arange(1.0, 7))
    frame = frame.assign(time=frame["time"] + RNG.normal(0, 0.03, 48), diet=np.repeat([*"xy"], 24))
    assert outline(read(csv(frame))) == (8, nodes("a b", 1, 6))


@pytest.mark.parametrize(("measures", "doubled"), [("a b", 30), ("a", 0)])
def test_the_weather_is_no_function(read, measures, doubled):
    frame = table(*measures.split(), when=HOURS)
    frame = pd.concat([frame, frame[:doubled]]).sort_values("when")
    frame["sky"] = RNG.choice(["clear", "rain", "fog"], len(frame))
    assert outline(read(csv(frame))) == (5, nodes(measures, 1, 24))


def test_stations_that_take_turns_stay_apart(read):
    frame = table("level", when=HOURS).assign(gauge=["up", "down"] * 60)
    assert read(csv(frame))["level"].functions == ("up", "down")


def test_numbers_reused_in_each_group_are_a_question(read):
    text = csv(table("a", "b", group=["x", "y"], subject=range(6), time=range(4)))
    assert outline(read(text)) == (12, nodes("a b", 1, 4))
    with pytest.warns(UserWarning, match='Does .side. tell.*"sample" in the mapping to'):
        assert outline(read(text.replace("group", "side"))) == (6, nodes("a b", 2, 4))
    answered = read(text.replace("group", "side"), sample=["subject", "side"], function=[])
    assert (answered.n_samples, asked(answered)) == (12, [])


@pytest.mark.parametrize("lengths", [[9, 12, 7, 10], [9] * 4])
@pytest.mark.parametrize("unit", ["unit", "id", "engine_id"])
@pytest.mark.parametrize("measures", ["a b", "s1 s2 s3 s4"])
def test_a_cycle_counter_is_the_time(read, lengths, unit, measures):
    frame = lives(lengths, *measures.split()).rename(columns={"unit": unit})
    assert outline(read(csv(frame))) == (4, nodes(measures, 1, max(lengths)))


@pytest.mark.parametrize("counter", ["No", "", "lfd"])
@pytest.mark.parametrize("one_file", [True, False])
def test_a_row_counter_that_starts_afresh_is_no_node(read, counter, one_file):
    parts = {
        town: table("a", "b", when=HOURS[:n]).assign(town=town)
        for town, n in (("x", 96), ("y", 120))
    }
    parts = {f"{town}.csv": part.rename_axis(counter).reset_index() for town, part in parts.items()}
    files = csv(pd.concat(parts)) if one_file else {name: csv(part) for name, part in parts.items()}
    assert outline(read(files)) == (5, nodes("a b", 2, 24))


def test_a_name_wins_over_the_number_beside_it(read):
    frame = table("value", when=HOURS, station_id=[17, 4], parameter_id=[88101, 44201])
    frame["station_name"] = frame["station_id"].map({17: "Ulm", 4: "Bern"})
    frame["what"] = frame["parameter_id"].map({88101: "dust", 44201: "ozone"})
    data = read(csv(frame.rename(columns={"what": "Parameter description"})))
    assert (data.names, data["dust"].functions) == (("dust", "ozone"), ("Ulm", "Bern"))
    towns = table("a", "b", code=range(5), year=range(2001, 2009))
    data = read(
        csv(towns.assign(town=[["Ulm", "Bern", "Graz", "Linz", "Metz"][c] for c in towns["code"]]))
    )
    assert (data.samples[1], data.names) == ("Bern", ("a", "b"))
    items = table("q", subject=range(4), itemid=[211, 618], hour=range(5))
    items = items.assign(label=items["itemid"].map({211: "a", 618: "b"}))
    assert read(csv(items)).names == ("a", "b")
    pair = table("a", "b", id=[1, 2], t=range(4)).assign(sex=np.repeat(["f", "m"], 4))
    assert read(csv(pair)).samples == ("1", "2")


@pytest.mark.parametrize(
    "parts",
    [
        {"YY": "%Y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M"},
        {"mm": "%M", "hh": "%H", "DD": "%d", "MM": "%m", "YYYY": "%Y"},
        {"Y": "%Y", "M": "%m", "D": "%d", "H": "%H", "Mi": "%M"},
        {"date": "%Y-%m-%d", "hh": "%H", "mm": "%M"},
        {"date": "%Y-%m-%d", "time": "%H%M"},
        {"date": "%Y-%m-%d", "hour": "%H", "past": "%M"},
        dict(enumerate(["%Y", "%j", "%m", "%d", "%H", "%M"])),
        {"date": "%Y%m%d", "HHMMSS": "%H%M%S"},
        {"Year": "%Y", "Day of year": "%j", "Hour": "%H", "Minute": "%M"},
        {"Year": "%Y", "Day": "%j", "Hour_Minute": "%H%M"},
        {"year": "%Y", "jday": "%j", "time": "%H:%M"},
        dict(enumerate(["%Y", "%m", "%d", "%H", "%M"])),
        dict(enumerate(["%Y", "%j", "%H", "%M"])),
        dict(enumerate(["%Y", "%m", "%d", "%H%M"])),
    ],
)
def test_timestamps_in_parts(read, parts):
    frame = table("a", "b", when=pd.date_range("2023-12-29", periods=48 * 5, freq="30min"))
    split = pd.DataFrame({name: frame["when"].dt.strftime(code) for name, code in parts.items()})
    text = csv(split.join(frame[["a", "b"]]), header=0 not in parts)
    lines, clean = text.splitlines(keepends=True), read(csv(frame))
    halves = {
        "1.csv": "".join(lines[:100]),
        "2.csv": "".join(lines[: 0 not in parts] + lines[100:]),
    }
    for data in (read(text), read(halves)):
        assert (data.samples, len(data.nodes)) == (clean.samples, 2)
        np.testing.assert_array_equal(data.nodes[0].times, clean["a"].times)
        np.testing.assert_array_equal(data.nodes[0].values, clean["a"].values)


def test_rain_in_mm_is_no_minute(read):
    frame = table("a", date=HOURS[::24], hour=range(24)).assign(mm=RNG.poisson(1, 120))
    assert outline(read(csv(frame))) == (5, nodes("a mm", 1, 24))


@pytest.mark.parametrize("key", ["subject", "rig"])
@pytest.mark.parametrize("names", ["a b c", "ch1 ch2 ch3"])
def test_row_order_is_the_time_within_a_sample(read, key, names):
    values = walks(3, 5, 20)
    frame = pd.DataFrame(values.reshape(3, -1).T, columns=names.split())
    frame.insert(0, key, np.repeat(range(5), 20))
    data = read(csv(frame))
    assert outline(data) == (5, nodes(names, 1, 20))
    np.testing.assert_array_equal(data.nodes[1].values[:, 0], values[1])
    assert_same(read(csv(frame), time="(row)"), data)
    assert_same(read(csv(frame), sample=key), data)


@pytest.mark.parametrize("header", [False, ["a", "b", "c"], ["ch1", "ch2", "ch3"]])
@pytest.mark.parametrize("lengths", [[30] * 4, [30, 25, 28, 27]])
@pytest.mark.parametrize("stem", ["subject", "x"])
def test_row_order_is_the_time_with_a_file_a_subject(read, header, lengths, stem):
    values = walks(4, 3, 30)
    frames = {f"{stem}{n}.csv": pd.DataFrame(values[n].T[:size]) for n, size in enumerate(lengths)}
    data = read({name: csv(frame, header=header) for name, frame in frames.items()})
    assert data.samples == tuple(f"{stem}{n}" for n in range(4))
    np.testing.assert_array_equal(data.nodes[2].values[:, 0, :25], values[:, 2, :25])


def test_neither_a_heart_rate_nor_a_row_id_hides_the_curves(read):
    pulse, oxygen = np.random.default_rng(0).integers([60, 95], [70, 100], (180, 2)).T
    frame = pd.DataFrame({"patient": np.repeat(range(6), 30), "hr": pulse, "oxygen": oxygen})
    for text in (csv(frame), frame.to_csv(index_label="id")):
        assert outline(read(text)) == (6, nodes("hr oxygen", 1, 30))


@pytest.mark.parametrize("time", ["minute", "dose"])
def test_shuffled_rows_with_many_gaps_keep_their_times(read, time):
    frame = table("a", "b", subject=range(30), **{time: range(0, 60, 5)})
    data = read(csv(frame.sample(frac=0.45, random_state=0)))
    assert data["a"].times.tolist() == list(range(0, 60, 5))


def test_row_order_is_cut_into_windows(read):
    text = csv(pd.DataFrame(walks(2, 60).T, columns=["a", "b"]))
    assert said(read(text), '"(row)"', '"window"')
    assert outline(read(text, time="(row)", window=10)) == (6, nodes("a b", 1, 10))


def test_kinds_of_plants_may_be_no_curves(read):
    text = csv(table("a", "b", kind=["x", "y", "z"], n=range(9)).drop(columns="n"))
    assert "each row is a sample" in asked(read(text))[0]
    assert outline(read(text, sample=[], function=[], time=[])) == (27, nodes("a b", 1, 1))


def test_merging_is_advised_only_where_it_keeps_the_curves(read):
    with pytest.raises(InputError, match=r'"\(row\)"') as refusal:
        read(csv(table("a", subject=range(9), n=range(2)).drop(columns="n")))
    assert "duplicates" not in str(refusal.value)


def test_whole_numbers_name_columns_in_a_mapping():
    frame = table("a", "b", s=range(4), t=range(3)).set_axis(range(4), axis=1)
    data = read_data(frame, mapping={"sample": 0, "time": "1", "nodes": {"n": [2, 3]}})
    assert outline(data) == (4, {"n": (2, 3)})
