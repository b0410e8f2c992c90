"""Each part of the searches at work on a toy, so that another process can compile it ahead of its use."""

from collections.abc import Callable

import numpy as np

from tsptw.search.backward.search import BackwardSearch
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.descent import Descent
from tsptw.search.local.ruin_and_recreate import cross
from tsptw.search.local.search import LocalSearch
from tsptw.search.preprocess.network import Network
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Allowance
from tsptw.search.ticks import Ticks

_NODES = 6


def needed_for(objective: str, method: str) -> list[Callable[[], None]]:
    """What is sure to be needed after the preprocessing."""
    if method in ("bounded", "local") or objective == "travel_time":
        return [local_search]
    return [backward_search, descent] if objective == "duration" else [backward_search]


def backward_search() -> None:
    no_nodes, no_rivals = np.zeros((_NODES, 1), np.int64), np.full((_NODES, _NODES), -1)
    toy = _toy()
    network = Network(
        toy.travel, toy.distance, toy.release, toy.deadline, no_nodes, no_nodes, no_rivals, no_rivals, None
    )
    list(BackwardSearch(network, 1, Allowance()).routes())


def local_search() -> None:
    toy = _toy()
    best = Incumbent(Ticks(toy.travel, toy.release, toy.deadline, np.arange(_NODES), 1, True), "travel_time")
    search = LocalSearch(best, Allowance())
    list(search.start())
    list(search.population.polish(np.arange(_NODES)))
    cross(search.population._tour, np.arange(_NODES), 1, 2)


def descent() -> None:
    list(Descent(_toy(), "makespan", np.arange(_NODES), Allowance()).descend())


def _toy() -> Graph:
    times = np.ones((_NODES, _NODES), np.int64)
    return Graph(times, times, np.zeros(_NODES, np.int64), np.full(_NODES, _NODES), None)
