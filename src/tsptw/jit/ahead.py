"""Compiling side by side: while this process compiles what it needs now, helpers compile what it will need next."""

import atexit
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from tsptw.machine import usable_cores

_PROGRAM = """
import importlib, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
module, name, *sys.path[:] = sys.argv[1:]
getattr(importlib.import_module(module), name)()
"""

_expected: tuple[Callable[[], object], ...] = ()
_started: dict[Callable[[], object], bool] = {}


def expect(*rehearsals: Callable[[], object]) -> None:
    """Name functions that call the kernels which are needed later, the largest first. With a warm cache none is run."""
    global _expected
    _expected = rehearsals


def start_helpers(folder: Path) -> bool:
    """Return whether this process has any."""
    for rehearsal in _expected[: usable_cores() - 1]:
        if rehearsal not in _started:
            _started[rehearsal] = False
            with suppress(OSError, NotImplementedError):  # another process has one for it, or there can be none
                held = claim(folder / rehearsal.__name__, 0)
                command = [
                    sys.executable,
                    "-c",
                    _PROGRAM,
                    rehearsal.__module__,
                    rehearsal.__name__,
                    *map(str, sys.path),
                ]
                helper = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
                threading.Thread(target=helper.wait, daemon=True).start()  # so that it is reaped when it ends
                atexit.register(_dismiss, helper, held)
                _started[rehearsal] = True
    return any(_started.values())


def claim(path: Path, seconds: float) -> AbstractContextManager[object]:
    from filelock import FileLock

    return FileLock(f"{path}.lock").acquire(timeout=seconds)


def _dismiss(helper: subprocess.Popen[bytes], held: AbstractContextManager[object]) -> None:
    with held:
        helper.kill()
        helper.wait()
