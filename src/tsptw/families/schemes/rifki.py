"""Rifki et al. (2020), as Fontaine (2024) made them independent of the time of day.

A synthetic city stands in for Lyon. Its size and block times make its shortest paths
match the published matrices in the mean arc (317 s), its coefficient of variation
(0.46) and the mean difference between the two directions (18% of the mean).
"""

import functools
from typing import NamedTuple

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

SLACK = 300  # how long after the arrival a window closes, in seconds
_WORKING_DAY = 43_200  # the depot stays open for at least 12 hours

_CROSSINGS = (24, 10)  # the rows and columns of the street grid
_BLOCK_SECONDS_RANGE = (9, 45)
_BLOCK_LENGTH = 30  # puts straight-line distances on the scale of the driving times

BETA = Parameter(
    name="beta",
    kind=float,
    default=0.5,
    help="From 0 (loose) to 1. An arrival at t gets the window [β(t-300), t+300].",
    most=1,
)
_CAVEAT = (
    "rifki uses a synthetic street network in place of Lyon's, "
    "unless it is given a matrix."
)


class _City(NamedTuple):
    """A block is the part of a street between two crossings, in one direction."""

    starts: np.ndarray  # the crossing at which each block starts
    ends: np.ndarray
    seconds: np.ndarray  # the time that each block takes
    shortest_times: np.ndarray  # from each crossing to each other


@scheme(
    metric="explicit",
    stream="streets",
    parameters=[BETA],
    takes_matrix=True,
    caveat=_CAVEAT,
)
def rifki(settings: Settings, draws: Draws) -> InstanceBatch:
    """Tight to loose windows on roads (Rifki et al. 2020).

    Windows around a random tour of a road network. The published Lyon matrices are not
    included: this is a synthetic city of one-way streets with their statistics, unless
    --matrix is given. From Rifki, Chiabaut and Solnon (2020),
    doi:10.1016/j.tre.2020.102085, and Fontaine (2024), PhD thesis, INSA Lyon.
    """
    if settings.matrix is None:
        geometry = _draw_from_city(settings, draws)
    else:
        geometry = _draw_from_matrix(settings.matrix, settings.n, draws)
    return plant(geometry, draws.tour(settings.n), settings.beta)


def plant(geometry: Geometry, tours: np.ndarray, beta: float) -> InstanceBatch:
    """Place the windows around the given tours."""
    times = planting.arrivals(planting.arcs_along(geometry, tours), tours)
    windows = planting.tightness_windows(times, beta, SLACK)
    return planting.assemble(geometry, windows, tours, min_closing=_WORKING_DAY)


def _draw_from_matrix(matrix: np.ndarray, n: int, draws: Draws) -> Geometry:
    """Take the depot of the user's matrix, and n of its customers."""
    customers = np.sort(draws.tour(len(matrix) - 1)[:, :n])
    nodes = planting.with_depot_column(customers)
    return Geometry(None, "explicit", matrix[nodes[:, :, None], nodes[:, None, :]])


def _draw_from_city(settings: Settings, draws: Draws) -> Geometry:
    """Draw an address for each node: a block, and a fraction of the way along it."""
    nodes = settings.n + 1
    blocks = draws.integers(0, len(_city().starts) - 1, nodes).astype(np.int64)
    fractions = draws.uniform(nodes)
    if settings.metric != "explicit":
        return Geometry.at(_points_of(blocks, fractions), settings.metric)

    matrices = [
        _driving_times(blocks[row], fractions[row]) for row in range(len(draws))
    ]
    return Geometry(None, "explicit", np.array(matrices))


def _points_of(blocks: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    city = _city()
    start = np.stack(np.unravel_index(city.starts[blocks], _CROSSINGS), axis=-1)
    end = np.stack(np.unravel_index(city.ends[blocks], _CROSSINGS), axis=-1)
    return _BLOCK_LENGTH * (start + fractions[..., None] * (end - start))


def _driving_times(blocks: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Return the matrix of one instance's addresses."""
    city = _city()
    from_start = np.floor(fractions * city.seconds[blocks])
    to_end = city.seconds[blocks] - from_start
    between_blocks = city.shortest_times[np.ix_(city.ends[blocks], city.starts[blocks])]
    through_crossings = to_end[:, None] + between_blocks + from_start

    # An address further along the same block is reached directly.
    direct = from_start - from_start[:, None]
    is_ahead = (blocks[:, None] == blocks) & (direct >= 0)
    return np.where(is_ahead, direct, through_crossings)


@functools.cache
def _city() -> _City:
    """Build a grid of one-way streets that alternate in direction, in a ring road."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    crossings = np.arange(np.prod(_CROSSINGS)).reshape(_CROSSINGS)
    blocks: list[np.ndarray] = []
    for parallel_streets in (crossings, crossings.T):
        for number, street in enumerate(parallel_streets):
            forwards = np.column_stack([street[:-1], street[1:]])
            backwards = forwards[:, ::-1]
            is_ring_road = number in (0, len(parallel_streets) - 1)
            if is_ring_road:  # it is two-way, so that no corner is a dead end
                blocks += [forwards, backwards]
            elif number % 2 == 0:
                blocks.append(forwards)
            else:
                blocks.append(backwards)
    starts, ends = np.concatenate(blocks).T

    draws = Draws.seeded("city", seed=0, n=0, indices=range(1))
    seconds = draws.integers(*_BLOCK_SECONDS_RANGE, len(starts))[0]
    shortest_times = dijkstra(csr_matrix((seconds, (starts, ends))))
    return _City(starts, ends, seconds, shortest_times)
