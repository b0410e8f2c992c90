"""The open states: a heap for each length of suffix, side by side in one pool."""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers import heap

FIRST_CAPACITY = 32

# When the heaps grow, each gets room for a sixth of its own size, and for a sixteenth
# of the mean size.
_SHARE_OF_OWN_SIZE = 6
_SHARE_OF_MEAN_SIZE = 16


class Frontier(NamedTuple):
    keys: Array
    states: Array
    start: Array  # [layer]: where its heap begins; one more entry closes the last
    size: Array
    shift: Array  # [layer]: how far `move_heap` is to move its heap


@inlined
def push(frontier: Frontier, layer: int, key: int, state: int) -> None:
    start = frontier.start[layer]
    size = frontier.size[layer]
    heap.push(frontier.keys[start:], frontier.states[start:], size, key, state)
    frontier.size[layer] = size + 1


@inlined
def pop(frontier: Frontier, layer: int) -> tuple[int, int]:
    start = frontier.start[layer]
    size = frontier.size[layer]
    frontier.size[layer] = size - 1
    return heap.pop(frontier.keys[start:], frontier.states[start:], size)


@inlined
def peek(frontier: Frontier, layer: int) -> int:
    return frontier.states[frontier.start[layer]]


@inlined
def room(frontier: Frontier, layer: int) -> int:
    return frontier.start[layer + 1] - frontier.start[layer] - frontier.size[layer]


@kernel
def clear(frontier: Frontier) -> None:
    frontier.size[:] = 0
    for layer in range(len(frontier.start)):
        frontier.start[layer] = layer * FIRST_CAPACITY


@kernel
def plan_growth(frontier: Frontier, min_room: int) -> int:
    """Work out how far the heaps must move for each to grow.

    Return the larger size of pool that this needs, or else 0. After a 0, every heap has
    to be moved, from the last to the first, before anything else is done.
    """
    layers = len(frontier.size)
    total = 0
    for layer in range(layers):
        total += frontier.size[layer]
    min_room += total // (_SHARE_OF_MEAN_SIZE * layers)

    shift = 0
    for layer in range(layers):
        frontier.shift[layer] = shift
        wanted_room = min_room + frontier.size[layer] // _SHARE_OF_OWN_SIZE
        shift += max(0, wanted_room - room(frontier, layer))

    pool_size = frontier.start[layers] + shift
    if pool_size > len(frontier.keys):
        return pool_size
    frontier.start[layers] = pool_size
    return 0


@kernel
def move_heap(frontier: Frontier, layer: int) -> None:
    """Move one heap only. All can be gigabytes, which Ctrl-C should not wait for."""
    start = frontier.start[layer]
    shift = frontier.shift[layer]
    _move_up(frontier.keys[start:], frontier.size[layer], shift)
    _move_up(frontier.states[start:], frontier.size[layer], shift)
    frontier.start[layer] += shift


@inlined
def _move_up(array: Array, size: int, shift: int) -> None:
    """Copy from the top down, in blocks that do not overlap and so vectorise."""
    while shift and size:
        start = max(0, size - shift)
        source = array[start:size]
        target = array[start + shift :]
        for entry in range(len(source)):
            target[entry] = source[entry]
        size = start
