"""Whether an unused field says that travel depends on the time of day. Its shape tells first, and then its name."""

import math
import string
from collections import Counter
from collections.abc import Mapping

import numpy as np

from tsptw.errors import InputError
from tsptw.formats.fields import vocabulary
from tsptw.formats.fields.field import Fields, Shape
from tsptw.formats.fields.names import has_word, meaning_of
from tsptw.formats.options import advice_to_ignore


def refuse_time_dependence(unused: Fields, shapes: Mapping[str, Shape], nodes: int) -> None:
    """`shapes` are those for one instance."""
    squares = [name for name in unused if shapes[name] == (nodes, nodes) and not meaning_of(name)[0]]
    series = Counter(map(_series_of, squares))
    for name, field in unused.items():
        is_in_series = name in squares and series[_series_of(name)] > 1
        if is_in_series or _is_stack_of_matrices(shapes[name], nodes):
            reason = "holds several matrices, such as one for each hour"
        elif _speaks_of_hours(name, shapes[name]):
            reason = "speaks of the time of day"
        else:
            continue
        if _has_effect(name, field.load()):
            top_name = _series_of(name) if is_in_series and "." in name else name
            raise InputError(
                f"{top_name[:100]!r} {reason}, and travel times that change are read only as speeds by zone "
                f"(docs/traffic.md). {advice_to_ignore(top_name)}"
            )


def _series_of(name: str) -> str:
    """Name the series of a matrix: matrices in one object, or whose names differ only in a number, form one."""
    return name.rpartition(".")[0] or "".join(char for char in name if char not in string.digits)


def _is_stack_of_matrices(shape: Shape, nodes: int) -> bool:
    """Two axes of nodes and a third, or the same written flat. The depot may be left out of them, or come twice."""
    sizes = (nodes - 1, nodes, nodes + 1) if nodes > 3 else (nodes,)
    if len(shape) > 2:
        return any(shape.count(size) > 1 for size in sizes)
    arcs, cells = nodes * nodes, math.prod(shape)
    is_flat = len(shape) == 1 or arcs in shape
    return is_flat and nodes > 3 and cells > arcs and cells % arcs == 0


def _speaks_of_hours(name: str, shape: Shape) -> bool:
    if has_word(name, vocabulary.OF_A_PROGRAM):
        return False
    # A single number of hours is a length of time, a price or a count.
    return has_word(name, vocabulary.RUSH) or (has_word(name, vocabulary.HOURS) and math.prod(shape) > 1)


def _has_effect(name: str, values: np.ndarray) -> bool:
    """Whether the field has numbers, and some of them would change the travel times."""
    if values.dtype.kind not in "biuf":
        return any(char in "123456789" for cell in values.flat for char in str(cell))
    is_factor = has_word(name, ("factor*", "multiplier*", "*speed", "*speeds"))
    return bool((values != 1).any() if is_factor else values.any())
