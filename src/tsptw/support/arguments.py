"""Checks of arguments. Each raises an `InputError` that names the cause."""

import difflib
import math
import os
from collections.abc import Collection
from numbers import Integral, Real
from pathlib import Path
from typing import TypeVar, cast

from tsptw.errors import InputError
from tsptw.support.urls import url_of

Word = TypeVar("Word", bound=str)

MAX_INTEGER = 2**53  # float64 holds every integer up to this one


def require_choice(name: str, value: object, choices: Collection[Word]) -> Word:
    if isinstance(value, str) and value in choices:
        return cast(Word, value)
    close = difflib.get_close_matches(str(value), choices, n=1)
    suggestion = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(
        f"Unknown {name} {value!r}.{suggestion} The choices are: {', '.join(choices)}."
    )


def require_integer(
    name: str, value: object, least: int, most: int = MAX_INTEGER
) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        if least <= int(value) <= most:
            return int(value)
    raise InputError(
        f"{name} must be an integer from {least:,} to {most:,}, not {_shown(value)}."
    )


def require_number(
    name: str, value: object, least: float, most: float = math.inf
) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        if least <= float(value) <= most:
            return float(value)

    if most == math.inf:
        limits = f"of at least {least:g}"
    else:
        limits = f"from {least:g} to {most:g}"
    raise InputError(f"{name} must be a number {limits}, not {_shown(value)}.")


def require_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {_shown(value)}.")
    return value


def require_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "" or "\0" in str(value):
        raise InputError(f"{name} must be a path, not {_shown(value)}.")
    if url := url_of(value):
        raise InputError(
            f"{name} must be a local path here, not the URL {url}. Work in a local "
            "folder: tsptw.save(url, folder) downloads a dataset, and "
            "tsptw.save(folder, url) uploads it."
        )
    return Path(value)


def require_part(part: object) -> tuple[int, int]:
    if isinstance(part, str) or not isinstance(part, Collection) or len(part) != 2:
        raise InputError(
            f"part must be a pair (i, k), for the i-th of k parts, not {part!r}."
        )
    number, parts = part
    parts = require_integer("the number of parts", parts, least=1)
    number = require_integer(
        "part, which counts from 0,", number, least=0, most=parts - 1
    )
    return number, parts


def _shown(value: object) -> str:
    return str(value) if isinstance(value, Real) else f"{value!r:.80}"
