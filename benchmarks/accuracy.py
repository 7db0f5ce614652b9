"""Recovery on simulated data, as means over ten seeds.

python -m benchmarks.accuracy
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import mfdag_core as mf
from mfdag_core.data.simulate import KINDS, fourier_basis
from mfdag_core.data.truth import Truth, compare
from mfdag_core.graph.algorithms import adjacency, topological_order
from mfdag_core.methods.multifun.coefficients import align

Draw = Callable[..., tuple[mf.Dataset, Truth]]
AUTOCORRELATION = 0.8
"""Of neighbouring points, in the noise that is not white."""


def single_functions(k: int, seed: int) -> tuple[mf.Dataset, Truth]:
    """The hard case for direction: Gaussian, L = 1, and noise that differs up to fourfold in sd."""
    rng = np.random.default_rng(seed)
    template, truth = mf.simulate(n_samples=5, seed=seed)
    edges, scores = adjacency(template.names, truth.pairs), {}
    for child in topological_order(edges):
        scores[child] = rng.normal(size=(200, k)) * 2 ** rng.uniform(-1, 1)
        for parent in np.flatnonzero(edges[:, child]).tolist():
            scores[child] += scores[parent] * rng.uniform(0.5, 1.5) * rng.choice([-1, 1])
    curves = {
        name: scores[j] @ fourier_basis(20, k).T + 0.1 * rng.normal(size=(200, 20))
        for j, name in enumerate(template.names)
    }
    return mf.Dataset.from_arrays(curves), Truth(truth.pairs)


def without_curves(data: mf.Dataset, share: float, seed: int) -> mf.Dataset:
    rng = np.random.default_rng(seed)
    arrays = {
        node.name: np.where(rng.random((*node.values.shape[:2], 1)) < share, np.nan, node.values)
        for node in data.nodes
    }
    return mf.Dataset.from_arrays(arrays)


def curves_missing(kind: str, seed: int) -> tuple[mf.Dataset, Truth]:
    data, truth = mf.simulate(kind, seed=seed)
    return without_curves(data, 0.2, seed), truth


def with_autocorrelated_noise(data: mf.Dataset, share: float, seed: int) -> mf.Dataset:
    """Add to every curve AR(1) noise with `share` of its function's variance between samples."""
    rng, nodes = np.random.default_rng(seed), []
    for node in data.nodes:
        noise = rng.normal(size=node.values.shape)
        noise[..., 1:] *= np.sqrt(1 - AUTOCORRELATION**2)
        noise = lfilter([1], [1, -AUTOCORRELATION], noise)
        variance = np.nanvar(node.values, axis=0).mean(axis=1, keepdims=True)
        nodes.append(replace(node, values=node.values + np.sqrt(share * variance) * noise))
    return replace(data, nodes=tuple(nodes))


def autocorrelated(kind: str, share: float, seed: int) -> tuple[mf.Dataset, Truth]:
    data, truth = mf.simulate(kind, seed=seed)
    return with_autocorrelated_noise(data, share, seed), truth


def summary(draw: Draw, fit: Callable[[mf.Dataset], mf.Result] = mf.fit) -> dict[str, float]:
    rows = []
    for seed in range(10):
        data, truth = draw(seed=seed)
        result = fit(data)
        edges = result.edges.query("certain")
        certain = compare(zip(edges.source, edges.target, strict=True), truth.pairs)
        alignment = align(result, truth) if result.noise == "equal" else None
        rows.append(
            {
                "F1": compare(result.pairs, truth.pairs).f1,
                "F1 sparser": compare(
                    result.at(result.suggestions["sparser"]).pairs, truth.pairs
                ).f1,
                "certain, right": len(certain.right),
                "certain, reversed": len(certain.reversed),
                "C error": alignment.error if alignment else np.nan,
            }
        )
    return dict(pd.DataFrame(rows).mean(skipna=False))


def main() -> None:
    cases: dict[str, Draw] = {}
    for kind in KINDS:
        cases[kind] = partial(mf.simulate, kind)
        cases[f"{kind}, N=50"] = partial(mf.simulate, kind, 50)
        cases[f"{kind}, 20% of points missing"] = partial(mf.simulate, kind, missing=0.2)
        cases[f"{kind}, 20% of curves missing"] = partial(curves_missing, kind)
        cases[f"{kind}, r2=0.5"] = partial(mf.simulate, kind, noise_variance=0.5)
        cases[f"{kind}, 1% autocorrelated noise"] = partial(autocorrelated, kind, 0.01)
    cases |= {f"single functions, K={k}": partial(single_functions, k) for k in (1, 3)}
    cases["no edges"] = partial(mf.simulate, n_edges=0)
    cases["paper, N=800, K=2"] = large = partial(mf.simulate, n_samples=800, k=2, n_edges=14)
    table = {name: summary(draw) for name, draw in cases.items()}
    table["the same, paper method at 0.03"] = summary(
        large, partial(mf.fit, method="paper", lam=0.03)
    )
    table["single functions, K=3, same units"] = summary(
        partial(single_functions, 3), partial(mf.fit, same_units=True)
    )
    print(pd.DataFrame(table).T.round(2).to_string())


if __name__ == "__main__":
    main()
