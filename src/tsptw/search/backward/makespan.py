"""The makespan solver of Soulignac (2026), whose count of states defines hardness."""

from collections.abc import Iterator

from tsptw.search.backward.search import BackwardSearch
from tsptw.search.incumbent import Incumbent
from tsptw.search.preprocess.passes import Graph, preprocess
from tsptw.search.resources import Resources


def minimise_makespan(graph: Graph, best: Incumbent, resources: Resources) -> Iterator[None]:
    """Search from nothing: the effort must not depend on any route that is already known."""
    if (network := (yield from preprocess(graph, resources))) is not None:
        best.raise_bound(int(network.release[-1]))
        for route in BackwardSearch(network, best.ticks.step, resources).routes():
            if route is not None:
                best.offer(route)
            yield
    best.prove()
