"""Calls of each search on a tiny instance, by which a helper process compiles it ahead of its use."""

from collections.abc import Callable

import numpy as np

from tsptw.search.backward.search import BackwardSearch
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.descent import Descent
from tsptw.search.local.ruin_and_recreate import crossover
from tsptw.search.local.search import LocalSearch
from tsptw.search.preprocess import Graph, Network
from tsptw.search.resources import Resources
from tsptw.search.ticks import Ticks

_NODES = 6


def needed_for(objective: str, method: str) -> list[Callable[[], None]]:
    """What is sure to be needed after the preprocessing."""
    if method in ("bounded", "local") or objective == "travel_time":
        return [local_search]
    return [backward_search, descent] if objective == "duration" else [backward_search]


def backward_search() -> None:
    no_nodes, no_unreachable = (
        np.zeros((_NODES, 1), np.int64),
        np.full((_NODES, _NODES), -1),
    )
    tiny = _tiny_graph()
    network = Network(
        *tiny[:4], no_nodes, no_nodes, no_unreachable, no_unreachable, None
    )
    list(BackwardSearch(network, 1, Resources()).routes())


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
