"""Files of format version 4 open for ever, with the same answers. Never save this fixture again."""

from pathlib import Path

import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.methods.svar.estimation import Estimation

FIXTURES = Path(__file__).parents[1] / "fixtures"
KNOWN = {"temp": [20, 25], "shift": "two"}


def test_its_answers_come_from_the_saved_equations(monkeypatch):
    monkeypatch.delattr(Estimation, "with_bends")
    result = mf.load_project(FIXTURES / "equations-v4.mfdag").result
    assert result.pairs == (("temp", "load"), ("shift", "load"))
    assert result.responses["total"].tolist() == pytest.approx([-0.0742909], abs=1e-6)
    load = mf.forecast(result, known=KNOWN).query("node == 'load'")
    assert load["predicted"].tolist() == pytest.approx([55.27993, 61.20435], abs=1e-4)
    assert not any("recomputed" in notice for notice in result.notices)
    assert [one.value for one in result.problem.wild] == [432.1]


@pytest.mark.parametrize("name", ["lagged-v2", "records-v3"])
def test_an_older_lagged_fit_says_that_it_was_recomputed_and_then_stays(name, tmp_path):
    project = mf.load_project(FIXTURES / f"{name}.mfdag")
    mf.save_project(tmp_path / "again.mfdag", project)
    again = mf.load_project(tmp_path / "again.mfdag").result
    for result in (project.result, again):
        assert sum("recomputed" in notice for notice in result.notices) == 1
    pd.testing.assert_frame_equal(again.responses, project.result.responses)
    assert again.problem.saved.calendar == (name == "lagged-v2")
