"""The loops behind the families. Each array has one row an instance."""

import numpy as np

from tsptw.jit.decorators import inlined, kernel
from tsptw.model.kernels import measure


@kernel
def rank_uniform(keys: np.ndarray, starts: np.ndarray, tours: np.ndarray) -> None:
    """Sort the numbers 1 to n by their keys, stably. Keys that are uniform in [0, 1) take linear time."""
    n = keys.shape[1]
    for row, tour in enumerate(tours):
        key = keys[row]
        starts[:] = 0
        for value in key:
            starts[int(value * n) + 1] += 1
        for bucket in range(n):
            starts[bucket + 1] += starts[bucket]
        for customer in range(n):
            bucket = int(key[customer] * n)
            tour[starts[bucket]] = customer + 1
            starts[bucket] += 1
        for position in range(1, n):
            customer, index = tour[position], position
            while index and key[tour[index - 1] - 1] > key[customer - 1]:
                tour[index] = tour[index - 1]
                index -= 1
            tour[index] = customer


@kernel
def fill_nearest_tours(points: np.ndarray, take_second: bool, stretches: np.ndarray | None, tours: np.ndarray) -> None:
    """Reorder the customers so that each is the nearest, or second nearest, of those left after the one before."""
    for row, tour in enumerate(tours):
        here = measured = 0
        for position in range(len(tour) - 1):
            nearest, second, least, second_least = position, position, np.inf, np.inf
            for index in range(position, len(tour)):
                length = _length(points[row], here, tour[index])
                if stretches is not None:
                    length *= stretches[row, measured]
                    measured += 1
                if length < least:
                    nearest, second, least, second_least = index, nearest, length, least
                elif length < second_least:
                    second, second_least = index, length
            chosen = second if take_second else nearest
            tour[position], tour[chosen] = tour[chosen], tour[position]
            here = tour[position]


@kernel
def measure_arcs(points: np.ndarray, origins: np.ndarray, targets: np.ndarray, lengths: np.ndarray) -> None:
    for row in range(len(points)):
        for arc in range(lengths.shape[1]):
            lengths[row, arc] = _length(points[row], origins[row, arc], targets[row, arc])


@kernel
def measure_all(x: np.ndarray, y: np.ndarray, lengths: np.ndarray) -> None:
    for row in range(len(x)):
        measure(x[row], y[row], lengths[row])


@kernel
def fill_arrivals(arcs: np.ndarray, tours: np.ndarray, times: np.ndarray) -> None:
    for row, tour in enumerate(tours):
        clock = 0.0
        for position, customer in enumerate(tour):
            clock += arcs[row, position]
            times[row, customer - 1] = clock


@kernel
def add_depot(ways_back: np.ndarray, windows: np.ndarray, min_closing: float, all_windows: np.ndarray) -> None:
    for row in range(len(windows)):
        closing = min_closing
        for customer in range(windows.shape[1]):
            closing = max(closing, np.ceil(windows[row, customer, 1] + ways_back[row, customer]))
            for side in range(2):
                time = windows[row, customer, side]
                all_windows[row, customer + 1, side] = time if time > 0 else 0.0  # -0.0 would hash differently
        all_windows[row, 0, 0], all_windows[row, 0, 1] = 0.0, closing


@inlined
def _length(points: np.ndarray, origin: int, target: int) -> float:
    across, along = points[origin, 0] - points[target, 0], points[origin, 1] - points[target, 1]
    return np.sqrt(across * across + along * along)
