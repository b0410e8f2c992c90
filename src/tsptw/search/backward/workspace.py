"""The arrays in which a backward search works, and its record of progress."""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array
from tsptw.search.backward.frontier import FIRST_CAPACITY, Frontier
from tsptw.search.containers import bitset, table

# The columns of a state after its set, counted from the end.
LATEST = -1  # the latest departure that meets every deadline
# These exist in span mode only.
ARRIVAL = -2  # the earliest return
ELAPSED = -3  # the least time from departure to return
NEXT = -4  # the next state with the same set and node, or `table.NO_STATE`

ANY_DURATION = -1

_MAX_FIRST_HEAP = 256
_SLOTS_PER_STATE = 4

PROGRESS = np.dtype(
    [
        # The request.
        ("closing", np.int64),  # the latest return that this round accepts
        ("step", np.int64),  # by how much the next round must beat the last route
        ("span_start", np.int64),  # in span mode, the earliest return of interest
        ("longest", np.int64),  # in span mode the longest duration, else ANY_DURATION
        ("key_shift", np.int64),  # the low bits of a time that a heap's key leaves out
        ("budget", np.int64),
        # The outcome.
        ("effort", np.int64),
        ("routes", np.int64),  # how many have been found
        # This round.
        ("stored", np.int64),  # its states; 0 before it starts
        ("indexed", np.int64),  # how many of them are in the hash table
        ("open", np.int64),  # the entries in the frontier
        ("slots", np.int64),  # how much of the hash table is in use
        ("cleared", np.int64),  # how much of that is free of stale entries
        ("unmoved", np.int64),  # the heaps that have yet to move apart
        ("layer", np.int64),  # whose turn it is
        ("wanted", np.int64),  # the size of the array that has to grow
    ]
)


class Workspace(NamedTuple):
    progress: Array  # one PROGRESS record
    states: Array
    slots: Array  # of the hash table
    frontier: Frontier
    route: Array  # the last one found
    visited: Array  # scratch, like the next two
    nodes: Array
    departures: Array


def new_workspace(nodes: int, states: int, has_span: bool) -> Workspace:
    words = bitset.words_for(nodes)
    columns_after_set = -NEXT if has_span else -LATEST
    first_heap = max(FIRST_CAPACITY, min(2 * nodes, _MAX_FIRST_HEAP))
    pool = max(states, nodes * first_heap)
    return Workspace(
        progress=np.zeros(1, PROGRESS),
        states=np.empty((states, table.SET + words + columns_after_set), np.int64),
        slots=np.empty(_SLOTS_PER_STATE * states, np.uint32),
        frontier=Frontier(
            keys=np.empty(pool, np.int64),
            states=np.empty(pool, np.int32),
            start=np.empty(nodes + 1, np.int64),
            size=np.empty(nodes, np.int64),
            shift=np.empty(nodes, np.int64),
        ),
        route=np.empty(nodes, np.int64),
        visited=np.empty(words, np.int64),
        nodes=np.empty(nodes, np.int64),
        departures=np.empty(nodes, np.int64),
    )
