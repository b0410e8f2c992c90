"""Whether a field that has no role can be left out without changing the problem."""

import math
import string
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tsptw.formats.fields.field import Fields, Shape
from tsptw.formats.fields.names import (
    has_word,
    meaning_of,
    possible_effect_of,
    terminal_of,
    unit_of,
    words_of,
)
from tsptw.formats.fields.roles import Roles, not_a_plane
from tsptw.formats.fields.vocabulary import TIME_UNITS, WORDS
from tsptw.formats.options import advice_to_ignore
from tsptw.formats.text import as_number
from tsptw.support import InputError, option

_REMEDIES = {
    "limit": "It is a limit on the route, and a tour here has none but the windows",
    "goods": "If the goods are ready only then, open the depot at the latest of these times",
    "service": "Call it service_time if it is the time spent at each node",
    "speed": "Work it into a matrix of travel_times",
    "return": "A tour here returns to the depot; set the times back to it to 0 for one that need not",
    "depot": "A tour here starts and ends at one depot, within its window; put that node first",
    "window": "Each node has one window here",
    "roads": "Give one square matrix of travel_times, with inf or null where there is no arc",
}
_IN_DEGREES = ("4326", "wgs", "lat", "geo", "deg")
_NO_LIMIT = 1e9
_HARMLESS = (
    WORDS["harmless"]
    | WORDS["descriptive"]
    | WORDS["of_a_fleet"]
    | WORDS["of_a_program"]
    | WORDS["nodes"]
)
_SWITCHED_OFF = ("", "none", "null", "false", "no")
_SWITCHED_ON = ("true", "yes")


def needs_checking(name: str, shape: Shape, nodes: int) -> bool:
    """Whether the field has to be looked at."""
    is_small = math.prod(shape) <= nodes
    is_telling = possible_effect_of(name) or meaning_of(name)[0] or terminal_of(name)
    return is_small or shape == (nodes, nodes) or bool(is_telling)


def require_harmless(
    name: str,
    values: np.ndarray,
    roles: Roles,
    windows: np.ndarray,
    points: np.ndarray | None,
    depot: int,
) -> None:
    effect = _possible_effect(name, values, roles)
    if effect in _REMEDIES and not _is_neutral(
        name, effect, values, roles, windows, points, depot
    ):
        remedy = f"{_REMEDIES[effect]}. {advice_to_ignore(name)}"
        raise InputError(
            f"{name[:100]!r} may change the problem, and is not understood. {remedy}"
        )


def require_plane(
    own: Mapping[str, np.ndarray], roles: Roles, points: np.ndarray, windows: np.ndarray
) -> None:
    """Refuse points that are named as degrees, or whose values only degrees would have."""
    for name, values in own.items():
        is_named_so = (
            name in roles.names.values() and possible_effect_of(name) == "degrees"
        )
        if is_named_so or _states_degrees(name, values):
            raise InputError(f"by {name!r}, the points are in degrees. {not_a_plane()}")
    if _look_like_degrees(
        points[points.any(axis=1)], windows
    ):  # 0, 0 stands for a failed geocode
        names = " and ".join(
            repr(roles.names[role])
            for role in ("points", "x", "y")
            if role in roles.names
        )
        raise InputError(
            f"the values of {names} look like degrees. {not_a_plane()} Name the columns too, with "
            f"{option('columns', 'lat=NAME,lon=NAME')}. If they are not degrees, give {option('metric', 'euclidean')}."
        )


def _look_like_degrees(points: np.ndarray, windows: np.ndarray) -> bool:
    """Whether the points huddle far from the origin, within the range of degrees, while the windows span far more."""
    if len(points) < 3 or (points == np.round(points, 1)).all():
        return False
    nearer, further = sorted(np.abs(points).max(axis=0))
    spread, day = np.ptp(points, axis=0).max(), np.ptp(windows)
    has_few_decimals = (points == np.round(points, 7)).all()
    is_compact = spread < min(further / 10, 5) and day > 20 * len(points) * spread
    is_town = (len(points) > 3 or has_few_decimals) and is_compact
    # The chance that points which were drawn in a plane lie as close together must be small.
    is_country = (
        has_few_decimals
        and spread < further / 2
        and (spread / further) ** (len(points) - 1) < 0.03
    )
    return bool(
        nearer <= 90
        and 2 < further <= 180
        and spread > 0
        and (is_town or (is_country and day > 10 * spread))
    )


