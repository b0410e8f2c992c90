"""From a file to its text, however it was saved, and the limits on its size."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from tsptw.formats.notes import advice_to_group
from tsptw.formats.opening import opened
from tsptw.support import InputError

BYTES_FOR_ENCODING = 200  # so many of the first bytes tell a file's encoding

_MAX_BYTES = 256 << 20  # the largest matrix, with every digit, in UTF-16
_MAX_CELLS = 9_000_000  # the largest matrix, with decimal commas
_MAX_LINES = 100_000  # except in a TSPLIB matrix, which may have a number on each line
_TSPLIB_HEAD = 2_000_000  # so many characters are searched for the start of its matrix
_PIECE = 1 << 20
_LOOKALIKES = {
    "\u00a0": " ",
    "\u202f": " ",
    "\u2212": "-",
    "\ufeff": "",
    "\u200b": "",
    "\x1a": "",
}


def read_text(path: Path) -> str:
    try:
        with opened(path, _MAX_BYTES) as file:
            return decode(file.read())
    except OSError as error:
        raise InputError(f"{error.strerror}.") from None


def encoding_of(content: bytes) -> str:
    """Tell the encoding by a byte-order mark, or by the zeros that UTF-16 has."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"

    start = content[:BYTES_FOR_ENCODING]
    if start.count(0) <= len(start) / 4:
        return "utf-8"
    zeros_come_second = start[1::2].count(0) > start[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def decode(content: bytes) -> str:
    try:
        text = content.decode(encoding_of(content))
    except UnicodeDecodeError:
        # Legacy code pages differ only in titles and names, never in the numbers.
        text = content.decode("cp1252", errors="replace")

    if "\0" in text:
        raise InputError("this is not a text file: it holds a NUL byte.")
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, without a copy of the whole text."""
    for number, found in enumerate(re.finditer(r"([^\r\n]*)(?:\r\n|\r|\n|$)", text), 1):
        line = found[1]
        if line.strip():
            yield number, line


def require_size_limit(text: str) -> None:
    """Refuse a text that no instance could fill, before its cells fill the memory."""
    is_tsplib = re.search("edge_weight_section", text[:_TSPLIB_HEAD], re.IGNORECASE)
    max_lines = _MAX_CELLS if is_tsplib else _MAX_LINES
    if max(text.count("\n"), text.count("\r")) > max_lines:
        raise InputError(
            f"the file has more than the limit of {max_lines:,} lines. "
            f"{advice_to_group()}"
        )
    if len(text) <= _MAX_CELLS:
        return

    cells = 0
    for start in range(0, len(text), _PIECE):
        piece = text[start : start + _PIECE]
        delimiters = sum(map(piece.count, ",;|\t"))
        cells += max(len(piece.split()), delimiters)
        if cells > _MAX_CELLS:
            raise InputError(
                f"the file has more than the limit of {_MAX_CELLS:,} cells."
            )
