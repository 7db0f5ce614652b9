"""Tables as people lay them out, read without a mapping."""

import numpy as np
import pandas as pd
import pytest
from reading.samples import csv, nodes, npz, outline, said, table, workbook

from mfdag_core import InputError
from mfdag_core.reading import read_data

PEOPLE = [f"P{n}" for n in range(1, 9)]
HOURS = pd.date_range("2024-03-10", periods=24 * 6, freq="h")
DAYS = pd.date_range("2024-01-01", periods=70)


def hourly(*measures, **keys):
    return table(*measures, when=HOURS, **keys)


def split_stamp(frame, **parts):
    when = frame.pop("when").dt
    return pd.DataFrame({name: when.strftime(code) for name, code in parts.items()}).join(frame)


CASES = {
    "tidy, other words": (
        table("Reading", Subject_ID=PEOPLE, Variable=["a", "b"], Channel=["x", "y"], Time=range(5)),
        (8, nodes("a b", 2, 5)),
    ),
    "tidy, unknown words": (
        table("e", wer=PEOPLE, was=["hip", "knee"], wo=["left", "right"], wann=[0, 0.5, 2]),
        (8, nodes("hip knee", 2, 3)),
    ),
    "tidy, all numbers": (
        table("q", a=range(1, 10), b=["u", "v", "w"], c=range(6)),
        (9, nodes("u v w", 1, 6)),
    ),
    "tidy, sensors as nodes": (
        table("value", run=range(4), sensor=["s", "r"], step=range(7)),
        (4, nodes("s r", 1, 7)),
    ),
    "tidy, day and hour": (
        table("value", day=range(1, 6), variable=["a", "b"], hour=range(24)),
        (5, nodes("a b", 1, 24)),
    ),
    "tidy, a column a function": (
        table("x", "y", trial=range(5), node=["hip", "knee"], frame=range(9)),
        (5, nodes("hip knee", 2, 9)),
    ),
    "tidy, a unit and a row number beside": (
        table("conc", patient=PEOPLE, analyte=["a", "b"], t=[0, 1, 4])
        .assign(unit="mg")
        .reset_index(),
        (8, nodes("a b", 1, 3)),
    ),
    "columns, numbered variables": (
        table("x1", "x2", "x3", id=range(6), t=range(5)),
        (6, nodes("x1 x2 x3", 1, 5)),
    ),
    "columns, unknown words": (
        table("x1", "x2", "x3", cow=range(101, 109), dim=[5, 10, 20, 40]),
        (8, nodes("x1 x2 x3", 1, 4)),
    ),
    "columns, misleading words": (
        table("signal", "T", "response", "min", batch=PEOPLE, minute=range(6)),
        (8, nodes("signal T response min", 1, 6)),
    ),
    "columns, subject and trial": (
        table("a", "b", subject=PEOPLE, trial=[1, 2], time_ms=range(0, 50, 10)),
        (16, nodes("a b", 1, 5)),
    ),
    "columns, an age and a text": (
        table("a", "b", subject=PEOPLE, week=range(4)).assign(
            age=np.repeat(range(30, 38), 4), sex=np.repeat(["f", "m"], 16)
        ),
        (8, nodes("a b", 1, 4) | nodes("age", 1, 1)),
    ),
    "columns, visits in words": (
        table("a", "b", subject=PEOPLE, visit=["week 0", "week 2", "week 10"]),
        (8, nodes("a b", 1, 3)),
    ),
    "columns, node__function": (
        table("hip__x", "hip__y", "knee", sample=PEOPLE, t=range(4)),
        (8, {"hip": (2, 4), "knee": (1, 4)}),
    ),
    "columns, years and months": (
        table("a", "b", year=range(2001, 2009), month=range(1, 13)),
        (8, nodes("a b", 1, 12)),
    ),
    "columns, a panel of countries": (
        table("a", "b", land=[f"C{n}" for n in range(20)], date=DAYS[:14]),
        (20, nodes("a b", 1, 14)),
    ),
    "columns, runs with timestamps": (
        hourly("a", "b").assign(run=np.repeat(range(12), 12)),
        (12, nodes("a b", 1, 12)),
    ),
    "columns, no times": (table("a", "b", name=PEOPLE), (8, nodes("a b", 1, 1))),
    "curves, prefixed times": (
        table("t0", "t5", "t10", who=PEOPLE, what=["hip", "knee"]),
        (8, nodes("hip knee", 1, 3)),
    ),
    "curves, R's names": (
        table("V1", "V2", "V3", "V4", id=range(7), variable=["a", "b"]),
        (7, nodes("a b", 1, 4)),
    ),
    "curves, clock times by date": (
        table("00:00", "06:30", "12:00", date=DAYS[:5], meter=["a", "b"]),
        (5, nodes("a b", 1, 3)),
    ),
    "curves, months": (
        table("Jan", "Feb", "Mar", "Apr", year=range(2001, 2007), kind=["a", "b"]),
        (6, nodes("a b", 1, 4)),
    ),
    "curves, dates": (
        table("2024-01-01", "2024-01-02", "2024-01-04", shop=PEOPLE, metric=["a", "b"]),
        (8, nodes("a b", 1, 3)),
    ),
    "curves, a whole sample a row": (
        table("age", *(f"{v}_{t}" for v in ("hr", "bp") for t in range(4)), id=range(1, 9)),
        (8, nodes("hr bp", 1, 4) | nodes("age", 1, 1)),
    ),
    "log": (hourly("a", "b"), (6, nodes("a b", 1, 24))),
    "log, numbered variables": (hourly("s1", "s2", "s3"), (6, nodes("s1 s2 s3", 1, 24))),
    "log, gauges by number": (hourly("101", "102", "103"), (6, nodes("101 102 103", 1, 24))),
    "log, towns": (hourly("a", "b", town=["Ulm", "Bern"]), (6, nodes("a b", 2, 24))),
    "log, more towns than days": (hourly("a", "b", town=PEOPLE), (6, nodes("a b", 8, 24))),
    "log, stations by number": (hourly("a", "b", wmo=[6610, 6700]), (6, nodes("a b", 2, 24))),
    "log, long": (
        hourly("value", site=["x", "y", "z"], parameter=["a", "b"]),
        (6, nodes("a b", 3, 24)),
    ),
    "log, long with unknown words": (hourly("value", tag=["a", "b"]), (6, nodes("a b", 1, 24))),
    "log, row ids and a flag": (
        hourly("a", "b").assign(id=range(500, 644), flag=["ok", "ok", "bad"] * 48),
        (6, nodes("a b", 1, 24)),
    ),
    "log, date and hour": (
        split_stamp(hourly("a", "b"), d="%d.%m.%Y", hr="%H", month="%m"),
        (6, nodes("a b", 1, 24)),
    ),
    "log, date and clock": (
        split_stamp(hourly("a", "T"), Date="%m/%d/%y", Time="%I:%M %p"),
        (6, nodes("a T", 1, 24)),
    ),
    "log, four parts": (
        split_stamp(hourly("a", "b"), Jahr="%Y", Monat="%m", Tag="%d", Stunde="%H"),
        (6, nodes("a b", 1, 24)),
    ),
    "log, packed digits": (
        split_stamp(hourly("a", "b"), obs_date="%Y%m%d%H"),
        (6, nodes("a b", 1, 24)),
    ),
    "log, hours 1 to 24": (
        table("a", "b", date=DAYS[:5], hour=range(1, 25)),
        (5, nodes("a b", 1, 24)),
    ),
    "log, Unix times": (
        table("a", "b", time=range(1_704_067_200, 1_704_067_200 + 3 * 86_400, 1800)),
        (3, nodes("a b", 1, 48)),
    ),
    "log, daily": (table("g1", "g2", "g3", date=DAYS), (10, nodes("g1 g2 g3", 1, 7))),
    "log, monthly": (
        table("a", "b", period=pd.date_range("2001", periods=60, freq="MS").strftime("%Y-%m")),
        (5, nodes("a b", 1, 12)),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_layout(read, case):
    frame, expected = CASES[case]
    assert outline(read(csv(frame))) == expected
    assert outline(read_data(frame)) == expected


@pytest.mark.parametrize("case", [case for case in CASES if "unknown" not in case])
def test_column_order_does_not_matter(read, case):
    frame, expected = CASES[case]
    assert outline(read(csv(frame.iloc[:, ::-1]))) == expected


def test_a_file_a_sample(read):
    files = {f"run{n}.csv": csv(table("a", "b", time=range(5)).add([0, n, n])) for n in range(4)}
    data = read(files)
    assert outline(data) == (4, nodes("a b", 1, 5))
    assert data.samples == ("run0", "run1", "run2", "run3")


def test_logs_in_several_files(read):
    frame = hourly("a", "b")
    by_month = {"1.csv": csv(frame[:50]), "2.csv": csv(frame[50:])}
    by_variable = {"1.csv": csv(frame[["when", "a"]]), "2.csv": csv(frame[["when", "b"]])}
    for files in (by_month, by_variable):
        np.testing.assert_array_equal(read(files)["b"].values.ravel(), frame["b"])
        assert outline(read(files)) == (6, nodes("a b", 1, 24))
    assert read({"Ulm.csv": csv(frame), "Bern.csv": csv(frame)})["a"].functions == ("Ulm", "Bern")
    single = csv(hourly("value"))
    assert read({"rain.csv": single, "flow.csv": single}).names == ("rain", "flow")


def test_matrices_without_names_or_on_their_side(read):
    values = np.random.default_rng(0).normal(size=(6, 4))
    bare = pd.DataFrame(values).to_csv(header=False, index=False)
    indexed = pd.DataFrame(values).to_csv()
    turned = pd.DataFrame(values.T, columns=PEOPLE[:6]).rename_axis("time").to_csv()
    for text in (bare, indexed, turned, bare.replace(",", " ")):
        data = read({"rain.csv": text, "flow.csv": text})
        assert data.names == ("rain", "flow")
        np.testing.assert_array_equal(data["flow"].values[:, 0], values)


def test_matrices_are_matched_by_sample_name(read):
    data = read(
        {
            "a.csv": "id,0,1,2\nx,1,5,3\ny,4,2,6\n",
            "b.csv": "id,0,10\ny,7,8\nz,9,1\n",
            "age.csv": "id,age\nz,30\nx,40\ny,50\n",
        }
    )
    np.testing.assert_array_equal(data["b"].values[:, 0], [[np.nan] * 2, [7, 8], [9, 1]])
    assert data["age"].values.ravel().tolist() == [40, 50, 30]
    assert said(data, "b.csv lacks 1")


def test_sheets_of_notes_and_of_constants(read):
    sheets = {
        "About": pd.DataFrame({"Notes": ["made in", 2024]}),
        "Curves": table("a", "b", subject=PEOPLE, t=range(4)),
        "People": table("age", subject=PEOPLE),
    }
    data = read({"study.xlsx": workbook(sheets)})
    assert outline(data) == (8, nodes("a b", 1, 4) | nodes("age", 1, 1))
    assert said(data, "About", '"sheets"')


def test_merged_cells_and_two_header_rows(read):
    frame = table("a", "b", sample=PEOPLE, t=range(4)).set_index(["sample", "t"])
    assert outline(read({"x.xlsx": workbook({"S": frame}, index=True)})) == (8, nodes("a b", 1, 4))
    text = ",,hip,,knee,\nsample,t,x,y,x,y\n" + csv(
        table(*"abcd", s=PEOPLE, t=range(4)), header=False
    )
    assert outline(read(text)) == (8, nodes("hip knee", 2, 4))


@pytest.mark.parametrize(
    "top",
    [
        "latitude,longitude,zone\n52.5,13.4,GMT\n\nwhen,a,b\n",
        "logger,site,7\ntimestamp,a,b\nTS,degC,%\n,Avg,Smp\n",
        "# Exported today\n# when,a,b\n",
    ],
)
def test_what_loggers_write_above_the_table(read, top):
    assert outline(read(top + csv(hourly("a", "b"), header=False))) == (6, nodes("a b", 1, 24))


def test_plain_arrays(read):
    rng = np.random.default_rng(0)
    arrays = {"a": rng.random((5, 2, 4)), "b": rng.random((5, 4)), "age": rng.random(5)}
    data = read({"x.npz": npz(**arrays, t=np.array([0, 1, 2, 8]))})
    assert outline(data) == (5, {"a": (2, 4), "b": (1, 4), "age": (1, 1)})
    assert data["a"].times.tolist() == [0, 1, 2, 8]


def test_plain_times_without_samples_are_cut_into_windows(read):
    text = csv(table("a", "b", seconds=np.arange(60) / 2))
    assert said(read(text), "cut into windows", '"window"')
    assert outline(read(text, window=5)) == (6, nodes("a b", 1, 10))


def test_the_mapping_groups_leaves_out_and_trims(read):
    frame = hourly("a", "b", "c", "d")
    data = read(csv(frame), nodes={"both": ["C", "a"]}, ignore=["d"], time_range=[6, 21])
    assert outline(data) == (6, {"both": (2, 16), "b": (1, 16)})
    assert data["both"].functions == ("c", "a")
    np.testing.assert_array_equal(
        data["both"].values[:, 0], frame["c"].to_numpy().reshape(6, 24)[:, 6:22]
    )


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"windw": "day"}, "Did you mean 'window'"),
        ({"version": 2}, "version 2"),
        ({"time": "zeit"}, "no column 'zeit'"),
        ({"ignore": ["z"]}, "no such name"),
        ({"nodes": {"n": ["a"], "m": ["a"]}}, "both"),
        ({"time": "when", "values": ["when"]}, "two roles"),
        ({"window": "often"}, "90min"),
        ({"time_range": [30, 40]}, "from 0 to 23"),
        ({"step": 0}, "above 0"),
        ({"timezone": "Mars"}, "no time zone"),
        ({"encoding": "klingon"}, "no encoding"),
    ],
)
def test_a_faulty_mapping_is_named(read, mapping, message):
    with pytest.raises(InputError, match=message):
        read(csv(hourly("a", "b")), **mapping)
