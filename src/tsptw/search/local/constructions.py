"""Tours built one random step at a time, as an untrained neural solver would build them."""

import numpy as np

from tsptw.jit import inlined, kernel
from tsptw.search.local.tour import random_below


@kernel
def construct(
    travel: np.ndarray,
    release: np.ndarray,
    deadline: np.ndarray,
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
    for place in range(end - 1):
        left[place] = place + 1
    here, clock = 0, release[0]
    for count in range(end - 1, 0, -1):
        choices = 0
        for place in range(count if clock <= deadline[left[0]] else 0):
            node = left[place]
            start = max(clock + travel[here, node], release[node])
            if start <= deadline[node] and not (look_ahead and _strands(travel, deadline, left[:count], node, start)):
                allowed[choices] = place
                choices += 1
        if choices == 0:
            return end - 1 - count
        chosen = allowed[random_below(random, choices)]
        here, clock = left[chosen], max(clock + travel[here, left[chosen]], release[left[chosen]])
        for place in range(chosen, count - 1):
            left[place] = left[place + 1]
    return end if clock + travel[here, end] <= deadline[end] else end - 1


@inlined
def _strands(travel: np.ndarray, deadline: np.ndarray, left: np.ndarray, node: int, start: int) -> bool:
    for other in left:  # noqa: SIM110 (Numba has no generator expressions)
        if other != node and start + travel[node, other] > deadline[other]:
            return True
    return False
