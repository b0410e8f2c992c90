"""What the batches of datasets and of streams share: their options and consumers."""

from typing import NamedTuple

from tsptw.support import require_integer, require_number, require_part


class Consumer(NamedTuple):
    """One DataLoader worker of one rank."""

    rank: int
    ranks: int
    worker: int
    workers: int


def check_batching(
    batch_size: int, seed: int, normalize: bool | float, part: tuple[int, int]
) -> None:
    require_integer("batch_size", batch_size, 1)
    require_integer("seed", seed, 0)
    require_part(part)
    if not isinstance(normalize, bool):
        require_number("normalize", normalize, 1e-12, 1e12)
