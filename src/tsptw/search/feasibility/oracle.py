"""The exact mask: which stops may come next, for partial tours of some instances."""

import threading
from collections.abc import Sequence

import numpy as np

from tsptw.model import NO_TOUR, InstanceBatch, SizeGroup, Status
from tsptw.model.batch_writing import TOUR_KEYS
from tsptw.model.tours import customers_of
from tsptw.search.containers.bitset import words_for
from tsptw.search.feasibility import kernels
from tsptw.search.feasibility.completion import COLUMNS_AFTER_SET, NO, YES, Scratch
from tsptw.search.feasibility.first_tour import WORK_FOR_A_TOUR, first_tour
from tsptw.search.feasibility.kernels import (
    ALL_STOPS,
    ANY_COMPLETION,
    Moves,
    PartialTours,
    Problems,
    Questions,
)
from tsptw.search.local.segments import STORED_FIELDS
from tsptw.search.preprocess import preprocess_batch
from tsptw.search.preprocess.passes import run_until
from tsptw.search.resources import STEPS_PER_WORK
from tsptw.search.ticks import NEVER, batch_in_ticks, rows_at_a_time
from tsptw.support import InputError
from tsptw.support.threads import Stop, on_threads

WORK_PER_MOVE = 10_000
REFUTED_BYTES = 256 << 20
MAX_BYTES = 8 << 30  # for the matrices and the completions

_MOVES_FOR_A_TOUR = 200  # the search for a first tour gets the work of so many
# With less work than this, a second thread takes longer to start than it saves.
_STEPS_FOR_THREADS = 100_000
# All oracles share this lock, as one with its own could not be copied or pickled.
_COUNTING = threading.Lock()


def require_size(instances: int, tours: int, nodes: int) -> None:
    """Refuse at once what would not fit. `nodes` counts the depot once."""
    # Bytes for each pair of nodes. An instance has four matrices of 8-byte numbers, and
    # a tour has a completion for each of its moves.
    size = (32 * instances + 4 * tours) * (nodes + 1) ** 2
    if size > MAX_BYTES:
        raise InputError(
            f"{tours:,} tours of {instances:,} instances with {nodes - 1:,} customers "
            f"need {size / 2**30:,.1f} GB, and the limit is {MAX_BYTES >> 30}. "
            "Use fewer instances or samples."
        )


