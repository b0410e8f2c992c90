"""A min-heap of (key, item) pairs in two given arrays. The caller keeps the size.

Four children to a node halve the depth, and their keys lie side by side in memory.
"""

from tsptw.jit.decorators import Array, inlined
from tsptw.search.containers.intrinsics import prefetch

# One in each cache line of a node's grandchildren, counted from 4 * its first child.
_GRANDCHILDREN = (1, 9, 16)


@inlined
def push(keys: Array, items: Array, size: int, key: int, item: int) -> None:
    """Add a pair to a heap that holds `size` pairs."""
    hole = size
    while hole > 0:
        parent = (hole - 1) >> 2
        if keys[parent] <= key:
            break
        keys[hole] = keys[parent]
        items[hole] = items[parent]
        hole = parent
    keys[hole] = key
    items[hole] = item


@inlined
def pop(keys: Array, items: Array, size: int) -> tuple[int, int]:
    """Remove and return the least pair of a heap that holds `size` pairs."""
    key = keys[0]
    item = items[0]
    replace_least(keys, items, size - 1, keys[size - 1], items[size - 1])
    return key, item


@inlined
def replace_least(keys: Array, items: Array, size: int, key: int, item: int) -> None:
    """Put a pair in place of the least, in a heap that holds `size` pairs."""
    hole = 0
    while 4 * hole + 1 < size:
        first = 4 * hole + 1
        if first + 4 <= size:
            prefetch(items, first)
            for grandchild in _GRANDCHILDREN:
                prefetch(keys, 4 * first + grandchild)
            # A tournament by arithmetic, since the processor cannot predict branches
            # on which child is least.
            left = first + (keys[first + 1] < keys[first])
            right = first + 2 + (keys[first + 3] < keys[first + 2])
            least = left + (right - left) * (keys[right] < keys[left])
        else:
            least = first
            for child in range(first + 1, size):
                if keys[child] < keys[least]:
                    least = child

        if key <= keys[least]:
            break
        keys[hole] = keys[least]
        items[hole] = items[least]
        hole = least
    keys[hole] = key
    items[hole] = item
