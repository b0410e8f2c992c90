"""The unprocessed states: one heap for each length of suffix, side by side in one pool."""

from typing import NamedTuple

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.containers import heap

FIRST_CAPACITY = 32


class Frontier(NamedTuple):
    keys: Array
    states: Array
    start: Array  # [layer]: where its heap begins; one more entry closes the last
    size: Array
    shift: Array  # [layer]: how far `move_heap` is to move its heap


@inlined
def push(frontier: Frontier, layer: int, key: int, state: int) -> None:
    start = frontier.start[layer]
    heap.push(
        frontier.keys[start:], frontier.states[start:], frontier.size[layer], key, state
    )
    frontier.size[layer] += 1


@inlined
def pop(frontier: Frontier, layer: int) -> tuple[int, int]:
    start = frontier.start[layer]
    frontier.size[layer] -= 1
    return heap.pop(
        frontier.keys[start:], frontier.states[start:], frontier.size[layer] + 1
    )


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
    """Work out how far the heaps must move for each to grow. Return 0, or the larger pool size that this needs.

    After a 0, every heap has to be moved, from the last to the first, before anything else is done.
    """
    layers = len(frontier.size)
    total = 0
    for layer in range(layers):
        total += frontier.size[layer]
    min_room += total // (16 * layers)
    shift = 0
    for layer in range(layers):
        frontier.shift[layer] = shift
        shift += _shortfall(frontier, layer, min_room)
    if frontier.start[layers] + shift > len(frontier.keys):
        return frontier.start[layers] + shift
    frontier.start[layers] += shift
    return 0


@kernel
def move_heap(frontier: Frontier, layer: int) -> None:
    """Move one heap only: all of them can be gigabytes, which Ctrl-C should not wait for."""
    start, shift = frontier.start[layer], frontier.shift[layer]
    _move_up(frontier.keys[start:], frontier.size[layer], shift)
    _move_up(frontier.states[start:], frontier.size[layer], shift)
    frontier.start[layer] += shift


@inlined
def _move_up(array: Array, size: int, shift: int) -> None:
    """Go down in blocks that do not overlap their targets, so that each is a plain vector copy."""
    while shift and size:
        start = max(0, size - shift)
        source, target = array[start:size], array[start + shift :]
        for entry in range(len(source)):
            target[entry] = source[entry]
        size = start


@inlined
def _shortfall(frontier: Frontier, layer: int, min_room: int) -> int:
    return max(0, min_room + frontier.size[layer] // 6 - room(frontier, layer))
