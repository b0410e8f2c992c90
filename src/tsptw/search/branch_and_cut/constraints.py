"""The forms in which the rows of the LP are passed around."""

from typing import NamedTuple

import numpy as np

# The `least` of a cut, which never binds. Only rows with this limit may be dropped.
NO_LIMIT = -1


class Constraint(NamedTuple):
    """A route takes from `least` to `most` of these arcs."""

    counts: np.ndarray  # [arc]: how often it counts
    least: int
    most: int


class SparseRows(NamedTuple):
    """Several rows, with an entry for each time that an arc counts in one of them."""

    row: np.ndarray  # [entry]
    arc: np.ndarray  # [entry]
    most: np.ndarray  # [row]
