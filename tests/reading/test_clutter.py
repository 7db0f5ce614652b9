"""Rows without a time, flat columns, gap codes, twin spellings, and files beside the data."""

import json

import numpy as np
import pandas as pd
import pytest
from reading.samples import archive, asked, assert_same, csv, nodes, outline, said, table

from mfdag_core import InputError
from mfdag_core.data.redundancy import flat_like
from mfdag_core.reading.reader import read as read_with_report
from mfdag_core.reading.report import Report

LOG = table("a", "b", when=pd.date_range("2024-03-10", periods=96, freq="h"))
STUDY = table("a", "b", subject=["P1", "P2", "P3", "P4"], minute=range(6))


def with_lines(frame, *extra):
    lines = csv(frame).splitlines()
    return "\n".join([*lines[:9], *extra, *lines[9:]])


@pytest.mark.parametrize(
    ("frame", "lines"),
    [
        (LOG, [",4.5,", ",gain,high"]),
        (LOG, ["Battery,87,ok", "Interval: 60 min,,"]),
        (LOG, ["NA,1,2"] * 30),
        (STUDY, ["P2,,1.5,2.5", ",,firmware,v2"]),
        (STUDY, ["P2,calibration,done,", "P2,pause,,"]),
    ],
)
def test_rows_without_a_time(read, frame, lines):
    data = read(with_lines(frame, *lines))
    assert_same(data, read(csv(frame)))
    assert sum("without a time" in notice for notice in data.notices) == 1
    assert said(data, f"{len(lines)} rows without a time", "line 10, 11")


def test_readings_at_a_time_in_words_are_not_dropped(read):
    with pytest.raises(InputError, match="line 10: 'baseline'"):
        read(with_lines(STUDY, "P2,baseline,1.5,2.5"))


def test_stray_separators(read):
    text = csv(LOG, sep=";", decimal=",")
    data = read(text.replace("\n", ",,,\n", 40) + ";;,,\n" * 30)
    assert_same(data, read(text))
    assert said(data, "stray ','")


def test_flat_columns_are_named_in_one_notice(read):
    flats = {f"set{n}x": n for n in range(12)} | {"ramp": STUDY["minute"] * 2, "a__off": 0}
    data = read(csv(STUDY.assign(**flats)))
    assert outline(data) == (4, nodes("a b", 1, 6))
    assert said(data, "flat", "'set0x'", "'set11x'", "'ramp'", "off")
    assert "off" in read(csv(STUDY[:12].assign(off=0))).names  # Two samples agree by chance.


def test_what_is_flat_in_new_samples_alone_is_kept(read):
    fitted = read(csv(STUDY.assign(off=0, c__x=STUDY["a"], c__y=STUDY["b"])))
    new = flat_like(fitted, read(csv(STUDY.assign(b=0, off=STUDY["a"], c__x=1, c__y=STUDY["b"]))))
    assert sorted(new.names) == ["a", "b", "c"]
    assert (new["b"].values == 0).all()
    assert (new["c"].values[:, new["c"].functions.index("x")] == 1).all()


def buoy():
    frame = LOG.assign(a=LOG["a"] / 10, b=np.arange(96) * 3.0 + 12, c=LOG["b"] + 980.005)
    frame.loc[::4, "a"], frame.loc[5, "c"] = 99, 999
    return frame


def test_a_code_is_decided_by_column(read):
    report = Report()
    data = read_with_report(buoy(), report)
    assert [int(np.isnan(node.values).sum()) for node in data.nodes] == [0, 0, 0]
    assert len(data["a"].times) == 18
    assert report.chosen["gap_codes"] == {"a": [99], "b": [], "c": []}
    assert_same(read(csv(buoy()), **json.loads(json.dumps(report.settled({})))), data)


def test_the_mapping_gives_codes_by_column(read):
    data = read(csv(buoy()), gap_codes={"C": [999]})
    assert (len(data["a"].times), np.isnan(data["c"].values).sum()) == (18, 1)
    assert (read(csv(buoy()), gap_codes={"a": []})["a"].values == 99).sum() == 24
    assert np.isnan(read(csv(buoy()), gap_codes=[99])["b"].values).sum() == 1
    with pytest.raises(InputError, match="'z', but the data has no such name"):
        read(csv(buoy()), gap_codes={"z": [99]})


