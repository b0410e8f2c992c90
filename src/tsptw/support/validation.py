"""Checks of arguments and of optional libraries. Each raises an `InputError` that names the cause."""

import difflib
import importlib.util
import math
import os
import re
from collections.abc import Collection
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar, cast

from tsptw.errors import InputError

Word = TypeVar("Word", bound=str)

_URL = re.compile(
    r"([a-z][a-z0-9+:]+):([/\\]+)(.*)"
)  # a single letter is a drive of Windows


def require_choice(name: str, value: object, choices: Collection[Word]) -> Word:
    if isinstance(value, str) and value in choices:
        return cast(Word, value)
    close = difflib.get_close_matches(str(value), choices, n=1)
    suggestion = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(
        f"Unknown {name} {value!r}.{suggestion} The choices are: {', '.join(choices)}."
    )


def require_integer(name: str, value: object, least: int, most: int = 2**53) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{name} must be an integer from {least:,} to {most:,}, not {_shown(value)}."
        )
    return int(value)


def require_number(
    name: str, value: object, least: float, most: float = math.inf
) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not least <= float(value) <= most
    ):
        limits = (
            f"of at least {least:g}"
            if most == math.inf
            else f"from {least:g} to {most:g}"
        )
        raise InputError(f"{name} must be a number {limits}, not {_shown(value)}.")
    return float(value)


def require_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {_shown(value)}.")
    return value


def require_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "" or "\0" in str(value):
        raise InputError(f"{name} must be a path, not {_shown(value)}.")
    if url := url_of(value):
        raise InputError(
            f"{name} must be a local path here, not the URL {url}. Work in a local folder: "
            "tsptw.save(url, folder) downloads a dataset, and tsptw.save(folder, url) uploads it."
        )
    return Path(value)


def require_part(part: Any) -> tuple[int, int]:
    if isinstance(part, str) or not isinstance(part, Collection) or len(part) != 2:
        raise InputError(
            f"part must be a pair (i, k), for the i-th of k parts, not {part!r}."
        )
    index, count = part
    count = require_integer("the number of parts", count, 1)
    return require_integer("part, which counts from 0,", index, 0, count - 1), count


def url_of(value: object) -> str | None:
    """Return the value if it is a URL. A `Path` has dropped one of the two slashes after the protocol."""
    if not isinstance(value, str | os.PathLike) or not (
        found := _URL.fullmatch(str(value))
    ):
        return None
    protocol, slashes, rest = found.groups()
    if len(slashes) > 1:
        return str(value)
    url = f"{protocol}://{'/' * (protocol == 'file')}{rest}".replace("\\", "/")
    return None if Path(f"{protocol}:").is_dir() else url


def _shown(value: object) -> str:
    return str(value) if isinstance(value, Real) else repr(value)[:80]


def is_installed(library: str) -> bool:
    """A mere folder of that name, such as ./datasets, would import too, as an empty package."""
    spec = importlib.util.find_spec(library)
    return spec is not None and spec.origin is not None


def require_extra(library: str, extra: str) -> None:
    if not is_installed(library):
        raise InputError(
            f'This needs {library}. Install it from the tsptw folder with: pip install ".[{extra}]"'
        )
