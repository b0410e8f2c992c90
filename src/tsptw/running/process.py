"""A worker process, which runs the functions that it is sent, and ends with its parent.

It is a fresh interpreter. A fork would hold on to the dataset's lock, and the workers
of `multiprocessing` run the user's script again.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, NamedTuple, TypeVar

import psutil

from tsptw.support import pipe_errors
from tsptw.support.threads import mark_as_worker

Returned = TypeVar("Returned")

_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
)
_NEW_PROCESS_GROUP = 0x200  # subprocess has a name for this flag on Windows only
_HEADER_BYTES = 8  # a message starts with its length
_STDIN = 0
_STDOUT = 1
_STDERR = 2


class WorkerDiedError(Exception):
    pass


class _CallOutcome(NamedTuple):
    returned: object = None
    error: Exception | None = None


class Worker:
    def __init__(self, environment: dict[str, str] | None = None) -> None:
        """`environment` has variables to set, besides those of this process."""
        command = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)]
        is_windows = sys.platform == "win32"
        # In a process group of its own, it does not get the parent's Ctrl-C, and can be
        # killed together with its children.
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | (environment or {}),
            creationflags=_NEW_PROCESS_GROUP if is_windows else 0,
            start_new_session=not is_windows,
        )

    def call(self, function: Callable[..., Returned], *arguments: object) -> Returned:
        assert self._process.stdin is not None and self._process.stdout is not None
        try:
            with pipe_errors():
                _send(self._process.stdin, (function, arguments))
            outcome = pickle.loads(_receive(self._process.stdout))
        except (EOFError, BrokenPipeError):
            self.close()
            raise WorkerDiedError from None

        if outcome.error is not None:
            raise outcome.error
        return outcome.returned

    @property
    def is_alive(self) -> bool:
        try:
            return psutil.Process(self._process.pid).status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False

    def kill(self) -> None:
        """Any thread may do this, to end a call that is under way."""
        if self._process.returncode is None:
            _kill_with_descendants(self._process.pid)

    def close(self) -> None:
        self.kill()
        with suppress(BrokenPipeError), pipe_errors(), self._process:
            pass  # leaving the context closes the pipes and waits for the process


def serve() -> None:
    """The worker's main loop: take a call from the parent, and send its outcome."""
    mark_as_worker()

    # The pipes move away from the standard streams, so that a task which reads input
    # or prints cannot disturb the messages.
    from_parent = os.fdopen(os.dup(_STDIN), "rb")
    to_parent = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    os.dup2(_STDERR, _STDOUT)

    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError):
            while True:
                calls.put(_receive(from_parent))
        _kill_with_descendants(os.getpid())  # the parent is gone

    # A thread listens, so that the parent's end is noticed during a task too.
    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(calls.get())
            outcome = _CallOutcome(returned=function(*arguments))
        except Exception as error:
            outcome = _CallOutcome(error=error)
        with suppress(BrokenPipeError), pipe_errors():
            _send(to_parent, outcome)


def _kill_with_descendants(leader: int) -> None:
    has_groups = hasattr(os, "killpg")  # Windows has none
    with suppress(psutil.Error):
        for child in psutil.Process(leader).children(recursive=True):
            if has_groups:
                # It may have started a group of its own.
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(child.pid, signal.SIGKILL)
            with suppress(psutil.Error):
                child.kill()

    with suppress(OSError):
        if has_groups:
            os.killpg(leader, signal.SIGKILL)
        else:
            os.kill(leader, signal.SIGTERM)


def _send(pipe: IO[bytes], message: object) -> None:
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(content).to_bytes(_HEADER_BYTES))
    pipe.write(content)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    header = _read_exactly(pipe, _HEADER_BYTES)
    return _read_exactly(pipe, int.from_bytes(header))


def _read_exactly(pipe: IO[bytes], size: int) -> bytes:
    content = pipe.read(size)
    if len(content) < size:
        raise EOFError
    return content
