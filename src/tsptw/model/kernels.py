"""The loops behind the metrics."""

import numpy as np

from tsptw.jit import kernel


@kernel
def measure(x: np.ndarray, y: np.ndarray, lengths: np.ndarray) -> None:
    for origin in range(len(x)):
        row, from_x, from_y = lengths[origin], x[origin], y[origin]
        for target in range(len(x)):
            across, along = from_x - x[target], from_y - y[target]
            row[target] = np.sqrt(across * across + along * along)


@kernel
def floor_and_repair(lengths: np.ndarray, rows: np.ndarray, columns: np.ndarray, repaired: np.ndarray) -> None:
    """Round down, then set each entry, in place and in reading order, to its shortest path of two arcs.

    One pass does not restore the triangle inequality, and must not: the published files stop here too.
    `rows` and `columns` are scratch, padded with a length that no path takes.
    """
    whole = rows.dtype.type
    nodes = len(lengths)
    for origin in range(nodes):
        for target in range(nodes):
            rows[origin, target] = columns[target, origin] = whole(lengths[origin, target])
    # An entry reads only its own row and column, so going by antidiagonals gives the same result, and no
    # entry has to wait for the one just before it.
    for diagonal in range(2 * nodes - 1):
        for origin in range(max(0, diagonal - nodes + 1), min(diagonal + 1, nodes)):
            target = diagonal - origin
            row, column = rows[origin], columns[target]
            shortest = row[target]
            for via in range(len(row)):
                shortest = min(shortest, whole(row[via] + column[via]))
            row[target] = column[origin] = shortest
            repaired[origin, target] = shortest
