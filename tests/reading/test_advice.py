"""What stands around a table is left out, and whatever is advised leads to the right reading."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from reading.samples import asked, walks
from reading.test_more_cases import CASES, EXPECTED

import mfdag_core as mf

HOURS = pd.date_range("2023-05-01", periods=240, freq="h")
A, B = 50 + walks(2, 240)
LOG = pd.DataFrame({"time": HOURS, "a": A, "b": B}).round({"a": 3, "b": 3})
LINES = LOG.to_csv(index=False).splitlines()
NOTES = ["Site,Hilltop", "Height,850", "Operator,none known", "Gain,1.5"]
_ADVICE = re.compile(r'"(\w+)"(?: in the mapping)? to (\[.*?\]|"[^"]*"|\{.*\}|[\d.]+|true|false)')


def beside(notes, apart=",", left=False):
    rows = zip(LINES, [*notes, *[","] * (len(LINES) - len(notes))], strict=True)
    return "\n".join(f"{b},{apart}{a}" if left else f"{a},{apart}{b}" for a, b in rows)


def nameless(title, separator=" "):
    rows = zip(HOURS, LOG["a"], LOG["b"], strict=True)
    return title + "\n".join(f"{t:%Y %m %d %H} {a} {b}".replace(" ", separator) for t, a, b in rows)


def assert_right(data):
    assert [node.values.ravel().tolist() for node in data.nodes] == [[*LOG["a"]], [*LOG["b"]]]


@pytest.mark.parametrize(
    "text",
    [
        beside(NOTES),
        beside(NOTES, left=True),
        beside([*[","] * 30, "check this,1"]),
        beside([f"Setting {n}:,{n}" for n in range(200)]),
        nameless("Hilltop\n41.2 99.1 850\n"),
        nameless("41.20 99.10 850 m\n"),
        nameless("41.20,99.10,850,m\n", ","),
        nameless("Hourly data, Hilltop station\n"),
        nameless("Site 12 lat 41.2 lon 99.1 height 850 m version 2\n"),
    ],
    ids=range(9),
)
def test_notes_and_titles_are_left_out_with_a_notice(read, text):
    data = read(text)
    assert_right(data)
    assert any("left out" in notice for notice in data.notices)


def test_a_short_column_of_figures_past_an_empty_one_is_kept(read):
    rows = zip(LINES, ["dose", *map(str, range(1, 60)), *[""] * 181], strict=True)
    assert read("\n".join(f"{line},,{cell}" for line, cell in rows)).names == ("a", "b", "dose")


def with_line(number, text):
    return "\n".join([*LINES[:number], text, *LINES[number:]])


RESTARTING = LOG.assign(time=np.arange(240) % 60).to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "advice", "followed"),
    [
        (beside(NOTES, apart=""), "leave an empty column", (beside(NOTES), {})),
        (
            with_line(9, "2023-05-01 07:30:00,battery,changed"),
            "no part of the table. Delete it.",
            ("\n".join(LINES), {}),
        ),
        (
            RESTARTING,
            """"time" to "(row)", "ignore" to 'time' and "window" to a number of rows""",
            (RESTARTING, {"time": "(row)", "ignore": "time", "window": 24}),
        ),
    ],
    ids=["notes", "remark", "restarts"],
)
def test_a_refusal_s_advice_leads_to_the_right_reading(read, text, advice, followed):
    with pytest.raises(mf.InputError) as refusal:
        read(text)
    assert advice in str(refusal.value)
    assert "gap_words" not in str(refusal.value)
    assert_right(read(followed[0], **followed[1]))


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if "asks" in case])
def test_a_question_s_advice_as_worded_gives_the_reading_that_it_names(name):
    (question,) = asked(mf.read_data(CASES / name))
    advice, _, promised = question.partition(" Set ")[2].rpartition(" for: ")
    mapping = {key: json.loads(value) for key, value in _ADVICE.findall(advice)}
    before, data = (mf.read_data(CASES / name, mapping=given) for given in (None, mapping))
    assert question not in data.notices
    assert not data.to_frame().equals(before.to_frame())
    if count := re.match(r"(\d+) samples", promised):
        assert data.n_samples == int(count[1])
    if rows := re.search(r"windows of (\d+) rows", promised):
        assert {len(node.times) for node in data.nodes} == {int(rows[1])}
        assert len(data.nodes) > 1


def test_a_nameless_table_whose_columns_are_all_mostly_gaps_is_read(read):
    rows = ("," * (row % 12) + str(row) + "," * (11 - row % 12) for row in range(60))
    data = read("\n".join(rows), header=0)
    assert sum(np.isfinite(node.values).sum() for node in data.nodes) == 60
