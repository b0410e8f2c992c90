"""Large arrays that grow without a copy, and that pass from one search to the next."""

from collections.abc import Iterable

import numpy as np

_FEW_ROWS = 1 << 17
_MAX_FREE_BUFFER_BYTES = 256 << 20

# At most one of each kind. Fresh pages cost a search a tenth of its time.
_free_buffers: dict[tuple[np.dtype, int], np.ndarray] = {}


def grown(array: np.ndarray, size: int, most: int) -> np.ndarray:
    """Return the array with room for `size` rows.

    A large array reserves addresses for `most` rows, which cost no memory until they are written to. It then
    grows without a copy, and so without a moment at which it exists twice.
    """
    if array.base is not None and len(array.base) >= size:
        return array.base[:size]
    try:
        reserve = _buffer(array, max(size, most if size > _FEW_ROWS else 0))
    except MemoryError:  # the system limits address space too
        reserve = _buffer(array, 2 * size)
    reserve[: len(array)] = array
    return reserve[:size]


def release(arrays: Iterable[np.ndarray], max_bytes: int) -> None:
    """Keep the buffers of a finished search for the next one."""
    for array in arrays:
        base, most = array.base, min(max_bytes, _MAX_FREE_BUFFER_BYTES)
        if base is not None and len(base) > _FEW_ROWS and base.nbytes <= most:
            _free_buffers[array.dtype, array.ndim] = base


def _buffer(like: np.ndarray, rows: int) -> np.ndarray:
    shape = (rows, *like.shape[1:])
    # Taken in one step, so that no two threads get the same.
    spare = (
        _free_buffers.pop((like.dtype, like.ndim), None) if rows > _FEW_ROWS else None
    )
    return (
        spare
        if spare is not None and spare.shape == shape
        else np.empty(shape, like.dtype)
    )
