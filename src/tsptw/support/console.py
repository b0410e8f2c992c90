"""Text for people: notes, tables, and users' text made safe to show in a terminal or a spreadsheet."""

import sys
from collections.abc import Iterable, Sequence


def printable(text: object) -> str:
    """Escape control characters, since names come from users' files."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in str(text))


def escape_formula(text: str) -> str:
    """For a cell of a CSV file, which a spreadsheet would otherwise run."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1].isspace() else text


def note(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Plain aligned text. It is never wrapped or cut, so it survives a pipe or a narrow terminal."""
    lines = [[printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if index else cell.ljust(width)
            for index, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


class PrintsInNotebooks:
    """A notebook shows such a result as `print` would, while its `repr` stays one line."""

    def _repr_mimebundle_(self, **_options: object) -> dict[str, str]:
        return {"text/plain": str(self)}
