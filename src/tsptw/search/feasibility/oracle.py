"""The state that the masks, the repair and the explanations share: preprocessed instances and what was refuted."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from tsptw.model import Status
from tsptw.search.containers.bitset import words_for
from tsptw.search.feasibility.kernels import (
    ALL_STOPS,
    Networks,
    PartialTours,
    Scratch,
    decide,
)
from tsptw.search.incumbent import Incumbent
from tsptw.search.local.search import minimise_locally
from tsptw.search.preprocess.passes import network_of
from tsptw.search.resources import STEPS_PER_WORK
from tsptw.search.runner import Limits, SearchRunner
from tsptw.search.ticks import NEVER, Ticks
from tsptw.support import InputError, require_integer

WORK_PER_MOVE = 10_000
WORK_FOR_A_TOUR = 2_000_000
TABLE_BYTES = 256 << 20
MAX_BYTES = 8 << 30  # for the matrices and the completions


def first_tour(
    ticks: Ticks, known: Sequence[list[int]], work_limit: int
) -> tuple[Incumbent, int]:
    """Take a known tour that is on time, or search until there is one. Also return the work."""
    limits = Limits(
        NEVER, work_limit, NEVER, math.inf, lambda: runner.best.route is not None
    )
    runner = SearchRunner(ticks, "travel_time", limits)
    runner.best.offer_all([ticks.route_of(tour) for tour in known])
    runner.run(partial(minimise_locally, runner.best))
    return runner.best, runner.work


def status_of(best: Incumbent) -> Status:
    return (
        "feasible"
        if best.route is not None
        else "infeasible"
        if best.proved
        else "unknown"
    )


class Oracle:
    """Answers for partial tours of some instances which stops may come next. `starts` has each one's first tour."""

    def __init__(
        self,
        starts: Sequence[Incumbent],
        work_limit: int | None,
        table_bytes: int = TABLE_BYTES,
    ) -> None:
        self.work_limit = (
            WORK_PER_MOVE
            if work_limit is None
            else require_integer("work_limit", work_limit, 1)
        )
        count, nodes = len(starts), max(len(best.ticks.release) for best in starts)
        _require_memory(24 * count * nodes**2)
        matrices, windows = (
            np.zeros((2, count, nodes, nodes), np.int64),
            np.zeros((count, 2, nodes), np.int64),
        )
        customers, real_travel = (
            np.zeros((count, nodes), np.int64),
            np.zeros((count, nodes, nodes)),
        )
        self._routes, self._clocks = (
            np.zeros((count, nodes), np.int16),
            np.full(count, NEVER),
        )
        self._sizes = np.array([len(best.ticks.release) for best in starts])
        for index, (best, size) in enumerate(zip(starts, self._sizes, strict=True)):
            if (
                status_of(best) != "infeasible"
                and (network := network_of(best.ticks)) is not None
            ):
                matrices[0, index, :size, :size], matrices[1, index, :size, :size] = (
                    network.travel,
                    network.distance,
                )
                windows[index, :, :size] = (network.release, network.deadline)
                customers[index, :size] = best.ticks.customers
                real_travel[index, :size, :size] = best.ticks.travel.clip(
                    max=best.ticks.deadline[-1] + 1
                )
                self._routes[index, :size] = (
                    np.arange(size) if best.route is None else best.route
                )
                self._clocks[index] = network.release[0]
        self._networks = Networks(
            matrices[0],
            matrices[1],
            windows,
            customers,
            real_travel,
            windows.astype(float),
        )
        width = words_for(nodes) + 2
        slots = 1 << (
            max(1, min(table_bytes // (8 * width), count * nodes**3)).bit_length() - 1
        )
        integers = (
            np.zeros((slots, width), np.int64),
            np.zeros(width - 2, np.int64),
            np.zeros((8, nodes), np.int64),
        )
        self._scratch = Scratch(
            *integers,
            np.zeros((2, nodes, 5)),
            np.zeros(nodes, bool),
            np.zeros(1, np.int64),
        )

    @property
    def work(self) -> int:
        return int(self._scratch.steps[0]) // STEPS_PER_WORK

    def at_the_depot(self, instances: np.ndarray) -> PartialTours:
        return _partial_tours(
            instances,
            self._clocks[instances],
            self._routes[instances],
            self._sizes[instances],
        )

    def decide(self, tours: PartialTours, only: np.ndarray | None = None) -> np.ndarray:
        """Fill in and return the moves of some tours. With `only`, all but one stop of each are left at "no"."""
        wanted = np.full(len(tours.size), ALL_STOPS) if only is None else only
        decide(self._networks, tours, wanted, self.work_limit, self._scratch)
        return tours.moves


def advanced(
    tours: PartialTours, stops: np.ndarray, rows: np.ndarray | None = None
) -> PartialTours:
    """Return the tours, or some rows of them, after one more stop each. Their moves must have been decided."""
    rows = np.arange(len(stops)) if rows is None else rows
    clock, route = tours.next_clock[rows, stops], tours.next_route[rows, stops]
    return _partial_tours(tours.instance[rows], clock, route, tours.size[rows] - 1)


def _partial_tours(
    instances: np.ndarray, clock: np.ndarray, route: np.ndarray, size: np.ndarray
) -> PartialTours:
    count, nodes = route.shape
    _require_memory(2 * count * nodes**2)
    moves, next_clock = (
        np.empty((count, nodes - 1), np.int8),
        np.empty((count, nodes - 1), np.int64),
    )
    return PartialTours(
        instances,
        clock,
        route,
        size,
        moves,
        next_clock,
        np.empty((count, nodes - 1, nodes), np.int16),
    )


def _require_memory(size: int) -> None:
    if size > MAX_BYTES:
        cause = f"This needs {size >> 30} GB, and the limit is {MAX_BYTES >> 30}."
        raise InputError(f"{cause} Use fewer instances or samples.")
