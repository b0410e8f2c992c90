"""Solvers by name, and from whatever a user gives."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from tsptw.model.capabilities import require_supported
from tsptw.solvers.cpsat import CpSat
from tsptw.solvers.didp import Didp
from tsptw.solvers.own import Greedy, Search
from tsptw.solvers.protocol import Solver
from tsptw.solvers.pyvrp import PyVrp
from tsptw.solvers.users import Command, Function
from tsptw.support import InputError, require_choice, require_extra

BUILT_IN: dict[str, Callable[[], Solver]] = {
    **{
        method: partial(Search, method)
        for method in ("backward", "bounded", "auto", "local")
    },
    **{f"greedy-{rule}": partial(Greedy, rule) for rule in ("nearest", "deadline")},
    "didp": Didp,
    "cpsat": partial(CpSat, False),
    "cpsat-lp": partial(CpSat, True),
    "pyvrp": PyVrp,
}
_LIBRARIES = {
    "didp": "didppy",
    "cpsat": "ortools",
    "cpsat-lp": "ortools",
    "pyvrp": "pyvrp",
}
_LONGEST_NAME = 80
_UNRESERVED = (
    "cpsat-lp",
    "local",
)  # users may have solvers of these names, from before they were built in


def solvers_by_name(given: Any, objective: str) -> dict[str, Solver]:
    """From a name, a function, a dict from names to functions and command lines, or a list of any of those."""
    panel: dict[str, Solver] = {}
    for name, source in _named(given):
        solver = _solver(name, source)
        if name in panel:
            raise InputError(f"The solver {name!r} is named twice.")
        require_supported(f"The solver {name!r}", solver.capabilities, None, objective)
        panel[name] = solver
    if not panel:
        raise InputError(f"Name at least one solver, such as {', '.join(BUILT_IN)}.")
    return panel


def require_own_name(name: object) -> str:
    if not (
        isinstance(name, str)
        and name.strip()
        and len(name) <= _LONGEST_NAME
        and name.isprintable()
    ):
        raise InputError(
            f"A solver's name is a line of up to {_LONGEST_NAME} characters, not {repr(name)[:100]}."
        )
    if name in BUILT_IN and name not in _UNRESERVED:
        raise InputError(
            f"{name!r} is the name of a built-in solver. Choose another for your own."
        )
    return name


def _named(given: Any) -> list[tuple[Any, Any]]:
    if isinstance(given, str):
        return [(name.strip(), name.strip()) for name in given.split(",")]
    if isinstance(given, Mapping):
        return list(given.items())
    if callable(given):
        return [(getattr(given, "__name__", type(given).__name__), given)]
    if isinstance(given, Iterable):
        return [pair for one in given for pair in _named(one)]
    raise InputError(
        f"A solver is a name, a function, or a dict that names functions and commands, not {given!r}."
    )


def _solver(name: Any, source: Any) -> Solver:
    if callable(source):
        return Function(require_own_name(name), source)
    if not isinstance(source, str):
        raise InputError(
            f"The solver {name!r} must be a function or a command line, not a {type(source).__name__}."
        )
    if source != name and source not in BUILT_IN:
        return Command(require_own_name(name), source)
    if source != name:
        require_own_name(name)
    if require_choice("solver", source, BUILT_IN) in _LIBRARIES:
        require_extra(_LIBRARIES[source], "solvers")
    return BUILT_IN[source]()
