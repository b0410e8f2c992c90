"""A synthetic city of one-way streets that stands in for Lyon.

Its size and block times are set so that shortest paths match the published matrices in the mean arc
(317 s), its coefficient of variation (0.46) and the mean difference between directions (18% of the mean).
"""

import functools

import numpy as np

from tsptw.families.draws import Draws

_CROSSINGS = (24, 10)
_BLOCK_SECONDS = (9, 45)
_BLOCK_LENGTH = 30  # puts straight-line distances on the scale of the driving times


def sample(count: int, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each instance, random addresses along the streets and the driving times between them."""
    blocks = draws.integers(0, len(_city()[0]) - 1, count).astype(np.int64)
    addresses, times = zip(*map(_addresses, blocks, draws.uniform(count)), strict=True)
    return np.array(addresses), np.array(times)


def _addresses(block: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts, ends, seconds, between = _city()
    driven = np.floor(share * seconds[block])
    times = (seconds[block] - driven)[:, None] + between[np.ix_(ends[block], starts[block])] + driven
    further_down = (block[:, None] == block) & (driven[:, None] <= driven)
    times = np.where(further_down, driven - driven[:, None], times)
    start, end = (np.column_stack(np.divmod(crossings[block], _CROSSINGS[1])) for crossings in (starts, ends))
    return _BLOCK_LENGTH * (start + share[:, None] * (end - start)), times


@functools.cache
def _city() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each block's start, end and time, and the shortest times between crossings."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    crossings = np.arange(np.prod(_CROSSINGS)).reshape(_CROSSINGS)
    blocks: list[np.ndarray] = []
    for parallel_streets in (crossings, crossings.T):
        for number, street in enumerate(parallel_streets):
            onward = np.column_stack([street[:-1], street[1:]])
            is_ring_road = number in (0, len(parallel_streets) - 1)  # two-way, so that no corner is a dead end
            blocks += [onward, onward[:, ::-1]] if is_ring_road else [onward[:, ::-1] if number % 2 else onward]
    starts, ends = np.concatenate(blocks).T
    seconds = Draws.seeded("city", 0, 0, range(1)).integers(*_BLOCK_SECONDS, len(starts))[0]
    return starts, ends, seconds, dijkstra(csr_matrix((seconds, (starts, ends))))
