"""`solve_batch`: tours for a whole batch, as further keys of it."""

import warnings
from collections.abc import Sequence

import numpy as np

from tsptw.model import (
    NO_TOUR,
    WITH_TRAFFIC,
    Batch,
    GivenBatch,
    InstanceBatch,
    Instances,
    Objective,
    read_batch,
    require_supported,
)
from tsptw.model.batch_writing import padded, padded_tours, with_further_keys
from tsptw.search.batch_search import search, starts_from
from tsptw.search.request import Request
from tsptw.search.result import Results
from tsptw.support import InputError
from tsptw.support.threads import thread_count


def solve_batch(
    batch: Instances,
    objective: Objective = "travel_time",
    work_limit: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    *,
    memory_limit: int | None = None,
    seed: int = 0,
) -> Batch:
    """Solve every instance as `solve` does, and return the batch with the solutions.

    Without a limit, each search runs until it has a proof. It starts from the tour that
    the batch has for this objective, or from an instance's witness.

    Args:
        batch: a batch of a dataset or a stream, which may be scaled, padded, in float32
            or made of tensors; the state of an `environment`; or instances, which
            become a batch that is padded if their sizes differ.
        objective: "travel_time", "makespan" or "duration".
        work_limit: for each instance. The results under it are the same on every
            machine and for any number of threads.
        time_limit: in seconds, for each instance.
        threads: by default all usable cores, but one inside a worker process.
        memory_limit: in bytes, for all threads together.
        seed: of the local search.

    Returns:
        A new dict with the batch's own arrays, and five keys in its units. For the
            travel time they are `travel_time`, `travel_time_tour`,
            `travel_time_proved`, `travel_time_status` and `travel_time_lower_bound`. A
            row without a tour has the value NaN and a tour of -1.

    Raises:
        InputError: if the batch is malformed, or has traffic and another objective
            than the makespan.

    Examples:
        >>> solved = tsptw.solve_batch(next(tsptw.stream("pip-hard", 49, 8)))
        >>> solved["travel_time_tour"].shape, bool(solved["travel_time_proved"].all())
        ((8, 49), True)
    """
    request = Request(
        objective=objective,
        work_limit=work_limit,
        time_limit=time_limit,
        memory_limit=memory_limit,
        seed=seed,
    )
    threads = thread_count(threads)
    given = read_batch(batch)
    require_supported("solve_batch", WITH_TRAFFIC, given.has_traffic, objective)
    _require_one_shape_of_traffic(given)
    return with_further_keys(batch, given, solution_keys(given, request, threads))


def solution_keys(given: GivenBatch, request: Request, threads: int) -> Batch:
    objective = request.objective
    parts = [_solved(instances, request, threads) for _, instances in given.groups]

    def whole(columns: Sequence[np.ndarray]) -> np.ndarray:
        return padded(given.groups, columns)

    cut_short = sum(np.count_nonzero(part.stopped_by == "memory") for part in parts)
    if cut_short:
        warnings.warn(
            f"{cut_short:,} searches ended at the limit of {request.max_bytes:,} bytes "
            "of memory.",
            stacklevel=3,
        )

    status = whole([part.status for part in parts])
    bounds = whole([part.lower_bound for part in parts])
    tours = padded_tours(given.groups, [part.tour for part in parts], given.nodes - 1)
    return {
        objective: given.in_given_units(whole([part.value for part in parts])),
        f"{objective}_tour": tours,
        f"{objective}_proved": status == "optimal",
        f"{objective}_status": status,
        f"{objective}_lower_bound": given.in_given_units(bounds),
    }


def _require_one_shape_of_traffic(given: GivenBatch) -> None:
    """Instances become one batch, whose arrays of traffic must have one shape."""
    if not given.has_traffic:
        return
    shapes = set()
    for _, instances in given.groups:
        for row in range(len(instances)):
            traffic = instances.traffic_of(row)
            shapes.add(None if traffic is None else traffic.speeds.shape)
    if len(shapes) > 1:
        raise InputError(
            "In one batch, either no instance has traffic, or all have it with the "
            "same numbers of zones and classes. Solve each kind apart."
        )


def _solved(instances: InstanceBatch, request: Request, threads: int) -> Results:
    stored = instances.columns.get(f"{request.objective}_tour")
    if stored is None or (stored == NO_TOUR).all():
        return search(instances, request, threads=threads)
    return search(instances, request, starts_from(stored, instances.n), threads)
