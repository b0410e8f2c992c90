"""The best that is known so far, which every search writes to and reads its target from."""

from typing import NamedTuple

import numpy as np

from tsptw.model import Objective, Status
from tsptw.search.preprocess.network import evaluate_route
from tsptw.search.ticks import NEVER, Ticks


class NoBetterRouteError(Exception):
    """Ends a search from any depth, once it is proved that nothing beats the incumbent."""


class RouteValues(NamedTuple):
    makespan: int
    duration: int
    travel_time: int


class Incumbent:
    """The best route and the best lower bound for one objective, in ticks."""

    def __init__(self, ticks: Ticks, objective: Objective) -> None:
        self.ticks = ticks
        self.objective = objective
        self.route: np.ndarray | None = None
        self.value = NEVER
        self.bound = 0
        self.proved = False

    @property
    def target(self) -> int:
        """The greatest value that would be an improvement."""
        return min(self.value - self.ticks.step, int(self.ticks.deadline[-1]))

    @property
    def status(self) -> Status:
        """Whether there is a route. It is never "optimal"."""
        if self.route is not None:
            return "feasible"
        return "infeasible" if self.proved else "unknown"

    def values_of(self, route: np.ndarray) -> RouteValues:
        ticks = self.ticks
        return RouteValues(
            *evaluate_route(
                ticks.travel, ticks.release, ticks.deadline, ticks.speeds, route
            )
        )

    def offer(self, route: np.ndarray) -> bool:
        """Keep the route if it is feasible and the best so far. Heuristics need not be trusted."""
        if (value := getattr(self.values_of(route), self.objective)) >= self.value:
            return False
        self.route, self.value = route.copy(), value
        self.raise_bound(self.bound)
        return True

    def offer_all(self, routes: list[np.ndarray]) -> None:
        for route in routes:
            self.offer(route)

    def raise_bound(self, bound: int) -> None:
        """Record that no route better than the incumbent has a value below `bound`."""
        self.bound = max(self.bound, min(bound, self.value))
        self.proved |= max(bound, self.bound) > self.target

    def prove(self) -> None:
        """Record that there is no better route: the incumbent is optimal, or there is no route at all."""
        self.proved = True
