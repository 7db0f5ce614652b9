"""Our default fit beside DAGMA and FLOP on the same data: F1, time and peak memory.

    pip install flopsearch && pip install --no-deps dagma  # Its linear model needs no torch.
    python -m benchmarks.peers [--seeds N] [--nodes P] [--no-dagma]

The peers get each node's FPCA scores with the true K, scaled node by node on `natural` data. Their
links between scores are summed to weights between nodes, and `BicRule` picks the threshold, as for
every baseline. A tuned peer also runs with more settings, among which the same rule picks. Each
case has a new process and one BLAS thread. Time is processor time, without imports, the simulation
and the rule.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import mfdag_core as mf
from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.truth import compare
from mfdag_core.experiments.baselines import BicRule, nested_graphs
from mfdag_core.graph.algorithms import named_pairs
from mfdag_core.linalg import one_blas_thread
from mfdag_core.methods.multifun.start import start_from
from mfdag_core.progress import Monitor

CASES = (
    (20, 800, ("mfdag", "DAGMA", "FLOP")),
    (50, 800, ("mfdag", "FLOP")),
    (100, 2000, ("mfdag",)),
)
K = 3
Learner = Callable[[Floats], Floats]
"""From scores to the weight of each link between them."""


def learners(method: str, n_nodes: int) -> list[Learner]:
    """With the peer's default settings first."""
    if method == "DAGMA":
        from dagma.linear import DagmaLinear

        def dagma(scores: Floats, penalty: float, cut: float) -> Floats:
            return np.square(DagmaLinear("l2").fit(scores.copy(), penalty, w_threshold=cut))

        return [partial(dagma, penalty=0.03, cut=0.3), partial(dagma, penalty=0.1, cut=0.05)]
    from flopsearch import flop

    def links(scores: Floats, penalty: float, restarts: int) -> Floats:
        marks = flop(scores / scores.std(axis=0), penalty, restarts=restarts)
        tie_break = 1 + np.abs(np.corrcoef(scores.T)) / 100
        return ((marks == 1) + 0.5 * (marks == 2)) * tie_break  # 2 marks an undirected edge.

    restarts = 10 if n_nodes <= 20 else 2
    settings = [(2.0, 0), (2.0, restarts), (8.0, restarts)]
    return [partial(links, penalty=penalty, restarts=count) for penalty, count in settings]


def peer_graphs(data: mf.Dataset, method: str, scale: bool) -> Iterator[tuple[Mask, float]]:
    """The best graph and the time so far, after each of the peer's settings."""
    rule, best, runs = BicRule(data, K, Monitor()), [], learners(method, len(data.nodes))
    began = time.process_time()
    start = start_from(data, K, Monitor())
    layout, scores = start.moments.layout, start.scores.copy()
    for span in layout.spans if scale else ():
        scores[:, span] /= scores[:, span].std()
    seconds = time.process_time() - began
    for learn in runs:
        began = time.process_time()
        weights = layout.block_sums(learn(scores))
        seconds += time.process_time() - began
        np.fill_diagonal(weights, 0)
        best.append(rule.choose(nested_graphs(weights)))
        yield rule.choose(best), seconds


def measure(n_nodes: int, n_samples: int, kind: str, method: str, seed: int) -> dict[str, float]:
    data, truth = mf.simulate(kind, n_samples, n_nodes, k=K, seed=seed)
    with one_blas_thread():
        if method == "mfdag":
            began = time.process_time()
            runs = [(mf.fit(data).adjacency, time.process_time() - began)]
        else:
            runs = list(peer_graphs(data, method, kind == "natural"))
    scores = [compare(named_pairs(data.names, graph), truth.pairs).f1 for graph, _ in runs]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "F1": scores[0],
        "seconds": runs[0][1],
        "F1 tuned": scores[-1],
        "seconds tuned": runs[-1][1],
        "peak MB": peak / (1e6 if sys.platform == "darwin" else 1e3),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="mfdag beside DAGMA and FLOP")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--nodes", type=int, choices=[case[0] for case in CASES])
    parser.add_argument("--no-dagma", action="store_true", help="leave out the slowest peer")
    args = parser.parse_args()
    os.environ["TQDM_DISABLE"] = "1"
    rows = []
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for n_nodes, n_samples, methods in (c for c in CASES if args.nodes in (None, c[0])):
            for kind, seed in product(("paper", "natural"), range(args.seeds)):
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
