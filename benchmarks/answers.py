"""The answers of a lagged fit: against a simulator run twice, and on measured data.

    python -m benchmarks.answers [FOLDER [--aside NAME ...]]

FOLDER is that of `benchmarks.measured`. Without it: the simulated part, and the cost.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

import mfdag_core as mf
from benchmarks.measured import read_panel, show
from benchmarks.plant import Plant

START = 6
CHANGES = {"pulse": 1, "step": 18}
"""Their durations."""
FAULTS = {"spike": (5.0, 1), "drift": (2.0, 6)}
"""Their sizes, in standard deviations of the node's noise, and their durations."""
MOST_HIDDEN = 8


def effects(plant: Plant, result: mf.Result, duration: int) -> dict[str, float]:
    """Of a change in each node that has a child, on all its true descendants."""
    shift = np.zeros(plant.shape)
    shift[0, START : START + duration] = 1
    error = size = inside = points = early = 0.0
    for source in {edge[0] for edge in plant.edges}:
        true = (plant.run(shifts={source: shift}) - plant.run())[:, 0]
        found = mf.what_if(result, plant.names[source], shift=1, start=START, duration=duration)
        for j, name in enumerate(plant.names):
            rows = found.curves[found.curves["node"] == name]
            effect, lower, upper = (
                rows[["effect", "effect_lower", "effect_upper"]].to_numpy().T
                if len(rows)
                else np.zeros((3, plant.shape[1]))
            )
            early = max(early, np.abs(effect[:START]).max())
            if j != source:
                moved = np.abs(true[j]) > 0.02
                error, size = error + np.square(effect - true[j]).sum(), size + true[j] @ true[j]
                inside += ((lower <= true[j]) & (true[j] <= upper))[moved].sum()
                points += moved.sum()
    return {"error": np.sqrt(error / size), "before": early, "covered": inside / points}


def faults(plant: Plant, size: float, duration: int) -> dict[str, float]:
    """One fault in every tenth sample, in the data that is fitted."""
    rows = np.arange(5, plant.shape[0], 10)
    nodes = plant.rng.integers(len(plant.names), size=len(rows))
    onsets = plant.rng.integers(2, plant.shape[1] - duration, size=len(rows))
    planted = np.zeros((len(plant.names), *plant.shape))
    for row, node, onset in zip(rows, nodes, onsets, strict=True):
        planted[node, row, onset : onset + duration] = size * plant.rng.choice([-1, 1])
    data = plant.data(plant.run(faults=dict(enumerate(planted))))
    found = mf.unusual_samples(mf.fit(data, method="auto")).set_index("sample")
    found = found.loc[[data.samples[row] for row in rows]]
    traced = found["suspect"].to_numpy() == np.array(plant.names)[nodes]
    timely = np.abs(found["onset"].to_numpy() - onsets) <= 2
    return {"traced": traced.mean(), "and onset within 2": (traced & timely).mean()}


def simulated(seed: int, joined: bool) -> dict[str, float]:
    plant = Plant(seed, joined)
    result = mf.fit(plant.data(), method="auto")
    parts = {name: effects(plant, result, duration) for name, duration in CHANGES.items()}
    parts |= {name: faults(plant, *fault) for name, fault in FAULTS.items()}
    return {f"{name}: {key}": value for name, own in parts.items() for key, value in own.items()}


def gap_error(data: mf.Dataset) -> float:
    """The median over functions of the error in a gap, over that of a straight line.

    A sixth of a curve goes, from one node in each sample, before the fit.
    """
    rng, n_times = np.random.default_rng(0), len(data.nodes[0].times)
    width, nodes = max(n_times // 6, 1), rng.integers(len(data.nodes), size=data.n_samples)
    since = np.arange(n_times) - rng.integers(1, n_times - width, size=(data.n_samples, 1))
    gaps = [
        ((since >= 0) & (since < width) & (nodes == j)[:, None])[:, None]
        for j in range(len(data.nodes))
    ]
    holed = [
        replace(node, values=np.where(gap, np.nan, node.values))
        for node, gap in zip(data.nodes, gaps, strict=True)
    ]
    result, ratios = mf.fit(replace(data, nodes=tuple(holed)), method="auto"), []
    found = result.model.condition(result.modelled, range(len(data.nodes)), banded=False)
    for j, node in enumerate(data.nodes):
        ours = found[j].mean
        flat = pd.DataFrame(holed[j].values.reshape(-1, n_times))
        line = flat.interpolate(axis=1, limit_direction="both").to_numpy().reshape(ours.shape)
        scored = gaps[j] & ~np.isnan(node.values + line)
        errors = [np.square(x - node.values).sum(axis=(0, 2), where=scored) for x in (ours, line)]
        ratios += [np.sqrt(a / b) for a, b in zip(*errors, strict=True) if b > 0]
    return float(np.median(ratios))


def measured(data: mf.Dataset) -> dict[str, float]:
    """Medians over functions. Hidden nodes are spread evenly over the set, each hidden alone."""
    result, names = mf.fit(data, method="auto"), data.names
    hidden = pd.concat(
        mf.held_out(result, name, n_jobs=1).scores.query("measure == 'R2'")
        for name in names[:: -(-len(names) // MOST_HIDDEN)]
    )
    ahead = mf.forecast_scores(result, steps=max(len(data.nodes[0].times) // 6, 1))
    return {
        "gap / line": gap_error(data),
        "R2": hidden["graph"].median(),
        "ridge R2": hidden["regression"].median(),
        "covered": hidden["coverage"].median(),
        "wildest tenth": hidden["wild_coverage"].median(),
        "forecast / last": (ahead["graph"] / ahead["last_value"]).median(),
        "/ own past": (ahead["graph"] / ahead["own_past"]).median(),
        "forecast covered": ahead["coverage"].median(),
    }


def costs(n_times: int) -> dict[str, float]:
    """CPU seconds of the fit, and each answer's as a share of that, from a fresh result."""
    data = Plant(0, joined=False, n_times=n_times).data()
    questions: dict[str, Callable[[mf.Result], object]] = {
        "predict": lambda result: mf.predict(result, "X1"),
        "forecast": lambda result: mf.forecast(result),
        "what_if": lambda result: mf.what_if(result, "X1", shift=1),
        "unusual_samples": lambda result: mf.unusual_samples(result),
        "root_cause": lambda result: mf.root_cause(result, data.samples[0], "X1"),
    }
    row = {}
    for name, ask in questions.items():
        started = time.process_time()
        result, fitted = mf.fit(data, method="auto"), time.process_time()
        ask(result)
        row["fit, seconds"] = fitted - started
        row[name] = (time.process_time() - fitted) / (fitted - started)
    return row


def main() -> None:
    if sys.argv[1:]:
        sets = read_panel("Answers on measured data")
        show("Measured", pd.DataFrame({name: measured(k.data) for name, k in sets.items()}).T)
        return
    for joined in (True, False):
        table = pd.DataFrame([simulated(seed, joined) for seed in range(30)])
        print("One record" if joined else "Separate runs", table.mean().round(3), sep="\n")
    show("Cost by T", pd.DataFrame({n_times: costs(n_times) for n_times in (24, 96, 384)}).T)


if __name__ == "__main__":
    main()
