"""Files of format version 1 open for ever. Never save these fixtures again."""

from pathlib import Path

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.analysis.reconstruction import reconstruct
from mfdag_core.methods.multifun.solution import parameters_of
from mfdag_core.saving.downloads import downloads
from mfdag_core.saving.project_file import load_project

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def search():
    return load_project(FIXTURES / "search-v1.mfdag")


def test_data_and_choices(search):
    assert (search.label, search.out_of_date) == ("Made-up river", False)
    assert search.source.names == ("season", "rain", "débit", "spare")
    assert search.data.names == ("season", "rain", "river")
    assert search.data.notices == ("One doubled time was averaged.",)
    river = search.data["river"]
    assert (river.functions, river.times.tolist()) == (("north", "south"), [0, 1, 2, 4, 5, 8])
    np.testing.assert_array_equal(river.values[0, 1], [-0.08, -0.18, np.nan, 0.29, 0.42, 0.73])
    assert (search.settings.k, search.settings.log) == ({"rain": 1, "river": 2}, ("rain",))
    assert search.settings.constraints == mf.Constraints(
        tiers=[["season"], ["rain", "river"]],
        forbidden=[("river", "season")],
        required=[("season", "rain")],
        no_edges_within=[0],
    )
    assert search.truth.pairs == (("season", "rain"), ("rain", "river"))


def test_result(search):
    result = search.result
    assert (result.lam, result.noise, result.converged) == (0.83, "free", True)
    assert result.k == {"season": 1, "rain": 1, "river": 2}
    assert result.edges[["source", "target", "certain", "evidence"]].to_numpy().tolist() == [
        ["season", "rain", True, "constraint"],
        ["rain", "river", False, "none"],
    ]
    weights = [*result.edges.weight, result.at(1.0).edges.weight[1]]
    assert weights == pytest.approx([0.7893454319060939, 0.7659455617157643, 0.746486018033731])
    last = result.history[["iteration", "objective", "distance"]].iloc[-1]
    assert last.tolist() == [5, -0.8604980919546976, 0.001541465209691191]
    assert parameters_of(result).coefficients[1, 2:].tolist() == [
        -2.486292873001053,
        -0.016957937339261868,
        1.1867391222382726,
        0.008094238571611245,
    ]


def test_the_parameters_still_mean_the_same_curves(search):
    """The first is on a log scale with an offset, and the second is a wholly missing curve."""
    rain = reconstruct(search.result, "rain", [2]).centre[0, 0]
    assert rain == pytest.approx([1.850875, 1.866997, 1.746341, 1.573121, 1.476409, 1.226303], 1e-5)
    river = reconstruct(search.result, "river", [1]).centre[0, 0, [0, 3, 5]]
    assert river == pytest.approx([-0.03628286, -0.57765693, -1.12946114], 1e-5)


def test_stability(search):
    edges = search.stability.edges.set_index(["source", "target"])
    assert edges.loc[("rain", "river"), ["present", "this_direction"]].tolist() == [1.0, 0.4]
    assert (search.stability.n_resamples, search.stability.block) == (5, 2)


def test_an_old_project_can_be_exported(search):
    assert b"Made-up river" in downloads(search)["report.html"].content()


def test_an_out_of_date_result_of_the_paper_method():
    project = load_project(FIXTURES / "paper-v1.mfdag")
    result = project.result
    assert project.out_of_date
    assert (project.data.n_samples, result.data.n_samples) == (6, 20)
    assert (project.settings.method, result.settings.method) == ("search", "paper")
    assert project.truth.mechanism.coefficients[0].tolist() == [0, 0, 1.925695544488903, 0]
    assert (result.pairs, result.edges.weight[0]) == ((("X1", "X2"),), 0.7296619719265407)
    assert parameters_of(result).coefficients[1, 2] == -0.08152933941537142
    assert result.at(100).edges.empty
    assert result.at(100).history.objective[2] == 1.6835858759536402
