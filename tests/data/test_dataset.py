import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.data.preparation import regrouped


def test_arrays_become_the_tidy_table():
    data = mf.Dataset.from_arrays(
        {"speed": [[[1, 2], [3, np.nan]]], "age": [7]},
        times={"speed": [0.5, 2]},
        functions={"speed": ["left", "right"]},
        samples=["007"],
    )
    assert data.to_frame().fillna(-1).values.tolist() == [
        ["007", "speed", "left", 0.5, 1],
        ["007", "speed", "left", 2, 2],
        ["007", "speed", "right", 0.5, 3],
        ["007", "speed", "right", 2, -1],
        ["007", "age", "1", 0, 7],
    ]


def test_masked_points_are_gaps():
    data = mf.Dataset.from_arrays({"a": np.ma.masked_equal([[1, -200]], -200)})
    np.testing.assert_array_equal(data["a"].values, [[[1, np.nan]]])


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({}, {}, "No nodes"),
        ({"a": np.ones((3, 4)), "b": np.ones((2, 4))}, {}, "'b' has 2 samples"),
        ({"a": [[1, 2], [3]]}, {}, "'a' is not a regular array"),
        ({"a": [["x"]]}, {}, "'a' is not a regular array"),
        ({"a": [[np.inf]]}, {}, "'a' holds an infinite"),
        ({"a": np.ones((2, 2, 2, 2))}, {}, "shape"),
        ({"a": np.ones((2, 2))}, {"times": {"a": [1, 1]}}, "do not increase"),
        ({"a": np.ones((2, 2))}, {"samples": ["x", "x"]}, "Two samples are called 'x'"),
        ({"a": np.broadcast_to(0.0, (10**6, 100, 1000))}, {}, "limit is 250,000,000"),
    ],
)
def test_bad_arrays_are_refused(arrays, options, message):
    with pytest.raises(mf.InputError, match=message):
        mf.Dataset.from_arrays(arrays, **options)


def test_functions_are_regrouped_and_left_out():
    data, _ = mf.simulate(n_nodes=3, n_times=[9, 9, 8])
    joined = regrouped(data, {"both": [("X2", "f1"), ("X1", "f1")]})
    assert joined.names == ("both",)
    assert joined["both"].functions == ("X2 f1", "X1 f1")
    np.testing.assert_array_equal(joined["both"].values[:, 1], data["X1"].values[:, 0])
    with pytest.raises(mf.InputError, match="different time points"):
        regrouped(data, {"both": [("X1", "f1"), ("X3", "f1")]})
