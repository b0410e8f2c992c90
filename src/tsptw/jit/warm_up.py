"""Compiling in parallel: while this process compiles what it needs now, helpers compile what it will need next."""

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

WarmUp = Callable[[], object]

_PROGRAM = """
import importlib, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
module, name, *sys.path[:] = sys.argv[1:]
getattr(importlib.import_module(module), name)()
"""

_expected: ContextVar[Sequence[WarmUp]] = ContextVar("expected", default=())


@contextmanager
def warming_up(functions: Sequence[WarmUp]) -> Iterator[None]:
    """Name functions that call the kernels which the block needs, the largest first. With a warm cache none is run."""
    token = _expected.set(functions)
    try:
        yield
    finally:
        _expected.reset(token)


def start_helpers(folder: Path) -> bool:
    """Start a helper process for each expected warm-up, as far as there are cores. Return whether any is running."""
    started = [
        _start(warm_up_function, folder)
        for warm_up_function in _expected.get()[: usable_cores() - 1]
    ]
    return any(started)


def file_lock(path: Path, seconds: float) -> AbstractContextManager[object]:
    from filelock import FileLock

    return FileLock(f"{path}.lock").acquire(timeout=seconds)


@functools.cache
def _start(warm_up_function: WarmUp, folder: Path) -> bool:
    names = warm_up_function.__module__, warm_up_function.__name__
    command = [sys.executable, "-c", _PROGRAM, *names, *map(str, sys.path)]
    try:
        held = file_lock(folder / warm_up_function.__name__, 0)
        helper = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
    except (
        OSError,
        NotImplementedError,
    ):  # another process is running this warm-up, or none can be started
        return False
    threading.Thread(
        target=helper.wait, daemon=True
    ).start()  # so that it is reaped when it ends
    atexit.register(_stop_helper, helper, held)
    return True


def _stop_helper(
    helper: subprocess.Popen[bytes], held: AbstractContextManager[object]
) -> None:
    with held:
        helper.kill()
        helper.wait()
