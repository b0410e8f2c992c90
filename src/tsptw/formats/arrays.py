"""Named arrays, as an `.npz`, a `.dzn` or a JSON object holds them: one instance, or many along a first axis."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from tsptw.errors import InputError
from tsptw.formats.choices import Choices, NoInstanceError, from_matrix
from tsptw.formats.names import ARRAYS, meaning_of
from tsptw.model import Instance
from tsptw.model.instance import require_size

Shape = tuple[int, ...]


def parse(shapes: Mapping[str, Shape], load: Callable[[str], np.ndarray], choices: Choices) -> Iterator[Instance]:
    """Only the arrays that are needed are loaded, and only once their shapes are right."""
    names = _roles(shapes)
    used = {role: shapes[name] for role, name in names.items()}
    batch, nodes = (used["matrix"] if "matrix" in used else used["points"])[:-2], _nodes(used)
    require_size(nodes - 1)
    allowed = {"matrix": [(nodes, nodes)], "points": [(nodes, 2)], "windows": [(nodes, 2), (2, nodes)]}
    for role, shape in used.items():
        if len(batch) > 1 or shape not in (fitting := [batch + own for own in allowed.get(role, [(nodes,)])]):
            expected = "two or three axes" if len(batch) > 1 else f"the shape {fitting[0]}"
            raise InputError(f"{names[role]} must have {expected}. {listing(shapes)}")
    if ignored := [name for name, shape in shapes.items() if shape and name not in names.values()]:
        choices.notify(f"Ignored the arrays {', '.join(map(repr, ignored[:20]))}.")
    arrays = {role: numeric(name, load(name)) for role, name in names.items()}
    if "service" in arrays and "matrix" in arrays and arrays["service"].any():
        choices.notify(f"Added {names['service']} to the rows of {names['matrix']}.")
    if not batch:
        yield _instance(arrays, choices)
    for index in range(batch[0] if batch else 0):
        try:
            yield _instance({role: array[index] for role, array in arrays.items()}, choices)
        except InputError as error:
            raise InputError(f"instance {index}: {error}") from None


def listing(shapes: Mapping[str, Shape]) -> str:
    found = [f"{name[:40]} {shape}" for name, shape in shapes.items()]
    return (
        f"It has the arrays {', '.join(found[:20])}{' and more' * (len(found) > 20)}." if found else "It has no arrays."
    )


def numeric(name: str, array: np.ndarray) -> np.ndarray:
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold numbers, not {array.dtype}.")
    return array


def _roles(shapes: Mapping[str, Shape]) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    for name, shape in shapes.items():
        role = meaning_of(name, ARRAYS)
        is_matrix = len(shape) >= 2 and shape[-1] == shape[-2]
        if role and shape and (is_matrix if role in ("times", "distances") else role != "points" or len(shape) > 1):
            found.setdefault(role, []).append(name)
    # Windows are about time, so beside a matrix of times one of distances is another problem's.
    distances = found.pop("distances", None)
    if matrices := found.pop("times", distances):
        found["matrix"] = matrices
    if "windows" in found:
        found = {role: names for role, names in found.items() if role not in ("release", "deadline")}
    has_windows = "windows" in found or found.keys() >= {"release", "deadline"}
    has_places = "matrix" in found or "points" in found
    if not (has_windows and has_places):
        fault = InputError if found.keys() & {"matrix", "windows", "release", "deadline"} else NoInstanceError
        lacks = "a square matrix, such as travel_times" if has_windows else "windows, such as time_windows"
        raise fault(f"an instance needs {lacks}. {listing(shapes)}")
    for names in found.values():
        if len(names) > 1:
            raise InputError(f"{names[0]} and {names[1]} mean the same; keep one. {listing(shapes)}")
    return {role: names[0] for role, names in found.items()}


def _nodes(shapes: Mapping[str, Shape]) -> int:
    return shapes["matrix"][-1] if "matrix" in shapes else shapes["points"][-2]


def _instance(stored: Mapping[str, np.ndarray], choices: Choices) -> Instance:
    arrays = {role: array.astype(np.float64) for role, array in stored.items()}
    windows = arrays["windows"] if "windows" in arrays else np.column_stack([arrays["release"], arrays["deadline"]])
    windows = windows if windows.shape[1] == 2 else windows.T
    if "matrix" in arrays:
        return from_matrix(arrays["matrix"], windows, arrays.get("service"), arrays.get("points"))
    return choices.from_points(arrays["points"], windows, arrays.get("service"))
