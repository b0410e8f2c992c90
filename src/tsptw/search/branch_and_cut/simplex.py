"""The dual simplex method, with a dense inverse and steepest-edge pricing (Forrest and Goldfarb 1992).

It is our own so that its pivots, and with them `work`, are the same on every machine. Nothing that it says is trusted:
its duals are only a good guess, which `safe_bound` turns into a bound.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel

AT_LOWER, BASIC, AT_UPPER = 1, 0, -1
FINISHED, PAUSED = range(2)

_FEASIBILITY_TOLERANCE = 1e-7  # how far a value may lie outside its limits
_OPTIMALITY_TOLERANCE = 1e-9  # how far a reduced cost may have the wrong sign
_MIN_PIVOT = 1e-6
_DROP_TOLERANCE = (
    1e-11  # smaller entries of the inverse are set to 0, to keep it sparse
)
_EPSILON = 2.0**-52


class LinearProgram(NamedTuple):
    """Minimise `cost @ x` within the limits, such that the variables of each row add up to 0.

    Row r has variable r to itself, as its slack. All limits are finite, so any basis can be made dual feasible.
    """

    first: Array  # [row]: where its variables begin in `entries`
    entries: Array  # a variable that is listed twice counts twice
    cost: Array
    lower: Array
    upper: Array


class Basis(NamedTuple):
    basic: Array  # [position]: the basic variable
    inverse: Array  # [position, row]
    weights: Array  # [position]: the squared length of its row of the inverse
    side: Array  # [variable]: AT_LOWER, BASIC or AT_UPPER
    value: Array  # [variable]
    reduced: Array  # [variable]: for a slack, the negated dual of its row


class PivotScratch(NamedTuple):
    pivot_row: Array  # [variable]
    pivot_column: Array  # [position]
    listed: Array


def scratch_for(problem: LinearProgram) -> PivotScratch:
    variables = len(problem.cost)
    return PivotScratch(
        np.empty(variables),
        np.empty(len(problem.first) - 1),
        np.empty(variables, np.int64),
    )


@kernel
def pivot_until(
    problem: LinearProgram,
    basis: Basis,
    scratch: PivotScratch,
    cutoff: float,
    most: int,
) -> tuple[int, int, float]:
    """Pivot until the basis is feasible or costs more than `cutoff`. Return the outcome, the steps and the cost."""
    objective, steps = 0.0, len(problem.cost)
    for variable in range(len(problem.cost)):
        objective += problem.cost[variable] * basis.value[variable]
    for _ in range(most):
        position, excess = _choose_leaving(problem, basis)
        if position < 0 or objective > cutoff:
            return FINISHED, steps, objective
        steps += _combine_rows(
            problem, basis.inverse[position], np.sign(excess), scratch.pivot_row
        )
        entering, length = _ratio_test(problem, basis, scratch)
        if entering < 0:  # the dual is unbounded, so the LP is infeasible
            length = 2 * (cutoff - objective + 1) / abs(excess)
        for variable in range(len(problem.cost)):
            basis.reduced[variable] -= length * scratch.pivot_row[variable]
        objective += length * abs(excess)
        if entering >= 0:
            steps += _change_basis(problem, basis, scratch, position, entering, excess)
    return PAUSED, steps, objective


@inlined
def _choose_leaving(problem: LinearProgram, basis: Basis) -> tuple[int, float]:
    """Return the position of the basic variable with the largest weighted infeasibility, and that infeasibility."""
    chosen, chosen_excess, best = -1, 0.0, 0.0
    for position in range(len(basis.basic)):
        variable = basis.basic[position]
        value = basis.value[variable]
        excess = value - min(
            max(value, problem.lower[variable]), problem.upper[variable]
        )
        if (
            abs(excess) > _FEASIBILITY_TOLERANCE
            and excess * excess > best * basis.weights[position]
        ):
            chosen, chosen_excess, best = (
                position,
                excess,
                excess * excess / basis.weights[position],
            )
    return chosen, chosen_excess


@inlined
def _combine_rows(
    problem: LinearProgram, multipliers: Array, sign: float, sums: Array
) -> int:
    """Add up the rows, each times its multiplier."""
    sums[:] = 0
    steps = len(sums) // 2
    for row in range(len(multipliers)):
        if multipliers[row] != 0:
            multiplier = sign * multipliers[row]
            variables = problem.entries[problem.first[row] : problem.first[row + 1]]
            for variable in variables:
                sums[np.uint32(variable)] += multiplier
            steps += 4 + len(variables) // 4
    return steps


@inlined
def _ratio_test(
    problem: LinearProgram, basis: Basis, scratch: PivotScratch
) -> tuple[int, float]:
    """Of the variables whose reduced cost reaches 0 about first, the one with the largest pivot (Harris 1973)."""
    count, furthest = 0, np.inf
    for variable in range(len(problem.cost)):
        scratch.listed[count] = variable
        count += basis.side[variable] * scratch.pivot_row[variable] > _MIN_PIVOT
    for variable in scratch.listed[:count]:
        if problem.lower[variable] < problem.upper[variable]:
            room = (
                max(basis.side[variable] * basis.reduced[variable], 0.0)
                + _OPTIMALITY_TOLERANCE
            )
            furthest = min(furthest, room / abs(scratch.pivot_row[variable]))
    chosen, length, largest = -1, 0.0, 0.0
    for variable in scratch.listed[:count]:
        room, pivot = (
            max(basis.side[variable] * basis.reduced[variable], 0.0),
            abs(scratch.pivot_row[variable]),
        )
        if (
            room <= furthest * pivot
            and pivot > largest
            and problem.lower[variable] < problem.upper[variable]
        ):
            chosen, length, largest = variable, room / pivot, pivot
    return chosen, length


@inlined
def _change_basis(
    problem: LinearProgram,
    basis: Basis,
    scratch: PivotScratch,
    position: int,
    entering: int,
    excess: float,
) -> int:
    column, inverse, rows = scratch.pivot_column, basis.inverse, len(basis.basic)
    column[:] = 0
    for row in range(rows):
        count, variables = (
            0,
            problem.entries[problem.first[row] : problem.first[row + 1]],
        )
        for index in range(len(variables)):
            count += variables[index] == entering
        for other in range(rows if count else 0):
            column[other] += count * inverse[other, row]

    leaving, shift = basis.basic[position], excess / column[position]
    for other in range(rows):
        basis.value[basis.basic[other]] -= shift * column[other]
    basis.value[entering] += shift
    basis.value[leaving] = (
        problem.upper[leaving] if excess > 0 else problem.lower[leaving]
    )
    basis.side[leaving] = AT_UPPER if excess > 0 else AT_LOWER
    basis.basic[position], basis.side[entering], basis.reduced[entering] = (
        entering,
        BASIC,
        0.0,
    )
    return (
        len(problem.entries) // 16
        + 6 * rows
        + _update_inverse(basis, column, position, scratch.listed)
    )


@inlined
def _update_inverse(basis: Basis, column: Array, position: int, filled: Array) -> int:
    source, count, steps = basis.inverse[position], 0, 0
    for row in range(len(column)):
        if source[row] != 0:
            source[row] /= column[position]
            filled[count] = row
            count += 1
    basis.weights[position] /= column[position] * column[position]
    for other in range(len(column)):
        if other != position and abs(column[other]) > _DROP_TOLERANCE:
            target, factor, growth = basis.inverse[other], column[other], 0.0
            for index in range(count):
                at = np.uint32(
                    filled[index]
                )  # unsigned, so that Numba need not look for an index from the end
                old = target[at]
                new = old - factor * source[at]
                target[at] = new if abs(new) > _DROP_TOLERANCE else 0.0
                growth += new * new - old * old
            basis.weights[other] = max(basis.weights[other] + growth, _MIN_PIVOT)
            steps += 4 + count // 3
    return steps


@kernel
def extend_basis(
    problem: LinearProgram, basis: Basis, first_new: int, position_of: Array
) -> None:
    """Extend the basis to the new rows, whose slacks are basic in the last positions."""
    for row in range(first_new, len(basis.basic)):
        own, basis.value[row], basis.weights[row] = basis.inverse[row], 0.0, 0.0
        for variable in problem.entries[problem.first[row] : problem.first[row + 1]]:
            if variable != row:
                basis.value[row] -= basis.value[variable]
                if basis.side[variable] == BASIC:
                    source = basis.inverse[position_of[variable]]
                    for index in range(first_new):
                        own[index] -= source[index]
        own[row] = 1.0
        for index in range(len(own)):
            own[index] = own[index] if abs(own[index]) > _DROP_TOLERANCE else 0.0
            basis.weights[row] += own[index] * own[index]


@kernel
def safe_bound(
    problem: LinearProgram, duals: Array, reduced: Array, rounding: Array
) -> float:
    """Return a bound that holds for any `duals` (Neumaier and Shcherbina 2004), and fill in safe reduced costs.

    The rows add up to 0, so the cost of a solution equals its reduced cost. Each variable is taken at its cheaper
    limit, and all that float64 can have lost on the way is deducted.
    """
    for variable in range(len(reduced)):
        reduced[variable], rounding[variable] = (
            problem.cost[variable],
            problem.cost[variable],
        )
    for row in range(len(duals)):
        for variable in problem.entries[problem.first[row] : problem.first[row + 1]]:
            reduced[variable] -= duals[row]
            rounding[variable] += abs(reduced[variable])
    bound = lost = 0.0
    for variable in range(len(reduced)):
        error, lower, upper = (
            _EPSILON * rounding[variable],
            problem.lower[variable],
            problem.upper[variable],
        )
        if lower < 0 or reduced[variable] < error:  # or else it is sure to add nothing
            term = min(reduced[variable] * lower, reduced[variable] * upper)
            bound += term
            lost += error * max(-lower, upper) + _EPSILON * (abs(term) + abs(bound))
        reduced[variable] -= 2 * error
    return bound - 2 * lost
