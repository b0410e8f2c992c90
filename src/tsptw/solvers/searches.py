"""The methods of `tsptw.solve`."""

from copy import copy

from tsptw.model import Instance
from tsptw.search.solver import CAPABILITIES, solve
from tsptw.solvers.protocol import Answer, Request, Solver
from tsptw.version import SEARCH_VERSION, WORK_VERSION


class Search(Solver):
    counts_work = is_ours = watches_clock = True

    def __init__(self, method: str) -> None:
        self.method, self.capabilities = method, CAPABILITIES[method]
        self.is_exact = method != "local"

    @property
    def version(self) -> str:
        search = f"search {SEARCH_VERSION}"
        return search if self.method == "backward" else f"{search}, work {WORK_VERSION}"

    def solve(self, instance: Instance, request: Request) -> Answer:
        # Without the witness, which no other solver gets to start from either.
        bare = copy(instance)
        bare.witness = None
        limits = {"time_limit": request.time_limit, "work_limit": request.work_limit, "memory_limit": request.memory}
        result = solve(bare, request.objective, self.method, **limits)  # type: ignore[arg-type]
        bound = result.lower_bound if self.is_exact else None
        return Answer(result.tour, result.proved, bound, result.work, result.stopped_by, result.seconds)
