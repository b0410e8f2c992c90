"""Randomised rounding of an LP solution into routes, which may be late.

It is the greedy edge heuristic. Each vertex starts as a path of its own. The paths are
joined along the edges with the most flow, give or take some noise, and then at their
nearest ends.
"""

from random import Random

import numpy as np

from tsptw.search.branch_and_cut.lp import FLOW_SCALE, STEPS_PER_NODE, LPRelaxation
from tsptw.search.resources import Resources


class LPRounding:
    def __init__(
        self, lp: LPRelaxation, travel: np.ndarray, resources: Resources
    ) -> None:
        self._vertices = lp.vertices
        self._travel = travel
        self._resources = resources
        edges = lp.edges()
        self._pairs = edges.pairs
        self._flow = (FLOW_SCALE * edges.flow).round()

    def draw(self, random: Random) -> np.ndarray:
        vertices = self._vertices
        self._resources.spend(STEPS_PER_NODE * vertices // 2)
        path_at = {vertex: [vertex] for vertex in range(vertices)}

        noise = [1 + random.random() for _ in self._pairs]
        most_flow_first = np.argsort(-(self._flow * noise), kind="stable")
        lower, higher = np.divmod(self._pairs[most_flow_first], vertices)
        _join(path_at, lower, higher)

        ends = np.array(sorted(path_at))
        between_ends = self._travel[np.ix_(ends, ends)]
        nearest_first = np.argsort(between_ends, axis=None, kind="stable")
        origins, targets = np.divmod(nearest_first, len(ends))
        _join(path_at, ends[origins], ends[targets])

        cycle, _ = path_at.values()  # one path is left, listed under both its ends
        if random.random() < 0.5:  # an edge has no direction
            cycle.reverse()
        depot = cycle.index(0)
        end = vertices
        return np.array([*cycle[depot:], *cycle[:depot], end])


def _join(path_at: dict[int, list[int]], ones: np.ndarray, others: np.ndarray) -> None:
    """Go through pairs of vertices, and link those that are ends of different paths.

    `path_at` lists each path under both its ends.
    """
    for one, other in zip(ones.tolist(), others.tolist(), strict=True):
        are_ends = one in path_at and other in path_at
        if not are_ends or path_at[one] is path_at[other]:
            continue

        before = path_at.pop(one)
        if before[-1] != one:
            before = before[::-1]
        after = path_at.pop(other)
        if after[0] != other:
            after = after[::-1]

        path = before + after
        path_at[path[0]] = path
        path_at[path[-1]] = path
