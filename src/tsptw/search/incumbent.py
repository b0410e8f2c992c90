"""The best route and the best lower bound so far, which all searches share."""

from typing import NamedTuple

import numpy as np

from tsptw.model import Objective, Status
from tsptw.search.preprocess.network import evaluate_route
from tsptw.search.ticks import NEVER, Ticks


class NoBetterRouteError(Exception):
    """Ends a search from any depth, once it has proved that no route is better."""


class RouteValues(NamedTuple):
    """A route's value for each objective, in ticks. All are NEVER if it is late."""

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
        horizon = int(self.ticks.deadline[-1])
        return min(self.value - self.ticks.step, horizon)

    @property
    def status(self) -> Status:
        """Whether there is a route. It is never "optimal"."""
        if self.route is not None:
            return "feasible"
        return "infeasible" if self.proved else "unknown"

    def values_of(self, route: np.ndarray) -> RouteValues:
        ticks = self.ticks
        makespan, duration, travel_time = evaluate_route(
            ticks.travel, ticks.release, ticks.deadline, ticks.speeds, route
        )
        return RouteValues(makespan, duration, travel_time)

    def offer(self, route: np.ndarray) -> bool:
        """Keep a route if it is feasible and the best so far, and return whether it is.

        The route is evaluated here, so a heuristic need not be trusted.
        """
        value: int = getattr(self.values_of(route), self.objective)
        if value >= self.value:
            return False

        self.route = route.copy()
        self.value = value
        self.raise_bound(self.bound)  # the bound may prove the new route optimal
        return True

    def offer_all(self, routes: list[np.ndarray]) -> None:
        for route in routes:
            self.offer(route)

    def raise_bound(self, bound: int) -> None:
        """Record that no route better than the incumbent has a value below `bound`."""
        self.bound = max(self.bound, min(bound, self.value))
        if max(bound, self.bound) > self.target:
            self.proved = True

    def prove(self) -> None:
        """Record that the incumbent is optimal, or that there is no route at all."""
        self.proved = True
