"""Batches for PyTorch's DataLoader."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import torch
from torch.utils.data import IterableDataset, get_worker_info

from tsptw.errors import require_whole
from tsptw.pickling import restored
from tsptw.training.batch import Batch
from tsptw.training.passes import Passes, is_for_new_process
from tsptw.training.position import MOST_EPOCHS, Position, Resumable, checked_position
from tsptw.training.ranks import Rank, joined_rank

_ROWS_AT_A_TIME = 256
_NONE = -1


class SharedOut(IterableDataset, Resumable):
    """Gives each DataLoader worker of each rank its own part of some batches. Each pass is a new epoch.

    Numbers become tensors and text becomes lists. `rank` and `world_size` default to those of `torch.distributed`.
    """

    def __init__(self, rank: int | None, world_size: int | None) -> None:
        self._world_size = None if world_size is None else require_whole("world_size", world_size, 1)
        self._rank = None if rank is None else require_whole("rank", rank, 0, (world_size or 2**53) - 1)
        self._rank_of_parent: Rank | None = None  # a spawned worker has not joined the ranks itself
        self._passes = Passes()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_rank_of_parent": joined_rank() if is_for_new_process() else None}

    @property
    def position(self) -> Position:
        """The start of the next pass. Workers read ahead, so no place within a pass is known."""
        return Position(epoch=self._passes.begun(self._joined()), index=0)

    @position.setter
    def position(self, position: Position) -> None:
        self._passes.reset(checked_position(position)["epoch"])

    def _joined(self) -> Rank | None:
        return joined_rank() or self._rank_of_parent

    def _begin_pass(self) -> tuple[int, Rank, int, int]:
        """Its epoch, and the rank, the worker and the number of workers."""
        joined, info = self._joined(), get_worker_info()
        worker, workers = (info.id, info.num_workers) if info else (0, 1)
        number, world_size = joined or Rank(0, 1)
        world_size = self._world_size or world_size
        rank = Rank(require_whole("rank", number if self._rank is None else self._rank, 0, world_size - 1), world_size)
        return self._passes.begin(joined, worker, workers), rank, worker, workers


class TorchStream(SharedOut):
    """Endless batches. Each pass over them has instances of its own."""

    def __init__(self, stream: Any, rank: int | None, world_size: int | None, epoch: int) -> None:
        super().__init__(rank, world_size)
        self._stream, self._first_epoch = stream, epoch  # which goes on from where the stream stands
        self.set_epoch(epoch)

    def __reduce_ex__(self, protocol: Any) -> Any:
        if is_for_new_process():
            return super().__reduce_ex__(protocol)
        arguments = {"rank": self._rank, "world_size": self._world_size, "epoch": self._first_epoch}
        return restored, (self._stream, "torch", arguments, self.position)

    @property
    def epoch(self) -> int:
        """That of the last pass to have begun."""
        return self.position["epoch"] - 1

    def set_epoch(self, epoch: int) -> None:
        """Make the next pass that epoch."""
        self._passes.reset(require_whole("epoch", epoch, 0, MOST_EPOCHS))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        epoch, rank, worker, workers = self._begin_pass()
        start = self._stream.position
        position = Position(epoch=start["epoch"] + epoch, index=start["index"] if epoch == self._first_epoch else 0)
        # The ranks take turns, so that each step of training uses up the next batches in order.
        part = worker * rank.world_size + rank.number, workers * rank.world_size
        return map(_as_tensors, self._stream.branch(position, part))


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
        super().__init__(rank, world_size)
        self._batches, self._by_row, self._seed = batches, batch_size is None, seed
        self._options = {"batch_size": _ROWS_AT_A_TIME if batch_size is None else batch_size, **options}
        self._chosen_epoch = torch.full((1,), _NONE).share_memory_()  # persistent workers see it change
        batches(seed=seed, **self._options)  # fails early

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._chosen_epoch.share_memory_()  # a copy's is not

    def set_epoch(self, epoch: int) -> None:
        """Shuffle as in that epoch, until this is called again. Without it, each pass has a new order."""
        self._chosen_epoch[0] = require_whole("epoch", int(epoch), 0)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        epoch, rank, worker, workers = self._begin_pass()
        if self._chosen_epoch != _NONE:
            epoch = int(self._chosen_epoch)
        seed = np.random.SeedSequence(self._seed, spawn_key=(epoch,)).generate_state(1)[0]
        # A rank's rows are one stretch, however many workers it has.
        part = rank.number * workers + worker, rank.world_size * workers
        batches = map(_as_tensors, self._batches(seed=int(seed), part=part, **self._options))
        return (row for batch in batches for row in _rows_of(batch)) if self._by_row else batches


def _as_tensors(batch: Batch) -> dict[str, Any]:
    return {
        key: values.tolist() if values.dtype.kind == "U" else torch.from_numpy(values) for key, values in batch.items()
    }


def _rows_of(batch: dict[str, Any]) -> Iterator[dict[str, Any]]:
    return ({key: values[row] for key, values in batch.items()} for row in range(len(batch["scale"])))
