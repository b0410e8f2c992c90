"""An instance with its shortest paths, which is what the preprocessing starts from."""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array
from tsptw.search.preprocess.network import Network
from tsptw.search.resources import Resources
from tsptw.search.time_dependent import SpeedTables, mirrored_speeds


class Graph(NamedTuple):
    """The arrays of a `Network` before preprocessing."""

    travel: Array
    distance: Array
    release: Array
    deadline: Array
    speeds: SpeedTables | None

    def within(self, opening: int, closing: int) -> "Graph":
        """Keep the routes that leave from `opening` on and are back by `closing`."""
        return self._replace(
            release=np.maximum(self.release, opening),
            deadline=np.minimum(self.deadline, closing),
        )

    def mirrored(self, horizon: int, resources: Resources) -> "Graph":
        """The reverse graph: time t is `horizon - t`, and nodes count from the end."""
        matrices = resources.counted(np.empty((2, *self.travel.shape), np.int64))
        matrices[0] = self.travel[::-1, ::-1].T
        matrices[1] = self.distance[::-1, ::-1].T
        return Graph(
            travel=matrices[0],
            distance=matrices[1],
            release=horizon - self.deadline[::-1],
            deadline=horizon - self.release[::-1],
            speeds=mirrored_speeds(self.speeds, horizon),
        )


def graph_in(network: Network) -> Graph:
    return Graph(
        travel=network.travel,
        distance=network.distance,
        release=network.release,
        deadline=network.deadline,
        speeds=network.speeds,
    )


def mirrored_route(route: Array) -> Array:
    """Return the same route in the reverse graph."""
    return len(route) - 1 - route[::-1]
