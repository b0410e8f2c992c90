"""One problem: travel times and time windows."""

import difflib
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsptw.model.arrays import (
    MAX_TIME,
    checked_matrix,
    checked_points,
    checked_service,
    checked_windows,
    read_only,
)
from tsptw.model.capabilities import WITHOUT_TRAFFIC, Capabilities, require_supported
from tsptw.model.dates import has_unit, in_minutes
from tsptw.model.ids import digest, instance_id_of
from tsptw.model.metrics import METRICS, Metric, travel_times_of
from tsptw.model.open_ends import made_finite, made_finite_in_traffic
from tsptw.model.schedule import compute_schedule
from tsptw.model.source import FileSource
from tsptw.model.time_origin import (
    are_exact,
    offset_error_of,
    since_opening,
    tolerance_of,
)
from tsptw.model.tours import arcs_of, checked_tour
from tsptw.model.traffic import Traffic, TravelTimeFunction
from tsptw.model.users_terms import (
    TimeUnit,
    checked_stop_names,
    checked_time_unit,
    checked_time_zero,
)
from tsptw.support import InputError, require_choice

# The attributes that define the problem, and those of them that give a matrix.
_OF_POINTS = ("coordinates", "metric", "service_times")
_OF_PROBLEM = ("travel_times", "time_windows", "traffic", *_OF_POINTS)


