"""The paper's F1 figure: how well each method finds the edges, as N, P, L and K vary."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from mfdag_core.arrays import Floats, Mask
from mfdag_core.data.dataset import Dataset
from mfdag_core.data.simulate import simulate
from mfdag_core.data.truth import Truth, compare
from mfdag_core.experiments.baselines import (
    BicRule,
    fdgm_g,
    fdgm_s,
    mfgm,
    nested_graphs,
    scalar_notears,
)
from mfdag_core.fitting import fit
from mfdag_core.graph.algorithms import adjacency, break_cycles, named_pairs, topological_order
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.settings import Settings

Row = dict[str, object]

BASELINES = ("MFGM", "NoTears", "FDGM_S", "FDGM_G")
GIVEN_ORDER = ("FDGM_S", "FDGM_G")
ALL_METHODS = ("lagged", "search", "paper", *BASELINES)
LAMBDA = 0.03
"""For `paper`, MFGM and NoTears, whose penalties are on one scale."""
FACTORS = {
    "n_samples": "Samples N",
    "n_nodes": "Nodes P",
    "n_functions": "Curves a node L",
    "k": "Basis functions K",
}


@dataclass(frozen=True)
class Size:
    n_samples: int
    n_nodes: int
    n_functions: int
    k: int


def sizes(quick: bool) -> list[Size]:
    """The centre, then each factor varied with the other three held there."""
    levels: list[tuple[int, ...]]
    if quick:
        centre, levels = Size(100, 6, 2, 3), [(25, 400), (4, 9), (1, 3), (2, 4)]
    else:
        centre, levels = Size(100, 10, 2, 3), [(25, 50, 200, 800), (5, 20), (1, 3, 4), (2, 4, 5)]
    varied = zip(FACTORS, levels, strict=True)
    return [centre, *(replace(centre, **{name: n}) for name, values in varied for n in values)]


def methods_for(kind: str) -> tuple[str, ...]:
    """Only a process has steps for the lagged method to learn from."""
    return tuple(name for name in ALL_METHODS if name != "lagged" or kind == "process")


def recovery_rows(kind: str, size: Size, seed: int, on_step: OnStep) -> list[Row]:
    """Every method on one simulated data set, each told K, which in a process is only a choice.

    A method whose linear algebra breaks down has found no edges, and its row says that it failed.
    """
    data, truth = simulate(kind, seed=seed, **asdict(size))
    # Nobody would hand mixed units to a method that assumes equal noise.
    levelled = _unit_variance(data) if kind in ("natural", "process") else data
    monitor = Monitor(on_step)
    rule, order = BicRule(data, size.k, monitor), true_order(data, truth)

    def scores(name: str) -> dict[str, float]:
        if name in ("search", "lagged"):
            return _scores(fit(data, size.k, None, name, on_step=on_step).adjacency, data, truth)
        if name == "paper":
            result = fit(levelled, size.k, LAMBDA, "paper", on_step=on_step)
            return _scores(result.adjacency, data, truth)
        weights = baseline_weights(name, levelled, size.k, order, monitor)
        graphs = nested_graphs(weights)
        found = _scores(rule.choose(graphs), data, truth)
        found["f1_best"] = max(_scores(graph, data, truth)["f1"] for graph in graphs)
        if name not in GIVEN_ORDER:
            fixed = break_cycles(weights * (weights > Settings.threshold))
            found["f1_fixed"] = _scores(fixed, data, truth)["f1"]
        return found

    rows: list[Row] = []
    for name in methods_for(kind):
        try:
            found, failed = scores(name), False
        except np.linalg.LinAlgError:
            found, failed = _scores(adjacency(data.names, ()), data, truth), True
        run = {"simulator": kind, **asdict(size), "seed": seed, "method": name}
        rows.append({**run, **found, "given_true_order": name in GIVEN_ORDER, "failed": failed})
    return rows


def baseline_weights(
    name: str, data: Dataset, k: int, order: list[int], monitor: Monitor
) -> Floats:
    if name in GIVEN_ORDER:
        return {"FDGM_S": fdgm_s, "FDGM_G": fdgm_g}[name](data, k, order, monitor)
    return {"MFGM": mfgm, "NoTears": scalar_notears}[name](data, k, LAMBDA, monitor)


def true_order(data: Dataset, truth: Truth) -> list[int]:
    return topological_order(adjacency(data.names, truth.pairs))


def _scores(graph: Mask, data: Dataset, truth: Truth) -> dict[str, float]:
    found = compare(named_pairs(data.names, graph), truth.pairs)
    return {
        "f1": found.f1,
        "precision": found.precision,
        "recall": found.recall,
        "shd": found.shd,
        "f1_best": np.nan,
        "f1_fixed": np.nan,
    }


def _unit_variance(data: Dataset) -> Dataset:
    nodes = (replace(node, values=node.values / node.values.std()) for node in data.nodes)
    return replace(data, nodes=tuple(nodes))
