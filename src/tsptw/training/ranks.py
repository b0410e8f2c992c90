"""Which rank this process is, and how many passes it has begun. DataLoader workers share that count in memory."""

import os
from multiprocessing.context import get_spawning_popen
from typing import Any, NamedTuple

import torch

from tsptw.support import require_integer

_MAX_WORKERS = 1024
_RANKS_TO_A_MACHINE = 32  # ranks that are forked or spawned from one process share the memory too, so each has a row
_UNJOINED = _RANKS_TO_A_MACHINE  # the row for a process on its own; its passes count for the ranks that it becomes


class Rank(NamedTuple):
    number: int
    world_size: int


def joined_rank() -> Rank | None:
    """None until the processes have joined, or if there is only one."""
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        return Rank(torch.distributed.get_rank(), torch.distributed.get_world_size())
    return None


def rank_number() -> int:
    """Before they have joined, it is what the launcher says."""
    joined = joined_rank()
    return joined.number if joined else int(os.environ.get("RANK", 0))


class PassCounter:
    def __init__(self, begun: int = 0) -> None:
        shape = (_RANKS_TO_A_MACHINE + 1, _MAX_WORKERS)
        # The passes begun, as of each worker's last pass.
        self._begun = torch.full(shape, begun, dtype=torch.int32).share_memory_()
        # How many workers took part in that pass.
        self._worker_counts = torch.zeros(shape, dtype=torch.int16).share_memory_()

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A new process shares the count. A copy or a pickle goes on by itself."""
        return (
            super().__reduce_ex__(protocol)
            if is_for_new_process()
            else (PassCounter, (self.begun(None),))
        )

    def begun(self, rank: Rank | None) -> int:
        rows = self._begun if rank is None else self._begun[[_row_of(rank), _UNJOINED]]
        return int(rows.max())

    def reset(self, begun: int) -> None:
        self._worker_counts[:] = 0
        self._begun[:] = begun

    def begin(self, rank: Rank | None, worker: int, workers: int) -> int:
        """Return the number of the pass, from 0. The first worker to get here starts it, and the others join."""
        require_integer("The number of workers", workers, 1, _MAX_WORKERS)
        begun, worker_counts = (
            self._begun[_row_of(rank)],
            self._worker_counts[_row_of(rank)],
        )
        count = self.begun(rank)
        is_under_way = (
            begun[worker] < count
            and ((begun == count) & (worker_counts == workers)).any()
        )
        if not is_under_way:
            count += 1
        worker_counts[worker] = (
            workers  # first, so that whoever sees the new count sees this too
        )
        begun[worker] = count
        return count - 1


def is_for_new_process() -> bool:
    """Whether what is being pickled goes to a process that is being spawned."""
    return get_spawning_popen() is not None


def _row_of(rank: Rank | None) -> int:
    return _UNJOINED if rank is None else rank.number % _RANKS_TO_A_MACHINE
