"""`Rollout`: tours that are built stop by stop, with exact masks and regrets."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sized

import numpy as np
from numpy.typing import ArrayLike

from tsptw.model import (
    WITHOUT_TRAFFIC,
    GivenBatch,
    Instance,
    Instances,
    Objective,
    as_array,
    read_batch,
    require_supported,
)
from tsptw.search.feasibility.oracle import (
    REFUTED_BYTES,
    WORK_PER_MOVE,
    Oracle,
    require_size,
)
from tsptw.search.regrets.building import TableLimits
from tsptw.search.regrets.following import (
    MEMORY_FOR_TABLES,
    MOVES_PER_TABLE,
    FollowedTours,
)
from tsptw.support import InputError, require_flag, require_integer
from tsptw.support.threads import thread_count

_MAX_WORK_PER_MOVE = 10**12


class Rollout:
    """Several tours of each of some instances, which are built in step.

    For each tour it says which stops may come next, and how much each costs against the
    best one. These are the mask, which `moves` returns, and the regrets. It always
    keeps one feasible completion of each tour, so a tour that takes only moves marked 1
    is on time under any limit. Masks and regrets are computed only when they are asked
    for, and do not depend on the machine or on the threads. `copy.deepcopy` gives an
    independent copy.

    Args:
        instances: instances, a batch of a dataset or a stream, which may be padded, or
            the state of an `environment`. Traffic is refused.
        samples: how many tours to build of each instance.
        work_limit: the most work for deciding one move; by default 10,000. A table of
            regrets, which decides many moves, may take 400 times as much.
        memory_limit: the bytes of the tables that steps and samples share. Masks get a
            quarter and regrets the rest; by default 256 MB and 3 GB, which are taken
            only as needed. With N nodes, each instance takes 32 N² bytes more, and each
            tour 4 N².
        threads: by default all usable cores, but one inside a worker process.
        use_references: let the batch's stored tours, or the instances' witnesses, be
            the first completions. Under a small `work_limit` the mask then leads along
            them, so do not score a model with it. Otherwise a witness is used only if
            no first tour is found.

    Attributes:
        status: for each instance "feasible", "infeasible", or "unknown" if no first
            tour was found.

    Raises:
        InputError: if there are no instances, or some have traffic, or they need too
            much memory.

    Examples:
        >>> rollout = tsptw.Rollout(tsptw.generate("dumas", n=10, count=3), samples=2)
        >>> for _ in range(10):
        ...     rollout.step(rollout.moves().argmax(axis=2))
        >>> rollout.moves()[:, :, 0].tolist()  # all six may return to the depot
        [[1, 1], [1, 1], [1, 1]]
    """

    def __init__(
        self,
        instances: Instances,
        samples: int = 1,
        work_limit: int | None = None,
        *,
        memory_limit: int | None = None,
        threads: int | None = None,
        use_references: bool = False,
    ) -> None:
        samples = require_integer("samples", samples, 1)
        if work_limit is None:
            work_limit = WORK_PER_MOVE
        work_limit = require_integer("work_limit", work_limit, 1)
        work_limit = min(work_limit, _MAX_WORK_PER_MOVE)
        for_masks = REFUTED_BYTES
        for_regrets = MEMORY_FOR_TABLES
        if memory_limit is not None:
            for_masks = require_integer("memory_limit", memory_limit, 1) // 4
            for_regrets = 3 * for_masks
        threads = thread_count(threads)
        require_flag("use_references", use_references)

        self._given = _read(instances, samples)
        oracle = Oracle(
            self._given.groups, work_limit, use_references, for_masks, threads
        )
        self.status = oracle.status
        unknown = [row for row, status in enumerate(self.status) if status == "unknown"]
        if unknown:
            warnings.warn(
                f"No tour was found for the instances {unknown}, "
                "so they may have no move marked 1.",
                stacklevel=2,
            )

        limits = TableLimits(MOVES_PER_TABLE * work_limit, for_regrets)
        self._followed = FollowedTours(oracle, samples, limits, threads)
        self._shape = (len(self._given), samples)
        self._clocks = _Clocks(self._given, samples)

    @property
    def clock(self) -> np.ndarray:
        """(B, S): when service starts at each tour's current stop, late or not."""
        return self._given.in_given_units(self._clocks.now())

    def moves(self) -> np.ndarray:
        """Say for each node whether it may come next.

        Returns:
            An int8 array of shape (B, S, n+1): 1 if some feasible tour goes there next,
                0 if none does, and -1 if that was not decided. The depot is 1 once all
                customers are served. After an infeasible move, a tour's row is all 0.
        """
        return self._by_node(self._followed.moves(), filler=0)

    def regrets(self, objective: Objective = "travel_time") -> np.ndarray:
        """Say for each node how much longer the best tour gets if it comes next.

        Args:
            objective: only the travel time has regrets.

        Returns:
            An array of shape (B, S, n+1), in the units of the batch: the travel time of
                the best feasible tour that goes there next, less that of the best one
                from the present state. It is infinite where no feasible tour goes next,
                and NaN where a limit has left it undecided.
        """
        _require_travel_time(objective)
        regrets = self._by_node(self._followed.regrets().exact, filler=np.inf)
        return self._given.in_given_units(regrets)

    def regret_bounds(self, objective: Objective = "travel_time") -> np.ndarray:
        """As `regrets`, for the same `objective`, with a lower bound for each NaN."""
        _require_travel_time(objective)
        bounds = self._by_node(self._followed.regrets().lower_bounds, filler=np.inf)
        return self._given.in_given_units(bounds)

    def step(self, stops: ArrayLike) -> None:
        """Add a stop to each tour.

        Args:
            stops: an array or a tensor of shape (B, S). A tour that is complete takes 0
                or -1.

        Raises:
            InputError: if the shape is wrong, or a stop is no node.
        """
        given = as_array(stops)
        nodes = self._given.nodes
        is_one_each = self._shape[1] == 1 and given.shape == self._shape[:1]
        has_shape = given.shape == self._shape or is_one_each
        are_nodes = given.dtype.kind in "iu" and ((given >= -1) & (given < nodes)).all()
        if not (has_shape and are_nodes):
            raise InputError(
                f"stops must be integers from 0 to {nodes - 1} of shape {self._shape}, "
                f"not {given!r:.80}."
            )
        taken = given.astype(np.int64).reshape(self._shape).clip(min=0)
        # A stop in the padding is no customer, so it is treated as a move to the depot.
        largest = self._followed.tours.route.shape[1] - 2
        self._followed.step(np.where(taken > largest, 0, taken).ravel())
        self._clocks.add(taken)

    def _by_node(self, values: np.ndarray, filler: float) -> np.ndarray:
        """Return a copy. The batch may be padded beyond its largest instance."""
        by_node = np.full((*self._shape, self._given.nodes), filler, values.dtype)
        by_node[..., : values.shape[1]] = values.reshape(*self._shape, -1)
        return by_node


