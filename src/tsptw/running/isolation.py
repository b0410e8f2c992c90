"""Somebody else's code in a process of its own, which is killed with its children if it overruns."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tsptw.running.process import Worker, WorkerDiedError

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
_SECONDS_TO_SET_UP = 600
_SECONDS_IDLE = 20  # an idle process ends after this, as nobody tells a cluster's workers that a job is over

_idle: dict["IsolatedProcess", threading.Timer] = {}
_lock = threading.Lock()
_prepared: Any = None  # what `set_up` returned, in the isolated process


class TimeLimitError(Exception):
    pass


class IsolatedProcess:
    """Calls `function(prepared, ...)` in a process of its own, where `prepared` is what `set_up()` returned."""

    def __init__(self, key: str, set_up: Callable[[], Any]) -> None:
        self.key, self._set_up = key, set_up
        self._worker: Worker | None = None
        self.is_fresh = True  # the next call is the first in its process
        self.fresh_overruns = 0  # consecutive first calls that timed out

    def call(
        self, seconds: float, function: Callable[..., Any], *arguments: Any
    ) -> Any:
        """Raises `TimeLimitError` or `WorkerDiedError`; the next call then starts a new process."""
        if self._worker is None:
            self._worker = Worker(_ONE_THREAD)
            self._call_with_timer(
                self._worker, _SECONDS_TO_SET_UP, _prepare, self._set_up
            )
        was_fresh = self.is_fresh
        try:
            result = self._call_with_timer(
                self._worker, seconds, _apply, seconds, function, *arguments
            )
        except TimeLimitError:
            self.fresh_overruns += was_fresh
            raise
        self.is_fresh, self.fresh_overruns = False, 0
        return result

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._worker, self.is_fresh = None, True

    def _call_with_timer(self, worker: Worker, seconds: float, *task: Any) -> Any:
        overran = threading.Event()

        def stop() -> None:
            if (
                worker.is_alive
            ):  # or else it has died, and a child of it holds the pipe open
                overran.set()
            worker.kill()

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), stop)
        timer.daemon = True
        timer.start()
        try:
            result = worker.call(*task)
            timer.cancel()
            timer.join()
            if overran.is_set():
                raise WorkerDiedError
        except BaseException as error:
            timer.cancel()
            self.close()
            if overran.is_set() and isinstance(error, WorkerDiedError):
                raise TimeLimitError from None
            raise
        return result


@contextmanager
def isolated_process(key: str, set_up: Callable[[], Any]) -> Iterator[IsolatedProcess]:
    """Lend an idle process with that key, or else a new one, so that one process runs many tasks."""
    with _lock:
        process = next(
            (process for process in _idle if process.key == key), None
        ) or IsolatedProcess(key, set_up)
        if process in _idle:
            _idle.pop(process).cancel()
    try:
        yield process
    finally:
        with _lock:
            timer = _idle[process] = threading.Timer(
                _SECONDS_IDLE, _close_if_idle, [process]
            )
            timer.daemon = True
            timer.start()


def close_idle_processes() -> None:
    for process in list(_idle):
        _close_if_idle(process)


def _close_if_idle(process: IsolatedProcess) -> None:
    with _lock:
        if process in _idle:
            _idle.pop(process).cancel()
            process.close()


def _prepare(set_up: Callable[[], Any]) -> None:
    global _prepared
    _prepared = set_up()


def _apply(seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
    """If the parent is killed while compiled code holds the interpreter, only the system's alarm ends this."""
    alarm = getattr(signal, "alarm", lambda _seconds: 0)
    alarm(int(min(seconds + 5, 1e9)))
    try:
        return function(_prepared, *arguments)
    finally:
        alarm(0)