class Instance:
    """A TSPTW instance. Node 0 is the depot and 1..n are the customers.

    The arrays are copied and read-only. To change one, assign a new array to its
    attribute: the instance is then checked again, and gets the id of the new problem.
    If its travel times come from its points, they follow new `coordinates`, a new
    `metric` and new `service_times`. A witness that has become late is dropped. An
    instance from a dataset or a file has finite times in place of any `inf`, and these
    suit only its own problem: put the `inf` back when you change it.

    Times may also be `timedelta64` and `datetime64`, if all of them are. They then
    become minutes since the midnight before the earliest release.

    Args:
        travel_times: (n+1, n+1). Service time is part of a row, and the diagonal is
            ignored. A missing arc is `inf`, which is kept as a time that no tour can
            afford.
        time_windows: (n+1, 2), the earliest and the latest start of service at each
            node. An open deadline is `inf`, which is kept as a time that no tour
            reaches.
        coordinates: (n+1, 2), if the nodes have a place.
        metric: the rule that gave `travel_times` from `coordinates`, or "explicit".
        service_times: (n+1,), the part of each row of `travel_times` that is service,
            if known. It is not added.
        witness: a tour that the windows were planted around.
        name: any text, for tables and plots.
        traffic: speeds by the time of day. `travel_times` then holds lengths and times
            are integers. Each arrival is rounded to the nearest integer time, or down
            under the metric "floor".
        stop_names: a name for each node. Like the next two, it is for `timetable`,
            `explain` and `check`, and is no part of the id.
        time_unit: "seconds", "minutes" or "hours".
        time_zero: what time 0 is, as ISO text: "2026-03-02T00:00:00", or "00:00:00"
            for clock times without a date.

    Raises:
        InputError: if an array has the wrong shape, a time is negative, or a release
            comes after its deadline.

    Examples:
        >>> times = [[0, 2, 2], [2, 0, 5], [2, 5, 0]]
        >>> tsptw.Instance(times, [[0, 20], [0, 9], [0, 4]])
        Instance(n=2, metric='explicit')
    """

    travel_times: np.ndarray
    time_windows: np.ndarray
    coordinates: np.ndarray | None
    metric: Metric
    service_times: np.ndarray | None
    witness: list[int] | None
    name: str | None = None
    traffic: Traffic | None = None
    stop_names: tuple[str, ...] | None = None
    time_unit: TimeUnit | None = None
    time_zero: str | None = None
    source: FileSource | None = None  # set by the readers of files
    # The matrix and the windows before they were made finite, if that changed them.
    _as_given: tuple[np.ndarray, np.ndarray] | None = None

    def __init__(
        self,
        travel_times: ArrayLike,
        time_windows: ArrayLike,
        *,
        coordinates: ArrayLike | None = None,
        metric: Metric = "explicit",
        service_times: ArrayLike | None = None,
        witness: ArrayLike | None = None,
        name: str | None = None,
        traffic: Traffic | None = None,
        stop_names: Sequence[str] | None = None,
        time_unit: TimeUnit | None = None,
        time_zero: str | None = None,
    ) -> None:
        if has_unit(time_windows):
            travel_times, time_windows, service_times = in_minutes(
                travel_times, time_windows, service_times
            )
        windows = checked_windows(time_windows)
        nodes = len(windows)
        matrix = checked_matrix(travel_times, nodes)
        require_choice("metric", metric, METRICS)
        if traffic is not None and metric == "explicit":
            metric = "round"
        self._set_times(matrix, windows, traffic, metric)

        points = None if coordinates is None else checked_points(coordinates, nodes)
        service = checked_service(service_times, nodes)
        if traffic is not None and service is not None:
            raise InputError(
                "An instance with traffic has no service, "
                "but this one has service_times."
            )
        if traffic is None and metric != "explicit" and points is None:
            raise InputError(f"The metric {metric!r} needs coordinates.")
        if service is not None and _exceeds_an_arc(service, self.travel_times):
            warnings.warn(
                "service_times says how much of travel_times is service, but exceeds "
                "some of those. To add it, pass travel_times + service_times[:, None].",
                stacklevel=2,
            )

        vars(self).update(
            coordinates=points,
            service_times=service,
            witness=None if witness is None else checked_tour(witness, self.n),
            name=name,
            stop_names=checked_stop_names(stop_names, nodes),
            time_unit=checked_time_unit(time_unit),
            time_zero=checked_time_zero(time_zero),
        )

    @classmethod
    def from_coordinates(
        cls,
        coordinates: ArrayLike,
        time_windows: ArrayLike,
        metric: Metric = "euclidean",
        *,
        service_times: ArrayLike | None = None,
        witness: ArrayLike | None = None,
        name: str | None = None,
    ) -> "Instance":
        """Return an instance whose travel times are the distances between points.

        Args:
            coordinates: (n+1, 2), with the depot first.
            metric: how distances are rounded: "euclidean" for not at all, "round",
                "tenths", "floor", "floor-tenths" or "floor-repaired".
            service_times: (n+1,). Each is added to the arcs that leave its node.
            time_windows, witness, name: as for `Instance`, which also raises the same
                errors.

        Examples:
            >>> points, windows = [[0, 0], [3, 4]], [[0, 20], [0, 9]]
            >>> tsptw.Instance.from_coordinates(points, windows).travel_times.tolist()
            [[0.0, 5.0], [5.0, 0.0]]
        """
        windows = checked_windows(time_windows)
        points = checked_points(coordinates, len(windows))
        service = checked_service(service_times, len(windows))
        matrix = travel_times_of(points, metric, service)
        tour = None if witness is None else checked_tour(witness, len(windows) - 1)
        if matrix.max() > MAX_TIME:
            raise InputError(
                f"A travel time of {matrix.max():g} is too large to scale; "
                f"the limit is {MAX_TIME:g}."
            )

        instance = cls.unchecked(matrix, windows, points, metric, tour, service)
        instance._set_times(instance.travel_times, instance.time_windows, None, metric)
        instance.name = name
        return instance

    @classmethod
    def unchecked(
        cls,
        travel_times: np.ndarray,
        time_windows: np.ndarray,
        coordinates: np.ndarray | None,
        metric: Metric,
        witness: list[int] | None,
        service_times: np.ndarray | None = None,
    ) -> "Instance":
        """Adopt valid float64 arrays. Checking them costs as much as making them."""
        instance = cls.__new__(cls)
        vars(instance).update(
            travel_times=read_only(travel_times),
            time_windows=read_only(time_windows),
            coordinates=None if coordinates is None else read_only(coordinates),
            metric=metric,
            witness=witness,
            service_times=None if service_times is None else read_only(service_times),
        )
        return instance

    @property
    def n(self) -> int:
        """The number of customers."""
        return len(self.time_windows) - 1

    @cached_property
    def instance_id(self) -> str:
        """A hash of the travel times, the windows and any traffic."""
        return instance_id_of(
            self.travel_times, self.time_windows, self.traffic, self.metric
        )

    @cached_property
    def points_id(self) -> str:
        """A hash of the coordinates, or else of the matrix.

        Instances that differ only in their windows share it.
        """
        if self.coordinates is None:
            return digest(self.travel_times)
        return digest(self.coordinates)

    @property
    def opening(self) -> float:
        """When the depot opens. Searches, checks and gaps count time from here."""
        return float(self.time_windows[0, 0])

    @cached_property
    def windows_since_opening(self) -> np.ndarray:
        """The windows, counted from the depot's opening."""
        if not self.opening:
            return self.time_windows
        return read_only(since_opening(self.time_windows, self.opening))

    @cached_property
    def span(self) -> float:
        """The longest time from the depot's opening to a feasible tour's return."""
        from tsptw.model.kernels import fill_spans  # keeps Numba out of `--help`

        longest = self.travel_times
        if self.traffic is not None:
            longest = read_only(self.traffic.longest_times(longest))
        spans = np.empty(1)
        fill_spans(longest[None], self.windows_since_opening[None], spans)
        return float(spans[0])

    @cached_property
    def clock(self) -> TravelTimeFunction:
        """The travel-time function of an instance with traffic."""
        assert self.traffic is not None
        return TravelTimeFunction(
            self.traffic.zones, self.traffic.speeds, self.opening, self.metric
        )

    @property
    def mean_times(self) -> np.ndarray:
        """The travel times, or under traffic the lengths at the day's mean speeds."""
        if self.traffic is None:
            return self.travel_times
        day = max(self.span, 1.0)
        return self.travel_times * day / self.clock.covered(self.traffic.classes, day)

    def times_of(
        self, origins: int | np.ndarray, targets: int | np.ndarray, departure: float
    ) -> np.ndarray:
        """Return the travel times of some arcs, for a departure since the opening."""
        lengths = self.travel_times[origins, targets]
        if self.traffic is None:
            return lengths
        classes = self.traffic.classes[origins, targets]
        return self.clock.arrivals(classes, lengths, np.array(departure)) - departure

    def times_along(self, stops: np.ndarray, departure: float = 0.0) -> np.ndarray:
        """Return the time of each arc of some routes, from a departure likewise."""
        rows = stops.reshape(-1, stops.shape[-1])
        origins = rows[:, :-1]
        targets = rows[:, 1:]
        traffic = None
        if self.traffic is not None:
            traffic = self.clock, self.traffic.classes[origins, targets]
        schedule = compute_schedule(
            arcs=self.travel_times[origins, targets],
            releases=self.windows_since_opening[targets, 0],
            departure=departure,
            traffic=traffic,
        )
        return schedule.arcs.reshape(*stops.shape[:-1], -1)

    @property
    def horizon(self) -> float:
        """A time by which every feasible tour is back."""
        return self.opening + self.span

    @cached_property
    def offset_error(self) -> float:
        """The windows' rounding error if the depot opens at, say, a Unix time."""
        if not self.opening or self.traffic:
            return 0.0
        openings = np.array([self.opening])
        times = (self.windows_since_opening, self.travel_times)
        if all(are_exact(openings, array[None])[0] for array in times):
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

    def __setattr__(self, name: str, value: object) -> None:
        if name in _OF_PROBLEM:
            self._change_problem(name, value)
        elif isinstance(getattr(Instance, name, None), cached_property):
            raise AttributeError(
                f"{name} follows from the travel times and the windows. "
                "Assign those instead."
            )
        else:
            _warn_if_misspelt(name)
            super().__setattr__(name, self._checked_attribute(name, value))

    def __setstate__(self, state: dict[str, object]) -> None:
        """NumPy makes the arrays of a copy or a pickle writeable again."""
        for name, value in state.items():
            is_array = isinstance(value, np.ndarray)
            vars(self)[name] = read_only(np.asarray(value)) if is_array else value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.instance_id == other.instance_id

    def __hash__(self) -> int:
        return hash(self.instance_id)

    def __repr__(self) -> str:
        name = "" if self.name is None else f"name={self.name!r}, "
        traffic = "" if self.traffic is None else f", traffic={self.traffic}"
        return f"Instance({name}n={self.n}, metric={self.metric!r}{traffic})"

    def _set_times(
        self,
        matrix: np.ndarray,
        windows: np.ndarray,
        traffic: Traffic | None,
        metric: Metric,
    ) -> None:
        if traffic is None:
            finite_matrix, finite_windows = made_finite(matrix, windows)
        else:
            finite_matrix, finite_windows = made_finite_in_traffic(
                matrix, windows, traffic, metric
            )
        has_open_ends = finite_windows is not windows
        vars(self).update(
            travel_times=finite_matrix,
            time_windows=finite_windows,
            traffic=traffic,
            metric=metric,
            _as_given=(matrix, windows) if has_open_ends else None,
        )
        if traffic is not None:
            traffic.require_fit(self.time_windows, self.span)
            self.clock.require_reliable(self.span)

    def _checked_attribute(self, name: str, value: object) -> object:
        if name == "witness" and value is not None:
            return checked_tour(value, self.n)
        if name == "stop_names":
            return checked_stop_names(value, self.n + 1)
        if name == "time_unit":
            return checked_time_unit(value)
        if name == "time_zero":
            return checked_time_zero(value)
        return value

    def _change_problem(self, name: str, value: object) -> None:
        """Build the changed instance first, so that an error leaves this one whole."""
        try:
            changed = self._with(name, value)
        except InputError as error:
            raise InputError(
                f"{name} cannot be assigned. {error} To change several things at once, "
                "make a new Instance."
            ) from None

        for attribute in list(vars(self)):
            if isinstance(getattr(Instance, attribute, None), cached_property):
                del vars(self)[attribute]
        for attribute in (*_OF_PROBLEM, "_as_given"):
            vars(self)[attribute] = getattr(changed, attribute)
        if self.witness and not self._is_on_time(self.witness):
            self.witness = None

    def _with(self, name: str, value: object) -> "Instance":
        parts: dict[str, Any] = {part: getattr(self, part) for part in _OF_PROBLEM}
        parts[name] = value

        # The finite time of an open deadline or a missing arc suits only this problem.
        if self._as_given is not None:
            matrix, windows = self._as_given
            parts["travel_times"] = _reopened(
                parts["travel_times"], self.travel_times, matrix
            )
            parts["time_windows"] = _reopened(
                parts["time_windows"], self.time_windows, windows
            )

        if parts["traffic"] is not None:
            return Instance(**parts)
        if name in ("travel_times", "traffic"):
            parts["metric"] = "explicit"
        if name == "coordinates" and value is None:
            parts["metric"] = "explicit"

        has_metric = parts["metric"] != "explicit" and parts["coordinates"] is not None
        matrix_is_outdated = name in _OF_POINTS and follows_its_metric(self)
        if has_metric and (name == "metric" or matrix_is_outdated):
            return Instance.from_coordinates(
                coordinates=parts["coordinates"],
                time_windows=parts["time_windows"],
                metric=parts["metric"],
                service_times=parts["service_times"],
            )
        return Instance(**parts)

    def _is_on_time(self, tour: list[int]) -> bool:
        origins, targets = arcs_of(np.array([tour]))
        arcs = self.times_along(np.append(origins, 0)[None])
        windows = self.windows_since_opening[targets]
        starts = compute_schedule(arcs, windows[..., 0]).starts
        return bool((starts <= windows[..., 1] + self.tolerance).all())


