from dataclasses import replace

import numpy as np
import pytest

from mfdag_core import Dataset, fit, simulate
from mfdag_core.figures.path import path_figure, positions


@pytest.fixture(scope="module")
def fitted():
    data, truth = simulate("generic", n_samples=120, n_nodes=5, n_times=12, n_edges=5, seed=1)
    return fit(data), truth


def test_counts_and_f1_agree_with_the_results_along_the_path(fitted):
    result, truth = fitted
    lams = [stop.lam for stop in result.outcome.stops]
    errors = {lam: 0.5 + lam for lam in lams}
    _, counts, bic, error, f1 = path_figure(result, truth, errors).data
    graphs, true = [set(result.at(lam).pairs) for lam in lams], set(truth.pairs)
    assert list(counts.y) == [len(graph) for graph in graphs]
    assert f1.y == pytest.approx([2 * len(g & true) / (len(g) + len(true)) for g in graphs])
    assert list(error.y) == list(errors.values())
    assert lams[np.argmin(bic.y)] == result.suggestions["bic"]
    assert len(path_figure(result).data) == 3


def test_every_point_of_a_strength_line_is_on_the_path(fitted):
    result, _ = fitted
    lines, counts, _ = path_figure(result).data
    lam_at = dict(zip(counts.x, counts.customdata, strict=True))
    weights = {(r.lam, f"{r.source} → {r.target}"): r.weight for r in result.path.itertuples()}
    assert set(lines.text) == {edge for _, edge in weights}
    for x, y, edge in zip(lines.x, lines.y, lines.text, strict=True):
        if not np.isnan(x):
            assert y == pytest.approx(weights.get((lam_at[x], edge), 0), abs=1e-4)


def test_the_current_lambda_is_marked(fitted):
    result, _ = fitted
    for position, stop in enumerate(result.outcome.stops):
        figure = path_figure(result.at(stop.lam))
        assert figure.layout.shapes[-1].x0 == pytest.approx(figure.data[1].x[position])


def test_the_unmarked_figure_is_the_same_at_every_lambda(fitted):
    result, truth = fitted
    first, last = (path_figure(result.at(lam), truth, marked=False) for lam in (0, 1e6))
    assert first.to_json() == last.to_json()


def test_lambda_zero_has_a_place_on_the_log_scale():
    places = positions([0, 0.01, 10])
    assert places[1:] == pytest.approx([-2, 1])
    assert -3 < places[0] < -2


def test_a_path_of_one_empty_stop_draws(fitted):
    result, _ = fitted
    stop = replace(result.outcome.stops[-1], lam=0.0)
    figure = path_figure(replace(result, outcome=replace(result.outcome, stops=(stop,))))
    assert list(figure.data[1].y) == [0]


def test_names_stay_text(fitted):
    nodes = fitted[0].data.nodes
    result = fit(Dataset.from_arrays({f"<b>{node.name}": node.values for node in nodes}))
    assert all(text.startswith("&lt;b&gt;") for text in path_figure(result).data[0].text)
