"""The rules that turn points into travel times.

Points are (N, 2) for one instance, or (B, N, 2) for several.
"""

from typing import Literal, get_args

import numpy as np

from tsptw.support import InputError, require_choice

Metric = Literal[
    "euclidean",
    "round",
    "tenths",
    "floor",
    "floor-tenths",
    "floor-repaired",
    "explicit",
]
METRICS: tuple[Metric, ...] = get_args(Metric)
# Under the other metrics, an arc can be measured on its own.
NEED_MATRICES: tuple[Metric, ...] = ("explicit", "floor-repaired")

_LONGEST_REPAIRABLE = 10**9  # two such distances add up within 32 bits
_BYTES_PER_STRIDE = 128


def distances(coordinates: np.ndarray, metric: str) -> np.ndarray:
    """Return the matrix of distances between the points under the metric."""
    lengths = euclidean(coordinates)
    if metric == "floor-repaired":
        return _floor_repaired(lengths)
    return rounded(lengths, metric)


def travel_times_of(
    coordinates: np.ndarray, metric: str, service_times: np.ndarray | None
) -> np.ndarray:
    """Return the distances, with each node's service added to the arcs out of it."""
    return with_service(distances(coordinates, metric), service_times)


def with_service(matrix: np.ndarray, service_times: np.ndarray | None) -> np.ndarray:
    """Add each node's service time to the arcs that leave it, in place."""
    if service_times is not None:
        matrix += service_times[..., None]
        nodes = np.arange(matrix.shape[-1])
        matrix[..., nodes, nodes] = 0
    return matrix


def euclidean(coordinates: np.ndarray) -> np.ndarray:
    """Return the matrix of unrounded distances between the points."""
    from tsptw.model.kernels import measure  # keeps Numba out of `--help`

    nodes = coordinates.shape[-2]
    x = np.array(coordinates[..., 0], np.float64, order="C", ndmin=2)
    y = np.array(coordinates[..., 1], np.float64, order="C", ndmin=2)
    lengths = np.empty((len(x), nodes, nodes))
    measure(x, y, lengths)
    return lengths if coordinates.ndim == 3 else lengths[0]


def lengths_between(origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the unrounded distance of each pair of points, in their own precision."""
    # Not hypot, here or in `measure`: only these give the same bits on every machine.
    return np.sqrt(np.square(origins - targets).sum(axis=-1))


def rounded(lengths: np.ndarray, metric: str) -> np.ndarray:
    """Apply a metric to unrounded distances. "floor-repaired" takes whole matrices."""
    require_choice("metric", metric, METRICS)
    match metric:
        case "euclidean":
            return lengths
        case "round":
            return np.floor(lengths + 0.5)
        case "floor":
            return np.floor(lengths)
        case "tenths":
            return np.floor(lengths * 10 + 0.5) / 10
        case "floor-tenths":  # that of the DIMACS challenge
            return np.floor(lengths * 10) / 10
        case "floor-repaired":
            return _floor_repaired(lengths.copy())
    raise InputError(
        "The metric 'explicit' means that a matrix is given; "
        "it cannot be computed from points."
    )


def _floor_repaired(lengths: np.ndarray) -> np.ndarray:
    """In place."""
    from tsptw.model.kernels import floor_and_repair

    longest = lengths.max()
    if longest > _LONGEST_REPAIRABLE:
        raise InputError(
            f"A distance of {longest:g} is too large for floor-repaired, "
            "which stops at 1e9."
        )

    # Narrow integers fit more to a vector, and whole vectors to a row spare the kernel
    # a scalar tail.
    nodes = lengths.shape[-1]
    kind = np.min_scalar_type(2 * int(longest))
    lanes = _BYTES_PER_STRIDE // kind.itemsize
    scratch = np.full((nodes, -(-nodes // lanes) * lanes), int(longest), kind)
    floor_and_repair(lengths.reshape(-1, nodes, nodes), scratch)
    return lengths
