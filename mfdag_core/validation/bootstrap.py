"""Bootstrap stability: how often each edge comes back when the whole search is rerun."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mfdag_core.arrays import Ints, Mask
from mfdag_core.data.subjects import owners_of
from mfdag_core.errors import InputError, check_count
from mfdag_core.graph.stability import Stability, resampled_rows
from mfdag_core.interface.method import Resampler
from mfdag_core.linalg import one_blas_thread
from mfdag_core.methods import resampler_for
from mfdag_core.parallel import run_tasks
from mfdag_core.progress import Monitor, OnStep
from mfdag_core.result import Result


def bootstrap(
    result: Result,
    n_resamples: int = 50,
    *,
    block: int = 1,
    seed: int = 0,
    n_jobs: int | None = None,
    on_step: OnStep | None = None,
) -> Stability:
    """Count how often each edge comes back when the fit is rerun on resampled data.

    A study is resampled by whole subjects. The method, K, the noise model and a record's background
    are held as they were. The work goes through joblib's current backend, so inside
    ``joblib.parallel_config(backend="dask")`` it runs on your Dask cluster.

    Parameters
    ----------
    result : Result
        What `fit` returned.
    n_resamples : int, default 50
        How many times to refit.
    block : int, default 1
        Draw runs of so many consecutive samples, for days that follow each other.
    seed : int, default 0
        The same seed gives the same counts, whatever `n_jobs` is.
    n_jobs : int, optional
        The number of workers, as joblib counts them.
    on_step : callable, optional
        Called with a step of progress, as in `fit`. Raise in it to stop.

    Returns
    -------
    Stability
        How often each pair was linked, and which way round.

    Examples
    --------
    >>> import mfdag_core as mf
    >>> data, _ = mf.simulate("natural", n_nodes=3, n_edges=2)
    >>> mf.bootstrap(mf.fit(data), 4, n_jobs=1).n_resamples
    4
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
    data, owners = result.modelled, owners_of(result.modelled)
    if check_count("block", block) > (most := (owners.max() + 1) // 2):
        drawn = "subjects" if data.subjects else "samples"
        raise InputError(f"block is {block}. Give at most {most}, half the {drawn}.")
    stops = result.outcome.stops if result.whole_path else ()
    lams = tuple(sorted({result.lam, *(stop.lam for stop in stops)}))
    seeds = np.random.SeedSequence(check_count("seed", seed, least=0)).spawn(n_resamples)
    counts = np.zeros((len(lams), len(data.nodes), len(data.nodes)), dtype=np.intp)
    tally = done or Stability(data.names, result.lam, lams, counts, 0, 0, block, seed)
    with one_blas_thread():
        resampler = resampler_for(result, Monitor(on_step))
    tasks = [partial(_refit, resampler, owners, tally.lams, block, s) for s in seeds]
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


def _refit(
    resampler: Resampler,
    owners: Ints,
    lams: tuple[float, ...],
    block: int,
    seed: np.random.SeedSequence,
    on_step: OnStep,
) -> Mask | InputError:
    rows = resampled_rows(owners, block, np.random.default_rng(seed))
    try:
        return np.array(resampler(rows, lams, Monitor(on_step)))
    except InputError as error:
        return error
