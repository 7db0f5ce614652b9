"""What one server process keeps for its visitors: their work, within one bound on memory."""

import ctypes
import os
import platform
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, Protocol, TypeVar

import numpy as np

from mfdag_core.data.dataset import Dataset
from mfdag_core.memory import MB, bytes_held
from mfdag_core.methods.multifun.fpca import MODEST_K
from mfdag_core.methods.multifun.posterior import SAMPLES_AT_ONCE
from mfdag_core.methods.multifun.solution import posterior_of
from mfdag_core.progress import OnStep, Step
from mfdag_core.project import Project
from mfdag_core.settings import Settings

GB = 10**9
_UNKNOWN_MEMORY = 8 * GB
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

_M_ARENA_MAX = -8
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None

KEPT_SECONDS = 12 * 3600.0
AWAY_SECONDS = 300.0
"""Until then a visitor counts as present, and an open tab is likely to hold the work anyway."""
MOST_EMPTY = 100
WAITING = "Waiting for memory, which other visitors' fits are using"
_RECOUNT_SECONDS = 5.0
_RECOUNT_FACTOR = 50
"""Counting bytes delays a page, so a slow count also waits this many times its own duration."""


def available_memory() -> int:
    """The machine's bytes, or fewer where a container or `ulimit -v` allows fewer."""
    if sys.platform == "win32":
        return _UNKNOWN_MEMORY
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(cap)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


@dataclass
class Options:
    memory: int = field(default_factory=lambda: available_memory() // 2)
    """Bytes for the visitors' work and running fits. The other half is for pages and uploads."""
    project: Project | None = None
    """What a new visitor starts with."""


OPTIONS = Options()


def share_one_heap() -> None:
    """For threads that start from now on. Python's seldom allocate at the same moment anyway.

    glibc gives each thread a heap of its own, and every job has a new thread. The few results left
    in a heap then pin hundreds of freed megabytes that no other job can use.
    """
    if _GLIBC is not None:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


def release_freed() -> None:
    if _GLIBC is not None:
        _GLIBC.malloc_trim(0)


def fit_bytes(data: Dataset, settings: Settings) -> int:
    """Roughly the peak of a fit, besides its data. An unknown K counts as a usual one."""
    given = settings.k if isinstance(settings.k, Mapping) else dict.fromkeys(data.names, settings.k)
    size = entries = 0
    for node in data.nodes:
        k = min(given.get(node.name) or MODEST_K, len(node.times))
        size, entries = size + len(node.functions) * k, entries + len(node.functions) * k * k
    points = [node.values.size for node in data.nodes]
    values = 12 * size**2 + 8 * data.n_samples * size + sum(points) // 2 + 6 * max(points)
    if any(np.isnan(node.values).any() for node in data.nodes):
        values += (
            6 * size**2 + (3 * data.n_samples + 10 * min(data.n_samples, SAMPLES_AT_ONCE)) * entries
        )
    return 30 * MB + 8 * values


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
        posteriors = posterior_of.shrink(most - work_bytes(), least=0 if away else 1)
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
