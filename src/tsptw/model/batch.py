"""Checks a whole batch of tours at once, as a training loop needs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsptw.model.capabilities import (
    OBJECTIVES,
    WITH_TRAFFIC,
    WITHOUT_TRAFFIC,
    require_supported,
)
from tsptw.model.instance import Instance
from tsptw.model.metrics import distances, lengths_between, travel_times_of
from tsptw.model.schedule import Schedule, compute_schedule, tour_values
from tsptw.model.time_origin import (
    MAX_DECIMALS,
    offset_error_of,
    origin_of,
    tolerance_of,
)
from tsptw.model.tours import (
    arcs_of,
    customers_of,
    why_no_tours,
    without_negative_padding,
)
from tsptw.model.traffic import TravelTimeFunction
from tsptw.support import InputError, PrintsInNotebooks, option, require_choice

# How many axes of a batch's array, after the first, have an entry for each node.
NODE_AXES = {
    "coordinates": 1,
    "time_windows": 1,
    "service_times": 1,
    "travel_times": 2,
    "traffic_classes": 2,
}
_IN_TRAFFIC = ("traffic_zones", "travel_times", "time_windows")


@dataclass(frozen=True)
class BatchEvaluation(PrintsInNotebooks):
    """In the units of the batch. `reference` and `proved` have an entry for each instance, the others for each tour.

    Attributes:
        feasible: whether the tour visits each customer once and meets every deadline.
        value: its objective value, late or not; NaN if it is no tour.
        lateness: the sum of its delays; NaN if it is no tour.
        reference: the value stored in the dataset, or NaN.
        proved: whether that reference is proved optimal. If not, a gap can be negative.
        gap: `value / reference - 1`, with makespans counted from the depot's opening, or 0 if only rounding parts
            them; NaN for an infeasible tour, without a reference, or above a reference of 0.
        note: says why if none is a tour, or else if the batch has references for another objective only.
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
        return "\n".join(
            filter(None, [f"Objective: {self.objective}. {shares}", self.note])
        )


def evaluate_batch(
    batch: Mapping[str, Any], tours: Any, objective: str = "travel_time"
) -> BatchEvaluation:
    """Check many tours at once, and return their values and their gaps to the stored references.

    Args:
        batch: from `Dataset.batches`, `Dataset.torch` or `stream`.
        tours: an array or a tensor of shape (B, n), or (B, S, n) for S tours of each instance. Each may have the depot
            at either end.
        objective: "travel_time", "makespan" or "duration".

    Raises:
        InputError: if the tours have the wrong shape, or are not integers.

    Examples:
        >>> batch = next(tsptw.stream("langevin", n=5, batch_size=2))
        >>> tsptw.evaluate_batch(batch, batch["time_windows"][:, 1:, 1].argsort() + 1).value.shape
        (2,)
    """
    require_choice("objective", objective, OBJECTIVES)
    require_supported(
        "evaluate_batch", WITH_TRAFFIC, "traffic_zones" in batch, objective
    )
    windows, written = as_array(batch["time_windows"]), as_array(tours)
    size, n = len(windows), windows.shape[1] - 1
    fits = (
        written.ndim in (2, 3)
        and written.size
        and len(written) == size
        and written.shape[-1] >= n
    )
    if not fits or written.dtype.kind not in "iu":
        wanted = f"integers of shape {(size, n)} or ({size}, samples, {n}), with or without the depot"
        raise InputError(
            f"tours must be {wanted}, not {written.dtype} of shape {written.shape}."
        )
    written = without_negative_padding(written.astype(np.int64))
    return (
        _evaluate_padded(batch, written, objective)
        if "node_mask" in batch
        else _evaluate(batch, written, objective)
    )


