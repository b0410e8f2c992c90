"""Text for people: notes, tables, options spelled as flags or as keywords, and users' text made safe to show."""

import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_in_command = ContextVar("in_command", default=False)
_COMMANDS = {"make": "tsptw-gen", "import_files": "tsptw-gen import"}
_COMMANDS |= {"label": "tsptw-study hardness", "solve_all": "tsptw-study solve"}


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
    return (
        flag if value is None or value is True else f"{flag} {shlex.quote(str(value))}"
    )


def call(action: str, *paths: Path, **options: object) -> str:
    """Spell a call, as `tsptw.label('pool', budget=5)` or as `tsptw-study hardness pool --budget 5`."""
    settings = [option(name, value) for name, value in options.items()]
    if _in_command.get():
        command = _COMMANDS.get(action, f"tsptw-study {action}")
        return " ".join(
            [command, *(shlex.quote(str(path)) for path in paths), *settings]
        )
    arguments = ", ".join([*(repr(str(path)) for path in paths), *settings])
    return f"tsptw.{action}({arguments})" if arguments else f"tsptw.{action}"


def printable(text: object) -> str:
    """Escape control characters, since names come from users' files."""
    return "".join(
        char if char.isprintable() or char == "\n" else repr(char)[1:-1]
        for char in str(text)
    )


def escape_formula(text: str) -> str:
    """For a cell of a CSV file, which a spreadsheet would otherwise run."""
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1].isspace()
        else text
    )


def note(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Plain aligned text. It is never wrapped or cut, so it survives a pipe or a narrow terminal."""
    lines = [
        [printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    padded = (
        [line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]
        if line
        else []
        for line in lines
    )
    return "\n".join("  ".join(cells).rstrip() for cells in padded)


class PrintsInNotebooks:
    """A notebook shows such a result as `print` would, while its `repr` stays one line."""

    def _repr_mimebundle_(self, **_options: object) -> dict[str, str]:
        return {"text/plain": str(self)}
