"""Alarms on measured runs and on planted faults: python -m benchmarks.incidents PART [FOLDER]

measured    FOLDER's pump_faults.csv.gz and plant_faults.csv.gz, row by row, beside PCA's T2 and Q
planted     faults of each kind in simulated records, beside a limit on each node's readings
speed       a million rows of 20 nodes, beside their fit
"""

import argparse
import resource
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import mfdag_core as mf
from benchmarks.plant import Plant
from mfdag_core.arrays import Floats, Mask

Detector = Callable[[pd.DataFrame, pd.DataFrame], Mask]
"""From normal rows and later ones, with their times first, to which later ones are in alarm."""
FAULTS = ("shift", "sensor shift", "spike", "noise", "stuck")
_ONSET, _LENGTH = 500, 1200


def in_alarm(found: pd.DataFrame, times: pd.Series) -> Mask:
    inside = np.zeros(len(times), dtype=bool)
    for alarm, end in zip(found["alarm"], found["end"], strict=True):
        inside |= ((times >= alarm) & ~(times >= end)).to_numpy()
    return inside


def ours(normal: pd.DataFrame, later: pd.DataFrame) -> Mask:
    result = mf.fit(mf.read_data(normal), method="auto")
    return in_alarm(mf.incidents(result, mf.read_data(later)), later.iloc[:, 0])


def _pca(normal: Floats, later: Floats) -> Floats:
    """(2, rows): T2 in the components that hold 90% of the variance, and Q in the rest."""
    mean, scale = normal.mean(axis=0), normal.std(axis=0)
    variances, axes = np.linalg.eigh(np.corrcoef(normal.T))
    minor = variances.cumsum() <= 0.1 * variances.sum()
    scores = np.square((later - mean) / scale @ axes)
    return np.array([(scores[:, ~minor] / variances[~minor]).sum(1), scores[:, minor].sum(1)])


def pca(statistic: int, held_out: bool) -> Detector:
    """With the textbook's 99% limit, or over 16 rows and with a limit found as ours is."""

    def detect(normal: pd.DataFrame, later: pd.DataFrame) -> Mask:
        old, new = normal.iloc[:, 1:].to_numpy(), later.iloc[:, 1:].to_numpy()
        if not held_out:
            own = _pca(old, old)[statistic]
            limit = (
                own.var() / (2 * own.mean()) * stats.chi2.ppf(0.99, 2 * own.mean() ** 2 / own.var())
            )
            return _pca(old, new)[statistic] > limit
        folds = np.array_split(np.arange(len(old)), 5)
        unseen = np.hstack([_pca(np.delete(old, rows, 0), old[rows]) for rows in folds])
        unseen, scores = (
            pd.Series(x[statistic]).rolling(16, min_periods=1).mean()
            for x in (unseen, _pca(old, new))
        )
        return (scores > 1.5 * unseen[15:].max()).to_numpy()

    return detect


DETECTORS: dict[str, Detector] = {
    "mfdag": ours,
    "T2, 99%": pca(0, False),
    "Q, 99%": pca(1, False),
    "T2, held out": pca(0, True),
    "Q, held out": pca(1, True),
    "always": lambda _, later: np.ones(len(later), dtype=bool),
}


def pump(folder: Path, detect: Detector) -> dict[str, float]:
    """Each run's first 400 rows are normal, and the rest are scored. Of the normal run, 60%."""
    table = pd.read_csv(folder / "pump_faults.csv.gz", parse_dates=["datetime"])
    alarms, truths, early = [], [], []
    for name, run in table.groupby("run"):
        rows, count = run.drop(columns=["run", "anomaly"]), 400
        if name == "normal":
            count = int(0.6 * len(rows))
            normal = detect(rows[:count], rows[count:]).mean()
            continue
        alarms.append(detect(rows[:count], rows[count:]))
        truths.append(run["anomaly"].to_numpy()[count:] > 0)
        early.append(alarms[-1][: truths[-1].argmax()])
    alarm, truth = np.concatenate(alarms), np.concatenate(truths)
    f1 = 2 * (alarm & truth).sum() / (alarm.sum() + truth.sum())
    return {"pump F1": f1, "pump before": np.concatenate(early).mean(), "pump normal": normal}


