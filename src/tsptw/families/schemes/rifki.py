"""Rifki et al. (2020), as Fontaine (2024) made them independent of the time of day.

A synthetic city stands in for Lyon. Its size and block times make shortest paths match the published matrices in the
mean arc (317 s), its coefficient of variation (0.46) and the mean difference between directions (18% of the mean).
"""

import functools

import numpy as np

from tsptw.families.schemes import (
    Draws,
    Geometry,
    InstanceBatch,
    Parameter,
    Settings,
    planting,
    scheme,
)

_CROSSINGS = (24, 10)
_BLOCK_SECONDS = (9, 45)
_BLOCK_LENGTH = 30  # puts straight-line distances on the scale of the driving times


def sample_streets(count: int, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each instance, random addresses along the streets and the driving times between them."""
    blocks = draws.integers(0, len(_city()[0]) - 1, count).astype(np.int64)
    addresses, times = zip(*map(_addresses, blocks, draws.uniform(count)), strict=True)
    return np.array(addresses), np.array(times)


def _addresses(block: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts, ends, seconds, between = _city()
    driven = np.floor(share * seconds[block])
    times = (
        (seconds[block] - driven)[:, None]
        + between[np.ix_(ends[block], starts[block])]
        + driven
    )
    further_down = (block[:, None] == block) & (driven[:, None] <= driven)
    times = np.where(further_down, driven - driven[:, None], times)
    start, end = (
        np.column_stack(np.divmod(crossings[block], _CROSSINGS[1]))
        for crossings in (starts, ends)
    )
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
            is_ring_road = number in (
                0,
                len(parallel_streets) - 1,
            )  # two-way, so that no corner is a dead end
            blocks += (
                [onward, onward[:, ::-1]]
                if is_ring_road
                else [onward[:, ::-1] if number % 2 else onward]
            )
    starts, ends = np.concatenate(blocks).T
    seconds = Draws.seeded("city", 0, 0, range(1)).integers(
        *_BLOCK_SECONDS, len(starts)
    )[0]
    return starts, ends, seconds, dijkstra(csr_matrix((seconds, (starts, ends))))


BETA = Parameter(
    "beta",
    float,
    0.5,
    "From 0 (loose) to 1. An arrival at t gets the window [β(t-300), t+300].",
    most=1,
)
_CAVEAT = "rifki uses a synthetic street network in place of Lyon's, unless it is given a matrix."
SLACK = 300
_WORKING_DAY = 43_200


@scheme("explicit", "streets", BETA, takes_matrix=True, caveat=_CAVEAT)
def rifki(settings: Settings, draws: Draws) -> InstanceBatch:
    """Tight to loose windows on roads (Rifki et al. 2020).

    Windows around a random tour of a road network. The published Lyon matrices are not included: this is a synthetic
    city of one-way streets with their statistics, unless --matrix is given. From Rifki, Chiabaut and Solnon (2020),
    doi:10.1016/j.tre.2020.102085, and Fontaine (2024), PhD thesis, INSA Lyon.
    """
    if settings.matrix is None:
        addresses, matrices = sample_streets(settings.n + 1, draws)
    else:
        customers = np.sort(draws.tour(len(settings.matrix) - 1)[:, : settings.n])
        nodes = np.pad(customers, ((0, 0), (1, 0)))
        matrices = settings.matrix[nodes[:, :, None], nodes[:, None, :]]
    is_explicit = settings.metric == "explicit"
    geometry = (
        Geometry(None, "explicit", matrices)
        if is_explicit
        else Geometry.at(addresses, settings.metric)
    )
    return plant(geometry, draws.tour(settings.n), settings.beta)


def plant(geometry: Geometry, tours: np.ndarray, beta: float) -> InstanceBatch:
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    return planting.assemble(
        geometry, planting.tightness_windows(times, beta, SLACK), tours, _WORKING_DAY
    )
