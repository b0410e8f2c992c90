"""Worker processes, which run the functions that they are sent and never outlive their parent, and a pool of them.

Each is a fresh interpreter. A fork would hold on to the dataset's lock, and the workers of `multiprocessing` run the
user's script again. In `ProcessPoolExecutor` and loky 3.7, one death fails every running task, a death in the middle
of a reply hangs the pool, and workers outlive a parent that is killed. Here each has its own pipes and thread.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any

import psutil

from tsptw.support import pipe_errors
from tsptw.support.threads import mark_as_worker

_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
)
_NEW_PROCESS_GROUP = 0x200  # subprocess names it on Windows only


class WorkerDiedError(Exception):
    pass


class Worker:
    def __init__(self, environment: dict[str, str] | None = None) -> None:
        command, variables = (
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            os.environ | (environment or {}),
        )
        pipe = subprocess.PIPE
        self._process: Any = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, env=variables, **_apart()
        )

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            with pipe_errors():
                _send(self._process.stdin, (function, arguments))
            result, error = pickle.loads(_receive(self._process.stdout))
        except (EOFError, BrokenPipeError):
            self.close()
            raise WorkerDiedError from None
        if error is not None:
            raise error
        return result

    @property
    def is_alive(self) -> bool:
        try:
            return psutil.Process(self._process.pid).status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False

    def kill(self) -> None:
        """Any thread may do this, to end a call that is under way."""
        if self._process.returncode is None:
            _kill_session(self._process.pid)

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(BrokenPipeError), pipe_errors(), self._process:
            pass  # closes the pipes and reaps the process


def serve() -> None:
    mark_as_worker()
    tasks, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a task prints must not get into a reply
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(EOFError):
            while True:
                waiting.put(_receive(tasks))
        _kill_session(os.getpid())  # the parent is gone

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(waiting.get())
            reply: tuple[Any, Exception | None] = function(*arguments), None
        except Exception as error:
            reply = None, error
        with contextlib.suppress(BrokenPipeError), pipe_errors():
            _send(replies, reply)


def _apart() -> dict[str, Any]:
    """A group of its own keeps Ctrl-C for the parent, and lets a process be ended with its children."""
    return (
        {"creationflags": _NEW_PROCESS_GROUP}
        if sys.platform == "win32"
        else {"start_new_session": True}
    )


def _kill_session(leader: int) -> None:
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(leader).children(
            recursive=True
        ):  # some may have sessions of their own
            with contextlib.suppress(
                ProcessLookupError, PermissionError, AttributeError
            ):
                os.killpg(child.pid, signal.SIGKILL)
            with contextlib.suppress(psutil.Error):
                child.kill()
    with contextlib.suppress(OSError):
        os.killpg(leader, signal.SIGKILL) if hasattr(os, "killpg") else os.kill(
            leader, signal.SIGTERM
        )


def _send(pipe: IO[bytes], message: Any) -> None:
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(content).to_bytes(8))
    pipe.write(content)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    size = int.from_bytes(head := pipe.read(8))
    if len(head) < 8 or len(content := pipe.read(size)) < size:
        raise EOFError
    return content


class Pool:
    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._workers: dict[int, Worker] = {}  # by thread
        self._starting = threading.Lock()
        self._closed = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        return self._threads.submit(self._call, function, arguments)

    def close(self) -> None:
        with self._starting:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def _call(self, function: Callable[..., Any], arguments: tuple) -> Any:
        thread = threading.get_ident()
        with self._starting:
            if self._closed:
                raise WorkerDiedError
            if thread not in self._workers:
                self._workers[thread] = Worker()
        try:
            return self._workers[thread].call(function, *arguments)
        except WorkerDiedError:
            with self._starting:
                del self._workers[thread]
            raise
