"""The cores and the memory that this process may use, in a container or batch job too.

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
from typing import Literal

import psutil

BYTES_PER_PROCESS = 300 << 20  # Python, Numba and Arrow

_PERCENT_FOR_SEARCHES = 80  # of the free memory; the rest is left to everything else

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")
_FILES_OF_MEMORY_LIMITS = (
    # Control groups of version 2
    "memory.max",
    "memory.high",
    # Control groups of version 1
    "memory.limit_in_bytes",
    "memory.soft_limit_in_bytes",
)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return min([cores, *_core_limits()])


def usable_memory() -> int:
    """Return the bytes that searches may take."""
    limits = [psutil.virtual_memory().available, *_memory_limits()]
    share = _share_of_dask_worker()
    if share is not None:
        limits.append(share)
    return min(limits) * _PERCENT_FOR_SEARCHES // 100


def return_freed_memory() -> None:
    """Make the GNU C library give back freed blocks, which it keeps up to 32 MB."""
    if sys.platform == "linux":
        c_library = ctypes.CDLL(None)
        if hasattr(c_library, "malloc_trim"):
            c_library.malloc_trim(0)


@functools.cache
def _core_limits() -> list[int]:
    """A control group may use a quota of processor time in each period."""
    limits = []
    for group in _control_groups("cpu"):
        numbers = _positive_numbers_in(group / "cpu.max")
        if not numbers:  # version 1 has a file for each of the two
            numbers += _positive_numbers_in(group / "cpu.cfs_quota_us")
            numbers += _positive_numbers_in(group / "cpu.cfs_period_us")
        if len(numbers) == 2:
            quota, period = numbers
            limits.append(math.ceil(quota / period))
    return limits


@functools.cache
def _memory_limits() -> list[int]:
    limits = []
    for group in _control_groups("memory"):
        for name in _FILES_OF_MEMORY_LIMITS:
            limits += _positive_numbers_in(group / name)

    if sys.platform != "win32":
        import resource

        soft_and_hard = resource.getrlimit(resource.RLIMIT_RSS)
        limits += [limit for limit in soft_and_hard if limit > 0]
    return limits


def _share_of_dask_worker() -> int | None:
    """Return the bytes for each thread of this Dask worker, or None outside of one."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    try:
        worker = distributed.get_worker()
    except ValueError:
        return None

    threads = worker.state.nthreads
    if limit := worker.memory_manager.memory_limit:
        # However low the limit is, the searches get a quarter of it.
        return max(limit - BYTES_PER_PROCESS, limit // 4) // threads

    # A worker without a limit may share its machine with one for each core.
    searches = max(usable_cores(), threads)
    return psutil.virtual_memory().total // searches - BYTES_PER_PROCESS


def _control_groups(controller: Literal["cpu", "memory"]) -> Iterator[Path]:
    """Yield the folders of this process's control group, and of all above it."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = Path(path.lstrip("/"))
            for mount in _mounts(controller, controllers):
                for group in (own, *own.parents):
                    yield _CGROUPS / mount / group


def _mounts(controller: str, controllers: str) -> list[str]:
    """Return where a hierarchy with these controllers may be, if it has that one."""
    if not controllers:  # version 2 has one hierarchy for all
        return [""]
    if controllers == controller:
        return [controller]
    if controller in controllers.split(","):
        return [controllers, controller]
    return []


def _positive_numbers_in(file: Path) -> list[int]:
    """This leaves out `max` and -1, which mean that there is no limit."""
    try:
        words = file.read_text().split()
    except OSError:
        return []
    return [int(word) for word in words if word.isdigit() and int(word) > 0]
