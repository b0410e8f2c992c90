"""Instances of one size as arrays: the form in which they travel in the package."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from tsptw.model.arrays import MAX_CUSTOMERS, MAX_TIME, read_only
from tsptw.model.ids import ID_LENGTH, digest, digests_of_rows, instance_id_of
from tsptw.model.instance import Instance
from tsptw.model.metrics import (
    METRICS,
    NEED_MATRICES,
    Metric,
    lengths_between,
    rounded,
    travel_times_of,
)
from tsptw.model.time_origin import are_exact, offset_error_of, since_openings
from tsptw.model.traffic import Traffic

Rows = slice | np.ndarray

NO_TOUR = -1  # fills the row of a tour that is not known
NO_MATRIX = -1
# The `columns` that are attributes of an `Instance`. They hold Python objects.
ATTRIBUTES = ("name", "stop_names", "time_unit", "time_zero")
# The `columns` of instances that were read from float32. A time t may be off by the
# absolute error plus t times the relative error.
ABSOLUTE_ERROR = "absolute error"
RELATIVE_ERROR = "relative error"

_ARCS_IN_CACHE = 65_000  # half a megabyte of matrices


@dataclass(frozen=True, eq=False)
class InstanceBatch:
    """B instances with N nodes each, in their own units and in float64.

    It takes over the arrays that it is given, and makes them read-only. Matrices and
    ids are computed only when they are asked for.

    Attributes:
        time_windows: (B, N, 2), all finite.
        metrics: (B,), the name of each instance's `Metric`.
        coordinates: (B, N, 2). A row of NaN has none.
        service_times: (B, N).
        matrices: (K, N, N), the travel times of the instances that come with theirs,
            service included. Those of the others follow from their points.
        matrix_index: (B,), each instance's place in `matrices`, or `NO_MATRIX`. It is
            None if all instances have a matrix, in order, or if none has.
        witnesses: (B, N - 1), a feasible tour that came with each instance, such as the
            one that its generator planted. A row of `NO_TOUR` has none.
        traffic: (B,) objects, each a `Traffic` or None.
        columns: further arrays, with a row for each instance, that travel with them.
    """

    time_windows: np.ndarray
    metrics: np.ndarray
    coordinates: np.ndarray | None = None
    service_times: np.ndarray | None = None
    matrices: np.ndarray | None = None
    matrix_index: np.ndarray | None = None
    witnesses: np.ndarray | None = None
    traffic: np.ndarray | None = None
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Numba would compile again for an array that is writeable or not contiguous.
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                vars(self)[name] = read_only(np.ascontiguousarray(value))

    @classmethod
    def of(cls, instances: Sequence[Instance]) -> "InstanceBatch":
        """Stack instances of one size."""
        nodes = instances[0].n + 1
        attributes = {
            name: objects([getattr(one, name) for one in instances])
            for name in ATTRIBUTES
            if any(getattr(one, name) is not None for one in instances)
        }
        if "name" in attributes:  # any object may have been assigned
            names = (one.name for one in instances)
            attributes["name"] = objects(map(_text_or_none, names))
        has_traffic = any(one.traffic for one in instances)
        return cls(
            time_windows=_stacked([one.time_windows for one in instances]),
            metrics=np.array([one.metric for one in instances]),
            coordinates=_stacked_or_filled(
                [one.coordinates for one in instances], (nodes, 2), np.nan
            ),
            service_times=_stacked_or_filled(
                [one.service_times for one in instances], (nodes,), 0.0
            ),
            matrices=_stacked([one.travel_times for one in instances]),
            witnesses=_stacked_or_filled(
                [one.witness for one in instances], (nodes - 1,), NO_TOUR
            ),
            traffic=objects([one.traffic for one in instances])
            if has_traffic
            else None,
            columns=attributes,
        )

    @classmethod
    def joined(cls, parts: Sequence["InstanceBatch"]) -> "InstanceBatch":
        """Concatenate batches of one size. They keep the columns that all have."""
        if len(parts) == 1:
            return parts[0]

        def joined(name: str, absent: float | None) -> np.ndarray | None:
            arrays = [getattr(part, name) for part in parts]
            example = next((array for array in arrays if array is not None), None)
            if example is None:
                return None
            for index, part in enumerate(parts):
                if arrays[index] is None:
                    shape = (len(part), *example.shape[1:])
                    arrays[index] = np.full(shape, absent, example.dtype)
            return np.concatenate(arrays)

        matrices, matrix_index = _joined_matrices(parts)
        return cls(
            time_windows=np.concatenate([part.time_windows for part in parts]),
            metrics=np.concatenate([part.metrics for part in parts]),
            coordinates=joined("coordinates", np.nan),
            service_times=joined("service_times", 0.0),
            matrices=matrices,
            matrix_index=matrix_index,
            witnesses=joined("witnesses", NO_TOUR),
            traffic=joined("traffic", None),
            columns=_joined_columns(parts),
        )

    def __len__(self) -> int:
        return len(self.time_windows)

    def __getitem__(self, rows: Rows) -> "InstanceBatch":
        def chosen(array: np.ndarray | None) -> np.ndarray | None:
            return None if array is None else array[rows]

        is_indexed = self.matrix_index is not None
        return InstanceBatch(
            time_windows=self.time_windows[rows],
            metrics=self.metrics[rows],
            coordinates=chosen(self.coordinates),
            service_times=chosen(self.service_times),
            matrices=self.matrices if is_indexed else chosen(self.matrices),
            matrix_index=chosen(self.matrix_index),
            witnesses=chosen(self.witnesses),
            traffic=chosen(self.traffic),
            columns={name: values[rows] for name, values in self.columns.items()},
        )

    def with_columns(self, columns: Mapping[str, np.ndarray]) -> "InstanceBatch":
        return replace(self, columns={**self.columns, **columns})

    def in_cache_sized_parts(self) -> Iterator["InstanceBatch"]:
        """Yield the rows in order, as many at a time as their matrices fit a cache."""
        size = max(1, _ARCS_IN_CACHE // (self.n + 1) ** 2)
        for first in range(0, len(self), size):
            yield self[first : first + size]

    @property
    def n(self) -> int:
        """The number of customers of each instance."""
        return self.time_windows.shape[1] - 1

    @property
    def openings(self) -> np.ndarray:
        """(B,): when each depot opens."""
        return self.time_windows[:, 0, 0]

    @property
    def has_points(self) -> np.ndarray:
        if self.coordinates is None:
            return np.zeros(len(self), bool)
        return ~np.isnan(self.coordinates[:, 0, 0])

    @property
    def has_matrix(self) -> np.ndarray:
        if self.matrix_index is None:
            return np.full(len(self), self.matrices is not None)
        return self.matrix_index != NO_MATRIX

    @property
    def has_traffic(self) -> np.ndarray:
        if self.traffic is None:
            return np.zeros(len(self), bool)
        return self.traffic.astype(bool)

    @cached_property
    def travel_times(self) -> np.ndarray:
        """(B, N, N), service included. With traffic they are lengths."""
        if self.matrices is not None and self.matrix_index is None:
            return self.matrices

        has_matrix = self.has_matrix
        if not has_matrix.any() and (self.metrics == self.metrics[0]).all():
            return read_only(
                self._travel_times_from_points(slice(None), self.metrics[0])
            )

        times = np.empty((len(self), self.n + 1, self.n + 1))
        if self.matrices is not None and self.matrix_index is not None:
            times[has_matrix] = self.matrices[self.matrix_index[has_matrix]]
        for metric in np.unique(self.metrics[~has_matrix]):
            rows = ~has_matrix & (self.metrics == metric)
            times[rows] = self._travel_times_from_points(rows, metric)
        return read_only(times)

    def arc_times(
        self, rows: np.ndarray, origins: np.ndarray, targets: np.ndarray
    ) -> np.ndarray:
        """Return `travel_times[rows, origins, targets]`, from the points if it can."""
        metric = str(self.metrics[0])
        is_measured = self.matrices is None and (self.metrics == metric).all()
        if self.coordinates is None or metric in NEED_MATRICES or not is_measured:
            return self.travel_times[rows, origins, targets]

        points = self.coordinates
        lengths = lengths_between(points[rows, origins], points[rows, targets])
        times = rounded(lengths, metric)
        if self.service_times is not None:
            times += np.where(origins == targets, 0, self.service_times[rows, origins])
        return times

    @cached_property
    def windows_since_opening(self) -> np.ndarray:
        return read_only(since_openings(self.time_windows, self.openings))

    @cached_property
    def spans(self) -> np.ndarray:
        """(B,): the longest time from the depot's opening to a feasible return.

        It is wrong for an instance with traffic, which needs `Instance.span`.
        """
        from tsptw.model.kernels import fill_spans  # keeps Numba out of `--help`

        spans = np.empty(len(self))
        fill_spans(self.travel_times, self.windows_since_opening, spans)
        return spans

    @cached_property
    def offset_errors(self) -> np.ndarray:
        """(B,): the windows' rounding error if a depot opens at, say, a Unix time."""
        if not self.openings.any():
            return np.zeros(len(self))
        is_exact = are_exact(self.openings, self.windows_since_opening)
        is_exact &= are_exact(self.openings, self.travel_times)
        errors = offset_error_of(self.n, self.openings)
        return np.where(is_exact | self.has_traffic, 0.0, errors)

    @cached_property
    def instance_ids(self) -> np.ndarray:
        ids = []
        for part in self.in_cache_sized_parts():
            ids += digests_of_rows(part.travel_times, part.time_windows)
        for row in np.flatnonzero(self.has_traffic).tolist():
            one = self[row : row + 1]
            ids[row] = instance_id_of(
                travel_times=one.travel_times,
                windows=one.time_windows,
                traffic=self.traffic_of(row),
                metric=one.metrics[0],
            )
        return np.array(ids, f"U{ID_LENGTH}")

    @cached_property
    def points_ids(self) -> np.ndarray:
        """(B,): a hash of the coordinates, or of the matrix if there are none."""
        if self.coordinates is None:
            return np.array(digests_of_rows(self.travel_times), f"U{ID_LENGTH}")
        ids = digests_of_rows(self.coordinates)
        for row in np.flatnonzero(~self.has_points):
            ids[row] = digest(self[row : row + 1].travel_times)
        return np.array(ids, f"U{ID_LENGTH}")

    def traffic_of(self, row: int) -> Traffic | None:
        return None if self.traffic is None else self.traffic[row]

    def is_plainly_valid(self) -> bool:
        """Whether `Instance` would take every row as it is. This costs far less."""
        if self.traffic is not None or not 1 <= self.n <= MAX_CUSTOMERS:
            return False
        if not np.isin(self.metrics, METRICS).all():
            return False
        is_explicit = self.metrics == "explicit"
        if not np.where(is_explicit, self.has_matrix, self.has_points).all():
            return False

        times = (self.time_windows, self.service_times, self.matrices)
        if not all(_are_times(array) for array in times if array is not None):
            return False
        if (self.time_windows[..., 0] > self.time_windows[..., 1]).any():
            return False
        if self.matrices is not None and self.matrices.diagonal(axis1=1, axis2=2).any():
            return False
        if self.coordinates is not None:
            if not _are_coordinates(self.coordinates[self.has_points]):
                return False
        return self.witnesses is None or _are_tours_or_none(self.witnesses)

    def checked(self) -> "InstanceBatch":
        """Validate arrays from outside: raise, or correct them, as `Instance` does."""
        if self.is_plainly_valid():
            return self
        rows = [self.instance(row, is_checked=False) for row in range(len(self))]
        return InstanceBatch.of(rows).with_columns(self.columns)

    def instance(self, row: int, is_checked: bool = True) -> Instance:
        """Return one row as a user sees it. It keeps none of the batch's memory.

        `is_checked` says that the row is known to be valid, so that it need not be
        validated again.
        """

        windows = self.time_windows[row].copy()
        metric = cast(Metric, str(self.metrics[row]))
        points = service = witness = matrix = None
        if self.coordinates is not None and not np.isnan(self.coordinates[row, 0, 0]):
            points = self.coordinates[row].copy()
        if self.service_times is not None and self.service_times[row].any():
            service = self.service_times[row].copy()
        if self.witnesses is not None and self.witnesses[row, 0] != NO_TOUR:
            witness = self.witnesses[row].tolist()
        index = row if self.matrix_index is None else self.matrix_index[row]
        if self.matrices is not None and index != NO_MATRIX:
            matrix = self.matrices[index].copy()

        if is_checked and self.traffic_of(row) is None:
            if matrix is None:
                matrix = travel_times_of(np.asarray(points), metric, service)
            instance = Instance.unchecked(
                matrix, windows, points, metric, witness, service
            )
        elif matrix is None:
            instance = Instance.from_coordinates(
                np.asarray(points),
                windows,
                metric,
                service_times=service,
                witness=witness,
            )
        else:
            instance = Instance(
                matrix,
                windows,
                coordinates=points,
                metric=metric,
                service_times=service,
                witness=witness,
                traffic=self.traffic_of(row),
            )

        for name in ATTRIBUTES:
            if name in self.columns:
                setattr(instance, name, self.columns[name][row])
        return instance

    def _travel_times_from_points(self, rows: Rows, metric: str) -> np.ndarray:
        assert self.coordinates is not None
        service = None if self.service_times is None else self.service_times[rows]
        return travel_times_of(self.coordinates[rows], str(metric), service)


