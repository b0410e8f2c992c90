"""Find the depot's index in a file. The default is the first node."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsptw.formats.fields.depot_marks import marked_depot, plain_word, several_depots
from tsptw.formats.fields.names import has_word, terminal_of
from tsptw.formats.fields.vocabulary import WORDS
from tsptw.support import InputError

YES = ("1", "1.0", "true", "yes", "y", "x", "depot")
NO = ("0", "0.0", "false", "no", "n", "", "none", "-")


@dataclass(frozen=True)
class DepotClues:
    """All that may tell which node is the depot, in the file's order of nodes."""

    fields: Mapping[str, np.ndarray]  # those that have no role
    windows: np.ndarray
    points: np.ndarray | None
    ids: Sequence[str]
    first_number: int | None = None  # of the first node, if the format says

    @cached_property
    def columns(self) -> dict[str, list[str]]:
        """The fields that have a cell for each node."""
        return {
            name: [plain_word(cell) for cell in values.tolist()]
            for name, values in self.fields.items()
            if values.shape == (len(self.windows),)
        }


def find_depot(clues: DepotClues) -> tuple[int, list[str]]:
    """Return the depot's index among the nodes, and the fields that tell it."""
    claims = stated_depots(clues)
    columns = {
        name: cells for name, cells in clues.columns.items() if not terminal_of(name)
    }
    if mark := marked_depot(columns, clues.windows, is_stated=bool(claims)):
        claims[mark.name] = mark.node
    return agreed_depot(claims, len(clues.windows)), list(claims)


def stated_depots(clues: DepotClues) -> dict[str, int]:
    """Return the node that each field such as `depot` or `start_index` names."""
    claims = {}
    for name, values in clues.fields.items():
        if not terminal_of(name):
            continue
        node = _flagged(name, clues.columns.get(name, []))
        if node is None:
            node = _at_point(values, clues.points)
        if node is None:
            node = _named(name, clues)
        if node is not None:
            claims[name] = node
    return claims


def agreed_depot(claims: Mapping[str, int], nodes: int) -> int:
    """Return the node that all fields name. A start alone does not move the depot."""
    depot = next(iter(claims.values()), 0)
    terminals = {terminal_of(name) or "depot" for name in claims}
    is_a_path = depot != 0 and terminals in ({"start"}, {"end"})
    if is_a_path or len(set(claims.values())) > 1:
        named = [f"{name!r} names node {node + 1}" for name, node in claims.items()]
        raise InputError(
            f"{' and '.join(named)} of {nodes}, but a tour starts and ends at one "
            "depot, by default the first node."
        )
    return depot


def _flagged(name: str, cells: Sequence[str]) -> int | None:
    """Find the depot in a column of flags, such as `is_depot`."""
    if len(set(cells)) <= 1 or not all(cell in YES or cell in NO for cell in cells):
        return None

    flagged = [node for node, cell in enumerate(cells) if cell in YES]
    if len(flagged) > 1:
        raise several_depots(name, len(flagged))
    return flagged[0] if flagged else None


def _at_point(values: np.ndarray, points: np.ndarray | None) -> int | None:
    if points is None or values.size != 2 or values.dtype.kind not in "iuf":
        return None
    there = np.flatnonzero((points == values.ravel()).all(axis=1))
    return int(there[0]) if len(there) == 1 or 0 in there else None


def _named(name: str, clues: DepotClues) -> int | None:
    """Find the depot by an id, a name or a number, as in `depot = "Yard"`."""
    labels = {plain_word(cell) for cell in clues.fields[name].ravel().tolist()}
    if len(labels) != 1:
        return None
    label = labels.pop()

    ids = [plain_word(cell) for cell in clues.ids]
    if label in ids and not has_word(name, WORDS["positions"]):
        return ids.index(label)

    if label.isascii() and label.isdecimal():
        # The same number in every row is the depot's number among other depots.
        return None if name in clues.columns else _numbered(name, label, clues)

    for other, cells in clues.columns.items():
        if other != name and cells.count(label) == 1:
            return cells.index(label)
    return None


def _numbered(name: str, label: str, clues: DepotClues) -> int | None:
    windows = clues.windows
    node = max(0, int(label) - (clues.first_number or 0))
    if node >= len(windows):
        return None

    if clues.first_number is None and node > 0 and terminal_of(name) == "depot":
        whole_day = [windows[:, 0].min(), windows[:, 1].max()]
        is_open_all_day = (windows == whole_day).all(axis=1)
        if is_open_all_day[node - 1] and not is_open_all_day[node]:
            raise InputError(
                f"{name!r} is {label}, but by the windows that counts from 1, not 0. "
                "Put the depot first."
            )
    return node