def is_unknown(name: str, values: np.ndarray | None) -> bool:
    """Whether a field that was left out has numbers, and no name by which it is known to be harmless."""
    is_known = (
        meaning_of(name)[0]
        or terminal_of(name)
        or possible_effect_of(name)
        or has_word(name, _HARMLESS)
    )
    return not is_known and (
        values is None or any(as_number(cell) for cell in values.ravel().tolist())
    )


def _states_degrees(name: str, values: np.ndarray) -> bool:
    names_a_system = values.size == 1 and has_word(name, WORDS["systems"])
    return names_a_system and any(
        sign in str(values.item()).lower() for sign in _IN_DEGREES
    )


def _possible_effect(name: str, values: np.ndarray, roles: Roles) -> str | None:
    meaning, nodes = meaning_of(name)[0], roles.nodes
    if values.shape == (nodes, nodes) and nodes > 2:
        return None if roles.has_times and _is_unrelated_to_times(name) else "roads"
    if (
        meaning == "speed" and roles.has_times and values.size == 1
    ):  # the travel times already include the speed
        return None
    if (
        meaning == "distances" and values.size == 1 and has_word(name, ["distance"])
    ):  # as in VRPLIB
        return None if has_word(name, WORDS["of_results"] | {"total"}) else "limit"
    if has_word(name, ["release*"]) and values.shape == (nodes,):
        return "goods"
    if meaning == "service":
        return "service"
    if terminal_of(name) or (meaning and terminal_of(name.rpartition(".")[0])):
        return "depot"
    if effect := possible_effect_of(name):
        return effect
    if not roles.has_times and values.size >= nodes and _is_a_matrix_by_name(name):
        return "roads" if values.size > nodes else None
    if (
        not roles.has_times
        and "." in name
        and meaning_of(name.partition(".")[0])[0] in ("times", "distances")
    ):
        return "roads"  # an object of objects, under keys of its own
    return "service" if values.shape == (nodes,) and _may_be_service(name) else None


def _is_unrelated_to_times(name: str) -> bool:
    return meaning_of(name)[0] == "distances" or not (
        possible_effect_of(name) or has_word(name, WORDS["times"])
    )


def _is_a_matrix_by_name(name: str) -> bool:
    return meaning_of(name)[0] in ("times", "distances") or has_word(name, ["matrix"])


def _may_be_service(name: str) -> bool:
    is_a_time = (
        has_word(name, [*WORDS["times"], "minutes", "seconds", "hours"])
        or unit_of(name) in TIME_UNITS
    )
    is_short_for_service = words_of(name) in (["s"], ["st"])
    is_another_time = meaning_of(name)[0] not in (None, "times") or has_word(
        name, WORDS["other_times"]
    )
    return (is_a_time or is_short_for_service) and not is_another_time


def _is_neutral(
    name: str,
    effect: str,
    values: np.ndarray,
    roles: Roles,
    windows: np.ndarray,
    points: np.ndarray | None,
    depot: int,
) -> bool:
    """Whether the field only repeats what the instance already says."""
    cells = values.ravel().tolist()
    numbers = np.array([_number(cell) for cell in cells])
    if (
        effect == "limit"
    ):  # none can bind that is as long as the depot's window, if it is in the unit of time
        is_length = has_word(name, WORDS["lengths"]) and (
            roles.has_times or "speed" in roles.names
        )
        is_time = not unit_of(name) and not is_length
        limits = numbers[
            ~np.isnan(numbers)
            & (numbers > 0 if has_word(name, WORDS["lengths"]) else numbers >= 0)
        ]
        is_absent = all(str(cell).lower() in _SWITCHED_OFF for cell in cells)
        enough = min(np.ptp(windows[depot]), _NO_LIMIT) if is_time else _NO_LIMIT
        texts = (
            cell
            for cell, number in zip(cells, numbers, strict=True)
            if np.isnan(number)
        )
        return is_absent or bool(
            (limits >= enough).all() and not any(map(_is_more_than_a_word, texts))
        )
    if effect == "goods":
        return bool(
            not (numbers > windows[depot, 0]).any()
            or np.array_equal(numbers, windows[:, 0])
        )
    if effect == "return":
        return bool((numbers == (0 if has_word(name, ["open"]) else 1)).all())
    if effect == "service" and has_word(name, ["includ*"]):
        return "service" not in roles.names or not numbers.any()
    if np.isnan(
        numbers
    ).any():  # text is harmless, unless it stands where a node or a time should
        names_a_node = terminal_of(name) in ("depot", "end") and not has_word(
            name, ["name", "names"]
        )
        return not (
            effect == "roads" or names_a_node or any(map(_is_more_than_a_word, cells))
        )
    if effect == "speed":
        return bool((numbers == 1).all()) or all(
            cell is None or cell is False for cell in cells
        )
    if effect in ("service", "roads"):
        return not numbers.any()
    if all(cell is None for cell in cells):
        return terminal_of(name) != "end"
    if values.shape[:1] == (roles.nodes,) and any(
        np.array_equal(values, same) for same in (windows, *windows.T)
    ):
        return True
    return _repeats_the_depot(
        name, numbers, windows[depot], () if points is None else points[depot], depot
    )


