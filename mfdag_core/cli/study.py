"""`mfdag study`: run one of the paper's experiments and print its runs as CSV."""

import sys
from argparse import Namespace

import numpy as np
import pandas as pd

from mfdag_core.errors import check_count
from mfdag_core.experiments import summary
from mfdag_core.experiments.accuracy import BOUND_SLOPE
from mfdag_core.experiments.plan import Plan, as_csv, run_study
from mfdag_core.experiments.recovery import GIVEN_ORDER


def run(args: Namespace) -> None:
    """Rows are printed as they finish, so an interrupted study keeps what it has."""
    plan = Plan(args.study, args.simulator, args.quick, args.seeds)
    jobs = None if args.jobs is None else check_count("--jobs", args.jobs)
    total, parts = len(plan.tasks), list[pd.DataFrame]()
    for rows in run_study(plan, jobs):
        parts.append(pd.DataFrame(rows))
        sys.stdout.buffer.write(as_csv(parts[-1], header=len(parts) == 1).encode())
        sys.stdout.flush()
        print(f"Data sets done: {len(parts)} of {total}", file=sys.stderr)
    print(_summary(plan.study, pd.concat(parts, ignore_index=True)), file=sys.stderr)


def _summary(study: str, runs: pd.DataFrame) -> str:
    if study == "table":
        return "Medians:\n" + summary.table_one(runs).to_string(index=False, float_format="%.4g")
    if study == "rate":
        means = summary.log_distances(runs).pivot_table("mean", "n_samples", "method")
        powers = ", ".join(f"{name} {slope:.2f}" for name, slope in summary.slopes(runs).items())
        return (
            f"Geometric mean of D:\n{np.exp(means).round(3)}\n"
            f"Power of N: {powers}; the corollary's bound {BOUND_SLOPE:.2f}"
        )
    behind = summary.shortfalls(runs)
    lines = [
        f"Mean F1 ({' and '.join(GIVEN_ORDER)} are given the true order):",
        summary.mean_f1(runs).to_string(index=False, float_format="%.2f"),
        f"Baselines ahead of {summary.our_method(runs)}, with the 95% interval of their lead:",
        behind.to_string(index=False, float_format="%.2f") if len(behind) else "none",
    ]
    if runs.failed.any():
        lines.append(summary.failure_note(runs))
    return "\n".join(lines)
