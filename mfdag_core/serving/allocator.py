"""Make the memory that a fit has freed available to the next, where the C library is glibc.

It gives each thread a heap of its own, and every job has a new thread. The few results left in a
heap then pin hundreds of freed megabytes that no other job can use.
"""

import ctypes
import platform

_M_ARENA_MAX = -8
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def share_one_heap() -> None:
    """For threads that start from now on. Python's seldom allocate at the same moment anyway."""
    if _GLIBC is not None:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


def release_freed() -> None:
    if _GLIBC is not None:
        _GLIBC.malloc_trim(0)
