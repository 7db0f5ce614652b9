"""Files of format version 6 open for ever, with the same answers. Never save this fixture again."""

from pathlib import Path

import pytest

import mfdag_core as mf

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_mends_and_required_edges_are_kept_with_the_data_as_read():
    project = mf.load_project(FIXTURES / "mends-v6.mfdag")
    assert [mend.kind for mend in project.result.data.mends] == ["counter", "bearing", "lines"]
    assert (len(project.source["level"].times), len(project.data["level"].times)) == (24, 6)
    assert project.source["wind"].values.min() > 0 > project.data["wind"].values.min()
    assert (project.result.edges["grade"].tolist(), project.out_of_date) == (
        ["fair", "required"],
        False,
    )
    predicted = mf.forecast(project.result, steps=1)["predicted"]
    assert predicted.tolist() == pytest.approx([36.54609, 23.93795, 20.28072], abs=1e-4)


def test_an_edge_that_an_earlier_version_graded_strong_for_being_required_is_required():
    assert {*mf.load_project(FIXTURES / "equations-v4.mfdag").result.edges["grade"]} == {"required"}
