"""A min-heap of (key, item) pairs in two preallocated arrays. The caller keeps the size.

Four children to a node halve the depth, and their keys lie side by side in memory.
"""

from tsptw.jit.decorators import Array, inlined
from tsptw.search.containers.intrinsics import prefetch


@inlined
def push(keys: Array, items: Array, size: int, key: int, item: int) -> None:
    """Add a pair to a heap that holds `size` pairs."""
    hole = size
    while hole > 0:
        parent = (hole - 1) >> 2
        if keys[parent] <= key:
            break
        keys[hole], items[hole] = keys[parent], items[parent]
        hole = parent
    keys[hole], items[hole] = key, item


@inlined
def pop(keys: Array, items: Array, size: int) -> tuple[int, int]:
    """Remove and return the least pair of a heap that holds `size` pairs."""
    key, item = keys[0], items[0]
    replace_least(keys, items, size - 1, keys[size - 1], items[size - 1])
    return key, item


@inlined
def replace_least(keys: Array, items: Array, size: int, key: int, item: int) -> None:
    hole = 0
    while 4 * hole + 1 < size:
        first = 4 * hole + 1
        if first + 4 <= size:
            prefetch(items, first)
            for grandchild in (1, 9, 16):
                prefetch(keys, 4 * first + grandchild)
            # A tournament without branches, since the processor cannot predict which child is least.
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
        keys[hole], items[hole] = keys[least], items[least]
        hole = least
    keys[hole], items[hole] = key, item
