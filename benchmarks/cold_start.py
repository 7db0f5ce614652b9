"""The paper's method from a cold start beside a warm one: python -m benchmarks.cold_start"""

import time

import pandas as pd

from mfdag_core import fit, simulate
from mfdag_core.data.truth import compare
from mfdag_core.experiments.recovery import LAMBDA


def run(kind: str, seed: int) -> dict[str, object]:
    data, truth = simulate(kind, 200, 6, seed=seed)
    row: dict[str, object] = {"simulator": kind}
    objectives = []
    for start in ("warm", "cold"):
        began = time.process_time()
        result = fit(data, lam=LAMBDA, method="paper", start=start)
        row[f"{start} seconds"] = time.process_time() - began
        row[f"{start} F1"] = compare(result.pairs, truth.pairs).f1
        row[f"{start} iterations"] = len(result.history)
        objectives.append(result.history.objective.iloc[-1])
    warm, cold = objectives
    return row | {"within 1%": abs(cold - warm) <= 0.01 * abs(warm), "lower": cold < warm - 1}


if __name__ == "__main__":
    runs = pd.DataFrame(run(kind, seed) for kind in ("paper", "generic") for seed in range(10))
    print(runs.groupby("simulator", sort=False).mean().T.round(2))
