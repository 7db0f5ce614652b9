"""How often a planted shock is traced to its node: python -m benchmarks.root_cause

A shock is added to one random node's disturbance, whose d = L K coefficients have covariance
R R'. It then spreads along the true graph. The graph used to trace it is always a fitted one.

    each    4 R s, with random signs s: four standard deviations on every whitened coefficient.
    total   4 R u, with u a random unit vector: a Mahalanobis length of four in all.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfdag_core.analysis.root_cause import root_cause, unusual_samples
from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.curves import observed_from
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.simulate import KINDS, observe, simulate
from mfdag_core.data.truth import Mechanism
from mfdag_core.fitting import fit
from mfdag_core.linalg import one_blas_thread, whitener
from mfdag_core.methods.multifun.posterior import posterior
from mfdag_core.methods.multifun.solution import parameters_of, posterior_of
from mfdag_core.result import Result

SHOCKS = ("each", "total")
SIZE = 4.0
N_SAMPLES, N_NEW, N_INSIDE = 200, 25, 10


def planted(
    mechanism: Mechanism, shock: str, n_shocked: int, n_samples: int, rng: np.random.Generator
) -> tuple[Dataset, Ints, Floats]:
    """Fresh samples, of which the first are shocked; their culprits; and (N, P, d) white noise."""
    n_nodes, total = len(mechanism.names), len(mechanism.coefficients)
    white = rng.standard_normal((n_samples, n_nodes, total // n_nodes))
    culprits = rng.integers(n_nodes, size=n_shocked)
    way = rng.standard_normal((n_shocked, white.shape[2]))
    way = np.sign(way) if shock == "each" else way / np.linalg.norm(way, axis=1, keepdims=True)
    white[np.arange(n_shocked), culprits] += SIZE * way
    disturbances = white.reshape(n_samples, -1) @ np.linalg.cholesky(mechanism.disturbance).T
    scores = disturbances @ np.linalg.inv(np.eye(total) - mechanism.coefficients)
    return observe(mechanism, scores, rng), culprits, white


def verdicts(result: Result, data: Dataset, culprits: Ints, white: Floats) -> pd.DataFrame:
    """For each shocked sample, whether each way of choosing names the culprit."""
    shocked = list(data.samples[: len(culprits)])
    table = unusual_samples(result, data).set_index("sample").loc[shocked]
    names = np.array(data.names)
    scores = posterior(parameters_of(result), observed_from(data)).means[: len(culprits)]
    moments = posterior_of(result).moments
    marginal = [
        np.square(scores[:, span] @ whitener(moments[span, span]).T).mean(axis=1)
        for span in parameters_of(result).layout.spans
    ]
    choices = {
        "suspect": table["suspect"],
        "largest share": [
            root_cause(result, sample, symptom, data).shares["source"][0]
            for sample, symptom in table["symptom"].items()
        ],
        "most deviant": table["symptom"],
        "most deviant (Mahalanobis)": names[np.argmax(marginal, axis=0)],
        "true disturbances": names[np.square(white[: len(culprits)]).sum(axis=2).argmax(axis=1)],
    }
    return pd.DataFrame({way: np.array(named) == names[culprits] for way, named in choices.items()})


def cases(kind: str, seed: int) -> Iterator[pd.DataFrame]:
    clean, truth = simulate(kind, N_SAMPLES, seed=seed)
    assert truth.mechanism is not None
    result, rng = fit(clean), np.random.default_rng([seed, 1])
    for shock in SHOCKS:
        new = planted(truth.mechanism, shock, N_NEW, N_NEW, rng)
        yield verdicts(result, *new).assign(shock=shock, samples="new", kind=kind)
        mixed = planted(truth.mechanism, shock, N_INSIDE, N_SAMPLES, rng)
        yield verdicts(fit(mixed[0]), *mixed).assign(shock=shock, samples="in the fit", kind=kind)


def main() -> None:
    parser = argparse.ArgumentParser(description="Trace planted shocks with fitted graphs.")
    parser.add_argument("--graphs", type=int, default=15, help="random graphs a simulator")
    seeds = range(parser.parse_args().graphs)
    with one_blas_thread():
        found = pd.concat(part for kind in KINDS for seed in seeds for part in cases(kind, seed))
    groups = found.groupby(["shock", "samples", "kind"])
    print("Per cent of cases in which the shocked node comes first")
    print((100 * groups.mean()).round(1).assign(cases=groups.size()).to_string())


if __name__ == "__main__":
    main()
