"""The loops behind the metrics, the horizon and a tour's schedule."""

import numpy as np

from tsptw.jit.decorators import Array, kernel


@kernel
def measure(x: Array, y: Array, lengths: Array) -> None:
    for origin in range(len(x)):
        row, from_x, from_y = lengths[origin], x[origin], y[origin]
        for target in range(len(x)):
            across, along = from_x - x[target], from_y - y[target]
            row[target] = np.sqrt(across * across + along * along)


@kernel
def floor_and_repair(lengths: Array, rows: Array, repaired: Array) -> None:
    """Round down, then set each entry, in place and in reading order, to its shortest path of two arcs.

    One pass does not restore the triangle inequality, and must not: the published files stop here too.
    `lengths` is symmetric. `rows` is scratch, padded with the greatest length, in a type that holds twice that.
    """
    integer = rows.dtype.type
    nodes = len(lengths)
    for origin in range(nodes):
        for target in range(nodes):
            rows[origin, target] = integer(lengths[origin, target])
    # An entry and its mirror image find the same paths repaired, so they are set together. Each reads only
    # its own two rows: going by antidiagonals changes nothing, and no entry has to wait for the one before.
    for diagonal in range(2 * nodes - 1):
        for origin in range(max(0, diagonal - nodes + 1), (diagonal + 1) // 2):
            target = diagonal - origin
            out, back = rows[origin], rows[target]
            shortest = out[target]
            for via in range(len(out)):
                shortest = min(shortest, integer(out[via] + back[via]))
            out[target] = back[origin] = shortest
    for origin in range(nodes):
        for target in range(nodes):
            repaired[origin, target] = rows[origin, target]


@kernel
def horizon_of(travel_times: Array, windows: Array) -> float:
    """For a depot that opens at 0."""
    nodes, after_last_deadline, last_release = len(windows), 0.0, 0.0
    for node in range(1, nodes):
        after_last_deadline = max(
            after_last_deadline, windows[node, 1] + travel_times[node, 0]
        )
        last_release = max(last_release, windows[node, 0])
    horizon, longest = min(windows[0, 1], np.ceil(after_last_deadline) + 1), 0.0
    for origin in range(nodes):
        for target in range(nodes):
            longest = max(longest, travel_times[origin, target])
        after_longest_tour = np.ceil(last_release + nodes * longest) + 1
        if after_longest_tour >= horizon:  # and further rows can only raise it
            return horizon
    return after_longest_tour


@kernel
def schedule_arcs(
    arcs: Array,
    opens: Array,
    first: int,
    last: int,
    now: Array,
    arrivals: Array,
    starts: Array,
) -> None:
    """Take each tour from its time `now` through the stops first..last."""
    for tour in range(len(arcs)):
        for stop in range(first, last):
            arrivals[tour, stop] = now[tour] + arcs[tour, stop]
            starts[tour, stop] = now[tour] = max(
                arrivals[tour, stop], opens[tour, stop]
            )
