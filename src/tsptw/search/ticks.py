"""An instance in whole ticks, which is what every search works on."""

import math
from dataclasses import dataclass

import numpy as np

from tsptw.errors import InputError
from tsptw.jit import kernel
from tsptw.model import Instance

NEVER = 1 << 60  # the time of an arc or path that no feasible tour takes; four of them still add up

_MOST_DECIMALS = 8
_MOST_DECIMAL_TICKS = 2.0**44  # beyond this, float64 cannot tell a decimal from its neighbours
_REAL_TICK_BITS = 54
_REAL_STEP = 1 << 14  # about 1e-12 of the horizon, and more than rounding can add up to


@dataclass(frozen=True)
class Ticks:
    """Node 0 is the start, n+1 the end, and the customers between them are sorted by deadline.

    Attributes:
        customers: the user's number for each node.
        scale: ticks per unit of the instance.
        exact: whether the times are decimals, scaled without loss. Real times are rounded in the tour's
            favour, by less than `Instance.tolerance` in all: no feasible tour is lost and no late one gained.
    """

    travel: np.ndarray
    release: np.ndarray
    deadline: np.ndarray
    customers: np.ndarray
    scale: float
    exact: bool

    @property
    def step(self) -> int:
        """The least gain that makes a tour better."""
        return 1 if self.exact else _REAL_STEP

    def tour_of(self, route: np.ndarray) -> list[int]:
        return self.customers[route[1:-1]].tolist()

    def route_of(self, tour: list[int]) -> np.ndarray:
        node_of = np.argsort(self.customers[:-1])
        return np.array([0, *node_of[tour], len(tour) + 1])


def in_ticks(instance: Instance) -> Ticks:
    horizon = instance.horizon
    release, deadline = instance.time_windows.T
    customers = np.zeros(instance.n + 2, np.int64)
    customers[1:-1] = np.lexsort((release[1:], deadline[1:])) + 1
    # Whatever lies past the horizon is out of reach, and need not be scaled.
    windows = np.minimum(instance.time_windows[customers], (2 * horizon or 1.0, horizon))

    scale = _decimal_scale(instance.travel_times, windows, horizon)
    if exact := scale > 0:
        nudge = 0.5
        windows = np.floor(windows * scale + nudge)
    else:
        _require_resolution(instance)
        scale, nudge = math.ldexp(1, min(_REAL_TICK_BITS - math.frexp(horizon)[1], 1000)), 0.0
        windows = np.floor(windows * scale)

    first, last = windows.T.astype(np.int64, order="C")
    if not exact:
        last += int(instance.tolerance / 2 * scale)
    travel = np.empty((len(customers), len(customers)), np.int64)
    _scale_arcs(instance.travel_times, customers, scale, nudge, float(last[-1]), travel)
    return Ticks(travel, first, last, customers, scale, exact)


def _decimal_scale(travel_times: np.ndarray, windows: np.ndarray, horizon: float) -> float:
    """Return the least power of ten that makes every time whole, or 0."""
    for decimals in range(_MOST_DECIMALS + 1):
        scale = float(10**decimals)
        if horizon * scale > _MOST_DECIMAL_TICKS:
            break
        if _all_whole(travel_times.ravel(), scale) and _all_whole(windows.ravel(), scale):
            return scale
    return 0.0


def _require_resolution(instance: Instance) -> None:
    arcs = instance.travel_times[(instance.travel_times > 0) & (instance.travel_times <= instance.horizon)]
    too_short = arcs < 1e5 * instance.tolerance / (instance.n + 1)
    if 2 * too_short.sum() > len(arcs):
        raise InputError(
            f"Times up to {instance.horizon:g} are too large to scale beside real travel times of about "
            f"{np.median(arcs):g}. Count time from the depot's opening, or round the travel times."
        )


@kernel
def _all_whole(values: np.ndarray, scale: float) -> bool:
    for start in range(0, len(values), 256):
        fractions = 0
        block = values[start : start + 256]
        for index in range(len(block)):
            scaled = block[index] * scale
            fractions += abs(scaled - np.floor(scaled + 0.5)) > scaled * 2.0**-51
        if fractions:
            return False
    return True


@kernel
def _scale_arcs(
    times: np.ndarray, customers: np.ndarray, scale: float, nudge: float, horizon: float, travel: np.ndarray
) -> None:
    end = len(customers) - 1
    for origin in range(end + 1):
        row = times[customers[origin]]
        for target in range(end + 1):
            ticks = np.floor(row[customers[target]] * scale + nudge)
            travel[origin, target] = int(ticks) if ticks <= horizon and origin != end else NEVER
        travel[origin, 0] = travel[origin, origin] = NEVER
    travel[0, end] = NEVER
