"""Slow, obvious answers in exact arithmetic. Nothing here comes from the package."""

import itertools
import random
from fractions import Fraction

OBJECTIVES = ("makespan", "duration", "travel_time")


def service_starts(times, windows, tour, departure):
    """The start of service at each stop and at the return, or None if one is late."""
    clock, previous, starts = departure, 0, []
    for node in [*tour, 0]:
        clock = max(clock + times[previous][node], windows[node][0])
        if clock > windows[node][1]:
            return None
        starts.append(clock)
        previous = node
    return starts


def values(times, windows, tour):
    starts = service_starts(times, windows, tour, windows[0][0])
    if starts is None:
        return None
    stops = [0, *tour, 0]
    latest = windows[0][1]
    for node, following in reversed(list(itertools.pairwise(stops))):
        latest = min(windows[node][1], latest - times[node][following])
    return {
        "makespan": starts[-1],
        "duration": service_starts(times, windows, tour, latest)[-1] - latest,
        "travel_time": sum(times[a][b] for a, b in itertools.pairwise(stops)),
    }


def feasible_tours(times, windows):
    def grow(tour, clock):
        last = tour[-1] if tour else 0
        if len(tour) == len(windows) - 1 and clock + times[last][0] <= windows[0][1]:
            yield tour
        for node in range(1, len(windows)):
            start = max(clock + times[last][node], windows[node][0])
            if node not in tour and start <= windows[node][1]:
                yield from grow([*tour, node], start)

    return list(grow([], windows[0][0]))


def optima(times, windows):
    """The best value of each objective, or None if no tour is feasible."""
    found = [values(times, windows, tour) for tour in feasible_tours(times, windows)]
    return (
        {
            objective: min(value[objective] for value in found)
            for objective in OBJECTIVES
        }
        if found
        else None
    )


def by_subsets(times, windows):
    """The same by forward dynamic programming, for tight windows of any n.

    A label is the earliest start of service, the travel so far, and the latest
    departure from the depot, negated.
    """
    everyone = frozenset(range(1, len(windows)))

    def extended(label, last, node):
        clock, driven = (
            max(label[0] + times[last][node], windows[node][0]),
            label[1] + times[last][node],
        )
        return clock, driven, max(label[2], driven - windows[node][1])

    layer = {(frozenset(), 0): {(windows[0][0], 0, -windows[0][1])}}
    for _ in everyone:
        following = {}
        for (seen, last), labels in layer.items():
            first_deadline = min(windows[node][1] for node in everyone - seen)
            for node, label in itertools.product(everyone - seen, labels):
                if (new := extended(label, last, node))[0] <= first_deadline:
                    following.setdefault((seen | {node}, node), set()).add(new)
        layer = {key: _undominated(labels) for key, labels in following.items()}
    ends = [
        extended(label, last, 0)
        for (_, last), labels in layer.items()
        for label in labels
    ]
    found = [
        (clock, max(driven, clock + early), driven)
        for clock, driven, early in ends
        if clock <= windows[0][1]
    ]
    return (
        dict(zip(OBJECTIVES, map(min, zip(*found, strict=True)), strict=True))
        if found
        else None
    )


def _undominated(labels):
    kept = []
    for label in sorted(labels):
        if not any(other[1] <= label[1] and other[2] <= label[2] for other in kept):
            kept.append(label)
    return kept


def awkward_case(seed, sizes=(1, 7), unit=1):
    """An instance with any of the traits that a search could overlook.

    These are asymmetric times, zero arcs, no triangle inequality, point windows, a late
    or hasty depot, and no tour.

    Times are multiples of `unit`, on the same scale for every unit.
    """
    rng = random.Random(seed)

    def draw(most):
        return rng.randint(0, int(most / unit)) * unit

    n = rng.randint(*sizes)
    zero_share, longest = rng.choice([0, 0, 0.2, 0.7]), rng.choice([3, 20, 20])
    times = [
        [0 if rng.random() < zero_share else draw(longest) for _ in range(n + 1)]
        for _ in range(n + 1)
    ]
    opening = rng.choice([0, 0, draw(30)])
    spread = rng.choice([0, 5, 20, 60, 200])
    windows, clock, previous = [None] * (n + 1), opening, 0
    for node in rng.sample(range(1, n + 1), n):
        clock += times[previous][node] + (draw(15) if rng.random() < 0.25 else 0)
        centre = draw(10 * n) if rng.random() < 0.06 else clock
        reach = 0 if rng.random() < 0.07 else spread
        windows[node], previous = (
            [max(0, centre - draw(reach)), centre + draw(reach)],
            node,
        )
    back = clock + times[previous][0]
    windows[0] = [
        opening,
        max(opening, rng.choice([back, back - draw(8), back + draw(50), 10**6])),
    ]
    return times, windows


def chain_case(seed, n):
    """Many customers, each of which can trade places with a few others."""
    rng = random.Random(seed)
    times = [[rng.randint(0, 12) for _ in range(n + 1)] for _ in range(n + 1)]
    windows, clock, previous = [None] * (n + 1), 0, 0
    for node in rng.sample(range(1, n + 1), n):
        clock += times[previous][node] + rng.randint(0, 2)
        windows[node], previous = (
            [max(0, clock - rng.randint(0, 16)), clock + rng.randint(0, 16)],
            node,
        )
    windows[0] = [0, clock + 40]
    return times, windows


UNITS = {"whole": 1, "decimal": Fraction(1, 100), "real": Fraction(1, 3**20)}


def clustered_case(seed, unit=1):
    """Ten or so customers in a few groups, under loose windows, where cuts matter."""
    rng = random.Random(seed)

    def draw(most):
        return rng.randint(0, int(most / unit)) * unit

    n = rng.randint(9, 11)
    group = [rng.randrange(3) for _ in range(n + 1)]
    times = [
        [draw(4) if here == there else 20 + draw(10) for there in group]
        for here in group
    ]
    for _ in range(rng.choice([0, 6])):
        times[rng.randint(0, n)][rng.randint(0, n)] = 0
    windows, clock, previous, reach = (
        [[0, 10**4]] * (n + 1),
        0,
        0,
        rng.choice([50, 90, 400]),
    )
    for node in rng.sample(range(1, n + 1), n):
        clock += times[previous][node]
        windows[node], previous = (
            [max(0, clock - draw(reach)), clock + draw(reach)],
            node,
        )
    return times, windows
