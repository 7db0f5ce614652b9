"""The E-step and the likelihood against a dense joint Gaussian."""

import numpy as np
import pytest
from engine_helpers import arrays_of, uneven
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

import mfdag_core as mf
from mfdag_core.model.observed import observed_from
from mfdag_core.model.posterior import posterior


def no_gaps(arrays, rng):
    pass


def scattered(arrays, rng):
    for values in arrays.values():
        values[rng.random(values.shape) < 0.3] = np.nan


def one_point(arrays, rng):
    """Few enough for the low-rank update."""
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
    model = mf.fit(data, noise=noise).model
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
        blocks = block_diag(*(block for spread in found.spreads for block in spread[n]))
        np.testing.assert_allclose(blocks, covariances[-1] * (blocks != 0), atol=1e-7)
    np.testing.assert_allclose(found.covariance, np.mean(covariances, axis=0), atol=1e-7)
    assert found.deviance == pytest.approx(-2 * log_likelihood / len(rows), rel=1e-9)
