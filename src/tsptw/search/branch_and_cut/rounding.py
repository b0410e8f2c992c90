"""Randomised rounding of an LP solution into orders of the customers, which may be late."""

from random import Random

import numpy as np

from tsptw.search.branch_and_cut.lp import FLOW_SCALE, STEPS_PER_NODE, LPRelaxation
from tsptw.search.resources import Resources


class LPRounding:
    def __init__(
        self, lp: LPRelaxation, travel: np.ndarray, resources: Resources
    ) -> None:
        self._vertices, self._travel, self._resources = lp.vertices, travel, resources
        self._pairs, flow = lp.edges()
        self._flow = (FLOW_SCALE * flow).round()

    def draw(self, random: Random) -> np.ndarray:
        """Join the vertices into paths, mostly along the edges with the most flow, and then join the nearest ends."""
        vertices = self._vertices
        self._resources.spend(STEPS_PER_NODE * vertices // 2)
        paths = {vertex: [vertex] for vertex in range(vertices)}
        weights = self._flow * [1 + random.random() for _ in self._pairs]
        _join(
            paths,
            *np.divmod(self._pairs[np.argsort(-weights, kind="stable")], vertices),
        )

        ends = np.array(sorted(paths))
        nearest = np.argsort(self._travel[np.ix_(ends, ends)], axis=None, kind="stable")
        _join(paths, ends[nearest // len(ends)], ends[nearest % len(ends)])

        circle, _ = paths.values()
        if random.random() < 0.5:  # an edge has no direction
            circle.reverse()
        depot = circle.index(0)
        return np.array([*circle[depot:], *circle[:depot], vertices])


def _join(paths: dict[int, list[int]], heres: np.ndarray, theres: np.ndarray) -> None:
    """Each path is listed under both its ends. Take each pair that links two of them."""
    for here, there in zip(heres.tolist(), theres.tolist(), strict=True):
        if here in paths and there in paths and paths[here] is not paths[there]:
            head, tail = paths.pop(here), paths.pop(there)
            path = (head if head[-1] == here else head[::-1]) + (
                tail if tail[0] == there else tail[::-1]
            )
            paths[path[0]] = paths[path[-1]] = path
