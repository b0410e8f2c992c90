"""Which rank this process is, and how many passes over its data it has begun."""

import os
from multiprocessing.context import get_spawning_popen
from typing import NamedTuple, SupportsIndex

import torch

from tsptw.support import require_integer

Reduction = str | tuple[object, ...]  # as `__reduce_ex__` returns

_MAX_WORKERS = 1024
_RANKS_PER_MACHINE = 32
# The row of a process that has joined no ranks. Its passes also count for the ranks
# that it starts.
_UNJOINED_ROW = _RANKS_PER_MACHINE


class Rank(NamedTuple):
    number: int
    world_size: int


def joined_rank() -> Rank | None:
    """Return None unless this process has joined a group of `torch.distributed`."""
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        return Rank(torch.distributed.get_rank(), torch.distributed.get_world_size())
    return None


def rank_number() -> int:
    """Before the ranks have joined, it is what their launcher says."""
    joined = joined_rank()
    return joined.number if joined else int(os.environ.get("RANK", 0))


class PassCounter:
    """Counts passes in shared memory, since each DataLoader worker has its own copy.

    Its tables have a column for each worker. They have a row for each rank, since ranks
    that are forked or spawned from one process share the memory too.
    """

    def __init__(self, begun: int = 0) -> None:
        shape = (_RANKS_PER_MACHINE + 1, _MAX_WORKERS)
        # The passes begun, as of each worker's last pass.
        self._begun = torch.full(shape, begun, dtype=torch.int32).share_memory_()
        # How many workers took part in that pass.
        self._worker_counts = torch.zeros(shape, dtype=torch.int16).share_memory_()

    def __reduce_ex__(self, protocol: SupportsIndex) -> Reduction:
        """A new process shares the count. A copy or a pickle goes on by itself."""
        if is_for_new_process():
            return super().__reduce_ex__(protocol)
        return PassCounter, (self.begun(rank=None),)

    def begun(self, rank: Rank | None) -> int:
        if rank is None:
            return int(self._begun.max())
        return int(self._begun[[_row_of(rank), _UNJOINED_ROW]].max())

    def reset(self, begun: int) -> None:
        self._worker_counts[:] = 0
        self._begun[:] = begun

    def begin(self, rank: Rank | None, worker: int, workers: int) -> int:
        """Return the number of the pass that a worker begins, counted from 0.

        The first worker to get here starts a new pass, and the others join it.
        """
        require_integer("The number of workers", workers, least=1, most=_MAX_WORKERS)
        begun = self._begun[_row_of(rank)]
        worker_counts = self._worker_counts[_row_of(rank)]
        passes = self.begun(rank)

        # The last pass was that of another DataLoader, if it had more or fewer workers.
        is_behind = begun[worker] < passes
        is_in_last_pass = (begun == passes) & (worker_counts == workers)
        joins_last_pass = is_behind and is_in_last_pass.any()
        if not joins_last_pass:
            passes += 1

        # In this order, so that whoever sees the new pass sees its workers too.
        worker_counts[worker] = workers
        begun[worker] = passes
        return passes - 1


def is_for_new_process() -> bool:
    """Whether what is being pickled goes to a process that is being spawned."""
    return get_spawning_popen() is not None


def _row_of(rank: Rank | None) -> int:
    return _UNJOINED_ROW if rank is None else rank.number % _RANKS_PER_MACHINE
