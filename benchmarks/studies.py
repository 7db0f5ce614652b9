"""Studies of several subjects: python -m benchmarks.studies PART [FOLDER]

simulated   the graph, false results and power at 8, 16 and 24 subjects, beside ignoring subjects
awkward     false results in studies of other kinds, in trials without subjects and in records
shuffled    the edges that are left when FOLDER's snooker.csv.gz, or a made-up EEG, is shuffled
speed       both tests for 20 nodes and 1,000 trials, beside their fit
"""

import argparse
import resource
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

import mfdag_core as mf
from mfdag_core.arrays import Floats, Ints
from mfdag_core.data.roster import Roster, roster_of
from mfdag_core.data.truth import Truth, compare
from mfdag_core.graph.algorithms import adjacency, topological_order

Row = dict[str, float]
Case = tuple[mf.Dataset, Truth]
_NODES, _EDGES, _TRIALS = 6, 6, 12


def significant(table: pd.DataFrame) -> set[frozenset[str]]:
    rows = table[table["p_corrected"] <= 0.05]
    return {frozenset(pair) for pair in zip(rows["source"], rows["target"], strict=True)}


def fully_linked(data: mf.Dataset, truth: Truth) -> mf.Result:
    """Every pair is required, in the true order. BIC alone seldom gives a test a false edge."""
    order = [data.names[j] for j in topological_order(adjacency(data.names, truth.pairs))]
    return mf.fit(
        data, method="auto", constraints=mf.Constraints(required=[*combinations(order, 2)])
    )


def simulated(seed: int, n_subjects: int, naive: bool) -> Row:
    data, truth = mf.simulate(
        "study", n_subjects * _TRIALS, _NODES, n_edges=_EDGES, seed=seed, n_subjects=n_subjects
    )
    if naive:
        data = replace(data, roster=replace(data.roster, subject=""))
    result, true = mf.fit(data, method="auto"), {frozenset(pair) for pair in truth.pairs}
    links, differences = significant(mf.edge_tests(result)), significant(mf.compare_groups(result))
    edge, mean = frozenset(truth.pairs[0]), frozenset(("", "X1"))
    return {
        "F1": compare(result.pairs, truth.pairs).f1,
        "false link": bool(links - true),
        "if all are drawn": bool(significant(mf.edge_tests(fully_linked(data, truth))) - true),
        "power": len(links & true) / len(true),
        "false difference": bool(differences - {edge, mean}),
        "edge differs": edge in differences,
        "mean differs": mean in differences,
    }


def in_subjects(
    seed: int, subjects: Ints, groups: Ints, scales: Floats | float = 1, missing: float = 0
) -> Case:
    """The paper's model in mixed units. Each subject adds a trial of a second run to its own."""
    count = len(subjects)
    data, truth = mf.simulate("natural", 2 * count, _NODES, n_edges=_EDGES, seed=seed)
    rng, arrays = np.random.default_rng(seed), {}
    builds = pd.Series(scales * np.ones(count)).groupby(subjects).transform("mean").to_numpy()
    for node in data.nodes:
        own = node.values[count:][rng.permutation(count)][subjects]
        values = node.values[:count] * np.reshape(scales, (-1, 1, 1)) + own * np.reshape(
            builds, (-1, 1, 1)
        )
        lost = (rng.random(values.shape) < missing) | (rng.random((count, 1, 1)) < missing / 4)
        arrays[node.name] = np.where(lost, np.nan, values)
    return mf.Dataset.from_arrays(arrays, subjects=subjects, groups=groups), truth


def awkward_cases(seed: int) -> dict[str, Callable[[], Case]]:
    """In none of them do the groups differ in an edge or a mean."""
    rng, trials = np.random.default_rng(seed), np.arange(24 * _TRIALS)
    subjects, uneven = trials // _TRIALS, np.repeat(np.arange(24), [4, 20] * 12)
    small, tails = subjects < 8, 1 / np.sqrt(rng.chisquare(4, len(trials)) / 4)

    def ungrouped(kind: str, count: int) -> Case:
        return mf.simulate(kind, count, _NODES, n_edges=_EDGES, n_times=24, seed=seed)

    def one_each() -> Case:
        data, truth = ungrouped("natural", 60)
        return replace(data, roster=roster_of(trials[:60], trials[:60] % 2)), truth

    return {
        "mixed units": lambda: in_subjects(seed, subjects, subjects % 2),
        "three groups": lambda: in_subjects(seed, subjects, subjects % 3),
        "conditions": lambda: in_subjects(seed, subjects, trials % 2),
        "4 or 20 trials, by group": lambda: in_subjects(seed, uneven, uneven % 2),
        "one trial each": one_each,
        "a small group varies more": lambda: in_subjects(
            seed, subjects, small * 1, 1 + 0.6 * small
        ),
        "heavy tails": lambda: in_subjects(seed, subjects, subjects % 2, tails),
        "a fifth missing": lambda: in_subjects(seed, subjects, subjects % 2, missing=0.2),
        "no subjects": lambda: ungrouped("natural", 200),
        "a record": lambda: ungrouped("process", 60),
    }


