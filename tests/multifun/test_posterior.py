"""The E-step and the likelihood against a dense joint Gaussian, and the shared factor's error."""

from functools import cache

import numpy as np
import pytest
from engine_helpers import arrays_of, uneven
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

import mfdag_core as mf
from mfdag_core.data.curves import observed_from
from mfdag_core.linalg import whitener
from mfdag_core.methods.multifun import posterior as e_step
from mfdag_core.methods.multifun import shared_factor
from mfdag_core.methods.multifun.posterior import posterior
from mfdag_core.methods.multifun.solution import parameters_of


def no_gaps(arrays, rng):
    pass


def scattered(arrays, rng):
    for values in arrays.values():
        values[rng.random(values.shape) < 0.3] = np.nan


def one_point(arrays, rng):
    arrays["X1"][::2, 0, 3] = np.nan
    arrays["X3"][1::4, 1, :2] = np.nan


def whole_curves(arrays, rng):
    for values in arrays.values():
        values[rng.random(values.shape[:2]) < 0.2] = np.nan
        values[0] = np.nan


@pytest.mark.parametrize("gaps", [no_gaps, scattered, one_point, whole_curves])
@pytest.mark.parametrize("noise", ["equal", "free"])
def test_posterior_and_likelihood_match_the_dense_gaussian(gaps, noise):
    data, _ = uneven("generic")
    model = parameters_of(mf.fit(data, noise=noise))
    assert model.edges.any()
    arrays = arrays_of(data)
    gaps(arrays, np.random.default_rng(1))
    found = posterior(model, observed_from(mf.Dataset.from_arrays(arrays)))

    mixing = np.linalg.inv(np.eye(model.layout.total) - model.coefficients)
    prior = mixing.T @ model.disturbance @ mixing
    loading = block_diag(*(e.basis for e in model.expansions for _ in e.mean))
    r2 = np.concatenate([np.repeat(e.point_noise, len(e.basis)) for e in model.expansions])
    mean = np.concatenate([e.mean.ravel() for e in model.expansions])
    rows = np.hstack([values.reshape(len(values), -1) for values in arrays.values()]) - mean
    log_likelihood, covariances = 0.0, []
    for n, row in enumerate(rows):
        seen = ~np.isnan(row)
        joint = loading[seen] @ prior @ loading[seen].T + np.diag(r2[seen])
        gain = prior @ loading[seen].T @ np.linalg.inv(joint)
        covariances.append(prior - gain @ loading[seen] @ prior)
        if seen.any():
            log_likelihood += multivariate_normal(cov=joint).logpdf(row[seen])
        np.testing.assert_allclose(found.means[n], gain @ row[seen], atol=1e-7)
        blocks = block_diag(*(block for spread in found.curve_covariances for block in spread[n]))
        np.testing.assert_allclose(blocks, covariances[-1] * (blocks != 0), atol=1e-7)
    np.testing.assert_allclose(found.covariance, np.mean(covariances, axis=0), atol=1e-7)
    assert found.deviance == pytest.approx(-2 * log_likelihood / len(rows), rel=1e-9)


@cache
def large(kind, noise_variance):
    """M = 128, with nodes that differ in L, K and T. One has a single value a sample."""
    shapes = {
        "n_functions": [1, 2, 3, 2] * 8,
        "k": [1, 3, 1, 3] * 8,
        "n_times": [1, 30, 20, 40] * 8,
    }
    data, _ = mf.simulate(kind, 80, 32, noise_variance=noise_variance, **shapes)
    k = dict(zip(data.names, shapes["k"], strict=True))
    return data, parameters_of(mf.fit(data, k=k, max_iter=3))


def both_ways(model, arrays, monkeypatch):
    """The posterior, the exact one, and the share of samples that the shared factor solved."""
    observed, shares = observed_from(mf.Dataset.from_arrays(arrays)), []
    solve = shared_factor.SharedFactor.solve

    def counted(*arguments):
        found = solve(*arguments)
        shares.append(found[2].mean())
        return found

    monkeypatch.setattr(shared_factor.SharedFactor, "solve", counted)
    found = posterior(model, observed)
    monkeypatch.setattr(e_step, "EXACT_UP_TO", 10**6)
    return found, posterior(model, observed), np.mean(shares)


def assert_close(found, exact):
    variances, true = (
        np.hstack([np.einsum("nlaa->nla", s).reshape(len(s), -1) for s in p.curve_covariances])
        for p in (found, exact)
    )
    assert np.abs((found.means - exact.means) / np.sqrt(true)).max() < 1e-3
    assert np.abs(variances / true - 1).max() < 0.04
    assert np.square(variances / true - 1).mean() < 2e-3**2
    white = whitener(exact.covariance)
    assert np.linalg.norm(white @ (found.covariance - exact.covariance) @ white.T, 2) < 0.01
    assert found.deviance == pytest.approx(exact.deviance, abs=1e-5 * len(white))


@pytest.mark.parametrize(("points", "curves"), [(0.1, 0), (0.3, 0), (0, 0.15), (0.1, 0.05)])
@pytest.mark.parametrize(("kind", "r2"), [("paper", 0.01), ("natural", 0.3), ("generic", 0)])
def test_the_shared_factor_is_close_to_the_exact_posterior(kind, r2, points, curves, monkeypatch):
    data, model = large(kind, r2)
    arrays, rng = arrays_of(data), np.random.default_rng(1)
    for values in arrays.values():
        values[rng.random(values.shape) < points] = np.nan
        values[rng.random(values.shape[:2]) < curves] = np.nan
    found, exact, share = both_ways(model, arrays, monkeypatch)
    assert share > 0.9
    assert_close(found, exact)


def test_samples_that_the_shared_factor_cannot_serve_are_solved_exactly(monkeypatch):
    data, model = large("natural", 0.3)
    arrays, rng = arrays_of(data), np.random.default_rng(1)
    for values in arrays.values():
        values[rng.random(values.shape) < 0.1] = np.nan
        values[:10][rng.random((10, values.shape[1])) < 0.9] = np.nan
    arrays["X2"][:] = np.nan  # As when it is predicted.
    monkeypatch.setattr(e_step, "SAMPLES_AT_ONCE", 30)
    monkeypatch.setattr(shared_factor, "_VALUES_AT_ONCE", 5000)
    found, exact, share = both_ways(model, arrays, monkeypatch)
    assert 0.7 < share < 0.95
    assert_close(found, exact)


def test_means_that_do_not_settle_are_solved_exactly(monkeypatch):
    data, model = large("natural", 0.3)
    arrays = arrays_of(data)
    scattered(arrays, np.random.default_rng(1))
    monkeypatch.setattr(shared_factor, "_MOST_ROUNDS", 2)
    found, exact, share = both_ways(model, arrays, monkeypatch)
    assert share == 0
    np.testing.assert_allclose(found.covariance, exact.covariance)
    assert found.deviance == pytest.approx(exact.deviance)
