"""What a solver is."""

import importlib.metadata
from typing import Any, NamedTuple

from tsptw.model import WITHOUT_TRAFFIC, Capabilities, Instance, Objective


class SolverRequest(NamedTuple):
    objective: Objective
    time_limit: float | None
    work_limit: int | None = None
    memory: int | None = None


class Answer(NamedTuple):
    """What a solver claims. None of it is trusted."""

    tour: Any = None
    proved: bool = False  # that the tour is optimal or, without one, that the instance is infeasible
    lower_bound: float | None = None
    work: int | None = None
    stopped_by: str | None = None
    seconds: float | None = (
        None  # without our compiling, or our writing of a program's file
    )


class UnreadableTourError(Exception):
    """The solver gave something, but it is no tour."""


def grace_after(time_limit: float) -> float:
    """The seconds that a solver which watches the clock gets to hand in its answer."""
    return 1 + time_limit / 5


class Solver:
    """A subclass gives `solve`, and whichever of the rest differ. It is pickled to the workers."""

    capabilities: Capabilities = WITHOUT_TRAFFIC
    is_exact = False  # its task is a proof, not just a good tour
    counts_work = False
    is_ours = False  # and so runs in the worker itself; any other gets a process that can be killed
    watches_clock = False  # it stops itself at the time limit, and gets a moment to hand in its answer
    is_users = False
    seconds_for_files = 0.0  # beyond the limit, to write a program's file and to read what it has printed
    starts_slowly = False  # `prepare` cannot foresee what its first call will import

    @property
    def version(self) -> str:
        """Stored runs of another version are run again."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Import and compile, before the clock starts."""

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        raise NotImplementedError


class LibrarySolver(Solver):
    """One that another package provides."""

    package = ""
    watches_clock = True

    @property
    def version(self) -> str:
        return importlib.metadata.version(self.package)

    def prepare(self) -> None:
        self.solve(
            Instance([[0, 1], [1, 0]], [[0, 9], [0, 9]]),
            SolverRequest("makespan", 60 if self.is_exact else 0.001),
        )
