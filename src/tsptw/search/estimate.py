"""A quick estimate of the effort: a quadratic regression on 21 predictors that take O(n²) time to compute.

It decides which instances a stream keeps, so it uses only +, ×, ÷ and roots, in a fixed order, and never changes.
`studies/estimate.py` fitted the weights.
"""

import functools
from pathlib import Path

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel

WEIGHTS = Path(__file__).with_name("estimate_weights.txt")

_DETOURS = (
    1.25,
    2.0,
    3.5,
)  # guesses at a tour's mean arc, as multiples of the shortest arcs
_PREDICTORS = 10 + 4 * len(_DETOURS)


def estimated_efforts(matrices: Array, windows: Array) -> Array:
    """The base 10 logarithm of the effort, for instances of one size whose depots open at 0."""
    estimates = np.empty(len(windows))
    _evaluate_quadratic(predictors_of(matrices, windows), _weights(), estimates)
    return estimates


def predictors_of(matrices: Array, windows: Array) -> Array:
    """Return a row of numbers from 0 to 1 for each instance. The first is always 1."""
    predictors, scratch = (
        np.empty((len(windows), _PREDICTORS)),
        np.empty((6, windows.shape[1])),
    )
    # So that the kernel is compiled only once.
    matrices, windows = (
        np.require(array, float, ["C", "W"]) for array in (matrices, windows)
    )
    _fill_predictors(matrices, windows, scratch, predictors)
    return predictors


@functools.cache
def _weights() -> Array:
    return np.loadtxt(WEIGHTS)


@kernel
def _evaluate_quadratic(predictors: Array, weights: Array, estimates: Array) -> None:
    for row, own in enumerate(predictors):
        total, index = 0.0, 0
        for first in range(len(own)):
            for second in range(first, len(own)):
                total += weights[index] * own[first] * own[second]
                index += 1
        estimates[row] = max(total, 0.0)


@kernel
def _fill_predictors(
    matrices: Array, windows: Array, scratch: Array, all_predictors: Array
) -> None:
    nodes = windows.shape[1]
    release, deadline, shortest, inward = scratch[0], scratch[1], scratch[2], scratch[3]
    choices, left = scratch[4], scratch[5]
    for row, predictors in enumerate(all_predictors):
        matrix = matrices[row]
        for node in range(nodes):
            deadline[node] = max(0.0, min(windows[row, node, 1], windows[row, 0, 1]))
            release[node] = min(
                max(windows[row, node, 0], matrix[0, node]), deadline[node]
            )
            shortest[node], inward[node], choices[node], left[node] = (
                np.inf,
                0.0,
                0.0,
                0.0,
            )
        # These loops add to whole rows at a time, so they vectorise without a change in the order of any sum.
        for origin in range(nodes):
            arcs, kept = matrix[origin], shortest[origin]
            for node in range(nodes):
                shortest[node] = (
                    arcs[node] if arcs[node] < shortest[node] else shortest[node]
                )
                inward[node] += arcs[node]
            shortest[origin] = kept
        for other in range(1, nodes):
            arcs, opens, closes, least = (
                matrix[other],
                release[other],
                deadline[other],
                shortest[other],
            )
            for node in range(nodes):
                fits_both_ways = (opens + arcs[node] <= deadline[node]) & (
                    release[node] + arcs[node] <= closes
                )
                choices[node] += 1.0 if fits_both_ways else 0.0
                left[node] += least if opens >= release[node] else 0.0
        last_return = _predictors_of_windows(matrix, scratch, predictors)
        for number, detour in enumerate(_DETOURS):
            _predictors_of_ending(
                scratch, detour, last_return, predictors[10 + 4 * number :]
            )


@inlined
def _predictors_of_windows(matrix: Array, scratch: Array, predictors: Array) -> float:
    """Return the earliest return that the releases allow."""
    release, deadline, shortest, inward, choices = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    n = len(release) - 1
    width = nearest = arc = choice = max_choice = last_return = last_deadline = 0.0
    for node in range(1, n + 1):
        width, nearest, arc = (
            width + deadline[node] - release[node],
            nearest + shortest[node],
            arc + inward[node] / n,
        )
        choice, max_choice = choice + choices[node], max(max_choice, choices[node])
        last_return = max(last_return, release[node] + matrix[node, 0])
        last_deadline = max(last_deadline, deadline[node])
    predictors[0], predictors[1], predictors[2] = 1.0, _share(n, 40.0), choice / (n * n)
    predictors[3], predictors[4] = _share(choice, 10.0 * n), _share(max_choice, 20.0)
    predictors[5], predictors[6] = _share(width, 10 * arc), _share(3 * nearest, arc)
    predictors[7], predictors[8] = (
        _share(last_return, arc / 2),
        _share(last_return, 3 * nearest),
    )
    predictors[9] = _share(last_return, last_deadline)
    return last_return


@inlined
def _predictors_of_ending(
    scratch: Array, detour: float, last_return: float, predictors: Array
) -> None:
    """Guess the makespan. The search works backward from it, through the customers after the tour's last wait."""
    release, deadline, choices, left = scratch[0], scratch[1], scratch[4], scratch[5]
    end = last_wait = 0.0
    for node in range(1, len(release)):
        if release[node] + detour * left[node] > end:
            end, last_wait = release[node] + detour * left[node], release[node]
    after = choice = still_open = overlapping = 0.0
    for node in range(1, len(release)):
        after += release[node] >= last_wait
        choice += choices[node] if release[node] >= last_wait else 0.0
        still_open += deadline[node] >= max(end, last_return)
        overlapping += deadline[node] >= last_wait
    predictors[0], predictors[1] = _share(after, 8.0), _share(choice, 15 * after)
    predictors[2], predictors[3] = _share(still_open, 8.0), _share(overlapping, 15.0)


@inlined
def _share(part: float, rest: float) -> float:
    return part / (part + rest) if part > 0 else 0.0
