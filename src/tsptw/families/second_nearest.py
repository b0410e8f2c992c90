"""The reference tour of Langevin et al. and Dumas et al."""

import numpy as np

from tsptw.jit import kernel


@kernel
def fill_tour(lengths: np.ndarray, tour: np.ndarray) -> None:
    """Reorder the customers so that each is the second nearest of those left after the one before."""
    here = 0
    for position in range(len(tour) - 1):
        nearest, second, least, second_least = position, position, np.inf, np.inf
        for place in range(position, len(tour)):
            length = lengths[here, tour[place]]
            if length < least:
                nearest, second, least, second_least = place, nearest, length, least
            elif length < second_least:
                second, second_least = place, length
        tour[position], tour[second] = tour[second], tour[position]
        here = tour[position]
