"""Which field of a file is which, by its name and its shape."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsptw.formats.errors import NoInstanceError
from tsptw.formats.fields.degrees import not_a_plane
from tsptw.formats.fields.field import Field, Fields, Shape, listing
from tsptw.formats.fields.names import (
    is_a_plain_duration,
    meaning_of,
    possible_effect_of,
    rarity_of,
    terminal_of,
)
from tsptw.formats.notes import advice_to_ignore
from tsptw.model import require_size
from tsptw.support import InputError

_MATRICES = ("times", "distances")
_SHAPES_OF_A_POINT = [(2,), (1, 2)]


class Extent(NamedTuple):
    """How many instances a file holds, and how large they are."""

    batch: Shape  # (B,) for many instances, or else ()
    nodes: int

    def shape_of(self, field: Field) -> Shape:
        """Return the shape for one instance."""
        return field.shape[1:] if self._is_batched(field.shape) else field.shape

    def picked(self, array: np.ndarray, index: int) -> np.ndarray:
        """Return the part that belongs to one instance."""
        return array[index, ...] if self._is_batched(array.shape) else array

    def _is_batched(self, shape: Shape) -> bool:
        return bool(self.batch) and shape[:1] == self.batch


def extent_of(fields: Fields) -> Extent:
    """Tell the extent by the windows."""
    shapes = _shapes_by_meaning(fields)
    if "windows" in shapes:
        *batch, rows, columns = shapes["windows"]
        nodes = rows if columns == 2 else columns
    elif "release" in shapes and "deadline" in shapes:
        *batch, nodes = shapes["release"]
    else:
        cause = f"an instance needs windows, such as time_windows. {listing(fields)}"
        matrices = [shapes[meaning] for meaning in _MATRICES if meaning in shapes]
        has_a_square = any(shape[-1] == shape[-2] for shape in matrices)
        if has_a_square or "release" in shapes or "deadline" in shapes:
            raise InputError(cause)
        raise NoInstanceError(cause)

    if len(batch) > 1 or (batch and nodes == 1):
        raise InputError(
            f"an instance needs one window for each node. {listing(fields)}"
        )
    require_size(nodes - 1)
    return Extent(tuple(batch), nodes)


def roles_of(fields: Fields, extent: Extent) -> dict[str, str]:
    """Return the name of the field that plays each role."""
    candidates: dict[str, list[str]] = {}
    for name, field in fields.items():
        if role := _role(name, extent.shape_of(field), extent.nodes):
            candidates.setdefault(role, []).append(name)

    _drop_needless_roles(candidates, fields, extent)
    roles = {role: _most_usual(names, fields) for role, names in candidates.items()}
    if not roles.keys() & {"matrix", "points", "x"}:
        raise _no_travel_times(fields)

    for role, name in roles.items():
        fitting = _fitting_shapes(role, extent, has_depot="depot" in roles)
        if fields[name].shape not in fitting:
            raise InputError(
                f"{name} must have the shape {fitting[0]}. {listing(fields)} "
                f"{advice_to_ignore(name)}"
            )
    if "windows" not in roles and not roles.keys() >= {"release", "deadline"}:
        raise InputError(
            f"the releases and the deadlines differ in shape. {listing(fields)}"
        )
    return roles


def _shapes_by_meaning(fields: Fields) -> dict[str | None, Shape]:
    """For each meaning, take the array with the most usual name, then the largest."""

    def preference(name: str) -> tuple[int, int]:
        return rarity_of(name), -math.prod(fields[name].shape)

    shapes: dict[str | None, Shape] = {}
    for name in sorted(fields, key=preference):
        meaning = meaning_of(name)
        fewest_axes = 2 if meaning in ("windows", *_MATRICES) else 1
        if len(fields[name].shape) >= fewest_axes:
            shapes.setdefault(meaning, fields[name].shape)
    return shapes


def _role(name: str, shape: Shape, nodes: int) -> str | None:
    if terminal_of(name) == "depot" and shape in _SHAPES_OF_A_POINT:
        return "depot"  # a point, before those of the customers
    if "." in name and terminal_of(name.rpartition(".")[0]):
        return None  # a field of the depot only

    meaning = meaning_of(name)
    is_scalar = shape in ((), (1,))
    is_by_node = shape == (nodes,)
    if meaning == "times" and is_by_node and is_a_plain_duration(name):
        return "service"  # as RL4CO has it

    match meaning:
        case "times" | "distances" | "points":
            fits = len(shape) > 1
        case "windows":
            fits = len(shape) > 1 and (shape[0] > 1 or "." not in name)
        case "x" | "y" | "release" | "deadline":
            fits = is_by_node
        case "service":
            fits = True
        case "speed":
            fits = is_scalar or is_by_node
        case "metric":
            fits = is_scalar
        case _:
            fits = False
    return meaning if fits else None


def _drop_needless_roles(
    candidates: dict[str, list[str]], fields: Fields, extent: Extent
) -> None:
    """Keep one source each of travel times, windows and points."""

    def drop(*roles: str) -> None:
        for role in roles:
            candidates.pop(role, None)

    # A matrix of times matches the windows, so one of distances is not needed.
    if "times" in candidates:
        candidates["matrix"] = candidates["times"]
        drop("times", "distances", "speed", "metric")
    elif "distances" in candidates:
        candidates["matrix"] = candidates["distances"]
        drop("distances", "metric")

    if "windows" in candidates:
        drop("release", "deadline")
    if "points" in candidates or not candidates.keys() >= {"x", "y"}:
        drop("x", "y")

    if "points" not in candidates:
        drop("depot")
    elif extent.shape_of(fields[candidates["points"][0]]) != (extent.nodes - 1, 2):
        drop("depot")  # it is among the points


def _most_usual(names: Sequence[str], fields: Fields) -> str:
    """Choose among fields with the same role. The others count as unused."""
    best, *others = sorted(names, key=rarity_of)
    for other in others:
        is_rival = rarity_of(other) == rarity_of(best)
        if is_rival and not _are_equal(fields[best], fields[other]):
            raise InputError(
                f"{best} and {other} mean the same; keep one. {listing(fields)} "
                f"{advice_to_ignore(other)}"
            )
    return best


def _are_equal(one: Field, other: Field) -> bool:
    return one.shape == other.shape and np.array_equal(one.load(), other.load())


def _no_travel_times(fields: Fields) -> InputError:
    degrees = [repr(name) for name in fields if possible_effect_of(name) == "degrees"]
    if degrees:
        return InputError(f"it has {' and '.join(degrees[:2])}. {not_a_plane()}")
    return InputError(
        "an instance needs a square matrix, such as travel_times, or points. "
        f"{listing(fields)}"
    )


def _fitting_shapes(role: str, extent: Extent, has_depot: bool) -> list[Shape]:
    """Return the shapes that a field of this role may have, the usual one first."""
    batch, nodes = extent
    shapes_for_one: dict[str, Sequence[Shape]] = {
        "matrix": [(nodes, nodes)],
        "windows": [(nodes, 2), (2, nodes)],
        "points": [(nodes - 1 if has_depot else nodes, 2)],
        "depot": _SHAPES_OF_A_POINT,
    }
    shapes = [batch + shape for shape in shapes_for_one.get(role, [(nodes,)])]

    # These may also be one number for all instances, or one for each instance.
    if role in ("service", "speed", "metric"):
        shapes += [(), (1,), (*batch, 1)]
        if batch != (nodes,):
            shapes.append(batch)
    return shapes
