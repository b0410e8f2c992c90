"""What people call the fields of an instance: in headings, as keys, and as arrays.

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
_LONGEST_PHRASE = 3  # words
_JOINED_UNITS = ("seconds", "minutes", "hours")  # as in `traveltimeseconds`
_SHORTEST_STEM = 4  # letters before a joined unit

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
    """Whether the name has one of some words, or of some short phrases.

    In those, a * stands for any letters, and a # for any number or none.
    """
    return not _phrases(name).isdisjoint(wanted)


def meaning_of(name: str) -> str | None:
    """Return what the name stands for, as a key of the vocabulary's first tables."""
    return _meaning_and_rarity(name)[0]


def rarity_of(name: str) -> int:
    """Return how unusual the name is for its meaning. 0 is the most usual."""
    return _meaning_and_rarity(name)[1]


def is_usual_name(name: str) -> bool:
    """Whether the name, perhaps without its unit, is a usual one for some meaning."""
    return any(_looked_up(letters, USUAL) for letters in _spellings(name))


@_remembered
def terminal_of(name: str) -> str | None:
    """Whether the name is for the "depot", or the "start" or the "end" of the tour."""
    for letters in _spellings(name):
        if terminal := _looked_up(letters, TERMINALS):
            return terminal
    return None


@_remembered
def possible_effect_of(name: str) -> str | None:
    """Return how a field of that name may change the problem."""
    if _is_a_limit(name):
        return "limit"
    if has_word(name, WORDS["descriptive"]):
        return None
    if words_of(name) in (["open"], ["closed"]):
        return "return"
    for effect, words in POSSIBLE_EFFECTS.items():
        if has_word(name, words):
            return effect
    return None


@_remembered
def unit_of(name: str) -> str | None:
    """Return the unit that follows a name, in brackets or not. `tw_min` has none."""
    _, bracket, inside = name.replace("[", "(").partition("(")
    if bracket:
        return unit_called(inside)

    if len(words_of(name)) > 1 and words_of(name)[-1] == "s":
        return "seconds"  # by its letters, `travel_time_s` would be `travel_times`

    letters = letters_of(name)
    if _looked_up(letters, USUAL) or _looked_up(letters, RARER):
        return None
    return _split_unit(name)[1]


def unit_called(text: str) -> str | None:
    """Return the unit that a text such as `min` or `in km` stands for."""
    return _unit(words_of(text.removeprefix("in ")))


def is_a_plain_duration(name: str) -> bool:
    """Whether the name says "duration", but not that it is one of travel."""
    is_of_travel = has_word(name, ("travel", "transit", "driving"))
    return has_word(name, ("duration", "durations")) and not is_of_travel


def _is_a_limit(name: str) -> bool:
    is_of_a_run = has_word(name, WORDS["of_a_solver"] | WORDS["of_results"])
    if has_word(name, WORDS["limits"]) and has_word(name, WORDS["limited"]):
        return words_of(name)[0] in ("route", "vehicle") or not is_of_a_run
    is_descriptive = has_word(name, WORDS["descriptive"])
    return has_word(name, WORDS["working_time"]) and not (is_of_a_run or is_descriptive)


@_remembered
def _meaning_and_rarity(name: str) -> tuple[str | None, int]:
    rarity = 0
    for letters in _spellings(name):
        for table in (USUAL, RARER):
            if meaning := _looked_up(letters, table):
                return meaning, rarity
            rarity += 1
    return None, 0


@_remembered
def _phrases(name: str) -> frozenset[str]:
    """Return every entry of the vocabulary that would match the name."""
    words = words_of(name)
    phrases: set[str] = set()
    for first, word in enumerate(words):
        phrases.update("*" + word[cut:] for cut in range(len(word)))
        for count in range(1, _LONGEST_PHRASE + 1):
            phrase = " ".join(words[first : first + count])
            phrases.add(phrase)
            phrases.add(phrase.rstrip("0123456789") + "#")
            phrases.update(phrase[:cut] + "*" for cut in range(1, len(phrase) + 1))
    return frozenset(phrases)


def _spellings(name: str) -> list[str]:
    """Return the full name and its inner names, each with and without its unit."""
    if has_word(name.rpartition(".")[0], WORDS["of_results"]):
        return []

    parts = name.split(".")
    spellings = []
    for spelling in (name, ".".join(parts[-2:]), parts[-1]):
        without_unit = _split_unit(spelling)[0]
        spellings += [letters_of(spelling), letters_of(without_unit)]
    return spellings


def _split_unit(name: str) -> tuple[str, str | None]:
    """Return the name without the unit at its end, and that unit."""
    words = _with_unit_apart(words_of(name))
    for cut in range(1, len(words)):
        stem = " ".join(words[:cut])
        ending = words[cut:]
        if ending[0] == "in" and len(ending) > 1:
            ending = ending[1:]

        unit = _unit(ending)
        if unit == "a speed" and not has_word(stem, POSSIBLE_EFFECTS["speed"]):
            continue
        if unit:
            return stem, unit
    return name, None


def _with_unit_apart(words: list[str]) -> list[str]:
    if not words or words[-1].endswith("milliseconds"):
        return words

    last = words[-1]
    for unit in _JOINED_UNITS:
        if last.endswith(unit) and len(last) >= len(unit) + _SHORTEST_STEM:
            return [*words[:-1], last.removesuffix(unit), unit]
    return words


def _unit(words: list[str]) -> str | None:
    if unit := _looked_up(" ".join(words), UNITS):
        return unit
    is_a_ratio = len(words) > 1 and words[1:-1] in ([], ["per"])
    return "a speed" if is_a_ratio and words[-1] in WORDS["per_time"] else None


def _looked_up(text: str, table: Mapping[str, Collection[str]]) -> str | None:
    for meaning, spellings in table.items():
        if text in spellings:
            return meaning
    return None
