"""The loops behind the metrics, the horizon and a tour's schedule."""

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel


@kernel
def measure(x: Array, y: Array, lengths: Array) -> None:
    """Fill in a matrix of unrounded distances for each row of points."""
    for row in range(len(x)):
        all_x = x[row]
        all_y = y[row]
        for origin in range(len(all_x)):
            from_origin = lengths[row, origin]
            origin_x = all_x[origin]
            origin_y = all_y[origin]
            for target in range(len(all_x)):
                across = origin_x - all_x[target]
                along = origin_y - all_y[target]
                from_origin[target] = np.sqrt(across * across + along * along)


@kernel
def floor_and_repair(matrices: Array, scratch: Array) -> None:
    """Round down, then set each entry to its shortest path of two arcs.

    That happens in place and in reading order. One pass does not restore the triangle
    inequality, and must not: the published files stop here too. The matrices are
    symmetric. `scratch` is padded with the greatest length, in a type that holds twice
    that.
    """
    nodes = matrices.shape[1]
    integer = scratch.dtype.type
    for matrix in matrices:
        for origin in range(nodes):
            for target in range(nodes):
                scratch[origin, target] = integer(matrix[origin, target])
        _repair(scratch, nodes)
        for origin in range(nodes):
            for target in range(nodes):
                matrix[origin, target] = scratch[origin, target]


@inlined
def _repair(rows: Array, nodes: int) -> None:
    # An entry and its mirror image find the same paths repaired, so they are set
    # together. Each reads only its own two rows, so going by antidiagonals changes
    # nothing, and no entry has to wait for the one before.
    integer = rows.dtype.type
    for diagonal in range(2 * nodes - 1):
        for origin in range(max(0, diagonal - nodes + 1), (diagonal + 1) // 2):
            target = diagonal - origin
            out = rows[origin]
            back = rows[target]
            shortest = out[target]
            for via in range(len(out)):
                shortest = min(shortest, integer(out[via] + back[via]))
            out[target] = back[origin] = shortest


@kernel
def fill_spans(matrices: Array, windows: Array, spans: Array) -> None:
    """Bound the return of any feasible tour, for depots that open at 0."""
    for row in range(len(spans)):
        spans[row] = _span_of(matrices[row], windows[row])


@inlined
def _span_of(travel_times: Array, windows: Array) -> float:
    nodes = len(windows)
    after_last_deadline = 0.0
    last_release = 0.0
    for node in range(1, nodes):
        back = windows[node, 1] + travel_times[node, 0]
        after_last_deadline = max(after_last_deadline, back)
        last_release = max(last_release, windows[node, 0])
    by_deadlines = min(windows[0, 1], np.ceil(after_last_deadline) + 1)

    longest_arc = 0.0
    by_arcs = 0.0
    for origin in range(nodes):
        for target in range(nodes):
            longest_arc = max(longest_arc, travel_times[origin, target])
        by_arcs = np.ceil(last_release + nodes * longest_arc) + 1
        if by_arcs >= by_deadlines:  # and further rows can only raise it
            return by_deadlines
    return by_arcs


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
            now[tour] = max(arrivals[tour, stop], opens[tour, stop])
            starts[tour, stop] = now[tour]


@kernel
def restore_decimals(
    rows: Array, error: float, max_decimals: int, units: Array
) -> None:
    """Round each row to the fewest decimals that explain it up to a relative error.

    `units` gets the power of ten that makes the row integers, or 0 if there is none.
    """
    for row, values in enumerate(rows):
        units[row] = 0.0
        unit = 1.0
        for _ in range(max_decimals + 1):
            if _are_multiples(values, unit, error):
                units[row] = unit
                for index in range(len(values)):
                    values[index] = np.rint(values[index] * unit) / unit
                break
            unit *= 10


@inlined
def _are_multiples(values: Array, unit: float, error: float) -> bool:
    """A value whose error exceeds a quarter of a step is no evidence. Most must be."""
    evidence = 0
    for value in values:
        steps = abs(value * unit)
        if not abs(steps - np.rint(steps)) <= error * steps:
            return False
        if steps > 0:
            evidence += 1 if error * steps < 0.25 else -1
    return evidence >= 0
