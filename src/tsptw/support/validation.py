"""Checks of arguments. Each returns the value, or raises an `InputError` that names the argument."""

import difflib
import math
import os
from collections.abc import Collection
from numbers import Integral, Real
from pathlib import Path

from tsptw.errors import InputError


def require_choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value), choices, n=1)
    suggestion = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"Unknown {name} {value!r}.{suggestion} The choices are: {', '.join(choices)}.")


def require_integer(name: str, value: object, least: int, most: int = 2**53) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be an integer from {least:,} to {most:,}, not {_shown(value)}.")
    return int(value)


def require_number(name: str, value: object, least: float, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        limits = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be a number {limits}, not {_shown(value)}.")
    return float(value)


def require_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {_shown(value)}.")
    return value


def require_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "" or "\0" in str(value):
        raise InputError(f"{name} must be a path, not {_shown(value)}.")
    return Path(value)


def _shown(value: object) -> str:
    return str(value) if isinstance(value, Real) else repr(value)[:80]
