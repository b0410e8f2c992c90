"""The LP relaxation: a variable for each arc, the degree constraints, and cuts.

An arc's variable is called its flow, and its cost is its travel time. Each node but the
end is left once, and each but the start is entered once. The cuts are added as they are
separated.
"""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.branch_and_cut import resizing, simplex
from tsptw.search.branch_and_cut.constraints import NO_LIMIT, Constraint, SparseRows
from tsptw.search.branch_and_cut.simplex import AT_LOWER, BASIC, Basis, LinearProgram
from tsptw.search.preprocess import Graph
from tsptw.search.resources import Resources
from tsptw.search.ticks import NEVER

TOLERANCE = 1e-6  # less flow than this counts as none
# Flows are added up in millionths, as a sum of floats may depend on the processor.
FLOW_SCALE = 10**6
STEPS_PER_NODE = 2_000  # of work in Python that goes over the nodes

# The degree constraints keep a flow to 1, so this limit never binds and has no dual.
_MAX_FLOW = 2.0
_LONGEST_ARC_COST = 8  # at most about this, so that a typical cost is near 1
_BINDING_TOLERANCE = 1e-3  # a row this near to its limit counts as binding
_CUTOFF_MARGIN = 1e-4  # beyond the target, so that the safe bound is beyond it too
_ROUND_DOWN = 1 - 2.0**-51  # a factor that makes up for the rounding of a last sum

_PIVOTS_PER_SLICE = 50
_STEPS_PER_CALL = 15_000
_STEPS_PER_NEW_ROW = _STEPS_PER_CALL // 4
_BYTES_PER_ARC = 160  # for a new LP and one copy


class Edges(NamedTuple):
    """The pairs of vertices with any flow between them."""

    pairs: np.ndarray  # numbered as by `LPRelaxation.pairs`, in ascending order
    flow: np.ndarray  # in both directions together


class PivotOutcome(NamedTuple):
    is_finished: bool  # whether the LP is solved, or costs more than the target
    cost: float  # in ticks. It is only as exact as float64, and so no proof.


class TravelBounds(NamedTuple):
    """Lower bounds in ticks, which are safe from rounding."""

    of_any_route: int
    through_arc: np.ndarray  # [arc]: for the routes that take it


