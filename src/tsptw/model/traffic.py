"""Speeds that change with the time of day (Ichoua, Gendreau and Potvin 2003)."""

import numpy as np
from numpy.typing import ArrayLike

from tsptw.model.arrays import read_only
from tsptw.model.metrics import Metric
from tsptw.model.time_origin import since_opening
from tsptw.support import InputError, option

INTEGER_METRICS: tuple[Metric, ...] = ("round", "floor")
MAX_ZONES = 2000
MAX_CLASSES = 32
MAX_SPAN = 200_000  # the searches keep 24 bytes for each class and each moment

_MIN_SPEED = 1e-6
_MAX_SPEED = 1e6
_MAX_SPEED_RATIO = 1e6  # float64 then places an arrival to within 1e-4
_FAR_TIME = 1e12  # stands for the end of a zone that has none

# An arrival counts as on a rounding threshold if it is this close to it in time,
_TIME_TOLERANCE = 1e-8
# or if its distance falls short by this share of the distance since the opening.
_DISTANCE_TOLERANCE = 2.0**-50
# The most that this distance may be, divided by the speed. The second tolerance is then
# under 2e-6 of a unit of time.
_MAX_CONTRAST = 2e9

_MAX_SUGGESTED_DECIMALS = 3  # of releases, for which an error suggests a finer unit


class Traffic:
    """How fast each arc is driven, and when. The arrays are copied and read-only.

    Args:
        zones: (Z, 2), the start and end of each part of the day, in order and without
            gaps.
        speeds: (C, Z), for each class of road in each zone.
        classes: (n+1, n+1), the class of each arc, from 0. The diagonal is ignored.

    Raises:
        InputError: if the zones have a gap, a speed is not positive, or a class has no
            speeds.

    Examples:
        >>> tsptw.Traffic([[0, 60], [60, 600]], [[0.5, 1]], [[0, 0], [0, 0]])
        Traffic(2 zones, 1 classes)
    """

    zones: np.ndarray
    speeds: np.ndarray
    classes: np.ndarray

    def __init__(self, zones: ArrayLike, speeds: ArrayLike, classes: ArrayLike) -> None:
        zones = _checked_zones(zones)
        speeds = _checked_speeds(speeds, zone_count=len(zones))
        classes = _checked_classes(classes, class_count=len(speeds))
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
        """Return the time of each arc at the lowest speed of its class."""
        lowest_speeds = self.speeds.min(axis=1)
        return np.ceil(lengths / lowest_speeds[self.classes])

    def require_fit(self, windows: np.ndarray, span: float) -> None:
        """Check that the zones cover an instance, and that its day is not too long.

        `span` is the longest time from the depot's opening to a feasible tour's return.
        """
        if span > MAX_SPAN:
            raise InputError(
                f"With traffic, the horizon is at most {MAX_SPAN:,} after the depot "
                f"opens, not {span:,.0f}. Take a coarser unit of time."
            )

        start = self.zones[0, 0]
        end = self.zones[-1, 1]
        opening = windows[0, 0]
        horizon = opening + span
        if start > opening or end < horizon:
            raise InputError(
                f"The zones run from {start:.15g} to {end:.15g}, which leaves a gap: "
                f"a tour may be on the road from {opening:.15g} to {horizon:.15g}."
            )


