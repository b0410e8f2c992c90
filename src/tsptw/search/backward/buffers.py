"""Large arrays that grow without a copy, and that pass from one search to the next."""

from collections.abc import Iterable

import numpy as np

_FEW_ROWS = 1 << 17  # an array of no more is simply copied
_MAX_FREE_BUFFER_BYTES = 256 << 20
# NumPy asks the system for pages of this size if an array fills two of them.
_HUGE_PAGE_BYTES = 2 << 20

# At most one for each type and number of dimensions. They are kept because fresh pages
# cost a search a tenth of its time.
_free_buffers: dict[tuple[np.dtype[np.generic], int], np.ndarray] = {}


def grown(array: np.ndarray, size: int, most: int) -> np.ndarray:
    """Return the array with room for `size` rows.

    A large array reserves addresses for `most` rows, which cost no memory until they
    are written to. It then grows without a copy, and so never exists twice.
    """
    if array.base is not None and len(array.base) >= size:
        return array.base[:size]

    rows = max(size, most) if size > _FEW_ROWS else size
    try:
        buffer = _buffer(array, rows)
    except MemoryError:  # the system limits address space too
        buffer = _buffer(array, 2 * size)
    buffer[: len(array)] = array
    return buffer[:size]


def bytes_taken(array: np.ndarray) -> int:
    """A part of a large buffer also takes the rest of the page in which it ends."""
    buffer = array if array.base is None else array.base
    if buffer.nbytes < 2 * _HUGE_PAGE_BYTES:
        return array.nbytes
    return min(array.nbytes + _HUGE_PAGE_BYTES, buffer.nbytes)


def release(arrays: Iterable[np.ndarray], max_bytes: int) -> None:
    """Keep the buffers of a finished search for the next one."""
    max_bytes = min(max_bytes, _MAX_FREE_BUFFER_BYTES)
    for array in arrays:
        buffer = array.base
        if buffer is None:
            continue
        if len(buffer) > _FEW_ROWS and buffer.nbytes <= max_bytes:
            _free_buffers[array.dtype, array.ndim] = buffer


def _buffer(like: np.ndarray, rows: int) -> np.ndarray:
    shape = (rows, *like.shape[1:])
    if rows > _FEW_ROWS:
        # It is taken in one step, so that no two threads get the same.
        spare = _free_buffers.pop((like.dtype, like.ndim), None)
        if spare is not None and spare.shape == shape:
            return spare
    return np.empty(shape, like.dtype)
