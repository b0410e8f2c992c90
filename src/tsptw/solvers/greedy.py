"""The greedy rules that papers on learned solvers compare with."""

from typing import Literal

import numpy as np

from tsptw.model import WITH_TRAFFIC, Instance, evaluate
from tsptw.solvers.protocol import Answer, Solver, SolverRequest

GreedyRule = Literal["nearest", "deadline"]


class Greedy(Solver):
    capabilities = WITH_TRAFFIC
    is_ours = True
    version = "1"

    def __init__(self, rule: GreedyRule) -> None:
        self.rule = rule

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        return Answer(tour=greedy_tour(instance, self.rule))


def greedy_tour(instance: Instance, rule: GreedyRule) -> list[int] | None:
    """Always go on to the nearest customer, or to the one with the earliest deadline.

    A customer is passed over if another could not be reached from it in time. Return
    None at a dead end.
    """
    release, deadline = instance.windows_since_opening.T
    due = deadline + instance.tolerance
    unvisited = np.arange(1, instance.n + 1)
    tour = []
    here = 0
    clock = release[0]

    while len(unvisited):
        travel_times = instance.times_of(here, unvisited, clock)
        starts = np.maximum(clock + travel_times, release[unvisited])
        priorities = travel_times if rule == "nearest" else due[unvisited]

        for chosen in np.argsort(priorities, kind="stable"):
            # The customer itself is among these, with a travel time of 0.
            onward = instance.times_of(unvisited[chosen], unvisited, starts[chosen])
            if (starts[chosen] + onward <= due[unvisited]).all():
                break
        else:
            return None

        here = int(unvisited[chosen])
        clock = starts[chosen]
        tour.append(here)
        unvisited = np.delete(unvisited, chosen)

    return tour if evaluate(instance, tour).feasible else None
