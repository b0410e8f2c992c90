"""Which process this is, among those that train together. Ask at each use: a trainer joins them late."""

import os
from typing import NamedTuple

import torch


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
