"""A whole method in one module, with no change to the package: it is the recipe for adding one.

The toy links each node to the one before it, and its model is one slope for each edge.
"""

from dataclasses import dataclass

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.graph.path import Edge, LambdaPath, PathStop
from mfdag_core.interface.method import FittedGraph, Method, Wording
from mfdag_core.interface.model import Estimate, FittedModel, Intervention, Move, Reconstructed
from mfdag_core.methods import METHODS, register
from mfdag_core.ui.state import Workspace
from tests.app.helpers import open_page, text_of


class Chain(Method):
    name = "chain"
    wording = Wording(title="Chain", summary="Each node drives the next.")

    def find_path(self, problem, monitor):
        edges = tuple(Edge(j - 1, j, 0.5) for j in range(1, len(problem.data.nodes)))
        return LambdaPath(self.name, (PathStop(0.0, edges),))

    def model(self, fitted):
        return Slopes(fitted)


@dataclass(frozen=True)
class Slopes(FittedModel):
    fitted: FittedGraph

    def usual(self, node, data):
        mean = self.fitted.modelled.nodes[node].values.mean(axis=0)
        return np.broadcast_to(mean, data.nodes[node].values.shape)

    def scales(self, node):
        return self._away(node, self.fitted.modelled).std(axis=(0, 2))[:, None]

    def condition(self, data, targets, banded=True):
        found = {}
        for j in targets:
            own = self.fitted.modelled
            sd = (self._away(j, own) - self._inherited(j, own)).std()
            mean = self.usual(j, data) + self._inherited(j, data)
            found[j] = Estimate(mean, np.full(mean.shape, sd))
        return found

    def reconstruct(self, node, rows, times):
        estimate = self.condition(self.fitted.modelled, [node])[node]
        return Reconstructed(estimate.mean[rows], estimate.sd[rows] ** 2, 0.0, estimate.mean[rows])

    def intervene(self, node, change):
        moves = {}
        for j in range(node, len(self.fitted.data.nodes)):
            change = change if j == node else self._slope(j) * change
            times = self.fitted.data.nodes[j].times
            moves[j] = Move(times, change, np.array([change, change]), 0 * change)
        return Intervention(moves)

    def _away(self, node, data):
        return np.nan_to_num(data.nodes[node].values - self.usual(node, data))

    def _slope(self, node):
        x, y = (self._away(j, self.fitted.modelled) for j in (node - 1, node))
        return np.vdot(x, y) / np.vdot(x, x)

    def _inherited(self, node, data):
        return self._slope(node) * self._away(node - 1, data) if node else 0 * self._away(0, data)


@pytest.fixture(scope="module")
def result():
    """a -> b -> c, with slopes 2 and -0.5."""
    a, *noise = np.random.default_rng(0).normal(size=(3, 80, 10))
    b = 2 * a + 0.1 * noise[0]
    register(Chain())
    yield mf.fit(
        mf.Dataset.from_arrays({"a": a, "b": b, "c": 0.1 * noise[1] - b / 2}), method="chain"
    )
    del METHODS["chain"]


def test_it_fits(result):
    assert (result.method, result.reason) == ("chain", "The chain method was used, as asked.")
    assert result.edges[["source", "target"]].to_numpy().tolist() == [["a", "b"], ["b", "c"]]


def test_it_predicts(result):
    table = mf.predict(result, "b")
    assert (table.predicted - table.observed).std() == pytest.approx(0.1, abs=0.02)
    assert table.observed.between(table.lower, table.upper).mean() == pytest.approx(0.9, abs=0.03)
    assert mf.held_out(result, "b", folds=2, n_jobs=1).scores.graph[0] > 0.99


@pytest.mark.parametrize("sample", [None, "3"])
def test_it_answers_what_if(result, sample):
    effects = mf.what_if(result, "a", shift=1, sample=sample).effects.set_index("node")
    assert effects.mean_effect.to_dict() == pytest.approx({"b": 2, "c": -1}, abs=0.02)


def test_it_has_a_report(result, tmp_path):
    mf.export(result, path := tmp_path / "report.html")
    report = path.read_text(encoding="utf-8")
    assert "The chain method was used" in report
    assert "<td>100%</td><td>100%</td>" in report  # What the toy reconstructs of b, from a.


def test_it_is_resampled_saved_and_reopened(result, tmp_path):
    stability = mf.bootstrap(result, 2, n_jobs=1)
    mf.save_project(path := tmp_path / "toy.mfdag", result, stability=stability)
    opened = mf.load_project(path)
    assert opened.stability.edges.this_direction.tolist() == [1, 1, 0, 0]
    assert mf.predict(opened.result, "c").equals(mf.predict(result, "c"))


def test_what_it_cannot_do_is_refused_plainly(result):
    with pytest.raises(mf.InputError, match="cannot trace faults"):
        mf.unusual_samples(result)
    with pytest.raises(mf.InputError, match="Give start instead"):
        mf.forecast(result, steps=2)


@pytest.mark.parametrize(
    "page", ["model", "fit", "graph", "coefficients", "curves", "predict", "what_if", "share"]
)
def test_the_app_shows_it(result, page):
    project = mf.Project(source=result.data, settings=result.settings, result=result)
    app = open_page(page, Workspace(project))
    assert not app.error
    assert text_of(app)
