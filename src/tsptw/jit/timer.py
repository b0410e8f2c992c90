"""A clock that stands still while Numba compiles, so that a first run loses no time."""

import threading
import time

from numba.core import event


class _CompileTimer(event.Listener, threading.local):
    """Adds up the time in which this thread holds or awaits Numba's compiler lock.

    That covers compiling, loading compiled code, and waiting for another process.
    """

    depth = 0  # the lock is taken again for each kernel that a kernel calls
    seconds = 0.0

    def on_start(self, _event: event.Event) -> None:
        if self.depth == 0:
            self.seconds -= time.perf_counter()
        self.depth += 1

    def on_end(self, _event: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter()


_timer = _CompileTimer()
event.register("numba:compiler_lock", _timer)


def clock() -> float:
    return time.perf_counter() - _timer.seconds


def is_compiling() -> bool:
    return _timer.depth > 0
