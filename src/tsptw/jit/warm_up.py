"""Compiling in parallel.

While this process compiles what it needs now, helper processes compile what it will
need next.
"""

import atexit
import functools
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path

from tsptw.support.machine import usable_cores

# A function that calls some kernels on a tiny input, so that they are compiled.
WarmUp = Callable[[], object]

_HELPER_PROGRAM = """
import importlib, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
module, name = sys.argv[1:3]
sys.path[:] = sys.argv[3:]
getattr(importlib.import_module(module), name)()
"""

_expected: ContextVar[Sequence[WarmUp]] = ContextVar("expected", default=())


@contextmanager
def warming_up(functions: Sequence[WarmUp]) -> Iterator[None]:
    """Name the warm-ups for the kernels that the block needs, the largest first.

    They are run only if the block meets a kernel that is not in the cache.
    """
    token = _expected.set(functions)
    try:
        yield
    finally:
        _expected.reset(token)


def start_helpers(folder: Path) -> bool:
    """Start a helper for each expected warm-up, as far as there are spare cores.

    Return whether this process has started any of them, now or earlier.
    """
    spare_cores = usable_cores() - 1
    functions = _expected.get()[:spare_cores]
    started = [_start_helper(function, folder) for function in functions]
    return any(started)


def file_lock(path: Path, seconds: float) -> AbstractContextManager[object]:
    from filelock import FileLock

    return FileLock(f"{path}.lock").acquire(timeout=seconds)


@functools.cache
def _start_helper(function: WarmUp, folder: Path) -> bool:
    """Return False if another process is running this warm-up, or if none can start."""
    command = [
        sys.executable,
        "-c",
        _HELPER_PROGRAM,
        function.__module__,
        function.__name__,
        *map(str, sys.path),
    ]
    try:
        held_lock = file_lock(folder / function.__name__, seconds=0)
        helper = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
    except (OSError, NotImplementedError):
        return False

    # A process that nobody waits for would stay in the process table after its end.
    threading.Thread(target=helper.wait, daemon=True).start()
    atexit.register(_stop_helper, helper, held_lock)
    return True


def _stop_helper(
    helper: subprocess.Popen[bytes], held_lock: AbstractContextManager[object]
) -> None:
    with held_lock:  # leaving the block releases it
        helper.kill()
        helper.wait()
