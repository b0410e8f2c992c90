"""What people call the fields of an instance: in headings, as keys, and as the names of arrays.

A field inside an object has a name like `vehicle.speed`. `vocabulary` has the words.
"""

import functools
import re
from collections.abc import Collection, Mapping

from tsptw.formats.fields.vocabulary import (
    POSSIBLE_EFFECTS,
    RARER,
    TERMINALS,
    UNITS,
    USUAL,
    WORDS,
)

_LONGEST_NAME = 200
_UNITS_THAT_GET_JOINED = (
    "milliseconds",
    "seconds",
    "minutes",
    "hours",
)  # as in `traveltimeseconds`
_SHORTEST_STEM = 4

_remembered = functools.lru_cache(maxsize=4096)


def letters_of(name: str) -> str:
    """Return the letters and digits of a name, in lower case and up to any bracket."""
    before_bracket = name[:_LONGEST_NAME].replace("[", "(").partition("(")[0]
    return "".join(filter(str.isalnum, before_bracket.lower()))


def words_of(name: str) -> list[str]:
    """A word ends at punctuation, or where a capital follows a small letter."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME]).lower()
    return "".join(char if char.isalnum() else " " for char in spaced).split()


def has_word(name: str, wanted: Collection[str]) -> bool:
    """Whether it has one of some words, or phrases of up to three. A * stands for any letters, and a # for a number."""
    return any(phrase in wanted for phrase in _phrases(name))


@_remembered
def meaning_of(name: str) -> tuple[str | None, int]:
    """What the name stands for, and how unusual it is for that: 0 is the most usual."""
    tries = (
        (letters, table) for letters in _spellings(name) for table in (USUAL, RARER)
    )
    for rank, (letters, table) in enumerate(tries):
        if meaning := _looked_up(letters, table):
            return meaning, rank
    return None, 0


@_remembered
def terminal_of(name: str) -> str | None:
    """Whether the name is for the "depot", or the "start" or the "end" of the tour."""
    return next(
        filter(None, (_looked_up(letters, TERMINALS) for letters in _spellings(name))),
        None,
    )


@_remembered
def possible_effect_of(name: str) -> str | None:
    """How a field of that name may change the problem."""
    is_limit = has_word(name, WORDS["limits"]) and has_word(name, WORDS["limited"])
    is_of_a_run = has_word(name, WORDS["of_a_solver"] | WORDS["of_results"])
    if is_limit and (words_of(name)[0] in ("route", "vehicle") or not is_of_a_run):
        return "limit"
    if has_word(name, WORDS["descriptive"]):
        return None
    if words_of(name) in (["open"], ["closed"]):
        return "return"
    return next(
        (effect for effect, words in POSSIBLE_EFFECTS.items() if has_word(name, words)),
        None,
    )


@_remembered
def unit_of(name: str) -> str | None:
    """The unit that follows a name, in brackets or not. In `tw_min` there is none."""
    _, bracket, inside = name.replace("[", "(").partition("(")
    if bracket:
        return _unit(words_of(inside.removeprefix("in ")))
    is_known_whole = any(
        _looked_up(letters_of(name), table) for table in (USUAL, RARER)
    )
    return None if is_known_whole else _split_unit(name)[1]


@_remembered
def _phrases(name: str) -> frozenset[str]:
    words = words_of(name)
    runs = (
        " ".join(words[first : first + count])
        for first in range(len(words))
        for count in (1, 2, 3)
    )
    phrases = set()
    for run in runs:
        phrases |= {run, run.rstrip("0123456789") + "#"}
        phrases.update(run[:cut] + "*" for cut in range(1, len(run) + 1))
    phrases.update("*" + word[cut:] for word in words for cut in range(len(word)))
    return frozenset(phrases)


def _spellings(name: str) -> list[str]:
    """Return the spellings to look up: the full name and its inner names, each with and without a unit."""
    if has_word(name.rpartition(".")[0], WORDS["of_results"]):
        return []
    inner = [".".join(name.split(".")[-depth:]) for depth in (2, 1)]
    return [
        letters_of(spelling)
        for own in (name, *inner)
        for spelling in (own, _split_unit(own)[0])
    ]


def _split_unit(name: str) -> tuple[str, str | None]:
    words = _with_unit_apart(words_of(name))
    for cut in range(1, len(words)):
        stem, ending = " ".join(words[:cut]), words[cut:]
        unit = _unit(ending[1:] if ending[0] == "in" and len(ending) > 1 else ending)
        if unit and (unit != "a speed" or has_word(stem, POSSIBLE_EFFECTS["speed"])):
            return stem, unit
    return name, None


def _with_unit_apart(words: list[str]) -> list[str]:
    unit = next(
        (unit for unit in _UNITS_THAT_GET_JOINED if words and words[-1].endswith(unit)),
        None,
    )
    if (
        unit is None
        or unit == "milliseconds"
        or len(words[-1]) < len(unit) + _SHORTEST_STEM
    ):
        return words
    return [*words[:-1], words[-1].removesuffix(unit), unit]


def _unit(words: list[str]) -> str | None:
    is_something_per_time = (
        len(words) > 1
        and words[1:-1] in ([], ["per"])
        and words[-1] in WORDS["per_time"]
    )
    return _looked_up(" ".join(words), UNITS) or (
        "a speed" if is_something_per_time else None
    )


def _looked_up(text: str, table: Mapping[str, Collection[str]]) -> str | None:
    return next(
        (meaning for meaning, spellings in table.items() if text in spellings), None
    )
