import threading
from types import SimpleNamespace

import pytest

from mfdag_core import progress as pace
from mfdag_core.errors import InputError
from mfdag_core.progress import Step
from mfdag_core.ui import jobs
from mfdag_core.ui.jobs import Job


def endless(on_step):
    while True:
        on_step(Step(stage="Working"))
        threading.Event().wait(0.005)


def test_a_value_is_handed_over_once():
    values = []
    job = Job(lambda on_step: 7, values.append)
    job.wait()
    assert job.busy
    job.collect()
    job.collect()
    assert values == [7]
    assert not job.busy


def test_stop_ends_the_thread_without_a_value():
    values = []
    job = Job(endless, values.append)
    job.stop()
    job.wait(30)
    job.collect()
    assert (job.running, job.stopped, job.error, values) == (False, True, None, [])


def test_a_job_that_nobody_waits_for_ends(monkeypatch):
    monkeypatch.setattr(jobs, "ABANDONED_AFTER", 0.02)
    job = Job(endless, print)
    job.wait(30)
    assert not job.running
    assert job.stopped


def test_errors_become_messages():
    def refuse(on_step):
        raise InputError("Too few samples. Add some.")

    refused, broken = Job(refuse, print), Job(lambda on_step: 1 / 0, print)
    refused.wait()
    broken.wait()
    assert refused.error == "Too few samples. Add some."
    assert "ZeroDivisionError" in broken.error
    assert "Traceback" not in broken.error


def test_the_time_left_follows_the_pace_or_else_the_last_such_job(monkeypatch):
    now = [0.0]
    for module in (jobs, pace):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: now[0]))

    def work(on_step):
        for now[0], share in ((20.0, 0.1), (26.0, 0.4)):  # Workers took long to start.
            on_step(Step(stage="Working", fraction=share))

    paced = Job(work, print)
    paced.wait()
    assert paced.seconds_left == pytest.approx(12)
    blind = Job(lambda on_step: now.__setitem__(0, 30.0), print)
    blind.wait()
    assert blind.seconds_left is None
    blind.expected = 10.0
    assert blind.seconds_left == 6
