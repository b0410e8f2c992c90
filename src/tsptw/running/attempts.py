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
    may_have_stopped: np.ndarray  # for each row: this limit may have ended its attempt


def is_done(is_same_search: np.ndarray, *limits: StoredLimit) -> np.ndarray:
    """A row is done if the same search has tried it, and would now get no further."""
    done = is_same_search
    for limit in limits:
        as_floats = limit.stored.cast(pa.float64(), safe=False)
        stored = numpy_of(as_floats.fill_null(np.inf))
        asked = np.inf if limit.asked is None else limit.asked
        may_get_further = limit.may_have_stopped & (asked > stored)
        done = done & ~may_get_further
    return done
