"""The genome that `evolve` mutates, and the mutations.

A genome lists the nodes along a planted tour, each with its point and with its window
relative to the tour's arrival. The windows are placed around the tour again after any
mutation, so the tour stays feasible.

Every machine gives the same result, because this module uses only plain arithmetic and
`Random.random()`, whose output Python keeps stable.
"""

import math
from collections.abc import Sequence
from random import Random
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from tsptw.model import Instance, schedule_and_values, travel_times_of

Item = TypeVar("Item")

# The settings of our own heuristic. A mutation draws one value from a tuple, so that it
# takes small steps as well as large ones. Changing any number here changes what
# `evolve` finds for a seed.
_MAX_MUTATIONS = 2  # in one step
_SHARES_MOVED = (0, 0.1, 0.3)  # of the points
_MOVE_LENGTHS = (0.01, 0.03, 0.1, 0.3)  # as shares of the starting instance's extent
_JUMP_PROBABILITY = 0.4  # that the points move next to other points
_CLUSTER_SCALES = (0.1, 0.3, 0.6)  # factors on the distances to a cluster's centre
_SHARES_RESIZED = (0, 0.1, 0.3, 1)  # of the windows
_RESIZE_FACTORS = (0.0, 0.5, 0.75, 1.33, 2.0, 4.0)
_REVERSAL_PROBABILITY = 0.4  # that a segment of the tour is reversed, and not rotated

_SIDES: tuple[Literal["lead", "slack"], ...] = ("lead", "slack")
_ROUNDING_TOLERANCE = 1e-6  # a time this close to an integer counts as that integer


class Gene(NamedTuple):
    node: int  # its number in the starting instance
    x: float
    y: float
    lead: float  # how long before the arrival the window opens; negative for a wait
    slack: float  # how long after the start of service it closes


Genome = list[Gene]  # the depot, then the planted tour


def genome_of(start: Instance, tour: list[int]) -> Genome:
    """Describe an instance relative to one of its feasible tours."""
    points = start.coordinates
    if points is None:
        points = np.zeros((start.n + 1, 2))

    schedule, _ = schedule_and_values(start, [tour])
    arrivals = schedule.arrivals[0, :-1]  # without the return to the depot
    service_starts = schedule.starts[0, :-1]
    release, deadline = start.time_windows[tour].T
    leads = (arrivals - release).tolist()
    slacks = (deadline - service_starts).clip(min=0).tolist()

    x, y = points[0].tolist()
    genome = [Gene(node=0, x=x, y=y, lead=0.0, slack=0.0)]
    for customer, lead, slack in zip(tour, leads, slacks, strict=True):
        x, y = points[customer].tolist()
        genome.append(Gene(node=customer, x=x, y=y, lead=lead, slack=slack))
    return genome


def instance_of(genome: Genome, start: Instance, numbering: Random) -> Instance:
    """Build the instance of a genome, with its customers numbered at random.

    Its windows are integers if those of the starting instance are.
    """
    shuffled = sorted(range(1, len(genome)), key=lambda _: numbering.random())
    positions = [0, *shuffled]  # where each node of the new instance is in the genome
    tour = np.argsort(positions)[1:].tolist()
    genes = [genome[position] for position in positions]
    old_nodes = [gene.node for gene in genes]

    service = None if start.service_times is None else start.service_times[old_nodes]
    if start.metric == "explicit":
        points = None
        travel_times = start.travel_times[np.ix_(old_nodes, old_nodes)]
    else:
        points = _points_of(genes)
        travel_times = travel_times_of(points, start.metric, service)

    is_integer = _are_integers(start.time_windows[1:])
    return Instance(
        travel_times,
        _windows_around(tour, genome, travel_times, is_integer),
        coordinates=points,
        metric=start.metric,
        service_times=service,
        witness=tour,
    )


def mutated(genome: Genome, start: Instance, random: Random) -> Genome:
    """Return a copy of the genome after one or two random mutations."""
    # A mutation that is listed twice is drawn twice as often.
    mutations = [_narrow_one_window, _narrow_one_window, _resize_windows, _reorder]
    if start.metric != "explicit":
        mutations += [_move_points, _cluster_points, _cluster_points]

    genome = list(genome)
    for _ in range(1 + _integer_below(random, _MAX_MUTATIONS)):
        mutate = _one_of(random, mutations)
        mutate(genome, start, random)
    return genome


def _windows_around(
    tour: list[int], genome: Genome, travel_times: np.ndarray, is_integer: bool
) -> np.ndarray:
    """Follow the tour, and place the window of each gene around the arrival."""
    windows = np.zeros((len(genome), 2))
    taken: set[tuple[float, float]] = set()
    clock = 0.0
    previous = 0
    for customer, gene in zip(tour, genome[1:], strict=True):
        clock += travel_times[previous, customer]
        previous = customer

        release = clock - gene.lead
        if is_integer:
            release = math.floor(release + _ROUNDING_TOLERANCE)
        release = max(0.0, release)
        clock = max(clock, release)

        deadline = clock + gene.slack
        if is_integer:
            deadline = math.ceil(deadline - _ROUNDING_TOLERANCE)
            # Without ties, the numbering cannot affect a solver that sorts by windows.
            while (release, deadline) in taken:
                deadline += 1
            taken.add((release, deadline))
        windows[customer] = release, deadline

    latest_returns = windows[:, 1] + travel_times[:, 0]
    windows[0, 1] = math.ceil(latest_returns.max())
    return windows


