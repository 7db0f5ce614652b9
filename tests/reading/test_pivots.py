"""Headers of several rows, as pandas writes them."""

import numpy as np
import pandas as pd
import pytest
from reading.samples import assert_same, csv, nodes, outline, table, workbook

from mfdag_core import read_data

LONG = table("hip", "knee", id=["s1", "s2", "s3", "s4"], side=["l", "r"], time=[0, 5, 10])
WRITERS = {
    "csv": lambda frame: frame.to_csv(),
    "xlsx": lambda frame: workbook({"S": frame}, index=True),
    "parquet": lambda frame: frame.to_parquet(),
}


@pytest.mark.parametrize("ending", [*WRITERS, "frame"])
@pytest.mark.parametrize(
    ("index", "columns"),
    [
        ("time", "id"),
        ("id", "time"),
        ("time", "id side"),
        ("id", "side time"),
        ("id time", "side"),
        ("side time", "id"),
    ],
)
def test_pivots(read, index, columns, ending):
    long = LONG if "side" in index + columns else LONG[LONG["side"] == "l"].drop(columns="side")
    wide = long.pivot(index=index.split(), columns=columns.split())
    data = read_data(wide) if ending == "frame" else read({f"x.{ending}": WRITERS[ending](wide)})
    assert_same(data, read(csv(long)))


@pytest.mark.parametrize("ending", WRITERS)
def test_levels_without_names(read, ending):
    long = LONG[LONG["side"] == "l"].drop(columns="side")
    wide = long.pivot(index="time", columns="id").rename_axis(columns=[None, None])
    assert_same(read({f"x.{ending}": WRITERS[ending](wide)}), read(csv(long)))
    assert_same(read({f"x.{ending}": WRITERS[ending](wide.swaplevel(axis=1))}), read(csv(long)))


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_an_index_without_a_name(read, ending):
    wide = LONG.pivot(index="id", columns=["side", "time"]).rename_axis(None)
    assert_same(read({f"x.{ending}": WRITERS[ending](wide)}), read(csv(LONG)))


def test_stations_across_a_log_stay_functions(read):
    long = table("a", "b", when=pd.date_range("2024-01-01", periods=72, freq="h"), town=["x", "y"])
    data = read(long.pivot(index="when", columns="town").to_csv())
    assert outline(data) == (3, nodes("a b", 2, 24))
    np.testing.assert_array_equal(data["b"].values[:, 1].ravel(), long["b"][1::2])
