"""Which runs make up a study, running them through joblib, and the results that ship."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from mfdag_core.data.simulate import SIMULATORS
from mfdag_core.demos import app_root
from mfdag_core.errors import InputError, check_choice, check_count, listed
from mfdag_core.experiments.accuracy import CELLS, rate_rows, sample_sizes, table_rows
from mfdag_core.experiments.recovery import Row, recovery_rows, sizes
from mfdag_core.parallel import run_tasks
from mfdag_core.progress import OnStep

QUICK_SEEDS, FULL_SEEDS, MOST_SEEDS = 3, 10, 1000


@dataclass(frozen=True)
class Study:
    simulators: tuple[str, ...]
    """Errors in the parameters mean nothing in mixed units, so some studies take fewer."""
    points: Callable[[bool], Sequence[Any]]
    """What varies, for a quick or a full run."""
    rows: Callable[[str, Any, int, OnStep], list[Row]]
    """The runs on one data set, from the simulator, the point and the seed."""


STUDIES = {
    "f1": Study(SIMULATORS, sizes, recovery_rows),
    "table": Study(("paper",), lambda quick: CELLS, table_rows),
    "rate": Study(("paper", "generic"), sample_sizes, rate_rows),
}


@dataclass(frozen=True)
class Plan:
    study: str
    simulator: str = "paper"
    quick: bool = False
    seeds: int | None = None
    """Data sets a point, from seed 0. None takes the preset's number."""

    def __post_init__(self) -> None:
        check_choice("The study", self.study, tuple(STUDIES))
        if self.simulator not in (allowed := STUDIES[self.study].simulators):
            raise InputError(
                f"The {self.study} study does not run on the simulator {self.simulator!r}. "
                f"Choose from {listed(allowed)}."
            )
        if self.seeds is not None and check_count("seeds", self.seeds) > MOST_SEEDS:
            raise InputError(f"seeds is {self.seeds}. Give at most {MOST_SEEDS}.")

    @property
    def n_seeds(self) -> int:
        return self.seeds or (QUICK_SEEDS if self.quick else FULL_SEEDS)

    @property
    def tasks(self) -> list[Callable[[OnStep], list[Row]]]:
        """One a data set, seed by seed, so that a study stopped early has covered every point."""
        study = STUDIES[self.study]
        return [
            partial(study.rows, self.simulator, point, seed)
            for seed in range(self.n_seeds)
            for point in study.points(self.quick)
        ]

    @property
    def command(self) -> str:
        flags = [
            f"--simulator {self.simulator}" * (self.simulator != Plan.simulator),
            "--quick" * self.quick,
            f"--seeds {self.seeds}" * (self.seeds is not None),
        ]
        return " ".join(["mfdag study", self.study, *filter(None, flags)])

    @property
    def file_name(self) -> str:
        return f"{self.study}_{self.simulator}.csv"


def run_study(
    plan: Plan, n_jobs: int | None = None, on_step: OnStep | None = None
) -> Iterator[list[Row]]:
    """Yield each data set's runs, in an order and with values that `n_jobs` does not change."""
    return run_tasks(plan.tasks, "Data sets done", n_jobs, on_step)


def as_csv(runs: pd.DataFrame, header: bool = True) -> str:
    return runs.to_csv(index=False, header=header, lineterminator="\n", float_format="%.6g")


def shipped(study: str, simulator: str) -> pd.DataFrame | None:
    """The output of the full study's command, as stored with the app. None if it is missing."""
    path = app_root() / "demo_data" / "studies" / Plan(study, simulator).file_name
    return pd.read_csv(path) if path.is_file() else None
