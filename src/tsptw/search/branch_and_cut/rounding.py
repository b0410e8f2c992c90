"""From a solution of the program to orders of the customers that are like it. They may be late."""

from random import Random

import numpy as np

from tsptw.search.branch_and_cut.lp_relaxation import STEPS_PER_NODE, WHOLE, Program
from tsptw.search.resources import Allowance


class Rounding:
    def __init__(self, program: Program, travel: np.ndarray, allowance: Allowance) -> None:
        self._places, self._travel, self._allowance = program.places, travel, allowance
        self._pairs, flow = program.edges()
        self._flow = (WHOLE * flow).round()

    def draw(self, random: Random) -> np.ndarray:
        """Join the places into paths, mostly along the edges with the most flow, and then the nearest ends."""
        places = self._places
        self._allowance.spend(STEPS_PER_NODE * places // 2)
        paths = {place: [place] for place in range(places)}
        weights = self._flow * [1 + random.random() for _ in self._pairs]
        _join(paths, *np.divmod(self._pairs[np.argsort(-weights, kind="stable")], places))

        ends = np.array(sorted(paths))
        nearest = np.argsort(self._travel[np.ix_(ends, ends)], axis=None, kind="stable")
        _join(paths, ends[nearest // len(ends)], ends[nearest % len(ends)])

        circle, _ = paths.values()
        if random.random() < 0.5:  # an edge has no direction
            circle.reverse()
        depot = circle.index(0)
        return np.array([*circle[depot:], *circle[:depot], places])


def _join(paths: dict[int, list[int]], heres: np.ndarray, theres: np.ndarray) -> None:
    """Each path is listed under both its ends. Take each pair that links two of them."""
    for here, there in zip(heres.tolist(), theres.tolist(), strict=True):
        if here in paths and there in paths and paths[here] is not paths[there]:
            head, tail = paths.pop(here), paths.pop(there)
            path = (head if head[-1] == here else head[::-1]) + (tail if tail[0] == there else tail[::-1])
            paths[path[0]] = paths[path[-1]] = path
