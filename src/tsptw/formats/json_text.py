"""Loading the JSON of a text, within limits on its size and its depth."""

import json
import re

import numpy as np

from tsptw.formats.errors import LineError
from tsptw.support import InputError

MAX_NESTING = 32

# Lists and objects count too. This is nearly 20,000 instances of 100 nodes.
_MAX_VALUES = 12_000_000
_START = re.compile(r'\s*(\[\s*([\[\]{"]|[-\d.]+\s*,)|\{\s*["}])')
_NO_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def matches(text: str) -> bool:
    """A file of Cappart et al. is known by its key, even if its start is damaged."""
    return _START.match(text) is not None or '"time_window":' in text[:2000]


def is_json_lines(text: str) -> bool:
    return re.match(r"\s*\{[^\r\n]*\}\s*[\r\n]\s*\{", text) is not None


def load(text: str) -> object:
    if sum(map(text.count, ",[{")) > _MAX_VALUES:
        raise InputError(
            f"the file has more than the limit of {_MAX_VALUES:,} values. Split it."
        )
    if _depth_of(text) > MAX_NESTING:
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_NESTING}.")

    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON: {error.msg} at column {error.colno}."
        raise LineError(error.lineno, cause) from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {str(error)[:80]}.") from None


def _depth_of(text: str) -> int:
    brackets = text.encode(errors="replace").translate(None, _NO_BRACKETS)
    opens = np.isin(np.frombuffer(brackets, np.uint8), list(b"[{"))
    return int(np.where(opens, 1, -1).cumsum().max(initial=0))


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    named: dict[str, object] = {}
    for key, value in pairs:
        earlier = named.setdefault(key, value)
        if earlier is not value and earlier != value:
            raise InputError(f"the key {key[:40]!r} has two values; keep one.")
    return named
