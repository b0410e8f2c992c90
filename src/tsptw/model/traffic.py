"""Speeds that change with the time of day (Ichoua, Gendreau and Potvin 2003)."""

import numpy as np
from numpy.typing import ArrayLike

from tsptw.model.arrays import read_only
from tsptw.model.time_origin import since_opening
from tsptw.support import InputError, option

INTEGER_METRICS = ("round", "floor")
MAX_ZONES = 2000
MAX_CLASSES = 32
MAX_SPAN = 200_000  # the searches keep 24 bytes for each class and each moment

_SPEEDS = (1e-6, 1e6)
_WIDEST_RATIO = 1e6  # between two speeds; float64 then places an arrival to within 1e-4
_FAR = 1e12
_TIE = 1e-8  # an arrival this close to a rounding threshold counts as on it
_LAST_BITS = (
    2.0**-50
)  # and so does one whose distance differs by this share of the day's distance
_MAX_CONTRAST = 2e9  # keeps that error under 2e-6 of a unit of time


class Traffic:
    """How fast each arc is driven, and when. The arrays are copied and read-only.

    Args:
        zones: (Z, 2), the start and end of each part of the day, in order and without gaps.
        speeds: (C, Z), for each class of road in each zone.
        classes: (n+1, n+1), the class of each arc, from 0. The diagonal is ignored.

    Raises:
        InputError: if the zones have a gap, a speed is not positive, or a class has no speeds.

    Examples:
        >>> tsptw.Traffic([[0, 60], [60, 600]], [[0.5, 1]], [[0, 0], [0, 0]])
        Traffic(2 zones, 1 classes)
    """

    zones: np.ndarray
    speeds: np.ndarray
    classes: np.ndarray

    def __init__(self, zones: ArrayLike, speeds: ArrayLike, classes: ArrayLike) -> None:
        zones = _zones(_table("zones", zones))
        speeds = _speeds(_table("speeds", speeds), len(zones))
        classes = _classes(_table("classes", classes), len(speeds))
        self.__setstate__({"zones": zones, "speeds": speeds, "classes": classes})

    def __setstate__(self, state: dict[str, np.ndarray]) -> None:
        for name, value in state.items():
            is_array = isinstance(value, np.ndarray)
            vars(self)[name] = read_only(value) if is_array else value

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("zones", "speeds", "classes"):
            raise InputError(
                f"The {name} of a Traffic cannot be changed, as instances depend on "
                "them. Make a new Traffic, and assign it to instance.traffic."
            )
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"Traffic({len(self.zones)} zones, {len(self.speeds)} classes)"

    def longest_times(self, lengths: np.ndarray) -> np.ndarray:
        return np.ceil(lengths / self.speeds.min(axis=1)[self.classes])

    def require_fit(self, windows: np.ndarray, span: float) -> None:
        """Check the limits and the zones, for an instance whose feasible tours return within `span` of the opening."""
        if span > MAX_SPAN:
            cause = f"With traffic, the horizon is at most {MAX_SPAN:,} after the depot opens, not {span:,.0f}."
            raise InputError(f"{cause} Take a coarser unit of time.")
        first, last, opening = self.zones[0, 0], self.zones[-1, 1], windows[0, 0]
        if first > opening or last < opening + span:
            cause = (
                f"The zones run from {first:.15g} to {last:.15g}, which leaves a gap"
            )
            raise InputError(
                f"{cause}: a tour may be on the road from {opening:.15g} to {opening + span:.15g}."
            )


