from itertools import combinations

import numpy as np
import pytest

from mfdag_core import fit, simulate
from mfdag_core.figures.layers import arrange, graph_layout, wrapped
from mfdag_core.figures.placement import crossings, curve


def names_of(count, stem="n"):
    return tuple(f"{stem}{j}" for j in range(count))


def random_links(n_nodes, n_edges, seed=0):
    rng = np.random.default_rng(seed)
    pairs = list(combinations(rng.permutation(n_nodes).tolist(), 2))
    return tuple((*pairs[j], 1.0) for j in rng.choice(len(pairs), n_edges, replace=False))


def inside(layout, node, points, grown=0):
    offset, size = points - layout.centres[node], layout.sizes[node] + grown
    return (abs(offset.real) < size.real / 2) & (abs(offset.imag) < size.imag / 2)


def river():
    """A stem of ten gauges, and four tributaries of four that join it."""
    stem = [(j, j + 1) for j in range(9)]
    sides = [
        (10 + 4 * k + j, 11 + 4 * k + j if j < 3 else 4 + k) for k in range(4) for j in range(4)
    ]
    return names_of(26, "gauge_"), tuple((a, b, 1.0) for a, b in stem + sides)


SHAPES = {
    "river": river(),
    "one node": (names_of(1), ()),
    "no edges": (names_of(12), ()),
    "chain": (names_of(25, "gauge_"), tuple((j, j + 1, 1.0) for j in range(24))),
    "star": (names_of(40), tuple((0, j, 1.0) for j in range(1, 40))),
    "complete": (names_of(6), random_links(6, 15)),
    "long names": (names_of(20, "Mean hourly pressure at inlet valve "), random_links(20, 30)),
    "large": (names_of(100), random_links(100, 150)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_effects_follow_their_causes_and_no_boxes_overlap(shape):
    names, links = SHAPES[shape]
    layout = arrange(names, links)
    along = layout.centres.imag if layout.downward else layout.centres.real
    assert all(along[source] < along[target] for source, target, _ in links)
    for a, b in combinations(range(len(names)), 2):
        assert not inside(layout, a, layout.centres[b], grown=layout.sizes[b])


@pytest.mark.parametrize("seed", range(3))
def test_no_edge_of_a_small_graph_runs_behind_a_node(seed):
    links = random_links(10, 15, seed)
    layout = arrange(names_of(10, "sensor "), links)
    for a, b, _ in links:
        points = curve(layout.centres[a], layout.centres[b], layout.bend(a, b), steps=300)
        assert not any(inside(layout, node, points).any() for node in set(range(10)) - {a, b})


def test_a_shuffled_tree_has_no_crossings():
    order = np.random.default_rng(1).permutation(11).tolist()
    links = tuple((order[(child - 1) // 2], order[child], 1.0) for child in range(1, 11))
    centres = arrange(names_of(11), links).centres
    for (a, b, _), (c, d, _) in combinations(links, 2):
        if len({a, b, c, d}) == 4:
            sides = [centres[b] - centres[a], centres[c] - centres[d], centres[c] - centres[a]]
            matrix = np.array([np.real(sides), np.imag(sides)])
            if abs(np.linalg.det(matrix[:, :2])) > 1e-6:
                shares = np.linalg.solve(matrix[:, :2], matrix[:, 2])
                assert not ((shares > 0) & (shares < 1)).all()


def test_a_rivers_stem_runs_straight_and_nothing_crosses():
    names, links = river()
    layout = arrange(names, links)
    assert crossings(np.array([0, 9 + 9j, 9, 9j]), np.array([[0, 1], [2, 3]])) == 1
    assert crossings(layout.centres, np.array(links, dtype=int)[:, :2]) == 0
    across = layout.centres.real if layout.downward else layout.centres.imag
    assert np.ptp(across[4:10]) == 0


def test_edges_that_disagree_between_lambdas_follow_the_more_important():
    layout = arrange(names_of(3), ((0, 1, 0.06), (1, 0, 1.0), (0, 2, 1.0), (2, 1, 0.25)))
    assert layout.layers[1] < layout.layers[0] < layout.layers[2]


def test_positions_repeat_and_ignore_the_current_lambda():
    result = fit(simulate("generic", n_samples=80, n_nodes=5, n_times=12, seed=1)[0])
    first = graph_layout(result.at(0))
    arrange.cache_clear()
    np.testing.assert_array_equal(graph_layout(result.at(1e6)).centres, first.centres)


def test_long_names_wrap_and_keep_their_ends():
    assert wrapped("halting_vehicles") == "halting_\nvehicles"
    first, second = (wrapped(f"{'very long name ' * 9}{end}") for end in "AB")
    assert first != second
    assert first.count("\n") == 2
    assert max(map(len, wrapped("x" * 500).split("\n"))) <= 16


def test_names_that_differ_only_in_the_middle_keep_it():
    names = tuple(f"mean hourly water pressure at valve {j} of the eastern boiler" for j in "AB")
    assert [label.replace("\n", " ") for label in arrange(names, ()).labels] == list(names)
