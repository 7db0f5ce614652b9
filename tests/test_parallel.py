"""Work in several threads or on several machines."""

import threading
import time
from pathlib import Path
from types import SimpleNamespace

import joblib
import pytest
from threadpoolctl import ThreadpoolController

from mfdag_core import linalg
from mfdag_core.parallel import run_tasks


def blas_threads():
    return {library["num_threads"] for library in linalg._blas().info()}


@pytest.fixture
def two_blas_threads():
    """Set from a thread that ends, as if by the environment: nothing controls the limit."""

    def limit(limits):
        thread = threading.Thread(target=lambda: linalg._blas().limit(limits=limits))
        thread.start()
        thread.join()

    before = ThreadpoolController().select(user_api="blas").info()
    limit(2)
    if blas_threads() != {2}:
        pytest.skip("this BLAS has no limit that threads share")
    yield
    limit({library["prefix"]: library["num_threads"] for library in before})


def test_blas_gets_its_threads_back_when_the_first_holder_is_not_the_last(two_blas_threads):
    entered, leave, left, end = (threading.Event() for _ in range(4))

    def first():
        with linalg.one_blas_thread():
            entered.set()
            leave.wait()
        left.set()
        end.wait()  # Lives on, as a server's or a pool's threads do.

    threading.Thread(target=first, daemon=True).start()
    entered.wait()
    with linalg.one_blas_thread():
        leave.set()
        left.wait()
        during = blas_threads()
    after = blas_threads()
    end.set()
    assert (during, after) == ({1}, {2})


def test_accelerate_is_held_to_one_thread_and_then_released(monkeypatch):
    modes = [0]
    stand_in = SimpleNamespace(BLASGetThreading=lambda: modes[-1], BLASSetThreading=modes.append)
    monkeypatch.setattr(linalg, "_accelerate", lambda: stand_in)
    with linalg.one_blas_thread():
        with pytest.raises(KeyError), linalg.one_blas_thread():
            raise KeyError
        assert modes[-1] == 1
    assert modes[-1] == 0


def test_blas_is_held_inside_a_limit_of_the_callers_own(two_blas_threads):
    with linalg._blas().limit(limits=3):
        with linalg.one_blas_thread():
            assert blas_threads() == {1}
        assert blas_threads() == {3}
    assert blas_threads() == {2}


def test_stop_reaches_dask_workers_that_share_no_disk(monkeypatch):
    distributed = pytest.importorskip("dask.distributed")
    monkeypatch.setattr(Path, "touch", lambda path: None)  # What the client writes, nobody sees.

    def task(on_step):
        distributed.Event("running").set()
        for _ in range(1000):
            on_step(None)
            time.sleep(0.02)
        distributed.Event("ran to the end").set()

    def stop(step):
        if running.is_set():
            raise TimeoutError

    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        running = distributed.Event("running")
        with pytest.raises(TimeoutError):
            list(run_tasks([task] * 3, "Waiting", on_step=stop))
        assert not distributed.Event("ran to the end").is_set()
