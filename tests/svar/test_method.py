"""The methods lagged and auto, as a user calls them."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from engine_helpers import arrays_of

import mfdag_core as mf
from benchmarks.accuracy import autocorrelated
from benchmarks.process import CASES, process
from mfdag_core.data.truth import compare
from mfdag_core.project import Project
from mfdag_core.saving.project_file import project_bytes, project_from_bytes


@pytest.fixture(scope="module")
def known():
    return process(0, n_samples=150, n_nodes=6)


@pytest.fixture(scope="module")
def result(known):
    return mf.fit(known[0], method="auto")


def mean_f1(draw, method, seeds=2):
    scores = []
    for seed in range(seeds):
        data, truth = draw(seed=seed)
        result = mf.fit(data, method="auto", max_iter=2)
        assert result.method == method
        scores.append(compare(result.pairs, truth.pairs).f1)
    return np.mean(scores)


@pytest.mark.parametrize(
    ("case", "least"),
    [
        ("base", 0.9),
        ("20% of points missing", 0.9),
        ("curved effects", 0.8),
        ("T = 5", 0.85),
        ("ten records of 500 points", 0.85),
        ("20% of curves missing", 0.85),
        ("three nodes with 50% missing", 0.85),
        ("three nodes at half the rate", 0.85),
        ("three nodes as 0/1", 0.7),
        ("one node as a single value", 0.8),
    ],
)
def test_auto_recovers_a_process(case, least):
    assert mean_f1(CASES[case], "lagged") >= least


def test_colliders_orient_instant_gaussian_effects():
    assert mean_f1(CASES["no delay"], "lagged", seeds=4) >= 0.7


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: mf.simulate("paper", seed=seed),
        lambda seed: mf.simulate("generic", seed=seed, noise_variance=0),
        lambda seed: mf.simulate("natural", seed=seed, n_times=6),
        lambda seed: autocorrelated("natural", 0.1, seed),
    ],
)
def test_auto_leaves_the_papers_model_to_the_search(draw):
    assert mean_f1(draw, "search", seeds=1) >= 0.9


def test_a_k_set_too_low_does_not_pass_for_a_process():
    assert mf.fit(mf.simulate("paper", n_nodes=4)[0], k=1, method="auto").method == "search"


def test_auto_says_why_and_opens_at_the_sparser_lambda(known, result):
    assert "lagged method was chosen, because" in result.reason
    assert result.lam == result.suggestions["sparser"] > result.suggestions["bic"]
    assert result.at(0).at(None).pairs == result.pairs
    assert not result.notices
    assert not result.at(1e9).pairs
    released = mf.fit(known[0])
    assert (released.method, released.lam) == ("search", released.suggestions["bic"])
    assert "Choose the method auto" in released.notices[0]


def test_the_graph_depends_on_no_order_unit_or_word_on_units(known, result):
    rng = np.random.default_rng(0)
    arrays = arrays_of(known[0])
    changed = {name: 7 - arrays[name] * 10 ** rng.uniform(-3, 3) for name in reversed(arrays)}
    other = mf.fit(mf.Dataset.from_arrays(changed), method="auto", same_units=True)
    columns = ["source", "target", "certain", "evidence"]
    assert other.edges[columns].equals(result.edges[columns])
    np.testing.assert_allclose(other.edges.weight, result.edges.weight, rtol=1e-5)


def test_constraints_hold_at_every_lambda(known, result):
    turned, banned = result.pairs[0][::-1], result.pairs[1]
    last = next(name for name in known[0].names if name not in turned)
    tiers = [[name for name in known[0].names if name != last], [last]]
    rules = mf.Constraints(required=[turned], forbidden=[banned], tiers=tiers)
    path = mf.fit(known[0], method="lagged", constraints=rules).path
    for _, edges in path.groupby("lam"):
        pairs = list(zip(edges.source, edges.target, strict=True))
        assert turned in pairs
        assert banned not in pairs
        assert last not in set(edges.source)
        assert nx.is_directed_acyclic_graph(nx.DiGraph(pairs))


def test_a_required_path_through_a_single_value_makes_no_cycle(known, result):
    cause, effect = result.pairs[0]
    arrays = arrays_of(known[0]) | {"one": np.random.default_rng(0).normal(size=150)}
    rules = mf.Constraints(required=[(effect, "one"), ("one", cause)])
    found = mf.fit(mf.Dataset.from_arrays(arrays), method="lagged", constraints=rules).at(0)
    assert set(rules.required) <= set(found.pairs)
    assert nx.is_directed_acyclic_graph(nx.DiGraph(found.pairs))
    assert "The search found the edges of 'one'" in found.notices[0]


def test_single_values_alone_go_through_the_search():
    a, b = np.random.default_rng(0).normal(size=(2, 100))
    result = mf.fit(mf.Dataset.from_arrays({"a": a, "b": a + b}), method="lagged")
    assert (result.method, len(result.pairs)) == ("search", 1)
    assert "lagged method cannot take this data" in result.notices[0]


@pytest.mark.parametrize("n_samples", [5, 30, 300])
def test_strangers_get_no_edge_and_a_reason(n_samples):
    for seed in range(3):
        data, _ = mf.simulate("process", n_samples, 8, n_times=12, n_edges=0, seed=seed)
        result = mf.fit(data, method="lagged", max_iter=1)
        assert not result.at(0).pairs
        assert "empty, because no link between the nodes stands out" in result.notices[-1]
        assert any("far too few" in notice for notice in result.notices) == (n_samples == 5)


def test_an_empty_graph_names_lambda_or_the_constraints(known, result):
    assert "lambda 5 is too high" in result.at(5).notices[-1]
    closed = mf.Constraints(tiers=[known[0].names], no_edges_within=True)
    assert "constraints allow no edge" in mf.fit(known[0], constraints=closed).notices[-1]


def test_the_bootstrap_keeps_the_method_and_its_edges(result):
    stability = mf.bootstrap(result, 4, n_jobs=1)
    shares = stability.counts[stability.lams.index(result.lam)] / 4
    assert shares[result.adjacency].mean() > 0.85
    assert shares[~result.adjacency].mean() < 0.05


def test_a_saved_lagged_fit_opens_as_it_was(result):
    project = Project(source=result.data, settings=result.settings, result=result)
    again = project_from_bytes(project_bytes(project)).result
    assert (again.method, again.reason, again.lam) == ("lagged", result.reason, result.lam)
    assert again.at(0.123).links == result.at(0.123).links
    assert again.responses.equals(result.responses)


@pytest.mark.parametrize("method", ["search", "auto"])
@pytest.mark.parametrize("kind", ["paper", "process"])
def test_copies_and_sums_are_named_and_bend_nothing(kind, method):
    arrays = arrays_of(mf.simulate(kind, 100, 5, n_functions=1, n_times=12)[0])
    plain = mf.fit(mf.Dataset.from_arrays(arrays), method=method)
    more = {"sum": arrays["X2"] + arrays["X3"]} | arrays | {"copy": 10 * arrays["X1"]}
    result = mf.fit(mf.Dataset.from_arrays(more), method=method)
    assert set(result.pairs) == {*plain.pairs, ("X1", "copy"), ("X2", "sum"), ("X3", "sum")}
    assert not result.edges.query("target in ('copy', 'sum')").certain.any()
    text = " ".join(result.notices)
    assert "'copy' is a copy of 'X1', times 10." in text
    assert "'sum' is exactly 'X2' + 'X3'." in text
    assert result.at(1e6).pairs == (("X1", "copy"), ("X2", "sum"), ("X3", "sum"))
    reopened = project_from_bytes(project_bytes(Project(source=result.data, result=result)))
    assert reopened.result.links == result.links


def test_a_copy_obeys_the_constraints():
    node = process(0, n_samples=50, n_nodes=4)[0].nodes[0]
    data = mf.Dataset(
        tuple(map(str, range(50))), (node, replace(node, name="mm", values=10 * node.values))
    )
    assert mf.fit(data).pairs == (("X1", "mm"),)
    assert mf.fit(data, constraints=mf.Constraints(tiers=[["mm"], ["X1"]])).pairs == (("mm", "X1"),)


def test_the_checks_do_not_blame_a_lagged_graph_for_what_concerns_em():
    data, _ = process(0, n_samples=10, n_nodes=4, n_times=200)
    kinds = {*mf.checks(mf.fit(data, method="lagged", noise="equal", k=1, max_iter=1))["kind"]}
    assert not kinds & {"equal_noise", "samples", "basis", "convergence"}
