"""Work in a background thread, which survives page switches and makes no Streamlit calls."""

import inspect
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar, cast

from mfdag_core.errors import OUT_OF_MEMORY, InputError
from mfdag_core.progress import OnStep, Pace, Step

Value = TypeVar("Value")

ABANDONED_AFTER = 90.0
"""Seconds without `touch`. Browsers slow a hidden tab's timers to about one a minute."""


class _StoppedError(Exception):
    pass


def explain(error: Exception) -> str:
    """A message for the user. An unexpected error's traceback goes to the log."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    logging.getLogger(__name__).error("Unexpected error", exc_info=error)
    return (
        f"Something went wrong ({type(error).__name__}: {error}). Your work is unchanged. "
        "Try other settings; the terminal has the details for a bug report."
    )


class Job(Generic[Value]):
    """Starts at once. When it has ended, it has a value or an error, or it was stopped.

    Work that is a generator yields ever fuller values. The latest is kept even if it is stopped.
    """

    def __init__(
        self, work: Callable[[OnStep], Value | Iterator[Value]], on_done: Callable[[Value], None]
    ) -> None:
        self.step = Step(stage="Starting")
        self.error: str | None = None
        self.stopped = False
        self.expected = 0.0
        """Seconds that such work took before, for a job that cannot tell how far it is."""
        self._ended: float | None = None
        self._on_done = on_done
        self._values: list[Value] = []
        self._partial: list[Value] = []
        self._pace = Pace()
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
        return not self.stopped and (self.running or bool(self._values or self._partial))

    @property
    def seconds(self) -> float:
        return (self._ended or time.monotonic()) - self._started

    @property
    def seconds_left(self) -> float | None:
        """By its own pace, or until that is known by the time that such work took before."""
        if (left := self._pace.seconds_left) is None and self.expected > self.seconds:
            return self.expected - self.seconds
        return left

    def touch(self) -> None:
        """Say that someone is still waiting."""
        self._touched = time.monotonic()

    def stop(self) -> None:
        self.stopped = self.stopped or self.busy

    def wait(self, seconds: float | None = None) -> None:
        self._thread.join(seconds)

    def collect(self) -> None:
        """Pass the value, or the latest partial one, to `on_done` once, in the caller's thread."""
        with self._collecting:  # Two tabs of one browser share their jobs.
            if self._partial:
                self._on_done(self._partial.pop())
            if not self.running and self._values and not self.stopped:
                self._on_done(self._values.pop())

    def _run(self, work: Callable[[OnStep], Value | Iterator[Value]]) -> None:
        try:
            if inspect.isgenerator(value := work(self._on_step)):
                for part in value:
                    self._partial[:] = [cast(Value, part)]
            else:
                self._values.append(cast(Value, value))
        except _StoppedError:
            self.stopped = True
        except Exception as error:
            self.error = explain(error)
        self._ended = time.monotonic()

    def _on_step(self, step: Step) -> None:
        if self.stopped or time.monotonic() - self._touched > ABANDONED_AFTER:
            raise _StoppedError
        self._pace.note(step.fraction)
        self.step = step
