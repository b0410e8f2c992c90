"""Batches for PyTorch's DataLoader."""

import functools
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import torch
from torch.utils.data import IterableDataset, get_worker_info

from tsptw import pickling
from tsptw.model import Batch
from tsptw.support import InputError, require_integer
from tsptw.training.batching import Consumer
from tsptw.training.position import MAX_EPOCHS, Position, Resumable, checked_position
from tsptw.training.ranks import PassCounter, Rank, is_for_new_process, joined_rank

_NONE = -1

Item = dict[str, Any]
Start = dict[str, int]  # all that decides the items of a pass


class TorchSource(IterableDataset, Resumable):
    """Gives each DataLoader worker of each rank its own part of some batches. Each pass is a new epoch.

    Numbers become tensors and text becomes lists. `rank` and `world_size` default to those of `torch.distributed`.
    """

    def __init__(self, rank: int | None, world_size: int | None) -> None:
        self._world_size = (
            None if world_size is None else require_integer("world_size", world_size, 1)
        )
        self._rank = (
            None
            if rank is None
            else require_integer("rank", rank, 0, (world_size or 2**53) - 1)
        )
        self._rank_of_parent: Rank | None = (
            None  # a spawned worker has not joined the ranks itself
        )
        self._passes = PassCounter()
        self._loaded_state: Mapping[str, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {
            "_rank_of_parent": joined_rank() if is_for_new_process() else None
        }

    def __iter__(self) -> Iterator[Item]:
        joined, info = self._joined(), get_worker_info()
        worker, workers = (info.id, info.num_workers) if info else (0, 1)
        rank, ranks = joined or Rank(0, 1)
        ranks = self._world_size or ranks
        rank = require_integer(
            "rank", rank if self._rank is None else self._rank, 0, ranks - 1
        )
        start = self._start_of(self._passes.begin(joined, worker, workers))
        items = functools.partial(self._items, Consumer(rank, ranks, worker, workers))
        return _Pass(items, start, self)

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Set the position that `state_dict` gave."""
        super().load_state_dict(state)
        self._loaded_state = state

    def undo_begin(self) -> None:
        """Return to the state that was loaded last, as if no pass had begun since."""
        if self._loaded_state is not None:
            self.load_state_dict(self._loaded_state)

    def _start_of(self, number: int) -> Start:
        """Where the pass with that number starts."""
        raise NotImplementedError

    def _items(self, consumer: Consumer, start: Start, skip: int) -> Iterator[Item]:
        raise NotImplementedError

    def _joined(self) -> Rank | None:
        return joined_rank() or self._rank_of_parent


class _Pass(Iterator[Item]):
    """One worker's pass. torchdata's `StatefulDataLoader` saves its state, and so resumes within an epoch."""

    def __init__(
        self,
        items: Callable[[Start, int], Iterator[Item]],
        start: Start,
        source: TorchSource,
    ) -> None:
        self._new_items, self._source = items, source
        self._start, self._yielded = start, 0
        self._items: Iterator[Item] | None = None

    def __next__(self) -> Item:
        if self._items is None:
            self._items = self._new_items(self._start, self._yielded)
        item = next(self._items)
        self._yielded += 1
        return item

    def state_dict(self) -> dict[str, Any]:
        return {"start": self._start, "yielded": self._yielded}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._source.undo_begin()  # it goes on with the saved pass, and so begins no new one
        self._start, self._yielded = state["start"], state["yielded"]
        self._items = None


class TorchStream(TorchSource):
    """Endless batches. Each pass over them has instances of its own."""

    def __init__(
        self,
        stream: Any,
        rank: int | None,
        world_size: int | None,
        epoch: int,
        unused_epoch: torch.Tensor,
    ):
        """`unused_epoch` is in shared memory, and tells the stream the first epoch that no pass has begun."""
        super().__init__(rank, world_size)
        self._stream, self._first_pass, self._unused_epoch = stream, epoch, unused_epoch
        self._restored = torch.zeros(
            2, dtype=torch.int64
        ).share_memory_()  # the last position that was set
        self.set_epoch(epoch)

    def __reduce_ex__(self, protocol: Any) -> Any:
        if is_for_new_process():
            return super().__reduce_ex__(protocol)
        arguments = {
            "rank": self._rank,
            "world_size": self._world_size,
            "epoch": self._first_pass,
        }
        return pickling.source_of, (self._stream, "torch", arguments, self.position)

    @property
    def position(self) -> Position:
        """The start of the next pass. Workers read ahead, so no place within a pass is known."""
        return self._position_of(self._passes.begun(self._joined()))

    @position.setter
    def position(self, position: Position) -> None:
        position = checked_position(position)
        if (number := position["epoch"] - self._stream.position["epoch"]) < 0:
            cause = f"The position {position} lies before {self._stream.position}, where this torch() was made."
            raise InputError(f"{cause} Set it on the stream, and call torch() again.")
        self._restored[:] = torch.tensor([position["epoch"], position["index"]])
        self._passes.reset(number)

    @property
    def identity(self) -> str:
        return f"torch of {self._stream.identity}"

    @property
    def epoch(self) -> int:
        """That of the last pass to have begun."""
        return self._passes.begun(self._joined()) - 1

    def set_epoch(self, epoch: int) -> None:
        """Make the next pass that epoch."""
        self._passes.reset(require_integer("epoch", epoch, 0, MAX_EPOCHS))

    def _position_of(self, number: int) -> Position:
        origin, (restored_epoch, restored_index) = (
            self._stream.position,
            self._restored.tolist(),
        )
        epoch = origin["epoch"] + number
        index = origin["index"] if number == self._first_pass else 0
        index = max(index, restored_index if epoch == restored_epoch else 0)
        return Position(epoch=epoch, index=index)

    def _start_of(self, number: int) -> Start:
        position = self._position_of(number)
        self._unused_epoch.clamp_(min=position["epoch"] + 1)
        return {"epoch": position["epoch"], "index": position["index"]}

    def _items(self, consumer: Consumer, start: Start, skip: int) -> Iterator[Item]:
        # The ranks take turns, so that each step of training uses up the next batches in order.
        part = (
            consumer.worker * consumer.ranks + consumer.rank,
            consumer.workers * consumer.ranks,
        )
        return map(
            _as_tensors, self._stream.branch(checked_position(start), part, skip)
        )


class TorchDataset(TorchSource):
    """Gives each row exactly once an epoch, over all DataLoader workers and ranks together.

    With a `batch_size` it yields whole batches of one n, for `DataLoader(dataset, batch_size=None)`, and every rank
    gets the same number of them. Without, it yields single rows.
    """

    def __init__(
        self,
        epochs: Callable,
        name: str,
        by_row: bool,
        seed: int,
        rank: int | None,
        world_size: int | None,
    ):
        super().__init__(rank, world_size)
        self._epochs, self._name, self._by_row, self._seed = epochs, name, by_row, seed
        self._chosen_epoch = torch.full(
            (1,), _NONE
        ).share_memory_()  # persistent workers see it change
        if world_size is not None:
            epochs(
                Consumer(0, world_size, 0, 1), seed, seed
            )  # fails early if there are too few rows

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._chosen_epoch.share_memory_()  # a copy's is not

    @property
    def position(self) -> Position:
        """The start of the next pass. Workers read ahead, so no place within a pass is known."""
        return Position(epoch=self._passes.begun(self._joined()), index=0)

    @position.setter
    def position(self, position: Position) -> None:
        if checked_position(position)["index"]:
            raise InputError(
                f"{position} is the position of a stream. That of a dataset has the index 0."
            )
        self._passes.reset(position["epoch"])

    @property
    def identity(self) -> str:
        return f"torch of {self._name}, seed {self._seed}"

    def set_epoch(self, epoch: int) -> None:
        """Shuffle as in that epoch, until this is called again, and deal the rows out to the ranks and workers anew.

        Call it on every rank. Without it, each pass has a new order, and each worker keeps its rows.
        """
        self._chosen_epoch[0] = require_integer("epoch", int(epoch), 0)

    def _start_of(self, number: int) -> Start:
        chosen = int(self._chosen_epoch)
        return (
            {"shares": 0, "order": number}
            if chosen == _NONE
            else {"shares": chosen, "order": chosen}
        )

    def _items(self, consumer: Consumer, start: Start, skip: int) -> Iterator[Item]:
        seeds = self._seed_of(start["shares"]), self._seed_of(start["order"])
        batches = map(_as_tensors, self._epochs(consumer, *seeds))
        return islice(
            (row for batch in batches for row in _rows_of(batch))
            if self._by_row
            else batches,
            skip,
            None,
        )

    def _seed_of(self, epoch: int) -> int:
        return int(
            np.random.SeedSequence(self._seed, spawn_key=(epoch,)).generate_state(1)[0]
        )


def _as_tensors(batch: Batch) -> dict[str, Any]:
    return {
        key: own.tolist() if own.dtype.kind == "U" else torch.from_numpy(own)
        for key, own in batch.items()
    }


def _rows_of(batch: dict[str, Any]) -> Iterator[dict[str, Any]]:
    return (
        {key: values[row] for key, values in batch.items()}
        for row in range(len(batch["scale"]))
    )
