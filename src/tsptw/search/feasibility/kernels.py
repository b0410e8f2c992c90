"""Decides for each next stop of a partial tour whether it can be completed on time.

Two cheap tests come first. The answer is no if some remaining node can no longer be
reached in time from that stop. It is yes if the known completion is on time with that
stop moved to its front. Otherwise a search decides.
"""

from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, int64, kernel
from tsptw.search.feasibility.completion import (
    NO,
    UNDECIDED,
    YES,
    Problem,
    Scratch,
    is_on_time,
    prepare_bound,
    search,
)
from tsptw.search.ticks import NEVER

# What may be asked of a tour, besides a customer's number.
ALL_STOPS = -1
ANY_COMPLETION = -2  # from the current stop; the answer is given as that for the depot

_STEPS_PER_SLICE = 20_000_000
_MAX_WORK_AT_A_TIME = 400_000  # a longer search starts again, with what it has refuted

# How far `decide` has come, so that its next call can resume there.
CURSOR = np.dtype(
    [
        ("index", np.int64),  # among the rows that it was given
        ("position", np.int64),  # in that tour's route; 0 before it starts on the tour
        ("work", np.int64),  # spent on that move
    ]
)


class Problems(NamedTuple):
    """The arrays of `Problem`, stacked along a first axis and padded to one size."""

    travel: Array
    distance: Array
    release: Array
    deadline: Array
    real_travel: Array
    real_release: Array
    real_deadline: Array
    refuted: Array
    customers: Array  # the user's number for each node


class PartialTours(NamedTuple):
    """Tours that have been begun. Each array has a row for each tour."""

    instance: Array
    clock: Array  # when service starts at the current node; NEVER once it is too late
    route: Array  # the current node, the others as in a known completion, and the end
    size: Array  # how many nodes that is

    def take(self, rows: Array) -> "PartialTours":
        return PartialTours(*(array[rows] for array in self))


class Moves(NamedTuple):
    """For each tour and each customer: the outcome of serving that customer next."""

    answer: Array  # YES, NO or UNDECIDED
    clock: Array  # as in `PartialTours`, after the move
    route: Array  # likewise, but not filled in where the answer is NO


class Questions(NamedTuple):
    """For each tour."""

    wanted: Array  # a customer's number, ALL_STOPS or ANY_COMPLETION
    work_limit: Array  # for each of its moves


@kernel
def decide(
    problems: Problems,
    tours: PartialTours,
    questions: Questions,
    rows: Array,
    cursors: Array,
    scratch: Scratch,
    moves: Moves,
) -> bool:
    """Go on with some rows for a slice of work. Return whether all are decided."""
    cursor = cursors[0]
    until = scratch.steps[0] + _STEPS_PER_SLICE
    while cursor.index < len(rows):
        row = rows[cursor.index]
        if cursor.position == 0:
            _begin(problems, tours, row, moves)
        if tours.clock[row] < NEVER and tours.size[row] > 2:
            _decide_moves(
                problems, tours, questions, row, cursors, until, scratch, moves
            )
            if cursor.position < tours.size[row] - 1:
                return False
        cursor.index += 1
        cursor.position = 0
    return True


@inlined
def _begin(problems: Problems, tours: PartialTours, row: int, moves: Moves) -> None:
    """Refuse every move, but the return if nothing else is left and it is on time."""
    moves.answer[row, :] = NO
    moves.clock[row, :] = NEVER
    clock = tours.clock[row]
    if clock < NEVER and tours.size[row] <= 2:
        route = tours.route[row, : max(0, tours.size[row])]
        if is_on_time(_problem_at(problems, tours.instance[row]), route, clock):
            moves.answer[row, 0] = YES
            moves.clock[row, 0] = clock


@inlined
def _decide_moves(
    problems: Problems,
    tours: PartialTours,
    questions: Questions,
    row: int,
    cursors: Array,
    until: int,
    scratch: Scratch,
    moves: Moves,
) -> None:
    cursor = cursors[0]
    problem = _problem_at(problems, tours.instance[row])
    customers = problems.customers[tours.instance[row]]
    known = tours.route[row, : tours.size[row]]
    wanted = questions.wanted[row]
    # The nodes of the question: all of them, or all but the one that the tour leaves.
    nodes = known if wanted == ANY_COMPLETION else known[1:]
    route = scratch.route[: len(nodes)]
    is_prepared = False

    cursor.position = max(cursor.position, 1)
    while cursor.position < len(known) - 1 and scratch.steps[0] <= until:
        if wanted == ANY_COMPLETION:
            first = 0
            clock = tours.clock[row]
            is_asked = cursor.position == 1
        else:
            first = cursor.position - 1
            arrival = tours.clock[row] + problem.travel[known[0], nodes[first]]
            clock = max(arrival, problem.release[nodes[first]])
            is_asked = wanted in (ALL_STOPS, customers[nodes[first]])
        if not is_asked or _makes_a_node_late(problem, nodes[first], clock, nodes):
            cursor.position += 1
            continue

        _move_to_front(nodes, first, route)
        scratch.steps[0] += len(known)
        answer = YES
        work_left = questions.work_limit[row] - cursor.work
        if not is_on_time(problem, route, clock):
            answer = UNDECIDED
            if work_left > 0:
                if not is_prepared:
                    prepare_bound(problem, nodes, scratch)
                    is_prepared = True
                work = min(work_left, _MAX_WORK_AT_A_TIME)
                answer = search(problem, len(route), clock, work, scratch)
                if answer == UNDECIDED and work < work_left:
                    cursor.work += work
                    continue

        customer = customers[nodes[first]]
        if answer != NO:
            moves.answer[row, customer] = answer
            moves.clock[row, customer] = clock
            for index in range(len(route)):
                moves.route[row, customer, index] = route[index]
        cursor.position += 1
        cursor.work = 0


@inlined
def _problem_at(problems: Problems, instance: int) -> Problem:
    return Problem(
        travel=problems.travel[instance],
        distance=problems.distance[instance],
        release=problems.release[instance],
        deadline=problems.deadline[instance],
        real_travel=problems.real_travel[instance],
        real_release=problems.real_release[instance],
        real_deadline=problems.real_deadline[instance],
        refuted=problems.refuted[instance],
    )


@inlined
def _makes_a_node_late(
    problem: Problem, stop: int, clock: int, remaining: Array
) -> bool:
    if clock > problem.deadline[stop]:
        return True
    for node in remaining:
        if clock + problem.distance[stop, node] > problem.deadline[node]:
            return True
    return False


@inlined
def _move_to_front(nodes: Array, first: int, route: Array) -> None:
    route[0] = nodes[first]
    for index in range(1, len(nodes)):
        route[index] = int64(nodes[index - 1 if index <= first else index])
