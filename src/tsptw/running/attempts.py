"""The one rule for whether a row is done."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tsptw.dataset import numpy_of


class StoredLimit(NamedTuple):
    """One kind of limit: that of each row's stored attempt, and the one asked for now.

    Null and None mean that there is none.
    """

    stored: pa.ChunkedArray
    asked: float | None
    may_have_stopped: (
        np.ndarray
    )  # by row: whether this limit may have ended its attempt


def is_done(is_same_search: np.ndarray, *limits: StoredLimit) -> np.ndarray:
    """A row is done if the same search has tried it, and would now get no further."""
    done = is_same_search
    for limit in limits:
        stored = numpy_of(limit.stored.cast(pa.float64(), safe=False).fill_null(np.inf))
        is_raised = stored < (np.inf if limit.asked is None else limit.asked)
        done = done & ~(limit.may_have_stopped & is_raised)
    return done
