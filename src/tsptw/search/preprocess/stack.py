"""The networks of several instances of one size, in a few blocks of memory."""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, uncompiled
from tsptw.search.containers import bitset
from tsptw.search.preprocess.network import Network
from tsptw.search.time_dependent import SpeedTables

# The stages of an instance's preprocessing.
START = 0
WINDOWS = 1
TRIPLES = 2  # from here it goes back to the windows, if it has changed anything
ARCS = 3
DONE = 4
INFEASIBLE = 5

_PROGRESS = np.dtype(
    [
        ("stage", np.int64),
        ("node", np.int64),  # the next to apply a rule to
        ("sweeps", np.int64),  # over the windows, in this round
        ("rounds", np.int64),  # of the windows and the triples
        ("changes", np.int64),  # by the triples, in this round
    ]
)

# The first index of `Networks.matrices`.
TRAVEL = 0
DISTANCE = 1
DISTANCE_TO = 2
_UNREACHABLE = 3
_UNREACHABLE_TIMES = 4
_MATRICES = 5

# The first index of `Networks.vectors`.
_RELEASE = 0
_DEADLINE = 1
FIRST_OPEN = 2
LAST_OPEN = 3
_VECTORS = 4

# The first index of `Networks.sets`.
_ARCS_INTO = 0
_SUCCESSORS = 1
_SETS = 2


class Networks(NamedTuple):
    """The first index of a block is the array, and the second is the instance.

    A few blocks are quicker to allocate and to pass to a kernel than many arrays.
    """

    matrices: Array
    vectors: Array
    sets: Array
    progress: Array

    @property
    def are_infeasible(self) -> np.ndarray:
        return self.progress["stage"] == INFEASIBLE

    def stacked(self) -> Network:
        """The arrays of all instances, each with a first index for the instance."""
        return uncompiled(network_at)(self, slice(None))  # type: ignore[arg-type]

    def of_row(self, row: int, speeds: SpeedTables | None = None) -> Network | None:
        """Return None if the preprocessing has proved that no route is feasible."""
        if self.progress["stage"][row] == INFEASIBLE:
            return None
        return uncompiled(network_at)(self, row)._replace(speeds=speeds)


def new_networks(travel: Array, release: Array, deadline: Array) -> Networks:
    """The matrices are left empty, so that they take no memory before it is counted."""
    count, nodes, _ = travel.shape
    networks = Networks(
        matrices=np.empty((_MATRICES, count, nodes, nodes), np.int64),
        vectors=np.empty((_VECTORS, count, nodes), np.int64),
        sets=np.zeros((_SETS, count, nodes, bitset.words_for(nodes)), np.int64),
        progress=np.zeros(count, _PROGRESS),
    )
    networks.vectors[_RELEASE] = release
    networks.vectors[_DEADLINE] = deadline
    return networks


@inlined
def network_at(networks: Networks, row: int) -> Network:
    return Network(
        travel=networks.matrices[TRAVEL, row],
        distance=networks.matrices[DISTANCE, row],
        release=networks.vectors[_RELEASE, row],
        deadline=networks.vectors[_DEADLINE, row],
        arcs_into=networks.sets[_ARCS_INTO, row],
        successors=networks.sets[_SUCCESSORS, row],
        unreachable=networks.matrices[_UNREACHABLE, row],
        unreachable_times=networks.matrices[_UNREACHABLE_TIMES, row],
        speeds=None,
    )


@inlined
def is_infeasible(networks: Networks, row: int) -> bool:
    return networks.progress[row].stage == INFEASIBLE
