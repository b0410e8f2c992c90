"""Telling a URL from a local path."""

import os
import re
from pathlib import Path

# A protocol has at least two characters, since a single letter is a drive of Windows.
_URL = re.compile(r"(?P<protocol>[a-z][a-z0-9+:]+):(?P<slashes>[/\\]+)(?P<rest>.*)")


def url_of(value: object) -> str | None:
    """Return the value as a URL, or None if it is none."""
    if not isinstance(value, str | os.PathLike):
        return None
    found = _URL.fullmatch(str(value))
    if found is None:
        return None
    if len(found["slashes"]) > 1:
        return str(value)

    # A `Path` keeps one slash after the protocol, and on Windows it turns them all.
    protocol = found["protocol"]
    is_local_folder = Path(f"{protocol}:").is_dir()
    if is_local_folder:
        return None
    slashes = "///" if protocol == "file" else "//"
    rest = found["rest"].replace("\\", "/")
    return f"{protocol}:{slashes}{rest}"
