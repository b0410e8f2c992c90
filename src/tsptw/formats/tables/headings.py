"""What a heading says of its column. `vocabulary.toml` has the words."""

from typing import Literal, NamedTuple

from tsptw.formats.fields.names import (
    has_word,
    is_a_plain_duration,
    letters_of,
    meaning_of,
    possible_effect_of,
    rarity_of,
    words_of,
)
from tsptw.formats.fields.vocabulary import COLUMN_WORDS, WORDS

WindowEnd = Literal["release", "deadline"]

_ROLES_BY_MEANING = (
    "id",
    "x",
    "y",
    "release",
    "deadline",
    "service",
    "demand",
    "speed",
)
_RAREST = 99
_BINDING = (
    COLUMN_WORDS["window"] | COLUMN_WORDS["binding"] | COLUMN_WORDS["instruction"]
)
_WEAK_WORDS = ("start", "starts", "begin", "begins", "end", "ends")


class SuggestedRole(NamedTuple):
    name: str
    rarity: int  # of the heading for this role; 0 is the most usual


def role_of(heading: str) -> SuggestedRole | None:
    meaning = meaning_of(heading)
    for role, words in (("lat", "latitude"), ("lon", "longitude")):
        if letters_of(heading) in COLUMN_WORDS[words]:
            return SuggestedRole(role, 0)
        if has_word(heading, COLUMN_WORDS[words]) and meaning in (None, "x", "y"):
            return SuggestedRole(role, 1)

    if meaning == "times" and is_a_plain_duration(heading):
        return SuggestedRole("service", _RAREST)
    if meaning in _ROLES_BY_MEANING:
        return SuggestedRole(meaning, rarity_of(heading))
    return None


def end_named_by(heading: str) -> WindowEnd | None:
    """Return the end of a span of time that the heading speaks of."""
    if meaning_of(heading) == "release" or has_word(heading, ["not before"]):
        return "release"
    if meaning_of(heading) == "deadline" or has_word(heading, ["not after"]):
        return "deadline"

    # In `start_by` and in `earliest_end`, the other word decides.
    strong_words = [word for word in words_of(heading) if word not in _WEAK_WORDS]
    for name in (heading, " ".join(strong_words)):
        opens = has_word(name, COLUMN_WORDS["opening"])
        closes = has_word(name, COLUMN_WORDS["closing"])
        if opens != closes:
            return "release" if opens else "deadline"
    return None


def stem_of(heading: str) -> list[str]:
    """Return the words that the headings of both ends share, as `slot` in `slot_to`."""
    of_an_end = COLUMN_WORDS["opening"] | COLUMN_WORDS["closing"]
    return [word for word in words_of(heading) if not has_word(word, of_an_end)]


def speaks_of_a_window(heading: str) -> bool:
    return bool(end_named_by(heading)) or is_binding(heading)


def is_binding(heading: str) -> bool:
    """Whether it names a time that must be kept, as `latest` does but `end` may not."""
    return (
        has_word(heading, _BINDING)
        or bounds_end_of_service(heading)
        or (meaning_of(heading) is not None and _is_one_compound_word(heading))
    )


def is_recorded(heading: str) -> bool:
    """Whether it names something that happened, such as `arrived_at`."""
    if has_word(heading, ["actual*"]):
        return True
    if has_word(heading, ["from", "to", "until"]):
        return False  # what has happened has a start and an end
    return has_word(heading, COLUMN_WORDS["recorded"]) and not is_binding(heading)


def bounds_end_of_service(heading: str) -> bool:
    return has_word(heading, COLUMN_WORDS["end_of_service"])


def is_of_the_shift(heading: str) -> bool:
    return has_word(heading, COLUMN_WORDS["shift"]) and not is_recorded(heading)


def is_of_another_problem(heading: str) -> bool:
    """Whether it speaks of breaks, soft windows or a limit on the route."""
    return possible_effect_of(heading) in ("pause", "soft", "limit")


def is_a_date(heading: str) -> bool:
    """Whether it names the day on which a stop is served, as `delivery_date` does."""
    words = words_of(heading.partition("(")[0])
    known = COLUMN_WORDS["date"] | COLUMN_WORDS["beside_date"]
    return has_word(heading, COLUMN_WORDS["date"]) and known.issuperset(words)


def is_another_date(heading: str) -> bool:
    return has_word(heading, COLUMN_WORDS["other_dates"])


def is_of_a_route(heading: str) -> bool:
    return has_word(heading, WORDS["of_a_route"])


def _is_one_compound_word(heading: str) -> bool:
    """Whether a known heading has a binding word inside another, as `duedate` has."""
    letters = letters_of(heading)
    parts = ("earliest", "latest", "ready", "due", "release", "window", "tw", "bound")
    return any(part in letters for part in parts)
