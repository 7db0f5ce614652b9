import json
import re
from dataclasses import replace

import pytest

from mfdag_core import Dataset, fit, simulate
from mfdag_core.data.truth import Truth
from mfdag_core.figures.network import Highlight, describe, graph_html, network_data
from mfdag_core.figures.wording import direction_summary, signs_of
from mfdag_core.orientation.verdict import Direction


@pytest.fixture(scope="module")
def result():
    return fit(simulate("generic", n_samples=120, n_nodes=5, n_times=12, n_edges=5, seed=1)[0])


def drawn(result, **options):
    """vis-network's edges, by source, target and meaning."""
    names, edges = result.data.names, network_data(describe(result, **options))["edges"]
    assert len({edge["id"] for edge in edges}) == len(edges)
    return {(names[edge["from"]], names[edge["to"]], edge["meaning"]): edge for edge in edges}


def with_directions(result, direction):
    directions = dict.fromkeys(result.outcome.directions, direction)
    return replace(result, outcome=replace(result.outcome, directions=directions))


def test_arrows_are_the_results_edges_and_wider_when_stronger(result):
    widths = {key[:2]: edge["width"] for key, edge in drawn(result).items()}
    ordered = [widths.pop((row.source, row.target)) for row in result.edges.itertuples()]
    assert not widths
    assert ordered == sorted(ordered, reverse=True)
    assert ordered[0] > ordered[-1]


@pytest.mark.parametrize("certain", [True, False])
@pytest.mark.parametrize("with_truth", [True, False])
def test_only_uncertain_directions_are_dashed(result, certain, with_truth):
    result = with_directions(result, Direction(certain, "scale"))
    edges = drawn(result, truth=Truth(result.pairs[1:]) if with_truth else None).values()
    assert {bool(edge["dashes"]) for edge in edges} == {not certain}
    assert {"Direction uncertain" in edge["title"] for edge in edges} == {not certain}


def test_the_four_verdicts_differ_by_more_than_colour(result):
    right, turned, *extra = result.pairs
    names = result.data.names
    linked = {frozenset(pair) for pair in result.pairs}
    missed = next((a, b) for a in names for b in names if a != b and {a, b} not in linked)
    edges = drawn(result, truth=Truth((right, turned[::-1], missed, ("gone", names[0]))))
    expected = [(*right, "right"), (*turned, "reversed"), (*missed, "missed")]
    assert set(edges) == {*expected, *((*pair, "extra") for pair in extra)}
    assert len({edge["label"] for edge in edges.values()}) == 4


def test_a_truth_about_other_nodes_is_ignored(result):
    assert drawn(result, truth=Truth((("a", "b"),))) == drawn(result)


def test_edges_that_came_and_went_are_marked(result):
    empty = result.at(1e6)
    assert set(drawn(empty, before=result.pairs)) == {(*pair, "went") for pair in result.pairs}
    came = {key[:2] for key in drawn(result, before=result.pairs[1:]) if key[2] == "came"}
    assert came == {result.pairs[0]}
    turned = drawn(result, before=[result.pairs[0][::-1], *result.pairs[1:]])
    assert set(turned) - set(drawn(result)) == {(*result.pairs[0], "turned round")}


def test_a_highlight_changes_its_node_alone(result):
    marks = {result.data.names[1]: Highlight(0.5, "50%", ring=True)}
    plain, marked = (network_data(describe(result, highlights=h))["nodes"] for h in (None, marks))
    assert [a != b for a, b in zip(plain, marked, strict=True)] == [j == 1 for j in range(5)]
    assert marked[1]["label"].endswith("\n50%")


def test_the_page_is_offline_and_names_cannot_break_out_of_it(result):
    names = ["</script><b>", "<!--", 'a "href" b', "流量", "=1"]
    nodes = zip(names, result.data.nodes, strict=True)
    page = graph_html(fit(Dataset.from_arrays({name: node.values for name, node in nodes})))
    assert page.count("</script>") == 2
    assert not re.search(r"<(script|link|img)[^>]*(src|href)=\"(?!data:)", page)
    data = json.loads(re.search(r"\)\.draw\((.*)\);</script>", page)[1])
    assert [node["title"] for node in data["nodes"]] == names


def test_signs_say_which_are_not_trusted(result):
    misfit = replace(result, outcome=replace(result.outcome, model_fits=False))
    direction = Direction(False, "conflict", likelihood=5, timing=-4, heavy_tails=1)
    signs = {sign.name: sign for sign in signs_of(misfit, direction)}
    assert signs["likelihood"].reading == "supports this direction"
    assert signs["timing"].reading == "points the other way"
    assert signs["heavy tails"].reading == "says nothing clear"
    assert all(sign.doubt for sign in signs.values())
    declared = replace(misfit, settings=replace(misfit.settings, same_units=True))
    assert all(sign.doubt for sign in signs_of(declared, direction))
    trusting = replace(direction, trusted=("timing",))
    assert [sign.name for sign in signs_of(misfit, trusting) if not sign.doubt] == ["timing"]
    assert direction_summary(direction).startswith("Direction uncertain")
