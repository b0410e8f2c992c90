"""The kinds of `InputError` that the readers tell apart."""

from tsptw.support import InputError


class NoInstanceError(InputError):
    """The file is no instance at all, as opposed to a broken one. A folder skips it."""


class LineError(InputError):
    """A fault on one line of a file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)

    def __str__(self) -> str:
        line, cause = self.args
        return f"line {line}: {cause}"