def awkward(seed: int, name: str) -> Row:
    data, truth = awkward_cases(seed)[name]()
    result, true = mf.fit(data, method="auto"), {frozenset(pair) for pair in truth.pairs}
    links = significant(mf.edge_tests(result))
    return {
        "F1": compare(result.pairs, truth.pairs).f1,
        "false link": bool(links - true),
        "power": len(links & true) / len(true),
        "false difference": bool(significant(mf.compare_groups(result))) if data.groups else np.nan,
    }


def eeg(seed: int, n_subjects: int = 20, trials: int = 5) -> mf.Dataset:
    """Six channels that mix slow and alpha sources. Subjects differ in waveform and amplitude."""
    rng, subjects = np.random.default_rng(seed), np.arange(n_subjects).repeat(trials)
    mixing = np.exp(-np.abs(np.subtract.outer(range(6), range(6))) / 2)

    def waves(count: int) -> Floats:
        slow, alpha = rng.normal(size=(2, count, 6, 456))
        sources = 0.4 * lfilter([1], [1, -0.97], slow) + 0.15 * lfilter(
            [1], [1, -1.85, 0.92], alpha
        )
        return mixing @ sources[..., 200:]

    sizes = rng.normal(0, 0.4, n_subjects)[subjects] + rng.normal(0, 0.25, len(subjects))
    values = waves(len(subjects)) * np.exp(sizes)[:, None, None] + waves(n_subjects)[subjects]
    values += rng.normal(0, 0.3, values.shape)
    return mf.Dataset.from_arrays(dict(enumerate(values.swapaxes(0, 1))), subjects=subjects)


def shuffled(data: mf.Dataset, seed: int) -> mf.Dataset:
    """Each node's trials in another order within each subject, so that no link is left."""
    rng, subjects = np.random.default_rng([seed, 1]), np.array(data.subjects)
    nodes = []
    for node in data.nodes:
        rows = np.arange(data.n_samples)
        for subject in np.unique(subjects):
            rows[subjects == subject] = rng.permutation(rows[subjects == subject])
        nodes.append(replace(node, values=node.values[rows]))
    return replace(data, nodes=tuple(nodes), roster=roster_of(subjects, None))


def edges_left(seed: int, data: mf.Dataset | None) -> Row:
    mixed = shuffled(data or eeg(seed), seed)
    result, naive = (mf.fit(one, method="auto") for one in (mixed, replace(mixed, roster=Roster())))
    return {
        "edges": len(result.edges),
        "significant": len(significant(mf.edge_tests(result))),
        "without subjects": len(naive.edges),
    }


def speed() -> str:
    data, _ = mf.simulate("study", 1000, 20, n_subjects=50)
    mf.fit(mf.simulate("study", 100, 3)[0], method="auto")  # So that the fit pays for no import.
    clock = [time.perf_counter()]
    result = mf.fit(data, method="auto")
    for test in (mf.edge_tests, mf.compare_groups):
        clock.append(time.perf_counter())
        test(result)
    fit, links, groups = np.diff([*clock, time.perf_counter()])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return (
        f"Over the fit's time: links {links / fit:.2f}, groups {groups / fit:.2f}. {peak:.2f} GB."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Studies of several subjects.")
    parser.add_argument("part", choices=("simulated", "awkward", "shuffled", "speed"))
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    if args.part == "speed":
        print(speed())
        return
    runs: dict[str, tuple] = {name: (awkward, name) for name in awkward_cases(0)}
    if args.part == "simulated":
        runs = {f"{count} subjects": (simulated, count, False) for count in (8, 16, 24)}
        runs["24, as separate trials"] = simulated, 24, True
    elif args.part == "shuffled":
        joints = {name: [f"{name}_x", f"{name}_y"] for name in ("shoulder", "elbow", "hand")}
        runs = {"EEG": (edges_left, None)}
        for name, nodes in (("snooker, 3 joints", joints), ("snooker, 6 columns", {})):
            mapping = {"subject": "player", "nodes": nodes}
            runs[name] = edges_left, mf.read_data(args.folder / "snooker.csv.gz", mapping=mapping)
    for name, (run, *more) in runs.items():
        rows = Parallel(args.jobs)(delayed(run)(seed, *more) for seed in range(args.seeds))
        print(f"{name}:", pd.DataFrame(rows).astype(float).mean().round(3).to_dict(), flush=True)


if __name__ == "__main__":
    main()
