"""The traffic case study: python -m benchmarks.traffic

Held-out P(R | S, Y) for the six causes, and our graph beside the edges that the paper names.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mfdag_core.analysis.calibration import auc, calibration_error, fit_logistic
from mfdag_core.demos import DEMOS, TRAFFIC_CAUSES, TRAFFIC_SETTINGS, load_demo
from mfdag_core.fitting import fit
from mfdag_core.graph.constraints import Constraints
from mfdag_core.linalg import one_blas_thread
from mfdag_core.result import Result
from mfdag_core.validation.held_out import folds_of, held_out

CAUSES = list(TRAFFIC_CAUSES.values())
PAPER_EDGES = (("Lanes-irr", "Phase-imb"), ("Lanes-irr", "Cycle-S"))
FOLDS, SEED = 5, 0


def logistic_baseline(result: Result) -> pd.DataFrame:
    """Each cause on the same step's settings and conditions, and the time, on the same folds."""
    data, folds = result.data, folds_of(result, FOLDS, SEED)
    values = np.hstack([node.values for node in data.nodes if node.name not in CAUSES])
    n_samples, _, n_times = values.shape
    clock = np.broadcast_to(np.eye(n_times), (n_samples, n_times, n_times))
    features = np.hstack([values, clock]).swapaxes(1, 2)
    rows = {}
    for cause in CAUSES:
        truth = data[cause].values[:, 0]
        chances = np.empty(truth.shape)
        for held in folds:
            train = np.delete(features, held, axis=0).reshape(-1, features.shape[2])
            model = fit_logistic(train, np.delete(truth, held, axis=0).ravel())
            chances[held] = model(features[held])
        rows[cause] = auc(chances, truth), calibration_error(chances, truth)
    return pd.DataFrame(rows, index=["logistic", "logistic_calibration_error"]).T


def status(result: Result, source: str, target: str) -> str:
    edges = result.edges.set_index(["source", "target"])
    for verdict, pair in (("found", (source, target)), ("reversed", (target, source))):
        if pair in edges.index:
            edge = edges.loc[pair]
            direction = "certain" if edge["certain"] else "uncertain"
            return f"{verdict}, weight {edge['weight']:.2f}, direction {direction}"
    return "absent"


def report_graph(name: str, result: Result) -> None:
    edges = result.edges
    print(f"\n{name}: lambda {result.lam:g}, {len(edges)} edges")
    for source, target in PAPER_EDGES:
        found = status(result, TRAFFIC_CAUSES[source], TRAFFIC_CAUSES[target])
        print(f"  the paper's {source} -> {target}: {found}")
    shown = edges[edges["target"].isin(CAUSES)]
    among = ~shown["source"].isin(list(TRAFFIC_SETTINGS.values()))
    for title, part in (("Among causes", shown[among]), ("From settings", shown[~among])):
        print(f"{title}\n{part.round(2).to_string(index=False)}")


def main() -> None:
    data, _ = load_demo("traffic")
    preset = DEMOS["traffic"].constraints
    result = fit(data, constraints=preset)
    report_graph("BIC", result)
    report_graph("Sparser", result.at(result.suggestions["sparser"]))

    scores = held_out(result, CAUSES, folds=FOLDS, seed=SEED, n_jobs=1).scores.set_index("node")
    with one_blas_thread():
        scores = scores.drop(columns=["function", "measure", "coverage", "wild_coverage"]).join(
            logistic_baseline(result)
        )
    loose = fit(data, constraints=replace(preset, forbidden=Constraints().forbidden))
    without = held_out(loose, CAUSES, folds=FOLDS, seed=SEED, n_jobs=1).scores.set_index("node")
    scores["graph, settings to conditions allowed"] = without["graph"]
    print(f"\nHeld-out AUC and calibration error, {FOLDS} folds, at the BIC choice")
    print(scores.T.round(3).to_string())


if __name__ == "__main__":
    main()