def test_two_columns_of_one_node_have_their_own_codes(read):
    data = read(csv(buoy().rename(columns={"a": "sea__swell", "b": "sea__bearing"})))
    assert np.isnan(data["sea"].values).sum(axis=(0, 2)).tolist() == [24, 0]


def test_a_doubtful_code_is_a_question(read):
    frame = LOG.assign(a=LOG["a"].mask(LOG.index < 5, -1))
    assert '{"a": [-1]}' in asked(read(csv(frame)))[0]
    assert not asked(read(csv(frame), gap_codes={"a": []}))


def test_full_width_spellings(read):
    clean = read(csv(STUDY))
    assert_same(read(csv(STUDY).replace("P1", "Ｐ１", 2), match_case=True), clean)
    assert read(csv(STUDY).replace("P1", "Ｐ１")).samples[0] == "Ｐ１"
    assert read(csv(STUDY).replace("P2", "Ｐ１")).samples[:2] == ("P1", "Ｐ１")
    files = {"a.csv": "id,0,1\nP1,1,5\nP2,4,2\n", "b.csv": "id,0,1\nＰ１,7,8\nP2,9,1\n"}
    assert read(files).samples == ("P1", "P2")


def test_spellings_with_readings_in_one_place_are_two_things(read):
    frame = table("value", sample=range(4), node=["Co", "CO", "lead"], t=range(3))
    frame = frame.assign(function=frame["node"]).replace({"node": {"lead": "Lead"}})
    frame.loc[frame["sample"] == 0, "node"] = frame["node"].replace("Lead", "lead")
    assert read(csv(frame)).names == ("Co", "CO", "lead")


def test_one_row_in_capitals_is_the_same_node(read):
    text = csv(table("value", sample=range(4), node=["rain"], function=["n", "s"], t=range(3)))
    assert outline(read(text.replace("rain", "RAIN", 1))) == (4, {"RAIN": (2, 3)})


def test_a_zip_holds_what_can_be_read_unzipped(read):
    trials = {
        f"t{n}.sto": csv(table("a", "b", time=range(5)) * [1, n + 1, n + 2]) for n in range(3)
    }
    clutter = {
        "notes.txt": "Made in the lab.\nAsk us.\n",
        "plot.py": "x = 1\n",
        "p.png": bytes(range(99)),
    }
    data = read({"all.zip": archive(trials | clutter)})
    assert_same(data, read(trials))
    assert data.samples == ("t0", "t1", "t2")
    assert said(data, "notes.txt", "plot.py", "p.png")
    beside = {"data.csv": csv(STUDY), "data.bak": csv(STUDY), "fit.out": "1 2\n3 4\n"}
    assert_same(read({"all.zip": archive(beside)}), read(csv(STUDY)))


@pytest.mark.parametrize(
    ("content", "mapping", "helps", "cannot"),
    [
        (with_lines(LOG, "2024-13-45 00:00,1,2"), {}, "Write it like", "date_order"),
        (csv(LOG, date_format="%m/%d/%Y %H:%M"), {"date_order": "ymd"}, '"date_order"', "Write"),
        (with_lines(STUDY, 'P1,9,"1,5",2'), {}, "Correct it", '"decimal"'),
        (csv(STUDY, sep=";", decimal=","), {"decimal": "."}, '"decimal"', "gap_words"),
        ("name,town\nx,Ulm\ny,Bern\n", {}, "Add a column", '"values"'),
        (csv(table("a", "b", seconds=range(9))), {}, '"window"', '"sample"'),
        (csv(STUDY).encode("utf-16")[:-1], {}, "Save the file again", '"encoding"'),
    ],
)
def test_no_advice_that_cannot_help(read, content, mapping, helps, cannot):
    with pytest.raises(InputError, match=helps) as refusal:
        read(content, **mapping)
    assert cannot not in str(refusal.value)
