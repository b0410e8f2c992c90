"""One problem: travel times and time windows."""

import hashlib
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsptw.model.capabilities import WITHOUT_TRAFFIC, Capabilities, require_supported
from tsptw.model.dates import has_unit, in_minutes
from tsptw.model.metrics import METRICS, travel_times_of
from tsptw.model.schedule import compute_schedule
from tsptw.model.source import FileSource
from tsptw.model.time_origin import (
    are_exact,
    offset_error_of,
    since_opening,
    tolerance_of,
)
from tsptw.model.tours import checked_tour
from tsptw.model.traffic import (
    Traffic,
    TravelTimeFunction,
    integer_windows,
    require_integer_metric,
)
from tsptw.support import InputError, require_choice

MAX_CUSTOMERS = 2000
MAX_TIME = 1e12

_AS_GOOD_AS_OPEN = (
    1000  # a depot window this many times as long as the longest tour counts as open
)


class Instance:
    """A TSPTW instance. Node 0 is the depot and 1..n are the customers.

    The arrays are copied and read-only. Times may also be `timedelta64` and `datetime64`, if all of them are. They
    then become minutes since the midnight before the earliest release.

    Args:
        travel_times: (n+1, n+1). Service time is part of a row, and the diagonal is ignored. A missing arc is
            `inf`, which is kept as a time that no tour can afford.
        time_windows: (n+1, 2), the earliest and the latest start of service at each node. An open deadline is `inf`,
            which is kept as a time that no tour reaches.
        coordinates: (n+1, 2), if the nodes have a place.
        metric: the rule that gave `travel_times` from `coordinates`, or "explicit".
        service_times: (n+1,), the part of each row of `travel_times` that is service, if known. It is not added.
        witness: a tour that the windows were planted around.
        name: any text, for tables and plots.
        traffic: speeds by the time of day. `travel_times` then holds lengths and times are integers. Each arrival
            is rounded to the nearest integer time, or down under the metric "floor".

    Raises:
        InputError: if an array has the wrong shape, a time is negative, or a release comes after its deadline.

    Examples:
        >>> tsptw.Instance([[0, 2, 2], [2, 0, 5], [2, 5, 0]], [[0, 20], [0, 9], [0, 4]])
        Instance(n=2, metric='explicit')
    """

    traffic: Traffic | None = None
    source: FileSource | None = None  # set by the readers of files

    def __init__(
        self,
        travel_times: ArrayLike,
        time_windows: ArrayLike,
        *,
        coordinates: ArrayLike | None = None,
        metric: str = "explicit",
        service_times: ArrayLike | None = None,
        witness: ArrayLike | None = None,
        name: str | None = None,
        traffic: Traffic | None = None,
    ) -> None:
        if has_unit(time_windows):
            travel_times, time_windows, service_times = in_minutes(
                travel_times, time_windows, service_times
            )
        windows = _windows(time_windows)
        nodes = len(windows)
        matrix = _array("travel_times", travel_times, (nodes, nodes))
        np.fill_diagonal(matrix, 0)
        matrix = _times("travel_times", matrix, may_be_infinite=True)
        self.metric: str = require_choice("metric", metric, METRICS)
        if traffic is None:
            self.travel_times, self.time_windows = _finite(matrix, windows)
        else:
            self.traffic, self.metric = (
                traffic,
                "round" if metric == "explicit" else metric,
            )
            self.travel_times, self.time_windows = _in_traffic(
                matrix, windows, traffic, self.metric
            )
            traffic.require_fit(self.time_windows, self.span)
            self.clock.require_reliable(self.span)
        self.coordinates = None if coordinates is None else _points(coordinates, nodes)
        self.service_times = _service_times(service_times, nodes)
        if traffic is not None and self.service_times is not None:
            raise InputError(
                "An instance with traffic has no service, but this one has service_times."
            )
        if traffic is None and metric != "explicit" and coordinates is None:
            raise InputError(f"The metric {metric!r} needs coordinates.")
        if self.service_times is not None and _exceeds_an_arc(
            self.service_times, self.travel_times
        ):
            cause = "service_times says how much of travel_times is service, but exceeds some of those."
            warnings.warn(
                f"{cause} To add it, pass travel_times + service_times[:, None].",
                stacklevel=2,
            )
        self.witness = None if witness is None else checked_tour(witness, self.n)
        self.name = name

    @classmethod
    def from_coordinates(
        cls,
        coordinates: ArrayLike,
        time_windows: ArrayLike,
        metric: str = "euclidean",
        *,
        service_times: ArrayLike | None = None,
        witness: ArrayLike | None = None,
        name: str | None = None,
    ) -> "Instance":
        """Return an instance whose travel times are the distances between points, plus any service times.

        Args:
            coordinates: (n+1, 2), with the depot first.
            metric: how distances are rounded: "euclidean" for not at all, "round", "tenths", "floor", "floor-tenths"
                or "floor-repaired".
            service_times: (n+1,). Each is added to the arcs that leave its node.
            time_windows, witness, name: as for `Instance`, which also raises the same errors.

        Examples:
            >>> tsptw.Instance.from_coordinates([[0, 0], [3, 4]], [[0, 20], [0, 9]]).travel_times.tolist()
            [[0.0, 5.0], [5.0, 0.0]]
        """
        windows = _windows(time_windows)
        points = _points(coordinates, len(windows))
        service = _service_times(service_times, len(windows))
        matrix = travel_times_of(points, metric, service)
        tour = None if witness is None else checked_tour(witness, len(windows) - 1)
        if matrix.max() > MAX_TIME:
            raise InputError(
                f"A travel time of {matrix.max():g} is too large to scale; the limit is {MAX_TIME:g}."
            )
        instance = cls.unchecked(
            *_finite(matrix, windows), points, metric, tour, service
        )
        instance.name = name
        return instance

    @classmethod
    def unchecked(
        cls,
        travel_times: np.ndarray,
        time_windows: np.ndarray,
        coordinates: np.ndarray | None,
        metric: str,
        witness: list[int] | None,
        service_times: np.ndarray | None = None,
    ) -> "Instance":
        """Adopt float64 arrays that are valid by construction. Checking them costs as much as making them."""
        instance = cls.__new__(cls)
        instance.travel_times, instance.time_windows, instance.coordinates = (
            travel_times,
            time_windows,
            coordinates,
        )
        instance.metric, instance.witness, instance.service_times, instance.name = (
            metric,
            witness,
            service_times,
            None,
        )
        for array in (travel_times, time_windows, coordinates, service_times):
            if array is not None:
                array.flags.writeable = False
        return instance

    @property
    def n(self) -> int:
        """The number of customers."""
        return len(self.time_windows) - 1

    @cached_property
    def instance_id(self) -> str:
        """A hash of the travel times and windows, whatever form they came in, and of any traffic."""
        if (traffic := self.traffic) is None:
            return _digest(self.travel_times, self.time_windows)
        rule = np.array([self.metric == "floor", *traffic.speeds.shape])
        return _digest(
            self.travel_times,
            self.time_windows,
            rule,
            traffic.zones,
            traffic.speeds,
            traffic.classes,
        )

    @cached_property
    def points_id(self) -> str:
        """A hash of the coordinates, or else of the matrix. Instances that differ only in their windows share it."""
        return _digest(
            self.travel_times if self.coordinates is None else self.coordinates
        )

    @property
    def opening(self) -> float:
        """When the depot opens. Searches, checks and gaps count time from here."""
        return float(self.time_windows[0, 0])

    @cached_property
    def windows_since_opening(self) -> np.ndarray:
        """The windows, counted from the depot's opening."""
        windows = since_opening(self.time_windows, self.opening)
        windows.flags.writeable = False  # as `time_windows` is; Numba would compile again for a writeable array
        return windows

    @cached_property
    def span(self) -> float:
        """An upper bound on the time from the depot's opening to the return of any feasible tour."""
        from tsptw.model.kernels import horizon_of  # keeps Numba out of `--help`

        longest = (
            self.travel_times
            if self.traffic is None
            else self.traffic.longest_times(self.travel_times)
        )
        return horizon_of(longest, self.windows_since_opening)

    @cached_property
    def clock(self) -> TravelTimeFunction:
        """The travel-time function of an instance with traffic."""
        assert self.traffic is not None
        return TravelTimeFunction(
            self.traffic.zones, self.traffic.speeds, self.opening, self.metric
        )

    @property
    def mean_times(self) -> np.ndarray:
        """The travel times, or under traffic the lengths at the mean speeds of the day."""
        if self.traffic is None:
            return self.travel_times
        day = max(self.span, 1.0)
        return self.travel_times * day / self.clock.covered(self.traffic.classes, day)

    def times_of(self, origins: Any, targets: Any, departure: float) -> np.ndarray:
        """Return the travel times of some arcs, for a departure that is counted from the depot's opening."""
        lengths = self.travel_times[origins, targets]
        if self.traffic is None:
            return lengths
        return (
            self.clock.arrivals(
                self.traffic.classes[origins, targets], lengths, np.array(departure)
            )
            - departure
        )

    def times_along(self, stops: np.ndarray, departure: float = 0.0) -> np.ndarray:
        """Return the travel time of each arc of some routes. `departure` is counted from the depot's opening."""
        rows = stops.reshape(-1, stops.shape[-1])
        arcs = rows[:, :-1], rows[:, 1:]
        traffic = (
            None if self.traffic is None else (self.clock, self.traffic.classes[arcs])
        )
        schedule = compute_schedule(
            self.travel_times[arcs],
            self.windows_since_opening[arcs[1], 0],
            departure,
            traffic,
        )
        return schedule.arcs.reshape(*stops.shape[:-1], -1)

    @property
    def horizon(self) -> float:
        """A time by which every feasible tour is back."""
        return self.opening + self.span

    @cached_property
    def offset_error(self) -> float:
        """The rounding error that the windows may have because the depot opens at a large time, such as a Unix time."""
        if (
            not self.opening
            or self.traffic
            or are_exact(self.opening, self.windows_since_opening, self.travel_times)
        ):
            return 0.0
        return offset_error_of(self.n, self.opening)

    @property
    def blur(self) -> float:
        """The earlier name of `offset_error`."""
        return self.offset_error

    @property
    def tolerance(self) -> float:
        """The lateness that float64 can produce on its own, which does not count."""
        return tolerance_of(self.n, self.span, self.offset_error)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.instance_id == other.instance_id

    def __hash__(self) -> int:
        return hash(self.instance_id)

    def __repr__(self) -> str:
        name = "" if self.name is None else f"name={self.name!r}, "
        traffic = "" if self.traffic is None else f", traffic={self.traffic}"
        return f"Instance({name}n={self.n}, metric={self.metric!r}{traffic})"


