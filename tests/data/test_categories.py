from dataclasses import replace

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.analysis.data_checks import explaining_columns
from mfdag_core.data.clock import Clock
from mfdag_core.data.dataset import category
from mfdag_core.data.preparation import Stretch
from mfdag_core.project import Project, prepared_like
from mfdag_core.reading.proposals import proposed_categories
from tests import pitfalls

DAYS = np.arange(70)


def with_spare(arrays, **columns):
    spare = tuple(
        category(name, "pqr"[: codes.max() + 1], np.arange(codes.shape[1]) * 1.0, codes * 1.0)
        for name, codes in columns.items()
    )
    return replace(mf.Dataset.from_arrays(arrays), spare=spare)


def test_a_dropped_column_is_named_and_adding_it_removes_the_false_edge():
    data = mf.read_data(pitfalls.dose_in_words(np.random.default_rng(0)))
    result = mf.fit(data, method="auto")
    assert [{*pair} for pair in result.pairs] == [{"x", "y"}]
    (remedy,) = mf.checks(result).query("kind == 'dropped_column'").remedy
    mended = eval(remedy.partition("In Python: ")[2].rstrip("."), {"mf": mf, "data": data})
    links = {frozenset(pair) for pair in mf.fit(mended, method="auto").pairs}
    assert links == {frozenset(["group", "x"]), frozenset(["group", "y"])}


def test_a_column_must_explain_two_nodes_by_height_or_by_shape():
    rng = np.random.default_rng(0)
    both, one, none = rng.integers(3, size=(3, 200, 1))
    a, b, c = rng.normal(size=(3, 200, 10))
    arrays = {"a": a + both, "b": b + both * np.linspace(-1, 1, 10), "c": c + one}
    data = with_spare(arrays, both=both, one=one, none=none)
    assert explaining_columns(data) == {"both": ("a", "b")}


def test_a_column_that_switches_within_samples_is_noticed():
    rng = np.random.default_rng(0)
    pump = (np.arange(24) + rng.integers(24, size=(100, 1))) % 24 // 12  # On half of every day.
    a, b = rng.normal(size=(2, 100, 24))
    data = with_spare({"a": a + pump, "b": b - pump}, pump=pump, idle=pump[::-1])
    assert explaining_columns(data) == {"pump": ("a", "b")}


def test_codes_and_words_are_proposed_and_amounts_are_not():
    rng = np.random.default_rng(0)
    codes = {
        "season": DAYS // 18 + 1,
        "Day of week": DAYS % 7,
        "平日": DAYS % 7 < 5,
        "valve_state": rng.integers(3, size=(70, 5)),
        "dose": 10 * rng.integers(3, size=70),
    }
    amounts = {
        "children": rng.integers(4, size=70),
        "age": rng.integers(20, 25, size=70),
        "day": DAYS,
        "phase": rng.integers(3, size=70) / 4,
    }
    data = with_spare(codes | amounts, words=rng.integers(2, size=(70, 1)))
    assert proposed_categories(data) == [*codes, "words"]


def test_codes_become_indicators_and_gaps_stay():
    data = mf.Dataset.from_arrays({"s": [4, 1, np.nan, 2], "x": np.arange(4.0)})
    node = mf.as_categories(data, {"s": ["winter", "spring", "autumn"]})["s"]
    assert node.functions == ("spring", "autumn")
    np.testing.assert_array_equal(node.values[..., 0], [[0, 1], [0, 0], [np.nan] * 2, [1, 0]])


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("nothing", "no column 'nothing'"),
        ("x", "cannot be a category"),
        ({"s": ["a"]}, "has 2 levels"),
        ({"s": ["a", "a"]}, "a name of its own"),
    ],
)
def test_refusals_name_the_cause(columns, cause):
    with pytest.raises(mf.InputError, match=cause):
        mf.as_categories(mf.Dataset.from_arrays({"s": DAYS % 2, "x": DAYS}), columns)


def test_units_levels_and_the_clock_survive_blanks_and_regrouping():
    a, b = np.random.default_rng(0).normal(size=(2, 70, 4))
    data = mf.Dataset.from_arrays({"a": a, "b": b, "s": DAYS % 3}, units={"a": "m"})
    clock = Clock("hours", 24.0 * DAYS, 0 * DAYS, dated=True)
    project = Project(
        source=replace(data, clock=clock),
        blanks=(Stretch("a", "1", 2, 9),),
        categories={"s": ("x", "y", "z")},
        units={("b", "1"): "kg"},
        groups={"ab": [("a", "1"), ("b", "1")], "shift": [("s", "y"), ("s", "z")]},
    )
    assert project.data["ab"].units == {"a 1": "m", "b 1": "kg"}
    assert project.data["shift"].levels == ("x", "y", "z")
    assert project.data.clock is clock
    new = prepared_like(project, mf.Dataset.from_arrays({"a": a[:2], "s": [2, 2]}))
    assert new["shift"].values[..., 0].tolist() == [[0, 1], [0, 1]]
    with pytest.raises(mf.InputError, match="split a category"):
        _ = project.changed(groups={"s": [("s", "y")]}).data
