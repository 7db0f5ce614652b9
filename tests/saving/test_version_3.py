"""Files of format version 3 open for ever. Never save this fixture again."""

from pathlib import Path

import pytest

import mfdag_core as mf
from mfdag_core.data.records import is_record


@pytest.fixture(scope="module")
def project():
    return mf.load_project(Path(__file__).parents[1] / "fixtures" / "records-v3.mfdag")


def test_the_data_as_read_and_as_prepared(project):
    source, data = project.source, project.data
    assert (project.label, project.out_of_date) == ("Made-up house", False)
    assert (source.n_samples, source.names) == (42, ("heat (kW)", "room", "wind", "power"))
    assert (data.samples[0], data.samples[-1]) == ("2024-01-02", "2024-02-10")
    assert data["mode"].levels == ("boost", "eco")
    assert (data["heat (kW)"].units, data["room"].units) == ({"heat (kW)": "kW"}, {"room": "°C"})
    assert (data.clock.unit, data.clock.dated, is_record(data)) == ("hours", True, True)


def test_the_result(project):
    result, settings = project.result, project.settings
    assert (settings.max_lag, settings.background, settings.hidden_driver) == (6, True, False)
    assert result.edges.to_numpy().tolist() == [
        ["mode", "heat (kW)", 0.9299470966749168, True, "constraint", False, "fair"],
        ["wind", "power", 0.7288234186698114, False, "none", False, "fair"],
        ["room", "heat (kW)", 0.48254972346856995, True, "timing", True, "strong"],
    ]
    assert [edge.curved for edge in result.links] == [False, True, False]
    assert project.stability.n_resamples == 3
    response = result.responses.iloc[0]
    assert (response.delay, response["size"]) == (1, pytest.approx(-0.41, abs=0.02))
