"""The rules that turn points into travel times."""

import numpy as np

from tsptw.errors import InputError, require_choice

METRICS = ("euclidean", "round", "tenths", "floor", "floor-repaired", "explicit")

_LONGEST_REPAIRABLE = 10**9  # two such distances must add up within 32 bits


def distances(coordinates: np.ndarray, metric: str) -> np.ndarray:
    """Return the matrix of distances between the points under the metric."""
    return rounded(euclidean(coordinates), metric)


def euclidean(coordinates: np.ndarray) -> np.ndarray:
    """Return unrounded distances, for one set of points (N, 2) or a batch of them (B, N, 2)."""
    x, y = coordinates[..., 0], coordinates[..., 1]
    across, along = x[..., :, None] - x[..., None, :], y[..., :, None] - y[..., None, :]
    # Not hypot: only these operations are bound to give the same bits on every machine.
    return np.sqrt(across * across + along * along)


def rounded(lengths: np.ndarray, metric: str) -> np.ndarray:
    """Apply a metric to a matrix of unrounded distances."""
    match require_choice("metric", metric, METRICS):
        case "euclidean":
            return lengths
        case "round":
            return np.floor(lengths + 0.5)
        case "tenths":
            return np.floor(lengths * 10 + 0.5) / 10
        case "floor":
            return np.floor(lengths)
        case "floor-repaired":
            return _floor_repaired(lengths)
    raise InputError("The metric 'explicit' means that a matrix is given; it cannot be computed from points.")


def _floor_repaired(lengths: np.ndarray) -> np.ndarray:
    from tsptw.model.repair import repair  # Numba is slow to import, and the other metrics do without it

    if (longest := lengths.max()) > _LONGEST_REPAIRABLE:
        raise InputError(f"A distance of {longest:g} is too large for floor-repaired, which stops at 1e9.")
    size = len(lengths)
    # Whole vectors to a row spare the kernel a scalar tail.
    matrix = np.zeros((size, -(-size // 32) * 32), np.int32)
    matrix[:, :size] = lengths
    repair(matrix, np.empty(matrix.shape[1], np.int32))
    return matrix[:, :size].astype(np.float64)
