"""Reconstructions against the simulator's noise-free curves."""

from functools import cache

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.analysis.reconstruction import explained_shares, reconstruct, residuals
from mfdag_core.data.curves import fine_grid
from mfdag_core.methods.multifun.fpca import spline
from mfdag_core.methods.multifun.parameters import CoefficientLayout

N, P, L, K, T = 300, 4, 2, 3, 20
LAYOUT = CoefficientLayout(((L, K),) * P)


@cache
def gappy(kind):
    """A fifth of the points and a tenth of the curves are hidden. Also returns all points."""
    full, truth = mf.simulate(kind, N, P, n_times=T, n_edges=4, noise_variance=0.04, seed=3)
    rng, arrays = np.random.default_rng(0), {}
    for node in full.nodes:
        hidden = (rng.random((N, L, T)) < 0.2) | (rng.random((N, L, 1)) < 0.1)
        arrays[node.name] = np.where(hidden, np.nan, node.values)
    return mf.fit(mf.Dataset.from_arrays(arrays), k=K), truth.mechanism, full


def true_curves(mechanism, scores):
    parts = zip(LAYOUT.spans, mechanism.bases, strict=True)
    return np.array([scores[:, span].reshape(N, L, K) @ basis.T for span, basis in parts])


def stacked(result, part):
    return np.array([getattr(reconstruct(result, name), part) for name in result.data.names])


@pytest.mark.parametrize("kind", ["generic", "natural"])
def test_the_bands_cover_95_percent(kind):
    result, mechanism, full = gappy(kind)
    true = true_curves(mechanism, mechanism.scores)
    gaps = np.isnan([node.values for node in result.data.nodes])
    whole = np.broadcast_to(gaps.all(axis=3, keepdims=True), gaps.shape)
    inside = (stacked(result, "lower") < true) & (true < stacked(result, "upper"))
    points = np.array([node.values for node in full.nodes])
    near = (stacked(result, "point_lower") < points) & (points < stacked(result, "point_upper"))
    shares = {
        "curve at observed points": inside[~gaps].mean(),
        "curve in scattered gaps": inside[gaps & ~whole].mean(),
        "missing curves": inside[whole].mean(),
        "hidden points": near[gaps].mean(),
    }
    print(kind, {where: f"{share:.3f}" for where, share in shares.items()})
    assert shares == pytest.approx(dict.fromkeys(shares, 0.95), abs=0.03)


def test_the_parents_part_is_the_simulators():
    result, mechanism, _ = gappy("generic")
    true = true_curves(mechanism, mechanism.scores @ mechanism.coefficients)
    assert np.square(stacked(result, "from_parents") - true).sum() < 0.2 * np.square(true).sum()
    for name, inherited, node in zip(result.data.names, true, result.data.nodes, strict=True):
        share = inherited.var(axis=0).mean() / np.nanvar(node.values, axis=0).mean()
        assert explained_shares(result, name).from_parents.mean() == pytest.approx(share, abs=0.1)


def test_a_log_transform_is_undone():
    plain, _ = mf.simulate("generic", 60, 2, k=2, n_times=8, n_edges=1, missing=0.1)
    arrays = {node.name: node.values for node in plain.nodes}
    raised = mf.Dataset.from_arrays({**arrays, "X2": np.exp(arrays["X2"])})
    logged = mf.fit(raised, k=2, log=["X2"])
    expected = reconstruct(mf.fit(mf.Dataset.from_arrays(arrays), k=2), "X2")
    for part in ("centre", "lower", "point_upper", "from_parents"):
        found = getattr(reconstruct(logged, "X2"), part)
        np.testing.assert_allclose(found, np.exp(getattr(expected, part)), rtol=1e-6)
    left = raised["X2"].values - np.exp(expected.centre)
    np.testing.assert_allclose(residuals(logged, "X2"), left, atol=1e-5)


def test_curves_are_smooth_between_points_and_across_a_time_that_nobody_has():
    data, truth = mf.simulate("generic", 100, 2, n_times=12, n_edges=1, noise_variance=1e-6)
    arrays = {node.name: node.values.copy() for node in data.nodes}
    arrays["X1"][:, :, 5] = np.nan
    times = 6 + np.arange(12.0)
    result = mf.fit(mf.Dataset.from_arrays(arrays, times={"X1": times}), k=3)
    fine = fine_grid(times)
    angle = 2 * np.pi * (fine - 6) / 12
    basis = np.array([np.full_like(angle, 0.5**0.5), np.cos(angle), np.sin(angle)]) / 6**0.5
    true = truth.mechanism.scores[:, :6].reshape(100, 2, 3) @ basis
    assert np.isin(times, fine).all()
    # Straight lines between the points would be off by about a tenth.
    assert abs(reconstruct(result, "X1", times=fine).centre - true).max() < 0.02 * abs(true).max()


def test_very_uneven_times_do_not_swing():
    times, values = np.array([0, 0.01, 0.02, 5, 10]), np.array([0, 1, 0, 0.5, 1])
    between = spline(times, values, fine_grid(times))
    assert (between.min(), between.max()) == pytest.approx((0, 1))


def test_a_node_of_one_value_has_a_band_only_where_it_is_missing():
    rng = np.random.default_rng(0)
    age = rng.normal(50, 10, 300)
    curve = age[:, None] * np.linspace(1, 2, 6) + rng.normal(0, 3, (300, 1))
    curve += rng.normal(0, 0.1, curve.shape)
    seen = np.arange(300) >= 60
    result = mf.fit(mf.Dataset.from_arrays({"age": np.where(seen, age, np.nan), "curve": curve}))
    found = reconstruct(result, "age")
    lower, centre, upper = (part.ravel() for part in (found.lower, found.centre, found.upper))
    np.testing.assert_allclose([lower[seen], upper[seen]], [age[seen]] * 2, atol=0.01)
    assert np.corrcoef(centre[~seen], age[~seen])[0, 1] > 0.9
    assert ((lower < age) & (age < upper))[~seen].mean() > 0.8
