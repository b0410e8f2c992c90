"""Rows of a batch on several threads, for kernels that release the interpreter lock.

The threads end with each call. So a process that forks later, as a DataLoader does,
inherits none that it would wait for.
"""

import contextvars
import math
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from tsptw.support.arguments import require_integer
from tsptw.support.machine import usable_cores

Stop = Callable[[], bool]

_MAX_THREADS = 1024
_TASKS_PER_THREAD = 3  # of the rows that are left, so that the threads end together
_is_worker = False


def mark_as_worker() -> None:
    """Say that this process is one of several, which share the cores."""
    global _is_worker
    _is_worker = True


def thread_count(threads: int | None) -> int:
    """None means all usable cores, but one in a worker process."""
    if threads is not None:
        return require_integer("threads", threads, 1, _MAX_THREADS)
    return 1 if _is_in_a_worker() else usable_cores()


def on_threads(
    work: Callable[[slice, Stop], None], rows: int, most_at_once: int, threads: int
) -> None:
    """Call `work` on slices that cover all rows.

    It should return soon once its second argument returns True, which happens after
    Ctrl-C or an error on any thread. That is then raised here.
    """
    threads = min(threads, rows)
    lock = threading.Lock()
    errors: list[BaseException] = []
    next_row = 0

    def has_failed() -> bool:
        return bool(errors)

    def take() -> slice | None:
        nonlocal next_row
        with lock:
            left = rows - next_row
            if errors or not left:
                return None
            tasks = 1 if threads == 1 else _TASKS_PER_THREAD * threads
            first = next_row
            next_row += min(math.ceil(left / tasks), most_at_once)
            return slice(first, next_row)

    def run() -> None:
        try:
            while task := take():
                work(task, has_failed)
        except BaseException as error:
            errors.append(error)

    others = [
        threading.Thread(target=contextvars.copy_context().run, args=[run], daemon=True)
        for _ in range(threads - 1)
    ]
    try:
        for thread in others:
            thread.start()
        run()
        for thread in others:
            thread.join()
    except BaseException as error:  # Ctrl-C, while this thread starts or awaits others
        errors.append(error)
        for thread in filter(threading.Thread.is_alive, others):
            thread.join()
    if errors:
        raise errors[0]


def _is_in_a_worker() -> bool:
    torch_data = sys.modules.get("torch.utils.data")
    if _is_worker or (torch_data and torch_data.get_worker_info()):
        return True
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # this is no worker of Dask
            return bool(distributed.get_worker())
    return False
