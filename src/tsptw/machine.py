"""How many cores and how much memory this process may really use, in a container or a batch job too."""

import functools
import os
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_memory() -> int:
    """Bytes that searches may take, leaving a fifth of what is free to everything else."""
    return min([psutil.virtual_memory().available, *_cgroup_limits()]) * 4 // 5


@functools.cache
def _cgroup_limits() -> list[int]:
    try:
        group = _CGROUPS / Path("/proc/self/cgroup").read_text().strip().rpartition(":/")[2]
        files = [folder / "memory.max" for folder in (group, *group.parents)]
        files.append(_CGROUPS / "memory/memory.limit_in_bytes")
        return [int(text) for file in files if file.is_file() and (text := file.read_text().strip()).isdigit()]
    except OSError:
        return []
