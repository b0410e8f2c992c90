"""From what a user passes as a batch back to instances in their own units."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tsptw.model import rl4co_format
from tsptw.model.arrays import as_array
from tsptw.model.capabilities import OBJECTIVES
from tsptw.model.float32_range import require_float32_holds
from tsptw.model.instance import Instance
from tsptw.model.instance_batch import (
    ABSOLUTE_ERROR,
    RELATIVE_ERROR,
    InstanceBatch,
    SizeGroup,
    grouped_by_size,
    objects,
    rows_by_value,
)
from tsptw.model.time_origin import MAX_DECIMALS
from tsptw.model.traffic import Traffic
from tsptw.support import InputError

# Its values are arrays, tensors or lists.
BatchLike = Mapping[str, Any]
Instances = BatchLike | Instance | Iterable[Instance]

# Points that were divided by hand lie in the unit square, or not far outside it.
_EXTENT_OF_SCALED_POINTS = 2
# Times that are all multiples of this are taken as exact, because rounding to float32
# is unlikely to have made them so.
_GRID_OF_EXACT_TIMES = 0.25


def relative_error_of(dtype: np.dtype[np.floating]) -> float:
    """Bound the relative error of a time in a batch of this type.

    The time was rounded when it was scaled, and the scale was rounded too.
    """
    return 1.5 * float(np.finfo(dtype).eps)


@dataclass(frozen=True)
class GivenBatch:
    """Instances, with what is needed to answer in the form in which they were given.

    The instances' columns hold the batch's ids and its references, which are the stored
    best values and tours. The values are in the instances' own units.
    """

    groups: list[SizeGroup]
    scales: np.ndarray  # what each row's times were divided by
    dtype: np.dtype[np.floating]
    nodes: int  # of the largest instance, or of the padded arrays

    def __len__(self) -> int:
        return len(self.scales)

    @property
    def has_traffic(self) -> bool:
        return any(group.instances.has_traffic.any() for group in self.groups)

    def in_given_units(self, times: np.ndarray) -> np.ndarray:
        """Scale an array with a row for each instance as the batch is scaled."""
        scales = self.scales.reshape(-1, *[1] * (times.ndim - 1))
        if (scales != 1).any():
            times = times / scales
        return times.astype(self.dtype, copy=False)


def read_batch(given: Instances) -> GivenBatch:
    """Take a `Batch` of arrays or tensors, a TensorDict of RL4CO, or instances."""
    if isinstance(given, Mapping):
        is_of_rl4co = "locs" in given and "coordinates" not in given
        return _of_rl4co(given) if is_of_rl4co else _of_arrays(given)

    instances = list(given) if isinstance(given, Iterable) else [given]
    for one in instances:
        if isinstance(one, Mapping):
            raise InputError("This takes one batch, not a list of batches.")
        if not isinstance(one, Instance):
            raise InputError(
                f"This takes a batch or instances, not a {type(one).__name__}."
            )
    if not instances:
        raise InputError("There are no instances.")
    return given_batch(grouped_by_size(instances))


def given_batch(groups: list[SizeGroup]) -> GivenBatch:
    """For instances that were neither scaled nor rounded."""
    return GivenBatch(
        groups=groups,
        scales=np.ones(sum(len(group.rows) for group in groups)),
        dtype=np.dtype(np.float64),
        nodes=max(group.instances.n for group in groups) + 1,
    )


def _of_rl4co(given: BatchLike) -> GivenBatch:
    """Read a TensorDict, from its exact copy of the instances if that is up to date.

    Otherwise read the float32 arrays that a model sees.
    """
    exact = rl4co_format.exact_batch(given)
    if exact is not None:
        ((rows, instances),) = _of_arrays(exact).groups
        if rl4co_format.shows(given, instances):
            instances = instances.with_columns(rl4co_format.error_columns(given))
            return GivenBatch(
                groups=[SizeGroup(rows, instances)],
                scales=np.full(len(rows), float(rl4co_format.LMASK_UNIT)),
                dtype=np.dtype(np.float32),
                nodes=instances.n + 1,
            )
    return _of_arrays(rl4co_format.visible_batch(given))


def _of_arrays(batch: BatchLike) -> GivenBatch:
    windows = _array(batch, "time_windows", ("B", "N", 2))
    count, nodes, _ = windows.shape
    if not count:
        raise InputError("There are no instances.")
    if "travel_times" not in batch and "coordinates" not in batch:
        raise InputError("A batch needs travel_times or coordinates.")

    scales = np.ones(count)
    if "scale" in batch:
        scales = _array(batch, "scale", (count,)).astype(np.float64)
    sizes = np.full(count, nodes)
    if "node_mask" in batch:
        sizes = _array(batch, "node_mask", (count, nodes)).sum(axis=1)

    is_float32 = windows.dtype.kind == "f" and windows.itemsize < 8
    dtype: np.dtype[np.floating] = np.dtype("float32" if is_float32 else "float64")
    groups = []
    for rows in rows_by_value(sizes):
        part = _Part(batch, rows, int(sizes[rows[0]]), scales[rows], dtype)
        groups.append(SizeGroup(rows, part.instances()))
    return GivenBatch(groups, scales, dtype, nodes)


class _Restored(NamedTuple):
    """Values in the instances' own units, after the batch's scaling is undone."""

    values: np.ndarray
    units: np.ndarray  # by row: the power of ten that makes them integers, or 0


class _Part:
    """Reads the rows of a batch that have one size."""

    def __init__(
        self,
        batch: BatchLike,
        rows: np.ndarray,
        nodes: int,
        scales: np.ndarray,
        dtype: np.dtype[np.floating],
    ) -> None:
        self._batch = batch
        self._count, self._width, _ = np.shape(batch["time_windows"])
        self._rows = rows if len(rows) < self._count else slice(None)
        self._nodes = nodes
        self._scales = scales
        self._is_float32 = dtype == np.float32
        self._error = relative_error_of(dtype)

    def instances(self) -> InstanceBatch:
        windows = self._by_node("time_windows", axes=1, rest=(2,))
        points = service = matrices = None
        if "coordinates" in self._batch:
            points = self._restored(self._by_node("coordinates", axes=1, rest=(2,)))
        if "service_times" in self._batch:
            service = self._restored(self._by_node("service_times", axes=1))
        if "travel_times" in self._batch:
            matrices = self._restored(self._by_node("travel_times", axes=2))

        instances = InstanceBatch(
            time_windows=self._restored(windows).values,
            metrics=self._metrics(has_matrices=matrices is not None),
            # Each of these three is None if the batch lacks its key.
            coordinates=points and points.values,
            service_times=service and service.values,
            matrices=matrices and matrices.values,
            witnesses=self._tours("witness") if "witness" in self._batch else None,
            traffic=self._traffic(),
            columns=self._references(),
        )
        if self._is_float32:
            arc_units = np.zeros(len(windows)) if matrices is None else matrices.units
            instances = self._with_float32_windows(instances, windows, arc_units)
        # The limits of an instance with traffic may not survive rounding.
        if instances.traffic is not None:
            return instances

        instances = instances.checked()
        _warn_of_points_scaled_by_hand(instances)
        if self._is_float32:
            releases = instances.time_windows[..., 0]
            is_exact = (releases % _GRID_OF_EXACT_TIMES == 0).all(axis=1)
            require_float32_holds(instances, is_exact)
        return instances

    def _with_float32_windows(
        self, instances: InstanceBatch, windows: np.ndarray, arc_units: np.ndarray
    ) -> InstanceBatch:
        """Undo the effect of float32 on the windows, or else allow for its error.

        A deadline may have been raised to keep a tour on time in float32. If all arcs
        and releases are decimals, so is every arrival, and rounding the deadline down
        to such a decimal changes no tour. The other deadlines are raised by the most
        that rounding can have cost, so that no tour which was on time is late, for the
        searches and the checks alike.
        """
        releases, release_units = self._restored(windows[..., 0])
        if instances.traffic is not None:
            arc_units = np.ones(len(windows))
        units = np.maximum(arc_units, release_units)[:, None]
        last_release = releases.max(axis=1, keepdims=True)
        is_exact = (arc_units > 0) & (release_units > 0)
        # The error must be well below the last decimal place.
        is_exact &= (self._error * last_release * units < 0.25)[:, 0]

        deadlines = instances.time_windows[..., 1].copy()
        steps = deadlines[is_exact] * units[is_exact]
        steps = np.floor(steps + np.minimum(self._error * steps, 0.5))
        deadlines[is_exact] = steps / units[is_exact]

        # An arc that is measured between rounded points has their error too.
        absolute_errors = np.zeros(len(windows))
        if instances.matrices is None and instances.coordinates is not None:
            extents = np.abs(instances.coordinates).max(axis=(1, 2))
            absolute_errors = self._error * self._nodes * np.nan_to_num(extents)
        relative_errors = np.where(is_exact, 0.0, 2 * self._error)
        deadlines = (
            deadlines * (1 + relative_errors[:, None]) + absolute_errors[:, None]
        )

        restored = np.stack([releases, np.maximum(deadlines, releases)], axis=2)
        if (windows[..., 0] > windows[..., 1]).any():  # for `checked` to report
            restored = instances.time_windows
        errors = {ABSOLUTE_ERROR: absolute_errors, RELATIVE_ERROR: relative_errors}
        return replace(instances, time_windows=restored).with_columns(errors)

    def _metrics(self, has_matrices: bool) -> np.ndarray:
        default = "explicit" if has_matrices else "euclidean"
        if "metric" not in self._batch:
            return np.full(len(self._scales), default)
        metrics = _array(self._batch, "metric", (self._count,), kinds="UO").astype(str)
        if has_matrices and "coordinates" not in self._batch:
            is_in_traffic = "traffic_zones" in self._batch
            metrics = metrics if is_in_traffic else np.full(self._count, default)
        return metrics[self._rows]

    def _traffic(self) -> np.ndarray | None:
        if "traffic_zones" not in self._batch:
            return None
        zones = self._restored(as_array(self._batch["traffic_zones"])[self._rows])
        speeds = as_array(self._batch["traffic_speeds"])[self._rows]
        speeds = self._restored(speeds, is_scaled=False).values
        classes = self._by_node("traffic_classes", axes=2)
        return objects(map(Traffic, zones.values, speeds, classes))

    def _references(self) -> dict[str, np.ndarray]:
        columns: dict[str, np.ndarray] = {}
        for objective in OBJECTIVES:
            proved = f"{objective}_proved"
            tour = f"{objective}_tour"
            if objective in self._batch:
                values = _array(self._batch, objective, (self._count,))
                columns[objective] = values[self._rows] * self._scales
            if proved in self._batch:
                columns[proved] = as_array(self._batch[proved])[self._rows]
            if tour in self._batch:
                columns[tour] = self._tours(tour)
        if "instance_id" in self._batch:
            ids = rl4co_format.ids_as_text(self._batch["instance_id"])
            if ids.shape == (self._count,):
                columns["instance_id"] = ids[self._rows]
        return columns

    def _tours(self, key: str) -> np.ndarray:
        tours = _array(self._batch, key, (self._count, self._width - 1))
        return tours[self._rows, : self._nodes - 1].astype(np.int64)

    def _by_node(self, key: str, axes: int, rest: tuple[int, ...] = ()) -> np.ndarray:
        """Return this part of an array, without padding.

        After its first axis it has `axes` axes with an entry for each node, and then
        the shape `rest`.
        """
        array = _array(self._batch, key, (self._count, *[self._width] * axes, *rest))
        return array[(self._rows, *[slice(self._nodes)] * axes)]

    def _restored(self, values: np.ndarray, is_scaled: bool = True) -> _Restored:
        """Undo the scaling, and also its rounding error if a row was all decimals."""
        from tsptw.model.kernels import restore_decimals  # keeps Numba out of `--help`

        rows = np.array(values, np.float64, order="C").reshape(len(values), -1)
        units = np.zeros(len(rows))
        is_scaled &= bool((self._scales != 1).any())
        if is_scaled:
            rows *= self._scales[:, None]
        if is_scaled or self._is_float32:
            restore_decimals(rows, self._error, MAX_DECIMALS, units)
        return _Restored(rows.reshape(values.shape), units)


def _warn_of_points_scaled_by_hand(instances: InstanceBatch) -> None:
    if instances.matrices is not None or instances.coordinates is None:
        return
    is_rounded = instances.metrics != "euclidean"
    extent = np.abs(instances.coordinates[is_rounded]).max(initial=0)
    if 0 < extent < _EXTENT_OF_SCALED_POINTS:
        warnings.warn(
            f"The metric {str(instances.metrics[is_rounded][0])!r} rounds away most of "
            f"the distances, as no coordinate is above {extent:.3g}. If you have "
            "divided the points, multiply the batch's 'scale' by the same number.",
            stacklevel=2,
        )


def _array(
    batch: BatchLike, key: str, shape: tuple[int | str, ...], kinds: str = "fiub"
) -> np.ndarray:
    """Return a key's array, after checking its shape and its NumPy `dtype.kind`.

    A letter in the shape, such as "B", stands for any length.
    """
    if key not in batch:
        raise InputError(f"A batch needs the key {key!r}.")
    precision = str(getattr(batch[key], "dtype", ""))
    if precision.endswith("float16"):
        raise InputError(
            f"The batch's {key} is in {precision}, which has too few digits. "
            "Keep a batch in float32 or float64."
        )
    array = as_array(batch[key])
    has_shape = array.ndim == len(shape) and all(
        isinstance(wanted, str) or wanted == length
        for wanted, length in zip(shape, array.shape, strict=True)
    )
    if not has_shape or array.dtype.kind not in kinds:
        shown = ", ".join(map(str, shape))
        message = (
            f"The batch's {key} must have the shape ({shown}), "
            f"but is {array.dtype} of shape {array.shape}."
        )
        if array.ndim == len(shape) + 1:
            message += " If a DataLoader has stacked batches, give it batch_size=None."
        raise InputError(message)
    return array
