"""Finding the depot by a word in a column of names or types, such as "warehouse".

The word "depot" is taken at its face value. Any other word might be a customer's, so
the windows have to agree with it.
"""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tsptw.formats.fields.names import has_word, meaning_of, terminal_of
from tsptw.formats.fields.vocabulary import WORDS
from tsptw.formats.notes import advice_to_choose, advice_to_group, advice_to_ignore
from tsptw.formats.numbers import as_number
from tsptw.support import InputError, option

_DEPOT = re.compile(r"\W*(the |main |central )?depot[\W\d_]*")
_NAME_OF_A_DEPOT = re.compile(r"(the |main |central )?(depot(?![a-z]).*|warehouse|hub)")
_TYPE_OF_A_DEPOT = re.compile(r".*(depot|warehouse).*|hub|base|yard|origin|start|d|dc")
_STREET = re.compile(r"\b(road|rd|street|st|lane|ln|avenue|ave|way|drive|square)\b")


class Certainty(IntEnum):
    """How surely a cell says that its node is the depot."""

    NONE = 0
    POSSIBLE = 1  # it counts if the node's window is the widest
    LIKELY = 2  # it counts unless the first node's window is wider
    CERTAIN = 3


class DepotMark(NamedTuple):
    name: str  # of the column
    node: int
    certainty: Certainty


def plain_word(cell: object) -> str:
    """Spell a cell without capitals and accents, and 7.0 as 7."""
    number = as_number(cell)
    if number is not None and number.is_integer():
        return str(int(number))
    decomposed = unicodedata.normalize("NFKD", str(cell))
    return decomposed.encode("ascii", "ignore").decode().strip().lower() or str(cell)


@functools.lru_cache(maxsize=4096)
def certainty_of(name: str, cell: str) -> Certainty:
    """Judge a cell of the column with this name."""
    word = plain_word(cell)
    is_of_types = has_word(name, WORDS["kinds"])
    is_of_names = meaning_of(name) == "id" or has_word(name, WORDS["names"])
    is_of_addresses = has_word(name, WORDS["addresses"])

    if _DEPOT.fullmatch(word):
        return Certainty.CERTAIN if is_of_types or is_of_names else Certainty.LIKELY
    if is_of_types and word == "home":
        return Certainty.POSSIBLE
    if is_of_types and _TYPE_OF_A_DEPOT.fullmatch(word):
        return Certainty.POSSIBLE if is_of_addresses else Certainty.LIKELY

    if not _NAME_OF_A_DEPOT.fullmatch(word) or _STREET.search(word):
        return Certainty.NONE
    if is_of_addresses:
        return Certainty.NONE
    return Certainty.LIKELY if is_of_names else Certainty.POSSIBLE


def marked_depot(
    columns: Mapping[str, Sequence[str]], windows: np.ndarray, is_stated: bool = False
) -> DepotMark | None:
    """Return the node that the surest word marks, or None to take the first node.

    If some other field states the depot, only a certain mark can contradict it.
    """
    marks = surest_marks(columns)
    if is_stated and not (marks and marks[0].certainty == Certainty.CERTAIN):
        return None
    if not marks:
        for name, cells in columns.items():
            _refuse_odd_type(name, cells, windows)
        return None

    if marks[0].certainty == Certainty.POSSIBLE:
        return _possible_depot(marks, columns, windows)

    mark = _single_mark(marks, columns)
    is_doubtful = mark.certainty == Certainty.LIKELY and mark.node != 0
    if is_doubtful and _first_is_wider(windows, mark.node):
        raise _two_candidates(mark, columns)
    return mark


def surest_marks(columns: Mapping[str, Sequence[str]]) -> list[DepotMark]:
    """Return all marks of the highest certainty that any cell has."""
    marks = []
    for name, cells in columns.items():
        if len(cells) > 1 and len(set(cells)) == 1:
            continue  # it says the same of every node
        for node, cell in enumerate(cells):
            if certainty := certainty_of(name, cell):
                marks.append(DepotMark(name, node, certainty))

    surest = max((mark.certainty for mark in marks), default=Certainty.NONE)
    return [mark for mark in marks if mark.certainty == surest]


