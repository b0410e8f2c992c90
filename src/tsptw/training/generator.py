"""A stream as a generator of RL4CO."""

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import torch
from rl4co.envs.common.utils import Generator
from tensordict import TensorDict

from tsptw.errors import InputError, require_whole
from tsptw.formats.layouts.neural import LMASK_UNIT

if TYPE_CHECKING:
    from tsptw.training.stream import Stream

_KEYS = {"locs": "coordinates", "service_time": "service_times", "time_windows": "time_windows"}
_NODES_AT_A_TIME = 200_000  # the trainer asks for a whole epoch, which is held in float32 alone


class StreamGenerator(Generator):
    """`num_loc` is the number of customers; if there are several sizes, the largest, and each call draws one."""

    def __init__(self, stream: "Stream", rank: int | None) -> None:
        super().__init__()
        self._stream, self._rank = stream, rank
        self.num_loc = max(cell.n for cell in stream.mixture.cells)

    @property
    def index(self) -> int:
        return self._stream.index

    def __call__(self, batch_size: int | Sequence[int] | None = None, **generator_params: Any) -> Any:
        """Without a size it returns itself, for an environment that wants a class, as LMask's does."""
        if generator_params.pop("num_loc", self.num_loc) not in (self.num_loc, self.num_loc + 1) or generator_params:
            raise InputError(f"The instances are those of {self._stream}; leave generator_params empty.")
        if batch_size is None:
            return self
        return self._generate(batch_size if isinstance(batch_size, Sequence) else [batch_size])

    def _generate(self, batch_size: Sequence[int]) -> TensorDict:
        shape = [require_whole("batch_size", size, 0) for size in batch_size]
        pieces = self._stream._pieces(math.prod(shape) or 1, _NODES_AT_A_TIME // self.num_loc, self._own_rank())
        parts = [
            {key: torch.from_numpy(piece[name] / LMASK_UNIT).float() for key, name in _KEYS.items()} for piece in pieces
        ]
        whole = {key: torch.cat([part[key] for part in parts])[: math.prod(shape)] for key in _KEYS}
        return TensorDict({key: rows.reshape(*shape, *rows.shape[1:]) for key, rows in whole.items()}, shape)

    def _own_rank(self) -> int:
        """Asked at each call: the trainer joins the ranks long after the environment is made."""
        if self._rank is not None:
            return self._rank
        in_group = torch.distributed.is_available() and torch.distributed.is_initialized()
        return torch.distributed.get_rank() if in_group else int(os.environ.get("RANK", 0))
