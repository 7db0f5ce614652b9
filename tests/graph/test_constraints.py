import networkx as nx
import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.graph.constraints import constraints_from

METHODS = [{}, {"noise": "free"}, {"same_units": True}, {"method": "paper", "lam": 0.1}]


@pytest.fixture(scope="module")
def case():
    return mf.simulate("generic", n_nodes=6, n_edges=8, seed=2)


@pytest.mark.parametrize("options", METHODS)
def test_constraints_hold_at_every_lambda(case, options):
    data, truth = case
    source, target = truth.pairs[0]
    absent = next(
        (a, b)
        for a in data.names
        for b in data.names
        if a < b and not {(a, b), (b, a)} & set(truth.pairs)
    )
    required = [(target, source), absent]
    constraints = mf.Constraints(required=required, forbidden=[truth.pairs[1]])
    result = mf.fit(data, constraints=constraints, **options)
    for lam in (0, 0.1, 1e9):
        pairs = result.at(lam).pairs
        assert set(required) <= set(pairs)
        assert truth.pairs[1] not in pairs
        assert nx.is_directed_acyclic_graph(nx.DiGraph(pairs))
    edges = result.at(1e9).edges
    assert list(edges.evidence) == ["constraint"] * 2
    assert (edges.weight > 0).all()


@pytest.mark.parametrize("options", METHODS)
def test_tiers_restrict_the_search_rather_than_filter_it(case, options):
    data, truth = case
    order = list(nx.topological_sort(nx.DiGraph(truth.pairs)))[::-1]
    first, second = order[:3], order[3:]
    constraints = mf.Constraints(tiers=[first, second], no_edges_within=[0])
    pairs = mf.fit(data, constraints=constraints, threshold=0.05, **options).at(0).pairs
    assert not [pair for pair in pairs if pair[1] in first]
    assert any((b, a) in pairs for a, b in truth.pairs if b in first and a in second)


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ({"required": [["a", "b"]], "forbidden": [["a", "b"]]}, "'a' to 'b'.*forbidden"),
        ({"required": [["b", "a"]], "tiers": [["a"], ["b"]]}, "'b' to 'a'.*tiers"),
        ({"required": [["a", "b"]], "tiers": [["a", "b"]], "no_edges_within": True}, "tiers"),
        (
            {"required": [["a", "b"], ["b", "c"], ["c", "a"], ["c", "d"]]},
            "through 'a', 'b', 'c'\\.",
        ),
        ({"tiers": [["a"], ["a", "b"]]}, "'a' is in the tiers twice"),
        ({"required": [["a", "a"]]}, "two nodes"),
        ({"forbidden": ["ab"]}, "Give a list"),
        ({"tiers": [["a"]], "no_edges_within": [1]}, "from 0"),
        ({"forbiden": []}, "no key 'forbiden'"),
        ([], "JSON object"),
    ],
)
def test_bad_constraints_are_refused_by_name(description, message):
    with pytest.raises(mf.InputError, match=message):
        constraints_from(description)


def test_an_unknown_node_is_refused(case):
    with pytest.raises(mf.InputError, match="no node 'speed'"):
        mf.fit(case[0], constraints=mf.Constraints(tiers=[["speed"]]))


@pytest.mark.parametrize(
    ("forbidden", "expected"),
    [(("a", "c"), {("a", "b"), ("b", "c")}), (("b", "c"), {("a", "b"), ("c", "b")})],
)
def test_a_forbidden_edge_leaves_the_order_by_scale_alone(forbidden, expected):
    a, b, c = np.random.default_rng(0).normal(size=(3, 500))
    data = mf.Dataset.from_arrays({"a": a, "b": 2 * (a + b), "c": 4 * (a + b + c)})
    constraints = mf.Constraints(forbidden=[forbidden])
    pairs = set(mf.fit(data, same_units=True, constraints=constraints).pairs)
    assert expected <= pairs <= expected | {("a", "c")} - {forbidden}
