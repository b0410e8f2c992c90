"""Find the depot's index in a file. The default is the first node."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tsptw.formats.fields.names import has_word, meaning_of, terminal_of
from tsptw.formats.fields.vocabulary import WORDS
from tsptw.formats.options import advice_to_group, advice_to_ignore
from tsptw.formats.text import as_number
from tsptw.support import InputError

_DEPOT = re.compile(r"(the |main |central )?(depot(?![a-z]).*|warehouse|hub)")
_KIND_OF_DEPOT = re.compile(
    r".*(depot|warehouse).*|hub|base|home|yard|origin|start|d|dc"
)
_YES = ("1", "1.0", "true", "yes", "y", "x", "depot")
_NO = ("0", "0.0", "false", "no", "n", "", "none", "-")


def find_depot(
    rest: Mapping[str, np.ndarray],
    windows: np.ndarray,
    points: Any,
    ids: Sequence[str],
    first_number: int | None,
) -> tuple[int, list[str]]:
    """Return the depot's index among the nodes, and the names of the fields that state it."""
    nodes = len(windows)
    columns = {
        name: [*map(_plain, values.tolist())]
        for name, values in rest.items()
        if values.shape == (nodes,)
    }
    labels = [*map(_plain, ids)]
    claims: dict[str, int] = {}
    for name, values in rest.items():
        if terminal_of(name):
            node = (
                _flagged(columns.get(name), name)
                if len({*columns.get(name, ())}) > 1
                else None
            )
            node = _at_point(values, points) if node is None else node
            node = (
                _numbered(name, values, windows, labels, first_number, columns)
                if node is None
                else node
            )
        else:
            node = _marked(name, columns[name]) if name in columns else None
        if node is not None:
            claims[name] = node

    kinds = {terminal_of(name) or "depot" for name in claims}
    depot = next(iter(claims.values()), 0)
    if len({*claims.values()}) > 1 or (depot and kinds in ({"start"}, {"end"})):
        named = " and ".join(
            f"{name!r} names node {node + 1}" for name, node in claims.items()
        )
        raise InputError(
            f"{named} of {nodes}, but a tour starts and ends at one depot, by default the first node."
        )
    return depot, list(claims)


def ids_in(rest: Mapping[str, np.ndarray], nodes: int) -> list[str]:
    """Return the file's id of each node, if it has ids."""
    own = (
        values
        for name, values in rest.items()
        if values.shape == (nodes,) and meaning_of(name)[0] == "id"
    )
    return [*map(_plain, next(own, np.empty(0)).tolist())]


def is_called_depot(cell: str) -> bool:
    return _DEPOT.fullmatch(_plain(cell)) is not None


def _plain(cell: Any) -> str:
    if (number := as_number(cell)) is not None and number.is_integer():
        return str(int(number))
    return unicodedata.normalize("NFKD", str(cell)).encode(
        "ascii", "ignore"
    ).decode().strip().lower() or str(cell)


def _flagged(column: list[str] | None, name: str) -> int | None:
    """Find the depot in a column of flags, such as `is_depot`."""
    if column is None or not all(cell in _YES or cell in _NO for cell in column):
        return None
    return _only(name, [node for node, cell in enumerate(column) if cell in _YES])


def _marked(name: str, column: list[str]) -> int | None:
    """Find the depot in a column of types or of names."""
    if not has_word(name, WORDS["kinds"]):
        marked = [node for node, cell in enumerate(column) if _DEPOT.fullmatch(cell)]
        return None if not marked or marked[0] == 0 else _only(name, marked)
    if marked := [
        node for node, cell in enumerate(column) if _KIND_OF_DEPOT.fullmatch(cell)
    ]:
        ends = [node for node, cell in enumerate(column) if terminal_of(cell) == "end"]
        return _only(name, marked + ends)
    counts = Counter(column)
    if len(counts) == 2 and counts[column[0]] == len(column) - 1 > 1:
        odd = min(counts, key=counts.__getitem__)
        cause = f"by {name!r}, one node is unlike the rest ({odd[:40]!r})."
        raise InputError(
            f"{cause} If it is the depot, call it that. {advice_to_ignore(name)}"
        )
    return None


def _only(name: str, nodes: list[int]) -> int | None:
    if len(nodes) > 1:
        raise InputError(
            f"{name!r} marks {len(nodes)} nodes as depots, but a tour has one. {advice_to_group()}"
        )
    return nodes[0] if nodes else None


def _at_point(values: np.ndarray, points: np.ndarray | None) -> int | None:
    if points is None or values.size != 2 or values.dtype.kind not in "iuf":
        return None
    there = np.flatnonzero((points == values.ravel()).all(axis=1))
    return int(there[0]) if len(there) == 1 or 0 in there else None


def _numbered(
    name: str,
    values: np.ndarray,
    windows: np.ndarray,
    labels: list[str],
    first_number: int | None,
    columns: Mapping,
) -> int | None:
    """Find the depot by a number or a name, as in `depot = 4` or `depot = "Yard"`."""
    if len(written := {*map(_plain, values.ravel().tolist())}) != 1:
        return None
    (label,) = written
    if labels and label in labels and not has_word(name, WORDS["positions"]):
        return labels.index(label)
    if not (label.isascii() and label.isdecimal()):
        others = (
            column
            for other, column in columns.items()
            if other != name and column.count(label) == 1
        )
        return next((column.index(label) for column in others), None)
    if (
        name in columns
    ):  # the same number in every row is the depot's number among other depots
        return None
    node = max(0, int(label) - (first_number or 0))
    spans_all = (windows[:, 0] == windows[:, 0].min()) & (
        windows[:, 1] == windows[:, 1].max()
    )
    may_count_from_1 = (
        first_number is None
        and 0 < node < len(windows)
        and terminal_of(name) == "depot"
    )
    if may_count_from_1 and spans_all[node - 1] and not spans_all[node]:
        raise InputError(
            f"{name!r} is {label}, but by the windows that counts from 1, not 0. Put the depot first."
        )
    return node if node < len(windows) else None