def unpadded(
    batch: Mapping[str, Any],
) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
    """Split a padded batch by size. Yield the rows of each size, and their batch without the padding."""
    arrays = {key: as_array(values) for key, values in batch.items()}
    sizes = arrays.pop("node_mask").sum(axis=1)
    for nodes in np.unique(sizes):
        rows = np.flatnonzero(sizes == nodes)
        cuts: dict[str, Any] = {
            key: (rows, *[slice(nodes)] * NODE_AXES.get(key, 0)) for key in arrays
        }
        cuts |= {
            key: (rows, slice(nodes - 1))
            for key in arrays
            if key.endswith("_tour") and arrays[key].ndim == 2
        }
        yield (
            rows,
            {
                key: values[cuts[key]]
                for key, values in arrays.items()
                if values.shape[:1] == sizes.shape
            },
        )


def instances_in_batch(
    batch: Mapping[str, Any],
) -> Iterator[tuple[Instance, list[list[int]]]]:
    """Rebuild each row of a batch as an instance in its own units. Yield it with its stored tours."""
    require_supported("This function", WITHOUT_TRAFFIC, "traffic_zones" in batch)
    arrays = {key: as_array(values) for key, values in batch.items()}
    for row, windows in enumerate(arrays["time_windows"]):
        nodes = (
            int(arrays["node_mask"][row].sum())
            if "node_mask" in batch
            else len(windows)
        )
        scale = arrays["scale"][row] if "scale" in batch else 1
        epsilon = np.finfo(np.result_type(windows, np.float32)).eps
        if "travel_times" in batch:
            times = _unscaled(
                arrays["travel_times"][row, :nodes, :nodes], scale, 2 * epsilon
            )
        else:
            points = _unscaled(arrays["coordinates"][row, :nodes], scale, 2 * epsilon)
            service = _unscaled(
                arrays["service_times"][row, :nodes], scale, 2 * epsilon
            )
            times = travel_times_of(points, str(arrays["metric"][row]), service)
        # In float32, deadlines were raised by the rounding errors of a tour. Integer travel times no longer have any.
        windows = _unscaled(
            windows[:nodes], scale, (2 + nodes * (times % 1 == 0).all()) * epsilon
        )
        stored = (
            values
            for key, values in arrays.items()
            if key.endswith("_tour") and values.ndim == 2
        )
        tours = [values[row, : nodes - 1].tolist() for values in stored]
        yield (
            Instance(times, windows),
            [tour for tour in tours if sorted(tour) == [*range(1, nodes)]],
        )


def _unscaled(values: np.ndarray, scale: float, error: float) -> np.ndarray:
    """Undo the scaling, and also its rounding error if all values were decimals."""
    values = values.astype(np.float64) * float(scale)
    for decimals in range(MAX_DECIMALS if scale != 1 or error > 1e-10 else 0):
        nearest, largest_error = values.round(decimals), error * np.abs(values).max()
        if (
            largest_error < 0.05 * 10.0**-decimals
            and np.abs(nearest - values).max() <= largest_error
        ):
            return nearest
    return values


def _evaluate_padded(
    batch: Mapping[str, Any], written: np.ndarray, objective: str
) -> BatchEvaluation:
    rows, parts = zip(
        *(
            (rows, _evaluate(own, written[rows], objective))
            for rows, own in unpadded(batch)
        ),
        strict=True,
    )
    order = np.argsort(np.concatenate(rows))
    names = ("feasible", "value", "lateness", "reference", "proved", "gap")
    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts])[order]
        for name in names
    }
    note = (
        parts[0].note
        if np.isnan(arrays["value"]).all()
        else _note_on_references(batch, objective)
    )
    return BatchEvaluation(**arrays, objective=objective, note=note)