def require_instance(
    value: object, support: Capabilities = WITHOUT_TRAFFIC, objective: str | None = None
) -> Instance:
    if not isinstance(value, Instance):
        raise InputError(
            f"instance must be an Instance, not a {type(value).__name__}; see read_instance."
        )
    require_supported("This function", support, value.traffic, objective)
    return value


def follows_its_metric(instance: Instance) -> bool:
    """Whether the points give the travel times. The constructor takes a metric on trust."""
    if (
        instance.coordinates is None
        or instance.metric == "explicit"
        or instance.traffic
    ):
        return False
    rebuilt = travel_times_of(
        instance.coordinates, instance.metric, instance.service_times
    )
    return np.array_equal(rebuilt, instance.travel_times)


def require_size(customers: int) -> None:
    if not 1 <= customers <= MAX_CUSTOMERS:
        raise InputError(
            f"An instance has 1 to {MAX_CUSTOMERS:,} customers, not {customers:,}."
        )


def _array(name: str, values: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    if has_unit(values):
        raise InputError(
            f"{name} has dates or lengths of time, while other arguments are numbers without a unit. Give them all "
            "as numbers in one unit, or give Instance a matrix of timedelta64 and windows of datetime64."
        )
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} must be a regular array of numbers: {error}."
        ) from None
    if shape is not None and array.shape != shape:
        raise InputError(
            f"{name} must have shape {shape} to match the time windows, not {array.shape}."
        )
    return array


