"""The dual simplex method, with a dense inverse of the basis.

Each pivot takes a basic variable that is outside its limits, by steepest-edge pricing
(Forrest and Goldfarb 1992), and moves it to the limit that it violates. The ratio test
chooses the variable that enters the basis in its place. The cost never falls, so it can
stop as soon as the cost is above a cutoff.

It is our own so that its pivots, and with them `work`, are the same on every machine.
Nothing that it says is trusted: its duals are only a good guess, which `safe_bound`
turns into a bound.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel

# The side of a variable. For a nonbasic one, it is the direction in which it can move.
AT_LOWER = 1
BASIC = 0
AT_UPPER = -1

_NONE = -1  # in place of a position or a variable

_FEASIBILITY_TOLERANCE = 1e-7  # how far a value may lie outside its limits
_OPTIMALITY_TOLERANCE = 1e-9  # how far a reduced cost may have the wrong sign
_MIN_PIVOT = 1e-6
_MIN_WEIGHT = 1e-6
_DROP_TOLERANCE = 1e-11  # smaller entries of the inverse become 0, to keep it sparse
_EPSILON = 2.0**-52  # of float64

_STEPS_PER_ROW = 4  # that is added to another, besides its entries
_STEPS_PER_POSITION = 6  # of the basis, in each pivot


class LinearProgram(NamedTuple):
    """Minimise `cost @ x` within the limits, such that each row's variables add to 0.

    Row r has variable r to itself, as its slack. All limits are finite, so any basis
    can be made dual feasible.
    """

    first: Array  # [row]: where its variables begin in `entries`
    entries: Array  # a variable that is listed twice counts twice
    cost: Array  # [variable]
    lower: Array  # [variable]
    upper: Array  # [variable]


class Basis(NamedTuple):
    basic: Array  # [position]: the basic variable
    inverse: Array  # [position, row]
    weights: Array  # [position]: the squared length of its row of the inverse
    side: Array  # [variable]: AT_LOWER, BASIC or AT_UPPER
    value: Array  # [variable]
    reduced: Array  # [variable]: its reduced cost; for a slack, minus its row's dual

    def copy(self) -> "Basis":
        return Basis._make(array.copy() for array in self)


class PivotScratch(NamedTuple):
    pivot_row: Array  # [variable]: the leaving variable's row of the tableau
    pivot_column: Array  # [position]: the entering variable's column of the tableau
    indices: Array  # room for a list of variables or rows


def scratch_for(problem: LinearProgram) -> PivotScratch:
    variables = len(problem.cost)
    rows = len(problem.first) - 1
    return PivotScratch(
        pivot_row=np.empty(variables),
        pivot_column=np.empty(rows),
        indices=np.empty(variables, np.int64),
    )


@kernel
def pivot_until(
    problem: LinearProgram,
    basis: Basis,
    scratch: PivotScratch,
    cutoff: float,
    max_pivots: int,
) -> tuple[bool, int, float]:
    """Pivot until the basis is feasible or costs more than `cutoff`.

    Return whether it got so far, the steps taken, and the cost.
    """
    variables = len(problem.cost)
    steps = variables
    cost = 0.0
    for variable in range(variables):
        cost += problem.cost[variable] * basis.value[variable]

    for _ in range(max_pivots):
        position, excess = _choose_leaving(problem, basis)
        if position == _NONE or cost > cutoff:
            return True, steps, cost

        multipliers = basis.inverse[position]
        steps += _combine_rows(problem, multipliers, np.sign(excess), scratch.pivot_row)
        entering, dual_step = _ratio_test(problem, basis, scratch)
        if entering == _NONE:
            # The LP is infeasible and its dual is unbounded. Go well past the cutoff.
            dual_step = 2 * (cutoff - cost + 1) / abs(excess)

        for variable in range(variables):
            basis.reduced[variable] -= dual_step * scratch.pivot_row[variable]
        cost += dual_step * abs(excess)
        if entering != _NONE:
            steps += _change_basis(problem, basis, scratch, position, entering, excess)
    return False, steps, cost


@inlined
def _choose_leaving(problem: LinearProgram, basis: Basis) -> tuple[int, float]:
    """Return the position with the largest weighted infeasibility, and its excess.

    The excess is positive above the upper limit, and negative below the lower one.
    """
    chosen = _NONE
    chosen_excess = 0.0
    best_score = 0.0
    for position in range(len(basis.basic)):
        variable = basis.basic[position]
        value = basis.value[variable]
        clipped = min(max(value, problem.lower[variable]), problem.upper[variable])
        excess = value - clipped
        if abs(excess) > _FEASIBILITY_TOLERANCE:
            weight = basis.weights[position]
            if excess * excess > best_score * weight:
                chosen = position
                chosen_excess = excess
                best_score = excess * excess / weight
    return chosen, chosen_excess


@inlined
def _combine_rows(
    problem: LinearProgram, multipliers: Array, sign: float, sums: Array
) -> int:
    """Add up the rows, each times `sign` and its multiplier. Return the steps taken."""
    sums[:] = 0
    steps = len(sums) // 2
    for row in range(len(multipliers)):
        if multipliers[row] != 0:
            multiplier = sign * multipliers[row]
            variables = problem.entries[problem.first[row] : problem.first[row + 1]]
            for variable in variables:
                # With an unsigned index, Numba need not check for one from the end.
                sums[np.uint32(variable)] += multiplier
            steps += _STEPS_PER_ROW + len(variables) // 4
    return steps


@inlined
def _ratio_test(
    problem: LinearProgram, basis: Basis, scratch: PivotScratch
) -> tuple[int, float]:
    """Return the entering variable and the step of the duals, by Harris's test (1973).

    Of the variables whose reduced cost reaches 0 about first, it takes the one with the
    largest pivot.
    """
    # Each variable is written, and only a candidate is kept. That saves a branch.
    count = 0
    for variable in range(len(problem.cost)):
        scratch.indices[count] = variable
        if basis.side[variable] * scratch.pivot_row[variable] > _MIN_PIVOT:
            count += 1
    candidates = scratch.indices[:count]

    longest_step = np.inf
    for variable in candidates:
        if problem.lower[variable] < problem.upper[variable]:
            room = max(basis.side[variable] * basis.reduced[variable], 0.0)
            pivot = abs(scratch.pivot_row[variable])
            longest_step = min(longest_step, (room + _OPTIMALITY_TOLERANCE) / pivot)

    entering = _NONE
    dual_step = 0.0
    largest_pivot = 0.0
    for variable in candidates:
        room = max(basis.side[variable] * basis.reduced[variable], 0.0)
        pivot = abs(scratch.pivot_row[variable])
        if room <= longest_step * pivot and pivot > largest_pivot:
            if problem.lower[variable] < problem.upper[variable]:
                entering = variable
                dual_step = room / pivot
                largest_pivot = pivot
    return entering, dual_step


@inlined
def _change_basis(
    problem: LinearProgram,
    basis: Basis,
    scratch: PivotScratch,
    position: int,
    entering: int,
    excess: float,
) -> int:
    """Put the entering variable into a position of the basis. Return the steps."""
    rows = len(basis.basic)
    column = scratch.pivot_column
    column[:] = 0
    for row in range(rows):
        variables = problem.entries[problem.first[row] : problem.first[row + 1]]
        coefficient = 0
        for index in range(len(variables)):
            if variables[index] == entering:
                coefficient += 1
        if coefficient:
            for other in range(rows):
                column[other] += coefficient * basis.inverse[other, row]

    primal_step = excess / column[position]
    for other in range(rows):
        basis.value[basis.basic[other]] -= primal_step * column[other]
    basis.value[entering] += primal_step

    leaving = basis.basic[position]
    if excess > 0:
        basis.value[leaving] = problem.upper[leaving]
        basis.side[leaving] = AT_UPPER
    else:
        basis.value[leaving] = problem.lower[leaving]
        basis.side[leaving] = AT_LOWER
    basis.basic[position] = entering
    basis.side[entering] = BASIC
    basis.reduced[entering] = 0.0

    steps = len(problem.entries) // 16 + _STEPS_PER_POSITION * rows
    return steps + _update_inverse(basis, column, position, scratch.indices)


@inlined
def _update_inverse(basis: Basis, column: Array, position: int, nonzeros: Array) -> int:
    """Eliminate the pivot column, and update the weights. Return the steps taken."""
    pivot = column[position]
    source = basis.inverse[position]
    count = 0
    for row in range(len(column)):
        if source[row] != 0:
            source[row] /= pivot
            nonzeros[count] = row
            count += 1
    basis.weights[position] /= pivot * pivot

    steps = 0
    for other in range(len(column)):
        factor = column[other]
        if other != position and abs(factor) > _DROP_TOLERANCE:
            target = basis.inverse[other]
            growth = 0.0
            for index in range(count):
                nonzero = np.uint32(nonzeros[index])
                old = target[nonzero]
                new = old - factor * source[nonzero]
                target[nonzero] = new if abs(new) > _DROP_TOLERANCE else 0.0
                growth += new * new - old * old
            basis.weights[other] = max(basis.weights[other] + growth, _MIN_WEIGHT)
            steps += _STEPS_PER_ROW + count // 3
    return steps


@kernel
def extend_basis(
    problem: LinearProgram, basis: Basis, first_new: int, position_of: Array
) -> None:
    """Fill in the values, inverse and weights for the rows from `first_new` on.

    Their slacks are basic, each in the position that has the number of its row.
    """
    for row in range(first_new, len(basis.basic)):
        inverse_row = basis.inverse[row]
        slack = 0.0
        for variable in problem.entries[problem.first[row] : problem.first[row + 1]]:
            if variable != row:
                slack -= basis.value[variable]
                if basis.side[variable] == BASIC:
                    source = basis.inverse[position_of[variable]]
                    for index in range(first_new):
                        inverse_row[index] -= source[index]
        basis.value[row] = slack
        inverse_row[row] = 1.0

        weight = 0.0
        for index in range(len(inverse_row)):
            entry = inverse_row[index]
            entry = entry if abs(entry) > _DROP_TOLERANCE else 0.0
            inverse_row[index] = entry
            weight += entry * entry
        basis.weights[row] = weight


@kernel
def safe_bound(
    problem: LinearProgram, duals: Array, reduced: Array, rounding: Array
) -> float:
    """Return a bound that holds for any `duals` (Neumaier and Shcherbina 2004).

    The rows add up to 0, so the cost of a solution equals its reduced cost. Each
    variable is taken at its cheaper limit, and all that float64 can have lost on the
    way is deducted. `reduced` receives lower bounds on the exact reduced costs, and
    `rounding` is scratch.
    """
    for variable in range(len(reduced)):
        reduced[variable] = problem.cost[variable]
        rounding[variable] = problem.cost[variable]
    for row in range(len(duals)):
        for variable in problem.entries[problem.first[row] : problem.first[row + 1]]:
            reduced[variable] -= duals[row]
            rounding[variable] += abs(reduced[variable])

    bound = 0.0
    lost = 0.0
    for variable in range(len(reduced)):
        error = _EPSILON * rounding[variable]
        lower = problem.lower[variable]
        upper = problem.upper[variable]
        if lower < 0 or reduced[variable] < error:  # or else it is sure to add nothing
            term = min(reduced[variable] * lower, reduced[variable] * upper)
            bound += term
            lost_in_term = error * max(-lower, upper)
            lost_in_sum = _EPSILON * (abs(term) + abs(bound))
            lost += lost_in_term + lost_in_sum
        reduced[variable] -= 2 * error
    return bound - 2 * lost
