"""The loops behind `planting`."""

import numpy as np

from tsptw.jit import kernel


@kernel
def fill_second_nearest_tour(lengths: np.ndarray, tour: np.ndarray) -> None:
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


@kernel
def fill_arrivals(travel_times: np.ndarray, at_least: np.ndarray, tour: np.ndarray, times: np.ndarray) -> None:
    here, clock = 0, 0.0
    for customer in tour:
        clock += max(travel_times[here, customer], at_least[here, customer])
        times[customer - 1], here = clock, customer


@kernel
def fill_whole_windows(times: np.ndarray, sides: np.ndarray, windows: np.ndarray) -> None:
    for customer, time in enumerate(times):
        centre = np.floor(time + 0.5)
        windows[customer, 0] = min(centre - sides[customer, 0], np.floor(time))
        windows[customer, 1] = max(centre + sides[customer, 1], np.ceil(time))


@kernel
def add_depot(travel_times: np.ndarray, windows: np.ndarray, least_closing: float, all_windows: np.ndarray) -> None:
    closing = least_closing
    for node in range(1, len(all_windows)):
        closing = max(closing, np.ceil(windows[node - 1, 1] + travel_times[node, 0]))
        for side in range(2):
            time = windows[node - 1, side]
            all_windows[node, side] = time if time > 0 else 0.0  # never -0.0, which would hash differently
    all_windows[0, 0], all_windows[0, 1] = 0.0, closing
