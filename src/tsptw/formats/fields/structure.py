"""Refusing columns that hold several routes, or a matrix."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from tsptw.formats.fields.names import has_word
from tsptw.formats.fields.vocabulary import WORDS
from tsptw.formats.notes import advice_to_group, advice_to_ignore
from tsptw.formats.numbers import as_number
from tsptw.support import InputError, option

CellsByName = Mapping[str, Sequence[object]]  # each column has a cell for each node

_FEWEST_NODES_OF_A_MATRIX = 3


def refuse_several_routes(
    columns: CellsByName,
    windows: np.ndarray,
    points: np.ndarray | None,
    may_repeat_depot: bool,
    adds_depot: bool = False,
) -> None:
    """Refuse rows that a column splits into groups, if those look like routes.

    They do if each starts with the depot, or if the column is named as routes are.
    With `adds_depot` the first node is not the file's, so no group can start with it.
    """
    has_first_window = (windows == windows[0]).all(axis=1)
    is_at_first_point = np.zeros(len(windows), bool)
    if points is not None:
        is_at_first_point = (points == points[0]).all(axis=1)

    for name, values in columns.items():
        cells = [str(value) for value in values]
        sizes = Counter(cells)
        if not 1 < len(sizes) <= len(cells) / 2:
            continue

        is_leader = np.zeros(len(cells), bool)
        is_leader[[cells.index(cell) for cell in sizes]] = True
        leaders_are_alike = (
            is_at_first_point[is_leader].all() or (has_first_window == is_leader).all()
        )
        are_led_by_depots = (
            leaders_are_alike and min(sizes.values()) > 1 and not adds_depot
        )
        is_named_so = has_word(name, WORDS["of_a_route"]) and len(set(cells[1:])) > 1
        if are_led_by_depots or is_named_so:
            raise InputError(
                f"by {name!r}, the rows belong to {len(sizes)} routes. "
                f"{advice_to_group(name)} {advice_to_ignore(name)}"
            )

    if may_repeat_depot or is_at_first_point.all():
        return
    if (is_at_first_point & has_first_window)[1:-1].any():
        raise InputError(
            "the first row comes again, as a depot does in each route. "
            f"{advice_to_group()} If that row is a customer, give "
            f"{option('depot', 'first')}."
        )


def refuse_matrix_in_columns(columns: CellsByName, nodes: int) -> None:
    """Refuse a square of numeric columns that are numbered, or have a diagonal."""
    if nodes < _FEWEST_NODES_OF_A_MATRIX or len(columns) < nodes:
        return

    zeros = {}  # for each column that could be one of a matrix, where it has 0
    for name, cells in columns.items():
        numbers = [as_number(cell or 0.0, absent=0) for cell in cells]
        if None not in numbers and numbers.count(0) <= nodes / 2:
            zeros[name] = np.array(numbers) == 0

    names = _numbered_series(list(zeros), nodes) or _with_a_diagonal(zeros, nodes)
    if names:
        raise InputError(
            f"the columns {names[0]!r} to {names[-1]!r} look like a matrix. If each "
            "row has the travel times from its stop, give "
            f"{option('columns', f'matrix={names[0]}')}. "
            f"{advice_to_ignore(','.join(names))}"
        )


def _numbered_series(names: Sequence[str], nodes: int) -> list[str]:
    """Return the names that differ only in a number, if there is one for each node."""
    by_stem: dict[str, list[str]] = {}
    for name in names:
        by_stem.setdefault(re.sub(r"\d+", "", name), []).append(name)
    longest = max(by_stem.values(), key=len, default=[])
    return longest if len(longest) >= nodes else []


def _with_a_diagonal(zeros: Mapping[str, np.ndarray], nodes: int) -> list[str]:
    """Return the last columns that have a 0, if every row has one among those."""
    names = [name for name, is_zero in zeros.items() if is_zero.any()]
    if len(names) < nodes:
        return []
    row_has_zero = np.any([zeros[name] for name in names], axis=0)
    return names[-nodes:] if row_has_zero.all() else []
