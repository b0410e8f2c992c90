"""Streams and datasets for PyTorch's DataLoader.

A pickle of a `TorchDataset` holds its attributes, so they must keep their names.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Protocol, SupportsIndex, TypedDict

import numpy as np
import torch
from torch.utils.data import IterableDataset, get_worker_info

from tsptw import pickling
from tsptw.model import Batch
from tsptw.support import InputError, require_integer
from tsptw.support.arguments import MAX_INTEGER
from tsptw.training.batching import Consumer
from tsptw.training.position import MAX_EPOCHS, Position, Resumable, checked_position
from tsptw.training.ranks import (
    PassCounter,
    Rank,
    Reduction,
    is_for_new_process,
    joined_rank,
)

_NO_EPOCH = -1

Item = dict[str, "torch.Tensor | list[str] | str"]  # a batch, or one row of it
Start = dict[str, int]  # all that decides the items of a pass
# It gives a consumer's batches, for the seed of the shares and that of their order.
BatchesOfEpoch = Callable[[Consumer, int, int], Iterator[Batch]]


class _Branches(Protocol):
    """What is needed of `Stream`, whose module imports this one."""

    @property
    def position(self) -> Position: ...

    @property
    def identity(self) -> str: ...

    def branch(
        self, position: Position, part: tuple[int, int], skip: int
    ) -> Iterable[Batch]: ...


class _PassState(TypedDict):
    start: Start
    yielded: int


class TorchSource(IterableDataset, Resumable):
    """Gives each DataLoader worker of each rank its own part of some batches.

    Each pass is a new epoch. Numbers become tensors and text becomes lists. `rank` and
    `world_size` default to those of `torch.distributed`.
    """

    def __init__(self, rank: int | None, world_size: int | None) -> None:
        if world_size is not None:
            world_size = require_integer("world_size", world_size, least=1)
        if rank is not None:
            ranks = world_size or MAX_INTEGER
            rank = require_integer("rank", rank, least=0, most=ranks - 1)

        self._world_size = world_size
        self._rank = rank
        # For a spawned worker, which has not joined the ranks itself.
        self._rank_of_parent: Rank | None = None
        self._passes = PassCounter()
        self._loaded_state: Mapping[str, object] | None = None

    def __getstate__(self) -> dict[str, object]:
        rank_of_parent = joined_rank() if is_for_new_process() else None
        return vars(self) | {"_rank_of_parent": rank_of_parent}

    def __iter__(self) -> Iterator[Item]:
        consumer = self._consumer()
        number = self._passes.begin(self._joined(), consumer.worker, consumer.workers)
        return _Pass(
            items=functools.partial(self._items, consumer),
            start=self._start_of(number),
            source=self,
        )

    def load_state_dict(self, state: Mapping[str, object]) -> None:
        """Set the position that `state_dict` gave."""
        super().load_state_dict(state)
        self._loaded_state = state

    def undo_begin(self) -> None:
        """Return to the state that was loaded last, as if no pass had begun since."""
        if self._loaded_state is not None:
            self.load_state_dict(self._loaded_state)

    def _start_of(self, number: int) -> Start:
        """Return where the pass with that number starts."""
        raise NotImplementedError

    def _items(self, consumer: Consumer, start: Start, skip: int) -> Iterator[Item]:
        """Return the consumer's items of a pass, without the first `skip` of them."""
        raise NotImplementedError

    def _joined(self) -> Rank | None:
        return joined_rank() or self._rank_of_parent

    def _consumer(self) -> Consumer:
        """Find out which worker of which rank this process is."""
        joined = self._joined() or Rank(number=0, world_size=1)
        ranks = self._world_size or joined.world_size
        rank = joined.number if self._rank is None else self._rank
        worker = get_worker_info()
        return Consumer(
            rank=require_integer("rank", rank, least=0, most=ranks - 1),
            ranks=ranks,
            worker=worker.id if worker else 0,
            workers=worker.num_workers if worker else 1,
        )


class _Pass(Iterator[Item]):
    """One worker's pass.

    torchdata's `StatefulDataLoader` saves its state, and so resumes within an epoch.
    """

    def __init__(
        self,
        items: Callable[[Start, int], Iterator[Item]],
        start: Start,
        source: TorchSource,
    ) -> None:
        self._new_items = items
        self._start = start
        self._source = source
        self._yielded = 0
        self._items: Iterator[Item] | None = None

    def __next__(self) -> Item:
        if self._items is None:
            self._items = self._new_items(self._start, self._yielded)
        item = next(self._items)
        self._yielded += 1
        return item

    def state_dict(self) -> _PassState:
        return _PassState(start=self._start, yielded=self._yielded)

    def load_state_dict(self, state: _PassState) -> None:
        # This goes on with the saved pass, so it must not count as a new one.
        self._source.undo_begin()
        self._start = state["start"]
        self._yielded = state["yielded"]
        self._items = None


