"""Our default fit beside DAGMA and FLOP on the same data: F1, time and peak memory.

    pip install flopsearch tqdm && pip install --no-deps dagma  # Its linear model needs no torch.
    python -m benchmarks.peers [--seeds N] [--no-dagma]

The peers get each node's FPCA scores with the true K, scaled node by node on `natural` data. Their
edges between scores are merged to nodes by the stronger direction. Each run has a new process and
one BLAS thread. Time is processor time, without imports and the simulation.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import mfdag_core as mf
from mfdag_core.analysis.compare import compare
from mfdag_core.arrays import Floats, Pair
from mfdag_core.model.linalg import one_blas_thread
from mfdag_core.model.start import start_from
from mfdag_core.progress import Monitor
from mfdag_core.structure.graph import named_pairs

CASES = (
    (20, 800, "paper", ("mfdag", "DAGMA", "FLOP")),
    (20, 800, "natural", ("mfdag", "DAGMA", "FLOP")),
    (50, 800, "paper", ("mfdag", "FLOP")),
    (50, 800, "natural", ("mfdag", "FLOP")),
    (100, 2000, "paper", ("mfdag",)),
    (100, 2000, "natural", ("mfdag",)),
)
K = 3


def peer(method: str) -> Callable[[Floats], Floats]:
    """From scores to the weight of each edge between them, with the peer's default settings."""
    if method == "DAGMA":
        from dagma.linear import DagmaLinear

        return lambda scores: np.abs(DagmaLinear("l2").fit(scores))
    from flopsearch import flop

    def weights(scores: Floats) -> Floats:
        marks = flop(scores / scores.std(axis=0), 2.0, restarts=0)
        return (marks == 1) + 0.5 * (marks == 2)  # 2 marks an undirected edge.

    return weights


def merged(data: mf.Dataset, learn: Callable[[Floats], Floats], scale: bool) -> tuple[Pair, ...]:
    start = start_from(data, K, Monitor())
    layout, scores = start.moments.layout, start.scores.copy()
    for span in layout.spans if scale else ():
        scores[:, span] /= scores[:, span].std()
    weights = layout.block_sums(learn(scores))
    return named_pairs(data.names, weights > weights.T)


def measure(n_nodes: int, n_samples: int, kind: str, method: str, seed: int) -> dict[str, float]:
    data, truth = mf.simulate(kind, n_samples, n_nodes, k=K, seed=seed)
    learn = None if method == "mfdag" else peer(method)
    with one_blas_thread():
        began = time.process_time()
        pairs = merged(data, learn, kind == "natural") if learn else mf.fit(data).pairs
        seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return {"F1": compare(pairs, truth.pairs).f1, "seconds": seconds, "peak MB": megabytes}


def main() -> None:
    parser = argparse.ArgumentParser(description="mfdag beside DAGMA and FLOP")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--no-dagma", action="store_true", help="leave out the slowest peer")
    args = parser.parse_args()
    os.environ["TQDM_DISABLE"] = "1"
    rows = []
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for n_nodes, n_samples, kind, methods in CASES:
            for seed in range(args.seeds):
                for method in (m for m in methods if m != "DAGMA" or not args.no_dagma):
                    found = pool.submit(measure, n_nodes, n_samples, kind, method, seed).result()
                    case = {"P": n_nodes, "N": n_samples, "data": kind, "method": method}
                    rows.append(case | found)
                    print(rows[-1], file=sys.stderr)
    table = pd.DataFrame(rows).groupby(["P", "N", "data", "method"], sort=False).mean()
    table["times ours"] = table.seconds / table.seconds.groupby(level=[0, 1, 2]).transform("first")
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
