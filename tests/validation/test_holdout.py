import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import mfdag_core as mf
from mfdag_core.analysis.calibration import auc, calibration_error, fit_logistic
from mfdag_core.validation import held_out as holdout
from mfdag_core.validation import held_out as ridge
from mfdag_core.validation.held_out import held_out


def test_auc_counts_pairs_with_ties_as_half():
    rng = np.random.default_rng(0)
    scores, outcomes = rng.integers(5, size=60) / 5, rng.choice([0, 1, np.nan], 60)
    differences = scores[outcomes == 1][:, None] - scores[outcomes == 0]
    assert auc(scores, outcomes) == pytest.approx((np.sign(differences).mean() + 1) / 2)


def test_calibration_error_weighs_bins_by_their_points():
    chances, outcomes = np.array([0.25] * 4 + [1.0, 0.5]), np.array([1, 1, 0, 0, 1, np.nan])
    assert calibration_error(chances, outcomes) == pytest.approx(0.8 * 0.25)


def test_logistic_regression_finds_the_optimum_even_under_separation():
    x = np.random.default_rng(0).normal(3, 10, (80, 2))
    y, z = (x[:, 0] > 0) * 1.0, (x - x.mean(axis=0)) / x.std(axis=0)

    def loss(w):
        odds = w[0] + z @ w[1:]
        return (np.logaddexp(0, odds) - y * odds).sum() + (0.01 * w[0] ** 2 + w[1:] @ w[1:]) / 2

    best = minimize(loss, np.zeros(3)).x
    np.testing.assert_allclose(fit_logistic(x, y)(x), expit(best[0] + z @ best[1:]), atol=1e-4)


@pytest.mark.parametrize("n_times", [4, 30])
def test_ridge_matches_explicit_refits(monkeypatch, n_times):
    rng = np.random.default_rng(1)
    x, y = rng.standard_normal((25, n_times)), rng.standard_normal((25, 3))
    train, test = (mf.Dataset.from_arrays({"x": x[rows], "y": y[rows]}) for rows in np.s_[:20, 20:])
    monkeypatch.setattr(ridge, "_RIDGE_PENALTIES", np.array([0.1]))
    left_out, predicted = ridge.Ridge(train, test, [1]).predict(y[:20])
    penalty = 0.1 * np.linalg.norm(x[:20] - x[:20].mean(axis=0), 2) ** 2

    def refit(rows, at):
        centre = x[rows].mean(axis=0)
        a = x[rows] - centre
        slopes = np.linalg.solve(a.T @ a + penalty * np.eye(n_times), a.T @ y[rows])
        return y[rows].mean(axis=0) + (x[at] - centre) @ slopes

    np.testing.assert_allclose(predicted, refit(np.arange(20), np.arange(20, 25)))
    np.testing.assert_allclose(left_out[0], refit(np.arange(1, 20), 0))


def test_scores_reach_what_is_possible_and_the_clock_alone_is_shown():
    rng = np.random.default_rng(2)
    cause, clock = rng.standard_normal(600), np.linspace(-2, 2, 6)
    chance = expit(2 * cause[:, None] + clock)
    arrays = {
        "cause": cause,
        "alarm": (rng.random(chance.shape) < chance) * 1.0,
        "timer": (rng.random(chance.shape) < expit(clock)) * 1.0,
        "level": np.exp(cause + rng.standard_normal(600)),
    }
    arrays["alarm"][rng.random(chance.shape) < 0.05] = np.nan
    result = mf.fit(mf.Dataset.from_arrays(arrays), log=["level"])
    found = held_out(result, ["alarm", "timer", "level"], folds=3, n_jobs=1)
    alarm, timer, level = (row for _, row in found.scores.iterrows())

    assert list(found.scores["measure"]) == ["AUC", "AUC", "R2"]
    for predictor in ("graph", "regression"):
        assert alarm[predictor] == pytest.approx(auc(chance, arrays["alarm"]), abs=0.015)
        assert timer[predictor] == pytest.approx(timer["time_only"], abs=0.02)
        assert level[predictor] == pytest.approx(0.5, abs=0.07)
    assert alarm["time_only"] < alarm["graph"] - 0.1
    assert timer["time_only"] > 0.75
    assert alarm["calibration_error"] < 0.03
    assert level["coverage"] == pytest.approx(0.9, abs=0.03)
    bins = found.calibration.query("node == 'alarm' and predictor == 'graph'")
    assert bins["points"].sum() == np.isfinite(arrays["alarm"]).sum()


def test_each_sample_is_left_out_of_exactly_one_fit(monkeypatch):
    data, _ = mf.simulate("generic", 40, 3, k=2, n_times=6)
    result, fitted = mf.fit(data), []

    def spy(train, *rest):
        fitted.append(set(train.samples))
        return mf.fit(train)

    monkeypatch.setattr(holdout, "fit_with", spy)
    held_out(result, "X1", folds=4, n_jobs=1)
    assert sorted(name for seen in fitted for name in {*data.samples} - seen) == sorted(
        data.samples
    )


def test_pure_noise_is_not_predicted():
    rng = np.random.default_rng(3)
    arrays = {name: rng.standard_normal((40, 2, 8)) for name in "abc"}
    arrays["coin"] = rng.integers(2, size=(40, 8))
    result = mf.fit(mf.Dataset.from_arrays(arrays), k=4, lam=0)
    scores = held_out(result, ["a", "coin"], folds=3, n_jobs=1).scores
    assert (scores[["graph", "regression"]].to_numpy() < [[0.03], [0.03], [0.58]]).all()


def test_too_few_samples_are_explained():
    result = mf.fit(mf.simulate("generic", 6, 2, k=1, n_times=4)[0])
    with pytest.raises(mf.InputError, match="3 samples held out, the rest cannot be fitted"):
        held_out(result, "X1", folds=2, n_jobs=1)
