"""Tours built one random step at a time, as an untrained neural solver would build them."""

import numpy as np

from tsptw.jit.decorators import inlined, kernel
from tsptw.search.local.tour import random_below
from tsptw.search.time_dependent import SpeedTables, arrival


@kernel
def construct(
    travel: np.ndarray,
    release: np.ndarray,
    deadline: np.ndarray,
    speeds: SpeedTables | None,
    look_ahead: bool,
    random: np.ndarray,
    left: np.ndarray,
    allowed: np.ndarray,
) -> int:
    """Pick among the customers that the mask allows until a dead end. Return how many arcs were driven.

    The mask hides a customer that would be reached late. With `look_ahead` it also hides one from which
    some other customer would be, as PIP's mask does. The customers have to be sorted by deadline.
    """
    end = len(release) - 1
    for index in range(end - 1):
        left[index] = index + 1
    here, clock = 0, release[0]
    for count in range(end - 1, 0, -1):
        choices = 0
        for index in range(count if clock <= deadline[left[0]] else 0):
            node = left[index]
            start = max(arrival(speeds, here, node, travel[here, node], clock), release[node])
            if start <= deadline[node] and not (
                look_ahead and _makes_a_node_late(travel, deadline, speeds, left[:count], node, start)
            ):
                allowed[choices] = index
                choices += 1
        if choices == 0:
            return end - 1 - count
        chosen = allowed[random_below(random, choices)]
        node = left[chosen]
        here, clock = node, max(arrival(speeds, here, node, travel[here, node], clock), release[node])
        for index in range(chosen, count - 1):
            left[index] = left[index + 1]
    return end if arrival(speeds, here, end, travel[here, end], clock) <= deadline[end] else end - 1


@inlined
def _makes_a_node_late(
    travel: np.ndarray, deadline: np.ndarray, speeds: SpeedTables | None, left: np.ndarray, node: int, start: int
) -> bool:
    for other in left:
        if other != node and arrival(speeds, node, other, travel[node, other], start) > deadline[other]:
            return True
    return False
