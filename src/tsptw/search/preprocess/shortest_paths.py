"""Floyd-Warshall over the paths that the windows allow."""

import math
from collections.abc import Iterator

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER, TickBatch

_STEPS_PER_SLICE = 30_000_000
_VECTOR_BYTES = 128  # what a compiled loop takes at each turn
# Below this horizon, paths add up in 16 bits, and four times as many fit into a vector.
_SHORT_HORIZON = (1 << 14) - 1


def fill_distances(
    ticks: TickBatch, distance: Array, resources: Resources | None
) -> Iterator[None]:
    """Fill in a matrix for each instance, in slices."""
    count, nodes = ticks.release.shape
    kind = np.dtype(np.int16 if ticks.deadline.max() < _SHORT_HORIZON else np.int64)
    lanes = _VECTOR_BYTES // kind.itemsize
    # One matrix and a spare row, padded to whole vectors.
    paths = np.zeros((nodes + 1, math.ceil(nodes / lanes) * lanes), kind)
    if resources is not None:
        resources.counted(paths)

    # That matrix holds one instance at a time, so several have to take a single slice.
    nodes_per_slice = max(1, _STEPS_PER_SLICE // nodes**2) if count == 1 else nodes
    for first in range(0, nodes, nodes_per_slice):
        last = min(first + nodes_per_slice, nodes)
        _shorten_paths(
            ticks.travel, ticks.release, ticks.deadline, first, last, paths, distance
        )
        yield


@kernel
def _shorten_paths(
    travel: Array,
    release: Array,
    deadline: Array,
    first: int,
    last: int,
    paths: Array,
    distance: Array,
) -> None:
    """Shorten the paths through the nodes first..last, for each instance.

    It works in `paths`, whose integers need only hold twice the horizon, and fills
    `distance` after the last node.
    """
    nodes = travel.shape[1]
    for row in range(len(travel)):
        too_far = deadline[row, -1] + 1
        if first == 0:
            for origin in range(nodes):
                for target in range(nodes):
                    paths[origin, target] = min(travel[row, origin, target], too_far)
                paths[origin, origin] = 0

        for via in range(first, last):
            _shorten_through(via, release[row], deadline[row], paths)

        if last == nodes:
            for origin in range(nodes):
                for target in range(nodes):
                    path = paths[origin, target]
                    distance[row, origin, target] = path if path < too_far else NEVER


@inlined
def _shorten_through(via: int, release: Array, deadline: Array, paths: Array) -> None:
    nodes = len(release)
    integer = paths.dtype.type
    start = 1  # the first node that can follow `via`
    while start < via and deadline[start] < release[via]:
        start += 1
    onward = paths[nodes]
    for target in range(len(onward)):
        onward[target] = paths[via, target]
    onward[:start] = deadline[-1] + 1

    # Whole vectors spare each row a scalar tail. What else they take shortens nothing.
    aligned = start - start % (_VECTOR_BYTES // paths.itemsize)
    from_via = onward[aligned:]
    for origin in range(nodes):
        to_via = paths[origin, via]
        if origin != via and release[origin] + to_via <= deadline[via]:
            row = paths[origin, aligned:]
            for target in range(len(row)):
                row[target] = min(row[target], integer(to_via + from_via[target]))
