"""The surface gamma against its definition, and C without units."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import simpson

import mfdag_core as mf
from mfdag_core.methods.multifun.coefficients import align, coefficients_of, edge_effect
from mfdag_core.methods.multifun.solution import parameters_of

S, T = np.linspace(6, 18, 25), np.linspace(0, 1, 15) ** 1.3


@cache
def planted():
    """effect(t) = integral of (2 t) (s - 12) / 36 times the second cause, + age * (1 - t)."""
    rng = np.random.default_rng(0)
    cause = rng.normal(size=(400, 2, 2)) @ np.array([np.ones(25), (S - 12) / 3])
    age = rng.normal(size=400)
    effect = simpson(cause[:, 1] * (S - 12) / 36, x=S)[:, None] * 2 * T + age[:, None] * (1 - T)
    effect += rng.normal(0, 0.1, (400, 2)) @ np.array([T, 1 - T])
    arrays = {"cause": cause, "age": age, "effect": effect}
    noisy = {name: a + rng.normal(0, 0.01, a.shape) for name, a in arrays.items()}
    data = mf.Dataset.from_arrays(noisy, times={"cause": S, "effect": T})
    return mf.fit(data, k=2, constraints=mf.Constraints(tiers=[["cause", "age"], ["effect"]]))


def test_the_surface_is_the_planted_kernel_in_the_users_times():
    effect = edge_effect(planted(), "cause", "effect")
    true = np.outer((effect.source_times - 12) / 36, 2 * effect.target_times)
    assert effect.strongest == (1, 0)
    np.testing.assert_allclose(effect.surface((1, 0)), true, atol=0.01)
    np.testing.assert_allclose(effect.surface((0, 0)), 0, atol=0.01)


def test_a_source_of_one_value_has_a_slope_at_each_time():
    effect = edge_effect(planted(), "age", "effect")
    np.testing.assert_allclose(effect.surface((0, 0)), [1 - effect.target_times], atol=0.03)


def test_the_factors_multiply_to_the_block():
    effect, model = edge_effect(planted(), "cause", "effect"), parameters_of(planted())
    block = model.coefficients[model.layout.spans[0], model.layout.spans[2]]
    np.testing.assert_allclose(np.kron(effect.across, effect.within), block)
    assert abs(effect.within).max() == 1


def test_an_absent_edge_is_refused():
    with pytest.raises(mf.InputError, match="no edge from 'effect' to 'cause'"):
        edge_effect(planted(), "effect", "cause")


def test_unit_free_coefficients_are_those_of_standardised_scores():
    data, truth = mf.simulate("natural", 300, 4, k=2, n_times=12, n_edges=4, seed=1)
    result, mechanism = mf.fit(data, k=2), truth.mechanism
    spread = mechanism.scores.std(axis=0)
    view = coefficients_of(result, align(result, truth), unit_free=True)
    np.testing.assert_allclose(view.true, mechanism.coefficients * spread[:, None] / spread, 0.05)

    arrays = {node.name: node.values * 10.0**j for j, node in enumerate(data.nodes)}
    rescaled = mf.fit(mf.Dataset.from_arrays(arrays), k=2)
    before, after = (coefficients_of(r, None, unit_free=True).fitted for r in (result, rescaled))
    assert abs(before).max() > 0.3
    np.testing.assert_allclose(abs(after), abs(before), atol=1e-3)


@pytest.mark.parametrize("k", [1, 4])
def test_a_fit_with_the_wrong_k_is_still_comparable(k):
    data, truth = mf.simulate("generic", 80, 3, k=2, n_times=10, n_edges=2)
    result = mf.fit(data, k=k, max_iter=5)
    view = coefficients_of(result, align(result, truth), unit_free=True)
    assert view.fitted.shape == view.true.shape == (12, 12)
    assert np.isfinite(view.matrices["Difference"]).all()
