"""Calls on a tiny instance, by which a helper process compiles searches early.

Only the types of the arguments matter. The values need not make sense.
"""

from collections.abc import Callable

import numpy as np

from tsptw.search.backward import search as backward
from tsptw.search.findings import nothing_found
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.descent import Descent
from tsptw.search.local.ruin_and_recreate import crossover
from tsptw.search.local.search import LocalSearch
from tsptw.search.preprocess import Graph, Network
from tsptw.search.preprocess.passes import infeasible_networks
from tsptw.search.request import Request
from tsptw.search.resources import Resources
from tsptw.search.suffixes import travel_time
from tsptw.search.ticks import TickBatch, Ticks, as_tick_batch

_NODES = 6


def needed_for(request: Request, in_kernels: bool) -> list[Callable[[], None]]:
    """Return calls that compile what a request is sure to need after preprocessing.

    `in_kernels` says whether the kernels for whole batches will be used.
    """
    if request.method in ("bounded", "local"):
        return [local_search]
    if request.objective == "duration":
        return [backward_search, descent]
    if request.objective == "makespan":
        return [backward_search_of_a_batch if in_kernels else backward_search]
    return [beam_search_of_a_batch if in_kernels else local_search]


def backward_search_of_a_batch() -> None:
    ticks = _tiny_ticks()
    findings = nothing_found(1, _NODES)
    backward.search_batch(infeasible_networks(ticks), ticks.step, 1, 0, findings)


def beam_search_of_a_batch() -> None:
    ticks = _tiny_ticks()
    no_tours = np.zeros((0, 1, _NODES - 2), np.int64)
    findings = nothing_found(1, _NODES)
    travel_time.search_batch(
        ticks, infeasible_networks(ticks), no_tours, 1, 1, findings
    )


def backward_search() -> None:
    no_nodes = np.zeros((_NODES, 1), np.int64)
    no_unreachable = np.full((_NODES, _NODES), -1)
    tiny = _tiny_graph()
    network = Network(
        travel=tiny.travel,
        distance=tiny.distance,
        release=tiny.release,
        deadline=tiny.deadline,
        arcs_into=no_nodes,
        successors=no_nodes,
        unreachable=no_unreachable,
        unreachable_times=no_unreachable,
        speeds=None,
    )
    list(backward.BackwardSearch(network, 1, Resources()).routes())


def local_search() -> None:
    tiny = _tiny_graph()
    best = Incumbent(
        Ticks(tiny.travel, tiny.release, tiny.deadline, np.arange(_NODES), 1, True),
        "travel_time",
    )
    search = LocalSearch(best, Resources())
    list(search.start())
    list(search.population.polish(np.arange(_NODES)))
    crossover(search.population._tour, np.arange(_NODES), 1, 2)


def descent() -> None:
    list(Descent(_tiny_graph(), "makespan", np.arange(_NODES), Resources()).descend())


def _tiny_graph() -> Graph:
    times = np.ones((_NODES, _NODES), np.int64)
    return Graph(
        times, times, np.zeros(_NODES, np.int64), np.full(_NODES, _NODES), None
    )


def _tiny_ticks() -> TickBatch:
    tiny = _tiny_graph()
    customers = np.arange(_NODES)
    ticks = Ticks(tiny.travel, tiny.release, tiny.deadline, customers, 1.0, exact=True)
    return as_tick_batch(ticks)
