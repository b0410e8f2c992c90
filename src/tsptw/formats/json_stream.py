"""The entries of one large JSON object, one at a time."""

import io
import re
import string
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from tsptw.formats.opening import errors_naming, first_bytes, streamed
from tsptw.formats.text import encoding_of
from tsptw.support import InputError

_BARE_NAN = re.compile(rb'(?<![\w"])(?:nan|infinity)(?![\w"])', re.IGNORECASE)
_MAX_BYTES_PER_ENTRY = 128 << 20  # the largest matrix, as an indented object of objects


def entries_of(path: Path) -> Iterator[tuple[str, Any]]:
    """NaN and Infinity, which are not JSON but which Python writes, come as None."""
    import ijson

    with errors_naming(path), streamed(path) as file:
        encoding = encoding_of(first_bytes(path, 200)).replace("utf-8", "utf-8-sig")
        source = _NanAsNull(io.TextIOWrapper(file, encoding, errors="replace"))
        try:
            for entry in ijson.kvitems(source, "", use_float=True):
                source.since_entry = 0
                yield entry
        except ijson.JSONError as error:
            raise InputError(
                f"this is not valid JSON: {str(error).splitlines()[0].rstrip('.')}."
            ) from None


class _NanAsNull:
    """The text in UTF-8, with null for each NaN and Infinity."""

    def __init__(self, text: TextIO) -> None:
        self._text = text
        self.since_entry = 0

    def read(self, size: int) -> bytes:
        piece = self._text.read(size)
        while (
            piece and piece[-1] in f'{string.ascii_letters}"' and len(piece) < 2 * size
        ):  # never cut a word in two
            if not (more := self._text.read(1)):
                break
            piece += more
        self.since_entry += len(piece)
        if self.since_entry > _MAX_BYTES_PER_ENTRY:
            raise InputError(
                f"one entry is larger than the limit of {_MAX_BYTES_PER_ENTRY >> 20} MB."
            )
        content = piece.encode()
        return (
            _BARE_NAN.sub(b"null", content)
            if b"nan" in (lower := content.lower()) or b"inf" in lower
            else content
        )
