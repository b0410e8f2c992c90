"""Makespans in traffic, in exact fractions and zone by zone, without tsptw."""

import functools
import math
import random
from fractions import Fraction


def awkward_case(seed, sizes):
    """Sharp changes of speed, arcs of no length, ties, and asymmetric classes."""
    draw = random.Random(seed)
    nodes, opening = 1 + draw.randint(*sizes), draw.choice([0, 0, 17])
    edges = [0]
    while edges[-1] < 4000:
        edges.append(
            edges[-1]
            + Fraction(draw.choice([1, 7, 30, 60, 150]), draw.choice([1, 1, 2]))
            * (1 + edges[-1] // 400)
        )
    speeds = [
        [Fraction(draw.choice([1, 2, 5, 10, 10, 13, 40]), 10) for _ in edges[1:]]
        for _ in range(draw.randint(1, 3))
    ]
    square = [range(nodes)] * nodes
    lengths = [
        [Fraction(draw.randint(0, 120) * (draw.random() > 0.1), 4) for _ in row]
        for row in square
    ]
    classes = [[draw.randrange(len(speeds)) for _ in row] for row in square]
    day, width = 18 * nodes, draw.choice([4, 12, 30]) * nodes
    releases = [draw.randrange(day) * (draw.random() < 0.5) for _ in range(nodes - 1)]
    windows = [[opening, opening + draw.choice([day, 3 * day])]]
    windows += [
        [release, release + draw.randint(width // 2, 2 * width)] for release in releases
    ]
    return Case(lengths, windows, edges, speeds, classes, draw.random() < 0.5)


class Case:
    def __init__(self, lengths, windows, edges, speeds, classes, rounds_down):
        self.lengths, self.windows, self.edges, self.speeds, self.classes = (
            lengths,
            windows,
            edges,
            speeds,
            classes,
        )
        self.rounds_down, self.arrival = rounds_down, functools.cache(self._arrival)

    def _arrival(self, origin, target, time):
        left, speeds = (
            self.lengths[origin][target],
            self.speeds[self.classes[origin][target]],
        )
        for end, speed in zip([*self.edges[1:-1], math.inf], speeds, strict=True):
            if time < end:
                if time + left / speed <= end:
                    return math.floor(
                        time + left / speed + Fraction(not self.rounds_down, 2)
                    )
                time, left = end, left - (end - time) * speed
        raise AssertionError

    def compute_schedule(self, tour):
        """The time of return, and whether every deadline is met."""
        here, time, is_in_time = 0, self.windows[0][0], True
        for node in [*tour, 0]:
            here, time = (
                node,
                max(self.arrival(here, node, time), self.windows[node][0]),
            )
            is_in_time &= time <= self.windows[node][1]
        return time, is_in_time

    @functools.cached_property
    def optimum(self):
        """Leaving later never arrives earlier, so the earliest time is enough."""
        customers, layer = (
            range(1, len(self.windows)),
            {(frozenset(), 0): self.windows[0][0]},
        )
        for targets in [*[customers] * len(customers), [0]]:
            following = {}
            for (seen, here), time in layer.items():
                for node in set(targets) - seen:
                    start, key = (
                        max(self.arrival(here, node, time), self.windows[node][0]),
                        (seen | {node}, node),
                    )
                    if start <= self.windows[node][1]:
                        following[key] = min(start, following.get(key, math.inf))
            layer = following
        return min(layer.values(), default=None)
