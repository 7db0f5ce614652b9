"""The method auto on simulated processes, and on the simulators that it should leave to the search.

    python -m benchmarks.process [WORD]

Means over ten seeds. WORD keeps the cases whose name holds it.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

import mfdag_core as mf
from benchmarks.accuracy import Draw, autocorrelated, without_curves
from mfdag_core.arrays import Pair
from mfdag_core.data.simulate import KINDS, Trouble, draw_graph, measured, run_process
from mfdag_core.data.truth import Truth, compare


@dataclass(frozen=True, eq=False)
class TimedTruth(Truth):
    delays: dict[Pair, float] | None = None


def process(
    seed: int,
    *,
    n_samples: int = 300,
    n_nodes: int = 10,
    n_functions: int = 1,
    n_times: int = 24,
    noise: float = 0.05,
    missing: float = 0.0,
    then: Callable[[mf.Dataset], mf.Dataset] = lambda data: data,
    **trouble: bool,
) -> tuple[mf.Dataset, TimedTruth]:
    """With 1.5 edges a node. `noise` is in standard deviations of the function."""
    rng = np.random.default_rng(seed)
    order, edges = draw_graph(n_nodes, round(1.5 * n_nodes), rng)
    sizes, points = [n_functions] * n_nodes, [n_times] * n_nodes
    curves, delays = run_process(sizes, order, edges, n_samples, points, rng, Trouble(**trouble))
    data = measured(curves, noise**2, missing, rng)
    named = {(data.names[i], data.names[j]): delay for (i, j), delay in delays.items()}
    return then(data), TimedTruth(tuple(named), delays=named)


def thinner(data: mf.Dataset) -> mf.Dataset:
    """Three nodes keep every second point."""
    few = [replace(n, times=n.times[::2], values=n.values[..., ::2]) for n in data.nodes[:3]]
    return replace(data, nodes=(*few, *data.nodes[3:]))


def sparse(data: mf.Dataset) -> mf.Dataset:
    """Three nodes lose half their points."""
    gone = np.random.default_rng(0).random((3, *data.nodes[0].values.shape)) < 0.5
    few = [
        replace(node, values=np.where(mask, np.nan, node.values))
        for node, mask in zip(data.nodes, gone, strict=False)
    ]
    return replace(data, nodes=(*few, *data.nodes[3:]))


def switched(data: mf.Dataset) -> mf.Dataset:
    """Three nodes tell only whether they are above their median."""
    few = [replace(n, values=1.0 * (n.values > np.median(n.values))) for n in data.nodes[:3]]
    return replace(data, nodes=(*few, *data.nodes[3:]))


def averaged(data: mf.Dataset) -> mf.Dataset:
    """One node gives only its mean over each sample."""
    first = data.nodes[0]
    one = replace(first, times=first.times[:1], values=first.values.mean(axis=2, keepdims=True))
    return replace(data, nodes=(one, *data.nodes[1:]))


CASES: dict[str, Draw] = {
    "base": process,
    "point noise 0.3 sd": partial(process, noise=0.3),
    "a shared season": partial(process, season=True),
    "N = 40": partial(process, n_samples=40),
    "20% of points missing": partial(process, missing=0.2),
    "no delay": partial(process, instant=True),
    "a hidden driver": partial(process, hidden_driver=True),
    "curved effects": partial(process, curved=True),
    "simulate's defaults": partial(mf.simulate, "process"),
    "L = 3": partial(process, n_functions=3),
    "T = 5": partial(process, n_times=5),
    "ten records of 500 points": partial(process, n_samples=10, n_times=500),
    "20% of curves missing": partial(process, then=partial(without_curves, share=0.2, seed=0)),
    "three nodes with 50% missing": partial(process, then=sparse),
    "three nodes at half the rate": partial(process, then=thinner),
    "three nodes as 0/1": partial(process, then=switched),
    "one node as a single value": partial(process, then=averaged),
    **{kind: partial(mf.simulate, kind) for kind in KINDS},
    **{f"{kind}, 10% autocorrelated noise": partial(autocorrelated, kind, 0.1) for kind in KINDS},
}


def summary(draw: Draw) -> dict[str, float]:
    rows, delays = [], []
    for seed in range(10):
        data, truth = draw(seed=seed)
        result = mf.fit(data, method="auto")
        edges = result.edges.query("certain")
        certain = compare(zip(edges.source, edges.target, strict=True), truth.pairs)
        rows.append(
            {
                "lagged": result.method == "lagged",
                "F1": compare(result.pairs, truth.pairs).f1,
                "certain, right": len(certain.right),
                "reversed": len(certain.reversed),
                "extra": len(certain.extra),
            }
        )
        known, step = getattr(truth, "delays", {}), np.diff(data.nodes[-1].times)[0]
        for row in result.responses.itertuples():
            if (row.source, row.target) in known:
                delays.append(abs(row.delay - known[row.source, row.target]) <= step)
    return {**pd.DataFrame(rows).mean(), "delay within a step": np.mean(delays or [np.nan])}


def main() -> None:
    word = "".join(sys.argv[1:2])
    table = {name: summary(draw) for name, draw in CASES.items() if word in name}
    print(pd.DataFrame(table).T.round(2).to_string())


if __name__ == "__main__":
    main()
