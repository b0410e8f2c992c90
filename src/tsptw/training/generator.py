"""A stream as a generator of RL4CO."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from rl4co.envs.common.utils import Generator
from tensordict import TensorDict

from tsptw.formats.readers.neural import LMASK_UNIT
from tsptw.pickling import source_of
from tsptw.support import InputError, require_integer
from tsptw.training.batch import Batch
from tsptw.training.position import Position, Resumable
from tsptw.training.ranks import rank_number

_KEYS = {"locs": "coordinates", "service_time": "service_times"}
_KEYS |= {name: name for name in ("time_windows", "travel_times")}
_NODES_AT_A_TIME = (
    200_000  # the trainer asks for a whole epoch, which is held in float32 alone
)


class StreamGenerator(Generator, Resumable):
    """If the stream has several sizes, each call draws one.

    Attributes:
        num_loc: the number of customers. RL4CO's POMO picks its first stops among that many, for the training and the
            validation set alike. So with several sizes it starts as the largest, and falls to the smallest one drawn.
    """

    def __init__(self, stream: Any, rank: int | None) -> None:
        super().__init__()
        self._stream, self._rank = stream, rank
        self.num_loc = self._largest = max(cell.n for cell in stream.mixture.cells)

    def __reduce__(self) -> Any:
        return source_of, (
            self._stream,
            "rl4co",
            {"rank": self._rank, "rounded": True},
            self.position,
        )

    @property
    def position(self) -> Position:
        """The same on every rank."""
        return self._stream.position

    @position.setter
    def position(self, position: Position) -> None:
        self._stream.position = position

    @property
    def identity(self) -> str:
        return f"rl4co of {self._stream.identity}"

    @property
    def index(self) -> int:
        return self._stream.index

    def __call__(
        self, batch_size: int | Sequence[int] | None = None, **generator_params: Any
    ) -> Any:
        """Without a size it returns itself, for an environment that wants a class, as LMask's does."""
        if (
            generator_params.pop("num_loc", self._largest)
            not in (self._largest, self._largest + 1)
            or generator_params
        ):
            raise InputError(
                f"The instances are those of {self._stream}; leave generator_params empty."
            )
        if batch_size is None:
            return self
        return self._generate(
            batch_size if isinstance(batch_size, Sequence) else [batch_size]
        )

    def _generate(self, batch_size: Sequence[int]) -> TensorDict:
        shape = [require_integer("batch_size", size, 0) for size in batch_size]
        rank = (
            rank_number() if self._rank is None else self._rank
        )  # each has an epoch to itself
        pieces = self._stream.pieces(
            math.prod(shape) or 1, _NODES_AT_A_TIME // self._largest, epochs_ahead=rank
        )
        parts = [in_lmask_units(piece) for piece in pieces]
        whole = {
            key: torch.cat([part[key] for part in parts])[: math.prod(shape)]
            for key in parts[0]
        }
        self.num_loc = min(self.num_loc, whole["locs"].shape[1] - 1)
        return TensorDict(
            {key: rows.reshape(*shape, *rows.shape[1:]) for key, rows in whole.items()},
            shape,
        )


class PoolGenerator(Generator):
    """Draws the rows of a dataset without replacement, by PyTorch's random numbers, and starts anew at the end."""

    def __init__(self, batches: list[Batch]) -> None:
        super().__init__()
        if len(batches) != 1:
            cause = "An environment needs a dataset with instances of one size."
            raise InputError(f"{cause} Choose one with filter(n=...).")
        tours = {
            key: torch.from_numpy(values)
            for key, values in batches[0].items()
            if key.endswith("_tour")
        }
        self._pool = TensorDict(
            in_lmask_units(batches[0]) | tours, [len(batches[0]["scale"])]
        )
        self._order, self.num_loc = (
            torch.zeros(0, dtype=torch.int64),
            self._pool["locs"].shape[1] - 1,
        )

    def _generate(self, batch_size: Sequence[int]) -> TensorDict:
        while len(self._order) < (count := math.prod(batch_size)):
            self._order = torch.cat([self._order, torch.randperm(len(self._pool))])
        rows, self._order = self._order[:count], self._order[count:]
        return self._pool[rows].reshape(*batch_size)


def in_lmask_units(batch: Batch) -> dict[str, torch.Tensor]:
    """An instance without coordinates has all its `locs` at 0."""
    tensors = {
        key: torch.from_numpy(batch[name] / LMASK_UNIT).float()
        for key, name in _KEYS.items()
        if name in batch
    }
    return tensors | {"locs": tensors["locs"].nan_to_num()}