def _evaluate(
    batch: Mapping[str, Any], written: np.ndarray, objective: str
) -> BatchEvaluation:
    windows, flat = (
        as_array(batch["time_windows"]),
        written.reshape(-1, written.shape[-1]),
    )
    size, n = len(windows), windows.shape[1] - 1
    tours, is_tour = customers_of(flat, n)
    rows = np.arange(size).repeat(len(tours) // size)  # the instance of each tour
    origins, targets = arcs_of(tours)
    opening = windows[rows, 0, 0].astype(np.float64)
    own_windows = windows[rows[:, None], targets] - opening[:, None, None]
    if "traffic_zones" in batch:
        schedule, departure = schedule_in_traffic(batch, origins, targets), 0.0
    else:
        schedule, departure = (
            compute_schedule(_arcs(batch, rows, origins, targets), own_windows[..., 0]),
            None,
        )
    epsilon = float(np.finfo(np.result_type(windows, np.float32)).eps)
    tolerance = tolerance_of(
        n, schedule.starts[:, -1], offset_error_of(n, opening, epsilon), epsilon
    )
    measured = tour_values(schedule, own_windows[..., 1], tolerance[:, None], departure)

    feasible, value = is_tour & (measured.lateness == 0), getattr(measured, objective)
    reference, origin = as_array(batch[objective]), origin_of(objective, opening)
    best = reference[rows] - origin
    gap = np.divide(value, best, out=np.full(len(value), np.nan), where=best > 0) - 1
    gap = np.where(
        feasible, np.where(np.abs(value - best) <= tolerance, 0, gap), np.nan
    )
    value, lateness = (
        np.where(is_tour, own, np.nan) for own in (origin + value, measured.lateness)
    )
    feasible, value, lateness, gap = (
        own.reshape(written.shape[:-1]) for own in (feasible, value, lateness, gap)
    )
    no_tours = (
        None if is_tour.any() else f"None of these is a tour. {why_no_tours(flat, n)}"
    )
    note = no_tours or _note_on_references(batch, objective)
    proved = as_array(batch[f"{objective}_proved"])
    return BatchEvaluation(
        feasible, value, lateness, reference, proved, gap, objective, note
    )


def _note_on_references(batch: Mapping[str, Any], objective: str) -> str | None:
    solved = [
        name
        for name in OBJECTIVES
        if name in batch and not np.isnan(as_array(batch[name])).all()
    ]
    return objective_mismatch(objective, solved)


def objective_mismatch(objective: str, solved: Sequence[str]) -> str | None:
    """Return a note if the tours are evaluated for another objective than the stored references are for."""
    if not solved or objective in solved:
        return None
    return f"These tours are scored by the {objective}, but the references suggest {option('objective', solved[-1])}."


def _arcs(
    batch: Mapping[str, Any], rows: np.ndarray, origins: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    own = rows[:, None]
    if "travel_times" in batch:
        return as_array(batch["travel_times"])[own, origins, targets].astype(np.float64)
    points, scale = (
        as_array(batch["coordinates"]).astype(np.float64),
        as_array(batch["scale"]),
    )
    arcs, samples = (
        lengths_between(points[own, origins], points[own, targets]),
        len(rows) // len(points),
    )
    for row in np.flatnonzero(np.asarray(batch["metric"]) != "euclidean"):
        # A rounded metric applies in the instance's own units, so undo the scaling and its rounding error.
        matrix = distances(
            np.round(points[row] * scale[row], 10), str(batch["metric"][row])
        )
        tours = slice(row * samples, (row + 1) * samples)
        arcs[tours] = matrix[origins[tours], targets[tours]] / scale[row]
    return arcs + as_array(batch["service_times"])[own, origins]


def schedule_in_traffic(
    batch: Mapping[str, Any], origins: np.ndarray, targets: np.ndarray
) -> Schedule:
    """Compute the schedules in each instance's own units, in which times are integers."""
    schedules, size = [], len(batch["scale"])
    for row, arcs in enumerate(
        zip(np.split(origins, size), np.split(targets, size), strict=True)
    ):
        scale = float(batch["scale"][row])
        own = {
            key: as_array(batch[key][row])
            for key in (*_IN_TRAFFIC, "traffic_speeds", "traffic_classes")
        }
        zones, lengths, windows = (
            scale * own[key].astype(np.float64) for key in _IN_TRAFFIC
        )
        releases = np.round(windows[:, 0])
        clock = TravelTimeFunction(
            zones, own["traffic_speeds"], releases[0], str(batch["metric"][row])
        )
        traffic, opens = (
            (clock, own["traffic_classes"][arcs]),
            releases[arcs[1]] - releases[0],
        )
        schedules.append(
            np.array(compute_schedule(lengths[arcs], opens, traffic=traffic)) / scale
        )
    return Schedule(*np.concatenate(schedules, axis=1))


def as_array(values: Any) -> np.ndarray:
    return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)