class TravelTimeFunction:
    """Arrival times under traffic, counted from the depot's opening. Arguments are arrays that broadcast together.

    A tour that is later than the last zone keeps that zone's speeds.
    """

    def __init__(
        self, zones: np.ndarray, speeds: np.ndarray, opening: float, metric: str
    ) -> None:
        first = max(0, int(np.searchsorted(zones[:, 0], opening, side="right")) - 1)
        self.starts, self.speeds = (
            since_opening(zones[first:, 0].clip(min=opening), opening),
            speeds[:, first:],
        )
        self.early = _TIE + (
            0 if metric == "floor" else 0.5
        )  # an arrival this much before an integer is rounded to it
        self._edges = np.append(self.starts, self.starts[-1] + _FAR)
        self._reach = _running_sums(np.diff(self._edges) * self.speeds)

    def zone_at(self, times: ArrayLike) -> np.ndarray:
        return np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)

    def covered(
        self, classes: np.ndarray | int, times: np.ndarray | float
    ) -> np.ndarray:
        """The distance that a class allows from the opening on."""
        zones = self.zone_at(times)
        return (
            self._reach[classes, zones]
            + (times - self.starts[zones]) * self.speeds[classes, zones]
        )

    def unrounded_arrivals(
        self, classes: np.ndarray, lengths: np.ndarray, departures: np.ndarray
    ) -> np.ndarray:
        goals = self.covered(classes, departures) + lengths
        zones = (self._reach[classes, 1:-1] <= goals[..., None]).sum(axis=-1)
        return (
            self.starts[zones]
            + (goals - self._reach[classes, zones]) / self.speeds[classes, zones]
        )

    def arrivals(
        self, classes: np.ndarray, lengths: np.ndarray, departures: np.ndarray
    ) -> np.ndarray:
        """Return the rounded arrival times. The searches compare the same sums, and so round in the same way."""
        goals = self.covered(classes, departures) + lengths
        times = np.floor(
            self.unrounded_arrivals(classes, lengths, departures) + self.early
        )
        has_passed, falls_short = (
            goals >= self.threshold(classes, times + 1),
            goals < self.threshold(classes, times),
        )
        return np.select([has_passed, falls_short], [times + 1, times - 1], times)

    def threshold(self, classes: np.ndarray | int, times: np.ndarray) -> np.ndarray:
        """Return the distance from which an arrival is rounded to each of these integer times."""
        return self.covered(classes, times - self.early) * (1 - _LAST_BITS)

    def require_reliable(self, span: float) -> None:
        """Refuse speeds so uneven that float64 cannot place an arrival."""
        zones = int(self.zone_at(span)) + 1
        ends = np.minimum(self._edges[1 : zones + 1], span)
        contrast = (
            self.covered(np.arange(len(self.speeds))[:, None], ends)
            / self.speeds[:, :zones]
        ).max()
        if contrast > _MAX_CONTRAST:
            cause = f"One class of road covers {contrast:.3g} times as much in the day as in one of its slow moments."
            remedy = f"Beyond {_MAX_CONTRAST:g}, arrivals cannot be rounded reliably. Bring its speeds closer together."
            raise InputError(f"{cause} {remedy}")


def integer_windows(
    windows: np.ndarray, lengths: np.ndarray, traffic: Traffic, metric: str
) -> np.ndarray:
    """Round the windows inward, since arrivals are integers. Refuse a release whose rounding could change a tour."""
    whole = np.column_stack([np.ceil(windows[:, 0]), np.floor(windows[:, 1])])
    if not len(decimal := np.flatnonzero(whole[:, 0] != windows[:, 0])):
        return whole
    clock = TravelTimeFunction(traffic.zones, traffic.speeds, whole[0, 0], metric)
    releases = windows[:, 0] - whole[0, 0]

    def changes_nothing(node: int) -> bool:
        others = np.arange(len(lengths)) != node
        ways_in, ways_out = (
            np.isfinite(lengths[:, node]) & others,
            np.isfinite(lengths[node]) & others,
        )
        arrivals = clock.arrivals(
            traffic.classes[ways_in, node],
            lengths[ways_in, node],
            releases[ways_in].clip(min=0),
        )
        as_written, rounded = (
            clock.arrivals(
                traffic.classes[node, ways_out],
                lengths[node, ways_out],
                np.array(max(departure, 0.0)),
            )
            for departure in (releases[node], np.ceil(releases[node]))
        )
        is_harmless = (arrivals >= releases[node]).all() or (
            as_written == rounded
        ).all()
        return bool(node and whole[node, 0] <= whole[node, 1] and is_harmless)

    for node in decimal.tolist():
        if not changes_nothing(node):
            factor = next(
                (
                    10**digits
                    for digits in range(1, 4)
                    if _are_integers(windows[:, 0] * 10**digits)
                ),
                None,
            )
            finer = f", or multiply all times and lengths by {factor}, as {option('scale', factor)} does for a file"
            raise InputError(
                f"With traffic, times are integers, but node {node} opens at {windows[node, 0]:.15g}, and rounding "
                f"that could change a tour. Round it yourself{finer if factor else ''}."
            )
    return whole


