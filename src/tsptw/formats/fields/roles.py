"""Which field of a file is which, by its name and its shape."""

import math
from typing import NamedTuple

import numpy as np

from tsptw.formats.fields.field import Field, Fields, Shape, listing
from tsptw.formats.fields.names import (
    has_word,
    meaning_of,
    possible_effect_of,
    terminal_of,
)
from tsptw.formats.options import NoInstanceError, advice_to_ignore
from tsptw.model.instance import require_size
from tsptw.support import InputError, option


def not_a_plane() -> str:
    return (
        "Degrees of latitude and longitude are not a plane, so a speed or a matrix of travel times is needed. For a "
        f"table of stops, give {option('speed', '20km/h')} or {option('matrix', 'FILE')}."
    )


class Roles(NamedTuple):
    names: dict[str, str]  # the field that plays each role
    batch: Shape  # (B,) for many instances, or else ()
    nodes: int

    @property
    def has_times(self) -> bool:
        """Whether the matrix holds times, not distances that another field might convert into times."""
        return "matrix" in self.names and meaning_of(self.names["matrix"])[0] == "times"

    def shape_of(self, field: Field) -> Shape:
        """For one instance."""
        return (
            field.shape[1:]
            if self.batch and field.shape[:1] == self.batch
            else field.shape
        )

    def picked(self, array: np.ndarray, index: int) -> np.ndarray:
        return (
            array[index, ...] if self.batch and array.shape[:1] == self.batch else array
        )


def roles_of(fields: Fields) -> Roles:
    roles = _extent(fields)
    nodes = roles.nodes
    found: dict[str, list[str]] = {}
    for name, field in fields.items():
        if role := _role(name, roles.shape_of(field), nodes):
            found.setdefault(role, []).append(name)

    def drop(*others: str) -> None:
        for role in others:
            found.pop(role, None)

    # A matrix of times matches the windows, so a matrix of distances beside it is not needed.
    if "times" in found:
        drop("distances", "speed")
    if matrices := found.pop("times", None) or found.pop("distances", None):
        found["matrix"] = matrices
        drop("metric")
    if "windows" in found:
        drop("release", "deadline")
    if "points" in found or not found.keys() >= {"x", "y"}:
        drop("x", "y")
    if not (
        "points" in found
        and roles.shape_of(fields[found["points"][0]]) == (nodes - 1, 2)
    ):
        drop("depot")
    roles.names.update({role: _choose(names, fields) for role, names in found.items()})
    if not found.keys() & {"matrix", "points", "x"}:
        degrees = [name for name in fields if possible_effect_of(name) == "degrees"]
        if degrees:
            raise InputError(
                f"it has {' and '.join(map(repr, degrees[:2]))}. {not_a_plane()}"
            )
        raise InputError(
            f"an instance needs a square matrix, such as travel_times, or points. {listing(fields)}"
        )
    _check_shapes(fields, roles)
    return roles


def _extent(fields: Fields) -> Roles:
    """The windows tell how many instances and nodes there are."""
    shapes: dict[str | None, Shape] = {}
    for name in sorted(
        fields, key=lambda name: (meaning_of(name)[1], -math.prod(fields[name].shape))
    ):
        role, shape = meaning_of(name)[0], fields[name].shape
        min_axes = 2 if role in ("windows", "times", "distances") else 1
        if len(shape) >= min_axes:
            shapes.setdefault(role, shape)
    if shape := shapes.get("windows", ()):
        batch, nodes = shape[:-2], shape[-2] if shape[-1] == 2 else shape[-1]
    elif shapes.keys() >= {"release", "deadline"}:
        batch, nodes = shapes["release"][:-1], shapes["release"][-1]
    else:
        are_square = (
            len({*shapes.get(role, ())[-2:]}) == 1 for role in ("times", "distances")
        )
        is_broken = shapes.keys() & {"release", "deadline"} or any(are_square)
        fault = InputError if is_broken else NoInstanceError
        raise fault(
            f"an instance needs windows, such as time_windows. {listing(fields)}"
        )
    if len(batch) > 1 or (batch and nodes == 1):
        raise InputError(
            f"an instance needs one window for each node. {listing(fields)}"
        )
    require_size(nodes - 1)
    return Roles({}, batch, nodes)


def _role(name: str, shape: Shape, nodes: int) -> str | None:
    role, is_scalar = meaning_of(name)[0], shape in ((), (1,))
    if terminal_of(name) == "depot" and shape in ((2,), (1, 2)):
        return "depot"  # a point, before those of the customers
    if "." in name and terminal_of(name.rpartition(".")[0]):
        return None  # a field of the depot only
    if role == "times" and shape == (nodes,) and is_a_plain_duration(name):
        return "service"  # as RL4CO has it
    fits = {
        **dict.fromkeys(("times", "distances", "points"), len(shape) > 1),
        "windows": len(shape) > 1 and (shape[0] > 1 or "." not in name),
        **dict.fromkeys(("x", "y", "release", "deadline"), shape == (nodes,)),
        "service": True,
        "speed": is_scalar or shape == (nodes,),
        "metric": is_scalar,
    }
    return role if fits.get(role or "") else None


def is_a_plain_duration(name: str) -> bool:
    return has_word(name, ("duration", "durations")) and not has_word(
        name, ("travel", "transit", "driving")
    )


def _choose(names: list[str], fields: Fields) -> str:
    """Choose among fields with the same role: the one with the most usual name. The others count as unused."""
    first, *others = sorted(names, key=lambda name: meaning_of(name)[1])
    for other in others:
        is_rival = meaning_of(other)[1] == meaning_of(first)[1]
        one, another = fields[first], fields[other]
        if is_rival and not (
            one.shape == another.shape and np.array_equal(one.load(), another.load())
        ):
            cause = f"{first} and {other} mean the same; keep one."
            raise InputError(f"{cause} {listing(fields)} {advice_to_ignore(other)}")
    return first


def _check_shapes(fields: Fields, roles: Roles) -> None:
    nodes, batch = roles.nodes, roles.batch
    allowed: dict[str, list[Shape]] = {
        "matrix": [(nodes, nodes)],
        "windows": [(nodes, 2), (2, nodes)],
    }
    allowed |= {
        "points": [(nodes - 1 if "depot" in roles.names else nodes, 2)],
        "depot": [(2,), (1, 2)],
    }
    for role, name in roles.names.items():
        fitting = [batch + own for own in allowed.get(role, [(nodes,)])]
        if role in (
            "service",
            "speed",
            "metric",
        ):  # one for all, or one for each instance
            fitting += [(), (1,), (*batch, 1)]
            fitting += [batch] if batch != (nodes,) else []
        if fields[name].shape not in fitting:
            raise InputError(
                f"{name} must have the shape {fitting[0]}. {listing(fields)} {advice_to_ignore(name)}"
            )
    if "windows" not in roles.names and not roles.names.keys() >= {
        "release",
        "deadline",
    }:
        raise InputError(
            f"the releases and the deadlines differ in shape. {listing(fields)}"
        )
