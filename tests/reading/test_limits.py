"""What is too large, damaged or able to run code is refused."""

import gzip
import io
import pickle
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reading.samples import archive, csv, npz, random_data, workbook

from mfdag_core import InputError
from mfdag_core.data.reading import read_data, sources

TIDY = random_data(0).to_frame()
PACKED = {
    "a.csv.gz": lambda: gzip.compress(csv(TIDY).encode()),
    "a.zip": lambda: archive({"a.csv": csv(TIDY)}),
    "a.xlsx": lambda: workbook({"S": TIDY}),
    "a.npz": lambda: npz(a=np.ones((50, 2, 20))),
    "a.parquet": TIDY.to_parquet,
}


@pytest.mark.parametrize("name", PACKED)
def test_unpacked_size(read, monkeypatch, name):
    content = PACKED[name]()
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", len(content) + 1)
    if name == "a.parquet":
        content = pd.DataFrame({"a": np.zeros(100_000)}).to_parquet()
    with pytest.raises(InputError, match="unpacks to more"):
        read({name: content})


@pytest.mark.parametrize("name", PACKED)
def test_a_file_cut_short(read, name):
    with pytest.raises(InputError, match="damaged"):
        read({name: PACKED[name]()[:-40]})


def test_file_size(read, monkeypatch):
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="limit"):
        read(csv(TIDY))


def test_a_sheet_with_one_far_cell(read):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["ZZ300000"] = 1
    book.save(stream)
    with pytest.raises(InputError, match="300,000 rows"):
        read({"a.xlsx": stream.getvalue()})


def test_a_small_table_that_spans_a_huge_array():
    count = np.arange(20_000)
    frame = pd.DataFrame(
        {"sample": count, "node": "a", "function": count % 4000, "t": count % 50, "value": 1.5}
    )
    tracemalloc.start()
    with pytest.raises(InputError, match="limit is 250,000,000"):
        read_data(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_pickles_are_never_loaded(read, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    for content in (pickle.dumps(Trap()), npz(a=np.array([Trap()]))):
        with pytest.raises(InputError, match="never loaded"):
            read({"a.npz": content})
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("source", ["no such file.csv", ".", [], 3, np.ones((2, 2)), {"a": 1}])
def test_sources_that_are_no_files(source):
    with pytest.raises(InputError, match="path"):
        read_data(source)
