"""Work in a background thread, which survives page switches and makes no Streamlit calls."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from mfdag_core.errors import InputError
from mfdag_core.progress import OnStep, Step

Value = TypeVar("Value")

ABANDONED_AFTER = 90.0
"""Seconds without `touch`. Browsers slow a hidden tab's timers to about one a minute."""


class _StoppedError(Exception):
    pass


def explain(error: Exception) -> str:
    """A message for the user. An unexpected error's traceback goes to the log."""
    if isinstance(error, InputError):
        return str(error)
    logging.getLogger(__name__).error("Unexpected error", exc_info=error)
    return (
        f"Something went wrong ({type(error).__name__}: {error}). Your work is unchanged. "
        "Try other settings; the terminal has the details for a bug report."
    )


class Job(Generic[Value]):
    """Starts at once. When it has ended, it has a value or an error, or it was stopped."""

    def __init__(self, work: Callable[[OnStep], Value], on_done: Callable[[Value], None]) -> None:
        self.step = Step(stage="Starting")
        self.iterations: list[Step] = []
        """Every step that ended an EM iteration."""
        self.error: str | None = None
        self.stopped = False
        self._on_done = on_done
        self._values: list[Value] = []
        self._collecting = threading.Lock()
        self._started = self._touched = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def busy(self) -> bool:
        """Whether a value is still to come: the job runs, or has ended and awaits `collect`."""
        return not self.stopped and (self.running or bool(self._values))

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def touch(self) -> None:
        """Say that someone is still waiting."""
        self._touched = time.monotonic()

    def stop(self) -> None:
        self.stopped = self.stopped or self.busy

    def wait(self, seconds: float | None = None) -> None:
        self._thread.join(seconds)

    def collect(self) -> None:
        """Once, after a job has succeeded: pass its value to `on_done`, in the caller's thread."""
        with self._collecting:  # Two tabs of one browser share their jobs.
            if not self.running and self._values and not self.stopped:
                self._on_done(self._values.pop())

    def _run(self, work: Callable[[OnStep], Value]) -> None:
        try:
            self._values.append(work(self._on_step))
        except _StoppedError:
            self.stopped = True
        except Exception as error:
            self.error = explain(error)

    def _on_step(self, step: Step) -> None:
        if self.stopped or time.monotonic() - self._touched > ABANDONED_AFTER:
            raise _StoppedError
        self.step = step
        if step.iteration is not None:
            self.iterations.append(step)
