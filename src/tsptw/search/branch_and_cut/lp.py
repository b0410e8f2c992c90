"""The LP relaxation: a variable for each arc, degree constraints, and cuts as they are separated."""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.branch_and_cut import simplex
from tsptw.search.branch_and_cut.simplex import AT_LOWER, BASIC, Basis, LinearProgram
from tsptw.search.preprocess.passes import Graph
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER

TOLERANCE = 1e-6  # less flow than this counts as none
FLOW_SCALE = (
    10**6
)  # flows are added up in millionths, as a sum of floats may depend on the processor
NO_LIMIT = -1  # the `least` of a cut, which never binds. Only constraints with this one may be dropped.
STEPS_PER_NODE = 2_000  # of work in Python that goes over the nodes

_MAX_FLOW = 2.0  # on an arc. The degree constraints keep it to 1, so this limit never binds and has no dual.
_PIVOTS_PER_SLICE = 50
_STEPS_PER_CALL = 15_000
_SLACK = 1e-3
_BYTES_PER_ARC = 160  # for a new LP and one copy


class Constraint(NamedTuple):
    """A route takes from `least` to `most` of these arcs."""

    counts: np.ndarray  # [arc]: how often it counts
    least: int
    most: int


class SparseRows(NamedTuple):
    """Several rows, sparse."""

    row: np.ndarray  # [entry]
    arc: np.ndarray  # [entry]
    most: np.ndarray  # [row]