class Oracle:
    """Preprocessed instances, a first tour of each, and what has been refuted.

    An instance has a table of refuted states to itself, and one thread at a time. So
    its answers do not depend on the threads.

    Attributes:
        status: for each instance, whether it is "feasible", "infeasible" or "unknown".
        scales: its ticks per unit of time.
        steps: for each instance its `Ticks.step`, the least gain that makes a tour
            better. These are not the steps in which work is counted.
    """

    def __init__(
        self,
        groups: Sequence[SizeGroup],
        work_limit: int = WORK_PER_MOVE,
        use_references: bool = False,
        refuted_bytes: int = REFUTED_BYTES,
        threads: int = 1,
        needs_first_tours: bool = True,
    ) -> None:
        """With `use_references`, stored tours and witnesses are the first tours."""
        self._work_limit = work_limit
        self._threads = threads
        self._steps_taken = 0
        self._steps_of_last_call = _STEPS_FOR_THREADS

        count = sum(len(group.rows) for group in groups)
        nodes = max(group.instances.n for group in groups) + 2
        self.problems = _new_problems(count, nodes, refuted_bytes)
        self.scales = np.empty(count)
        self.steps = np.empty(count, np.int64)
        self._starts = PartialTours(
            instance=np.arange(count),
            clock=np.full(count, NEVER),
            route=np.tile(np.arange(nodes, dtype=np.int16), (count, 1)),
            size=np.empty(count, np.int64),
        )
        self._status = np.full(count, "unknown", "U10")

        for group in groups:
            self._preprocess(group)
        if needs_first_tours:
            self._find_first_tours(groups, use_references)
        self.status: list[Status] = self._status.tolist()

    @property
    def work(self) -> int:
        return self._steps_taken // STEPS_PER_WORK

    @property
    def nbytes(self) -> int:
        """Without the refuted states, which take memory only as they are found."""
        return (
            sum(array.nbytes for array in self.problems) - self.problems.refuted.nbytes
        )

    def at_the_depot(self, instances: np.ndarray) -> PartialTours:
        return self._starts.take(instances)

    def decide(
        self,
        tours: PartialTours,
        only: np.ndarray | None = None,
        may_search: np.ndarray | bool = True,
    ) -> Moves:
        """Decide for each tour which stops may come next.

        `only` names one stop for each tour, and all others are then answered with NO.
        Where `may_search` is false, only the cheap tests are made.
        """
        count = len(tours.size)
        wanted = np.full(count, ALL_STOPS) if only is None else only.astype(np.int64)
        work_limits = np.where(may_search, np.full(count, self._work_limit), 0)
        return self._answers(tours, Questions(wanted, work_limits))

    def _answers(self, tours: PartialTours, questions: Questions) -> Moves:
        count, nodes = tours.route.shape
        moves = Moves(
            answer=np.empty((count, nodes - 1), np.int8),
            clock=np.empty((count, nodes - 1), np.int64),
            route=np.empty((count, nodes - 1, nodes), np.int16),
        )
        order = np.argsort(tours.instance, kind="stable")
        # Where each instance's tours begin in that order, and where the last ones end.
        firsts = np.flatnonzero(np.diff(tours.instance[order], prepend=-1, append=-1))

        def decide_instances(instances: slice, stop: Stop) -> None:
            rows = order[firsts[instances.start] : firsts[instances.stop]]
            cursor = np.zeros(1, kernels.CURSOR)
            scratch = _new_scratch(nodes)
            is_finished = False
            while not is_finished and not stop():
                is_finished = kernels.decide(
                    self.problems, tours, questions, rows, cursor, scratch, moves
                )
            with _COUNTING:
                self._steps_taken += int(scratch.steps[0])

        before = self._steps_taken
        threads = self._threads if self._steps_of_last_call >= _STEPS_FOR_THREADS else 1
        on_threads(decide_instances, len(firsts) - 1, count, threads)
        self._steps_of_last_call = self._steps_taken - before
        return moves

    def _preprocess(self, group: SizeGroup) -> None:
        problems = self.problems
        own = slice(group.instances.n + 2)

        def preprocess_rows(part: slice, stop: Stop) -> None:
            rows = group.rows[part]
            ticks = batch_in_ticks(group.instances[part])
            networks = run_until(preprocess_batch(ticks), stop)
            if networks is None:
                return
            stack = networks.stacked()
            problems.travel[rows, own, own] = stack.travel
            problems.distance[rows, own, own] = stack.distance
            problems.release[rows, own] = stack.release
            problems.real_release[rows, own] = stack.release
            problems.deadline[rows, own] = stack.deadline
            problems.real_deadline[rows, own] = stack.deadline
            too_long = ticks.deadline[:, -1, None, None] + 1
            problems.real_travel[rows, own, own] = np.minimum(ticks.travel, too_long)
            problems.customers[rows, own] = ticks.customers

            self.scales[rows] = ticks.scale
            self.steps[rows] = ticks.step
            self._starts.size[rows] = own.stop
            self._starts.clock[rows] = np.where(networks.are_infeasible, NEVER, 0)
            self._status[rows[networks.are_infeasible]] = "infeasible"

        size = rows_at_a_time(group.instances.n)
        on_threads(preprocess_rows, len(group.rows), size, self._threads)

    def _find_first_tours(
        self, groups: Sequence[SizeGroup], use_references: bool
    ) -> None:
        if use_references:
            for key in reversed(TOUR_KEYS):  # the travel time first
                for rows, instances in groups:
                    self._offer(rows, instances.columns.get(key))
            for rows, instances in groups:
                self._offer(rows, instances.witnesses)

        # Search from the order of the deadlines, which gives away no stored tour.
        unknown = np.flatnonzero(self._status == "unknown")
        self._complete(self.at_the_depot(unknown), max(self._work_limit, WORK_PER_MOVE))
        for rows, instances in groups:
            self._search_longer(rows, instances)
            self._offer(rows, instances.witnesses)

    def _offer(self, rows: np.ndarray, tours: np.ndarray | None) -> None:
        """Take the tours that are on time, for instances that have none yet."""
        if tours is None:
            return
        tours, is_tour = customers_of(tours, tours.shape[1])
        is_wanted = is_tour & (self._status[rows] == "unknown")
        offered = self.at_the_depot(rows[is_wanted])
        n = tours.shape[1]
        node_of = np.argsort(self.problems.customers[offered.instance, : n + 1], axis=1)
        offered.route[:, 1 : n + 1] = np.take_along_axis(
            node_of, tours[is_wanted], axis=1
        )
        self._complete(offered, work_limit=0)

    def _complete(self, tours: PartialTours, work_limit: int) -> None:
        """Search for a completion of tours at the depot, and record the outcome."""
        count = len(tours.size)
        if not count:
            return
        questions = Questions(
            np.full(count, ANY_COMPLETION), np.full(count, work_limit)
        )
        moves = self._answers(tours, questions)
        is_feasible = moves.answer[:, 0] == YES
        self._starts.route[tours.instance[is_feasible]] = moves.route[is_feasible, 0]
        self._status[tours.instance[is_feasible]] = "feasible"
        self._mark_infeasible(tours.instance[moves.answer[:, 0] == NO])

    def _search_longer(self, rows: np.ndarray, instances: InstanceBatch) -> None:
        unknown = np.flatnonzero(self._status[rows] == "unknown")
        tours = np.full((len(instances), instances.n), NO_TOUR)
        work_limit = max(WORK_FOR_A_TOUR, _MOVES_FOR_A_TOUR * self._work_limit)

        def search_rows(part: slice, stop: Stop) -> None:
            (row,) = unknown[part]
            ticks = batch_in_ticks(instances[row : row + 1]).of_row(0)
            best, _ = first_tour(ticks, [], work_limit, stop)
            if best.route is not None:
                tours[row] = ticks.tour_of(best.route)
            elif best.proved:
                self._mark_infeasible(rows[row : row + 1])

        if len(unknown):
            on_threads(search_rows, len(unknown), 1, self._threads)
            self._offer(rows, tours)

    def _mark_infeasible(self, instances: np.ndarray) -> None:
        self._status[instances] = "infeasible"
        self._starts.clock[instances] = NEVER


