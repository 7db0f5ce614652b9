"""A study's runs reduced to means, 95% intervals and the points where mfdag is behind."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mfdag_core.experiments.accuracy import PAPER_TABLE
from mfdag_core.experiments.recovery import ALL_METHODS, BASELINES, FACTORS

_LEVEL = 0.005
"""Mean F1 scores that differ by less than this are level: the difference rounds to 0.00."""


def intervals(runs: pd.DataFrame, by: Sequence[str], value: str) -> pd.DataFrame:
    """`by`, mean, low, high: Student's 95% interval over the seeds. One seed gives none."""
    groups = runs.groupby(list(by))[value].agg(["mean", "sem", "count"])
    half = stdtrit(groups["count"] - 1, 0.975) * groups["sem"]
    mean = groups["mean"]
    return pd.DataFrame({"mean": mean, "low": mean - half, "high": mean + half}).reset_index()


def centre(runs: pd.DataFrame) -> dict[str, int]:
    """The sizes that the four sweeps share. A study runs them first."""
    return {factor: int(runs[factor].iloc[0]) for factor in FACTORS}


def sweep(runs: pd.DataFrame, factor: str) -> pd.DataFrame:
    """The runs with every other factor at the centre."""
    held = pd.Series(centre(runs)).drop(factor)
    return runs[(runs[held.index] == held).all(axis=1)]


def with_best_thresholds(runs: pd.DataFrame) -> pd.DataFrame:
    """Each baseline's F1 replaced by its best over all thresholds, which takes the truth."""
    return runs.assign(f1=runs.f1_best.fillna(runs.f1))


def methods_in(runs: pd.DataFrame) -> list[str]:
    return [method for method in ALL_METHODS if (runs.method == method).any()]


def our_method(runs: pd.DataFrame) -> str:
    """The one that is meant for this simulator."""
    return methods_in(runs)[0]


def mean_f1(runs: pd.DataFrame) -> pd.DataFrame:
    """One row a point and one column a method."""
    means = runs.pivot_table("f1", list(FACTORS), "method", sort=False)
    return means[methods_in(runs)].rename_axis(columns=None).reset_index()


def shortfalls(runs: pd.DataFrame) -> pd.DataFrame:
    """Where a baseline's mean F1 is above ours: its lead, with a paired interval."""
    wide = runs.pivot_table("f1", [*FACTORS, "seed"], "method")
    leads = (
        wide[list(BASELINES)]
        .sub(wide[our_method(runs)], axis=0)
        .stack()
        .rename("lead")
        .reset_index()
    )
    table = intervals(leads, [*FACTORS, "method"], "lead").rename(columns={"mean": "lead"})
    return table[table.lead >= _LEVEL].sort_values("lead", ascending=False, ignore_index=True)


def failure_note(runs: pd.DataFrame) -> str:
    counts = runs.method[runs.failed].value_counts()
    which = ", ".join(f"{method} in {count}" for method, count in counts.items())
    return f"Some runs broke down numerically and count as F1 = 0: {which}."


def table_one(runs: pd.DataFrame) -> pd.DataFrame:
    """Our medians beside the paper's figures, whose columns end in _paper.

    One fit that ends in a wrong order has a hundred times the error, and would decide a mean.
    """
    keys = ["n_samples", "lam"]
    ours = runs[PAPER_TABLE.columns].groupby(keys, sort=False).median().reset_index()
    return ours.merge(PAPER_TABLE, on=keys, suffixes=("", "_paper"))


def log_distances(runs: pd.DataFrame) -> pd.DataFrame:
    """Intervals of log D by method and N. Seeds differ by factors, so logs are what to average."""
    return intervals(runs.assign(log=np.log(runs.distance)), ["method", "n_samples"], "log")


def slopes(runs: pd.DataFrame) -> dict[str, float]:
    """For each method with two values of N or more, the power of N that its error follows."""
    return {
        str(method): float(np.polyfit(np.log(points.n_samples), points["mean"], 1)[0])
        for method, points in log_distances(runs).groupby("method")
        if len(points) > 1
    }