def _times(
    name: str, array: np.ndarray, least: float = 0, may_be_infinite: ArrayLike = False
) -> np.ndarray:
    if not (array.min() >= least and array.max() <= MAX_TIME):
        allowed = (array >= least) & (array <= MAX_TIME) | (
            array == np.inf
        ) & np.asarray(may_be_infinite)
        for index in np.argwhere(~allowed)[:1].tolist():
            value = array[tuple(index)]
            fault = (
                "not a number"
                if np.isnan(value)
                else "negative"
                if value < 0 == least
                else "too large to scale"
            )
            raise InputError(
                f"{name}{index} is {value:g}: {fault}. It must be from {least:g} to {MAX_TIME:g}."
            )
    array += 0.0  # -0.0 would hash differently
    array.flags.writeable = False
    return array


def _finite(matrix: np.ndarray, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Put in finite times for open deadlines and missing arcs, under which the same tours are feasible."""
    has_all_arcs = matrix.max() < np.inf
    if has_all_arcs and windows.max() < np.inf:
        return matrix, windows
    missing, windows, opening = np.isinf(matrix), windows.copy(), windows[0, 0]
    longest_tour = (
        np.ceil(
            windows[:, 0].max()
            - opening
            + np.where(missing, 0, matrix).max(axis=1).sum()
        )
        + 1
    )
    # A missing arc has to outlast the depot's window, and should not dwarf the others.
    if not has_all_arcs and windows[0, 1] - opening > _AS_GOOD_AS_OPEN * longest_tour:
        windows[0, 1] = np.inf
    windows[np.isinf(windows)] = min(opening + longest_tour, MAX_TIME)
    matrix = np.where(missing, 2 * np.round(windows[0, 1] - opening) + 1, matrix)
    return _times("travel_times", matrix), _times("time_windows", windows)


def _in_traffic(
    lengths: np.ndarray, windows: np.ndarray, traffic: Traffic, metric: str
) -> tuple[np.ndarray, ...]:
    if not isinstance(traffic, Traffic):
        raise InputError(
            f"traffic must be a tsptw.Traffic, not a {type(traffic).__name__}."
        )
    if traffic.classes.shape != lengths.shape:
        raise InputError(
            f"The traffic's classes must have the shape {lengths.shape}, not {traffic.classes.shape}."
        )
    require_integer_metric(metric)
    missing = np.isinf(lengths)
    windows = _times(
        "time_windows", integer_windows(windows, lengths, traffic, metric), 0, True
    )
    times, windows = _finite(
        np.where(missing, np.inf, traffic.longest_times(lengths).clip(max=MAX_TIME)),
        windows,
    )
    return _times(
        "travel_times", np.where(missing, (times + 1) * traffic.speeds.max(), lengths)
    ), windows


def _exceeds_an_arc(service: np.ndarray, matrix: np.ndarray) -> bool:
    return bool(((matrix < service[:, None]) & ~np.eye(len(matrix), dtype=bool)).any())


def _windows(time_windows: ArrayLike) -> np.ndarray:
    windows = _array("time_windows", time_windows)
    if windows.ndim != 2 or windows.shape[1] != 2:
        raise InputError(f"time_windows must have shape (n+1, 2), not {windows.shape}.")
    require_size(len(windows) - 1)
    _times("time_windows", windows, may_be_infinite=[False, True])
    if (empty := windows[:, 0] > windows[:, 1]).any():
        node = int(empty.argmax())
        release, deadline = windows[node]
        raise InputError(
            f"Node {node} has its release {release:.15g} after its deadline {deadline:.15g}."
        )
    return windows


def _points(coordinates: ArrayLike, nodes: int) -> np.ndarray:
    return _times(
        "coordinates", _array("coordinates", coordinates, (nodes, 2)), least=-MAX_TIME
    )


def _service_times(service_times: ArrayLike | None, nodes: int) -> np.ndarray | None:
    if service_times is None:
        return None
    service = _times("service_times", _array("service_times", service_times, (nodes,)))
    return service if service.any() else None


def _digest(*arrays: np.ndarray) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array, "<f8").data)
    return digest.hexdigest()[:32]
