"""A user's Python function: from an instance to a tour, None, or a `Result` if it has more to claim."""

import pickle
from collections.abc import Callable
from typing import Any

from tsptw.model import WITH_TRAFFIC, Instance
from tsptw.solvers.protocol import Answer, Request, Solver
from tsptw.support import InputError
from tsptw.support.functions import pickled_with_hash


class Function(Solver):
    """Only the process that runs it unpickles it."""

    capabilities = WITH_TRAFFIC
    is_users = starts_slowly = True

    def __init__(self, name: str, function: Callable[[Instance], Any]) -> None:
        try:
            self._pickled, self._version = pickled_with_hash(function)
        except Exception as error:
            raise InputError(f"The solver {name!r} cannot be sent to another process: {error}.") from None

    @property
    def version(self) -> str:
        """A hash of its code and of what that refers to, so that a changed function is run again."""
        return self._version

    def prepare(self) -> None:
        self._function = pickle.loads(self._pickled)

    def solve(self, instance: Instance, request: Request) -> Answer:
        given = self._function(instance)
        if not hasattr(given, "status"):
            return Answer(given)
        if given.objective != request.objective:  # its proof and its bound are about something else
            return Answer(given.tour)
        return Answer(given.tour, given.proved, given.lower_bound)