class TravelTimeFunction:
    """Arrival times under traffic, counted from the depot's opening.

    A vehicle that drives on one class of road from the opening on has `covered` some
    distance at each time. An arc ends when that distance has grown by the arc's length.
    After the last zone, the speeds of that zone go on.

    The methods take arrays that broadcast together.

    Attributes:
        starts: the start of each zone, from the one in which the depot opens.
        speeds: for each class in each of those zones.
        early: an arrival that is up to this much before an integer is rounded up to it.
    """

    def __init__(
        self, zones: np.ndarray, speeds: np.ndarray, opening: float, metric: Metric
    ) -> None:
        zones_begun = int(np.searchsorted(zones[:, 0], opening, side="right"))
        first = max(0, zones_begun - 1)
        self.starts = since_opening(zones[first:, 0].clip(min=opening), opening)
        self.speeds = speeds[:, first:]
        self.early = _TIME_TOLERANCE + (0 if metric == "floor" else 0.5)

        # The bounds of the zones, and the distance that each class has covered by each.
        self._edges = np.append(self.starts, self.starts[-1] + _FAR_TIME)
        self._reach = _running_sums(np.diff(self._edges) * self.speeds)

    def zone_at(self, times: ArrayLike) -> np.ndarray:
        return np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)

    def covered(
        self, classes: np.ndarray | int, times: np.ndarray | float
    ) -> np.ndarray:
        """Return the distance that a class allows from the opening to a time."""
        zones = self.zone_at(times)
        within_zone = (times - self.starts[zones]) * self.speeds[classes, zones]
        return self._reach[classes, zones] + within_zone

    def unrounded_arrivals(
        self, classes: np.ndarray, lengths: np.ndarray, departures: np.ndarray
    ) -> np.ndarray:
        distances = self.covered(classes, departures) + lengths
        return self._time_to_cover(classes, distances)

    def arrivals(
        self, classes: np.ndarray, lengths: np.ndarray, departures: np.ndarray
    ) -> np.ndarray:
        """Return the arrival times, rounded to integers."""
        distances = self.covered(classes, departures) + lengths
        times = np.floor(self._time_to_cover(classes, distances) + self.early)

        # The searches round by comparing distances. Where float64 makes that differ
        # from rounding the time, the distances decide here too.
        is_later = distances >= self.threshold(classes, times + 1)
        is_earlier = distances < self.threshold(classes, times)
        return np.select([is_later, is_earlier], [times + 1, times - 1], default=times)

    def threshold(self, classes: np.ndarray | int, times: np.ndarray) -> np.ndarray:
        """Return the least distance whose arrival is rounded to each integer time."""
        return self.covered(classes, times - self.early) * (1 - _DISTANCE_TOLERANCE)

    def require_reliable(self, span: float) -> None:
        """Refuse speeds so uneven that float64 cannot place an arrival."""
        zones = int(self.zone_at(span)) + 1
        zone_ends = np.minimum(self._edges[1 : zones + 1], span)
        all_classes = np.arange(len(self.speeds))[:, None]
        distances = self.covered(all_classes, zone_ends)

        contrast = (distances / self.speeds[:, :zones]).max()
        if contrast > _MAX_CONTRAST:
            raise InputError(
                f"One class of road covers {contrast:.3g} times as much in the day as "
                f"in one of its slow moments. Beyond {_MAX_CONTRAST:g}, arrivals "
                "cannot be rounded reliably. Bring its speeds closer together."
            )

    def _time_to_cover(self, classes: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """The inverse of `covered`."""
        is_zone_passed = self._reach[classes, 1:-1] <= distances[..., None]
        zones = is_zone_passed.sum(axis=-1)
        within_zone = distances - self._reach[classes, zones]
        return self.starts[zones] + within_zone / self.speeds[classes, zones]


def integer_windows(
    windows: np.ndarray, lengths: np.ndarray, traffic: Traffic, metric: Metric
) -> np.ndarray:
    """Round the windows inward, since arrivals are integers.

    Refuse a release whose rounding could change a tour.
    """
    rounded = np.column_stack([np.ceil(windows[:, 0]), np.floor(windows[:, 1])])
    fractional_nodes = np.flatnonzero(rounded[:, 0] != windows[:, 0]).tolist()
    if not fractional_nodes:
        return rounded

    opening = rounded[0, 0]
    clock = TravelTimeFunction(traffic.zones, traffic.speeds, opening, metric)
    releases = windows[:, 0] - opening
    is_arc = np.isfinite(lengths) & ~np.eye(len(lengths), dtype=bool)

    def nobody_waits_at(node: int) -> bool:
        origins = is_arc[:, node]
        earliest_arrivals = clock.arrivals(
            classes=traffic.classes[origins, node],
            lengths=lengths[origins, node],
            departures=releases[origins].clip(min=0),
        )
        return bool((earliest_arrivals >= releases[node]).all())

    def arrivals_from(node: int, departure: float) -> np.ndarray:
        targets = is_arc[node]
        return clock.arrivals(
            classes=traffic.classes[node, targets],
            lengths=lengths[node, targets],
            departures=np.array(max(departure, 0.0)),
        )

    def can_be_rounded(node: int) -> bool:
        release, deadline = rounded[node]
        if node == 0 or release > deadline:
            return False
        as_given = arrivals_from(node, releases[node])
        as_rounded = arrivals_from(node, np.ceil(releases[node]))
        return nobody_waits_at(node) or bool((as_given == as_rounded).all())

    for node in fractional_nodes:
        if not can_be_rounded(node):
            raise _fractional_release_error(windows[:, 0], node)
    return rounded


def require_integer_metric(metric: str) -> None:
    if metric not in INTEGER_METRICS:
        raise InputError(
            "With traffic, times are integers: the metric is round or floor, "
            f"not {metric}."
        )


def _fractional_release_error(releases: np.ndarray, node: int) -> InputError:
    remedy = "Round it yourself"
    if factor := _factor_to_integers(releases):
        remedy += (
            f", or multiply all times and lengths by {factor}, "
            f"as {option('scale', factor)} does for a file"
        )
    return InputError(
        f"With traffic, times are integers, but node {node} opens at "
        f"{releases[node]:.15g}, and rounding that could change a tour. {remedy}."
    )


def _factor_to_integers(times: np.ndarray) -> int | None:
    """Return the least power of ten that makes all times integers, if it is small."""
    for decimals in range(1, _MAX_SUGGESTED_DECIMALS + 1):
        factor = 10**decimals
        scaled = (times * factor).round(6)  # without the error of float64
        if (scaled % 1 == 0).all():
            return factor
    return None


def _running_sums(terms: np.ndarray) -> np.ndarray:
    """Return the running sums of each row, starting with 0.

    The rounding error of each addition is found by Knuth's TwoSum, and added back.
    """
    zero_in_front = ((0, 0), (1, 0))
    sums = np.pad(terms.cumsum(axis=1), zero_in_front)
    before = sums[:, :-1]
    after = sums[:, 1:]
    added = after - before
    errors = (terms - added) + (before - (after - added))
    return sums + np.pad(errors.cumsum(axis=1), zero_in_front)


def _checked_table(name: str, values: ArrayLike) -> np.ndarray:
    try:
        table = np.array(values, np.float64) + 0.0  # -0.0 would hash differently
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"The traffic's {name} must be a regular array of numbers: {error}."
        ) from None
    if table.ndim != 2 or not table.size:
        raise InputError(
            f"The traffic's {name} must have rows and columns, "
            f"not the shape {table.shape}."
        )
    return table


