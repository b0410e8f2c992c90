"""Instances in the keys and units of an RL4CO environment, and the way back.

A model reads `locs`, `time_windows`, and `service_time` or `travel_times`, as LMask has
them. These are in float32, which can make a feasible tour late. So the keys that begin
with `exact_` hold the instance itself. They hold the bits of its float64 numbers as
integers, which no trainer converts to a lower precision and every device supports.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tsptw.model.arrays import as_array
from tsptw.model.capabilities import OBJECTIVES
from tsptw.model.instance_batch import (
    ABSOLUTE_ERROR,
    NO_TOUR,
    RELATIVE_ERROR,
    InstanceBatch,
)
from tsptw.model.metrics import METRICS

Arrays = dict[str, np.ndarray]
Tensors = Mapping[str, Any]

LMASK_UNIT = 100  # the arrays of LMask and PIP hold our values divided by this

_EXACT = "exact_"
_ERRORS = {
    ABSOLUTE_ERROR: "exact_absolute_error",
    RELATIVE_ERROR: "exact_relative_error",
}
_PROBLEM_KEYS = ("time_windows", "coordinates", "service_times", "travel_times")
_REFERENCE_KEYS = (
    "witness",
    "instance_id",
    *OBJECTIVES,
    *(f"{objective}_proved" for objective in OBJECTIVES),
    *(f"{objective}_tour" for objective in OBJECTIVES),
)
HIDDEN_KEYS = (
    *(_EXACT + key for key in _PROBLEM_KEYS),
    "exact_metric",
    *_ERRORS.values(),
    *_REFERENCE_KEYS,
)


def visible_arrays(instances: InstanceBatch, with_matrices: bool) -> Arrays:
    """What a model reads. An instance without points has all its `locs` at 0."""
    shape = instances.time_windows.shape
    points = instances.coordinates
    service = instances.service_times
    arrays = {
        "locs": np.zeros(shape) if points is None else np.nan_to_num(points),
        "service_time": np.zeros(shape[:2]) if service is None else service,
        "time_windows": instances.time_windows,
    }
    if with_matrices:
        arrays["travel_times"] = instances.travel_times
    return {key: in_lmask_units(values) for key, values in arrays.items()}


def hidden_arrays(instances: InstanceBatch) -> Arrays:
    """The exact instances, with the ids, witnesses and references that they have."""
    exact = {
        "time_windows": instances.time_windows,
        "coordinates": instances.coordinates,
        "service_times": instances.service_times,
    }
    if instances.matrices is not None:
        exact["travel_times"] = instances.travel_times
    arrays: Arrays = {
        _EXACT + key: values.view(np.int64).copy()
        for key, values in exact.items()
        if values is not None
    }
    metrics = instances.metrics[:, None] == np.array(METRICS)
    arrays["exact_metric"] = metrics.argmax(axis=1).astype(np.uint8)
    if instances.witnesses is not None:
        arrays["witness"] = instances.witnesses.astype(np.int16)

    columns = instances.columns
    for column, key in _ERRORS.items():
        if column in columns:
            arrays[key] = columns[column].view(np.int64).copy()
    if "instance_id" in columns:
        ids = np.char.encode(columns["instance_id"])
        arrays["instance_id"] = ids.view(np.uint8).reshape(len(ids), -1)
    for objective in OBJECTIVES:
        proved = f"{objective}_proved"
        tour = f"{objective}_tour"
        if objective in columns:
            arrays[objective] = in_lmask_units(columns[objective])
        if proved in columns:
            arrays[proved] = columns[proved].copy()
        if tour in columns and (columns[tour] != NO_TOUR).any():
            arrays[tour] = columns[tour].astype(np.int64)
    return arrays


def in_lmask_units(values: np.ndarray) -> np.ndarray:
    return (values / LMASK_UNIT).astype(np.float32)


def ids_as_text(ids: object) -> np.ndarray:
    """Take text, or the rows of character codes that a TensorDict holds."""
    array = as_array(ids)
    if array.ndim == 2 and array.dtype == np.uint8:
        codes = np.ascontiguousarray(array).view(f"S{array.shape[1]}")
        return np.char.decode(codes[:, 0])
    return array.astype(str)


def visible_batch(given: Tensors) -> dict[str, Any]:
    """Return what a model reads, in the keys of a `Batch`."""
    batch = {"scale": np.full(len(given["locs"]), LMASK_UNIT)}
    if "time_windows" in given:
        batch["time_windows"] = given["time_windows"]
    if "service_time" in given:
        batch["service_times"] = given["service_time"]
    if matrices := _key_of_matrices(given):
        batch["travel_times"] = given[matrices]
    else:
        batch["coordinates"] = given["locs"]

    if "exact_time_windows" in given:  # the references are those of another problem
        return batch
    return batch | _references(given)


def exact_batch(given: Tensors) -> dict[str, Any] | None:
    """Return the exact instances in the keys of a `Batch`, unscaled, if it has them."""
    if "exact_time_windows" not in given:
        return None
    batch = _references(given)
    for objective in batch.keys() & OBJECTIVES:
        batch[objective] = batch[objective].astype(np.float64) * LMASK_UNIT
    for key in _PROBLEM_KEYS:
        if _EXACT + key in given:
            batch[key] = _floats(given[_EXACT + key])
    batch["metric"] = np.array(METRICS)[as_array(given["exact_metric"])]
    return batch


def error_columns(given: Tensors) -> Arrays:
    """For instances that were already rounded when the environment got them."""
    return {name: _floats(given[key]) for name, key in _ERRORS.items() if key in given}


def shows(given: Tensors, instances: InstanceBatch) -> bool:
    """Whether the model reads these instances, or the user has changed them since."""
    matrices = _key_of_matrices(given)
    expected = visible_arrays(instances, with_matrices=matrices is not None)
    if matrices:  # then the points may be mirrored or rotated
        expected = {
            "time_windows": expected["time_windows"],
            matrices: expected["travel_times"],
        }
    return all(
        np.array_equal(as_array(given[key]), values)
        for key, values in expected.items()
        if key in given
    )


def _key_of_matrices(given: Tensors) -> str | None:
    """`arcs` is in the state of an episode."""
    return next((key for key in ("arcs", "travel_times") if key in given), None)


def _references(given: Tensors) -> Arrays:
    arrays = {key: as_array(given[key]) for key in _REFERENCE_KEYS if key in given}
    if "instance_id" in arrays and arrays["instance_id"].ndim != 2:  # the user's own
        del arrays["instance_id"]
    return arrays


def _floats(bits: object) -> np.ndarray:
    return np.ascontiguousarray(as_array(bits)).view(np.float64)
