"""Somebody else's code in a process of its own, which is killed if it overruns."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from tsptw.running.process import Worker, WorkerDiedError

Returned = TypeVar("Returned")
SetUp = Callable[[], object]

_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}
_SECONDS_TO_SET_UP = 600
# An idle process ends by itself, as a cluster's workers are not told when a job ends.
_SECONDS_IDLE = 20
_SECONDS_BEFORE_ALARM = 5  # after the time limit, so that the parent acts first
_LONGEST_ALARM = 1e9  # seconds, which have to fit into a C int

# Each idle process, with the timer that will close it.
_idle: dict["IsolatedProcess", threading.Timer] = {}
_lock = threading.Lock()
_prepared: object = None  # in the isolated process: what `set_up` has returned


class TimeLimitError(Exception):
    pass


class IsolatedProcess:
    """A process that calls `set_up` once, and then functions under a time limit.

    Attributes:
        key: equal for the processes that can stand in for each other.
        is_fresh: whether the next call is the first in its process.
        fresh_overruns: how many such first calls in a row have timed out.
    """

    def __init__(self, key: str, set_up: SetUp) -> None:
        self.key = key
        self.is_fresh = True
        self.fresh_overruns = 0
        self._set_up = set_up
        self._worker: Worker | None = None

    def call(
        self, seconds: float, function: Callable[..., Returned], *arguments: object
    ) -> Returned:
        """Call the function with what `set_up` has returned, and then the arguments.

        After a `TimeLimitError` or a `WorkerDiedError`, the next call starts a new
        process.
        """
        if self._worker is None:
            self._worker = Worker(_ONE_THREAD)
            set_up = partial(_prepare, self._set_up)
            self._call_with_timer(self._worker, _SECONDS_TO_SET_UP, set_up)

        was_fresh = self.is_fresh
        task = partial(_call_with_alarm, seconds, function, *arguments)
        try:
            returned = self._call_with_timer(self._worker, seconds, task)
        except TimeLimitError:
            if was_fresh:
                self.fresh_overruns += 1
            raise

        self.is_fresh = False
        self.fresh_overruns = 0
        return returned

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._worker = None
        self.is_fresh = True

    def _call_with_timer(
        self, worker: Worker, seconds: float, task: Callable[[], Returned]
    ) -> Returned:
        overran = threading.Event()

        def stop() -> None:
            # If it has died, the call waits only because its child holds the pipe open.
            if worker.is_alive:
                overran.set()
            worker.kill()

        timer = _started_timer(min(seconds, threading.TIMEOUT_MAX), stop)
        try:
            returned = worker.call(task)
            timer.cancel()
            timer.join()
            if overran.is_set():  # it was killed just after it had answered
                raise WorkerDiedError
        except BaseException as error:
            timer.cancel()
            self.close()
            if overran.is_set() and isinstance(error, WorkerDiedError):
                raise TimeLimitError from None
            raise
        return returned


@contextmanager
def isolated_process(key: str, set_up: SetUp) -> Iterator[IsolatedProcess]:
    """Lend an idle process with that key, or else a new one.

    So one process runs many tasks, and is set up only once.
    """
    process = _take_idle(key) or IsolatedProcess(key, set_up)
    try:
        yield process
    finally:
        with _lock:
            close = partial(_close_if_idle, process)
            _idle[process] = _started_timer(_SECONDS_IDLE, close)


def close_idle_processes() -> None:
    for process in list(_idle):
        _close_if_idle(process)


def _take_idle(key: str) -> IsolatedProcess | None:
    with _lock:
        for process in _idle:
            if process.key == key:
                _idle.pop(process).cancel()
                return process
    return None


def _close_if_idle(process: IsolatedProcess) -> None:
    with _lock:
        if process in _idle:
            _idle.pop(process).cancel()
            process.close()


def _started_timer(seconds: float, action: Callable[[], None]) -> threading.Timer:
    timer = threading.Timer(seconds, action)
    timer.daemon = True
    timer.start()
    return timer


def _prepare(set_up: SetUp) -> None:
    global _prepared
    _prepared = set_up()


def _call_with_alarm(
    seconds: float, function: Callable[..., Returned], *arguments: object
) -> Returned:
    """Call the function in the isolated process, which an alarm ends if need be.

    Nothing else can, if the parent is killed while compiled code holds the interpreter.
    """
    if not hasattr(signal, "alarm"):  # Windows
        return function(_prepared, *arguments)

    signal.alarm(int(min(seconds + _SECONDS_BEFORE_ALARM, _LONGEST_ALARM)))
    try:
        return function(_prepared, *arguments)
    finally:
        signal.alarm(0)
