"""The rules that turn points into travel times."""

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

_LONGEST_REPAIRABLE = 10**9  # two such distances add up within 32 bits
_BYTES_PER_STRIDE = 128


def distances(coordinates: np.ndarray, metric: str) -> np.ndarray:
    """Return the matrix of distances between the points under the metric."""
    return rounded(euclidean(coordinates), metric)


def travel_times_of(
    coordinates: np.ndarray, metric: str, service_times: np.ndarray | None
) -> np.ndarray:
    """Return the distances, with the service at each node added to the arcs that leave it."""
    return with_service(distances(coordinates, metric), service_times)


def with_service(matrix: np.ndarray, service_times: np.ndarray | None) -> np.ndarray:
    """Add each node's service time to the arcs that leave it, in place."""
    if service_times is not None:
        matrix += service_times[:, None]
        np.fill_diagonal(matrix, 0)
    return matrix


def euclidean(coordinates: np.ndarray) -> np.ndarray:
    """Return the matrix of unrounded distances between the points."""
    from tsptw.model.kernels import measure  # keeps Numba out of `--help`

    x, y = np.array(coordinates.T, np.float64, order="C")
    lengths = np.empty((len(x), len(x)))
    measure(x, y, lengths)
    return lengths


def lengths_between(origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the unrounded distance of each pair of points, in their own precision."""
    # Not hypot, here or in `measure`: only these operations give the same bits on every machine.
    return np.sqrt(np.square(origins - targets).sum(axis=-1))


def rounded(lengths: np.ndarray, metric: str) -> np.ndarray:
    """Apply a metric to the matrix that `euclidean` returns."""
    if require_choice("metric", metric, METRICS) == "explicit":
        raise InputError(
            "The metric 'explicit' means that a matrix is given; it cannot be computed from points."
        )
    if metric in ("euclidean", "floor-repaired"):
        return lengths if metric == "euclidean" else _floor_repaired(lengths)
    half = (
        0.5 if metric in ("round", "tenths") else 0.0
    )  # floor-tenths is that of the DIMACS challenge
    return (
        np.floor(lengths * 10 + half) / 10
        if metric.endswith("tenths")
        else np.floor(lengths + half)
    )


def _floor_repaired(lengths: np.ndarray) -> np.ndarray:
    from tsptw.model.kernels import floor_and_repair

    if (longest := lengths.max()) > _LONGEST_REPAIRABLE:
        raise InputError(
            f"A distance of {longest:g} is too large for floor-repaired, which stops at 1e9."
        )
    # Narrow integers fit more to a vector, and whole vectors to a row spare the kernel a scalar tail.
    padding = int(longest)
    kind = np.min_scalar_type(2 * padding)
    lanes = _BYTES_PER_STRIDE // kind.itemsize
    rows = np.full((len(lengths), -(-len(lengths) // lanes) * lanes), padding, kind)
    repaired = np.empty_like(lengths)
    floor_and_repair(lengths, rows, repaired)
    return repaired
