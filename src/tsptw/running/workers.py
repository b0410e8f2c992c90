"""Where tasks run: in this process, in a local pool or on a Dask cluster, behind one interface."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from tsptw.running.process import Pool, WorkerDiedError
from tsptw.support import InputError, note, option, require_extra, require_integer
from tsptw.support.machine import BYTES_PER_PROCESS, usable_cores, usable_memory

_MAX_WORKERS = 4096


class Workers(NamedTuple):
    submit: Callable[..., Future]
    capacity: Callable[[], int]  # how many tasks to keep under way
    memory: int | None  # for each search; None lets each machine judge for itself
    losses: tuple[
        type[BaseException], ...
    ] = ()  # what a task raises when its worker has died


@dataclass(frozen=True)
class WorkerConfig:
    """What the user asked for: a number of local workers, by default all cores, or a scheduler."""

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None:
            require_integer("workers", self.count, 1, _MAX_WORKERS)
            if self.scheduler:
                raise InputError(
                    f"{option('workers')} counts local processes; with {option('scheduler')}, the cluster's are used."
                )
        if not isinstance(self.scheduler, str | None):
            raise InputError(
                f"scheduler must be an address, such as 'tcp://127.0.0.1:8786', not {self.scheduler!r}."
            )
        if self.scheduler:
            require_extra("distributed", "dask")

    @contextmanager
    def start(self, bytes_per_search: int, head_start: float = 0) -> Iterator[Workers]:
        """For `head_start` seconds tasks run in this process, so that a short job never waits for a pool."""
        if self.scheduler:
            with _cluster(self.scheduler) as workers:
                yield workers
            return
        memory, wanted = usable_memory(), self.count or usable_cores()
        count = max(1, min(wanted, memory // (bytes_per_search + BYTES_PER_PROCESS)))
        if count < wanted:
            needed = f"a search may need {bytes_per_search / 2**30:.1f} GB of memory"
            note(
                f"Using {count} of {wanted} workers: {needed}, and {memory / 2**30:.1f} GB are to spare."
            )
        if count == 1:
            yield Workers(_run_here, lambda: 1, memory)
            return
        until = time.monotonic() + head_start
        with closing(Pool(count)) as pool:

            def submit(*task: Any) -> Future:
                return (
                    _run_here(*task) if time.monotonic() < until else pool.submit(*task)
                )

            yield Workers(
                submit,
                lambda: 2 * count,
                memory // count - BYTES_PER_PROCESS,
                (WorkerDiedError,),
            )


def _run_here(function: Callable[..., Any], *arguments: Any) -> Future:
    future: Future = Future()
    future.set_result(function(*arguments))
    return future


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}.") from None

    def capacity() -> int:
        if client.status != "running":
            raise ConnectionError(f"The Dask scheduler at {address} is gone")
        return 2 * max(1, sum(client.nthreads().values()))

    with client:
        if not client.nthreads():
            note(f"Waiting for workers to join {address}.")
        yield Workers(
            client.get_executor(pure=False).submit,
            capacity,
            None,
            (KilledWorker, CancelledError),
        )
