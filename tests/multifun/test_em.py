from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from engine_helpers import arrays_of, river, uneven

import mfdag_core as mf
from mfdag_core.linalg import polar
from mfdag_core.methods.multifun import em
from mfdag_core.methods.multifun.em import update_families
from mfdag_core.methods.multifun.parameters import Parameters
from mfdag_core.methods.multifun.posterior import posterior
from mfdag_core.methods.multifun.solution import parameters_of, posterior_of, start_of
from mfdag_core.progress import Monitor


@pytest.fixture
def _exhaustive(monkeypatch):
    monkeypatch.setattr(em, "TOLERANCE", 1e-12)


@pytest.mark.usefixtures("_exhaustive")
@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(
    "options", [{"noise": "equal"}, {"noise": "free"}, {"method": "paper", "lam": 0.1}]
)
def test_the_objective_never_rises(options, missing):
    data, _ = uneven("generic", noise_variance=0.3, missing=missing)
    objective = mf.fit(data, max_iter=40, **options).history.objective
    assert len(objective) >= 10
    assert np.diff(objective).max() < 1e-9


@pytest.mark.usefixtures("_exhaustive")
def test_em_climbs_from_a_spoiled_start_to_a_stationary_point():
    result = mf.fit(uneven("generic", noise_variance=0.3, missing=0.3)[0], noise="free")
    observed, rng = start_of(result).observed, np.random.default_rng(0)

    def nudged(model, size):
        expansions = tuple(
            replace(
                e,
                basis=polar(e.basis + size * rng.normal(size=e.basis.shape)),
                mean=e.mean + size * rng.normal(size=e.mean.shape),
                point_noise=e.point_noise * np.exp(size * rng.normal(size=len(e.mean))),
            )
            for e in model.expansions
        )
        return Parameters(expansions, model.families)

    step = partial(update_families, free=True)
    run = em.run_em(nudged(parameters_of(result), 0.1), observed, step, 300, Monitor())
    assert np.diff([h.objective for h in run.history]).max() < 1e-9
    assert run.posterior.deviance == pytest.approx(posterior_of(result).deviance, abs=0.02)
    for _ in range(10):
        assert posterior(nudged(run.model, 1e-3), observed).deviance > run.posterior.deviance


def test_mean_curves_come_from_observed_points():
    data, _ = mf.simulate("generic", 400, 3, missing=0.4)
    level = 100 + 10 * np.sin(np.arange(50))
    shifted = mf.Dataset.from_arrays({n: v + level for n, v in arrays_of(data).items()})
    for expansion in parameters_of(mf.fit(shifted)).expansions:
        assert np.abs(expansion.mean - level).max() < 0.15
        np.testing.assert_allclose(expansion.point_noise, 0.01, rtol=0.1)


def test_an_iteration_limit_is_reported():
    result = mf.fit(uneven()[0], max_iter=1)
    assert not result.converged
    assert list(result.history.columns) == ["iteration", "objective", "distance"]
    assert mf.fit(uneven()[0]).converged


def test_distance_is_the_papers_d_at_unit_noise():
    model = parameters_of(mf.fit(uneven("generic")[0], noise="equal"))
    unit = [replace(f, noise_across=np.eye(len(f.noise_across))) for f in model.families]
    doubled = [replace(f, across=2 * f.across, noise_across=1.5 * f.noise_across) for f in unit]
    new, old = (
        Parameters(model.expansions, tuple(unit)),
        Parameters(model.expansions, tuple(doubled)),
    )
    assert em.distance(new, old) == pytest.approx(np.sqrt(np.square(new.coefficients).sum() + 0.25))


@pytest.mark.usefixtures("_exhaustive")
def test_the_objective_with_its_ridge_never_rises_on_truncated_curves():
    result = mf.fit(river(n_gauges=4)[0], max_iter=30)
    assert result.history.objective.iloc[-1] > posterior_of(result).deviance
    assert np.diff(result.history.objective).max() < 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_objective_holds_on_noise_free_curves_with_few_points(seed):
    data, _ = uneven("generic", 150, noise_variance=0, missing=0.6, seed=seed)
    assert np.diff(mf.fit(data, noise="equal").history.objective).max() < 0.01
