"""Checks a whole batch of tours at once, as a training loop needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsptw.errors import InputError, require_choice
from tsptw.model.evaluation import OBJECTIVES
from tsptw.model.metrics import distances, lengths_between
from tsptw.model.origin import origin_of


@dataclass(frozen=True)
class BatchEvaluation:
    """One entry an instance, in the units of the batch.

    Attributes:
        feasible: whether the tour visits each customer once and meets every deadline.
        value: its objective value, late or not; NaN if it is no tour.
        lateness: the sum of its delays; NaN if it is no tour.
        reference: the value stored in the dataset, or NaN.
        proved: whether that reference is proved optimal. If not, a gap can be negative.
        gap: `value / reference - 1`, with makespans counted from the depot's opening, or 0 if only rounding parts
            them; NaN for an infeasible tour or without a reference.
    """

    feasible: np.ndarray
    value: np.ndarray
    lateness: np.ndarray
    reference: np.ndarray
    proved: np.ndarray
    gap: np.ndarray


def evaluate_batch(batch: Mapping[str, Any], tours: Any, objective: str = "travel_time") -> BatchEvaluation:
    """Evaluate tours of shape (B, n), customers only, on a batch from `Dataset.batches` or `Dataset.torch`."""
    require_choice("objective", objective, OBJECTIVES)
    windows, tours = _as_array(batch["time_windows"]), _as_array(tours)
    size, nodes, _ = windows.shape
    if tours.shape != (size, nodes - 1) or tours.dtype.kind not in "iu":
        raise InputError(
            f"tours must be whole numbers of shape {(size, nodes - 1)}, without the depot, "
            f"not {tours.dtype} of shape {tours.shape}."
        )
    customers = np.arange(1, nodes)
    is_tour = (np.sort(tours, axis=1) == customers).all(axis=1)
    stops = np.pad(np.where(is_tour[:, None], tours.astype(np.int64), customers), ((0, 0), (1, 1)))
    rows = np.arange(size)[:, None]
    opening = windows[:, 0, 0].astype(np.float64)
    release, deadline = np.moveaxis(windows[rows, stops] - opening[:, None, None], 2, 0)

    driven = np.pad(np.cumsum(_arcs(batch, rows, stops), axis=1), ((0, 0), (1, 0)))
    clock = driven + np.maximum.accumulate(release - driven, axis=1)
    delay = clock - deadline
    rounding = 2 * np.finfo(np.result_type(windows, np.float32)).eps * ((nodes + 1) * clock[:, -1:] + opening[:, None])
    lateness = np.where(delay > rounding, delay, 0).sum(axis=1)
    latest_start = np.where(lateness > 0, release[:, 0], (deadline - driven).min(axis=1))
    value = {
        "makespan": clock[:, -1],
        "duration": np.maximum(driven[:, -1], clock[:, -1] - latest_start),
        "travel_time": driven[:, -1],
    }[objective]

    feasible = is_tour & (lateness == 0)
    reference, origin = _as_array(batch[objective]), origin_of(objective, opening)
    matches = np.abs(value - (reference - origin)) <= rounding[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.where(feasible, np.where(matches, 0, value / (reference - origin) - 1), np.nan)
    value, lateness = (np.where(is_tour, values, np.nan) for values in (origin + value, lateness))
    return BatchEvaluation(feasible, value, lateness, reference, _as_array(batch[f"{objective}_proved"]), gap)


def _arcs(batch: Mapping[str, Any], rows: np.ndarray, stops: np.ndarray) -> np.ndarray:
    origins, targets = stops[:, :-1], stops[:, 1:]
    if "travel_times" in batch:
        return _as_array(batch["travel_times"])[rows, origins, targets].astype(np.float64)
    points, scale = _as_array(batch["coordinates"]).astype(np.float64), _as_array(batch["scale"])
    arcs = lengths_between(points[rows, origins], points[rows, targets])
    for row in np.flatnonzero(np.asarray(batch["metric"]) != "euclidean"):
        # A rounded metric applies in the instance's own units, and whole coordinates must come back whole.
        matrix = distances(np.round(points[row] * scale[row], 10), str(batch["metric"][row]))
        arcs[row] = matrix[origins[row], targets[row]] / scale[row]
    return arcs + _as_array(batch["service_times"])[rows, origins]


def _as_array(values: Any) -> np.ndarray:
    return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