def plant(folder: Path, detect: Detector) -> dict[str, float]:
    """Each fault begins at 08:00, which is row 160."""
    table = pd.read_csv(folder / "plant_faults.csv.gz", parse_dates=["time"])
    runs = {name: run.drop(columns="run") for name, run in table.groupby("run")}
    normal = runs.pop("normal")
    alarms = np.array([detect(normal, run) for run in runs.values()])
    return {"plant after": alarms[:, 160:].mean(), "plant before": alarms[:, :160].mean()}


def planted(seed: int, size: float = 3.0) -> Iterator[dict[str, object]]:
    """Fit 2,400 steps of six nodes, and watch 1,200 more with a fault in one of them.

    A shift adds `size` to the node's disturbance from then on, and a sensor shift twice that to
    its readings alone. A spike is four times that, noise triples, and a sensor sticks for 48 steps.
    """
    process = Plant(seed, joined=True, n_samples=150)
    node, clean = int(process.rng.integers(6)), process.run().reshape(6, -1)
    since = np.arange(3600) - 2400 - _ONSET

    def record(values: Floats) -> mf.Dataset:
        return mf.Dataset.from_arrays(
            dict(zip(process.names, values, strict=True)), consecutive=True
        )

    result = mf.fit(record(clean[:, :2400]), method="auto")
    pushes = {"shift": size * (since >= 0), "spike": 4 * size * (since == 0)}
    pushes["noise"] = 8**0.5 * process.rng.normal(size=3600) * (since >= 0)
    mean, sd = clean[:, :2400].mean(axis=1)[:, None], clean[:, :2400].std(axis=1)[:, None]
    for kind in ("none", *FAULTS):
        values = (
            process.run({node: pushes[kind]}).reshape(6, -1) if kind in pushes else clean.copy()
        )
        if kind == "sensor shift":
            values[node] += 2 * size * (since >= 0)
        elif kind == "stuck":
            values[node, (since >= 0) & (since < 48)] = values[node, since == -1]
        found = mf.incidents(result, record(values[:, -_LENGTH:]))
        row: dict[str, object] = {
            "fault": kind,
            "incidents": len(found),
            "just one": len(found) == 1,
        }
        if kind != "none":
            first = found[found["alarm"] >= _ONSET].head(1)
            row["right node"] = (first["suspect"] == process.names[node]).any()
            row["start within 2"] = ((first["start"] - _ONSET).abs() <= 2).any()
            row["right kind"] = (first["kind"] == kind.split()[-1]).any()
            away = np.abs((values - mean) / sd)[:, since >= 0]
            step = (away > 4).any(axis=0).argmax()
            row["naive node"] = away[:, step].argmax() == node and away[node, step] > 4
            row["naive start"] = step <= 2 and (away[:, step] > 4).any()
        yield row


def speed() -> str:
    process = Plant(0, joined=True, n_samples=1000, n_nodes=20, n_times=1000)
    values = dict(zip(process.names, process.run(), strict=True))
    data = mf.Dataset.from_arrays(values, consecutive=True)
    del process, values
    clock = [time.perf_counter()]
    result = mf.fit(data, method="auto")
    clock.append(time.perf_counter())
    for _ in range(2):
        mf.incidents(result)
        clock.append(time.perf_counter())
    fit, first, again = np.diff(clock)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return (
        f"Over the fit's time: {first / fit:.2f} at first, then {again / fit:.2f}. {peak:.2f} GB."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Alarms on measured runs and on planted faults.")
    parser.add_argument("part", choices=("measured", "planted", "speed"))
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--size", type=float, default=3.0, help="of a planted shift")
    args = parser.parse_args()
    if args.part == "measured":
        rows = {k: pump(args.folder, d) | plant(args.folder, d) for k, d in DETECTORS.items()}
        print(pd.DataFrame(rows).T.round(3).to_string())
    elif args.part == "planted":
        cases = pd.DataFrame(row for seed in range(args.seeds) for row in planted(seed, args.size))
        shares = cases.set_index("fault").astype(float).groupby("fault", sort=False).mean()
        print(shares.round(2).to_string())
    else:
        print(speed())


if __name__ == "__main__":
    main()
