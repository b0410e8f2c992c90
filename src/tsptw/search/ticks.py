"""An instance in integer units of time, called ticks. Every search works on these."""

import math
from dataclasses import dataclass

import numpy as np

from tsptw.jit.decorators import Array, inlined, kernel
from tsptw.model import MAX_DECIMALS, Instance, tolerance_of
from tsptw.search.time_dependent import SpeedTables, min_times, speed_tables_of
from tsptw.support import InputError

NEVER = (
    1 << 60
)  # the time of an arc or path that no feasible tour takes; four of them still add up

_MAX_DECIMAL_TICKS = (
    2.0**44
)  # beyond this, float64 cannot tell a decimal from its neighbours
_REAL_TICK_BITS = 54
_REAL_STEP = 1 << 14  # about 1e-12 of the horizon, and more than rounding can add up to


@dataclass(frozen=True)
class Ticks:
    """Node 0 is the start, n+1 the end, and the customers between them are sorted by deadline. The start opens at 0.

    Attributes:
        customers: the user's number for each node.
        scale: ticks per unit of the instance.
        exact: whether the times are decimals, scaled without loss. Real times are rounded in the tour's
            favour, by less than `Instance.tolerance` in all: no feasible tour is lost and no late one gained.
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
        return 1 if self.exact else _REAL_STEP

    def tour_of(self, route: Array) -> list[int]:
        return self.customers[route[1:-1]].tolist()

    def route_of(self, tour: list[int]) -> Array:
        node_of = np.argsort(self.customers[:-1])
        return np.array([0, *node_of[tour], len(tour) + 1])


def in_ticks(instance: Instance) -> Ticks:
    nodes = instance.n + 2
    travel, vectors = np.empty((nodes, nodes), np.int64), np.empty((3, nodes), np.int64)
    customers, release, deadline = vectors[0], vectors[1], vectors[2]
    windows, span = instance.windows_since_opening, instance.span
    sort_customers(windows, customers)
    times = instance.travel_times if instance.traffic is None else min_times(instance)
    scale = decimal_scale(times, windows, span)
    if exact := scale > 0:
        rounding_offset, tolerance = 0.5, int(instance.offset_error * scale)
    else:
        _require_resolution(instance)
        scale, rounding_offset = (
            math.ldexp(1, min(_REAL_TICK_BITS - math.frexp(span)[1], 1000)),
            0.0,
        )
        tolerance = int(instance.tolerance / 2 * scale)
    scale_windows(windows, span, scale, rounding_offset, tolerance, vectors)
    scale_arcs(times, customers, scale, rounding_offset, float(deadline[-1]), travel)
    return Ticks(
        travel,
        release,
        deadline,
        customers,
        scale,
        exact,
        speed_tables_of(instance, customers),
    )


def _require_resolution(instance: Instance) -> None:
    times = instance.travel_times
    is_usable = (times > 0) & (times <= instance.span)
    is_too_short = is_usable & (
        times < 1e5 * tolerance_of(instance.n, instance.span) / (instance.n + 1)
    )
    if 2 * np.count_nonzero(is_too_short) > np.count_nonzero(is_usable):
        raise InputError(
            f"Times up to {instance.span:g} after the depot opens are too large to scale beside real travel times of "
            f"about {np.median(times[is_usable]):g}. Open the depot later, or round the travel times."
        )


@kernel
def sort_customers(windows: Array, customers: Array) -> None:
    """By deadline, then release, then number, with the depot at both ends."""
    customers[0] = customers[-1] = 0
    for customer in range(1, len(windows)):
        index, key = customer, (windows[customer, 1], windows[customer, 0])
        while (
            index > 1
            and (windows[customers[index - 1], 1], windows[customers[index - 1], 0])
            > key
        ):
            customers[index] = customers[index - 1]
            index -= 1
        customers[index] = customer


@kernel
def decimal_scale(travel_times: Array, windows: Array, horizon: float) -> float:
    """Return the least power of ten that makes every time an integer, or 0."""
    scale = 1.0
    for _ in range(MAX_DECIMALS + 1):
        if horizon * scale > _MAX_DECIMAL_TICKS:
            break
        fractions = 0
        for origin in range(len(windows)):
            release, deadline = _in_reach(windows[origin], horizon)
            fractions += _is_fraction(release * scale) + _is_fraction(deadline * scale)
            for target in range(len(windows)):
                fractions += _is_fraction(travel_times[origin, target] * scale)
            if fractions:
                break
        if not fractions:
            return scale
        scale *= 10
    return 0.0


@inlined
def _is_fraction(value: float) -> bool:
    return abs(value - np.floor(value + 0.5)) > value * 2.0**-51


@inlined
def _in_reach(window: Array, horizon: float) -> tuple[float, float]:
    """Whatever lies before the opening or past the horizon is out of reach, and need not be scaled."""
    too_late = 2 * horizon or 1.0
    return (
        (too_late, 0.0)
        if window[1] < 0
        else (min(max(window[0], 0.0), too_late), min(window[1], horizon))
    )


@kernel
def scale_windows(
    windows: Array,
    horizon: float,
    scale: float,
    offset: float,
    tolerance: int,
    vectors: Array,
) -> None:
    for node in range(vectors.shape[1]):
        release, deadline = _in_reach(windows[vectors[0, node]], horizon)
        vectors[1, node] = int(np.floor(release * scale + offset))
        vectors[2, node] = int(np.floor(deadline * scale + offset)) + tolerance


@kernel
def scale_arcs(
    times: Array,
    customers: Array,
    scale: float,
    offset: float,
    horizon: float,
    travel: Array,
) -> None:
    end = len(customers) - 1
    for origin in range(end + 1):
        row = times[customers[origin]]
        for target in range(end + 1):
            ticks = np.floor(row[customers[target]] * scale + offset)
            travel[origin, target] = (
                int(ticks) if ticks <= horizon and origin != end else NEVER
            )
        travel[origin, 0] = travel[origin, origin] = NEVER
    travel[0, end] = NEVER
