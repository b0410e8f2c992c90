"""The loops behind the built-in families. Arrays have a row for each instance."""

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel


@kernel
def sort_by_uniform_keys(keys: Array, bucket_starts: Array, tours: Array) -> None:
    """Fill each tour with the customers 1 to n, sorted stably by their keys.

    This bucket sort takes linear time, as the keys are uniform in [0, 1).
    `bucket_starts` is scratch space for n + 1 integers.
    """
    n = keys.shape[1]
    for row, tour in enumerate(tours):
        key = keys[row]  # that of customer c is key[c - 1]

        # Count the keys in each of n buckets, to find where each bucket starts.
        bucket_starts[:] = 0
        for value in key:
            bucket_starts[int(value * n) + 1] += 1
        for bucket in range(n):
            bucket_starts[bucket + 1] += bucket_starts[bucket]

        for index in range(n):
            bucket = int(key[index] * n)
            tour[bucket_starts[bucket]] = index + 1
            bucket_starts[bucket] += 1

        # An insertion sort orders the few customers within each bucket.
        for position in range(1, n):
            customer = tour[position]
            index = position
            while index and key[tour[index - 1] - 1] > key[customer - 1]:
                tour[index] = tour[index - 1]
                index -= 1
            tour[index] = customer


@kernel
def fill_nearest_tours(
    points: Array, take_second: bool, distance_factors: Array | None, tours: Array
) -> None:
    """Reorder each tour so that it always goes on to the nearest unvisited customer.

    With `take_second` it goes to the second nearest. The k-th distance that is measured
    is multiplied by the k-th of the `distance_factors`.
    """
    for row, tour in enumerate(tours):
        here = 0
        measured = 0
        for position in range(len(tour) - 1):
            nearest = second = position
            shortest = second_shortest = np.inf
            for index in range(position, len(tour)):
                length = _length(points[row], here, tour[index])
                if distance_factors is not None:
                    length *= distance_factors[row, measured]
                    measured += 1
                if length < shortest:
                    second = nearest
                    second_shortest = shortest
                    nearest = index
                    shortest = length
                elif length < second_shortest:
                    second = index
                    second_shortest = length

            chosen = second if take_second else nearest
            tour[position], tour[chosen] = tour[chosen], tour[position]
            here = tour[position]


@kernel
def measure_arcs(points: Array, origins: Array, targets: Array, lengths: Array) -> None:
    """Fill in the Euclidean distance from each origin to its target."""
    for row in range(len(points)):
        for arc in range(lengths.shape[1]):
            origin = origins[row, arc]
            target = targets[row, arc]
            lengths[row, arc] = _length(points[row], origin, target)


@kernel
def fill_arrivals(arcs: Array, tours: Array, arrivals: Array) -> None:
    """Add up the arcs along each tour. `arrivals` is ordered by customer."""
    for row, tour in enumerate(tours):
        clock = 0.0
        for position, customer in enumerate(tour):
            clock += arcs[row, position]
            arrivals[row, customer - 1] = clock


@kernel
def add_depot(
    times_to_depot: Array, windows: Array, min_closing: float, all_windows: Array
) -> None:
    """Fill `all_windows` with a window for the depot, and then with the customers'.

    The depot closes when a tour could be back from any customer's deadline. Negative
    times become 0.
    """
    for row in range(len(windows)):
        closing = min_closing
        for customer in range(windows.shape[1]):
            latest_return = windows[row, customer, 1] + times_to_depot[row, customer]
            closing = max(closing, np.ceil(latest_return))
            for side in range(2):
                time = windows[row, customer, side]
                # This also replaces -0.0, which would give the instance another id.
                all_windows[row, customer + 1, side] = time if time > 0 else 0.0
        all_windows[row, 0, 0] = 0.0
        all_windows[row, 0, 1] = closing


@inlined
def _length(points: Array, origin: int, target: int) -> float:
    dx = points[origin, 0] - points[target, 0]
    dy = points[origin, 1] - points[target, 1]
    return np.sqrt(dx * dx + dy * dy)
