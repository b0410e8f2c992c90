"""The entries of one large JSON object, one at a time."""

import io
import re
import string
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from tsptw.formats.opening import errors_naming, first_bytes, streamed
from tsptw.formats.text import BYTES_FOR_ENCODING, encoding_of
from tsptw.support import InputError

_BARE_NAN = re.compile(rb'(?<![\w"])(?:nan|infinity)(?![\w"])', re.IGNORECASE)
_INSIDE_A_WORD = f'{string.ascii_letters}"'
_MAX_BYTES_PER_ENTRY = 128 << 20  # the largest matrix, as an indented object of objects


def entries_of(path: Path) -> Iterator[tuple[str, object]]:
    """NaN and Infinity, which are not JSON but which Python writes, come as None."""
    import ijson

    with errors_naming(path), streamed(path) as file:
        encoding = encoding_of(first_bytes(path, BYTES_FOR_ENCODING))
        if encoding == "utf-8":
            encoding = "utf-8-sig"  # which drops a byte-order mark
        source = _NanAsNull(io.TextIOWrapper(file, encoding, errors="replace"))

        try:
            for entry in ijson.kvitems(source, "", use_float=True):
                source.since_entry = 0
                yield entry
        except ijson.JSONError as error:
            cause = str(error).splitlines()[0].rstrip(".")
            raise InputError(f"this is not valid JSON: {cause}.") from None


class _NanAsNull:
    """The text in UTF-8, with null for each NaN and Infinity."""

    def __init__(self, text: TextIO) -> None:
        self._text = text
        self.since_entry = 0  # characters that were read since the last entry ended

    def read(self, size: int) -> bytes:
        piece = self._whole_words(size)
        self.since_entry += len(piece)
        if self.since_entry > _MAX_BYTES_PER_ENTRY:
            megabytes = _MAX_BYTES_PER_ENTRY >> 20
            raise InputError(f"one entry is larger than the limit of {megabytes} MB.")

        # Looking for the words first is much faster than the pattern.
        content = piece.encode()
        in_lower_case = content.lower()
        if b"nan" in in_lower_case or b"inf" in in_lower_case:
            return _BARE_NAN.sub(b"null", content)
        return content

    def _whole_words(self, size: int) -> str:
        piece = self._text.read(size)
        while piece and piece[-1] in _INSIDE_A_WORD and len(piece) < 2 * size:
            more = self._text.read(1)
            if not more:
                break
            piece += more
        return piece
