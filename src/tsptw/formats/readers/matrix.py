"""Reading a bare matrix, and writing the classical format, which `bare_numbers` reads."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tsptw.formats.text import TextRow, TokenizedText, is_number, is_value, plain_id
from tsptw.model import Instance
from tsptw.support import InputError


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


def parse_with_headings(
    tokens: TokenizedText, stops: int
) -> tuple[np.ndarray, dict[str, int] | None]:
    """Read a square matrix with headings above it, beside it, both or neither. Also return each heading's index."""
    rows = (
        tokens.rows[1:]
        if len(tokens.rows[0].cells) == 1 < len(tokens.rows)
        else tokens.rows
    )
    width, top, side = (
        max(len(row.cells) for row in rows),
        rows[0].cells,
        [row.cells[0] for row in rows],
    )
    is_bare = len(rows) == stops and not any(
        cell and not is_value(cell) for cell in top[1:]
    )
    has_both = (
        len(rows) == width
        and not is_bare
        and {*map(plain_id, top[1 - width :])} == {*map(plain_id, side[1:])}
    )
    has_top, has_side = (
        has_both or len(rows) == width + 1,
        has_both or len(rows) == width - 1,
    )
    body = [
        TextRow(line, (cells + [""] * width)[has_side:width])
        for line, cells in rows[has_top:]
    ]
    if len(body) != width - has_side:
        raise InputError(
            f"this is no square matrix: it has {len(rows):,} lines of up to {width:,} cells."
        )
    targets = [*map(plain_id, top[-len(body) :] if has_top else side)]
    if has_both:
        origins = {
            plain_id(name): row for name, row in zip(side[1:], body, strict=True)
        }
        body = [origins[name] for name in targets]
    if (has_top or has_side) and len({*targets}) < len(targets):
        raise InputError("a heading of the matrix is there twice.")
    return tokens.matrix(body), {
        name: index for index, name in enumerate(targets)
    } if has_top or has_side else None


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
