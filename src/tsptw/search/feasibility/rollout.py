"""`Rollout` and `feasible_moves`: exact masks for building tours stop by stop."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tsptw.model import Instance, as_array, instances_in_batch, require_instance
from tsptw.search.feasibility.oracle import (
    TABLE_BYTES,
    WORK_FOR_A_TOUR,
    Oracle,
    advanced,
    first_tour,
    status_of,
)
from tsptw.search.ticks import in_ticks
from tsptw.support import InputError, require_integer


def oracle_of(
    given: Any, work_limit: int | None, table_bytes: int = TABLE_BYTES
) -> tuple[Oracle, list[str]]:
    """Prepare a batch or some instances. Also return whether each is "feasible", "infeasible" or "unknown"."""
    if isinstance(given, Mapping):
        listed = list(instances_in_batch(given))
    else:
        instances = map(
            require_instance, given if isinstance(given, Iterable) else [given]
        )
        listed = [
            (instance, [instance.witness] if instance.witness else [])
            for instance in instances
        ]
    if not listed:
        raise InputError("There are no instances.")
    work = (
        WORK_FOR_A_TOUR
        if work_limit is None
        else 200 * require_integer("work_limit", work_limit, 1)
    )
    starts = [
        first_tour(in_ticks(instance), tours, max(work, WORK_FOR_A_TOUR))[0]
        for instance, tours in listed
    ]
    return Oracle(starts, work_limit, table_bytes), [*map(status_of, starts)]


class Rollout:
    """Several tours of each of some instances, built in step, with an exact feasibility mask for each.

    It always keeps one completion of each tour, so whoever takes only moves marked 1 is on time under any limit.

    Args:
        instances: instances, or a batch of a dataset or a stream, which may be padded. Traffic is refused.
        samples: how many tours to build of each instance.
        work_limit: the most work for deciding one move; by default 10,000.
        memory_limit: the bytes of the table that steps and samples share; by default 256 MB. With N nodes, each
            instance takes 24 N² bytes more, and each tour 4 N².

    Attributes:
        status: for each instance "feasible", "infeasible", or "unknown" if no first tour was found.

    Raises:
        InputError: if there are no instances, or some have traffic, or they need too much memory.

    Examples:
        >>> rollout = tsptw.Rollout(tsptw.generate("dumas", n=10, count=3), samples=2)
        >>> for _ in range(10):
        ...     rollout.step(rollout.moves().argmax(axis=2))
        >>> rollout.moves()[:, :, 0].tolist()  # all six may return to the depot
        [[1, 1], [1, 1], [1, 1]]
    """

    def __init__(
        self,
        instances: Any,
        samples: int = 1,
        work_limit: int | None = None,
        *,
        memory_limit: int = TABLE_BYTES,
    ) -> None:
        samples, table_bytes = (
            require_integer("samples", samples, 1),
            require_integer("memory_limit", memory_limit, 1),
        )
        self._oracle, self.status = oracle_of(instances, work_limit, table_bytes)
        if unknown := [
            index for index, status in enumerate(self.status) if status == "unknown"
        ]:
            message = f"No tour was found for the instances {unknown}, so they may have no move marked 1."
            warnings.warn(message, stacklevel=2)
        self._shape = len(self.status), samples
        self._tours = self._oracle.at_the_depot(np.arange(len(self.status)))
        self._oracle.decide(self._tours)
        self._rows = np.arange(len(self.status)).repeat(
            samples
        )  # at first, all samples share one row

    def moves(self) -> np.ndarray:
        """Say for each node whether it may come next.

        Returns:
            An int8 array of shape (B, S, n+1): 1 if some feasible tour goes there next, 0 if none does, and -1 if
                that was not decided. The depot is 1 once all customers are served. A tour gone wrong is all 0.
        """
        return self._tours.moves[self._rows].reshape(*self._shape, -1)

    def step(self, stops: Any) -> None:
        """Add a stop to each tour.

        Args:
            stops: an array or a tensor of shape (B, S). A tour that is complete takes 0 or -1.

        Raises:
            InputError: if the shape is wrong, or a stop is no node.
        """
        stops, nodes = as_array(stops), self._tours.moves.shape[1]
        fits = stops.shape == self._shape or (
            self._shape[1] == 1 and stops.shape == self._shape[:1]
        )
        if (
            not fits
            or stops.dtype.kind not in "iu"
            or stops.min() < -1
            or stops.max() >= nodes
        ):
            raise InputError(
                f"stops must be integers from 0 to {nodes - 1} of shape {self._shape}, not {stops!r:.80}."
            )
        self._tours = advanced(self._tours, stops.ravel().clip(min=0), self._rows)
        self._rows = np.arange(stops.size)
        self._oracle.decide(self._tours)


def feasible_moves(
    instance: Instance, prefix: Sequence[int] = (), work_limit: int | None = None
) -> np.ndarray:
    """Return for each node whether a feasible tour goes there after a prefix: 1 or 0 as proofs, or -1 for undecided.

    Args:
        instance: without traffic.
        prefix: the customers that were served so far, in order.
        work_limit: the most work for deciding one move; by default 10,000.

    Raises:
        InputError: if the prefix lists something else than customers.

    Examples:
        >>> instance = tsptw.Instance([[0, 2, 2], [2, 0, 5], [2, 5, 0]], [[0, 20], [0, 9], [0, 4]])
        >>> tsptw.feasible_moves(instance, []).tolist(), tsptw.feasible_moves(instance, [2]).tolist()
        ([0, 0, 1], [0, 1, 0])
    """
    n, stops = require_instance(instance).n, as_array(prefix)
    if stops.ndim != 1 or not np.isin(stops, range(n + 1)).all():
        raise InputError(
            f"prefix must list customers, from 1 to {n}, not {prefix!r:.80}."
        )
    oracle, _ = oracle_of(instance, work_limit)
    tours = oracle.at_the_depot(np.zeros(1, np.int64))
    for stop in np.trim_zeros(stops, "f").astype(np.int64)[:, None]:
        oracle.decide(tours, only=stop)
        tours = advanced(tours, stop)
    return oracle.decide(tours)[0]


def first_dead_end(instance: Instance, tour: Sequence[int]) -> tuple[int, bool] | None:
    """Return the position of the first stop after which no completion is feasible, or None if the instance has no tour.

    Also return whether the stop before it is proved to have one.
    """
    oracle, (status,) = oracle_of(instance, None)
    tours, is_proved = oracle.at_the_depot(np.zeros(1, np.int64)), status == "feasible"
    for position, stop in enumerate(
        np.array(tour)[:, None] if status != "infeasible" else ()
    ):
        if not (answer := oracle.decide(tours, only=stop)[0, stop[0]]):
            return position, is_proved
        tours, is_proved = advanced(tours, stop), bool(answer > 0)
    return None