class TorchStream(TorchSource):
    """Endless batches. Each pass over them has instances of its own."""

    def __init__(
        self,
        stream: _Branches,
        rank: int | None,
        world_size: int | None,
        epoch: int,
        unused_epoch: torch.Tensor,
    ) -> None:
        """`epoch` is the number of the first pass, counted from the stream's epoch.

        `unused_epoch` is in shared memory. It tells the stream the first epoch that no
        pass has begun.
        """
        super().__init__(rank, world_size)
        self._stream = stream
        self._first_pass = epoch
        self._unused_epoch = unused_epoch
        # The epoch and the index of the last position that was set.
        self._restored = torch.zeros(2, dtype=torch.int64).share_memory_()
        self.set_epoch(epoch)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Reduction:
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
        """The start of the next pass.

        Workers read ahead, so no place within a pass is known.
        """
        return self._position_of(self._passes.begun(self._joined()))

    @position.setter
    def position(self, position: Position) -> None:
        position = checked_position(position)
        origin = self._stream.position
        if position["epoch"] < origin["epoch"]:
            raise InputError(
                f"The position {position} lies before {origin}, where this torch() was "
                "made. Set it on the stream, and call torch() again."
            )
        self._restored[:] = torch.tensor([position["epoch"], position["index"]])
        self._passes.reset(position["epoch"] - origin["epoch"])

    @property
    def identity(self) -> str:
        return f"torch of {self._stream.identity}"

    @property
    def epoch(self) -> int:
        """That of the last pass to have begun."""
        return self._passes.begun(self._joined()) - 1

    def set_epoch(self, epoch: int) -> None:
        """Make the next pass that epoch."""
        self._passes.reset(require_integer("epoch", epoch, least=0, most=MAX_EPOCHS))

    def _position_of(self, number: int) -> Position:
        """A pass starts at index 0, unless some of its epoch was used before."""
        origin = self._stream.position
        epoch = origin["epoch"] + number
        index = origin["index"] if number == self._first_pass else 0

        restored_epoch, restored_index = self._restored.tolist()
        if epoch == restored_epoch:
            index = max(index, restored_index)
        return Position(epoch=epoch, index=index)

    def _start_of(self, number: int) -> Start:
        position = self._position_of(number)
        self._unused_epoch.clamp_(min=position["epoch"] + 1)
        return {"epoch": position["epoch"], "index": position["index"]}

    def _items(self, consumer: Consumer, start: Start, skip: int) -> Iterator[Item]:
        # The ranks take turns, so that each step of training takes the next batches.
        number = consumer.worker * consumer.ranks + consumer.rank
        consumers = consumer.workers * consumer.ranks
        batches = self._stream.branch(
            checked_position(start), part=(number, consumers), skip=skip
        )
        return map(_as_tensors, batches)


class TorchDataset(TorchSource):
    """Gives each row exactly once an epoch, over all DataLoader workers and ranks.

    With a `batch_size` it yields whole batches of one n, for
    `DataLoader(dataset, batch_size=None)`, and every rank gets the same number of them.
    Without one, it yields single rows.
    """

    def __init__(
        self,
        epochs: BatchesOfEpoch,
        name: str,
        by_row: bool,
        seed: int,
        rank: int | None,
        world_size: int | None,
    ) -> None:
        super().__init__(rank, world_size)
        self._epochs = epochs
        self._name = name
        self._by_row = by_row
        self._seed = seed
        # It is in shared memory, so that persistent workers see it change.
        self._chosen_epoch = torch.full((1,), _NO_EPOCH).share_memory_()

        if world_size is not None:
            # If there are too few rows for the ranks, this says so now.
            first = Consumer(rank=0, ranks=world_size, worker=0, workers=1)
            epochs(first, seed, seed)

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self._chosen_epoch.share_memory_()  # a copy's tensor is not shared by itself

    @property
    def position(self) -> Position:
        """The start of the next pass.

        Workers read ahead, so no place within a pass is known.
        """
        return Position(epoch=self._passes.begun(self._joined()), index=0)

    @position.setter
    def position(self, position: Position) -> None:
        if checked_position(position)["index"]:
            raise InputError(
                f"{position} is the position of a stream. "
                "That of a dataset has the index 0."
            )
        self._passes.reset(position["epoch"])

    @property
    def identity(self) -> str:
        return f"torch of {self._name}, seed {self._seed}"

    def set_epoch(self, epoch: int) -> None:
        """Shuffle as in that epoch until the next call, and share the rows out anew.

        Call it on every rank. Without it, each pass has a new order, but each worker
        keeps its rows.
        """
        self._chosen_epoch[0] = require_integer("epoch", int(epoch), least=0)

    def _start_of(self, number: int) -> Start:
        """Return the epoch that seeds the shares, and the one that seeds the order."""
        chosen = int(self._chosen_epoch)
        if chosen == _NO_EPOCH:
            return {"shares": 0, "order": number}
        return {"shares": chosen, "order": chosen}

    def _items(self, consumer: Consumer, start: Start, skip: int) -> Iterator[Item]:
        seed_of_shares = self._seed_of(start["shares"])
        seed_of_order = self._seed_of(start["order"])
        batches = self._epochs(consumer, seed_of_shares, seed_of_order)

        items: Iterator[Item] = map(_as_tensors, batches)
        if self._by_row:
            items = chain.from_iterable(map(_rows_of, items))
        return islice(items, skip, None)

    def _seed_of(self, epoch: int) -> int:
        sequence = np.random.SeedSequence(self._seed, spawn_key=(epoch,))
        return int(sequence.generate_state(1)[0])


def _as_tensors(batch: Batch) -> Item:
    return {
        key: array.tolist() if array.dtype.kind == "U" else torch.from_numpy(array)
        for key, array in batch.items()
    }


def _rows_of(batch: Item) -> Iterator[Item]:
    for row in range(len(batch["scale"])):
        yield {key: values[row] for key, values in batch.items()}