def _are_integers(times: np.ndarray) -> bool:
    return bool((times.round(6) % 1 == 0).all())


def _running_sums(terms: np.ndarray) -> np.ndarray:
    """Return the running sums of each row, from 0, with compensation for the rounding error of each addition."""
    sums = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0)))
    added = np.diff(sums)
    lost = (terms - added) + (sums[:, :-1] - (sums[:, 1:] - added))
    return sums + np.pad(lost.cumsum(axis=1), ((0, 0), (1, 0)))


def require_integer_metric(metric: str) -> None:
    if metric not in INTEGER_METRICS:
        raise InputError(
            f"With traffic, times are integers: the metric is round or floor, not {metric}."
        )


def _table(name: str, values: ArrayLike) -> np.ndarray:
    try:
        table = np.array(values, np.float64) + 0.0
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"The traffic's {name} must be a regular array of numbers: {error}."
        ) from None
    if table.ndim != 2 or not table.size:
        raise InputError(
            f"The traffic's {name} must have rows and columns, not the shape {table.shape}."
        )
    return table


def _zones(zones: np.ndarray) -> np.ndarray:
    if zones.shape[1] != 2 or len(zones) > MAX_ZONES:
        raise InputError(
            f"There are up to {MAX_ZONES:,} zones, each a start and an end, not the shape {zones.shape}."
        )
    starts, ends = (zones := zones.clip(max=_FAR)).T
    for zone in np.flatnonzero(~((starts < ends) & (starts >= -_FAR)))[:1]:
        raise InputError(
            f"Zone {zone} has to end after it starts, but runs from {starts[zone]:g} to {ends[zone]:g}."
        )
    for zone in np.flatnonzero(ends[:-1] != starts[1:])[:1]:
        fault = "have a gap" if ends[zone] < starts[zone + 1] else "overlap"
        where = f"zone {zone} ends at {ends[zone]:.15g}, and the next starts at {starts[zone + 1]:.15g}"
        raise InputError(f"The zones {fault}: {where}.")
    return zones


def _speeds(speeds: np.ndarray, zones: int) -> np.ndarray:
    if len(speeds) > MAX_CLASSES:
        raise InputError(
            f"There are speeds for {len(speeds):,} classes; the limit is {MAX_CLASSES}."
        )
    if speeds.shape[1] != zones:
        raise InputError(
            f"Each class needs a speed for each of the {zones} zones, not {speeds.shape[1]}."
        )
    for kind, zone in np.argwhere(~((speeds >= _SPEEDS[0]) & (speeds <= _SPEEDS[1])))[
        :1
    ]:
        cause = f"The speed of class {kind} in zone {zone} is {speeds[kind, zone]:g}."
        raise InputError(
            f"{cause} Speeds must be positive, from {_SPEEDS[0]:g} to {_SPEEDS[1]:g}."
        )
    if speeds.max() > _WIDEST_RATIO * speeds.min():
        raise InputError(
            f"The speeds {speeds.min():g} and {speeds.max():g} are over {_WIDEST_RATIO:g} times apart."
        )
    return speeds


def _classes(classes: np.ndarray, count: int) -> np.ndarray:
    np.fill_diagonal(classes, 0)
    for origin, target in np.argwhere(~np.isin(classes, np.arange(count)))[:1]:
        cause = f"The arc from {origin} to {target} has the unknown class {classes[origin, target]:g}."
        raise InputError(f"{cause} There are speeds for the classes 0 to {count - 1}.")
    return classes.astype(np.int8)
