"""Projects to save and export, and a comparison that knows nothing of the format."""

import dataclasses
from functools import cache

import numpy as np

import mfdag_core as mf
from mfdag_core.data.truth import Truth
from mfdag_core.graph.directions import Direction
from mfdag_core.graph.stability import Stability
from mfdag_core.interface.problem import Problem
from mfdag_core.project import Project

NAMES = (
    'say "hi": it\'s',
    "back\\slash\\N\\",
    "</script><b>x</b> &amp; ]]>",
    "two\nlines\rthree",
    "=1+1",
    "流量, é",
)


def made_up_stability(result, seed=0):
    """Counts that differ by lambda and by direction, without the cost of a bootstrap."""
    lams, size = tuple(stop.lam for stop in result.outcome.stops), len(result.data.nodes)
    counts = np.random.default_rng(seed).integers(0, 11, (len(lams), size, size))
    return Stability(
        result.data.names, result.lam, lams, counts * ~np.eye(size, dtype=bool), 20, 1, 2, seed
    )


@cache
def hostile_project():
    """Awkward names, gaps, a truth, a stability, and every other edge uncertain."""
    data, truth = mf.simulate("generic", 80, 6, k=2, n_times=6, n_edges=7, missing=0.02, seed=2)
    renamed = dict(zip(data.names, NAMES, strict=True))
    data = mf.Dataset.from_arrays(
        {renamed[node.name]: node.values for node in data.nodes},
        functions={NAMES[0]: ["-f", "<i>g</i>"]},
        samples=["@first", *range(2, 81)],
    )
    result = mf.fit(data, k=2)
    directions = {
        edge: Direction(True, "scale") if sum(edge) % 2 else Direction(False, "none")
        for edge in result.outcome.directions
    }
    outcome = dataclasses.replace(result.outcome, directions=directions)
    result = dataclasses.replace(result, outcome=outcome)
    assert set(result.edges.certain) == {True, False}
    return Project(
        source=data,
        label="<u>my</u> data.csv",
        settings=result.settings,
        truth=Truth(tuple((renamed[a], renamed[b]) for a, b in truth.pairs)),
        result=result,
        stability=made_up_stability(result),
    )


def assert_same(saved, opened, place="project"):
    """Field by field, so that a field added to the engine and not to the format fails here."""
    if isinstance(saved, Problem):
        return  # A cache. The tests compare what is read from it.
    if dataclasses.is_dataclass(saved):
        for field in dataclasses.fields(saved):
            if (name := field.name) == "identity":
                continue  # It tells one fit from another.
            assert_same(getattr(saved, name), getattr(opened, name), f"{place}.{name}")
    elif isinstance(saved, np.ndarray):
        np.testing.assert_array_equal(opened, saved, err_msg=place, strict=True)
    elif isinstance(saved, dict):
        assert saved.keys() == opened.keys(), place
        for key in saved:
            assert_same(saved[key], opened[key], f"{place}[{key!r}]")
    elif isinstance(saved, tuple | list):
        assert len(saved) == len(opened), place
        for position, pair in enumerate(zip(saved, opened, strict=True)):
            assert_same(*pair, f"{place}[{position}]")
    else:
        assert saved == opened or (saved != saved and opened != opened), place