def _repeats_the_depot(
    name: str,
    numbers: np.ndarray,
    window: np.ndarray,
    point: Iterable[float],
    depot: int,
) -> bool:
    if terminal_of(name) == "depot" or has_word(name, WORDS["nodes"]):
        return False
    opening, closing = window
    is_its_own = np.isin(
        numbers, [opening, *point, 0] if depot == 0 else [opening, *point]
    ).all()
    is_a_later_end = (
        len(numbers) == 1
        and numbers[0] >= closing
        and not has_word(name, WORDS["starts"])
    )
    spans_its_window = (
        len(numbers) == 2
        and numbers[0] <= opening
        and numbers[1] >= closing
        and not terminal_of(name)
    )
    return bool(is_its_own or is_a_later_end or spans_its_window)


def _is_more_than_a_word(cell: Any) -> bool:
    """A number or a clock time, perhaps with a unit; or a list or an object."""
    text = str(cell)
    figures = text.rstrip(f"{string.ascii_letters}/").removesuffix(" ")
    return text.startswith(("[", "{")) or (
        figures != "" and not figures.strip(f"{string.digits}.,:")
    )


def _number(cell: Any) -> float:
    if (word := str(cell).lower()) in (*_SWITCHED_OFF, *_SWITCHED_ON):
        return float(word in _SWITCHED_ON)
    return math.nan if (number := as_number(cell)) is None else number


def refuse_time_dependence(
    unused: Fields, shapes: Mapping[str, Shape], nodes: int
) -> None:
    """`shapes` are those for one instance."""
    squares = [
        name
        for name in unused
        if shapes[name] == (nodes, nodes) and not meaning_of(name)[0]
    ]
    series = Counter(map(_series_of, squares))
    for name, field in unused.items():
        is_in_series = name in squares and series[_series_of(name)] > 1
        if is_in_series or _is_stack_of_matrices(shapes[name], nodes):
            reason = "holds several matrices, such as one for each hour"
        elif _speaks_of_hours(name, shapes[name]):
            reason = "speaks of the time of day"
        else:
            continue
        if _has_effect(name, field.load()):
            top_name = _series_of(name) if is_in_series and "." in name else name
            raise InputError(
                f"{top_name[:100]!r} {reason}, and travel times that change are read only as speeds by zone "
                f"(docs/reference/traffic.md). {advice_to_ignore(top_name)}"
            )


def _series_of(name: str) -> str:
    """Name the series of a matrix: matrices in one object, or whose names differ only in a number, form one."""
    return name.rpartition(".")[0] or "".join(
        char for char in name if char not in string.digits
    )


def _is_stack_of_matrices(shape: Shape, nodes: int) -> bool:
    """Two axes of nodes and a third, or the same written flat. The depot may be left out of them, or come twice."""
    sizes = (nodes - 1, nodes, nodes + 1) if nodes > 3 else (nodes,)
    if len(shape) > 2:
        return any(shape.count(size) > 1 for size in sizes)
    arcs, cells = nodes * nodes, math.prod(shape)
    is_flat = len(shape) == 1 or arcs in shape
    return is_flat and nodes > 3 and cells > arcs and cells % arcs == 0


def _speaks_of_hours(name: str, shape: Shape) -> bool:
    if has_word(name, WORDS["of_a_program"]):
        return False
    # A single number of hours is a length of time, a price or a count.
    return has_word(name, WORDS["rush"]) or (
        has_word(name, WORDS["hours"]) and math.prod(shape) > 1
    )


def _has_effect(name: str, values: np.ndarray) -> bool:
    """Whether the field has numbers, and some of them would change the travel times."""
    if values.dtype.kind not in "biuf":
        return any(char in "123456789" for cell in values.flat for char in str(cell))
    is_factor = has_word(name, ("factor*", "multiplier*", "*speed", "*speeds"))
    return bool((values != 1).any() if is_factor else values.any())
