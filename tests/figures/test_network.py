import json
import re
from dataclasses import replace

import pytest

from mfdag_core import Dataset, fit, simulate
from mfdag_core.data.truth import Truth
from mfdag_core.figures.network import FEEDBACK, Highlight, describe
from mfdag_core.figures.network_vis import graph_html, lambda_label, network_data, path_frames
from mfdag_core.figures.placement import curve
from mfdag_core.figures.positions import DrawOptions
from mfdag_core.figures.wording import direction_summary, signs_of
from mfdag_core.graph.directions import Direction
from mfdag_core.graph.path import GRADES
from tests.figures.marked import marked, ungraded


@pytest.fixture(scope="module")
def result():
    return fit(simulate("generic", n_samples=120, n_nodes=5, n_times=12, n_edges=5, seed=1)[0])


def drawn(result, **options):
    """vis-network's edges, by source, target and meaning."""
    data = network_data(describe(result, **options))
    names, edges = [node["title"] for node in data["nodes"]], data["edges"]
    assert len({edge["id"] for edge in edges}) == len(edges)
    return {(names[edge["from"]], names[edge["to"]], edge["meaning"]): edge for edge in edges}


def with_directions(result, direction):
    directions = dict.fromkeys(result.outcome.directions, direction)
    return replace(result, outcome=replace(result.outcome, directions=directions))


def test_width_and_shade_give_the_grade_and_the_legend_its_record(result):
    result = marked(result)
    edges = drawn(result)
    looks = {
        row.grade: (edge["width"], edge["color"]["opacity"])
        for row in result.edges.itertuples()
        for edge in [edges[row.source, row.target, row.grade]]
    }
    for strong, fair, weak in zip(*(looks[grade] for grade in GRADES), strict=True):
        assert strong > fair > weak
    key = [entry["meaning"] for entry in network_data(describe(result))["key"]]
    assert key[:3] == [
        f"{g}: {round(10 * result.wording.grade_record[g])} in 10 right" for g in GRADES
    ]


def test_feedback_is_a_return_arrow_beside_its_edge(result):
    result = marked(result)
    drawing, first = describe(result), result.links[0]
    ends = first.source, first.target
    there, back = (line for line in drawing.lines if line.edge == ends)
    assert (back.target, back.source, back.stroke) == (*ends, FEEDBACK)
    assert sum(line.stroke == FEEDBACK for line in drawing.lines) == 1
    middles = [
        curve(*drawing.layout.centres[[line.source, line.target]], line.bend, steps=3)[1]
        for line in (there, back)
    ]
    assert 8 < abs(middles[0] - middles[1]) < 40


def test_a_hidden_driver_is_drawn_only_if_the_graph_was_adjusted_for_it(result):
    nodes = network_data(describe(marked(result)))["nodes"]
    assert [node["title"] for node in nodes] == [*result.data.names, "hidden driver"]
    assert nodes[-1]["y"] < min(node["y"] for node in nodes[:-1])
    moved = {key[1] for key in drawn(marked(result)) if key[0] == "hidden driver"}
    assert moved == set(result.data.names[:-1])
    assert len(network_data(describe(marked(result, adjusted=False)))["nodes"]) == 5


def test_a_missed_edge_outlasts_the_mark_that_it_went(result):
    edges = drawn(result.at(1e6), truth=Truth(result.pairs[:1]), before=result.pairs)
    assert {key[:2] for key in edges if key[2] == "missed"} == {result.pairs[0]}
    assert {key[:2] for key in edges if key[2] == "went"} == set(result.pairs[1:])


def test_a_dragged_slider_shows_the_graph_and_the_headline_of_each_stop(result):
    result, truth = marked(result), Truth(result.pairs[1:])
    path = json.loads(path_frames(result, truth, DrawOptions()))
    for stop in result.outcome.stops:
        frame = path["frames"][lambda_label(stop.lam)]
        still = network_data(describe(result.at(stop.lam), truth))["edges"]
        assert [path["edges"][look[0]]["id"] for look in frame["looks"]] == [e["id"] for e in still]
        assert frame["headline"][0].startswith(f"{len(stop.edges)} edge")


def test_without_grades_none_is_shown_and_wider_is_stronger(result):
    result = ungraded(result)
    assert not re.search(
        r"\b(strong|fair|weak)\b", json.dumps(network_data(describe(result))), re.I
    )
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
    edges = drawn(ungraded(result), truth=Truth((right, turned[::-1], missed, ("gone", names[0]))))
    expected = [(*right, "direction supported"), (*turned, "reversed"), (*missed, "missed")]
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
    plain, lit = (network_data(describe(result, highlights=h))["nodes"] for h in (None, marks))
    assert [a != b for a, b in zip(plain, lit, strict=True)] == [j == 1 for j in range(5)]
    assert lit[1]["label"].endswith("\n50%")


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
