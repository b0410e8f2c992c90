"""Refusing fields which say that the travel times change with the time of day."""

import math
import string
from collections import Counter

import numpy as np

from tsptw.formats.fields.field import Fields, Shape
from tsptw.formats.fields.names import has_word, meaning_of
from tsptw.formats.fields.roles import Extent
from tsptw.formats.fields.vocabulary import WORDS
from tsptw.formats.notes import advice_to_ignore
from tsptw.support import InputError

_TOO_FEW_NODES = (
    3  # with no more than these, other arrays have telling shapes by chance
)


def refuse_time_dependence(unused: Fields, extent: Extent) -> None:
    nodes = extent.nodes
    squares = [
        name
        for name, field in unused.items()
        if extent.shape_of(field) == (nodes, nodes) and not meaning_of(name)
    ]
    series_sizes = Counter(map(_series_of, squares))

    for name, field in unused.items():
        shape = extent.shape_of(field)
        is_in_series = name in squares and series_sizes[_series_of(name)] > 1
        if is_in_series or _is_stack_of_matrices(shape, nodes):
            reason = "holds several matrices, such as one for each hour"
        elif speaks_of_hours(name, shape):
            reason = "speaks of the time of day"
        else:
            continue

        if _changes_travel_times(name, field.load()):
            culprit = _series_of(name) if is_in_series and "." in name else name
            raise InputError(
                f"{culprit[:100]!r} {reason}, and travel times that change are read "
                "only as speeds by zone (docs/reference/traffic.md). "
                f"{advice_to_ignore(culprit)}"
            )


def speaks_of_hours(name: str, shape: Shape) -> bool:
    if has_word(name, WORDS["of_a_program"]):
        return False
    if has_word(name, WORDS["rush"]):
        return True
    # A single number of hours is a length of time, a price or a count.
    return has_word(name, WORDS["hours"]) and math.prod(shape) > 1


def _series_of(name: str) -> str:
    """Matrices in one object, or whose names differ only in a number, are a series."""
    outer_name = name.rpartition(".")[0]
    return outer_name or "".join(char for char in name if char not in string.digits)


def _is_stack_of_matrices(shape: Shape, nodes: int) -> bool:
    """Whether it has two axes of nodes and a third, or is the same written flat."""
    has_enough_nodes = nodes > _TOO_FEW_NODES
    if len(shape) > 2:
        # The depot may be left out of those axes, or come twice.
        sizes = (nodes - 1, nodes, nodes + 1) if has_enough_nodes else (nodes,)
        return any(shape.count(size) > 1 for size in sizes)

    arcs = nodes * nodes
    cells = math.prod(shape)
    is_flat = len(shape) == 1 or arcs in shape
    return is_flat and has_enough_nodes and cells > arcs and cells % arcs == 0


def _changes_travel_times(name: str, values: np.ndarray) -> bool:
    if values.dtype.kind not in "biuf":
        return any(char in "123456789" for cell in values.flat for char in str(cell))
    if has_word(name, ("factor*", "multiplier*", "*speed", "*speeds")):
        return bool((values != 1).any())
    return bool(values.any())
