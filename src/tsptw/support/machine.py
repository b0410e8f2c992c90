"""How many cores and how much memory this process may really use, in a container or a batch job too.

Dask has helpers for this, but is optional here.
"""

import ctypes
import functools
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

BYTES_PER_PROCESS = 300 << 20  # Python, Numba and Arrow

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


def usable_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0))
        if hasattr(os, "sched_getaffinity")
        else os.cpu_count() or 1
    )
    return min([cores, *_core_limits()])


def usable_memory() -> int:
    """Bytes that searches may take, leaving a fifth of what is free to everything else."""
    return (
        min(
            [
                psutil.virtual_memory().available,
                *_memory_limits(),
                *_share_of_dask_worker(),
            ]
        )
        * 4
        // 5
    )


def return_freed_memory() -> None:
    """The GNU C library keeps freed blocks of up to 32 MB for itself, until it is told to give them back."""
    if sys.platform == "linux" and (
        trim := getattr(ctypes.CDLL(None), "malloc_trim", None)
    ):
        trim(0)


@functools.cache
def _core_limits() -> list[int]:
    quotas = (
        _numbers(group / "cpu.max")
        or _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for group in _groups("cpu")
    )
    return [math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2]


@functools.cache
def _memory_limits() -> list[int]:
    files = (
        "memory.max",
        "memory.high",
        "memory.limit_in_bytes",
        "memory.soft_limit_in_bytes",
    )
    limits = [
        limit
        for group in _groups("memory")
        for name in files
        for limit in _numbers(group / name)
    ]
    if sys.platform != "win32":
        import resource

        limits += [
            limit for limit in resource.getrlimit(resource.RLIMIT_RSS) if limit > 0
        ]
    return limits


def _share_of_dask_worker() -> list[int]:
    """Its threads each run a search. A worker without a limit may have neighbours, one for each core."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # this is no worker
            worker = distributed.get_worker()
            if limit := worker.memory_manager.memory_limit:
                return [
                    max(limit - BYTES_PER_PROCESS, limit // 4) // worker.state.nthreads
                ]
            return [
                psutil.virtual_memory().total
                // max(usable_cores(), worker.state.nthreads)
                - BYTES_PER_PROCESS
            ]
    return []


def _groups(controller: str) -> Iterator[Path]:
    """This process's control group and all above it, in version 2 and in version 1."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                for mount in dict.fromkeys([controllers, controllers and controller]):
                    yield from (
                        _CGROUPS / mount / group for group in (own, *own.parents)
                    )


def _numbers(file: Path) -> list[int]:
    """The positive ones. No limit is written as `max` or -1."""
    try:
        return [
            int(word)
            for word in file.read_text().split()
            if word.isdigit() and int(word)
        ]
    except OSError:
        return []
