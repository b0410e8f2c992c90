"""Each part of the searches at work on a toy, so that another process can compile it ahead of its use."""

import numpy as np

from tsptw.search.allowance import Allowance
from tsptw.search.backward.search import BackwardSearch
from tsptw.search.local.search import LocalSearch
from tsptw.search.preprocess.network import Network
from tsptw.search.preprocess.passes import Graph

_NODES = 6


def backward_search() -> None:
    no_nodes, no_rivals = np.zeros((_NODES, 1), np.int64), np.full((_NODES, _NODES), -1)
    list(BackwardSearch(Network(*_toy(), no_nodes, no_nodes, no_rivals, no_rivals), 1, Allowance()).routes())


def local_search() -> None:
    search = LocalSearch(_toy(), "makespan", np.arange(_NODES))
    list(search.descend())
    list(search.anneal(1))


def _toy() -> Graph:
    times = np.ones((_NODES, _NODES), np.int64)
    return Graph(times, times, np.zeros(_NODES, np.int64), np.full(_NODES, _NODES))