class SizeGroup(NamedTuple):
    """The instances of one size, among instances of several."""

    rows: np.ndarray  # their places among all
    instances: InstanceBatch


def grouped_by_size(instances: Sequence[Instance]) -> list[SizeGroup]:
    sizes = np.array([one.n for one in instances])
    return [
        SizeGroup(rows, InstanceBatch.of([instances[row] for row in rows]))
        for rows in rows_by_value(sizes)
    ]


def instances_in_order(
    groups: Sequence[SizeGroup], are_checked: bool = True
) -> Iterator[Instance]:
    """Yield the instances in the order that they had before they were grouped."""
    places: list[tuple[int, int, int]] = []
    for number, group in enumerate(groups):
        places += [
            (place, number, row) for row, place in enumerate(group.rows.tolist())
        ]
    are_valid = [are_checked or group.instances.is_plainly_valid() for group in groups]
    for _, number, row in sorted(places):
        yield groups[number].instances.instance(row, are_valid[number])


def rows_by_value(values: np.ndarray) -> list[np.ndarray]:
    """Return the rows that have each value, from the least value to the greatest."""
    return [np.flatnonzero(values == value) for value in np.unique(values)]


def objects(values: Iterable[object]) -> np.ndarray:
    """Return a flat array of objects, even if they are sequences."""
    return np.fromiter(values, object)


