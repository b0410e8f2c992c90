"""A user's Python function as a solver."""

import pickle
from collections.abc import Callable

from tsptw.model import WITH_TRAFFIC, Instance
from tsptw.solvers.protocol import Answer, Solver, SolverRequest
from tsptw.support import InputError
from tsptw.support.functions import pickled_with_hash

SolverFunction = Callable[[Instance], object]  # it returns a tour, None or a `Result`


class Function(Solver):
    """The function is kept as a pickle, which only the process that runs it loads."""

    capabilities = WITH_TRAFFIC
    is_users = True
    starts_slowly = True

    def __init__(self, name: str, function: SolverFunction) -> None:
        try:
            self._pickled, self._version = pickled_with_hash(function)
        except Exception as error:
            raise InputError(
                f"The solver {name!r} cannot be sent to another process: {error}."
            ) from None

    @property
    def version(self) -> str:
        """A hash of its code and of all that it uses, so that a change is noticed."""
        return self._version

    def prepare(self) -> None:
        self._function = pickle.loads(self._pickled)

    def solve(self, instance: Instance, request: SolverRequest) -> Answer:
        returned = self._function(instance)
        is_a_result = hasattr(returned, "status")
        if not is_a_result:
            return Answer(tour=returned)
        if returned.objective != request.objective:
            # Its proof and its bound say nothing about this objective.
            return Answer(tour=returned.tour)
        return Answer(
            tour=returned.tour,
            proved=returned.proved,
            lower_bound=returned.lower_bound,
        )
