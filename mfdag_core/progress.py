"""How long computations report progress, and how they are stopped.

A callback stops the work by raising: the exception passes through to the caller. Callbacks are
called several times a second, so that a stop takes effect promptly.
"""

import time
from collections.abc import Callable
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
    iteration: int | None = None
    """Counts from 1 in each EM run."""
    objective: float | None = None
    distance: float | None = None
    """The paper's D between this iteration's parameters and the last."""


OnStep = Callable[[Step], object]


class Monitor:
    """Passes steps to a callback, and repeats the current one while a stage is busy."""

    def __init__(self, on_step: OnStep | None = None) -> None:
        self._on_step = on_step
        self._step = Step(stage="Starting")
        self._reported = time.monotonic()

    def report(self, **changes: Any) -> None:
        """Report the last step with these fields changed."""
        step = replace(self._step, **changes)
        self._step = replace(step, iteration=None, objective=None, distance=None)
        if self._on_step is not None:
            self._on_step(step)
        self._reported = time.monotonic()

    def tick(self) -> None:
        """Call inside long loops."""
        if self._on_step is not None and time.monotonic() - self._reported > _HEARTBEAT_SECONDS:
            self.report()
