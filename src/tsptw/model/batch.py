"""Checks a whole batch of tours at once, as a training loop needs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsptw.errors import InputError, require_choice
from tsptw.model.evaluation import OBJECTIVES
from tsptw.model.metrics import distances, lengths_between
from tsptw.model.origin import origin_of
from tsptw.model.traffic import Clock, require_objective
from tsptw.wording import ShownAsText, option


@dataclass(frozen=True)
class BatchEvaluation(ShownAsText):
    """In the units of the batch. `reference` and `proved` have an entry for each instance, the others for each tour.

    Attributes:
        feasible: whether the tour visits each customer once and meets every deadline.
        value: its objective value, late or not; NaN if it is no tour.
        lateness: the sum of its delays; NaN if it is no tour.
        reference: the value stored in the dataset, or NaN.
        proved: whether that reference is proved optimal. If not, a gap can be negative.
        gap: `value / reference - 1`, with makespans counted from the depot's opening, or 0 if only rounding parts
            them; NaN for an infeasible tour or without a reference.
        note: says so if the batch has references for another objective only.
    """

    feasible: np.ndarray
    value: np.ndarray
    lateness: np.ndarray
    reference: np.ndarray
    proved: np.ndarray
    gap: np.ndarray
    objective: str = "travel_time"
    note: str | None = None

    def __str__(self) -> str:
        gaps = self.gap[~np.isnan(self.gap)]
        shares = f"{self.feasible.sum():,} of {self.feasible.size:,} tours are feasible"
        shares += f", with a mean gap of {gaps.mean():.2%}." if len(gaps) else "."
        return "\n".join(filter(None, [f"Objective: {self.objective}. {shares}", self.note]))


def evaluate_batch(batch: Mapping[str, Any], tours: Any, objective: str = "travel_time") -> BatchEvaluation:
    """Evaluate tours on a batch from `Dataset.batches`, `Dataset.torch` or `stream`.

    They are an array or a tensor of shape (B, n), or (B, S, n) for S of each instance, and may list the depot too.
    """
    require_choice("objective", objective, OBJECTIVES)
    require_objective("traffic_zones" in batch, objective)
    windows, tours = as_array(batch["time_windows"]), as_array(tours)
    size, nodes, _ = windows.shape
    fits = tours.ndim in (2, 3) and tours.size and len(tours) == size and abs(tours.shape[-1] - nodes) <= 1
    if not fits or tours.dtype.kind not in "iu":
        raise InputError(
            f"tours must be whole numbers of shape {(size, nodes - 1)} or ({size}, samples, {nodes - 1}), with or "
            f"without the depot, not {tours.dtype} of shape {tours.shape}."
        )
    stops, is_tour = stops_of(tours.reshape(size, -1, tours.shape[-1]), nodes - 1)
    rows, opening = np.arange(size)[:, None, None], windows[:, :1, 0].astype(np.float64)
    precision = 2 * np.finfo(np.result_type(windows, np.float32)).eps
    since_opening = windows[rows, stops] - opening[..., None, None]
    values, lateness, rounding = driven(
        _arcs(batch, rows, stops), since_opening, lambda back: precision * ((nodes + 1) * back + opening)
    )
    feasible, value = is_tour & (lateness == 0), values[objective]
    reference, origin = as_array(batch[objective]), origin_of(objective, opening)
    best = reference[:, None] - origin
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.where(feasible, np.where(np.abs(value - best) <= rounding, 0, value / best - 1), np.nan)
    value, lateness = (np.where(is_tour, own, np.nan) for own in (origin + value, lateness))
    feasible, value, lateness, gap = (own.reshape(tours.shape[:-1]) for own in (feasible, value, lateness, gap))
    solved = [name for name in OBJECTIVES if name in batch and not np.isnan(as_array(batch[name])).all()]
    proved = as_array(batch[f"{objective}_proved"])
    return BatchEvaluation(feasible, value, lateness, reference, proved, gap, objective, doubt(objective, solved))


def doubt(objective: str, solved: Sequence[str]) -> str | None:
    """A note for tours that are judged by another objective than those that the references are for."""
    if not solved or objective in solved:
        return None
    return f"These tours are judged by the {objective}, but the references suggest {option('objective', solved[-1])}."


def stops_of(tours: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Tours along the last axis, from the depot and back to it, and whether each is one. The others get a stand-in."""
    customers, is_whole = np.arange(1, n + 1), True
    if tours.shape[-1] == n + 2:
        tours, is_whole = tours[..., :-1], tours[..., 0] == tours[..., -1]
    if tours.shape[-1] == n + 1:  # a cycle, written from any node
        depot = (tours == 0).argmax(axis=-1)[..., None]
        is_whole &= (tours == 0).any(axis=-1)
        tours = np.take_along_axis(tours, (depot + customers) % (n + 1), axis=-1)
    is_tour = is_whole & (np.sort(tours, axis=-1) == customers).all(axis=-1)
    stops = np.zeros((*tours.shape[:-1], n + 2), np.int64)
    stops[..., 1:-1] = np.where(is_tour[..., None], tours, customers)
    return stops, is_tour


