"""The words of vocabulary.toml, by which `names` knows the fields of a file."""

import itertools
import re
import tomllib
from pathlib import Path

TIME_UNITS = ("seconds", "minutes", "hours", "milliseconds", "days")

_FILE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def _table(name: str) -> dict[str, frozenset[str]]:
    return {meaning: _spellings(entries) for meaning, entries in _FILE[name].items()}


def _spellings(entries: str) -> frozenset[str]:
    """Expand entries such as `due{|date}, latest` into due, duedate and latest."""
    spellings: set[str] = set()
    for entry in entries.split(","):
        pieces = re.split("[{}]", entry.strip())
        alternatives = [piece.split("|") for piece in pieces]
        spellings.update(map("".join, itertools.product(*alternatives)))
    return frozenset(spellings)


USUAL = _table("usual")
RARER = _table("rarer")
TERMINALS = _table("terminals")
POSSIBLE_EFFECTS = _table("possible_effects")
UNITS = _table("units")
WORDS = _table("words")
COLUMN_WORDS = _table("column_words")
