"""A quick estimate of the effort, by a quadratic regression on 21 predictors.

They take O(n²) time to compute. The estimate decides which instances a stream keeps, so
it uses only plain arithmetic, in a fixed order, and never changes. The weights were
fitted by `studies/estimate.py`, and hold only for the predictors and constants here.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel

WEIGHTS = Path(__file__).with_name("estimate_weights.txt")

# Guesses at a tour's mean arc, as multiples of the shortest arcs.
_DETOURS = (1.25, 2.0, 3.5)
_PREDICTORS_OF_WINDOWS = 10  # the constant 1 included
_PREDICTORS_PER_DETOUR = 4
_PREDICTORS = _PREDICTORS_OF_WINDOWS + _PREDICTORS_PER_DETOUR * len(_DETOURS)


class NodeStatistics(NamedTuple):
    """Of one instance, with an entry for each node."""

    release: Array  # no earlier than the node can be reached
    deadline: Array  # no later than the depot closes
    shortest_arc: Array  # into the node
    total_of_arcs: Array  # into the node
    choices: Array  # how many customers fit both before and after it
    travel_left: Array  # the shortest arcs of the customers that are released no sooner


_STATISTICS = len(NodeStatistics._fields)


def estimated_efforts(matrices: Array, windows: Array) -> Array:
    """Return the base 10 logarithm of each effort.

    The instances have one size, and their depots open at 0.
    """
    estimates = np.empty(len(windows))
    _evaluate_quadratic(predictors_of(matrices, windows), _weights(), estimates)
    return estimates


def predictors_of(matrices: Array, windows: Array) -> Array:
    """Return a row of numbers from 0 to 1 for each instance. The first is always 1."""
    # One type of array, so that the kernel is compiled only once.
    matrices = np.require(matrices, float, ["C_CONTIGUOUS", "WRITEABLE"])
    windows = np.require(windows, float, ["C_CONTIGUOUS", "WRITEABLE"])

    predictors = np.empty((len(windows), _PREDICTORS))
    scratch = np.empty((_STATISTICS, windows.shape[1]))
    _fill_predictors(matrices, windows, scratch, predictors)
    return predictors


@functools.cache
def _weights() -> Array:
    return np.loadtxt(WEIGHTS)


@kernel
def _evaluate_quadratic(predictors: Array, weights: Array, estimates: Array) -> None:
    for row, own in enumerate(predictors):
        total = 0.0
        term = 0
        for first in range(len(own)):
            for second in range(first, len(own)):
                total += weights[term] * own[first] * own[second]
                term += 1
        estimates[row] = max(total, 0.0)


@kernel
def _fill_predictors(
    matrices: Array, windows: Array, scratch: Array, all_predictors: Array
) -> None:
    statistics = NodeStatistics(
        release=scratch[0],
        deadline=scratch[1],
        shortest_arc=scratch[2],
        total_of_arcs=scratch[3],
        choices=scratch[4],
        travel_left=scratch[5],
    )
    for row, predictors in enumerate(all_predictors):
        _fill_statistics(matrices[row], windows[row], statistics)
        last_return = _predictors_of_windows(matrices[row], statistics, predictors)
        for number, detour in enumerate(_DETOURS):
            first = _PREDICTORS_OF_WINDOWS + _PREDICTORS_PER_DETOUR * number
            _predictors_of_ending(statistics, detour, last_return, predictors[first:])


@inlined
def _fill_statistics(matrix: Array, windows: Array, statistics: NodeStatistics) -> None:
    release, deadline, shortest_arc, total_of_arcs, choices, travel_left = statistics
    nodes = len(windows)
    for node in range(nodes):
        deadline[node] = max(0.0, min(windows[node, 1], windows[0, 1]))
        release[node] = min(max(windows[node, 0], matrix[0, node]), deadline[node])
        shortest_arc[node] = np.inf
        total_of_arcs[node] = 0.0
        choices[node] = 0.0
        travel_left[node] = 0.0

    # These loops add to whole rows, so they vectorise and each sum keeps its order.
    for origin in range(nodes):
        arcs = matrix[origin]
        without_the_loop = shortest_arc[origin]
        for node in range(nodes):
            is_shorter = arcs[node] < shortest_arc[node]
            shortest_arc[node] = arcs[node] if is_shorter else shortest_arc[node]
            total_of_arcs[node] += arcs[node]
        shortest_arc[origin] = without_the_loop

    for other in range(1, nodes):
        arcs = matrix[other]  # they stand for both directions
        other_release = release[other]
        other_deadline = deadline[other]
        other_arc = shortest_arc[other]
        for node in range(nodes):
            fits_before = other_release + arcs[node] <= deadline[node]
            fits_after = release[node] + arcs[node] <= other_deadline
            choices[node] += 1.0 if fits_before & fits_after else 0.0
            travel_left[node] += other_arc if other_release >= release[node] else 0.0


@inlined
def _predictors_of_windows(
    matrix: Array, statistics: NodeStatistics, predictors: Array
) -> float:
    """Also return the earliest return that the releases allow."""
    n = len(matrix) - 1
    widths = 0.0  # these four are sums over the customers
    shortest_arcs = 0.0
    mean_arcs = 0.0
    choices = 0.0
    most_choices = 0.0
    last_return = 0.0
    last_deadline = 0.0
    for node in range(1, n + 1):
        release = statistics.release[node]
        deadline = statistics.deadline[node]
        widths = widths + deadline - release
        shortest_arcs += statistics.shortest_arc[node]
        mean_arcs += statistics.total_of_arcs[node] / n
        choices += statistics.choices[node]
        most_choices = max(most_choices, statistics.choices[node])
        last_return = max(last_return, release + matrix[node, 0])
        last_deadline = max(last_deadline, deadline)

    predictors[0] = 1.0
    predictors[1] = _squashed(n, 40.0)
    predictors[2] = choices / (n * n)
    predictors[3] = _squashed(choices, 10.0 * n)
    predictors[4] = _squashed(most_choices, 20.0)
    predictors[5] = _squashed(widths, 10 * mean_arcs)
    predictors[6] = _squashed(3 * shortest_arcs, mean_arcs)
    predictors[7] = _squashed(last_return, mean_arcs / 2)
    predictors[8] = _squashed(last_return, 3 * shortest_arcs)
    predictors[9] = _squashed(last_return, last_deadline)
    return last_return


@inlined
def _predictors_of_ending(
    statistics: NodeStatistics, detour: float, last_return: float, predictors: Array
) -> None:
    """Guess the makespan, and describe the customers after the tour's last wait.

    The search works backward from the makespan, through just those customers.
    """
    release = statistics.release
    deadline = statistics.deadline
    makespan = 0.0
    last_wait = 0.0
    for node in range(1, len(release)):
        end = release[node] + detour * statistics.travel_left[node]
        if end > makespan:
            makespan = end
            last_wait = release[node]
    makespan = max(makespan, last_return)

    released_later = 0.0
    their_choices = 0.0
    open_at_the_end = 0.0
    open_after_the_wait = 0.0
    for node in range(1, len(release)):
        if release[node] >= last_wait:
            released_later += 1.0
            their_choices += statistics.choices[node]
        if deadline[node] >= makespan:
            open_at_the_end += 1.0
        if deadline[node] >= last_wait:
            open_after_the_wait += 1.0

    predictors[0] = _squashed(released_later, 8.0)
    predictors[1] = _squashed(their_choices, 15 * released_later)
    predictors[2] = _squashed(open_at_the_end, 8.0)
    predictors[3] = _squashed(open_after_the_wait, 15.0)


@inlined
def _squashed(value: float, midpoint: float) -> float:
    """Map a value to the range from 0 to 1, so that `midpoint` becomes a half."""
    return value / (value + midpoint) if value > 0 else 0.0