def driven(
    arcs: np.ndarray, windows: np.ndarray, rounding_by: Callable[[np.ndarray], np.ndarray]
) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """The values and the lateness of tours that leave at 0, and what rounding can do by the time of their return."""
    release, deadline, so_far = windows[..., 0], windows[..., 1], np.zeros(windows.shape[:-1])
    np.cumsum(arcs, axis=-1, out=so_far[..., 1:])
    clock = so_far + np.maximum.accumulate(release - so_far, axis=-1)
    back, travel_time, delay = clock[..., -1], so_far[..., -1], clock - deadline
    rounding = rounding_by(back)
    lateness = np.where(delay > rounding[..., None], delay, 0).sum(axis=-1)
    latest_start = np.where(lateness > 0, 0, (deadline - so_far).min(axis=-1))
    values = back, np.maximum(travel_time, back - latest_start), travel_time
    return dict(zip(OBJECTIVES, values, strict=True)), lateness, rounding


def _arcs(batch: Mapping[str, Any], rows: np.ndarray, stops: np.ndarray) -> np.ndarray:
    origins, targets = stops[..., :-1], stops[..., 1:]
    if "traffic_zones" in batch:
        return np.array([_arcs_in_traffic(batch, row, own) for row, own in enumerate(stops)])
    if "travel_times" in batch:
        return as_array(batch["travel_times"])[rows, origins, targets].astype(np.float64)
    points, scale = as_array(batch["coordinates"]).astype(np.float64), as_array(batch["scale"])
    arcs = lengths_between(points[rows, origins], points[rows, targets])
    for row in np.flatnonzero(np.asarray(batch["metric"]) != "euclidean"):
        # A rounded metric applies in the instance's own units, and whole coordinates must come back whole.
        matrix = distances(np.round(points[row] * scale[row], 10), str(batch["metric"][row]))
        arcs[row] = matrix[origins[row], targets[row]] / scale[row]
    return arcs + as_array(batch["service_times"])[rows, origins]


def _arcs_in_traffic(batch: Mapping[str, Any], row: int, stops: np.ndarray) -> np.ndarray:
    """Times are whole in the instance's own units."""
    scale, arcs = float(batch["scale"][row]), (stops[:, :-1], stops[:, 1:])
    zones, lengths, windows = (
        scale * as_array(batch[key][row]).astype(np.float64)
        for key in ("traffic_zones", "travel_times", "time_windows")
    )
    releases = np.round(windows[:, 0])
    clock = Clock(zones, as_array(batch["traffic_speeds"][row]), releases[0], str(batch["metric"][row]))
    classes = as_array(batch["traffic_classes"][row])[arcs]
    return clock.times_along(classes, lengths[arcs], releases[arcs[1]] - releases[0], 0.0) / scale


def as_array(values: Any) -> np.ndarray:
    return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
