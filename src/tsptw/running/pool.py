"""A pool of worker processes, in which a worker's death costs only its own task.

In `ProcessPoolExecutor` and in loky 3.7, one death fails every running task, a death in
the middle of a reply hangs the pool, and workers outlive a parent that is killed. Here
each worker has its own pipes, and a thread of the parent that waits for it.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from tsptw.running.process import Worker, WorkerDiedError

Returned = TypeVar("Returned")


class Pool:
    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._workers: dict[int, Worker] = {}  # by the id of their thread
        self._lock = threading.Lock()  # so that no worker starts while the pool closes
        self._is_closed = False

    def submit(
        self, function: Callable[..., Returned], *arguments: object
    ) -> Future[Returned]:
        return self._threads.submit(self._call, function, *arguments)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._workers.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def _call(self, function: Callable[..., Returned], *arguments: object) -> Returned:
        """Call the function in this thread's worker, which starts when it is needed."""
        thread = threading.get_ident()
        with self._lock:
            if self._is_closed:
                raise WorkerDiedError
            if thread not in self._workers:
                self._workers[thread] = Worker()

        try:
            return self._workers[thread].call(function, *arguments)
        except WorkerDiedError:
            with self._lock:
                del self._workers[thread]
            raise
