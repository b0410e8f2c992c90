"""The methods of `tsptw.solve` as solvers."""

from copy import copy

from tsptw.model import Instance
from tsptw.search import solve
from tsptw.search.request import CAPABILITIES, Method
from tsptw.solvers.protocol import Answer, Solver, SolverRequest
from tsptw.version import SEARCH_VERSION, WORK_VERSION


class Search(Solver):
    counts_work = True
    is_ours = True
    watches_clock = True

    def __init__(self, method: Method) -> None:
        self.method = method
        self.capabilities = CAPABILITIES[method]
        self.is_exact = method != "local"

    @property
    def version(self) -> str:
        if self.method == "backward":
            return f"search {SEARCH_VERSION}"
        return f"search {SEARCH_VERSION}, work {WORK_VERSION}"

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        # No other solver gets to start from the witness, so this one must not.
        without_witness = copy(instance)
        without_witness.witness = None

        result = solve(
            without_witness,
            objective=request.objective,
            method=self.method,
            time_limit=request.time_limit,
            work_limit=request.work_limit,
            memory_limit=request.memory,
        )
        return Answer(
            tour=result.tour,
            proved=result.proved,
            lower_bound=result.lower_bound if self.is_exact else None,
            work=result.work,
            stopped_by=result.stopped_by,
            seconds=result.seconds,
        )
