"""Bands against the simulator's truth, over repeated data sets. `-s` prints their coverage."""

from functools import cache
from itertools import permutations

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.data.curves import hidden
from mfdag_core.data.dataset import take_samples
from mfdag_core.methods.multifun.solution import parameters_of

SEEDS = range(8)


@cache
def on_the_true_graph(kind, n_samples, seed):
    noisy = {"missing": 0.2, "noise_variance": 0.3} if kind == "noisy" else {}
    data, truth = mf.simulate(
        "natural" if noisy else kind, n_samples + 300, 5, n_edges=6, seed=seed, **noisy
    )
    others = {*permutations(data.names, 2)} - {*truth.pairs}
    known = mf.Constraints(required=truth.pairs, forbidden=sorted(others))
    train, test = (
        take_samples(data, rows) for rows in np.split(np.arange(data.n_samples), [n_samples])
    )
    return mf.fit(train, k=3, constraints=known), test, truth.mechanism


@pytest.mark.parametrize("kind", ["generic", "natural"])
def test_prediction_bands_hold_with_few_samples(kind):
    inside = np.zeros(2)
    for seed in SEEDS:
        result, test, _ = on_the_true_graph(kind, 30, seed)
        both = [result.model.condition(hidden(test, [2]), [2], b) for b in (False, True)]
        inside += [np.mean(abs(test.nodes[2].values - f[2].mean) < 1.645 * f[2].sd) for f in both]
    plain, widened = inside / len(SEEDS)
    print(f"\npredict, {kind}, N=30: {widened:.2f}; without the parameters' error {plain:.2f}")
    assert plain < 0.87
    assert widened == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(
    ("kind", "n_samples", "least"),
    [("generic", 30, 0.85), ("natural", 30, 0.75), ("natural", 300, 0.8), ("noisy", 30, 0.55)],
)
@pytest.mark.slow
def test_what_if_bands_hold_the_true_effect(kind, n_samples, least):
    inside = []
    for seed in SEEDS:
        result, _, true = on_the_true_graph(kind, n_samples, seed)
        data, spans = result.data, parameters_of(result).layout.spans
        total = np.linalg.inv(np.eye(len(true.coefficients)) - true.coefficients)
        for j in np.flatnonzero(result.adjacency.any(axis=1)):
            shift = true.bases[j][:, 0] * np.nanstd(data.nodes[j].values)
            rows = dict(list(mf.what_if(result, data.names[j], shift=shift).curves.groupby("node")))
            pushed = rows.pop(data.names[j]).effect.to_numpy().reshape(-1, len(shift))
            moved = (pushed @ true.bases[j]).ravel() @ total[spans[j]]
            for name, band in rows.items():
                i = data.names.index(name)
                effect = (moved[spans[i]].reshape(-1, 3) @ true.bases[i].T).ravel()
                inside.append(
                    np.mean((band.effect_lower <= effect) & (effect <= band.effect_upper))
                )
    print(f"\nwhat_if, {kind}, N={n_samples}: {np.mean(inside):.2f}")
    assert least < np.mean(inside) < 0.96


def test_the_interval_of_one_slope_is_that_of_least_squares():
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    data = mf.Dataset.from_arrays({"x": x, "y": 5 - 2 * x + 3 * noise})
    result = mf.fit(data, constraints=mf.Constraints(required=[("x", "y")]))
    (row,) = mf.what_if(result, "x", shift=1).effects.itertuples()
    assert row.mean_lower < -2 < row.mean_upper
    assert row.mean_upper - row.mean_effect == pytest.approx(1.645 * 3 / 20, rel=0.25)