class _Clocks:
    """The time at each tour's current stop, late or not, computed when it is read."""

    def __init__(self, given: GivenBatch, samples: int) -> None:
        self._groups = given.groups
        self._here = np.zeros((len(given), samples), np.int64)
        self._since_opening = np.zeros((len(given), samples))
        self._steps: list[np.ndarray] = []

    def add(self, stops: np.ndarray) -> None:
        self._steps.append(stops.astype(np.int16))

    def now(self) -> np.ndarray:
        clocks = np.empty(self._here.shape)
        for rows, instances in self._groups:
            own = np.arange(len(rows))[:, None]
            here = self._here[rows]
            times = self._since_opening[rows]
            for step in self._steps:
                stops = np.where(step[rows] > instances.n, 0, step[rows])
                arrivals = times + instances.arc_times(own, here, stops)
                times = np.maximum(
                    arrivals, instances.windows_since_opening[own, stops, 0]
                )
                here = stops
            self._here[rows] = here
            self._since_opening[rows] = times
            clocks[rows] = instances.openings[:, None] + times
        self._steps = []
        return clocks


def _read(instances: Instances, samples: int) -> GivenBatch:
    """Check the size before anything large is computed."""
    if isinstance(instances, Mapping):
        shape = np.shape(instances.get("time_windows", ()))
        if len(shape) == 3:
            require_size(shape[0], shape[0] * samples, shape[1])
    elif isinstance(instances, Iterable):
        instances = _while_they_fit(instances, samples)
    given = read_batch(instances)
    require_size(len(given), len(given) * samples, given.nodes)
    require_supported("Rollout", WITHOUT_TRAFFIC, given.has_traffic)
    return given


def _while_they_fit(instances: Iterable[Instance], samples: int) -> Iterator[Instance]:
    """Yield the instances, and raise as soon as they would need too much memory."""
    count = len(instances) if isinstance(instances, Sized) else 0
    nodes = 0
    for number, instance in enumerate(instances, 1):
        count = max(count, number)
        nodes = max(nodes, getattr(instance, "n", 0) + 1)
        require_size(count, count * samples, nodes)
        yield instance


def _require_travel_time(objective: Objective) -> None:
    if objective != "travel_time":
        raise InputError(
            f"Regrets are for the objective 'travel_time' only, not {objective!r}."
        )
