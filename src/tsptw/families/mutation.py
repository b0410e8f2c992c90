"""The genome that `evolve` mutates: points along a planted tour, and windows relative to the tour's arrivals.

After any mutation the windows are placed around the tour again, so the tour stays feasible. It uses only `random()`,
which Python keeps stable, and plain arithmetic, so every machine gives the same result.
"""

import math
from random import Random
from typing import NamedTuple

import numpy as np

from tsptw.model import Instance, schedule_and_values, travel_times_of

_FACTORS = (0.0, 0.5, 0.75, 1.33, 2.0, 4.0)
_REACHES = (
    0.01,
    0.03,
    0.1,
    0.3,
)  # how far a point moves, as shares of the extent of the starting instance
_SHRINKAGES = (0.1, 0.3, 0.6)


class Gene(NamedTuple):
    node: int  # its number in the starting instance
    x: float
    y: float
    lead: float  # how long before the arrival the window opens; negative for a wait
    slack: float  # how long after the start of service it closes


Genome = list[Gene]  # the depot, then the planted tour


def genome_of(start: Instance, tour: list[int]) -> Genome:
    points = (
        np.zeros((start.n + 1, 2)) if start.coordinates is None else start.coordinates
    )
    _, (arrivals,), (starts,) = schedule_and_values(start, [tour])[0]
    release, deadline = start.time_windows[tour].T
    leads, slacks = (
        [0.0, *(arrivals[:-1] - release).tolist()],
        [0.0, *(deadline - starts[:-1]).clip(min=0).tolist()],
    )
    return [
        Gene(node, *points[node].tolist(), *sides)
        for node, *sides in zip([0, *tour], leads, slacks, strict=True)
    ]


def instance_of(genome: Genome, start: Instance, numbering: Random) -> Instance:
    """Build the instance, with its customers numbered at random. It has integer times if the starting instance has."""
    order = np.array(
        [0, *sorted(range(1, len(genome)), key=lambda _: numbering.random())]
    )
    tour = np.argsort(order)[1:].tolist()
    stops = [genome[index] for index in order]
    nodes = [stop.node for stop in stops]
    service = None if start.service_times is None else start.service_times[nodes]
    if start.metric == "explicit":
        points, times = None, start.travel_times[np.ix_(nodes, nodes)]
    else:
        points = np.array([(stop.x, stop.y) for stop in stops])
        times = travel_times_of(points, start.metric, service)
    is_integer = _are_integers(start.time_windows[1:])
    windows, clock, here = np.zeros((len(genome), 2)), 0.0, 0
    taken: set[tuple[float, float]] = set()
    for customer, stop in zip(tour, genome[1:], strict=True):
        clock, here = clock + times[here, customer], customer
        release = max(
            0.0,
            math.floor(clock - stop.lead + 1e-6) if is_integer else clock - stop.lead,
        )
        clock = max(clock, release)
        deadline = (
            math.ceil(clock + stop.slack - 1e-6) if is_integer else clock + stop.slack
        )
        # Without ties, a solver that sorts by windows is not affected by the numbering.
        while is_integer and (release, deadline) in taken:
            deadline += 1
        taken.add(window := (release, deadline))
        windows[customer] = window
    windows[0, 1] = math.ceil((windows[:, 1] + times[:, 0]).max())
    return Instance(
        times,
        windows,
        coordinates=points,
        metric=start.metric,
        service_times=service,
        witness=tour,
    )


def mutated(genome: Genome, start: Instance, random: Random) -> Genome:
    genome = list(genome)
    changes = [_narrow_one_window, _narrow_one_window, _resize_windows, _reorder]
    if start.metric != "explicit":
        changes += [_move_points, _cluster_points, _cluster_points]
    for _ in range(1 + _below(random, 2)):
        changes[_below(random, len(changes))](genome, start, random)
    return genome


def _move_points(genome: Genome, start: Instance, random: Random) -> None:
    """Move some points a little, or next to others. They stay within the bounds of the starting instance."""
    points = np.asarray(start.coordinates)
    least, most = points.min(axis=0), points.max(axis=0)
    reach, jumps = (
        _REACHES[_below(random, len(_REACHES))] * (most - least).max(),
        random.random() < 0.4,
    )
    for index in _some(random, range(len(genome)), (0, 0.1, 0.3)):
        near = genome[_below(random, len(genome)) if jumps else index]
        point = np.array([near.x, near.y]) + reach * (
            2 * np.array([random.random(), random.random()]) - 1
        )
        x, y = (
            (np.floor(point + 0.5) if _are_integers(points) else point)
            .clip(least, most)
            .tolist()
        )
        genome[index] = genome[index]._replace(x=x, y=y)


def _cluster_points(genome: Genome, start: Instance, random: Random) -> None:
    """Pull the neighbours of one point towards it. Bounds can hardly tell the orders within a cluster apart."""
    points = np.array([(stop.x, stop.y) for stop in genome])
    centre, kept = (
        points[_below(random, len(genome))],
        _SHRINKAGES[_below(random, len(_SHRINKAGES))],
    )
    offsets, is_integer = points - centre, _are_integers(np.asarray(start.coordinates))
    nearest = np.argsort((offsets * offsets).sum(axis=1), kind="stable")
    for index in nearest[: 2 + _below(random, len(genome) * 2 // 3)].tolist():
        point = centre + kept * offsets[index]
        x, y = (np.floor(point + 0.5) if is_integer else point).tolist()
        genome[index] = genome[index]._replace(x=x, y=y)


def _resize_windows(genome: Genome, start: Instance, random: Random) -> None:
    arc = math.fsum(start.travel_times[0]) / start.n
    side, factor = (
        ("lead", "slack")[_below(random, 2)],
        _FACTORS[_below(random, len(_FACTORS))],
    )
    for index in _some(random, range(1, len(genome)), (0, 0.1, 0.3, 1)):
        nudge = arc * random.random() / 4  # so that a side of 0 can grow too
        length = factor * getattr(genome[index], side) + (nudge if factor > 1 else 0.0)
        genome[index] = genome[index]._replace(
            **{side: min(max(length, -2 * arc), 2 * arc * start.n)}
        )


def _narrow_one_window(genome: Genome, start: Instance, random: Random) -> None:
    """Give one customer a narrow window, at a new position in the tour. A few such windows can shape an instance."""
    arc, stop = (
        math.fsum(start.travel_times[0]) / start.n,
        genome.pop(1 + _below(random, start.n)),
    )
    index = 1 + min(
        _below(random, start.n), _below(random, start.n)
    )  # a late one would just fix the makespan
    genome.insert(
        index,
        stop._replace(lead=arc * random.random() / 2, slack=arc * random.random() / 2),
    )


def _reorder(genome: Genome, _start: Instance, random: Random) -> None:
    first, last = sorted(1 + _below(random, len(genome) - 1) for _ in range(2))
    stretch = genome[first : last + 1]
    turn = 1 if random.random() < 0.5 else -1
    genome[first : last + 1] = (
        stretch[::-1] if random.random() < 0.4 else stretch[turn:] + stretch[:turn]
    )


def _some(random: Random, geometry: range, shares: tuple[float, ...]) -> list[int]:
    """Pick one index for certain, and each of the others with a probability that is drawn from `shares`."""
    share, certain = (
        shares[_below(random, len(shares))],
        geometry[_below(random, len(geometry))],
    )
    return [index for index in geometry if random.random() < share or index == certain]


def _below(random: Random, limit: int) -> int:
    return int(random.random() * limit)


def _are_integers(values: np.ndarray) -> bool:
    return bool((values == np.floor(values)).all())
