"""Run tasks through joblib, with progress and a prompt stop."""

import queue
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any, Protocol, TypeVar

from mfdag_core.errors import check_count
from mfdag_core.linalg import one_blas_thread
from mfdag_core.progress import Monitor, OnStep, Step

Value = TypeVar("Value")

_POLL_SECONDS = 0.1


def run_tasks(
    tasks: Sequence[Callable[[OnStep], Value]],
    stage: str,
    n_jobs: int | None = None,
    on_step: OnStep | None = None,
) -> Iterator[Value]:
    """Yield each task's value, in order. `n_jobs` None uses every core, or the whole cluster.

    The backend is joblib's current one. A task must call the callback it is given now and then:
    it raises once `on_step` has raised here, which workers learn from a flag that they poll.
    """
    from joblib import Parallel, delayed

    workers = -1 if n_jobs in (None, -1) else check_count("n_jobs", n_jobs)
    monitor = Monitor(on_step)
    monitor.report(stage=f"{stage}: 0 of {len(tasks)}", fraction=0.0)
    with _stop_flag() as flag:
        stopped = threading.Event()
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
            flag.set()
            collector.join()


class _Flag(Protocol):
    def set(self) -> object: ...
    def is_set(self) -> bool: ...


@dataclass(frozen=True)
class _FileFlag:
    path: Path

    def set(self) -> None:
        self.path.touch()

    def is_set(self) -> bool:
        return self.path.exists()


@contextmanager
def _stop_flag() -> Iterator[_Flag]:
    """A file for workers on this machine. Dask's may share no disk, so their scheduler holds it."""
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    if type(backend).__name__ == "DaskDistributedBackend":
        from dask.distributed import Event

        event = Event(client=backend.client)
        try:
            yield event
        finally:
            event.clear()
    else:
        with tempfile.TemporaryDirectory(prefix="mfdag-") as folder:
            yield _FileFlag(Path(folder, "stop"))


class _AbandonedError(Exception):
    pass


def _guarded(task: Callable[[OnStep], Value], flag: _Flag) -> Value | None:
    """An abandoned task returns quietly: an error would make joblib kill the shared workers."""
    due = 0.0

    def check(step: Step | None = None) -> None:
        nonlocal due
        if time.monotonic() >= due:
            if flag.is_set():
                raise _AbandonedError
            due = time.monotonic() + _POLL_SECONDS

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
            value, error = arrivals.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            monitor.tick()
            continue
        if error is not None:
            raise error
        return value
