"""Compiling side by side: while this process compiles what it needs now, helpers compile what it will need next."""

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

Rehearsal = Callable[[], object]

_PROGRAM = """
import importlib, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
module, name, *sys.path[:] = sys.argv[1:]
getattr(importlib.import_module(module), name)()
"""

_expected: ContextVar[Sequence[Rehearsal]] = ContextVar("expected", default=())


@contextmanager
def expecting(rehearsals: Sequence[Rehearsal]) -> Iterator[None]:
    """Name functions that call the kernels which the block needs, the largest first. With a warm cache none is run."""
    token = _expected.set(rehearsals)
    try:
        yield
    finally:
        _expected.reset(token)


def start_helpers(folder: Path) -> bool:
    """Return whether this process has any."""
    started = [_start(rehearsal, folder) for rehearsal in _expected.get()[: usable_cores() - 1]]
    return any(started)


def claim(path: Path, seconds: float) -> AbstractContextManager[object]:
    from filelock import FileLock

    return FileLock(f"{path}.lock").acquire(timeout=seconds)


@functools.cache
def _start(rehearsal: Rehearsal, folder: Path) -> bool:
    command = [sys.executable, "-c", _PROGRAM, rehearsal.__module__, rehearsal.__name__, *map(str, sys.path)]
    try:
        held = claim(folder / rehearsal.__name__, 0)
        helper = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    except (OSError, NotImplementedError):  # another process has one for it, or there can be none
        return False
    threading.Thread(target=helper.wait, daemon=True).start()  # so that it is reaped when it ends
    atexit.register(_dismiss, helper, held)
    return True


def _dismiss(helper: subprocess.Popen[bytes], held: AbstractContextManager[object]) -> None:
    with held:
        helper.kill()
        helper.wait()
