"""Draws next stops by their regrets, with the same result on every machine."""

import math

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers.table import mixed
from tsptw.search.feasibility.kernels import PartialTours, Problems
from tsptw.search.regrets.blocks import LookUp, TableBlock, fill_by_customer
from tsptw.search.ticks import NEVER

_LOG_OF_2 = 0.6931471805599453
_TERMS_OF_EXP = 12
_NEGLIGIBLE = 700.0  # the exponent beyond which a weight is taken as 0
_HASHED_BITS = 24  # of a time, so that the last bits of a scaled batch do not count


@kernel
def mean_drive(travel: Array) -> float:
    """The mean of the arcs, each less the cheapest arc out of its origin.

    That removes the service times. An arc that is missing does not count.
    """
    total = 0.0
    count = 0
    for arcs in travel:
        cheapest = NEVER
        for arc in arcs:
            cheapest = min(cheapest, arc)
        for arc in arcs:
            if arc < NEVER:
                total += arc - cheapest
                count += 1
    return total / max(count, 1)


@kernel
def describe(travel: Array, deadline: Array, drives: Array, keys: Array) -> None:
    """For each instance, fill in its mean drive, and a key for its random numbers.

    `keys` comes in holding the seed, and the instance's times are hashed into it.
    """
    for row in range(len(travel)):
        drives[row] = mean_drive(travel[row])
        shift = 0
        while deadline[row, -1] >> shift >> _HASHED_BITS:
            shift += 1
        for node in range(1, deadline.shape[1]):
            keys[row] = _mixed(keys[row], deadline[row, node] >> shift)
            keys[row] = _mixed(keys[row], travel[row, node - 1, node] >> shift)


@kernel
def draw_stops(
    costs: Array, spreads: Array, keys: Array, step: int, stops: Array
) -> None:
    """Draw a stop for each sample of each instance. `costs` is (B, S, nodes).

    A stop's weight is `exp(-cost / spread)`, and `keys` seed the random numbers.
    """
    for row in range(len(costs)):
        for sample in range(costs.shape[1]):
            stops[row, sample] = _drawn(
                costs[row, sample], spreads[row], keys[row], sample, step
            )


@kernel
def draw_tours(
    block: TableBlock,
    instances: Array,
    problems: Problems,
    starts: PartialTours,
    scales: Array,
    spreads: Array,
    keys: Array,
    scratch: LookUp,
    route: Array,
    completions: Array,
    tours: Array,
    regrets: Array,
) -> None:
    """Fill in the tours and regrets of the instances whose tables are complete.

    The tables are those of the instances' first states, and each has a route.
    """
    for number, instance in enumerate(instances):
        if block.extents[number].complete_below < NEVER:
            continue
        travel = problems.travel[instance]
        customers = problems.customers[instance]
        size = starts.size[instance]
        for sample in range(tours.shape[1]):
            for node in range(size):
                route[node] = node
            clock = starts.clock[instance]
            for step in range(size - 2):
                own = route[step:size]
                fill_by_customer(
                    block, number, travel, customers, own, clock, scratch, completions
                )
                costs = regrets[instance, sample, step]
                _fill_regrets(completions, scales[instance], costs)
                customer = _drawn(
                    costs, spreads[instance], keys[instance], sample, step
                )
                tours[instance, sample, step] = customer
                if customer < 0:
                    break

                place = 1
                while customers[own[place]] != customer:
                    place += 1
                # Make the drawn customer the next node of the route.
                own[1], own[place] = own[place], own[1]
                arrival = clock + travel[own[0], own[1]]
                clock = max(arrival, problems.release[instance, own[1]])


@inlined
def _fill_regrets(completions: Array, scale: float, regrets: Array) -> None:
    best = NEVER
    for completion in completions:
        best = min(best, completion)
    for node, completion in enumerate(completions):
        regrets[node] = (completion - best) / scale if completion < NEVER else np.inf


@kernel
def _drawn(costs: Array, spread: float, key: int, sample: int, step: int) -> int:
    """Sample 0 takes the cheapest stop. The others draw by `exp(-cost / spread)`.

    Return -1 if all costs are infinite.
    """
    cheapest = -1
    for node in range(len(costs)):
        if costs[node] < np.inf and (cheapest < 0 or costs[node] < costs[cheapest]):
            cheapest = node
    if sample == 0 or cheapest < 0:
        return cheapest

    total = 0.0
    for cost in costs:
        total += _weight(cost - costs[cheapest], spread)
    # 53 bits of a hash give a uniform number in [0, 1).
    bits = _mixed(_mixed(key, sample), step) & ((1 << 53) - 1)
    uniform = bits * 2.0**-53
    left = uniform * total
    for node in range(len(costs)):
        left -= _weight(costs[node] - costs[cheapest], spread)
        if left < 0:
            return node
    return cheapest  # only through rounding


@inlined
def _weight(excess: float, spread: float) -> float:
    """Return `exp(-excess / spread)`.

    It uses a power series, as the last bit of `exp` differs between machines.
    """
    if excess == 0:
        return 1.0
    if not excess < _NEGLIGIBLE * spread:
        return 0.0
    halvings = int(excess / spread / _LOG_OF_2)
    rest = halvings * _LOG_OF_2 - excess / spread
    power = 1.0
    for term in range(_TERMS_OF_EXP, 0, -1):
        power = 1 + power * rest / term
    return math.ldexp(power, -halvings)


@inlined
def _mixed(key: int, value: int) -> int:
    return mixed(mixed(0, key), value + 1)
