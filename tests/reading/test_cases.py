"""Small files with invented values, each shaped like a public file, and their right readings."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reading.samples import asked, assert_same

from mfdag_core import InputError, fit, read_data
from mfdag_core.reading.reader import read
from mfdag_core.reading.report import Report

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_case(name):
    if name.endswith(".ts"):
        pytest.importorskip("sktime")
    path, expected, report = CASES / name, EXPECTED[name], Report()
    source = sorted(path.iterdir()) if path.is_dir() else path
    data = read(source, report)
    points = expected["points"]
    if not isinstance(points, dict):
        points = dict.fromkeys(expected["nodes"], points)
    assert data.n_samples == expected["samples"]
    assert {node.name: len(node.times) for node in data.nodes} == points
    sample, node, function, time, value = expected["spot"]
    place = data.samples.index(sample), data[node].functions.index(function)
    assert data[node].values[place][np.isclose(data[node].times, time)].tolist() == [value]
    assert not asked(data)
    assert_same(read_data(source, mapping=report.settled({})), data)
    if data.n_samples < 5:
        with pytest.raises(InputError, match="samples"):
            fit(data)
    else:
        assert fit(data, max_iter=2).data.names == data.names


def test_a_mapping_of_version_1_reads_what_it_did():
    """Both files were written by the first release, and are never saved again."""
    saved = CASES.with_name("mappings") / "version-1.json"
    data = read_data(CASES / "code_99_per_column.csv", mapping=saved)
    expected = pd.read_csv(saved.with_suffix(".csv"))
    pd.testing.assert_frame_equal(data.to_frame().drop(columns="time"), expected, check_dtype=False)
