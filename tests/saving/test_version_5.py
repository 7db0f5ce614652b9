"""Files of format version 5 open for ever, with the same answers. Never save this fixture again."""

from pathlib import Path

import pytest

import mfdag_core as mf

FIXTURE = Path(__file__).parents[1] / "fixtures" / "study-v5.mfdag"


def test_a_study_keeps_its_roles_its_other_labels_and_its_subjects_own_curves():
    project = mf.load_project(FIXTURE)
    result = project.result
    assert (project.subject, project.group, project.out_of_date) == ("player", "skill", False)
    assert (result.data.subjects[4], result.data.groups[4]) == ("p1", "novice")
    assert project.changed(group="session").data.groups[:3] == ("before", "before", "after")
    predicted = mf.predict(result, "knee").predicted[[8, 60]]
    assert predicted.tolist() == pytest.approx([9.23137, 7.21480], abs=1e-4)
    assert mf.edge_tests(result).p_corrected.item() < 0.01
