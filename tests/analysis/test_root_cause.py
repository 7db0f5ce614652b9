from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import mfdag_core as mf
from benchmarks.root_cause import planted
from mfdag_core.analysis.root_cause import root_cause, unusual_samples
from mfdag_core.data.dataset import take_samples
from mfdag_core.data.simulate import KINDS
from mfdag_core.figures.root_cause import share_highlights, shares_figure


@cache
def fitted(kind, n_samples=200, **options):
    data, truth = mf.simulate(kind, n_samples, 6, n_times=15, seed=2, **options)
    return mf.fit(data), truth


def sink(truth):
    return truth.edges["target"].value_counts().index[0]


def edited(data, name, edit):
    values = data[name].values.copy()
    edit(values)
    nodes = (replace(node, values=values) if node.name == name else node for node in data.nodes)
    return replace(data, nodes=tuple(nodes))


@pytest.mark.parametrize("kind", KINDS)
def test_a_planted_shock_is_ranked_first(kind):
    result, truth = fitted(kind)
    data, culprits, _ = planted(truth.mechanism, "each", 50, 150, np.random.default_rng(0))
    table = unusual_samples(result, data)
    assert set(table["sample"][:50]) == set(data.samples[:50])
    suspects = table.set_index("sample")["suspect"][list(data.samples[:50])]
    assert (suspects == np.array(data.names)[culprits]).mean() >= 0.9
    assert table["score"][50:].max() < 4.5


def test_each_part_is_the_effect_of_that_true_disturbance_alone():
    result, truth = fitted("generic", n_samples=3000, noise_variance=1e-4)
    mechanism, node = truth.mechanism, sink(truth)
    j, c, x = mechanism.names.index(node), mechanism.coefficients, mechanism.scores[0]
    parts = root_cause(result, "1", node).parts.query("kind != 'remainder'")
    for i, name in enumerate(mechanism.names):
        alone = np.where(np.arange(36) // 6 == i, x - x @ c, 0)
        reached = np.linalg.solve(np.eye(36) - c.T, alone)[6 * j : 6 * j + 6]
        expected = (reached.reshape(2, 3) @ mechanism.bases[j].T).ravel()
        got = parts["value"][parts["source"] == name]
        if np.abs(expected).max() < 1e-12:
            assert got.empty
        else:
            np.testing.assert_allclose(got, expected, atol=0.12)
    assert parts["source"].nunique() > 2


@pytest.mark.parametrize(
    ("missing", "log", "method"),
    [(0.0, False, "paper"), (0.2, False, "search"), (0.2, True, "search")],
)
def test_the_parts_add_up_in_the_users_units(missing, log, method):
    data, truth = mf.simulate("generic", 80, 4, k=2, n_times=8, missing=missing, seed=1)
    node = sink(truth)
    data = edited(data, node, lambda values: np.exp(values, out=values) if log else None)
    result = mf.fit(data, method=method, lam=0.05, log=[node] * log)
    found = root_cause(result, 3, node)
    total = found.parts.groupby(["function", "t"])["value"].sum().to_numpy()
    values = data[node].values[2].ravel()
    seen = ~np.isnan(values)
    np.testing.assert_allclose((found.curves["usual"] + total)[seen], values[seen])
    np.testing.assert_allclose(total, found.curves["deviation"])
    assert found.shares["share"].sum() == pytest.approx(1)
    assert "ancestor" in set(found.shares["kind"])


def test_a_spike_that_no_basis_holds_is_the_nodes_own_remainder():
    result, truth = fitted("generic")
    node = sink(truth)
    data = edited(result.data, node, lambda v: v[9, 0, 4:6].__iadd__([15, -15]))
    assert list(unusual_samples(result, data).iloc[0][["sample", "suspect"]]) == ["10", node]
    top = root_cause(result, "10", node, data).shares.iloc[0]
    assert top["kind"] == "remainder"
    assert top["share"] > 0.8


def test_gaps_do_not_make_a_sample_unusual():
    result, _ = fitted("natural")
    gappy, truth = fitted("natural", missing=0.4)
    assert unusual_samples(result, gappy.data)["score"].max() < 4.5
    assert unusual_samples(gappy)["score"].max() < 4.5

    node = sink(truth)
    parent = next(source for source, target in result.pairs if target == node)
    data = edited(take_samples(result.data, np.arange(2)), parent, lambda v: v.fill(np.nan))
    assert f"no values for '{parent}'" in root_cause(result, "1", node, data).notices[-1]
    for name in data.names:
        data = edited(data, name, lambda values: values[0].fill(np.nan))
    empty = unusual_samples(result, data).iloc[-1]
    assert empty["sample"] == "1"
    assert empty[["score", "suspect", "symptom"]].isna().all()


def test_one_value_nodes_and_an_uncertain_arrow():
    rng = np.random.default_rng(0)
    a = rng.standard_normal(300)
    b = 50 * a + 10 * rng.standard_normal(300)
    b[7] += 80
    result = mf.fit(mf.Dataset.from_arrays({"a": a, "b": b}), noise="free")
    ((source, target),) = result.pairs
    assert unusual_samples(result)["sample"][0] == "8"
    found = root_cause(result, "8", target)
    assert f"{source} → {target}" in found.notices[0]
    assert not found.shares.set_index("kind")["certain"]["ancestor"]
    assert "share the blame" in root_cause(result, "8", source).notices[0]


def test_the_graph_and_the_bars_give_a_node_one_figure():
    data, _ = mf.simulate("generic", 60, 3, k=2, n_edges=2, noise_variance=0.5, seed=0)
    result = mf.fit(data)
    node = result.pairs[0][1]
    found = mf.root_cause(result, "1", node)
    bars = shares_figure(found)
    shown = dict(zip(bars.layout.yaxis.ticktext, bars.data[0].text, strict=True))
    assert shown.pop("Outside the basis") != "0%"
    marks = {name: mark.note for name, mark in share_highlights(found, node).items()}
    assert marks == {name.removesuffix(" itself"): text for name, text in shown.items()}