class LPRelaxation:
    """Its variables are first the slacks of the rows, and then the arcs.

    Its vertices are the nodes, with the start and end depots merged.
    """

    def __init__(self, graph: Graph, resources: Resources) -> None:
        self._resources, self.nodes, self.vertices = (
            resources,
            len(graph.release),
            len(graph.release) - 1,
        )
        # For the rows of the degrees, until they are sparse.
        resources.require_memory((self.nodes + _BYTES_PER_ARC) * self.nodes**2)
        self.origin, self.target = np.nonzero(graph.travel < NEVER)
        times, nothing = graph.travel[self.origin, self.target], np.zeros(0, np.int64)
        self._unit = (
            2.0 ** (int(times.max(initial=0)) // 8).bit_length()
        )  # ticks, so that costs are about 1
        cost, zeros = times / self._unit, np.zeros(len(times))
        self._problem = LinearProgram(
            np.zeros(1, np.int64),
            nothing.astype(np.int32),
            cost,
            zeros,
            zeros + _MAX_FLOW,
        )
        self._basis = Basis(
            nothing,
            np.zeros((0, 0)),
            np.zeros(0),
            zeros + AT_LOWER,
            zeros.copy(),
            cost.copy(),
        )
        self.add(
            [Constraint(self.origin == node, 1, 1) for node in range(self.nodes - 1)]
        )
        self.add(
            [Constraint(self.target == node, 1, 1) for node in range(1, self.nodes)]
        )

    @property
    def rows(self) -> int:
        return len(self._basis.basic)

    @property
    def flow(self) -> np.ndarray:
        """[arc]"""
        return self._basis.value[self.rows :]

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(
            array.nbytes
            for array in (*self._problem, *self._basis, self.origin, self.target)
        )

    def pairs(self) -> np.ndarray:
        """For each arc, its two vertices as one number: the lower times `vertices`, plus the higher."""
        here, there = self.origin, self.target % self.vertices
        return np.minimum(here, there) * self.vertices + np.maximum(here, there)

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs with any flow, and that flow in both directions together."""
        used = self.flow > TOLERANCE
        pairs, numbers = np.unique(self.pairs()[used], return_inverse=True)
        return pairs, np.bincount(numbers, self.flow[used])

    def binding_rows(self) -> SparseRows:
        """Return the rows that are at their upper limit."""
        problem, rows = self._problem, self.rows
        is_binding = self._basis.value[:rows] < problem.lower[:rows] + _SLACK
        row = np.arange(rows).repeat(np.diff(problem.first))
        listed = is_binding[row] & (problem.entries >= rows)
        most = -problem.lower[:rows][is_binding].astype(np.int64)
        return SparseRows(
            (np.cumsum(is_binding) - 1)[row[listed]],
            problem.entries[listed] - rows,
            most,
        )

    def with_limits(self, row: int, least: int, most: int) -> "LPRelaxation":
        """A copy with other limits on a row that has just been added."""
        twin, problem = copy.copy(self), self._problem
        twin._basis = Basis(*(array.copy() for array in self._basis))
        twin._problem = problem._replace(
            lower=problem.lower.copy(), upper=problem.upper.copy()
        )
        twin._problem.lower[row], twin._problem.upper[row] = -most, -least
        self._resources.spend(_STEPS_PER_CALL + self.rows**2 // 8)
        return twin

    def solve(self, target: int) -> Iterator[None]:
        """Run the dual simplex method. It stops early once the cost exceeds the target."""
        for _ in range(
            self.rows
        ):  # more slices than this would mean that it is cycling
            outcome, _cost = self.pivot(target, _PIVOTS_PER_SLICE)
            yield
            if outcome == simplex.FINISHED:
                return

    def pivot(self, target: int, most: int) -> tuple[int, float]:
        """Return the outcome, and the cost in ticks as far as float64 knows it."""
        cutoff, scratch = target / self._unit + 1e-4, simplex.scratch_for(self._problem)
        outcome, steps, cost = simplex.pivot_until(
            self._problem, self._basis, scratch, cutoff, most
        )
        self._resources.spend(_STEPS_PER_CALL + steps)
        return outcome, min(cost, cutoff) * self._unit

    def bounds(self) -> tuple[int, np.ndarray]:
        """The least travel of any route, and of any route through each arc. Both are safe from rounding."""
        reduced, rounding = np.empty((2, len(self._problem.cost)))
        bound = simplex.safe_bound(
            self._problem, -self._basis.reduced[: self.rows], reduced, rounding
        )
        self._resources.spend(_STEPS_PER_CALL + len(self._problem.entries))
        least = np.append(bound + reduced[self.rows :].clip(min=0), bound) * (
            self._unit * (1 - 2.0**-51)
        )
        ticks = np.ceil(least.clip(0, NEVER)).astype(np.int64)
        return int(ticks[-1]), ticks[:-1]

    def add(self, rows: list[Constraint]) -> None:
        problem, basis, old, count = self._problem, self._basis, self.rows, len(rows)
        arcs = np.arange(old + count, len(problem.cost) + count, dtype=np.int32)
        lists = [
            np.append(arcs.repeat(row.counts), np.int32(slack))
            for slack, row in enumerate(rows, old)
        ]

        def widened(array: np.ndarray, of_slacks: object) -> np.ndarray:
            return np.concatenate(
                [array[:old], np.full(count, of_slacks, np.float64), array[old:]]
            )

        def renumbered(variables: np.ndarray) -> np.ndarray:
            return np.where(variables < old, variables, variables + count)

        self._problem = LinearProgram(
            np.append(
                problem.first,
                problem.first[-1] + np.cumsum([len(entries) for entries in lists]),
            ),
            np.concatenate([renumbered(problem.entries), *lists]),
            widened(problem.cost, 0),
            widened(problem.lower, [-row.most for row in rows]),
            widened(problem.upper, [-row.least for row in rows]),
        )
        basic, inverse = (
            np.append(renumbered(basis.basic), np.arange(old, old + count)),
            np.zeros((old + count,) * 2),
        )
        inverse[:old, :old] = basis.inverse
        weights, side = (
            np.append(basis.weights, np.zeros(count)),
            widened(basis.side, BASIC),
        )
        self._basis = Basis(
            basic,
            inverse,
            weights,
            side,
            widened(basis.value, 0),
            widened(basis.reduced, 0),
        )
        position_of = np.zeros(len(side), np.int64)
        position_of[basic] = np.arange(len(basic))
        simplex.extend_basis(self._problem, self._basis, old, position_of)
        self._spend_on_rebuilding(count * (_STEPS_PER_CALL // 4 + len(arcs)))

    def trim(self, useless: np.ndarray, with_cuts: bool) -> None:
        """Drop the `useless` arcs that are not basic, and with `with_cuts` also the cuts that are slack."""
        problem, basis, rows = self._problem, self._basis, self.rows
        is_loose = (
            (basis.side[:rows] == BASIC)
            & (problem.upper[:rows] == -NO_LIMIT)
            & with_cuts
        )
        kept = ~np.append(is_loose, useless & (basis.side[rows:] == AT_LOWER))
        numbers, vertices = np.cumsum(kept) - 1, kept[basis.basic]
        is_listed = kept[problem.entries] & kept[:rows].repeat(np.diff(problem.first))
        ends = np.cumsum(is_listed)[problem.first[1:] - 1][kept[:rows]]
        entries = numbers.astype(np.int32)[problem.entries[is_listed]]
        self._problem = LinearProgram(
            np.append(0, ends), entries, *(array[kept] for array in problem[2:])
        )
        inverse = (
            basis.inverse[vertices].compress(kept[:rows], axis=1)
            if is_loose.any()
            else basis.inverse
        )
        of_variables = (array[kept] for array in basis[3:])
        self._basis = Basis(
            numbers[basis.basic[vertices]],
            inverse,
            basis.weights[vertices],
            *of_variables,
        )
        self.origin, self.target = self.origin[kept[rows:]], self.target[kept[rows:]]
        self._spend_on_rebuilding(0)

    def _spend_on_rebuilding(self, more: int) -> None:
        self._resources.spend(
            2 * _STEPS_PER_CALL
            + self.rows**2 // 4
            + 2 * len(self._problem.entries)
            + more
        )
