"""Run tasks through joblib, with progress and a prompt stop."""

import queue
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar

from mfdag_core.errors import check_count
from mfdag_core.model.linalg import one_blas_thread
from mfdag_core.progress import Monitor, OnStep, Step

Value = TypeVar("Value")


def run_tasks(
    tasks: Sequence[Callable[[OnStep], Value]],
    stage: str,
    n_jobs: int | None = None,
    on_step: OnStep | None = None,
) -> Iterator[Value]:
    """Yield each task's value, in order. `n_jobs` None uses every core, or the whole cluster.

    The backend is joblib's current one. A task must call the callback it is given now and then:
    it raises once `on_step` has raised here, which workers learn from a file that appears.
    """
    from joblib import Parallel, delayed

    workers = -1 if n_jobs in (None, -1) else check_count("n_jobs", n_jobs)
    monitor = Monitor(on_step)
    monitor.report(stage=f"{stage}: 0 of {len(tasks)}", fraction=0.0)
    with tempfile.TemporaryDirectory(prefix="mfdag-") as folder:
        flag, stopped = Path(folder, "stop"), threading.Event()
        values = Parallel(n_jobs=workers, return_as="generator", batch_size=1)(
            delayed(_guarded)(task, flag)
            for task in takewhile(lambda _: not stopped.is_set(), tasks)
        )
        arrivals: queue.Queue[tuple[Any, BaseException | None]] = queue.Queue()
        collector = threading.Thread(target=_collect, args=(values, arrivals), daemon=True)
        collector.start()
        try:
            for done in range(1, len(tasks) + 1):
                value = _next(arrivals, monitor)
                monitor.report(stage=f"{stage}: {done} of {len(tasks)}", fraction=done / len(tasks))
                yield value
        finally:
            stopped.set()
            flag.touch()
            collector.join()


class _AbandonedError(Exception):
    pass


def _guarded(task: Callable[[OnStep], Value], flag: Path) -> Value | None:
    """An abandoned task returns quietly: an error would make joblib kill the shared workers."""

    def check(step: Step | None = None) -> None:
        if flag.exists():
            raise _AbandonedError

    with suppress(_AbandonedError), one_blas_thread():
        check()
        return task(check)
    return None


def _collect(values: Iterator[Any], arrivals: queue.Queue) -> None:
    try:
        for value in values:
            arrivals.put((value, None))
    except BaseException as error:
        arrivals.put((None, error))


def _next(arrivals: queue.Queue, monitor: Monitor) -> Any:
    while True:
        try:
            value, error = arrivals.get(timeout=0.1)
        except queue.Empty:
            monitor.tick()
            continue
        if error is not None:
            raise error
        return value
