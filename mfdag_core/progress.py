"""How long computations report progress and the time left, and how they are stopped.

A callback stops the work by raising: the exception passes through to the caller. Callbacks are
called several times a second, so that a stop takes effect promptly.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from mfdag_core.arrays import Pair

_HEARTBEAT_SECONDS = 0.2


@dataclass(frozen=True, kw_only=True)
class Step:
    """One report of progress. Only a finished EM iteration has the last three fields."""

    stage: str
    """What is being done, in words for the user."""
    fraction: float | None = None
    """The share of the whole job that is done, where that is known."""
    edges: tuple[Pair, ...] = ()
    """The graph so far, always acyclic."""
    lam: float | None = None
    """The lambda being fitted, where each is a fit of its own."""
    acyclicity: float | None = None
    """h(W), only after a round of the paper's constrained M-step."""
    iteration: int | None = None
    """Counts from 1 in each EM run."""
    objective: float | None = None
    distance: float | None = None
    """The paper's D between this iteration's parameters and the last."""


OnStep = Callable[[Step], object]
Recorder = Callable[[Step, Any], None]


class Monitor:
    """Passes steps to a callback, and repeats the current one while a stage is busy."""

    def __init__(
        self,
        on_step: OnStep | None = None,
        recorder: Recorder | None = None,
        edges: tuple[Pair, ...] = (),
    ) -> None:
        self._on_step, self._recorder = on_step, recorder
        self._step = Step(stage="Starting", edges=edges)
        self._span: tuple[float, float] | None = None
        self._reported = time.monotonic()

    def report(self, state: object = None, **changes: Any) -> None:
        """Report the last step with these fields changed. Only the recorder sees `state`."""
        step = replace(self._step, **changes)
        self._step = replace(step, acyclicity=None, iteration=None, objective=None, distance=None)
        if self._recorder is not None and (changes or state is not None):
            self._recorder(step, state)
        if self._on_step is not None:
            self._on_step(step)
        self._reported = time.monotonic()

    def advance(self, share: float) -> None:
        """So much of the current `part` is done. Outside any part this only ticks."""
        if self._span is not None:
            done = self._span[0] + share * (self._span[1] - self._span[0])
            self._step = replace(self._step, fraction=max(done, self._step.fraction or 0))
        self.tick()

    @contextmanager
    def part(self, first: float, last: float) -> Iterator[None]:
        """The work inside takes the job, or the part around it, from one share to another."""
        around = self._span
        low, high = around or (0.0, 1.0)
        self._span = low + first * (high - low), low + last * (high - low)
        try:
            self.advance(0)
            yield
            self.advance(1)
        finally:
            self._span = around

    def tick(self) -> None:
        """Call inside long loops."""
        if self._on_step is not None and time.monotonic() - self._reported > _HEARTBEAT_SECONDS:
            self.report()


class Pace:
    """Extrapolates from the first share reported, as what comes before it goes at another speed."""

    def __init__(self) -> None:
        self._marks: list[tuple[float, float]] = []  # The first and the latest (time, share).

    def note(self, fraction: float | None) -> None:
        """A share that is unknown, or that falls, starts a new estimate."""
        latest = self._marks[-1][1] if self._marks else 0
        if not fraction or fraction < latest:
            self._marks = []
        elif fraction > latest:
            self._marks = [*self._marks[:1], (time.monotonic(), fraction)]

    @property
    def seconds_left(self) -> float | None:
        if len(marks := self._marks) < 2:
            return None
        (began, first), (then, latest) = marks
        left = (then - began) * (1 - latest) / (latest - first)
        return max(left - (time.monotonic() - then), 0)


def time_left(seconds: float) -> str:
    """Such as "about 20 s left": no more exact than an estimate can be."""
    if seconds < 55:
        return f"about {5 * (seconds // 5 + 1):.0f} s left"
    if seconds < 5400:
        return f"about {seconds / 60:.0f} min left"
    return f"about {seconds / 3600:.1f} h left"
