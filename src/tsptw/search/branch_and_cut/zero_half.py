"""Zero-half cuts (Caprara and Fischetti 1996), which include the blossom inequalities and many combs.

Add up some constraints, halve the sum and round down on both sides: every integer solution still satisfies it. If the
constraints are tight, their limits have an odd sum, and every arc in use has an even coefficient, then the current
solution violates it. Gaussian elimination modulo 2 finds such constraints. The cut itself is computed in integers, so
it is always valid.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsptw.search.branch_and_cut.lp import (
    NO_LIMIT,
    TOLERANCE,
    Constraint,
    LPRelaxation,
    SparseRows,
)
from tsptw.search.resources import Resources

_MAX_ODD_FLOW = 0.7  # at 1 or more, the cut is not violated
_BUILT, _KEPT = 24, 8  # cuts
_STEPS_PER_ROW = 1_000
_STEPS_PER_CUT = 10_000


class _RowSum(NamedTuple):
    """A sum of rows, modulo 2."""

    odd_arcs: int  # a bit for each arc in use; the more flow, the higher
    rows: int  # a bit for each
    is_odd: bool  # whether the sum of the limits is odd


def zero_half_cuts(lp: LPRelaxation, resources: Resources) -> list[Constraint]:
    sums, flow = _with_edge_constraints(lp, lp.binding_rows()), lp.flow
    used = np.argsort(flow, kind="stable")[np.count_nonzero(flow <= TOLERANCE) :]
    promising = []
    for row_sum in _eliminated(sums, used, len(flow)):
        if (
            row_sum.is_odd
            and (odd_flow := _flow_on(row_sum.odd_arcs, flow, used)) < _MAX_ODD_FLOW
        ):
            promising.append(
                (row_sum.rows.bit_count() / (1 - odd_flow), row_sum.rows, odd_flow)
            )

    cuts = []
    for _, rows, odd_flow in sorted(promising)[:_BUILT]:
        packed = np.frombuffer(
            rows.to_bytes(len(sums.most) // 8 + 1, "little"), np.uint8
        )
        chosen = np.unpackbits(packed, count=len(sums.most), bitorder="little").view(
            np.bool_
        )
        counts = np.bincount(sums.arc[chosen[sums.row]], minlength=len(flow)) // 2
        shallowness = int((counts * counts).sum()) / ((1 - odd_flow) * (1 - odd_flow))
        cuts.append(
            (
                shallowness,
                Constraint(counts, NO_LIMIT, int(sums.most[chosen].sum()) // 2),
            )
        )
    resources.spend(
        _STEPS_PER_ROW * len(sums.most)
        + (len(cuts) + 8) * (_STEPS_PER_CUT + len(sums.arc) // 2)
    )
    return [cut for _, cut in sorted(cuts, key=lambda pair: pair[0])[:_KEPT]]


def _with_edge_constraints(lp: LPRelaxation, sums: SparseRows) -> SparseRows:
    """Add the tight constraints that no route takes an edge in both directions."""
    (pairs, flow), pair_of_arc = lp.edges(), lp.pairs()
    whole = pairs[flow > 1 - TOLERANCE]
    arcs = np.flatnonzero(np.isin(pair_of_arc, whole))
    rows = len(sums.most) + np.searchsorted(whole, pair_of_arc[arcs])
    return SparseRows(
        np.append(sums.row, rows),
        np.append(sums.arc, arcs),
        np.append(sums.most, np.ones_like(whole)),
    )


def _eliminated(sums: SparseRows, used: np.ndarray, arcs: int) -> Iterator[_RowSum]:
    """Yield each row, shortest first, plus the earlier rows that make its arcs with the most flow even."""
    bit_of = np.full(arcs, len(used))
    bit_of[used] = np.arange(len(used))
    parities = np.zeros((len(sums.most), len(used) + 1), np.uint8)
    in_use = bit_of[sums.arc] < len(used)
    np.bitwise_xor.at(parities, (sums.row[in_use], bit_of[sums.arc[in_use]]), 1)
    packed = np.packbits(parities, axis=1, bitorder="little")
    by_top_bit: dict[int, _RowSum] = {}
    for row in np.argsort(
        np.bincount(sums.row, minlength=len(sums.most)), kind="stable"
    ).tolist():
        odd_arcs, rows, is_odd = (
            int.from_bytes(packed[row].tobytes(), "little"),
            1 << row,
            bool(sums.most[row] % 2),
        )
        while other := by_top_bit.get(odd_arcs.bit_length()):
            odd_arcs, rows, is_odd = (
                odd_arcs ^ other.odd_arcs,
                rows ^ other.rows,
                is_odd != other.is_odd,
            )
        row_sum = _RowSum(odd_arcs, rows, is_odd)
        if odd_arcs:
            by_top_bit[odd_arcs.bit_length()] = row_sum
        yield row_sum


def _flow_on(bits: int, flow: np.ndarray, used: np.ndarray) -> float:
    """Sum the flow on the arcs in `bits`, up to the point at which the cut cannot be violated."""
    total = 0.0
    while bits and total < _MAX_ODD_FLOW:
        top = bits.bit_length() - 1
        total, bits = total + float(flow[used[top]]), bits ^ (1 << top)
    return total
