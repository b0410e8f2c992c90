"""`evaluate_batch`: checks a whole batch of tours at once, as a training loop needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tsptw.model.arrays import as_array
from tsptw.model.batch_reading import (
    GivenBatch,
    Instances,
    read_batch,
    relative_error_of,
)
from tsptw.model.batch_writing import padded
from tsptw.model.capabilities import (
    OBJECTIVES,
    WITH_TRAFFIC,
    Objective,
    require_supported,
)
from tsptw.model.evaluation import schedules_of
from tsptw.model.instance_batch import ABSOLUTE_ERROR, RELATIVE_ERROR, InstanceBatch
from tsptw.model.schedule import tour_values
from tsptw.model.time_origin import offset_error_of, origin_of, tolerance_of
from tsptw.model.tours import (
    arcs_of,
    customers_of,
    why_no_tours,
    without_negative_padding,
)
from tsptw.support import InputError, PrintsInNotebooks, option, require_choice


@dataclass(frozen=True)
class BatchEvaluation(PrintsInNotebooks):
    """What `evaluate_batch` returns, in the units of the batch.

    `reference` and `proved` have an entry for each instance, the others for each tour.

    Attributes:
        feasible: whether the tour visits each customer once and meets every deadline.
        value: its objective value, late or not; NaN if it is no tour.
        lateness: the sum of its delays; NaN if it is no tour.
        reference: the value stored in the batch, or NaN.
        proved: whether that reference is proved optimal. If not, a gap can be negative.
        gap: `value / reference - 1`, with makespans counted from the depot's opening,
            or 0 if they differ only by rounding. It is NaN for an infeasible tour,
            without a reference, or above a reference of 0.
        note: a warning, or None. It says that no row is a tour, that the references
            cannot be right, or that they are for another objective only.
    """

    feasible: np.ndarray
    value: np.ndarray
    lateness: np.ndarray
    reference: np.ndarray
    proved: np.ndarray
    gap: np.ndarray
    objective: Objective = "travel_time"
    note: str | None = None

    def __str__(self) -> str:
        text = f"Objective: {self.objective}. "
        text += f"{self.feasible.sum():,} of {self.feasible.size:,} tours are feasible"
        gaps = self.gap[~np.isnan(self.gap)]
        text += f", with a mean gap of {gaps.mean():.2%}." if len(gaps) else "."
        return f"{text}\n{self.note}" if self.note else text


def evaluate_batch(
    batch: Instances, tours: ArrayLike, objective: Objective = "travel_time"
) -> BatchEvaluation:
    """Check many tours at once, and return their values and gaps to the references.

    Args:
        batch: a batch of a dataset or a stream, the state of an `environment`, or
            instances.
        tours: an array or a tensor of shape (B, n), or (B, S, n) for S tours of each
            instance. Each may have the depot at either end.
        objective: "travel_time", "makespan" or "duration".

    Raises:
        InputError: if the tours have the wrong shape, or are not integers.

    Examples:
        >>> batch = next(tsptw.stream("langevin", n=5, batch_size=2))
        >>> by_deadline = batch["time_windows"][:, 1:, 1].argsort() + 1
        >>> tsptw.evaluate_batch(batch, by_deadline).value.shape
        (2,)
    """
    require_choice("objective", objective, OBJECTIVES)
    given = read_batch(batch)
    require_supported("evaluate_batch", WITH_TRAFFIC, given.has_traffic, objective)
    written = _checked_tours(tours, given)
    samples = written.reshape(len(written), -1, written.shape[-1])

    error = relative_error_of(given.dtype)
    parts = [
        _scores_by_instance(instances, samples[rows], objective, error)
        for rows, instances in given.groups
    ]
    parts_by_field = zip(*parts, strict=True)
    whole = Scores(*(padded(given.groups, arrays) for arrays in parts_by_field))

    note = objective_mismatch(objective, _objectives_with_references(given))
    if (whole.proved & (whole.gap < 0)).any():
        note = (
            "A tour beats a reference that is marked optimal. If you have changed the "
            "instances, drop the references or solve them again."
        )
    if np.isnan(whole.value).all():
        rows, instances = given.groups[0]
        first_tours = samples[rows].reshape(-1, written.shape[-1])
        note = f"None of these is a tour. {why_no_tours(first_tours, instances.n)}"

    shape = written.shape[:-1]
    scales = given.scales[:, None]
    return BatchEvaluation(
        feasible=whole.feasible.reshape(shape),
        value=(whole.value / scales).reshape(shape),
        lateness=(whole.lateness / scales).reshape(shape),
        reference=given.in_given_units(whole.reference[:, 0]),
        proved=whole.proved[:, 0],
        gap=whole.gap.reshape(shape),
        objective=objective,
        note=note,
    )


def objective_mismatch(objective: str, solved: Sequence[str]) -> str | None:
    """Return a note if the stored references are for other objectives only."""
    if not solved or objective in solved:
        return None
    return (
        f"These tours are scored by the {objective}, "
        f"but the references suggest {option('objective', solved[-1])}."
    )


class Scores(NamedTuple):
    """For each tour, in the instances' units. `BatchEvaluation` explains most."""

    feasible: np.ndarray
    value: np.ndarray
    length: np.ndarray  # the travel time
    lateness: np.ndarray
    late_stops: np.ndarray  # how many, the return to the depot included
    reference: np.ndarray
    proved: np.ndarray
    gap: np.ndarray


