"""Whether a part that has no role can be left out without changing the problem."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from tsptw.errors import InputError
from tsptw.formats.rule.names import TIME_UNITS, concern_of, has_word, meaning_of, terminal_of, unit_of
from tsptw.formats.rule.parts import Shape
from tsptw.formats.rule.roles import NOT_A_PLANE, Roles
from tsptw.formats.text import as_number
from tsptw.wording import option

_REMEDIES = {
    "service": "Call it service_time if it is the time spent at each node",
    "speed": "Work it into a matrix of travel_times",
    "return": "A tour here returns to the depot; set the times back to it to 0 for one that need not",
    "depot": "A tour here starts and ends at one depot, within its window; put that node first",
    "window": "Each node has one window here",
    "roads": "Give one square matrix of travel_times, with inf or null where there is no arc",
}
_OTHER_TIMES = "release|arrival|max|created|updated|order|run|solve|limit|stamp|zone|slack|wait|waiting"
_SWITCHED_OFF = ("", "none", "null", "false", "no")


def may_tell(name: str, shape: Shape, nodes: int) -> bool:
    """Whether the part has to be looked at."""
    is_small = math.prod(shape) <= nodes
    return is_small or shape == (nodes, nodes) or bool(concern_of(name) or meaning_of(name)[0] or terminal_of(name))


def require_harmless(
    name: str, values: np.ndarray, roles: Roles, windows: np.ndarray, points: np.ndarray | None, depot: int
) -> None:
    concern = _concern(name, values, roles)
    if concern in _REMEDIES and not _is_neutral(name, concern, values, roles, windows, points, depot):
        raise InputError(
            f"{name[:100]!r} may change the problem, and is not understood. {_REMEDIES[concern]}, or else remove it."
        )


def require_plane(own: Mapping[str, np.ndarray], roles: Roles, points: np.ndarray, windows: np.ndarray) -> None:
    """Refuse points that are called degrees, or that lie as only degrees would."""
    for name, values in own.items():
        is_system = values.size == 1 and has_word(name, "crs|srid|epsg|coord\\w*|units?")
        if (name in roles.names.values() and concern_of(name) == "degrees") or (
            is_system and re.search("4326|wgs|lat|geo|deg", str(values.item()), re.IGNORECASE)
        ):
            raise InputError(f"by {name!r}, the points are in degrees. {NOT_A_PLANE}")
    nearer, further = sorted(np.abs(points).max(axis=0))
    spread = np.ptp(points, axis=0).max()
    is_compact = len(points) > 3 and 0 < spread < min(further / 10, 5) and (points != np.round(points, 1)).any()
    is_on_earth = nearer <= 90 and 2 < further <= 180
    if is_compact and is_on_earth and windows.max() - windows.min() > 20 * len(points) * spread:
        names = " and ".join(repr(roles.names[role]) for role in ("points", "x", "y") if role in roles.names)
        raise InputError(
            f"the values of {names} look like degrees. {NOT_A_PLANE} If they are not, give {option('metric')}."
        )


def _concern(name: str, values: np.ndarray, roles: Roles) -> str | None:
    meaning, nodes = meaning_of(name)[0], roles.nodes
    if values.shape == (nodes, nodes) and nodes > 2:
        if meaning == "distances" and roles.has_times:
            return None
        is_unrelated = roles.has_times and not (concern_of(name) or has_word(name, "times?"))
        return None if is_unrelated else "roads"
    if meaning == "speed" and roles.has_times and values.size == 1:  # the times have it in them
        return None
    if meaning == "service":
        return "service"
    if terminal_of(name) or ("." in name and terminal_of(name.rpartition(".")[0]) and meaning):
        return "depot"
    if concern := concern_of(name):
        return concern
    if values.size >= nodes and not roles.has_times and (meaning in ("times", "distances") or has_word(name, "matrix")):
        return "roads" if values.size > nodes else None
    if "." in name and meaning_of(name.partition(".")[0])[0] in ("times", "distances") and not roles.has_times:
        return "roads"  # an object of objects, under keys of its own
    is_a_time = has_word(name, "times?|minutes|seconds|hours|^st?$") or unit_of(name) in TIME_UNITS
    is_for_each = values.shape == (nodes,) and meaning in (None, "times")
    return "service" if is_for_each and is_a_time and not has_word(name, _OTHER_TIMES) else None


def _is_neutral(
    name: str,
    concern: str,
    values: np.ndarray,
    roles: Roles,
    windows: np.ndarray,
    points: np.ndarray | None,
    depot: int,
) -> bool:
    """Whether it says what the instance says anyway."""
    cells = values.ravel().tolist()
    numbers = np.array([_number(cell) for cell in cells])
    if concern == "return":
        return bool((numbers == (not has_word(name, "open"))).all())
    if concern == "service" and has_word(name, r"includ\w+"):
        return "service" not in roles.names or not numbers.any()
    if np.isnan(numbers).any():  # a word or a date says nothing, unless it stands where a node or a time should
        is_pointed = concern == "roads" or (terminal_of(name) in ("depot", "end") and not has_word(name, "names?"))
        return not is_pointed and not any(re.fullmatch(r"[\d.,:]+ ?[a-z/]*|[\[{].*", str(cell), re.I) for cell in cells)
    if concern == "speed":
        return bool((numbers == 1).all()) or all(cell is None or cell is False for cell in cells)
    if concern in ("service", "roads"):
        return not numbers.any()
    if all(cell is None for cell in cells):
        return terminal_of(name) != "end"
    if values.shape[:1] == (roles.nodes,) and any(np.array_equal(values, same) for same in (windows, *windows.T)):
        return True
    opening, closing = windows[depot]
    is_its_own = np.isin(numbers, [opening, *(() if points is None else points[depot]), *[0] * (not depot)])
    is_a_node = terminal_of(name) == "depot" or has_word(name, "node|index|idx|id")
    is_an_end = values.size == 1 and not has_word(name, "starts?|starting|departure|earliest|ready")
    return not is_a_node and bool((is_its_own | (numbers >= closing) & is_an_end).all())


def _number(cell: Any) -> float:
    if isinstance(cell, bool) or str(cell).lower() in (*_SWITCHED_OFF, "true", "yes"):
        return float(str(cell).lower() not in _SWITCHED_OFF)
    return math.nan if (number := as_number(cell)) is None else number