class LPRelaxation:
    """Its variables are first the slacks of the rows, and then the arcs.

    Its vertices are the nodes, with the start and end depots merged.
    """

    def __init__(self, graph: Graph, resources: Resources) -> None:
        self._resources = resources
        self.nodes = len(graph.release)
        self.vertices = self.nodes - 1
        # Each degree constraint takes a byte an arc, until it is stored sparsely.
        resources.require_memory((self.nodes + _BYTES_PER_ARC) * self.nodes**2)

        self.origin, self.target = np.nonzero(graph.travel < NEVER)
        arcs = len(self.origin)
        times = graph.travel[self.origin, self.target]
        longest = int(times.max(initial=0))
        # The ticks to a unit of cost. A power of two divides without rounding.
        self._unit = 2.0 ** (longest // _LONGEST_ARC_COST).bit_length()

        self._problem = LinearProgram(
            first=np.zeros(1, np.int64),
            entries=np.zeros(0, np.int32),
            cost=times / self._unit,
            lower=np.zeros(arcs),
            upper=np.full(arcs, _MAX_FLOW),
        )
        self._basis = Basis(
            basic=np.zeros(0, np.int64),
            inverse=np.zeros((0, 0)),
            weights=np.zeros(0),
            side=np.full(arcs, AT_LOWER, np.float64),
            value=np.zeros(arcs),
            reduced=self._problem.cost.copy(),
        )
        self.add(_once_each(self.origin, range(self.nodes - 1)))
        self.add(_once_each(self.target, range(1, self.nodes)))

    @property
    def rows(self) -> int:
        return len(self._basis.basic)

    @property
    def flow(self) -> np.ndarray:
        """The value of each arc in the current solution."""
        return self._basis.value[self.rows :]

    @property
    def nbytes(self) -> int:
        arrays = [*self._problem, *self._basis, self.origin, self.target]
        return sum(array.nbytes for array in arrays)

    def is_integral(self) -> bool:
        fractions = np.abs(self.flow - self.flow.round())
        return bool((fractions <= TOLERANCE).all())

    def pairs(self) -> np.ndarray:
        """Number each arc's pair of vertices, as `lower * vertices + higher`."""
        target_vertex = self.target % self.vertices
        lower = np.minimum(self.origin, target_vertex)
        higher = np.maximum(self.origin, target_vertex)
        return lower * self.vertices + higher

    def edges(self) -> Edges:
        is_used = self.flow > TOLERANCE
        pairs, edge_of_arc = np.unique(self.pairs()[is_used], return_inverse=True)
        return Edges(pairs, np.bincount(edge_of_arc, self.flow[is_used]))

    def binding_rows(self) -> SparseRows:
        """Return the rows that are at their upper limit."""
        problem = self._problem
        rows = self.rows
        least_slack = problem.lower[:rows]
        is_binding = self._basis.value[:rows] < least_slack + _BINDING_TOLERANCE

        row_of_entry = np.arange(rows).repeat(np.diff(problem.first))
        is_arc = problem.entries >= rows
        is_listed = is_binding[row_of_entry] & is_arc
        new_number = np.cumsum(is_binding) - 1
        return SparseRows(
            row=new_number[row_of_entry[is_listed]],
            arc=problem.entries[is_listed] - rows,
            most=-least_slack[is_binding].astype(np.int64),
        )

    def with_limits(self, row: int, least: int, most: int) -> "LPRelaxation":
        """Return a copy with other limits on a row that has just been added."""
        lower = self._problem.lower.copy()
        upper = self._problem.upper.copy()
        lower[row] = -most
        upper[row] = -least

        child = copy.copy(self)
        child._problem = self._problem._replace(lower=lower, upper=upper)
        child._basis = self._basis.copy()
        self._resources.spend(_STEPS_PER_CALL + self.rows**2 // 8)
        return child

    def solve(self, target: int) -> Iterator[None]:
        """Run the dual simplex method, until it ends or the cost exceeds the target."""
        max_slices = self.rows  # more would mean that it is cycling
        for _ in range(max_slices):
            outcome = self.pivot(target, _PIVOTS_PER_SLICE)
            yield
            if outcome.is_finished:
                return

    def pivot(self, target: int, max_pivots: int) -> PivotOutcome:
        cutoff = target / self._unit + _CUTOFF_MARGIN
        scratch = simplex.scratch_for(self._problem)
        is_finished, steps, cost = simplex.pivot_until(
            self._problem, self._basis, scratch, cutoff, max_pivots
        )
        self._resources.spend(_STEPS_PER_CALL + steps)
        return PivotOutcome(is_finished, cost=min(cost, cutoff) * self._unit)

    def bounds(self) -> TravelBounds:
        """Bound the travel time by the current duals, whether or not they are optimal.

        A route that takes an arc also pays that arc's reduced cost.
        """
        duals = -self._basis.reduced[: self.rows]
        reduced = np.empty(len(self._problem.cost))
        rounding = np.empty(len(self._problem.cost))
        bound = simplex.safe_bound(self._problem, duals, reduced, rounding)
        self._resources.spend(_STEPS_PER_CALL + len(self._problem.entries))

        through_arc = bound + reduced[self.rows :].clip(min=0)
        return TravelBounds(
            of_any_route=int(self._in_ticks(np.array(bound))),
            through_arc=self._in_ticks(through_arc),
        )

    def add(self, constraints: list[Constraint]) -> None:
        self._problem, self._basis = resizing.with_rows(
            self._problem, self._basis, constraints
        )
        steps_per_row = _STEPS_PER_NEW_ROW + len(self.origin)
        self._resources.spend(
            self._steps_to_resize() + len(constraints) * steps_per_row
        )

    def trim(self, is_useless: np.ndarray, drop_cuts: bool) -> None:
        """Drop the useless arcs that are not basic, and perhaps the slack cuts."""
        rows = self.rows
        side = self._basis.side
        is_arc_dropped = is_useless & (side[rows:] == AT_LOWER)
        if drop_cuts:
            is_cut = self._problem.upper[:rows] == -NO_LIMIT
            is_row_dropped = is_cut & (side[:rows] == BASIC)
        else:
            is_row_dropped = np.zeros(rows, np.bool_)

        is_kept = ~np.append(is_row_dropped, is_arc_dropped)
        self._problem, self._basis = resizing.with_only(
            self._problem, self._basis, is_kept
        )
        self.origin = self.origin[~is_arc_dropped]
        self.target = self.target[~is_arc_dropped]
        self._resources.spend(self._steps_to_resize())

    def _in_ticks(self, costs: np.ndarray) -> np.ndarray:
        """A travel time is an integer, so a bound on it may be rounded up."""
        ticks = costs * (self._unit * _ROUND_DOWN)
        return np.ceil(ticks.clip(0, NEVER)).astype(np.int64)

    def _steps_to_resize(self) -> int:
        for_inverse = self.rows**2 // 4
        for_entries = 2 * len(self._problem.entries)
        return 2 * _STEPS_PER_CALL + for_inverse + for_entries


def _once_each(node_of_arc: np.ndarray, nodes: range) -> list[Constraint]:
    """Return the degree constraints of some nodes, for one end of the arcs."""
    return [Constraint(node_of_arc == node, least=1, most=1) for node in nodes]
