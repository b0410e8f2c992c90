"""Our own solvers: the methods of `tsptw.solve`, and the greedy rules that the learning papers compare with."""

from copy import copy

import numpy as np

from tsptw.model import WITH_TRAFFIC, Instance, evaluate
from tsptw.search import solve
from tsptw.search.request import CAPABILITIES, Method
from tsptw.solvers.protocol import Answer, Solver, SolverRequest
from tsptw.version import SEARCH_VERSION, WORK_VERSION


class Greedy(Solver):
    """Goes on to the "nearest" customer or the earliest "deadline", among those that leave no other one late."""

    capabilities = WITH_TRAFFIC
    is_ours = True
    version = "1"

    def __init__(self, rule: str) -> None:
        self.rule = rule

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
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
            if (
                starts[index] + instance.times_of(left[index], left, starts[index])
                <= due[left]
            ).all()
        )
        if (index := next(fitting, None)) is None:
            return None
        tour.append(int(left[index]))
        left, clock = np.delete(left, index), starts[index]
    return tour[1:] if evaluate(instance, tour[1:]).feasible else None


class Search(Solver):
    counts_work = is_ours = watches_clock = True

    def __init__(self, method: Method) -> None:
        self.method, self.capabilities = method, CAPABILITIES[method]
        self.is_exact = method != "local"

    @property
    def version(self) -> str:
        search = f"search {SEARCH_VERSION}"
        return search if self.method == "backward" else f"{search}, work {WORK_VERSION}"

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        # Without the witness, which no other solver gets to start from either.
        bare = copy(instance)
        bare.witness = None
        limits = {
            "time_limit": request.time_limit,
            "work_limit": request.work_limit,
            "memory_limit": request.memory,
        }
        result = solve(bare, request.objective, self.method, **limits)  # type: ignore[arg-type]
        bound = result.lower_bound if self.is_exact else None
        return Answer(
            result.tour,
            result.proved,
            bound,
            result.work,
            result.stopped_by,
            result.seconds,
        )
