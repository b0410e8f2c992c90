"""A stream or a dataset as a generator of RL4CO."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import torch
from rl4co.envs.common.utils import Generator
from tensordict import TensorDict

from tsptw.model import Batch
from tsptw.model.ids import digest
from tsptw.pickling import source_of
from tsptw.support import InputError, require_integer
from tsptw.training.mixture import Mixture
from tsptw.training.position import Position, Resumable, checked_position
from tsptw.training.ranks import rank_number
from tsptw.training.tensor_dicts import tensor_dict_of

_NODES_AT_A_TIME = 200_000  # the trainer asks for a whole epoch in one call
_SPLIT_OF_PHASE = {"val": "validation", "test": "test"}


class _GivesPieces(Protocol):
    """What is needed of `Stream`, which cannot be imported as it imports this file."""

    mixture: Mixture
    position: Position
    index: int

    @property
    def identity(self) -> str: ...

    def pieces(
        self, count: int, at_a_time: int, epochs_ahead: int, witnesses: bool
    ) -> Iterator[Batch]: ...


class StreamGenerator(Generator, Resumable):
    """Gives RL4CO a stream's instances. Of several sizes, each call draws one.

    Attributes:
        num_loc: the number of customers. RL4CO's POMO picks its first stops among that
            many, for the training and the validation set alike. So with several sizes
            it starts as the largest, and falls to the smallest one drawn.
        has_hidden_keys: whether to add keys with the instances in full precision, which
            `environment` reads and a model does not.
    """

    def __init__(
        self, stream: _GivesPieces, rank: int | None, with_matrices: bool
    ) -> None:
        super().__init__()
        self._stream = stream
        self._rank = rank
        self._with_matrices = with_matrices
        self._largest = max(cell.n for cell in stream.mixture.cells)
        self.num_loc = self._largest
        self.has_hidden_keys = False

    def __reduce__(self) -> tuple[object, ...]:
        arguments = {"rank": self._rank, "rounded": True}
        state = {"has_hidden_keys": self.has_hidden_keys}
        return source_of, (self._stream, "rl4co", arguments, self.position), state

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
        self, batch_size: int | Sequence[int] | None = None, **generator_params: object
    ) -> "TensorDict | StreamGenerator":
        """Return the next instances, or without a size the generator itself.

        LMask's environment expects a class, and calls it to make its generator.
        """
        num_loc = generator_params.pop("num_loc", self._largest)
        # `num_loc` may or may not count the depot.
        if generator_params or num_loc not in (self._largest, self._largest + 1):
            raise InputError(
                f"The instances are those of {self._stream}; "
                "leave generator_params empty."
            )
        if batch_size is None:
            return self
        return self._generate(
            batch_size if isinstance(batch_size, Sequence) else [batch_size]
        )

    def _generate(self, batch_size: Sequence[int]) -> TensorDict:
        shape = [require_integer("batch_size", size, 0) for size in batch_size]
        count = math.prod(shape)
        rank = rank_number() if self._rank is None else self._rank
        pieces = self._stream.pieces(
            count=count or 1,
            at_a_time=_NODES_AT_A_TIME // self._largest,
            epochs_ahead=rank,  # each rank has an epoch to itself
            witnesses=self.has_hidden_keys,
        )
        parts = [
            tensor_dict_of(piece, self._with_matrices, self.has_hidden_keys)
            for piece in pieces
        ]
        # A stored tour's key is missing from a part in which no instance has one.
        keys = [key for key in parts[0].keys() if all(key in part for part in parts)]  # noqa: SIM118
        whole = {key: torch.cat([part[key] for part in parts])[:count] for key in keys}
        self.num_loc = min(self.num_loc, whole["locs"].shape[1] - 1)
        return TensorDict(
            {key: rows.reshape(*shape, *rows.shape[1:]) for key, rows in whole.items()},
            shape,
        )


class PoolGenerator(Generator, Resumable):
    """Draws a dataset's training rows without replacement, in a new order each pass.

    The orders follow from the seed that PyTorch had when it was made.
    """

    def __init__(self, batch: Batch, splits: Mapping[str, np.ndarray]) -> None:
        """`splits` has the rows of each split that the dataset has."""
        super().__init__()
        self._pool = tensor_dict_of(batch)
        self._splits = dict(splits)
        self._seed = torch.initial_seed()
        self._position = Position(epoch=0, index=0)
        self.num_loc = self._pool["locs"].shape[1] - 1

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.5 knew no splits and no position."""
        self.__dict__.update(_splits={}, _seed=0, _position=Position(epoch=0, index=0))
        self.__dict__.update(state)

    @property
    def position(self) -> Position:
        return self._position.copy()

    @position.setter
    def position(self, position: Position) -> None:
        self._position = checked_position(position)

    def state_dict(self) -> dict[str, int]:
        """Return the position, and the seed and the rows to which it refers."""
        return super().state_dict() | {"seed": self._seed, "rows": self._rows_digest()}

    def load_state_dict(self, state: Mapping[str, object]) -> None:
        position = dict(state)
        self._seed = require_integer("seed", position.pop("seed", self._seed), 0, 2**64)
        own_rows = self._rows_digest()
        if position.pop("rows", own_rows) != own_rows:
            warnings.warn(
                "The checkpoint was trained on other rows than this dataset's training "
                "rows. If the splits have been made anew, it has seen test rows.",
                stacklevel=2,
            )
        super().load_state_dict(position)

    @property
    def identity(self) -> str:
        return f"rl4co of the dataset {digest(self._pool['time_windows'].numpy())}"

    def held_out(self, phase: str) -> TensorDict:
        """Return the rows for RL4CO's phase "val" or "test", in the dataset's order."""
        if phase not in _SPLIT_OF_PHASE:
            raise InputError(f"phase must be train, val or test, not {phase!r}.")
        split = _SPLIT_OF_PHASE[phase]
        if len(self._splits) <= 1:
            warnings.warn(
                f"The rows are not split, so the {split} rows are also the training "
                "rows. To score on unseen rows, split a dataset with curate, and give "
                "the environment all of it.",
                stacklevel=3,
            )
            return self._pool.clone()
        if split not in self._splits:
            warnings.warn(f"The dataset has no {split} rows.", stacklevel=3)
        return self._rows(self._splits.get(split, np.zeros(0, np.int64)))

    def _generate(self, batch_size: Sequence[int]) -> TensorDict:
        rows = self._training_rows()
        missing = math.prod(batch_size)
        drawn = [rows[:0]]
        epoch = self._position["epoch"]
        index = self._position["index"]
        while missing:
            # Sorting random keys shuffles the rows in the same way in every NumPy
            # version.
            keys = np.random.PCG64([self._seed, epoch]).random_raw(len(rows))
            drawn.append(rows[np.argsort(keys)[index : index + missing]])
            missing -= len(drawn[-1])
            index += len(drawn[-1])
            if index >= len(rows):
                epoch += 1
                index = 0
        self._position = Position(epoch=epoch, index=index)

        td = self._rows(np.concatenate(drawn))
        return td if len(batch_size) == 1 else td.reshape(*batch_size)

    def _training_rows(self) -> np.ndarray:
        if len(self._splits) <= 1:
            return np.arange(len(self._pool))
        if "train" not in self._splits:
            raise InputError("The dataset is split, but has no training rows.")
        return self._splits["train"]

    def _rows_digest(self) -> int:
        windows = self._pool["time_windows"].numpy()
        return int(digest(windows[self._splits.get("train", slice(None))]), 16)

    def _rows(self, rows: np.ndarray) -> TensorDict:
        return self._pool[torch.from_numpy(rows)]