def _checked_tours(tours: ArrayLike, given: GivenBatch) -> np.ndarray:
    count = len(given)
    n = given.nodes - 1
    try:
        written = as_array(tours)
    except ValueError:
        raise InputError(
            "tours must make a regular array. Fill the shorter ones up with 0."
        ) from None
    has_shape = written.ndim in (2, 3) and len(written) == count and written.size > 0
    if not has_shape or written.shape[-1] < n or written.dtype.kind not in "iu":
        raise InputError(
            f"tours must be integers of shape {(count, n)} or ({count}, samples, {n}), "
            f"with or without the depot, not {written.dtype} of shape {written.shape}."
        )
    return without_negative_padding(written.astype(np.int64))


def _scores_by_instance(
    instances: InstanceBatch,
    written: np.ndarray,
    objective: Objective,
    reference_error: float,
) -> Scores:
    count, samples, width = written.shape
    rows = np.arange(count).repeat(samples)
    tours = written.reshape(-1, width)
    scores = scores_of(instances, rows, tours, objective, reference_error)
    return Scores(*(array.reshape(count, samples) for array in scores))


def scores_of(
    instances: InstanceBatch,
    rows: np.ndarray,
    written: np.ndarray,
    objective: Objective,
    reference_error: float,
) -> Scores:
    """Check some tours, and compare their values with the references.

    `written` has the tours as the user wrote them, with or without the depot, and
    `rows` has the instance of each. `reference_error` is the relative error of the
    references.
    """
    count = len(instances)
    tours, is_tour = customers_of(written, instances.n)
    schedule = schedules_of(instances, rows, tours)
    returns = schedule.starts[:, -1]
    offset_errors = offset_error_of(instances.n, instances.openings[rows])
    tolerances = tolerance_of(instances.n, returns, offset_errors)
    _, targets = arcs_of(tours)
    measured = tour_values(
        schedule=schedule,
        deadlines=instances.windows_since_opening[rows[:, None], targets, 1],
        tolerance=tolerances[:, None],
        departure=0.0 if instances.traffic is not None else None,
    )
    is_feasible = is_tour & (measured.lateness == 0)
    values = getattr(measured, objective)

    references = instances.columns.get(objective, np.full(count, np.nan))
    origins = origin_of(objective, instances.openings[rows])
    best = references[rows] - origins
    gaps = np.divide(values, best, out=np.full(len(rows), np.nan), where=best > 0) - 1
    errors = tolerances + _float32_errors(instances, rows, returns)
    errors = errors + reference_error * references[rows]
    gaps[np.abs(values - best) <= errors] = 0
    gaps[~is_feasible] = np.nan

    is_proved = instances.columns.get(f"{objective}_proved", np.zeros(count, bool))
    return Scores(
        feasible=is_feasible,
        value=np.where(is_tour, origins + values, np.nan),
        length=np.where(is_tour, measured.travel_time, np.nan),
        lateness=np.where(is_tour, measured.lateness, np.nan),
        late_stops=(measured.delays > 0).sum(axis=1),
        reference=references[rows],
        proved=is_proved[rows],
        gap=gaps,
    )


def _float32_errors(
    instances: InstanceBatch, rows: np.ndarray, returns: np.ndarray
) -> np.ndarray:
    """Bound the error of each tour's value, if the batch was rounded."""
    if RELATIVE_ERROR not in instances.columns:
        return np.zeros(len(rows))
    last_times = instances.openings[rows] + returns
    relative_errors = instances.columns[RELATIVE_ERROR][rows]
    return relative_errors * last_times + instances.columns[ABSOLUTE_ERROR][rows]


def _objectives_with_references(given: GivenBatch) -> list[str]:
    return [
        objective
        for objective in OBJECTIVES
        if any(
            not np.isnan(instances.columns.get(objective, np.nan)).all()
            for _, instances in given.groups
        )
    ]
