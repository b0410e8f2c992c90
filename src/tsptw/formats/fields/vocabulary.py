"""The words by which the fields of a file are known, from vocabulary.toml. `names` looks them up."""

import itertools
import re
import tomllib
from pathlib import Path


def _spellings(entries: str) -> frozenset[str]:
    patterns = (
        [piece.split("|") for piece in re.split("[{}]", entry.strip())]
        for entry in entries.split(",")
    )
    return frozenset(
        "".join(pieces)
        for pattern in patterns
        for pieces in itertools.product(*pattern)
    )


_FILE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
USUAL, RARER, TERMINALS, POSSIBLE_EFFECTS, UNITS, WORDS = (
    {name: _spellings(entries) for name, entries in _FILE[table].items()}
    for table in ("usual", "rarer", "terminals", "possible_effects", "units", "words")
)
TIME_UNITS = ("seconds", "minutes", "hours", "milliseconds", "days")
