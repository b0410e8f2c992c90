"""Which table answers for which partial tour, and when a new one is built."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tsptw.model.instance_batch import rows_by_value
from tsptw.search.feasibility.completion import NO, YES
from tsptw.search.feasibility.kernels import PartialTours
from tsptw.search.feasibility.oracle import Oracle
from tsptw.search.regrets import blocks
from tsptw.search.regrets.blocks import TableBlock
from tsptw.search.regrets.building import TableKind, TableLimits, build_tables
from tsptw.search.ticks import NEVER

_NO_TABLE = -1
# After a table that was not complete, the next is built when this share of the nodes
# is left. Tables shrink so fast that trying at every step would cost far more.
_SHARE_FOR_NEXT_TABLE = 0.75
# All trackers share this lock, as one with its own could not be copied or pickled.
_COUNTING = threading.Lock()


class Regrets(NamedTuple):
    """For each tour and next stop, in the instance's own units."""

    exact: np.ndarray  # NaN where undecided
    lower_bounds: np.ndarray


class _Completions(NamedTuple):
    """For each tour and next stop: bounds on the least travel time to the end."""

    lower: np.ndarray
    upper: np.ndarray


class RegretTracker:
    """Computes the regrets of partial tours, and keeps tables for their later steps.

    Every call gets the same tours in the same rows. A table is kept for as long as its
    instance's share of the memory allows. The shares are fixed, so what is decided
    depends neither on the machine nor on the threads.
    """

    def __init__(
        self, oracle: Oracle, tours: int, limits: TableLimits, threads: int
    ) -> None:
        self._oracle = oracle
        # Half of the memory is for building tables, and half for keeping them.
        self._limits = limits._replace(memory=limits.memory // 2)
        self._bytes_per_instance = limits.memory // 2 // len(oracle.status)
        self._threads = threads
        self._blocks: dict[int, TableBlock] = {}
        self._blocks_made = 0

        self._block = np.full(tours, _NO_TABLE)
        self._number = np.zeros(tours, np.int64)  # within the block
        self._complete_below = np.zeros(tours, np.int64)
        self._travelled = np.zeros(tours, np.int64)  # since the table's root
        self._next_table_at = np.full(tours, NEVER)  # when so many nodes are left

    @property
    def is_covered(self) -> np.ndarray:
        """Which tours have a complete table, which decides all their later moves."""
        return (self._block != _NO_TABLE) & (self._complete_below == NEVER)

    def advance(self, before: PartialTours, after: PartialTours) -> None:
        is_going_on = (after.clock < NEVER) & (after.size >= 2)
        self._block[~is_going_on] = _NO_TABLE
        rows = np.flatnonzero(is_going_on)
        self._travelled[rows] += self._oracle.problems.travel[
            before.instance[rows], before.route[rows, 0], after.route[rows, 0]
        ]

    def feasible_moves(self, tours: PartialTours) -> np.ndarray:
        """The answers are right for the tours that are covered."""
        return np.where(self._looked_up(tours).upper < NEVER, YES, NO)

    def regrets(
        self, tours: PartialTours, moves: Callable[[], np.ndarray], kind: TableKind
    ) -> Regrets:
        """`moves` returns the exact mask. It is called only if a table falls short."""
        is_open = (tours.clock < NEVER) & (tours.size >= 2)
        completions = self._looked_up(tours)
        completions.lower[~is_open] = NEVER
        is_over = (tours.clock < NEVER) & (tours.size < 2)
        completions.lower[is_over, 0] = completions.upper[is_over, 0] = 0

        has_undecided = (completions.lower < completions.upper).any(axis=1)
        is_due = is_open & has_undecided & (tours.size <= self._next_table_at)
        # Group the tours by size. Those that need no table fall into a group of size 0.
        for rows in rows_by_value(np.where(is_due, tours.size, 0)):
            if is_due[rows[0]]:
                self._build(tours, rows, completions, kind)

        is_feasible = completions.upper < NEVER
        if (completions.lower < completions.upper).any():
            answers = moves()
            completions.lower[answers == NO] = NEVER
            is_feasible |= answers == YES
        return _regrets_of(
            completions, is_feasible, self._oracle.scales[tours.instance]
        )

    def _looked_up(self, tours: PartialTours) -> _Completions:
        """Return the bounds that the kept tables give, and drop the unused tables."""
        shape = (len(tours.size), tours.route.shape[1] - 1)
        completions = _Completions(np.zeros(shape, np.int64), np.full(shape, NEVER))
        self._blocks = {
            key: self._blocks[key]
            for key in np.unique(self._block).tolist()
            if key >= 0
        }
        for key, block in self._blocks.items():
            rows = np.flatnonzero(self._block == key)
            self._look_up(block, self._number[rows], tours, rows, completions)
        return completions

    def _look_up(
        self,
        block: TableBlock,
        numbers: np.ndarray,
        tours: PartialTours,
        rows: np.ndarray,
        completions: _Completions,
        is_root: bool = False,
    ) -> None:
        """Tighten `completions` for some rows, each by its table in the block.

        A table has every route from its root that is shorter than its `complete_below`.
        So a completion that it lacks takes at least that, less what the tour has
        travelled since the root.
        """
        scratch = blocks.new_look_up(block)
        earlier = completions.upper[rows]
        problems = self._oracle.problems
        blocks.look_up(
            block, numbers, problems, tours, rows, scratch, completions.upper
        )
        found = completions.upper[rows]

        limits = block.complete_below[numbers]
        if not is_root:
            limits = np.where(limits == NEVER, NEVER, limits - self._travelled[rows])
        lower = np.minimum(found, limits[:, None])
        completions.lower[rows] = np.maximum(completions.lower[rows], lower)
        completions.upper[rows] = np.minimum(earlier, found)

    def _build(
        self,
        tours: PartialTours,
        rows: np.ndarray,
        completions: _Completions,
        kind: TableKind,
    ) -> None:
        """Build a table at each distinct state among some rows of one size."""
        size = int(tours.size[rows[0]])
        remaining = np.sort(tours.route[rows, 1:size], axis=1)
        states = np.column_stack(
            [tours.instance[rows], tours.clock[rows], tours.route[rows, 0], remaining]
        )
        _, firsts, root_of_row = np.unique(
            states, axis=0, return_index=True, return_inverse=True
        )
        root_of_row = root_of_row.ravel()

        # A new table takes the place of the old one, and may be as large as the share
        # of the tours that it serves.
        tours_of_instance = np.bincount(tours.instance)[tours.instance[rows[firsts]]]
        shares = self._bytes_per_instance * np.bincount(root_of_row) / tours_of_instance
        self._next_table_at[rows] = int(_SHARE_FOR_NEXT_TABLE * size)

        def receive(block: TableBlock, roots: np.ndarray) -> None:
            number_of_root = np.full(len(firsts), _NO_TABLE)
            number_of_root[roots] = np.where(
                block.complete_below > 0, np.arange(len(roots)), _NO_TABLE
            )
            numbers = number_of_root[root_of_row]
            own = rows[numbers >= 0]
            numbers = numbers[numbers >= 0]
            self._look_up(block, numbers, tours, own, completions, is_root=True)

            is_complete = block.complete_below[numbers] == NEVER
            self._next_table_at[own[is_complete]] = NEVER
            fits = block.bytes_by_table <= shares[roots]
            self._keep(block, fits, own, numbers)

        roots = tours.take(rows[firsts])
        build_tables(self._oracle, roots, self._limits, self._threads, receive, kind)

    def _keep(
        self, block: TableBlock, fits: np.ndarray, rows: np.ndarray, numbers: np.ndarray
    ) -> None:
        """Keep a copy of the tables that fit in memory, for the tours they serve."""
        # Where each run of consecutive tables that fit begins and ends.
        edges = np.flatnonzero(np.diff(fits, prepend=False, append=False))
        for first, last in edges.reshape(-1, 2).tolist():
            is_own = (first <= numbers) & (numbers < last)
            own = rows[is_own]
            with _COUNTING:
                key = self._blocks_made
                self._blocks_made += 1
            self._blocks[key] = blocks.trimmed(block, first, last)
            self._block[own] = key
            self._number[own] = numbers[is_own] - first
            self._complete_below[own] = block.complete_below[numbers[is_own]]
            self._travelled[own] = 0


def _regrets_of(
    completions: _Completions, is_feasible: np.ndarray, scales: np.ndarray
) -> Regrets:
    lower, upper = completions
    best = upper.min(axis=1, keepdims=True)
    is_best_known = best == lower.min(axis=1, keepdims=True)
    is_dead_end = lower == NEVER

    lower_bounds = (
        np.where(best < NEVER, (lower - best).clip(min=0), 0) / scales[:, None]
    )
    lower_bounds[is_dead_end] = np.inf
    is_decided = is_dead_end | (is_best_known & (lower == upper))
    # A move that is the only one left is the best, whatever it costs.
    is_decided |= is_feasible & ((~is_dead_end).sum(axis=1, keepdims=True) == 1)
    return Regrets(np.where(is_decided, lower_bounds, np.nan), lower_bounds)
