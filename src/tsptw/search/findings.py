"""What the kernels that take a whole batch have found, in ticks."""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array
from tsptw.search.ticks import NEVER


class Findings(NamedTuple):
    """Each array has a row for each instance."""

    routes: Array  # the best so far, if the value is below NEVER
    values: Array
    bounds: Array  # no route has a lower value
    is_proved: Array  # that the route is optimal, or that there is none
    work: Array


def nothing_found(count: int, nodes: int) -> Findings:
    return Findings(
        routes=np.zeros((count, nodes), np.int64),
        values=np.full(count, NEVER),
        bounds=np.zeros(count, np.int64),
        is_proved=np.zeros(count, np.bool_),
        work=np.zeros(count, np.int64),
    )