def _warn_if_misspelt(attribute: str) -> None:
    """Users may add attributes of their own, so this cannot be an error."""
    if attribute in Instance.__annotations__:
        return
    if close := difflib.get_close_matches(attribute, _OF_PROBLEM, cutoff=0.9):
        warnings.warn(
            f"{attribute} is no part of the problem. Did you mean {close[0]}?",
            stacklevel=3,
        )


def require_instance(
    value: object, support: Capabilities = WITHOUT_TRAFFIC, objective: str | None = None
) -> Instance:
    if not isinstance(value, Instance):
        raise InputError(
            f"instance must be an Instance, not a {type(value).__name__}; "
            "see read_instance."
        )
    require_supported("This function", support, value.traffic, objective)
    return value


def follows_its_metric(instance: Instance) -> bool:
    """Whether the points give the travel times. The constructor trusts a metric."""
    if instance.coordinates is None or instance.metric == "explicit":
        return False
    if instance.traffic:
        return False
    rebuilt = travel_times_of(
        instance.coordinates, instance.metric, instance.service_times
    )
    return np.array_equal(rebuilt, instance.travel_times)


def _reopened(new: ArrayLike, finite: np.ndarray, given: np.ndarray) -> ArrayLike:
    """Put the infinite times back, wherever a new array still has their stand-ins."""
    try:
        array = np.asarray(new)
    except ValueError:  # no regular array, which the constructor reports
        return new
    if array.shape != finite.shape or array.dtype.kind not in "fiu":
        return new
    return np.where(array == finite, given, array)


def _exceeds_an_arc(service: np.ndarray, matrix: np.ndarray) -> bool:
    is_arc = ~np.eye(len(matrix), dtype=bool)
    return bool((is_arc & (matrix < service[:, None])).any())
