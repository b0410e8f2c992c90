"""The single repair pass behind the published Dumas matrices."""

import numpy as np

from tsptw.jit import inlined, kernel


@kernel
def repair(matrix: np.ndarray, shortest: np.ndarray) -> None:
    """Set each entry, in place and in reading order, to its shortest path of at most two arcs.

    One pass does not restore the triangle inequality, and must not: the published files stop here too.
    """
    for origin in range(len(matrix)):
        row = matrix[origin]
        for target in range(len(row)):
            shortest[target] = row[target]
        for via in range(len(matrix)):
            _shorten(shortest, row[via], matrix[via])
        for target in range(len(matrix)):
            if shortest[target] < row[target]:
                row[target] = shortest[target]
                # The entries further along the row see this one as repaired.
                _shorten(shortest, row[target], matrix[target])


@inlined
def _shorten(shortest: np.ndarray, first_arc: int, second_arcs: np.ndarray) -> None:
    for target in range(len(shortest)):
        shortest[target] = min(shortest[target], np.int32(first_arc + second_arcs[target]))
