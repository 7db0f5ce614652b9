"""What is too large, damaged or able to run code is refused."""

import bz2
import gzip
import io
import lzma
import pickle
import tracemalloc
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest
from reading.samples import archive, csv, npz, random_data, workbook
from scipy.io import savemat

from mfdag_core import InputError
from mfdag_core.data import limits
from mfdag_core.reading import read_data, sources
from mfdag_core.reading.formats import delimited

TIDY = random_data(0).to_frame()
PACKED = {
    "a.csv.gz": lambda: gzip.compress(csv(TIDY).encode()),
    "a.zip": lambda: archive({"a.csv": csv(TIDY)}),
    "a.xlsx": lambda: workbook({"S": TIDY}),
    "a.npz": lambda: npz(a=np.ones((50, 2, 20))),
    "a.parquet": TIDY.to_parquet,
    "a.csv.bz2": lambda: bz2.compress(csv(TIDY).encode()),
    "a.csv.xz": lambda: lzma.compress(csv(TIDY).encode()),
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
    refused_within(50, "limit is 250,000,000", partial(read_data, frame))


def refused_within(megabytes, message, work):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            work()
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


def test_arrays_past_the_limit_together_are_not_turned_into_floats(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 9_999_999)
    arrays = dict.fromkeys("ab", np.zeros((5000, 1000), dtype=np.int8))
    savemat(stream := io.BytesIO(), arrays, do_compression=True)
    refused_within(30, "10,000,000 values", partial(read, {"x.npz": npz(**arrays)}))
    refused_within(30, "10,000,000 values", partial(read, {"x.mat": stream.getvalue()}))
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 6_000_000)
    refused_within(30, "unpacks to more", partial(read, {"x.mat": stream.getvalue()}))


def test_text_past_the_limit_is_not_split(read, monkeypatch):
    monkeypatch.setattr(sources, "MAX_CELLS", 999_999)
    monkeypatch.setattr(delimited, "_split_large", None)
    with pytest.raises(InputError, match="10,000 rows and 100 columns"):
        read(("1," * 99 + "1\n") * 10_000)


def test_an_hdf5_file_is_measured_unread_and_opens_no_other_file(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("a", (100_000, 3000), float, chunks=True)
    refused_within(5, "300,000,000 values", partial(read_data, tmp_path / "x.h5"))
    with h5py.File(tmp_path / "y.h5", "w") as file:
        file["a"] = h5py.ExternalLink(str(tmp_path / "x.h5"), "a")
    with pytest.raises(InputError, match="in another file"):
        read_data(tmp_path / "y.h5")


def test_an_ods_sheet_of_repeated_cells(read):
    cell = '<table:table-cell table:number-columns-repeated="1000" office:value-type="float"/>'
    row = f'<table:table-row table:number-rows-repeated="200000">{cell}</table:table-row>'
    with pytest.raises(InputError, match="200,000 rows"):
        read({"a.ods": archive({"content.xml": f"<table:table>{row}</table:table>"})})


def test_memory_that_runs_out_is_a_message(read, monkeypatch):
    monkeypatch.setattr(delimited, "_split", lambda *_: np.empty(2**60, dtype=np.int8))
    with pytest.raises(InputError, match="too large for the memory"):
        read(csv(TIDY))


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
