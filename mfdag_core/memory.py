"""Counting the bytes that objects hold, and keeping recomputable values within a bound."""

import gc
import sys
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any, Generic, TypeVar, cast

import numpy as np

Value = TypeVar("Value")

MB = 10**6


def bytes_held(root: object, seen: set[int] | None = None) -> int:
    """The size of all that `root` refers to, apart from the objects whose ids are in `seen`.

    `seen` is filled as it goes, so that what several roots share is counted once.
    """
    seen = set() if seen is None else seen
    total, waiting = 0, [root]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | ModuleType | threading.Thread):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            total += sys.getsizeof(item)  # With its values if it owns them.
            waiting += [item.base, *(item.flat if item.dtype == object else ())]
        elif isinstance(item, FunctionType):
            waiting += item.__closure__ or ()
        else:
            total += _own_size(item)
            waiting += gc.get_referents(item)
    return total


def _own_size(item: object) -> int:
    """Tables count their arrays in `getsizeof`, and the walk would count those again."""
    return 0 if hasattr(type(item), "memory_usage") else sys.getsizeof(item)


class Cache(dict[Hashable, Any]):
    """Values by key, any of which may be dropped at the cost of computing it again."""

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The kept value, which may be None. Another thread may drop it at any moment."""
        with suppress(KeyError):
            return cast(Value, self[key])
        self[key] = value = compute()
        return value


class Recent(Generic[Value]):
    """A function of one frozen object that keeps its values, within `most_bytes` for all objects.

    The longest unused value goes first, and any value goes with its object. The two latest stay
    whatever their size, so that comparing two results recomputes neither.
    """

    def __init__(self, compute: Callable[[Any], Value], most_bytes: int) -> None:
        self.__doc__ = compute.__doc__
        self.most_bytes = most_bytes
        self._compute = compute
        self._kept: OrderedDict[int, tuple[weakref.ref, Value, int]] = OrderedDict()
        self._lock = threading.RLock()  # An owner may be collected while it is held.

    def __call__(self, owner: object) -> Value:
        key = id(owner)
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
                return self._kept[key][1]
        value = self._compute(owner)
        entry = weakref.ref(owner, lambda _: self._forget(key)), value, bytes_held(value)
        with self._lock:
            self._kept[key] = entry
            self.shrink(self.most_bytes, least=2)
        return value

    def shrink(self, most_bytes: int, least: int = 0) -> int:
        """Drop values down to `most_bytes`, or to `least` values. Returns the bytes still kept."""
        with self._lock:
            total = sum(size for *_, size in self._kept.copy().values())
            while total > most_bytes and len(self._kept) > least:
                total -= self._kept.popitem(last=False)[1][2]
            return total

    def _forget(self, key: int) -> None:
        with self._lock:
            self._kept.pop(key, None)


def recent(most_bytes: int) -> Callable[[Callable[[Any], Value]], Recent[Value]]:
    """`Recent` as a decorator."""
    return lambda compute: Recent(compute, most_bytes)