def advanced(
    tours: PartialTours, moves: Moves, rows: np.ndarray, stops: np.ndarray
) -> PartialTours:
    """Return the tours after one more stop each. `rows` are theirs among the moves."""
    return PartialTours(
        instance=tours.instance,
        clock=moves.clock[rows, stops],
        route=moves.route[rows, stops],
        size=tours.size - 1,
    )


def _new_problems(count: int, nodes: int, refuted_bytes: int) -> Problems:
    columns = words_for(nodes) + COLUMNS_AFTER_SET
    affordable = max(1, min(refuted_bytes // (8 * columns * count), nodes**3))
    # Rounded down to a power of two.
    slots = 1 << (affordable.bit_length() - 1)
    return Problems(
        travel=np.zeros((count, nodes, nodes), np.int64),
        distance=np.zeros((count, nodes, nodes), np.int64),
        release=np.zeros((count, nodes), np.int64),
        deadline=np.zeros((count, nodes), np.int64),
        real_travel=np.zeros((count, nodes, nodes)),
        real_release=np.zeros((count, nodes)),
        real_deadline=np.zeros((count, nodes)),
        refuted=np.zeros((count, slots, columns), np.int64),
        customers=np.zeros((count, nodes), np.int64),
    )


def _new_scratch(nodes: int) -> Scratch:
    vectors = np.empty((8, nodes), np.int64)
    return Scratch(
        route=vectors[0],
        remaining=np.empty(words_for(nodes), np.int64),
        least_out=vectors[1],
        least_in=vectors[2],
        by_due=vectors[3],
        path=vectors[4],
        clocks=vectors[5],
        cursors=vectors[6],
        latest_starts=vectors[7],
        prefixes=np.empty((nodes, STORED_FIELDS)),
        suffixes=np.empty((nodes, STORED_FIELDS)),
        is_active=np.empty(nodes, bool),
        steps=np.zeros(1, np.int64),
    )
