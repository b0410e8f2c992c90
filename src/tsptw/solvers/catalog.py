"""The built-in solvers by name, and solvers made of whatever a user gives."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TypeGuard

from tsptw.model import Objective, require_supported
from tsptw.solvers.command import Command
from tsptw.solvers.cpsat import CpSat
from tsptw.solvers.didp import Didp
from tsptw.solvers.function import Function
from tsptw.solvers.greedy import Greedy
from tsptw.solvers.protocol import Solver
from tsptw.solvers.pyvrp import PyVrp
from tsptw.solvers.searches import Search
from tsptw.support import InputError, require_choice, require_extra

BUILT_IN: dict[str, Callable[[], Solver]] = {
    "backward": partial(Search, method="backward"),
    "bounded": partial(Search, method="bounded"),
    "auto": partial(Search, method="auto"),
    "local": partial(Search, method="local"),
    "greedy-nearest": partial(Greedy, rule="nearest"),
    "greedy-deadline": partial(Greedy, rule="deadline"),
    "didp": Didp,
    "cpsat": partial(CpSat, led_by_lp=False),
    "cpsat-lp": partial(CpSat, led_by_lp=True),
    "pyvrp": PyVrp,
}
_LIBRARIES = {
    "didp": "didppy",
    "cpsat": "ortools",
    "cpsat-lp": "ortools",
    "pyvrp": "pyvrp",
}
# Users may have given their solvers these names before they were built in.
_UNRESERVED = ("cpsat-lp", "local")
_LONGEST_NAME = 80


def solvers_by_name(given: object, objective: Objective) -> dict[str, Solver]:
    """Make the solvers that a user asks for, and check that they support the objective.

    `given` is a name, a function, a dict from names to functions and command lines, or
    a list of any of those.
    """
    solvers: dict[str, Solver] = {}
    for given_name, definition in _names_and_definitions(given):
        name, solver = _named_solver(given_name, definition)
        if name in solvers:
            raise InputError(f"The solver {name!r} is named twice.")
        require_supported(
            f"The solver {name!r}",
            solver.capabilities,
            traffic=None,
            objective=objective,
        )
        solvers[name] = solver

    if not solvers:
        raise InputError(f"Name at least one solver, such as {', '.join(BUILT_IN)}.")
    return solvers


def require_own_name(name: object) -> str:
    """Check the name that a user gives to a solver of their own."""
    if not _is_short_line(name):
        raise InputError(
            f"A solver's name is a line of up to {_LONGEST_NAME} characters, "
            f"not {name!r:.100}."
        )
    if name in BUILT_IN and name not in _UNRESERVED:
        raise InputError(
            f"{name!r} is the name of a built-in solver. Choose another for your own."
        )
    return name


def _is_short_line(name: object) -> TypeGuard[str]:
    if not isinstance(name, str) or not name.strip():
        return False
    return len(name) <= _LONGEST_NAME and name.isprintable()


def _names_and_definitions(given: object) -> list[tuple[object, object]]:
    """A definition is a function, a command line, or the name of a built-in solver."""
    if isinstance(given, str):
        names = [name.strip() for name in given.split(",")]
        return [(name, name) for name in names]
    if isinstance(given, Mapping):
        return list(given.items())
    if callable(given):
        name = getattr(given, "__name__", type(given).__name__)
        return [(name, given)]
    if isinstance(given, Iterable):
        return [pair for one in given for pair in _names_and_definitions(one)]
    raise InputError(
        "A solver is a name, a function, or a dict that names functions and commands, "
        f"not {given!r}."
    )


def _named_solver(given_name: object, definition: object) -> tuple[str, Solver]:
    if callable(definition):
        name = require_own_name(given_name)
        return name, Function(name, definition)
    if not isinstance(definition, str):
        raise InputError(
            f"The solver {given_name!r} must be a function or a command line, "
            f"not a {type(definition).__name__}."
        )
    if given_name == definition:
        return definition, _built_in(definition)

    name = require_own_name(given_name)
    if definition in BUILT_IN:
        return name, _built_in(definition)
    return name, Command(name, definition)


def _built_in(name: str) -> Solver:
    require_choice("solver", name, BUILT_IN)
    if name in _LIBRARIES:
        require_extra(_LIBRARIES[name], "solvers")
    return BUILT_IN[name]()
