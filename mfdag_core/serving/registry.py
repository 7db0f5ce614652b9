"""The visitors' work and their running fits, within one bound on bytes."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from mfdag_core.fitting.result import Result
from mfdag_core.memory import bytes_held
from mfdag_core.progress import OnStep, Step
from mfdag_core.serving.allocator import release_freed, share_one_heap
from mfdag_core.serving.options import OPTIONS

KEPT_SECONDS = 12 * 3600.0
AWAY_SECONDS = 300.0
"""Until then a visitor counts as present, and an open tab is likely to hold the work anyway."""
MOST_EMPTY = 100
WAITING = "Waiting for memory, which other visitors' fits are using"
_RECOUNT_SECONDS = 5.0
_RECOUNT_FACTOR = 50
"""Counting bytes delays a page, so a slow count also waits this many times its own duration."""


class Work(Protocol):
    @property
    def empty(self) -> bool: ...
    @property
    def busy(self) -> bool: ...
    def drop_recomputable(self, spare_shown: bool) -> None: ...
    def drop_history(self) -> None: ...


Kept = TypeVar("Kept", bound=Work)


@dataclass
class _Entry(Generic[Kept]):
    work: Kept
    seen: float
    size: int = 0
    due: float = 0.0
    """When the size may next be counted."""
    lightened: bool = False


class Registry(Generic[Kept]):
    """Work by token. Past the bound, what can be recomputed goes first, then absent visitors' undo
    histories, then their work. Within each, the longest unused goes first.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        share_one_heap()
        self.crowded = False
        """Whether several visitors' work exceeds the bound, with nothing left to drop."""
        self._clock = clock
        self._entries: dict[str, _Entry[Kept]] = {}
        self._dropped: deque[str] = deque(maxlen=1000)
        self._waiting: list[object] = []
        self._reserved = 0
        self._lock = threading.Lock()

    def find(self, token: str) -> Kept | None:
        with self._lock:
            self._expire()
            return self._entries[token].work if token in self._entries else None

    def was_dropped(self, token: str) -> bool:
        """Whether this visitor's work had to go for lack of memory."""
        with self._lock:
            return token in self._dropped

    def keep(self, token: str, work: Kept) -> None:
        with self._lock:
            entry = self._entries.pop(token, None)
            if entry is None or entry.work is not work:
                entry = _Entry(work, 0.0)
            entry.seen, entry.lightened = self._clock(), False
            self._entries[token] = entry
            self._expire()
            over = self._make_room(OPTIONS.memory - self._reserved) > OPTIONS.memory
            self.crowded = over and sum(not e.work.empty for e in self._entries.values()) > 1

    @contextmanager
    def room_for(self, n_bytes: int, on_step: OnStep) -> Iterator[None]:
        """Wait in line until a fit of this size is within the bound, or is the only one."""
        ticket = object()
        with self._lock:
            self._waiting.append(ticket)
        try:
            while not self._reserve(ticket, n_bytes):
                on_step(Step(stage=WAITING))
                time.sleep(0.2)
        finally:
            with self._lock:
                self._waiting.remove(ticket)
        try:
            yield
        finally:
            release_freed()
            with self._lock:
                self._reserved -= n_bytes

    def _reserve(self, ticket: object, n_bytes: int) -> bool:
        with self._lock:
            if self._waiting[0] is not ticket:
                return False
            room = OPTIONS.memory - self._reserved - n_bytes
            if self._reserved and self._make_room(room, drop_work=False) > room:
                return False
            self._make_room(room, drop_work=n_bytes < OPTIONS.memory)
            self._reserved += n_bytes
            return True

    def _make_room(self, most: int, drop_work: bool = True) -> int:
        """Returns the bytes that are still held."""
        now, entries = self._clock(), self._entries
        for entry in entries.values():
            # A size can change only in a visitor's last run, or in the jobs that it left.
            if entry.due <= now and (entry.due <= entry.seen + AWAY_SECONDS or entry.work.busy):
                self._count(entry)

        def work_bytes() -> int:
            return sum(entry.size for entry in entries.values())

        away = [
            token
            for token, entry in entries.items()
            if drop_work
            and now - entry.seen > AWAY_SECONDS
            and not (entry.work.busy or entry.work.empty)
        ]
        # What the latest visitor looks at would come back at once, so it goes only to save work.
        posteriors = Result.posterior.shrink(most - work_bytes(), least=0 if away else 1)
        for place, entry in enumerate(entries.values(), start=1):
            if work_bytes() + posteriors > most and not entry.lightened:
                spare_shown = place == len(entries) and not away
                entry.work.drop_recomputable(spare_shown)
                entry.lightened = not spare_shown
                self._count(entry)
        for token in away:
            if work_bytes() > most:
                entries[token].work.drop_history()
                self._count(entries[token])
        for token in away:
            if work_bytes() > most:
                del entries[token]
                self._dropped.append(token)
        return work_bytes() + posteriors

    def _count(self, entry: _Entry[Kept]) -> None:
        began = self._clock()
        entry.size = bytes_held(entry.work)
        entry.due = began + max(_RECOUNT_SECONDS, _RECOUNT_FACTOR * (self._clock() - began))

    def _expire(self) -> None:
        oldest = self._clock() - KEPT_SECONDS
        empty = [token for token, entry in self._entries.items() if entry.work.empty]
        old = [token for token, entry in self._entries.items() if entry.seen <= oldest]
        for token in {*old, *empty[:-MOST_EMPTY]}:
            del self._entries[token]
