"""The unprocessed states: one heap for each length of suffix, side by side in one pool."""

from typing import NamedTuple

import numpy as np

from tsptw.jit import inlined, kernel
from tsptw.search import heap

FIRST_CAPACITY = 32


class Frontier(NamedTuple):
    keys: np.ndarray
    states: np.ndarray
    start: np.ndarray  # [layer]: where its heap begins; one more entry closes the last
    size: np.ndarray


@inlined
def push(frontier: Frontier, layer: int, key: int, state: int) -> None:
    start = frontier.start[layer]
    heap.push(frontier.keys[start:], frontier.states[start:], frontier.size[layer], key, state)
    frontier.size[layer] += 1


@inlined
def pop(frontier: Frontier, layer: int) -> tuple[int, int]:
    start = frontier.start[layer]
    frontier.size[layer] -= 1
    return heap.pop(frontier.keys[start:], frontier.states[start:], frontier.size[layer] + 1)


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
def widen(frontier: Frontier, least_room: int) -> int:
    """Slide the heaps apart so that each has room to grow. Return 0, or the pool size that this needs."""
    layers = len(frontier.size)
    total = 0
    for layer in range(layers):
        total += frontier.size[layer]
    least_room += total // (16 * layers)
    shift = 0
    for layer in range(layers):
        shift += _shortfall(frontier, layer, least_room)
    if frontier.start[layers] + shift > len(frontier.keys):
        return frontier.start[layers] + shift

    for layer in range(layers - 1, -1, -1):
        shortfall = _shortfall(frontier, layer, least_room)
        frontier.start[layer + 1] += shift
        shift -= shortfall
        start = frontier.start[layer]
        _move_up(frontier.keys[start:], frontier.size[layer], shift)
        _move_up(frontier.states[start:], frontier.size[layer], shift)
    return 0


@inlined
def _move_up(array: np.ndarray, size: int, shift: int) -> None:
    """Go down in blocks that do not overlap their targets, so that each is a plain vector copy."""
    while shift and size:
        start = max(0, size - shift)
        source, target = array[start:size], array[start + shift :]
        for entry in range(len(source)):
            target[entry] = source[entry]
        size = start


@inlined
def _shortfall(frontier: Frontier, layer: int, least_room: int) -> int:
    return max(0, least_room + frontier.size[layer] // 6 - room(frontier, layer))
