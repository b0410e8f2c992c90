"""The `kernel` decorator: Numba with a cache that cannot go stale, and a notice when it compiles."""

import functools
import hashlib
import os
import re
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

int64: Any = np.int64  # widens an integer inside a kernel, where int() would keep its type
int32: Any = np.int32  # narrows one, so that twice as many fit into a vector

_PACKAGE = Path(__file__).parent


def kernel(function: Function) -> Function:
    """Compile a function that works in its caller's arrays and allocates none.

    Without allocation Numba needs no reference counts, which would otherwise dominate every call that
    passes a named tuple of arrays.
    """
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a kernel that is so small or so hot that its callers should absorb it."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    compiled = numba.njit(nogil=True, _nrt=False, error_model="numpy", **options)(function)
    shared_folder = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_cache_folder(Path(function.__code__.co_filename).parent))
        compiled.enable_caching()
    except (AttributeError, RuntimeError):
        pass  # Numba is switched off, or no folder is writable: each process then compiles for itself.
    finally:
        numba.config.CACHE_DIR = shared_folder
    return compiled


@functools.cache
def _cache_folder(source_folder: Path) -> Path:
    """Name the folder after all the code that a kernel can call, since Numba only watches its own file."""
    digest = hashlib.sha256()
    for folder in (source_folder, *source_folder.parents):
        if folder.is_relative_to(_PACKAGE):
            for path in sorted(folder.glob("*.py")):
                if re.search(rb"numba|tsptw\.jit", source := path.read_bytes()):
                    digest.update(source)
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root) / "tsptw" / digest.hexdigest()[:16]


class _CompileNotice(event.Listener):
    shown = False

    def on_start(self, compilation: event.Event) -> None:
        if not self.shown and compilation.data["dispatcher"].py_func.__module__.startswith("tsptw."):
            self.shown = True
            print("Compiling for this machine. It takes under a minute, and is kept for next time.", file=sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        pass


class _CompileTimer(event.Listener, threading.local):
    """Adds up the time that this thread spends compiling or loading compiled code."""

    depth = 0
    seconds = 0.0

    def on_start(self, _event: event.Event) -> None:
        self.seconds -= time.perf_counter() if self.depth == 0 else 0
        self.depth += 1

    def on_end(self, _event: event.Event) -> None:
        self.depth -= 1
        self.seconds += time.perf_counter() if self.depth == 0 else 0


_timer = _CompileTimer()
event.register("numba:compile", _CompileNotice())
event.register("numba:compiler_lock", _timer)


def clock() -> float:
    """Seconds on a clock that stands still while Numba compiles, so that a first run gets its full time."""
    return time.perf_counter() - _timer.seconds


def is_compiling() -> bool:
    return _timer.depth > 0
