"""From instances to the public `Batch`, whose keys docs/reference/dataset.md lists.

Scaling, padding and float32 happen here and nowhere else.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from tsptw.model.batch_reading import GivenBatch, Instances
from tsptw.model.capabilities import OBJECTIVES
from tsptw.model.float32 import narrowed
from tsptw.model.float32_range import are_exact_in_float32, require_float32_holds
from tsptw.model.instance_batch import ATTRIBUTES, NO_TOUR, InstanceBatch, SizeGroup
from tsptw.support import require_choice

Batch = dict[str, np.ndarray]
Precision = Literal["float64", "float32"]

TRAFFIC_KEYS = ("traffic_zones", "traffic_speeds", "traffic_classes")
TOUR_KEYS = tuple(f"{objective}_tour" for objective in OBJECTIVES)
# How many axes of an array, after the first, have an entry for each node.
NODE_AXES = {
    "coordinates": 1,
    "time_windows": 1,
    "service_times": 1,
    "travel_times": 2,
    "traffic_classes": 2,
}
_IN_UNITS_OF_TIME = (
    "coordinates",
    "time_windows",
    "service_times",
    "travel_times",
    "traffic_zones",
    *OBJECTIVES,
)


@dataclass(frozen=True)
class BatchFormat:
    """How to write a batch. All but `witnesses` are as in `Dataset.batches`."""

    normalize: bool | float = False
    matrices: bool = False
    dtype: Precision = "float64"
    pad: bool = False
    witnesses: bool = False  # for an environment, which takes batches of one size


def require_dtype(dtype: object) -> Precision:
    """Take the name, or the type of NumPy or PyTorch."""
    name = getattr(dtype, "__name__", str(dtype)).removeprefix("torch.")
    precisions: tuple[Precision, ...] = get_args(Precision)
    return require_choice("dtype", name, precisions)


def batch_of(groups: Sequence[SizeGroup], form: BatchFormat) -> Batch:
    """Return a `Batch` of new arrays, with a key for each column of the instances.

    Without `form.pad`, there must be only one group.
    """
    with_matrices = form.matrices or any(
        _needs_matrices(group.instances, form.dtype) for group in groups
    )
    parts = [
        _batch_of_one_size(group.instances, form, with_matrices) for group in groups
    ]
    if not form.pad:
        (batch,) = parts
        return batch

    count = sum(len(group.rows) for group in groups)
    nodes = max(group.instances.n for group in groups) + 1
    batch = {"node_mask": np.zeros((count, nodes), bool)}
    for rows, instances in groups:
        batch["node_mask"][rows, : instances.n + 1] = True
    for key in parts[0]:
        values = [part[key] for part in parts]
        if key in TOUR_KEYS:
            batch[key] = padded_tours(groups, values, nodes - 1)
        else:
            batch[key] = padded(groups, values, [nodes] * NODE_AXES.get(key, 0))
    # An instance without coordinates has NaN in its padding too.
    has_no_points = np.isnan(batch["coordinates"][:, 0, 0])
    batch["coordinates"][has_no_points] = np.nan
    return batch


def with_further_keys(original: Instances, given: GivenBatch, keys: Batch) -> Batch:
    """Add arrays to what the user gave: as tensors, if that has tensors."""
    if not isinstance(original, Mapping):
        form = BatchFormat(matrices=True, pad=len(given.groups) > 1)
        return batch_of(given.groups, form) | keys
    return dict(original.items()) | like_given(original, keys)


def like_given(original: Instances, keys: Batch) -> Batch:
    """If the original has tensors, turn numbers into tensors and text into lists."""
    windows = original["time_windows"] if isinstance(original, Mapping) else None
    if windows is None or not hasattr(windows, "device") or not hasattr(windows, "cpu"):
        return keys
    as_tensor = sys.modules["torch"].as_tensor
    return {
        key: values.tolist()
        if values.dtype.kind == "U"
        else as_tensor(values, device=windows.device)
        for key, values in keys.items()
    }


def padded(
    groups: Sequence[SizeGroup],
    arrays: Sequence[np.ndarray],
    lengths: Sequence[int] = (),
    filler: float = 0,
) -> np.ndarray:
    """Merge the groups' arrays into one, with the rows in their original order.

    `lengths` are the sizes to which the axes after the first are padded with `filler`.
    """
    if len(groups) == 1 and arrays[0].shape[1 : 1 + len(lengths)] == tuple(lengths):
        return arrays[0]
    count = sum(len(group.rows) for group in groups)
    shape = (count, *lengths, *arrays[0].shape[1 + len(lengths) :])
    whole = np.full(shape, filler, np.result_type(*arrays))
    for group, array in zip(groups, arrays, strict=True):
        filled = tuple(slice(length) for length in array.shape[1:])
        whole[(slice(None), *filled)][group.rows] = array
    return whole


def padded_tours(
    groups: Sequence[SizeGroup], tours: Sequence[np.ndarray], n: int
) -> np.ndarray:
    """A tour is filled up with visits to the depot. An unknown one stays all -1."""
    whole = padded(groups, tours, [n])
    whole[whole[:, 0] == NO_TOUR] = NO_TOUR
    return whole


def scales_of(instances: InstanceBatch, normalize: bool | float) -> np.ndarray:
    """What each instance's times and coordinates are divided by."""
    if normalize is not True:
        return np.full(len(instances), float(normalize or 1))

    scales = np.empty(len(instances))
    has_points = instances.has_points
    if instances.coordinates is not None:
        scales = np.abs(instances.coordinates).max(axis=(1, 2))
    if not has_points.all():
        scales[~has_points] = instances[~has_points].travel_times.max(axis=(1, 2))
    scales[scales == 0] = 1
    return scales


