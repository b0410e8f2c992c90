"""Reading a bare matrix, and writing the classical format, which `bare_numbers` reads."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tsptw.formats.numbers import is_number
from tsptw.formats.tokens import TokenizedText
from tsptw.model import Instance


def parse_square(tokens: TokenizedText) -> np.ndarray | None:
    """Read a square matrix without windows, after its size or not. Return None for any other text."""
    rows = tokens.rows[1:] if len(tokens.rows[0].cells) == 1 else tokens.rows
    if (
        not rows
        or len(rows) != len(rows[0].cells)
        or not any(map(is_number, rows[0].cells[:2]))
    ):
        return None
    return tokens.matrix(rows)


def write(instance: Instance, path: Path) -> None:
    rows = [
        [instance.n + 1],
        *instance.travel_times.tolist(),
        *instance.time_windows.tolist(),
    ]
    path.write_text("".join(" ".join(as_text(row)) + "\n" for row in rows))


def as_text(numbers: Iterable[float]) -> list[str]:
    """The shortest digits that read back as the same numbers."""
    return [repr(number).removesuffix(".0") for number in numbers]
