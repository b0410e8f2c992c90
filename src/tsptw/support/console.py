"""Text for people: notes, tables, and users' text made safe to show.

A message that suggests an option or a call spells it for the shell or for Python,
whichever the user has called from.
"""

import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# The command of any other function is `tsptw-study` with the function's name.
_COMMANDS = {
    "make": "tsptw-gen",
    "import_files": "tsptw-gen import",
    "label": "tsptw-study hardness",
    "solve_all": "tsptw-study solve",
}
_STARTS_OF_FORMULAS = ("=", "+", "-", "@")

_in_command = ContextVar("in_command", default=False)


@contextmanager
def as_command() -> Iterator[None]:
    """Within this, messages name commands and flags, not functions and keywords."""
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)


def option(name: str, value: object = None) -> str:
    """Spell an option, as `time_limit=5` or as `--time-limit 5`."""
    if not _in_command.get():
        return f"{name}=" if value is None else f"{name}={value!r}"

    flag = "--" + name.replace("_", "-")
    if value is None or value is True:
        return flag
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"{flag} {shlex.quote(text)}"


def call(action: str, *paths: Path, **options: object) -> str:
    """Spell a call, as `tsptw.label('pool')` or as `tsptw-study hardness pool`."""
    settings = [option(name, value) for name, value in options.items()]
    if _in_command.get():
        command = _COMMANDS.get(action, f"tsptw-study {action}")
        quoted_paths = [shlex.quote(str(path)) for path in paths]
        return " ".join([command, *quoted_paths, *settings])

    quoted_paths = [repr(str(path)) for path in paths]
    arguments = ", ".join([*quoted_paths, *settings])
    return f"tsptw.{action}({arguments})" if arguments else f"tsptw.{action}"


def printable(text: object) -> str:
    """Escape control characters, since names come from users' files."""
    return "".join(
        char if char.isprintable() or char == "\n" else repr(char)[1:-1]
        for char in str(text)
    )


def escape_formula(text: str) -> str:
    """Keep a spreadsheet from running a cell of a CSV file as a formula."""
    may_be_formula = text.startswith(_STARTS_OF_FORMULAS) or text[:1].isspace()
    return f"'{text}" if may_be_formula else text


def note(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Align the first column of a table to the left, and the others to the right.

    Lines are never wrapped or cut, so a pipe or a narrow terminal loses nothing.
    """
    table = [
        [printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]

    lines = []
    for row in table:
        cells = [
            cell.ljust(widths[column]) if column == 0 else cell.rjust(widths[column])
            for column, cell in enumerate(row)
        ]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


class PrintsInNotebooks:
    """A notebook shows such a result as `print` would. Its `repr` stays one line."""

    def _repr_mimebundle_(self, **_options: object) -> dict[str, str]:
        return {"text/plain": str(self)}
