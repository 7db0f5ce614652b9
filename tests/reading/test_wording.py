"""The app speaks of its own controls."""

import re
from dataclasses import fields

import pytest
from reading.samples import csv, table
from reading.test_cases import CASES
from reading.test_clutter import LOG, STUDY, buoy, with_lines

from mfdag_core import InputError
from mfdag_core.reading.mapping import FileMapping
from mfdag_core.ui.upload.wording import LABELS, after_upload, in_app

FILES = [path.read_bytes() for path in sorted(CASES.glob("*.[ct][sx][vt]"))] + [csv(buoy())]
REFUSED = [
    (with_lines(LOG, "2024-03-10 07:30,oops,2"), {}),
    (csv(table("a", "b", seconds=range(9))), {}),
    (csv(table("a", subject=range(4), time=range(5), n=range(2)).drop(columns="n")), {}),
    ("id\tt\tx\n1\t0\t1,234\n1\t1\t12\n", {}),
    *((csv(LOG), {key: "x"}) for key in ("window", "timezone", "encoding", "ignore", "time")),
    (csv(LOG), {"time_range": [30, 40]}),
    (csv(LOG), {"header": 900}),
    (csv(STUDY), {"layout": "log", "time": []}),
    (csv(STUDY), {"time": ["a", "b"]}),
    (csv(STUDY), {"nodes": {"n": ["a"], "m": ["a"]}}),
]


def names_no_key(text):
    return not re.search(rf'mapping|"({"|".join(LABELS)})"', text)


def test_every_key_has_a_control():
    assert set(LABELS) == {field.name for field in fields(FileMapping)}


def test_notices(read):
    notices = [notice for content in FILES for notice in read(content).notices]
    assert not all(map(names_no_key, notices))
    assert [text for text in map(after_upload, notices) if not names_no_key(text)] == []
    assert any("use “Numbers that mean a gap”" in after_upload(notice) for notice in notices)


@pytest.mark.parametrize(("content", "mapping"), REFUSED)
def test_refusals(read, content, mapping):
    with pytest.raises(InputError) as refusal:
        read(content, **mapping)
    assert names_no_key(in_app(str(refusal.value)))
