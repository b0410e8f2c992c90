"""From the text of an option to the value that a function takes."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from tsptw.families import FAMILIES, Parameter, Value
from tsptw.support import InputError

_TRUTH_VALUES = {"true": True, "false": False}


def parse_objective(text: str) -> str:
    """`travel-time` will do for `travel_time`."""
    return text.replace("-", "_")


def parse_sizes(text: str) -> list[Value]:
    return Parameter(name="n", kind=int, default=None, help="").parse(text)


def parse_split(text: str) -> list[Value]:
    return Parameter(name="split", kind=float, default=None, help="").parse(text)


def parse_part(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
    if not match:
        raise InputError(
            f"--part takes I/K, such as 0/16 for the first of 16 parts, not {text!r}."
        )
    return int(match[1]), int(match[2])


def parse_commands(texts: list[str]) -> list[dict[str, str]]:
    """Return each as `{name: command line}`, which is how `compare` takes a program."""
    commands = []
    for text in texts:
        name, _, line = text.partition("=")
        if "{instance}" not in line:
            raise InputError(
                f"--command takes NAME='PROGRAM {{instance}}', not {text!r}."
            )
        commands.append({name: line})
    return commands


def parse_settings(texts: list[str]) -> dict[str, list[Value]]:
    """A name that is set several times gets all of its values."""
    settings: dict[str, list[Value]] = {}
    for text in texts:
        name, _, values = text.partition("=")
        if not name or not values:
            raise InputError(
                f"--set takes NAME=VALUE or NAME=VALUE,VALUE, not {text!r}."
            )
        settings.setdefault(name.replace("-", "_"), []).extend(_guessed_values(values))
    return settings


def parse_family_parameters(family: str, texts: Mapping[str, str]) -> dict[str, Any]:
    """Return the keywords for options such as --width, whose types the family decides.

    One that it does not declare is passed on too: a user's function may take it, and a
    built-in family refuses it by name.
    """
    declared = {}
    if family in FAMILIES:
        declared = {one.name: one for one in FAMILIES[family].parameters}

    keywords = {}
    for name, text in texts.items():
        if name in declared:
            keywords[name] = declared[name].parse(text)
        else:
            keywords[name] = _guessed_values(text)
    return keywords


def _guessed_values(text: str) -> list[Value]:
    return [_guessed_value(word.strip()) for word in text.split(",")]


def _guessed_value(word: str) -> Value:
    """A number, true or false if the word looks like one, and else the word itself."""
    with suppress(ValueError):
        return int(word)
    with suppress(ValueError):
        return float(word)
    return _TRUTH_VALUES.get(word.lower(), word)
