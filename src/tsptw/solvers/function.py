"""A user's Python function: from an instance to a tour, None, or a `Result` if it has more to claim."""

import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle

from tsptw.errors import InputError
from tsptw.model import Instance
from tsptw.model.capabilities import WITH_TRAFFIC
from tsptw.solvers.fingerprint import fingerprint
from tsptw.solvers.protocol import Answer, Request, Solver


class Function(Solver):
    """Only the process that runs it unpickles it."""

    capabilities = WITH_TRAFFIC
    is_users = starts_slowly = True

    def __init__(self, name: str, function: Callable[[Instance], Any]) -> None:
        try:
            self._pickled, self._version = _pickled(function)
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


def _pickled(function: Any) -> tuple[bytes, str]:
    """A user's own module goes along as it is now: a worker may not find it, or find it without its state."""
    module = inspect.getmodule(getattr(function, "func", function))
    file = getattr(module, "__file__", None) or "-packages"
    if (
        module
        and module.__name__ in sys.modules
        and "-packages" not in file
        and not module.__name__.startswith("tsptw")
    ):
        cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):  # it holds a lock or the like, so it has to be imported there after all
                return cloudpickle.dumps(function), fingerprint(function)
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    return cloudpickle.dumps(function), fingerprint(function)