def _checked_zones(given: ArrayLike) -> np.ndarray:
    zones = _checked_table("zones", given)
    if zones.shape[1] != 2 or len(zones) > MAX_ZONES:
        raise InputError(
            f"There are up to {MAX_ZONES:,} zones, each a start and an end, "
            f"not the shape {zones.shape}."
        )
    zones = zones.clip(max=_FAR_TIME)
    starts, ends = zones.T

    is_valid = (starts < ends) & (starts >= -_FAR_TIME)
    if not is_valid.all():
        zone = is_valid.argmin()
        raise InputError(
            f"Zone {zone} has to end after it starts, "
            f"but runs from {starts[zone]:g} to {ends[zone]:g}."
        )

    meets_the_next = ends[:-1] == starts[1:]
    if not meets_the_next.all():
        zone = meets_the_next.argmin()
        fault = "have a gap" if ends[zone] < starts[zone + 1] else "overlap"
        raise InputError(
            f"The zones {fault}: zone {zone} ends at {ends[zone]:.15g}, "
            f"and the next starts at {starts[zone + 1]:.15g}."
        )
    return zones


def _checked_speeds(given: ArrayLike, zone_count: int) -> np.ndarray:
    speeds = _checked_table("speeds", given)
    if len(speeds) > MAX_CLASSES:
        raise InputError(
            f"There are speeds for {len(speeds):,} classes; the limit is {MAX_CLASSES}."
        )
    if speeds.shape[1] != zone_count:
        raise InputError(
            f"Each class needs a speed for each of the {zone_count} zones, "
            f"not {speeds.shape[1]}."
        )

    is_valid = (speeds >= _MIN_SPEED) & (speeds <= _MAX_SPEED)
    if not is_valid.all():
        road_class, zone = np.argwhere(~is_valid)[0]
        raise InputError(
            f"The speed of class {road_class} in zone {zone} is "
            f"{speeds[road_class, zone]:g}. Speeds must be positive, "
            f"from {_MIN_SPEED:g} to {_MAX_SPEED:g}."
        )
    if speeds.max() > _MAX_SPEED_RATIO * speeds.min():
        raise InputError(
            f"The speeds {speeds.min():g} and {speeds.max():g} are over "
            f"{_MAX_SPEED_RATIO:g} times apart."
        )
    return speeds


def _checked_classes(given: ArrayLike, class_count: int) -> np.ndarray:
    classes = _checked_table("classes", given)
    np.fill_diagonal(classes, 0)

    is_known = np.isin(classes, np.arange(class_count))
    if not is_known.all():
        origin, target = np.argwhere(~is_known)[0]
        raise InputError(
            f"The arc from {origin} to {target} has the unknown class "
            f"{classes[origin, target]:g}. There are speeds for the classes 0 to "
            f"{class_count - 1}."
        )
    return classes.astype(np.int8)
