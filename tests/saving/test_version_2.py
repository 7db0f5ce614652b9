"""Files of format version 2 open for ever. Never save this fixture again."""

from pathlib import Path

import numpy as np
import pytest

import mfdag_core as mf

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def project():
    return mf.load_project(FIXTURES / "lagged-v2.mfdag")


def test_the_choices(project):
    assert (project.label, project.out_of_date) == ("Made-up catchment", False)
    assert np.argwhere(np.isnan(project.data["rain"].values)).tolist() == [[0, 0, 3], [0, 0, 4]]
    assert not np.isnan(project.source["rain"].values).any()
    assert project.positions == {"rain": (10, 20), "river": (200, -40)}
    assert (project.min_present, project.stability.n_resamples) == (0.5, 4)
    pinned = project.pinned
    assert (pinned.method, pinned.settings.start, pinned.pairs) == (
        "paper",
        "cold",
        (("rain", "river"),),
    )


def test_the_lagged_result(project):
    result = project.result
    assert (result.settings.method, result.method, result.lam) == ("auto", "lagged", 0.3)
    assert (result.settings.background, project.settings.background) == (False, False)
    assert result.reason.startswith("The lagged method was chosen")
    assert result.edges.iloc[:, :5].to_numpy().tolist() == [
        ["river", "river_mm", 1.0, False, "none"],
        ["rain", "river", 0.9059259674207679, True, "timing"],
        ["season", "rain", 0.729654343761569, True, "constraint"],
    ]
    assert ({*result.edges.grade}, {*result.edges.feedback}) == ({""}, {False})
    assert [edge.direction.trusted for edge in result.links] == [(), ("timing",), ()]
    assert result.history.objective.iloc[-1] == 144.5756628485793
    response = result.responses.iloc[0]
    assert (response.delay, response["size"]) == (1, pytest.approx(0.84, abs=0.01))


def test_version_1_gets_what_it_lacks():
    result = mf.load_project(FIXTURES / "search-v1.mfdag").result
    assert (result.method, result.reason) == ("search", "The search method was used, as asked.")
    assert {"likelihood" in edge.direction.trusted for edge in result.links} == {
        result.outcome.model_fits
    }
