"""Zero-half cuts (Caprara and Fischetti 1996), which include blossoms and many combs.

Add up some constraints, halve the sum and round down on both sides: every integer
solution still satisfies the result. Let the constraints be binding, and let their
limits have an odd sum. Call the flow on the arcs with an odd coefficient the odd flow.
Then the current solution violates the cut by half of `1 - odd flow`.

Gaussian elimination modulo 2 finds sums with little odd flow. The cut itself is
computed in integers, so it is always valid.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.branch_and_cut.constraints import NO_LIMIT, Constraint, SparseRows
from tsptw.search.branch_and_cut.lp import TOLERANCE, LPRelaxation
from tsptw.search.resources import Resources

_MAX_ODD_FLOW = 0.7  # at 1 or more, the cut is not violated
_MAX_BUILT = 24  # the cuts that are computed, from the most promising sums
_MAX_KEPT = 8  # the deepest of those

_STEPS_PER_ROW = 1_000
_STEPS_PER_CUT = 10_000
_OVERHEAD_IN_CUTS = 8  # a call takes as long as so many more cuts


class _RowSum(NamedTuple):
    """A sum of rows, modulo 2. Python's integers serve as sets."""

    odd_arcs: int  # a bit for each arc in use; the more flow, the higher the bit
    rows: int  # a bit for each row
    has_odd_limit: bool


class _ViolatedSum(NamedTuple):
    """These sort with the most promising first: few rows and a large violation."""

    rows_per_violation: float
    rows: int  # a bit for each row
    violation: float  # before halving


class _RankedCut(NamedTuple):
    shallowness: float  # the inverse square of its distance from the solution, scaled
    cut: Constraint


def zero_half_cuts(lp: LPRelaxation, resources: Resources) -> list[Constraint]:
    """Return a few cuts that the LP's solution violates, the deepest first."""
    binding = _with_edge_constraints(lp, lp.binding_rows())
    promising = sorted(_violated_sums(binding, lp.flow))[:_MAX_BUILT]

    ranked = []
    for row_sum in promising:
        cut = _halved(binding, row_sum.rows, len(lp.flow))
        squared_norm = int((cut.counts * cut.counts).sum())
        squared_violation = row_sum.violation * row_sum.violation
        ranked.append(_RankedCut(squared_norm / squared_violation, cut))
    ranked.sort(key=lambda entry: entry.shallowness)

    for_rows = _STEPS_PER_ROW * len(binding.most)
    per_cut = _STEPS_PER_CUT + len(binding.arc) // 2
    resources.spend(for_rows + (len(ranked) + _OVERHEAD_IN_CUTS) * per_cut)
    return [entry.cut for entry in ranked[:_MAX_KEPT]]


def _with_edge_constraints(lp: LPRelaxation, binding: SparseRows) -> SparseRows:
    """Add the binding constraints that no route takes an edge in both directions."""
    edges = lp.edges()
    full_pairs = edges.pairs[edges.flow > 1 - TOLERANCE]
    pair_of_arc = lp.pairs()
    arcs = np.flatnonzero(np.isin(pair_of_arc, full_pairs))
    new_rows = len(binding.most) + np.searchsorted(full_pairs, pair_of_arc[arcs])
    return SparseRows(
        row=np.append(binding.row, new_rows),
        arc=np.append(binding.arc, arcs),
        most=np.append(binding.most, np.ones_like(full_pairs)),
    )


def _violated_sums(binding: SparseRows, flow: np.ndarray) -> Iterator[_ViolatedSum]:
    unused = np.count_nonzero(flow <= TOLERANCE)
    arc_of_bit = np.argsort(flow, kind="stable")[unused:]
    flow_of_bit = flow[arc_of_bit].tolist()

    for row_sum in _eliminated(_modulo_2(binding, arc_of_bit, len(flow))):
        if not row_sum.has_odd_limit:
            continue
        odd_flow = _flow_on(row_sum.odd_arcs, flow_of_bit)
        if odd_flow < _MAX_ODD_FLOW:
            violation = 1 - odd_flow
            yield _ViolatedSum(
                rows_per_violation=row_sum.rows.bit_count() / violation,
                rows=row_sum.rows,
                violation=violation,
            )


def _modulo_2(
    binding: SparseRows, arc_of_bit: np.ndarray, arcs: int
) -> Iterator[_RowSum]:
    """Yield each row as a sum of its own, the shortest first."""
    rows = len(binding.most)
    bits = len(arc_of_bit)
    bit_of_arc = np.full(arcs, -1)
    bit_of_arc[arc_of_bit] = np.arange(bits)
    bit_of_entry = bit_of_arc[binding.arc]
    is_used = bit_of_entry >= 0

    parities = np.zeros((rows, bits), np.uint8)
    np.bitwise_xor.at(parities, (binding.row[is_used], bit_of_entry[is_used]), 1)
    packed = np.packbits(parities, axis=1, bitorder="little")

    lengths = np.bincount(binding.row, minlength=rows)
    for row in np.argsort(lengths, kind="stable").tolist():
        yield _RowSum(
            odd_arcs=int.from_bytes(packed[row].tobytes(), "little"),
            rows=1 << row,
            has_odd_limit=bool(binding.most[row] % 2),
        )


def _eliminated(rows: Iterator[_RowSum]) -> Iterator[_RowSum]:
    """Yield each row plus the earlier ones that make its arcs with most flow even."""
    by_top_bit: dict[int, _RowSum] = {}
    for odd_arcs, summed_rows, has_odd_limit in rows:
        while odd_arcs.bit_length() in by_top_bit:
            earlier = by_top_bit[odd_arcs.bit_length()]
            odd_arcs ^= earlier.odd_arcs
            summed_rows ^= earlier.rows
            has_odd_limit ^= earlier.has_odd_limit

        row_sum = _RowSum(odd_arcs, summed_rows, has_odd_limit)
        if odd_arcs:
            by_top_bit[odd_arcs.bit_length()] = row_sum
        yield row_sum


def _flow_on(odd_arcs: int, flow_of_bit: list[float]) -> float:
    """Sum the flow on a set of arcs, but stop once it is too much for a cut."""
    total = 0.0
    while odd_arcs and total < _MAX_ODD_FLOW:
        bit = odd_arcs.bit_length() - 1
        total += flow_of_bit[bit]
        odd_arcs ^= 1 << bit
    return total


def _halved(binding: SparseRows, row_bits: int, arcs: int) -> Constraint:
    """Add up the rows whose bits are set, halve the sum, and round it down."""
    rows = len(binding.most)
    packed = np.frombuffer(row_bits.to_bytes(rows // 8 + 1, "little"), np.uint8)
    is_chosen = np.unpackbits(packed, count=rows, bitorder="little").view(np.bool_)

    counts = np.bincount(binding.arc[is_chosen[binding.row]], minlength=arcs)
    most = int(binding.most[is_chosen].sum())
    return Constraint(counts // 2, least=NO_LIMIT, most=most // 2)
