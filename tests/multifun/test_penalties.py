"""The lambda path and the group lasso against their optimality conditions."""

import numpy as np
import pytest
from engine_helpers import scorer_for, uneven
from scipy.optimize import approx_fprime

import mfdag_core as mf
from mfdag_core.graph.algorithms import reachable
from mfdag_core.methods.multifun.garrote import garrote, quadratic_form
from mfdag_core.methods.multifun.notears import (
    acyclicity,
    fit_penalised,
    paper_weights,
    solve_notears,
)
from mfdag_core.methods.multifun.regression import Design, rearranged
from mfdag_core.progress import Monitor


@pytest.mark.parametrize("kind", ["paper", "natural"])
@pytest.mark.parametrize("seed", range(4))
def test_the_path_meets_its_optimality_conditions(kind, seed):
    scorer = scorer_for(mf.simulate(kind, n_nodes=7, n_edges=14, seed=seed)[0])
    family = scorer.fit(6, (0, 1, 2, 3, 4, 5)).family
    weights = np.array([0, 1, 2, 1, 3, 1.0])
    path = garrote(scorer.moments, 6, family, weights)
    gram, pull = quadratic_form(scorer.moments, 6, family)
    assert path.kept(2 * path.knots[-1]) == (0,)
    for lam in np.geomspace(path.knots[1] / 10, path.knots[-1] * 2, 60):
        scales = path.at(lam)
        slope = 2 * (gram @ scales - pull) + lam * weights
        tolerance = 1e-6 * np.abs(pull).max()
        assert (scales[1:] >= 0).all()
        assert np.abs(slope[1:][scales[1:] > 0]).max(initial=0) < tolerance
        assert slope[1:].min() > -tolerance


def test_the_quadratic_form_has_the_gradient_of_the_whitened_loss():
    scorer = scorer_for(uneven("generic")[0])
    family = scorer.fit(3, (0, 1, 2)).family
    design = Design(scorer.moments, 3, family.parents)

    def loss(scales):
        across = family.across * np.repeat(scales, [1, 2, 3])[:, None]
        residual = design.residual(design.blocks(across, family.within))
        return np.trace(np.linalg.solve(family.noise, residual))

    gram, pull = quadratic_form(scorer.moments, 3, family)
    point = np.array([0.3, 1.4, 0.7])
    np.testing.assert_allclose(2 * (gram @ point - pull), approx_fprime(point, loss), atol=1e-5)


def test_the_acyclicity_gradient_matches_finite_differences():
    squared = np.random.default_rng(0).random((5, 5)) * (1 - np.eye(5))
    numeric = approx_fprime(squared.ravel(), lambda flat: acyclicity(flat.reshape(5, 5))[0])
    np.testing.assert_allclose(acyclicity(squared)[1].ravel(), numeric, rtol=1e-4)
    assert acyclicity(np.triu(squared))[0] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("child", range(4))
def test_the_group_lasso_meets_its_optimality_conditions(child):
    scorer = scorer_for(uneven("generic", 200)[0], 1.0)
    moments, layout, price = scorer.moments, scorer.moments.layout, 0.7
    others = tuple(j for j in range(4) if j != child)
    family = scorer.fit(child, ()).family
    for _ in range(30):
        family = fit_penalised(moments, child, family, others, np.full(4, price), 1e-14)
    factors = family.factors(layout)
    gradient = -2 * moments.matrix[:, layout.spans[child]]
    for parent, pair in factors.items():
        gradient += 2 * moments.matrix[:, layout.spans[parent]] @ np.kron(*pair)
    for parent in others:
        table = rearranged(
            gradient[layout.spans[parent]], layout.shapes[parent], layout.shapes[child]
        )
        if parent in factors:
            u, v = (factor.ravel() / np.linalg.norm(factor) for factor in factors[parent])
            np.testing.assert_allclose(table @ v, -price * u, atol=1e-4)
            np.testing.assert_allclose(u @ table, -price * v, atol=1e-4)
        else:
            assert np.linalg.norm(table, 2) <= price + 1e-6


@pytest.mark.parametrize("kind", ["paper", "natural"])
def test_notears_leaves_no_cycle_even_unpenalised(kind):
    scorer = scorer_for(mf.simulate(kind, 30, 6)[0], 1.0)
    families = solve_notears(scorer.moments, 0.0, scorer.rules, Monitor())
    edges = paper_weights(families, scorer.moments.layout) > 0
    assert edges.any()
    assert not reachable(edges).diagonal().any()