def _text_or_none(name: object) -> str | None:
    return None if name is None else str(name)


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays)


def _stacked_or_filled(
    rows: Sequence[np.ndarray | list[int] | None], shape: tuple[int, ...], absent: float
) -> np.ndarray | None:
    if all(row is None for row in rows):
        return None
    filler = np.full(shape, absent)
    return np.array([filler if row is None else row for row in rows])


def _joined_matrices(
    parts: Sequence[InstanceBatch],
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return `matrices` and `matrix_index` for the concatenation of the parts."""
    has_matrix = np.concatenate([part.has_matrix for part in parts])
    if not has_matrix.any():
        return None, None
    with_matrices = (part[part.has_matrix] for part in parts if part.has_matrix.any())
    matrices = np.concatenate([part.travel_times for part in with_matrices])
    if has_matrix.all():
        return matrices, None
    return matrices, np.where(has_matrix, has_matrix.cumsum() - 1, NO_MATRIX)


def _joined_columns(parts: Sequence[InstanceBatch]) -> dict[str, np.ndarray]:
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part.columns):
        if name in ATTRIBUTES or all(name in part.columns for part in parts):
            columns[name] = np.concatenate(
                [part.columns.get(name, np.full(len(part), None)) for part in parts]
            )
    return columns


def _are_times(array: np.ndarray) -> bool:
    return bool(array.max(initial=0) <= MAX_TIME and not np.signbit(array).any())


def _are_coordinates(points: np.ndarray) -> bool:
    """Whether the points are so near the origin that no travel time is too large.

    -0.0 is refused, because it would give another id than 0.0.
    """
    is_minus_zero = np.signbit(points) & (points == 0)
    is_near = np.abs(points).max(initial=0) <= MAX_TIME / 8
    return bool(is_near and not is_minus_zero.any())


def _are_tours_or_none(tours: np.ndarray) -> bool:
    known = tours[(tours != NO_TOUR).any(axis=1)]
    if not len(known):
        return True
    n = tours.shape[1]
    if known.min() < 1 or known.max() > n:
        return False
    is_visited = np.zeros((len(known), n + 1), bool)
    np.put_along_axis(is_visited, known, True, axis=1)
    return bool(is_visited[:, 1:].all())
