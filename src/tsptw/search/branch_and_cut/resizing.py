"""Adding rows to a linear program and removing variables, without losing its basis.

The variables are first the slacks of the rows, and then the arcs. So each change
renumbers them. The dual simplex method goes on from the basis that is returned.
"""

import numpy as np
from numpy.typing import ArrayLike

from tsptw.search.branch_and_cut.constraints import Constraint
from tsptw.search.branch_and_cut.simplex import (
    BASIC,
    Basis,
    LinearProgram,
    extend_basis,
)


def with_rows(
    problem: LinearProgram, basis: Basis, constraints: list[Constraint]
) -> tuple[LinearProgram, Basis]:
    """Add a row for each constraint. The new slacks are basic."""
    old_rows = len(basis.basic)
    added = len(constraints)
    rows = old_rows + added

    def with_new_slacks(by_variable: np.ndarray, of_slacks: ArrayLike) -> np.ndarray:
        new = np.full(added, of_slacks, np.float64)
        return np.concatenate([by_variable[:old_rows], new, by_variable[old_rows:]])

    def renumbered(variables: np.ndarray) -> np.ndarray:
        return np.where(variables < old_rows, variables, variables + added)

    arcs = np.arange(rows, len(problem.cost) + added, dtype=np.int32)
    new_entries = [
        np.append(arcs.repeat(constraint.counts), np.int32(slack))
        for slack, constraint in enumerate(constraints, old_rows)
    ]
    row_ends = problem.first[-1] + np.cumsum([len(row) for row in new_entries])
    # A row adds up to 0, so its slack is minus the number of its arcs that are taken.
    problem = LinearProgram(
        first=np.append(problem.first, row_ends),
        entries=np.concatenate([renumbered(problem.entries), *new_entries]),
        cost=with_new_slacks(problem.cost, 0),
        lower=with_new_slacks(problem.lower, [-row.most for row in constraints]),
        upper=with_new_slacks(problem.upper, [-row.least for row in constraints]),
    )

    inverse = np.zeros((rows, rows))
    inverse[:old_rows, :old_rows] = basis.inverse
    basis = Basis(
        basic=np.append(renumbered(basis.basic), np.arange(old_rows, rows)),
        inverse=inverse,
        weights=np.append(basis.weights, np.zeros(added)),
        side=with_new_slacks(basis.side, BASIC),
        value=with_new_slacks(basis.value, 0),
        reduced=with_new_slacks(basis.reduced, 0),
    )
    position_of = np.zeros(len(problem.cost), np.int64)
    position_of[basis.basic] = np.arange(rows)
    extend_basis(problem, basis, old_rows, position_of)
    return problem, basis


def with_only(
    problem: LinearProgram, basis: Basis, is_kept: np.ndarray
) -> tuple[LinearProgram, Basis]:
    """Keep the flagged variables. A row goes with its slack.

    A slack that goes has to be basic, and an arc that goes has to be nonbasic at 0.
    """
    is_row_kept = is_kept[: len(basis.basic)]
    is_position_kept = is_kept[basis.basic]
    new_number = np.cumsum(is_kept) - 1

    is_in_kept_row = is_row_kept.repeat(np.diff(problem.first))
    is_entry_kept = is_kept[problem.entries] & is_in_kept_row
    row_ends = np.cumsum(is_entry_kept)[problem.first[1:] - 1]
    problem = LinearProgram(
        first=np.append(0, row_ends[is_row_kept]),
        entries=new_number.astype(np.int32)[problem.entries[is_entry_kept]],
        cost=problem.cost[is_kept],
        lower=problem.lower[is_kept],
        upper=problem.upper[is_kept],
    )

    inverse = basis.inverse
    if not is_row_kept.all():
        inverse = inverse[is_position_kept].compress(is_row_kept, axis=1)
    basis = Basis(
        basic=new_number[basis.basic[is_position_kept]],
        inverse=inverse,
        weights=basis.weights[is_position_kept],
        side=basis.side[is_kept],
        value=basis.value[is_kept],
        reduced=basis.reduced[is_kept],
    )
    return problem, basis
