"""Where tasks run: in this process, in a local pool or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from tsptw.running.pool import Pool
from tsptw.running.process import WorkerDiedError
from tsptw.support import InputError, note, option, require_extra, require_integer
from tsptw.support.machine import BYTES_PER_PROCESS, usable_cores, usable_memory

Returned = TypeVar("Returned")

_MAX_WORKERS = 4096
_TASKS_PER_WORKER = 2  # one runs and one waits, so that the worker is never idle
_SECONDS_TO_CONNECT = 10
_HEAD_START_SECONDS = 1.5  # about as long as a worker takes to start
_GIGABYTE = 2**30


class Submit(Protocol):
    def __call__(
        self, function: Callable[..., Returned], /, *arguments: object
    ) -> Future[Returned]: ...


class Workers(NamedTuple):
    """Workers that have started, wherever they run."""

    submit: Submit
    capacity: Callable[[], int]  # how many tasks to keep under way
    memory: int | None  # for each search; None lets each machine judge for itself
    # What a task raises when its worker has died.
    losses: tuple[type[BaseException], ...] = ()


@dataclass(frozen=True)
class WorkerConfig:
    """What the user asked for: a number of local workers, or a Dask scheduler.

    By default there is a local worker for each core.
    """

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None:
            require_integer("workers", self.count, least=1, most=_MAX_WORKERS)
            if self.scheduler:
                raise InputError(
                    f"{option('workers')} counts local processes; "
                    f"with {option('scheduler')}, the cluster's are used."
                )
        if not isinstance(self.scheduler, str | None):
            raise InputError(
                "scheduler must be an address, such as 'tcp://127.0.0.1:8786', "
                f"not {self.scheduler!r}."
            )
        if self.scheduler:
            require_extra("distributed", "dask")

    def start(
        self, bytes_per_search: int, has_short_searches: bool = False
    ) -> AbstractContextManager[Workers]:
        """Start the workers, for as long as the context lasts.

        Unless the user has asked for workers, short searches run in this process at
        first, so that a small job does not wait for a pool to start. A long search
        would leave the other cores idle meanwhile.
        """
        if self.scheduler:
            return _cluster(self.scheduler)
        if self.count:
            return _local(self.count, bytes_per_search, head_start=0)
        head_start = _HEAD_START_SECONDS if has_short_searches else 0
        return _local(usable_cores(), bytes_per_search, head_start)


@contextmanager
def _local(wanted: int, bytes_per_search: int, head_start: float) -> Iterator[Workers]:
    memory = usable_memory()
    fitting = memory // (bytes_per_search + BYTES_PER_PROCESS)
    count = max(1, min(wanted, fitting))
    if count < wanted:
        note(
            f"Using {count} of {wanted} workers: a search may need "
            f"{bytes_per_search / _GIGABYTE:.1f} GB of memory, "
            f"and {memory / _GIGABYTE:.1f} GB are to spare."
        )
    if count == 1:
        yield Workers(submit=_run_here, capacity=lambda: 1, memory=memory)
        return

    head_start_ends = time.monotonic() + head_start
    with closing(Pool(count)) as pool:

        def submit(
            function: Callable[..., Returned], /, *arguments: object
        ) -> Future[Returned]:
            if time.monotonic() < head_start_ends:
                return _run_here(function, *arguments)
            return pool.submit(function, *arguments)

        yield Workers(
            submit=submit,
            capacity=lambda: _TASKS_PER_WORKER * count,
            memory=memory // count - BYTES_PER_PROCESS,
            losses=(WorkerDiedError,),
        )


def _run_here(
    function: Callable[..., Returned], /, *arguments: object
) -> Future[Returned]:
    future: Future[Returned] = Future()
    future.set_result(function(*arguments))
    return future


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}.") from None

    def capacity() -> int:
        if client.status != "running":
            raise ConnectionError(f"The Dask scheduler at {address} is gone")
        threads = sum(client.nthreads().values())
        return _TASKS_PER_WORKER * max(1, threads)

    with client:
        if not client.nthreads():
            note(f"Waiting for workers to join {address}.")
        yield Workers(
            submit=client.get_executor(pure=False).submit,
            capacity=capacity,
            memory=None,
            losses=(KilledWorker, CancelledError),
        )