def _needs_matrices(instances: InstanceBatch, dtype: Precision) -> bool:
    if instances.has_traffic.any():
        return True
    if dtype == "float32":  # a rounded distance cannot be computed from such points
        return bool((instances.metrics != "euclidean").any())
    return bool((instances.metrics == "explicit").any())


def _batch_of_one_size(
    instances: InstanceBatch, form: BatchFormat, with_matrices: bool
) -> Batch:
    arrays = _unscaled_arrays(instances, with_matrices)
    if form.witnesses:
        shape = (len(instances), instances.n)
        arrays["witness"] = _or_filled(instances.witnesses, shape, NO_TOUR)
    scales = scales_of(instances, form.normalize)
    batch = {"scale": scales}
    for key, values in arrays.items():
        if form.normalize and key in _IN_UNITS_OF_TIME:
            batch[key] = values / scales.reshape(-1, *[1] * (values.ndim - 1))
        else:
            batch[key] = np.require(values, requirements=["OWNDATA", "WRITEABLE"])
    if form.dtype == "float64":
        return batch

    require_float32_holds(instances, are_exact_in_float32(batch["time_windows"]))
    tours = [batch[key] for key in TOUR_KEYS]
    if instances.witnesses is not None:
        tours.append(instances.witnesses)
    return narrowed(batch, tours)


def _unscaled_arrays(instances: InstanceBatch, with_matrices: bool) -> Batch:
    count = len(instances)
    nodes = instances.n + 1
    arrays = {
        "metric": instances.metrics,
        "time_windows": instances.time_windows,
        "coordinates": _or_filled(instances.coordinates, (count, nodes, 2), np.nan),
        "service_times": _or_filled(instances.service_times, (count, nodes), 0.0),
    }
    if with_matrices:
        arrays["travel_times"] = instances.travel_times
    if instances.traffic is not None:
        arrays["traffic_zones"] = np.stack([one.zones for one in instances.traffic])
        arrays["traffic_speeds"] = np.stack([one.speeds for one in instances.traffic])
        arrays["traffic_classes"] = np.stack([one.classes for one in instances.traffic])

    columns = instances.columns
    arrays["hardness"] = _or_filled(columns.get("hardness"), (count,), "")
    arrays["effort"] = _or_filled(columns.get("effort"), (count,), -1)
    for objective in OBJECTIVES:
        proved = f"{objective}_proved"
        tour = f"{objective}_tour"
        arrays[objective] = _or_filled(columns.get(objective), (count,), np.nan)
        arrays[proved] = _or_filled(columns.get(proved), (count,), False)
        arrays[tour] = _or_filled(columns.get(tour), (count, nodes - 1), NO_TOUR)
    further = {name: columns[name] for name in columns if name not in ATTRIBUTES}
    return further | arrays


def _or_filled(
    array: np.ndarray | None, shape: tuple[int, ...], absent: float | str
) -> np.ndarray:
    return np.full(shape, absent) if array is None else array
