"""Batches for PyTorch's DataLoader."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import torch
from torch.utils.data import IterableDataset, get_worker_info

from tsptw.errors import require_whole
from tsptw.training.batch import Batch

_ROWS_AT_A_TIME = 256
_MOST_WORKERS = 1024
_MOST_EPOCHS = 1 << 21


class SharedOut(IterableDataset):
    """Gives each DataLoader worker of each rank its own part of some batches.

    Numbers become tensors and text becomes lists. `rank` and `world_size` default to those of `torch.distributed`.
    """

    def __init__(self, batches: Callable[..., Iterable[Batch]], rank: int | None, world_size: int | None) -> None:
        in_group = torch.distributed.is_available() and torch.distributed.is_initialized()
        if world_size is None:
            world_size = torch.distributed.get_world_size() if in_group else 1
        if rank is None:
            rank = torch.distributed.get_rank() if in_group else 0
        self._world_size = require_whole("world_size", world_size, 1)
        self._rank = require_whole("rank", rank, 0, world_size - 1)
        self._batches = batches

    def _place(self, worker: int, workers: int) -> int:
        """The ranks take turns, so that each step of training uses up the next batches in order."""
        return worker * self._world_size + self._rank

    def _own_part(self, **options: Any) -> Iterator[dict[str, Any]]:
        number, workers = _own_worker()
        for arrays in self._batches(part=(self._place(number, workers), self._world_size * workers), **options):
            yield {
                key: values.tolist() if values.dtype.kind == "U" else torch.from_numpy(values)
                for key, values in arrays.items()
            }


class TorchStream(SharedOut):
    """Endless batches. Each pass over them is a new epoch, with instances of its own."""

    def __init__(
        self, batches: Callable[..., Iterable[Batch]], rank: int | None, world_size: int | None, epoch: int
    ) -> None:
        super().__init__(batches, rank, world_size)
        # For each worker, its last epoch and how many shared that, in one number so that no lock is needed.
        self._begun = torch.zeros(_MOST_WORKERS, dtype=torch.int64).share_memory_()
        self.set_epoch(epoch)

    @property
    def epoch(self) -> int:
        """That of the last pass to have begun."""
        return int(self._begun.max()) // _MOST_WORKERS - 1

    def set_epoch(self, epoch: int) -> None:
        """Make the next pass that epoch, to repeat it or to restart there."""
        self._begun[:] = require_whole("epoch", epoch, 0, _MOST_EPOCHS) * _MOST_WORKERS

    def __iter__(self) -> Iterator[dict[str, Any]]:
        number, workers = _own_worker()
        last = int(self._begun.max())
        others_have_begun = last % _MOST_WORKERS == workers and self._begun[number] < last
        self._begun[number] = own = last if others_have_begun else (last // _MOST_WORKERS + 1) * _MOST_WORKERS + workers
        return self._own_part(epoch=own // _MOST_WORKERS - 1)


class TorchDataset(SharedOut):
    """Gives each row exactly once an epoch, over all DataLoader workers and ranks together.

    With a `batch_size` it yields whole batches of one n, for `DataLoader(dataset, batch_size=None)`; without,
    single rows. Other options are those of `Dataset.batches`.
    """

    def __init__(
        self,
        batches: Callable[..., Iterable[Batch]],
        batch_size: int | None = None,
        *,
        seed: int = 0,
        rank: int | None = None,
        world_size: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__(batches, rank, world_size)
        self._by_row, self._seed = batch_size is None, seed
        self._options = {"batch_size": _ROWS_AT_A_TIME if batch_size is None else batch_size, **options}
        self._epoch = torch.zeros(1, dtype=torch.int64).share_memory_()  # persistent workers see it change
        batches(seed=seed, **self._options)  # fails early

    def set_epoch(self, epoch: int) -> None:
        """Call this before each epoch, on every rank, for a new shuffle."""
        self._epoch[0] = epoch

    def _place(self, worker: int, workers: int) -> int:
        """A rank's rows are one stretch, however many workers it has."""
        return self._rank * workers + worker

    def __iter__(self) -> Iterator[dict[str, Any]]:
        seed = np.random.SeedSequence(self._seed, spawn_key=(int(self._epoch),)).generate_state(1)[0]
        for batch in self._own_part(seed=int(seed), **self._options):
            if self._by_row:
                yield from ({key: values[row] for key, values in batch.items()} for row in range(len(batch["scale"])))
            else:
                yield batch


def _own_worker() -> tuple[int, int]:
    worker = get_worker_info()
    return (worker.id, worker.num_workers) if worker else (0, 1)
