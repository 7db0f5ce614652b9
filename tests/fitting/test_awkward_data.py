"""Degenerate data either fits or is refused by name, and never with a linear-algebra error."""

import networkx as nx
import numpy as np
import pytest
from engine_helpers import arrays_of

import mfdag_core as mf
from mfdag_core.analysis.checks import diagnose
from mfdag_core.methods.multifun.checks import cross_validate
from mfdag_core.methods.multifun.solution import posterior_of

pytestmark = pytest.mark.filterwarnings("error")
OPTIONS = [{}, {"noise": "equal"}, {"noise": "free"}, {"method": "paper", "lam": 0.1}]
OPTIONS += [{"method": "lagged"}]


def base(**options):
    return arrays_of(mf.simulate("generic", **({"n_nodes": 4, "n_times": 12} | options))[0])


def changed(name, change, **options):
    arrays = base(**options)
    return arrays | {name: change(arrays)}


def with_gaps(arrays, *where):
    arrays["X1"][where] = np.nan
    return arrays


AWKWARD = {
    "duplicated function": lambda: changed("X1", lambda a: a["X1"][:, [0, 0, 1]]),
    "duplicated node": lambda: changed("copy", lambda a: a["X1"]),
    "exact sum": lambda: changed("sum", lambda a: a["X1"] + a["X2"], noise_variance=0),
    "noise-free": lambda: base(noise_variance=0),
    "noise-free with gaps": lambda: base(noise_variance=0, missing=0.5),
    "constant in time": lambda: changed("X1", lambda a: np.repeat(a["X1"][:, :, :1], 12, axis=2)),
    "binary": lambda: changed("X1", lambda a: a["X1"] > 0.5),
    "one spike": lambda: changed("X1", lambda a: a["X1"][:, :1] == a["X1"][:, :1].max()),
    "one value": lambda: changed("age", lambda a: a["X1"][:, 0, 0]),
    "one value with gaps": lambda: changed("age", lambda a: a["X1"][:, 0, 0], missing=0.3),
    "two points": lambda: changed("X1", lambda a: a["X1"][:, :, :2], missing=0.2),
    "fewer samples than coefficients": lambda: base(n_samples=10, n_nodes=8),
    "five samples with gaps": lambda: base(n_samples=5, missing=0.2),
    "one node": lambda: base(n_nodes=1),
    "empty time": lambda: with_gaps(base(), slice(None), slice(None), 3),
    "empty sample": lambda: {name: np.vstack([v, v[:1] * np.nan]) for name, v in base().items()},
    "mostly missing": lambda: base(missing=0.9),
    "disjoint functions": lambda: with_gaps(with_gaps(base(), slice(100), 0), slice(100, 200), 1),
    "huge units": lambda: changed("X1", lambda a: a["X1"] * 1e30),
    "huge offset": lambda: changed("X1", lambda a: a["X1"] + 1e9),
}


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data_fits(name, options):
    result = mf.fit(mf.Dataset.from_arrays(AWKWARD[name]()), max_iter=10, **options)
    assert nx.is_directed_acyclic_graph(nx.DiGraph(result.pairs))
    assert np.isfinite(result.path.weight).all()
    assert np.isfinite(result.history.to_numpy()).all()
    assert np.isfinite(posterior_of(result).means).all()
    assert np.isfinite(cross_validate(result)).all()
    assert all(check.remedy for check in diagnose(result))


@pytest.mark.parametrize("name", ["duplicated function", "noise-free", "huge units", "empty time"])
def test_awkward_data_keeps_its_skeleton(name):
    found, plain = (mf.fit(mf.Dataset.from_arrays(a)).pairs for a in (AWKWARD[name](), base()))
    assert set(map(frozenset, found)) == set(map(frozenset, plain))


def test_k_above_the_rank_is_lowered_with_a_notice():
    result = mf.fit(mf.Dataset.from_arrays(AWKWARD["constant in time"]()), k=3)
    assert result.k == {"X1": 1, "X2": 3, "X3": 3, "X4": 3}
    assert "'X1' uses K = 1, not 3" in result.notices[0]


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        (
            lambda: changed("X2", lambda a: a["X2"] * [[1], [0]] + 0.1),
            {},
            "'2' of node 'X2' is flat",
        ),
        (lambda: changed("X2", lambda a: a["X2"] * np.nan), {}, "'X2' has values in 0 samples"),
        (lambda: changed("X2", lambda a: a["X2"] * 1e200), {}, "'X2' has extreme values"),
        (lambda: base(n_samples=3), {}, "3 samples"),
        (base, {"k": 12}, "too large for node 'X1'"),
        (base, {"k": {"Y": 2}}, "no node 'Y'"),
        (base, {"k": 0}, "at least 1"),
        (base, {"lam": -1}, "at least 0"),
        (base, {"lam": float("nan")}, "finite"),
        (base, {"method": "pc"}, "'lagged', 'search', 'paper'"),
        (base, {"method": "paper", "noise": "free"}, "assumes equal noise"),
    ],
)
def test_what_cannot_fit_is_refused_by_name(arrays, options, message):
    with pytest.raises(mf.InputError, match=message):
        mf.fit(mf.Dataset.from_arrays(arrays()), **options)
