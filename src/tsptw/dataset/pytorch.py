"""A dataset for PyTorch's DataLoader."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch.utils.data import IterableDataset, get_worker_info

from tsptw.dataset.reader import Dataset
from tsptw.errors import require_whole

_ROWS_AT_A_TIME = 256


class TorchDataset(IterableDataset):
    """Gives each row exactly once an epoch, over all DataLoader workers and ranks together.

    With a `batch_size` it yields whole batches of one n, for `DataLoader(dataset, batch_size=None)`; without,
    single rows. Numbers become tensors and text becomes lists. `rank` and `world_size` default to those of
    `torch.distributed`. Other options are those of `Dataset.batches`.
    """

    def __init__(
        self,
        data: Dataset,
        batch_size: int | None = None,
        *,
        seed: int = 0,
        rank: int | None = None,
        world_size: int | None = None,
        **options: Any,
    ) -> None:
        in_group = torch.distributed.is_available() and torch.distributed.is_initialized()
        if world_size is None:
            world_size = torch.distributed.get_world_size() if in_group else 1
        if rank is None:
            rank = torch.distributed.get_rank() if in_group else 0
        self._world_size = require_whole("world_size", world_size, 1)
        self._rank = require_whole("rank", rank, 0, world_size - 1)
        self._data, self._batch_size, self._seed, self._options = data, batch_size, seed, options
        self._epoch = torch.zeros(1, dtype=torch.int64).share_memory_()  # persistent workers see it change
        data.batches(_ROWS_AT_A_TIME if batch_size is None else batch_size, seed=seed, **options)  # fails early

    def set_epoch(self, epoch: int) -> None:
        """Call this before each epoch, on every rank, for a new shuffle."""
        self._epoch[0] = epoch

    def __iter__(self) -> Iterator[dict[str, Any]]:
        worker = get_worker_info()
        number, workers = (worker.id, worker.num_workers) if worker else (0, 1)
        seed = np.random.SeedSequence(self._seed, spawn_key=(int(self._epoch),)).generate_state(1)[0]
        part = (self._rank * workers + number, self._world_size * workers)
        for arrays in self._data.batches(
            self._batch_size or _ROWS_AT_A_TIME, seed=int(seed), part=part, **self._options
        ):
            batch = {
                key: values.tolist() if values.dtype.kind == "U" else torch.from_numpy(values)
                for key, values in arrays.items()
            }
            if self._batch_size:
                yield batch
            else:
                yield from ({key: values[row] for key, values in batch.items()} for row in range(len(batch["scale"])))
