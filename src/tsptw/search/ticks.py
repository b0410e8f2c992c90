"""Instances in integer units of time, called ticks. Every search works on these.

A "tour" lists the customers by the user's numbers. A "route" lists the nodes of
`Ticks`, with the start and the end. Times are called "real" if no small power of ten
makes them all integers. The "span" is the longest time from the depot's opening to a
feasible return.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.model import MAX_DECIMALS, Instance, InstanceBatch, tolerance_of
from tsptw.model.arrays import read_only
from tsptw.search.time_dependent import SpeedTables, min_times, speed_tables_of
from tsptw.support import InputError

# The time of an arc or a path that no feasible tour takes. A sum of four of them
# still fits in int64.
NEVER = 1 << 60
# With real times, the least gain in ticks that makes a tour better. It is about 1e-12
# of the horizon, and more than the rounding errors can add up to.
REAL_STEP = 1 << 14

_ARCS_AT_A_TIME = 130_000  # their ticks and networks take about 7 MB
_MOST_AT_A_TIME = 256
_MAX_DECIMAL_TICKS = 2.0**44  # beyond this, float64 cannot tell neighbouring decimals
_REAL_TICK_BITS = 54  # real times are scaled so that the span has this many bits
_MAX_EXPONENT = 1000  # of a scale, for a horizon of 0
_MIN_ARC_IN_TOLERANCES = 1e5  # so that a value is right to 1e-4, with a digit to spare


@dataclass(frozen=True)
class Ticks:
    """One instance. Node 0 is the start, which opens at 0, and node n+1 is the end.

    The customers between them are sorted by deadline.

    Attributes:
        customers: the user's number for each node.
        scale: ticks per unit of the instance.
        exact: whether the times are decimals, scaled without loss. Real times are
            rounded in the tour's favour, by less than `Instance.tolerance` in all: no
            feasible tour is lost and no late one gained.
    """

    travel: Array
    release: Array
    deadline: Array
    customers: Array
    scale: float
    exact: bool
    speeds: SpeedTables | None = None

    @property
    def step(self) -> int:
        """The least gain that makes a tour better."""
        return 1 if self.exact else REAL_STEP

    def tour_of(self, route: Array) -> list[int]:
        return self.customers[route[1:-1]].tolist()

    def route_of(self, tour: list[int] | Array) -> Array:
        node_of = np.argsort(self.customers[:-1])
        return np.concatenate([[0], node_of[tour], [len(tour) + 1]])


class TickBatch(NamedTuple):
    """The arrays of `Ticks`, with a row for each of some instances without traffic."""

    travel: Array
    release: Array
    deadline: Array
    customers: Array
    scale: Array
    step: Array

    def of_row(self, row: int, speeds: SpeedTables | None = None) -> Ticks:
        return Ticks(
            travel=self.travel[row],
            release=self.release[row],
            deadline=self.deadline[row],
            customers=self.customers[row],
            scale=float(self.scale[row]),
            exact=bool(self.step[row] == 1),
            speeds=speeds,
        )

    def tours_of(self, routes: Array) -> Array:
        return self.customers[np.arange(len(routes))[:, None], routes[:, 1:-1]]


def as_tick_batch(ticks: Ticks) -> TickBatch:
    return TickBatch(
        travel=ticks.travel[None],
        release=ticks.release[None],
        deadline=ticks.deadline[None],
        customers=ticks.customers[None],
        scale=np.array([ticks.scale]),
        step=np.array([ticks.step]),
    )


def rows_at_a_time(n: int) -> int:
    """How many instances to scale and preprocess in one call of each kernel."""
    return max(1, min(_MOST_AT_A_TIME, _ARCS_AT_A_TIME // (n + 2) ** 2))


def in_ticks(instance: Instance) -> Ticks:
    times = instance.travel_times
    if instance.traffic is not None:
        times = read_only(min_times(instance))
    ticks = _scaled(
        times=times[None],
        windows=instance.windows_since_opening[None],
        spans=np.array([instance.span]),
        offset_errors=np.array([instance.offset_error]),
    )
    return ticks.of_row(0, speed_tables_of(instance, ticks.customers[0]))


def batch_in_ticks(instances: InstanceBatch) -> TickBatch:
    return _scaled(
        times=instances.travel_times,
        windows=instances.windows_since_opening,
        spans=instances.spans,
        offset_errors=instances.offset_errors,
    )


def _scaled(
    times: Array, windows: Array, spans: Array, offset_errors: Array
) -> TickBatch:
    count = len(times)
    n = times.shape[1] - 1
    ticks = TickBatch(
        travel=np.empty((count, n + 2, n + 2), np.int64),
        release=np.empty((count, n + 2), np.int64),
        deadline=np.empty((count, n + 2), np.int64),
        customers=np.empty((count, n + 2), np.int64),
        scale=np.empty(count),
        step=np.empty(count, np.int64),
    )
    row = _fill(times, windows, spans, offset_errors, tolerance_of(n, 1.0), ticks)
    if row < count:
        usable = times[row][(times[row] > 0) & (times[row] <= spans[row])]
        raise InputError(
            f"Times up to {spans[row]:g} after the depot opens are too large to scale "
            f"beside real travel times of about {np.median(usable):g}. "
            "Open the depot later, or round the travel times."
        )
    return ticks


@kernel
def _fill(
    times: Array,
    windows: Array,
    spans: Array,
    offset_errors: Array,
    relative_tolerance: float,
    ticks: TickBatch,
) -> int:
    """Scale the instances into `ticks`.

    Return the first row whose arcs are too short beside its span to be scaled, or else
    the number of rows.
    """
    for row in range(len(times)):
        span = spans[row]
        scale = _decimal_scale(times[row], windows[row], span)
        if scale:
            ticks.step[row] = 1
            rounding = 0.5  # added before the floor, so times go to the nearest tick
            tolerance = int(offset_errors[row] * scale)
        else:
            if _is_too_fine(times[row], span, relative_tolerance * span):
                return row
            exponent = min(_REAL_TICK_BITS - math.frexp(span)[1], _MAX_EXPONENT)
            scale = math.ldexp(1.0, exponent)
            ticks.step[row] = REAL_STEP
            rounding = 0.0
            lateness = relative_tolerance * span + 2 * offset_errors[row]
            tolerance = int(lateness / 2 * scale)
        ticks.scale[row] = scale

        customers = ticks.customers[row]
        _sort_customers(windows[row], customers)
        for node, customer in enumerate(customers):
            release, deadline = _clipped_window(windows[row, customer], span)
            ticks.release[row, node] = int(np.floor(release * scale + rounding))
            ticks.deadline[row, node] = int(np.floor(deadline * scale + rounding))
            ticks.deadline[row, node] += tolerance
        horizon = float(ticks.deadline[row, -1])
        _scale_arcs(times[row], customers, scale, rounding, horizon, ticks.travel[row])
    return len(times)


@inlined
def _is_too_fine(times: Array, span: float, tolerance: float) -> bool:
    """Whether most arcs are lost in the rounding of the times beside them."""
    shortest = _MIN_ARC_IN_TOLERANCES * tolerance / len(times)
    usable = 0
    too_short = 0
    for origin in range(len(times)):
        for target in range(len(times)):
            time = times[origin, target]
            is_usable = (time > 0) & (time <= span)
            usable += is_usable
            too_short += is_usable & (time < shortest)
    return 2 * too_short > usable


@inlined
def _sort_customers(windows: Array, customers: Array) -> None:
    """By deadline, then release, then number, with the depot at both ends."""
    customers[0] = customers[-1] = 0
    for customer in range(1, len(windows)):
        release = windows[customer, 0]
        deadline = windows[customer, 1]
        # Counting those that come before it has no branch to mispredict.
        place = 1
        for other in range(1, len(windows)):
            wins_tie = (windows[other, 0] < release) | (
                (windows[other, 0] == release) & (other < customer)
            )
            is_tied = windows[other, 1] == deadline
            place += (windows[other, 1] < deadline) | (is_tied & wins_tie)
        customers[place] = customer


@inlined
def _decimal_scale(times: Array, windows: Array, span: float) -> float:
    """Return the least power of ten that makes every time an integer, or 0."""
    scale = 1.0
    for _ in range(MAX_DECIMALS + 1):
        if span * scale > _MAX_DECIMAL_TICKS:
            break
        fractions = 0
        for origin in range(len(windows)):
            release, deadline = _clipped_window(windows[origin], span)
            fractions += _is_fraction(release * scale) + _is_fraction(deadline * scale)
            for target in range(len(windows)):
                fractions += _is_fraction(times[origin, target] * scale)
            if fractions:
                break
        if not fractions:
            return scale
        scale *= 10
    return 0.0


@inlined
def _is_fraction(value: float) -> bool:
    """Whether a value is further from an integer than rounding in float64 explains."""
    return abs(value - np.floor(value + 0.5)) > value * 2.0**-51


@inlined
def _clipped_window(window: Array, span: float) -> tuple[float, float]:
    """Cut off what lies before the opening or past the span: it need not be scaled."""
    too_late = 2 * span or 1.0  # any time after the span, which may be 0
    if window[1] < 0:  # it closes before the depot opens, so return an empty window
        return too_late, 0.0
    return min(max(window[0], 0.0), too_late), min(window[1], span)


@inlined
def _scale_arcs(
    times: Array,
    customers: Array,
    scale: float,
    rounding: float,
    horizon: float,
    travel: Array,
) -> None:
    end = len(customers) - 1
    for origin in range(end):
        given = times[customers[origin]]
        scaled = travel[origin]
        for target in range(1, end + 1):
            # An unsigned index spares Numba the check for a negative one.
            ticks = np.floor(given[np.uint64(customers[target])] * scale + rounding)
            scaled[target] = int(ticks) if ticks <= horizon else NEVER
        scaled[0] = scaled[origin] = NEVER
    travel[end, :] = NEVER
    travel[0, end] = NEVER
