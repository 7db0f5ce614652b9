from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from scipy.special import expit
from scipy.stats import norm

import mfdag_core as mf
from mfdag_core.analysis.prediction import predict
from mfdag_core.data.curves import hidden
from mfdag_core.data.dataset import take_samples
from mfdag_core.methods.multifun.solution import parameters_of


@cache
def split(kind="natural", missing=0.0, method="search"):
    data, _ = mf.simulate(kind, 700, 4, k=2, n_times=[6, 8, 5, 7], missing=missing, seed=3)
    result = mf.fit(take_samples(data, np.arange(300)), method=method, lam=0.05)
    return result, take_samples(data, np.arange(300, 700))


def dense(model):
    """The mean and covariance of all points, built without the E-step."""
    loadings = block_diag(*(np.kron(np.eye(len(e.mean)), e.basis) for e in model.expansions))
    total = np.linalg.inv(np.eye(model.layout.total) - model.coefficients)
    noise = np.concatenate([np.repeat(e.point_noise, len(e.basis)) for e in model.expansions])
    covariance = loadings @ total.T @ model.disturbance @ total @ loadings.T + np.diag(noise)
    return np.concatenate([e.mean.ravel() for e in model.expansions]), covariance


@pytest.mark.parametrize(
    ("kind", "missing", "method"),
    [("natural", 0.0, "search"), ("natural", 0.3, "search"), ("generic", 0.0, "paper")],
)
def test_prediction_is_dense_gaussian_conditioning(kind, missing, method):
    result, new = split(kind, missing, method)
    new = take_samples(new, np.arange(4))
    table = predict(result, ["X2", "X4"], new, level=0.8)
    mean, covariance = dense(parameters_of(result))
    for sample, points in new.to_frame().groupby("sample"):
        target = points["node"].isin(["X2", "X4"]).to_numpy()
        values = points["value"].to_numpy()
        given = ~target & ~np.isnan(values)
        gain = np.linalg.solve(covariance[given][:, given], covariance[given][:, target]).T
        centre = mean[target] + gain @ (values - mean)[given]
        sd = np.sqrt((covariance[target] - gain @ covariance[given])[:, target].diagonal())
        got = table[table["sample"] == sample]
        np.testing.assert_allclose((got["predicted"] - centre) / sd, 0, atol=1e-6)
        plain = result.model.condition(hidden(new, [1, 3]), [1, 3], banded=False).values()
        row = new.samples.index(sample)
        np.testing.assert_allclose(np.concatenate([f.sd[row].ravel() for f in plain]), sd, 1e-6)
        widening = (got["upper"] - got["lower"]) / (2 * norm.ppf(0.9) * sd)
        assert widening.between(1.001, 1.1).all()
        for ours, theirs in [("observed", "value"), ("t", "t"), ("function", "function")]:
            np.testing.assert_array_equal(got[ours], points[theirs][target])


@pytest.mark.parametrize("missing", [0.0, 0.3])
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_bands_cover_unseen_samples(missing, level):
    result, new = split("natural", missing)
    table = pd.concat(predict(result, name, new, level=level) for name in new.names).dropna()
    inside = table["observed"].between(table["lower"], table["upper"])
    assert inside.mean() == pytest.approx(level, abs=0.03)


def test_a_log_transform_is_undone():
    result, new = split("generic")

    def exponential(data):
        return replace(data, nodes=tuple(replace(n, values=np.exp(n.values)) for n in data.nodes))

    logged = mf.fit(exponential(result.data), lam=result.lam, log=new.names)
    columns = ["predicted", "lower", "upper", "observed"]
    np.testing.assert_allclose(
        np.log(predict(logged, "X1", exponential(new))[columns]),
        predict(result, "X1", new)[columns],
        atol=1e-5,
    )
    with pytest.raises(mf.InputError, match=r"'X2' was fitted on a log scale"):
        predict(logged, "X1", new)


def test_new_samples_are_matched_by_name_and_what_they_lack_is_a_gap():
    result, new = split()
    x2, x3 = new["X2"], new["X3"]
    partial = mf.Dataset.from_arrays(
        {"X3": x3.values[:, ::-1], "X2": x2.values[:, 1:, ::2]},
        times={"X3": x3.times, "X2": x2.times[::2].round(4) + 1e-5},
        functions={"X3": ["f2", "f1"], "X2": ["f2"]},
        samples=new.samples,
    )
    values = {node.name: np.full(node.values.shape, np.nan) for node in new.nodes}
    values["X3"][:], values["X2"][:, 1:, ::2] = x3.values, x2.values[:, 1:, ::2]
    gappy = replace(new, nodes=tuple(replace(n, values=values[n.name]) for n in new.nodes))
    pd.testing.assert_frame_equal(predict(result, "X1", partial), predict(result, "X1", gappy))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "other"}, "nodes that the fit lacks: 'other'"),
        ({"functions": ("f1", "g")}, "functions that the fit lacks: 'g'"),
        ({"times": np.arange(6.0)}, "times that the fit lacks: '1', '2'"),
        ({"times": np.array([0, 1e-9, 1 / 3, 1 / 2, 2 / 3, 5 / 6])}, "lacks: '1e-09'"),
    ],
)
def test_what_does_not_match_is_refused(change, message):
    result, new = split()
    with pytest.raises(mf.InputError, match=message):
        predict(result, "X2", replace(new, nodes=(replace(new["X1"], **change),)))


def test_a_new_day_on_which_a_column_never_changes_keeps_its_whole_curve():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"sample": np.repeat(range(30), 4), "t": np.tile(range(4), 30)})
    rows = rows.assign(rain=rng.random(120), flow=rng.random(120))
    result = mf.fit(mf.read_data(rows))
    table = predict(result, "rain", mf.read_data(rows[:8].assign(rain=0.0)))
    assert list(table["observed"]) == [0] * 8


def test_bad_arguments_are_refused():
    result, new = split()
    for arguments, options, message in [
        ((result, "nope"), {}, "no node 'nope'"),
        ((result, []), {}, "No node was chosen"),
        ((result, "X1", new.to_frame()), {}, "Make a Dataset"),
        ((new, "X1"), {}, "what fit returned"),
        ((result, "X1"), {"level": 90}, "between 0 and 1"),
    ]:
        with pytest.raises(mf.InputError, match=message):
            predict(*arguments, **options)


def test_probabilities_match_the_true_ones_and_fall_back_to_the_base_rate():
    rng = np.random.default_rng(0)
    cause = rng.standard_normal(1500)
    chance = expit(2 * cause[:, None] + np.linspace(-2, 0, 5))
    arrays = {"cause": cause, "alarm": (rng.random(chance.shape) < chance) * 1.0}
    result = mf.fit(mf.Dataset.from_arrays({name: a[:1000] for name, a in arrays.items()}))
    known = np.append(cause[1000:], np.nan)
    table = predict(result, "alarm", mf.Dataset.from_arrays({"cause": known}))
    got = table["predicted"].to_numpy().reshape(-1, 5)
    assert np.abs(got[:-1] - chance[1000:]).mean() < 0.03
    np.testing.assert_allclose(got[-1], arrays["alarm"][:1000].mean(axis=0), atol=0.03)
    assert table[["lower", "upper"]].isna().all(axis=None)
