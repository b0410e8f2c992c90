"""What a solver is asked, what it answers, and what it has to declare."""

import importlib.metadata
from typing import TYPE_CHECKING, NamedTuple

from tsptw.model import WITHOUT_TRAFFIC, Capabilities, Instance, Objective

if TYPE_CHECKING:  # importing the searches would slow the start of a user's solver
    from tsptw.search.result import Limit

_GRACE_SECONDS = 1
_TIME_LIMIT_PER_SECOND_OF_GRACE = 5

# For the first call of a library. An exact solver ends by itself, and a heuristic uses
# all the time that it gets.
_SECONDS_TO_PREPARE_EXACT = 60
_SECONDS_TO_PREPARE_HEURISTIC = 0.001


class SolverRequest(NamedTuple):
    objective: Objective
    time_limit: float | None
    work_limit: int | None = None
    memory: int | None = None


class Answer(NamedTuple):
    """What a solver claims. None of it is trusted."""

    tour: object = None
    # That the tour is optimal or, without a tour, that the instance is infeasible.
    proved: bool = False
    lower_bound: float | None = None
    work: int | None = None
    stopped_by: "Limit | None" = None
    # Without the time in which we compile kernels or write a program's input.
    seconds: float | None = None


class UnreadableTourError(Exception):
    """The solver gave something, but it is no tour."""


def grace_after(time_limit: float) -> float:
    """The further seconds that a solver which watches the clock gets to answer."""
    return _GRACE_SECONDS + time_limit / _TIME_LIMIT_PER_SECOND_OF_GRACE


class Solver:
    """A subclass defines `version` and `solve`. It is pickled to the workers.

    Attributes:
        capabilities: the objectives that it supports, and whether it supports traffic.
        is_exact: it aims at a proof, and not just at a good tour.
        counts_work: it reports its work, and accepts a work limit.
        is_ours: it runs in the worker itself. Any other solver gets a process of its
            own, which can be killed.
        is_users: it is a user's function or program.
        watches_clock: it stops itself at the time limit.
        starts_slowly: its first call may import more than `prepare` can foresee.
        seconds_for_files: the time that it gets beyond the limit, to write a program's
            input and to read its output.
    """

    capabilities: Capabilities = WITHOUT_TRAFFIC
    is_exact = False
    counts_work = False
    is_ours = False
    is_users = False
    watches_clock = False
    starts_slowly = False
    seconds_for_files = 0.0

    @property
    def version(self) -> str:
        """Stored runs of another version are run again."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Import and compile, before the clock starts."""

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        raise NotImplementedError


class LibrarySolver(Solver):
    """A solver that another package provides."""

    package = ""
    watches_clock = True

    @property
    def version(self) -> str:
        return importlib.metadata.version(self.package)

    def prepare(self) -> None:
        """Solve an instance of one customer, which imports all that is needed."""
        tiny = Instance(travel_times=[[0, 1], [1, 0]], time_windows=[[0, 9], [0, 9]])
        if self.is_exact:
            seconds: float = _SECONDS_TO_PREPARE_EXACT
        else:
            seconds = _SECONDS_TO_PREPARE_HEURISTIC
        self.solve(tiny, SolverRequest(objective="makespan", time_limit=seconds))
