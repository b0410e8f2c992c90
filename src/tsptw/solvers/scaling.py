"""Scaling an instance to the integers that other solvers take, and their answers back to its own units."""

import math
from typing import NamedTuple

import numpy as np

from tsptw.model import Instance, evaluate, origin_of
from tsptw.search.ticks import Ticks, in_ticks
from tsptw.solvers.protocol import Answer

_PRECISION = 1e-6  # a proof on rounded times counts if it leaves no more than this share of the value open


class ScaledInstance(NamedTuple):
    """Node 0 is the start and the last node is the end. An arc that no tour can take is longer than the horizon."""

    travel: np.ndarray
    release: np.ndarray
    deadline: np.ndarray
    scale: float
    ticks: Ticks


def scaled(instance: Instance, bits: int, for_proofs: bool) -> ScaledInstance:
    """Decimals are scaled exactly if the horizon then fits into so many bits.

    Other times are rounded: for proofs in the tour's favour, so that none is lost, and otherwise against it.
    """
    ticks = in_ticks(instance)
    shift = max(0, int(ticks.deadline[-1]).bit_length() - bits)
    deadline, upward = ticks.deadline >> shift, 0 if for_proofs else (1 << shift) - 1
    travel, release = (
        np.minimum(times + upward >> shift, deadline[-1] + 1)
        for times in (ticks.travel, ticks.release)
    )
    return ScaledInstance(travel, release, deadline, ticks.scale / (1 << shift), ticks)


def answer_of(
    instance: Instance,
    problem: ScaledInstance,
    objective: str,
    route: list | None,
    proved: bool,
    bound: float | None,
) -> Answer:
    """Pass on only what holds for the unrounded times too."""
    stopped_by = None if proved else "time"
    # The duration is a difference of two times, and so can round upward by one unit.
    is_rounded = not problem.ticks.exact or problem.scale != problem.ticks.scale
    rounding = 1 if objective == "duration" and is_rounded else 0
    origin = origin_of(objective, instance.opening)
    lower_bound = (
        None if bound is None else origin + max(0.0, (bound - rounding) / problem.scale)
    )
    if route is None:
        return Answer(None, proved, None if proved else lower_bound, None, stopped_by)
    tour = problem.ticks.tour_of(np.array(route))
    if not (check := evaluate(instance, tour)).feasible:
        return Answer(None, False, lower_bound, None, stopped_by)
    value = getattr(check, objective)
    is_tight = lower_bound is not None and value - lower_bound <= (
        value - origin
    ) * _PRECISION + math.ulp(value)
    return Answer(tour, proved and is_tight, lower_bound, None, stopped_by)
