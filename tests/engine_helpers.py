"""Small builders shared by the engine's tests."""

import numpy as np

import mfdag_core as mf
from mfdag_core.data.truth import compare
from mfdag_core.graph.constraints import rules_for
from mfdag_core.methods.multifun.scores import Scorer
from mfdag_core.methods.multifun.start import start_from
from mfdag_core.progress import Monitor


def arrays_of(data):
    return {node.name: node.values.copy() for node in data.nodes}


def fitted(table, mapping=None, **options):
    return mf.fit(mf.read_data(table, mapping=mapping), method="auto", **options)


def f1(result, truth):
    return compare(result.pairs, truth.pairs).f1


def scorer_for(data, variance=None):
    moments = start_from(data, None, Monitor()).moments
    return Scorer(moments, rules_for(mf.Constraints(), data.names), Monitor(), variance)


def uneven(kind="natural", n_samples=60, **options):
    """Four small nodes that differ in L, K and T."""
    shapes = {"n_functions": [1, 2, 3, 2], "k": [2, 1, 2, 3], "n_times": [7, 9, 8, 10]}
    return mf.simulate(kind, n_samples, 4, n_edges=4, **shapes, **options)


def river(seed=0, n_samples=300, n_gauges=8):
    """Rain bursts that travel down a chain of gauges, each in a unit of its own."""
    rng = np.random.default_rng(seed)
    flow, curves = np.zeros((n_samples, 40)), {}
    for gauge in range(n_gauges):
        rain = rng.exponential(size=flow.shape) * rng.lognormal(size=(n_samples, 1))
        for t in range(1, 40):
            rain[:, t] += 0.8 * rain[:, t - 1]
        flow = 0.6 * flow + 0.4 * np.roll(flow, 1, axis=1) + rain
        curves[f"g{gauge}"] = flow[:, 16:] * 10 ** rng.uniform(-2, 2)
    names = list(curves)
    shuffled = {name: curves[name] for name in rng.permutation(names).tolist()}
    return mf.Dataset.from_arrays(shuffled), [(names[j], names[j + 1]) for j in range(n_gauges - 1)]
