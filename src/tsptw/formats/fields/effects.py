"""How a field that has no role might change the problem, by its name and its shape."""

import math
from dataclasses import dataclass

import numpy as np

from tsptw.formats.fields.field import Shape
from tsptw.formats.fields.names import (
    has_word,
    meaning_of,
    possible_effect_of,
    terminal_of,
    unit_of,
    words_of,
)
from tsptw.formats.fields.vocabulary import TIME_UNITS, WORDS
from tsptw.formats.numbers import as_number

_MATRICES = ("times", "distances")
_HARMLESS = (
    WORDS["harmless"]
    | WORDS["descriptive"]
    | WORDS["of_a_fleet"]
    | WORDS["of_a_program"]
    | WORDS["nodes"]
)


@dataclass(frozen=True)
class UsedFields:
    """What kind of problem the fields that have a role state."""

    nodes: int
    has_times: bool  # a matrix of times, as opposed to distances or points
    has_speed: bool = False
    has_service: bool = False


def needs_checking(name: str, shape: Shape, nodes: int) -> bool:
    """Whether the field is worth loading."""
    if math.prod(shape) <= nodes or shape == (nodes, nodes):
        return True
    return _is_known(name)


def is_unknown(name: str, values: np.ndarray | None) -> bool:
    """Whether a field may have numbers, and has no name that says what they are."""
    if _is_known(name) or has_word(name, _HARMLESS):
        return False
    return values is None or any(map(as_number, values.ravel().tolist()))


def effect_of(name: str, shape: Shape, used: UsedFields) -> str | None:
    """Return the part of the problem that the field might change, if any."""
    meaning = meaning_of(name)
    size = math.prod(shape)
    is_by_node = shape == (used.nodes,)

    if shape == (used.nodes, used.nodes) and used.nodes > 2:
        return None if used.has_times and _is_unrelated_to_times(name) else "roads"
    if meaning == "speed" and size == 1 and used.has_times:
        return None  # the travel times include the speed
    if meaning == "distances" and size == 1 and has_word(name, ["distance"]):
        is_a_result = has_word(name, WORDS["of_results"] | {"total"})
        return None if is_a_result else "limit"  # as in VRPLIB
    if is_by_node and has_word(name, ["release*"]):
        return "goods"
    if meaning == "service":
        return "service"
    if terminal_of(name) or (meaning and terminal_of(name.rpartition(".")[0])):
        return "depot"
    if effect := possible_effect_of(name):
        return effect

    if not used.has_times:
        if size >= used.nodes and (meaning in _MATRICES or has_word(name, ["matrix"])):
            return "roads" if size > used.nodes else None
        if "." in name and meaning_of(name.partition(".")[0]) in _MATRICES:
            return "roads"  # an object of objects, under keys of its own
    return "service" if is_by_node and _may_be_service(name) else None


def _is_known(name: str) -> bool:
    return bool(meaning_of(name) or terminal_of(name) or possible_effect_of(name))


def _is_unrelated_to_times(name: str) -> bool:
    if meaning_of(name) == "distances":
        return True
    return not possible_effect_of(name) and not has_word(name, WORDS["times"])


def _may_be_service(name: str) -> bool:
    if meaning_of(name) not in (None, "times") or has_word(name, WORDS["other_times"]):
        return False
    return (
        has_word(name, [*WORDS["times"], "minutes", "seconds", "hours"])
        or unit_of(name) in TIME_UNITS
        or words_of(name) in (["s"], ["st"])
    )
