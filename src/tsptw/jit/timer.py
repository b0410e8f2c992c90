"""A clock that stands still while Numba compiles, so that a first run gets its full time."""

import threading
import time

from numba.core import event


class _CompileTimer(event.Listener, threading.local):
    """Adds up the time that this thread spends compiling, or waiting for or loading compiled code."""

    depth = 0
    seconds = 0.0

    def on_start(self, _event: event.Event) -> None:
        self.seconds -= time.perf_counter() if self.depth == 0 else 0
        self.depth += 1

    def on_end(self, _event: event.Event) -> None:
        self.depth -= 1
        self.seconds += time.perf_counter() if self.depth == 0 else 0


_timer = _CompileTimer()
event.register("numba:compiler_lock", _timer)


def clock() -> float:
    return time.perf_counter() - _timer.seconds


def is_compiling() -> bool:
    return _timer.depth > 0
