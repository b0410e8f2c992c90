"""Options and calls for messages, spelled as flags in a command and as keywords in Python."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_in_command = ContextVar("in_command", default=False)
_COMMANDS = {
    "make": "tsptw-gen",
    "import_files": "tsptw-gen import",
    "label": "tsptw-study hardness",
    "solve_all": "tsptw-study solve",
}


@contextmanager
def as_command() -> Iterator[None]:
    """Within this, messages speak of commands and flags, not of functions and keywords."""
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)


def option(name: str, value: object = None) -> str:
    """Spell an option, as `time_limit=5` or as `--time-limit 5`."""
    if not _in_command.get():
        return f"{name}=" if value is None else f"{name}={value!r}"
    value = ",".join(map(str, value)) if isinstance(value, list) else value
    flag = "--" + name.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {shlex.quote(str(value))}"


def call(action: str, *paths: Path, **options: object) -> str:
    """Spell a call, as `tsptw.label('pool', budget=5)` or as `tsptw-study hardness pool --budget 5`."""
    settings = [option(name, value) for name, value in options.items()]
    if _in_command.get():
        command = _COMMANDS.get(action, f"tsptw-study {action}")
        return " ".join([command, *(shlex.quote(str(path)) for path in paths), *settings])
    arguments = ", ".join([*(repr(str(path)) for path in paths), *settings])
    return f"tsptw.{action}({arguments})" if arguments else f"tsptw.{action}"
