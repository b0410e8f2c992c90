"""A pool of local worker processes, in which the death of a worker loses only its own task.

In `ProcessPoolExecutor` and loky 3.7, one death fails every running task, a death in the middle of a reply hangs the
pool, and workers outlive a parent that is killed. Here each worker has its own pipes and thread.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from tsptw.running.process import Worker, WorkerDiedError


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
