"""Local worker processes that never outlive their parent, and whose death costs one task.

`ProcessPoolExecutor` gives up on all its work when one worker dies, can hang if it dies in the middle of
a reply, and leaves its workers running after `kill -9`. Here each has a pipe and a thread of its own.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any


class WorkerDiedError(Exception):
    pass


class Pool:
    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._own = threading.local()
        self._processes: list[Any] = []
        self._starting = threading.Lock()
        self._closed = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        return self._threads.submit(self._call, function, arguments)

    def close(self) -> None:
        with self._starting:
            self._closed = True
            for process in self._processes:
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.join()

    def _call(self, function: Callable[..., Any], arguments: tuple) -> Any:
        if getattr(self._own, "pipe", None) is None:
            self._own.pipe = self._start_worker()
        try:
            self._own.pipe.send((function, arguments))
            result, error = self._own.pipe.recv()
        except (EOFError, OSError):  # half a reply is a plain OSError
            self._own.pipe = None
            raise WorkerDiedError from None
        if error is not None:
            raise error
        return result

    def _start_worker(self) -> Connection:
        # Not fork: a forked worker would hold on to the dataset's lock.
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        with self._starting, theirs:
            if self._closed:
                raise WorkerDiedError
            if hasattr(signal, "pthread_sigmask"):
                from multiprocessing import resource_tracker

                # Ctrl-C is the parent's to handle, also while a worker starts. The tracker's start would
                # undo this thread's mask, which the worker inherits.
                resource_tracker.ensure_running()
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            self._processes.append(process)
        return ours


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        while True:
            function, arguments = pipe.recv()
            try:
                reply: tuple[Any, Exception | None] = function(*arguments), None
            except Exception as error:
                reply = None, error
            pipe.send(reply)
    except (EOFError, OSError):
        return


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
