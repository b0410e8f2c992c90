"""Tours built one step at a time: the baselines of the learning papers."""

import numpy as np

from tsptw.model import Instance, evaluate
from tsptw.model.capabilities import WITH_TRAFFIC
from tsptw.solvers.protocol import Answer, Request, Solver


class Greedy(Solver):
    """Goes on to the "nearest" customer or the earliest "deadline", among those that leave no other one late."""

    capabilities = WITH_TRAFFIC
    is_ours = True
    version = "1"

    def __init__(self, rule: str) -> None:
        self.rule = rule

    def solve(self, instance: Instance, request: Request) -> Answer:
        return Answer(greedy_tour(instance, self.rule))


def greedy_tour(instance: Instance, rule: str) -> list[int] | None:
    release, deadline = instance.windows_since_opening.T
    due = deadline + instance.tolerance
    left, tour, clock = np.arange(1, instance.n + 1), [0], release[0]
    while len(left):
        times = instance.times_of(tour[-1], left, clock)
        starts = np.maximum(clock + times, release[left])
        order = np.argsort(times if rule == "nearest" else due[left], kind="stable")
        fitting = (
            index
            for index in order
            if (starts[index] + instance.times_of(left[index], left, starts[index]) <= due[left]).all()
        )
        if (index := next(fitting, None)) is None:
            return None
        tour.append(int(left[index]))
        left, clock = np.delete(left, index), starts[index]
    return tour[1:] if evaluate(instance, tour[1:]).feasible else None