def _move_points(genome: Genome, start: Instance, random: Random) -> None:
    """Move some points a little, or next to other points.

    They stay within the bounding box of the starting instance.
    """
    start_points = np.asarray(start.coordinates)
    is_integer = _are_integers(start_points)
    low = start_points.min(axis=0)
    high = start_points.max(axis=0)
    longest_move = _one_of(random, _MOVE_LENGTHS) * (high - low).max()
    jumps = random.random() < _JUMP_PROBABILITY

    for position in _some_of(random, range(len(genome)), _SHARES_MOVED):
        origin = _one_of(random, genome) if jumps else genome[position]
        direction = 2 * np.array([random.random(), random.random()]) - 1
        point = np.array([origin.x, origin.y]) + longest_move * direction
        if is_integer:
            point = np.floor(point + 0.5)
        x, y = point.clip(low, high).tolist()
        genome[position] = genome[position]._replace(x=x, y=y)


def _cluster_points(genome: Genome, start: Instance, random: Random) -> None:
    """Pull the neighbours of one point towards it: up to two thirds of all points.

    Lower bounds can hardly tell the orders within a cluster apart.
    """
    is_integer = _are_integers(np.asarray(start.coordinates))
    points = _points_of(genome)
    centre = points[_integer_below(random, len(genome))]
    scale = _one_of(random, _CLUSTER_SCALES)
    cluster_size = 2 + _integer_below(random, len(genome) * 2 // 3)

    offsets = points - centre
    nearest_first = np.argsort((offsets * offsets).sum(axis=1), kind="stable")
    for position in nearest_first[:cluster_size].tolist():
        point = centre + scale * offsets[position]
        if is_integer:
            point = np.floor(point + 0.5)
        x, y = point.tolist()
        genome[position] = genome[position]._replace(x=x, y=y)


def _resize_windows(genome: Genome, start: Instance, random: Random) -> None:
    """Multiply the lead or the slack of some windows by one factor."""
    arc = _mean_arc_from_depot(start)
    shortest = -2 * arc  # a wait of two arcs
    longest = 2 * arc * start.n  # about twice the length of a tour
    side = _one_of(random, _SIDES)
    factor = _one_of(random, _RESIZE_FACTORS)

    for position in _some_of(random, range(1, len(genome)), _SHARES_RESIZED):
        gene = genome[position]
        addition = arc * random.random() / 4  # so that a side of 0 can grow too
        if factor <= 1:
            addition = 0.0
        length = factor * getattr(gene, side) + addition
        length = min(max(length, shortest), longest)
        if side == "lead":
            genome[position] = gene._replace(lead=length)
        else:
            genome[position] = gene._replace(slack=length)


def _narrow_one_window(genome: Genome, start: Instance, random: Random) -> None:
    """Give one customer a narrow window, at a new position in the tour.

    A few such windows can shape a whole instance.
    """
    gene = genome.pop(1 + _integer_below(random, start.n))
    # Take the earlier of two positions, as a late window would only fix the makespan.
    position = min(1 + _integer_below(random, start.n) for _ in range(2))

    arc = _mean_arc_from_depot(start)
    lead = arc * random.random() / 2
    slack = arc * random.random() / 2
    genome.insert(position, gene._replace(lead=lead, slack=slack))


def _reorder(genome: Genome, _start: Instance, random: Random) -> None:
    """Reverse a segment of the tour, or move the stop at one end of it to the other."""
    n = len(genome) - 1
    first, last = sorted(1 + _integer_below(random, n) for _ in range(2))
    segment = genome[first : last + 1]
    rotation = 1 if random.random() < 0.5 else -1

    if random.random() < _REVERSAL_PROBABILITY:
        segment.reverse()
    else:
        segment = segment[rotation:] + segment[:rotation]
    genome[first : last + 1] = segment


def _some_of(random: Random, positions: range, shares: Sequence[float]) -> list[int]:
    """Pick one position for certain, and a share of the others, one of `shares`."""
    share = _one_of(random, shares)
    certain = _one_of(random, positions)
    return [
        position
        for position in positions
        if random.random() < share or position == certain
    ]


def _one_of(random: Random, items: Sequence[Item]) -> Item:
    return items[_integer_below(random, len(items))]


def _integer_below(random: Random, limit: int) -> int:
    return int(random.random() * limit)


def _points_of(genes: list[Gene]) -> np.ndarray:
    return np.array([(gene.x, gene.y) for gene in genes])


def _mean_arc_from_depot(instance: Instance) -> float:
    return math.fsum(instance.travel_times[0]) / instance.n


def _are_integers(values: np.ndarray) -> bool:
    return bool((values == np.floor(values)).all())
