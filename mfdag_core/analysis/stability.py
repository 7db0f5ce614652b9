"""Bootstrap stability: how often each edge comes back when the whole search is rerun."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mfdag_core.arrays import Floats, Ints, Mask
from mfdag_core.data.dataset import Dataset, take_samples
from mfdag_core.errors import InputError, check_amount, check_count
from mfdag_core.fitting.methods import graphs_at
from mfdag_core.fitting.problem import Problem
from mfdag_core.fitting.result import Result
from mfdag_core.parallel import run_tasks
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.settings import Settings


@dataclass(frozen=True, eq=False)
class Stability:
    """What `bootstrap` returns. Public: `edges`, `at`, `n_resamples` and `n_failed`."""

    names: tuple[str, ...]
    lam: float
    lams: tuple[float, ...]
    """Every stop of the search's path, or the one lambda of the paper's method."""
    counts: Ints
    """(lams, P, P): the resamples that have each edge."""
    n_resamples: int
    """Those that could be fitted."""
    n_failed: int
    """Resamples in which some function was flat."""
    block: int
    seed: int

    @property
    def n_tried(self) -> int:
        return self.n_resamples + self.n_failed

    @property
    def edges(self) -> pd.DataFrame:
        """source, target, present (in either direction) and this_direction, as shares."""
        shares = self.shares(self.lam)
        present = shares + shares.T
        rows = [
            (self.names[i], self.names[j], present[i, j], shares[i, j])
            for i, j in np.argwhere(present > 0)
        ]
        frame = pd.DataFrame(rows, columns=["source", "target", "present", "this_direction"])
        return frame.sort_values(
            "this_direction", ascending=False, kind="stable", ignore_index=True
        )

    def at(self, lam: float) -> "Stability":
        """At the nearest lambda that was resampled, which the new record's `lam` gives."""
        check_amount("lam", lam)
        return replace(self, lam=min(self.lams, key=lambda known: abs(known - lam)))

    def shares(self, lam: float) -> Floats:
        return self.counts[self.lams.index(self.at(lam).lam)] / self.n_resamples


def bootstrap(
    result: Result,
    n_resamples: int = 50,
    *,
    block: int = 1,
    seed: int = 0,
    n_jobs: int | None = None,
    on_step: OnStep | None = None,
) -> Stability:
    """Rerun the fit on resampled data, with K and the noise model held.

    `block` above 1 draws runs of that many consecutive samples, for days that follow each other.
    The work goes through joblib's current backend, and its outcome does not depend on `n_jobs`.
    """
    stages = resampling(result, n_resamples, block=block, seed=seed, n_jobs=n_jobs, on_step=on_step)
    return deque(stages, maxlen=1)[0]


def resampling(
    result: Result,
    n_resamples: int,
    *,
    block: int = 1,
    seed: int = 0,
    done: Stability | None = None,
    n_jobs: int | None = None,
    on_step: OnStep | None = None,
) -> Iterator[Stability]:
    """`bootstrap`, yielding the tally after each resample.

    From `done`, a tally with the same block and seed, it ends as if it had never been stopped.
    """
    check_count("n_resamples", n_resamples)
    data = result.problem.data
    if check_count("block", block) > data.n_samples // 2:
        raise InputError(f"block is {block}. Give at most {data.n_samples // 2}, half the samples.")
    settings = replace(
        result.settings, method=result.method, k=result.k, noise=result.noise, log=()
    )
    stops = result.outcome.stops if result.whole_path else ()
    lams = tuple(sorted({result.lam, *(stop.lam for stop in stops)}))
    seeds = np.random.SeedSequence(check_count("seed", seed, least=0)).spawn(n_resamples)
    counts = np.zeros((len(lams), len(data.nodes), len(data.nodes)), dtype=np.intp)
    tally = done or Stability(data.names, result.lam, lams, counts, 0, 0, block, seed)
    tasks = [partial(_refit, data, settings, tally.lams, block, child) for child in seeds]
    stage = f"Resampling, after {done.n_tried} done before" if done else "Resampling"
    for graphs in run_tasks(tasks[tally.n_tried :], stage, n_jobs, on_step):
        if isinstance(graphs, InputError):
            tally = replace(tally, n_failed=tally.n_failed + 1)
            if tally.n_failed == n_resamples:
                raise InputError(f"No resample could be fitted. In one of them: {graphs}")
        else:
            tally = replace(tally, counts=tally.counts + graphs, n_resamples=tally.n_resamples + 1)
        if tally.n_resamples:
            yield tally


def usual_block(n_samples: int) -> int:
    """Twice the cube root of N, as a rule of thumb: two weeks for a year of days."""
    return max(min(round(2 * n_samples ** (1 / 3)), n_samples // 2), 1)


def resampled_rows(n_samples: int, block: int, rng: np.random.Generator) -> Ints:
    """The circular block bootstrap, in which every sample is equally likely."""
    starts = rng.integers(n_samples, size=-(-n_samples // block))
    return (starts[:, None] + np.arange(block)).ravel()[:n_samples] % n_samples


def _refit(
    data: Dataset,
    settings: Settings,
    lams: tuple[float, ...],
    block: int,
    seed: np.random.SeedSequence,
    on_step: OnStep,
) -> Mask | InputError:
    rows = resampled_rows(data.n_samples, block, np.random.default_rng(seed))
    problem, monitor = Problem(take_samples(data, rows), settings), Monitor(on_step)
    try:
        return np.array(graphs_at(problem, lams, monitor))
    except InputError as error:
        return error