def spans_all(windows: np.ndarray, node: int) -> bool:
    """Whether no other window opens before this node's, or closes after it."""
    release, deadline = windows[node]
    stated_releases = windows[windows[:, 0] > 0, 0]
    stated_deadlines = windows[np.isfinite(windows[:, 1]), 1]
    opens_first = (release <= stated_releases).all()
    return bool(opens_first and (deadline >= stated_deadlines).all())


def several_depots(name: str, count: int) -> InputError:
    return InputError(
        f"{name!r} marks {count} nodes as depots, but a tour has one. "
        f"{advice_to_group()} {advice_to_ignore(name)}"
    )


def _single_mark(
    marks: Sequence[DepotMark], columns: Mapping[str, Sequence[str]]
) -> DepotMark:
    first = min(marks, key=lambda mark: mark.node)
    for name in dict.fromkeys(mark.name for mark in marks):
        nodes = [mark.node for mark in marks if mark.name == name]
        if has_word(name, WORDS["kinds"]):
            nodes += _nodes_marked_as_end(columns[name])
        elif first.node == 0:
            continue  # a customer may have a name like the depot's
        if len(nodes) > 1:
            raise several_depots(name, len(nodes))

    for mark in marks:
        is_rival = mark.name != first.name and mark.node != first.node
        if is_rival and (first.node != 0 or has_word(mark.name, WORDS["kinds"])):
            raise InputError(
                f"{first.name!r} and {mark.name!r} mark different nodes as the depot. "
                + advice_to_choose(_choice(first, columns), _choice(mark, columns))
            )
    return first


def _nodes_marked_as_end(cells: Sequence[str]) -> list[int]:
    return [
        node
        for node, cell in enumerate(cells)
        if terminal_of(plain_word(cell)) == "end" and "depot" not in plain_word(cell)
    ]


def _possible_depot(
    marks: Sequence[DepotMark],
    columns: Mapping[str, Sequence[str]],
    windows: np.ndarray,
) -> DepotMark | None:
    widest = [mark for mark in marks if spans_all(windows, mark.node)]
    if len(widest) != 1 or len(marks) > len(windows) / 2:
        return None

    mark = widest[0]
    if mark.node == 0 or not spans_all(windows, 0):
        return mark
    if len(marks) > 1:
        return None  # the word is one for customers
    raise _two_candidates(mark, columns)


def _first_is_wider(windows: np.ndarray, node: int) -> bool:
    first_has_hours = windows[0, 0] > 0 or np.isfinite(windows[0, 1])
    return first_has_hours and spans_all(windows, 0) and not spans_all(windows, node)


def _two_candidates(
    mark: DepotMark, columns: Mapping[str, Sequence[str]]
) -> InputError:
    cell = columns[mark.name][mark.node]
    return InputError(
        "the depot could be the first node, which is open the longest, or the one "
        f"whose {mark.name!r} is {cell[:40]!r}. "
        + advice_to_choose(option("depot", "first"), _choice(mark, columns))
    )


def _choice(mark: DepotMark, columns: Mapping[str, Sequence[str]]) -> str:
    return option("depot", f"{mark.name}={columns[mark.name][mark.node]}")


def _refuse_odd_type(name: str, cells: Sequence[str], windows: np.ndarray) -> None:
    """Refuse types by which one later node is unlike the rest, as a depot would be."""
    if not has_word(name, WORDS["kinds"]) or has_word(name, WORDS["addresses"]):
        return
    counts = Counter(map(plain_word, cells))
    usual = plain_word(cells[0])
    if len(counts) != 2 or len(cells) < 3 or counts[usual] != len(cells) - 1:
        return

    odd = next(node for node, cell in enumerate(cells) if plain_word(cell) != usual)
    if not _first_is_wider(windows, odd):
        raise InputError(
            f"by {name!r}, one node is unlike the rest ({cells[odd][:40]!r}). If it is "
            f"the depot, call it that. {advice_to_ignore(name)}"
        )
