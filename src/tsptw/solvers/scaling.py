"""Scaling an instance to the integers that other solvers take, and answers back."""

import math
from typing import NamedTuple

import numpy as np

from tsptw.model import Instance, Objective, evaluate, origin_of
from tsptw.search.ticks import Ticks, in_ticks
from tsptw.solvers.protocol import Answer

# A proof on rounded times counts if its bound is within this share of the tour's value.
_PRECISION = 1e-6


class ScaledInstance(NamedTuple):
    """Node 0 is the depot as the start, and the last node is the depot as the end.

    An arc that no tour can take is longer than the horizon.
    """

    travel: np.ndarray
    release: np.ndarray
    deadline: np.ndarray
    scale: float  # the integer for one unit of the instance's time
    ticks: Ticks

    @property
    def end(self) -> int:
        return len(self.travel) - 1

    @property
    def is_rounded(self) -> bool:
        return not self.ticks.exact or self.scale != self.ticks.scale


def scaled(instance: Instance, bits: int, for_proofs: bool) -> ScaledInstance:
    """Scale decimals exactly, if the horizon then fits into so many bits.

    Other times are rounded. For proofs they are rounded in the tours' favour, so that
    no feasible tour is lost. Otherwise they are rounded against the tours.
    """
    ticks = in_ticks(instance)
    excess_bits = max(0, int(ticks.deadline[-1]).bit_length() - bits)
    divisor = 2**excess_bits
    deadline = ticks.deadline // divisor
    beyond_horizon = deadline[-1] + 1

    def divided(times: np.ndarray) -> np.ndarray:
        to_round_up = 0 if for_proofs else divisor - 1
        return np.minimum((times + to_round_up) // divisor, beyond_horizon)

    return ScaledInstance(
        travel=divided(ticks.travel),
        release=divided(ticks.release),
        deadline=deadline,
        scale=ticks.scale / divisor,
        ticks=ticks,
    )


def answer_of(
    instance: Instance,
    problem: ScaledInstance,
    objective: Objective,
    *,
    route: list[int] | None,
    proved: bool,
    bound: float | None,
) -> Answer:
    """Keep those claims on the scaled problem that hold for the unrounded times too."""
    origin = origin_of(objective, instance.opening)
    lower_bound = None
    if bound is not None:
        lower_bound = origin + _unscaled_bound(bound, problem, objective)
    without_tour = Answer(
        lower_bound=lower_bound, stopped_by=None if proved else "time"
    )
    if route is None:
        return Answer(proved=True) if proved else without_tour

    tour = problem.ticks.tour_of(np.array(route))
    evaluation = evaluate(instance, tour)
    if not evaluation.feasible:
        return without_tour

    value = getattr(evaluation, objective)
    allowed_gap = (value - origin) * _PRECISION + math.ulp(value)
    is_tight = lower_bound is not None and value - lower_bound <= allowed_gap
    return without_tour._replace(tour=tour, proved=proved and is_tight)


def _unscaled_bound(
    bound: float, problem: ScaledInstance, objective: Objective
) -> float:
    if objective == "duration" and problem.is_rounded:
        bound -= 1  # a difference of two rounded times can be too large by one
    return max(0.0, bound / problem.scale)
