"""The classical matrix format and LKH-3's, in which every digit is kept."""

from pathlib import Path

import numpy as np

from tsptw.model import Instance
from tsptw.support import InputError

# The largest weight that LKH-3 takes at its default PRECISION of 100.
_HEAVIEST = (2**31 - 1) // 2 // 100
_MAX_ROUNDING = 1e-3
_MAX_DIGITS = 8  # of a power of ten for SCALE
_LIGHTEST = 0.1  # lighter weights get no larger SCALE


def write_matrix(instance: Instance, path: Path) -> None:
    rows = [*_as_texts(instance.travel_times), *_as_texts(instance.time_windows)]
    lines = [str(instance.n + 1), *(" ".join(row) for row in rows)]
    path.write_text("\n".join(lines) + "\n")


def write_lkh(instance: Instance, path: Path) -> None:
    import vrplib

    content: dict[str, object] = {
        "NAME": path.stem,
        "TYPE": "TSPTW",
        "DIMENSION": instance.n + 1,
    }
    scale = _lkh_scale(instance)
    if scale > 1:
        content["SCALE"] = scale
    content["EDGE_WEIGHT_TYPE"] = "EXPLICIT"
    content["EDGE_WEIGHT_FORMAT"] = "FULL_MATRIX"
    content["EDGE_WEIGHT_SECTION"] = _as_texts(instance.travel_times)
    content["TIME_WINDOW_SECTION"] = _as_texts(instance.time_windows)
    content["DEPOT_SECTION"] = [1, -1]
    vrplib.write_instance(path, content)


def _as_texts(rows: np.ndarray) -> list[list[str]]:
    """Return the shortest digits that read back as the same numbers."""
    return [
        [repr(number).removesuffix(".0") for number in row] for row in rows.tolist()
    ]


def _lkh_scale(instance: Instance) -> int:
    """LKH-3 multiplies weights and windows by SCALE, and rounds the weights."""
    weights = instance.travel_times
    largest = int(_HEAVIEST // max(weights.max(), _LIGHTEST))
    powers = [10**digits for digits in range(_MAX_DIGITS + 1) if 10**digits <= largest]

    def rounding_error(scale: int) -> float:
        return np.abs(np.floor(weights * scale + 0.5) / scale - weights).max()

    for scale in powers:
        if rounding_error(scale) == 0:
            return scale
    if powers:
        for scale in (powers[-1], largest):
            if rounding_error(scale) <= _MAX_ROUNDING:
                return scale

    raise InputError(
        f"LKH-3 takes integer weights up to {_HEAVIEST:,}. "
        f"{instance.name or 'The instance'} has a travel time of "
        f"{weights.max():,.10g}, so no SCALE keeps its times within "
        f"{_MAX_ROUNDING:g}. Export it as a matrix instead."
    )
