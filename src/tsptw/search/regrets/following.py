"""Partial tours that grow in step, with their masks and regrets when they are asked."""

import numpy as np

from tsptw.search.feasibility.kernels import Moves
from tsptw.search.feasibility.oracle import Oracle, advanced
from tsptw.search.regrets.building import TableKind, TableLimits
from tsptw.search.regrets.tracker import Regrets, RegretTracker

MOVES_PER_TABLE = 400  # a table of regrets gets the work of deciding so many moves
MEMORY_FOR_TABLES = 3 << 30


class FollowedTours:
    """`samples` tours of each of an oracle's instances, with one row for each tour."""

    def __init__(
        self, oracle: Oracle, samples: int, limits: TableLimits, threads: int
    ) -> None:
        self._oracle = oracle
        self._limits = limits
        self._threads = threads
        instances = np.arange(len(oracle.status))
        self.tours = oracle.at_the_depot(instances.repeat(samples))
        self._samples = samples
        self._is_at_depot = True
        self._moves: Moves | None = None
        self._regrets: Regrets | None = None
        self._tracker: RegretTracker | None = None

    def moves(self) -> np.ndarray:
        answers = self._decided().answer[self._rows_of_moves]
        if self._tracker is not None and self._tracker.is_covered.any():
            is_covered = self._tracker.is_covered
            answers[is_covered] = self._tracker.feasible_moves(self.tours)[is_covered]
        return answers

    def regrets(self, kind: TableKind = "either") -> Regrets:
        if self._tracker is None:
            count = len(self.tours.size)
            self._tracker = RegretTracker(
                self._oracle, count, self._limits, self._threads
            )
        if self._regrets is None:
            self._regrets = self._tracker.regrets(self.tours, self.moves, kind)
        return self._regrets

    def step(self, stops: np.ndarray) -> None:
        if self._moves is None:
            moves = self._oracle.decide(self.tours, stops, self._needs_search())
            rows = np.arange(len(stops))
        else:
            moves = self._moves
            rows = self._rows_of_moves

        before = self.tours
        self.tours = advanced(before, moves, rows, stops)
        if self._tracker is not None:
            self._tracker.advance(before, self.tours)
        self._is_at_depot = False
        self._moves = None
        self._regrets = None

    @property
    def _rows_of_moves(self) -> np.ndarray:
        """At the depot, the tours of an instance share one row."""
        if self._is_at_depot:
            return self.tours.instance
        return np.arange(len(self.tours.size))

    def _decided(self) -> Moves:
        if self._moves is None:
            # At the depot, the first tour of an instance stands for all of them.
            stride = self._samples if self._is_at_depot else 1
            rows = slice(None, None, stride)
            distinct = self.tours.take(np.arange(len(self.tours.size))[rows])
            self._moves = self._oracle.decide(
                distinct, None, self._needs_search()[rows]
            )
        return self._moves

    def _needs_search(self) -> np.ndarray:
        """Which tours have no complete table of suffixes that decides their moves."""
        if self._tracker is None:
            return np.ones(len(self.tours.size), bool)
        return ~self._tracker.is_covered
