"""What the `mfdag` command tells the app, which Streamlit starts without arguments."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from mfdag_core.project import Project

GB = 10**9
_UNKNOWN_MEMORY = 8 * GB
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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
