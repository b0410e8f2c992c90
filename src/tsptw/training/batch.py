"""What a batch holds, whether it comes from a dataset or from a stream. docs/reference/dataset.md lists the keys."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tsptw.model import OBJECTIVES, Traffic, deadlines_needed
from tsptw.support import require_choice, require_integer, require_number, require_part

Batch = dict[str, np.ndarray]

_TRAFFIC = ("traffic_zones", "traffic_speeds", "traffic_classes")
_IN_UNITS_OF_TIME = (
    "coordinates",
    "time_windows",
    "service_times",
    "travel_times",
    "traffic_zones",
    *OBJECTIVES,
)


class Consumer(NamedTuple):
    """One DataLoader worker of one rank."""

    rank: int
    ranks: int
    worker: int
    workers: int


def check_batching(
    batch_size: int, seed: int, normalize: bool | float, part: tuple[int, int]
) -> None:
    require_integer("batch_size", batch_size, 1)
    require_integer("seed", seed, 0)
    require_part(part)
    if not isinstance(normalize, bool):
        require_number("normalize", normalize, 1e-12, 1e12)


def require_dtype(dtype: Any) -> str:
    """Take the name, or the type of NumPy or PyTorch."""
    name = getattr(dtype, "__name__", str(dtype)).removeprefix("torch.")
    return require_choice("dtype", name, ("float64", "float32"))


def unlabelled(
    coordinates: np.ndarray | None,
    windows: np.ndarray,
    service: np.ndarray | None,
    metric: str,
) -> Batch:
    """Return the batch that a dataset gives for rows without a label or a solution, except for ids and matrices."""
    size, nodes, _ = windows.shape
    arrays = {
        "metric": np.full(size, metric),
        "hardness": np.full(size, ""),
        "effort": np.full(size, -1),
    }
    arrays["coordinates"] = (
        np.full(windows.shape, np.nan) if coordinates is None else coordinates
    )
    arrays |= {
        "time_windows": windows,
        "service_times": np.zeros((size, nodes)) if service is None else service,
    }
    for objective in OBJECTIVES:
        arrays[objective] = np.full(size, np.nan)
        arrays[f"{objective}_proved"] = np.zeros(size, bool)
        arrays[f"{objective}_tour"] = np.full((size, nodes - 1), -1)
    return arrays


def traffic_arrays(traffic: Sequence[Traffic]) -> Batch:
    fields = zip(
        *((own.zones, own.speeds, own.classes) for own in traffic), strict=True
    )
    return dict(zip(_TRAFFIC, map(np.stack, fields), strict=True)) if traffic else {}


def scaled(batch: Batch, normalize: bool | float) -> Batch:
    """Divide the times and coordinates in place, and add the `scale`."""
    scale = np.full(len(batch["metric"]), float(normalize or 1))
    if normalize is True:
        scale = np.abs(batch["coordinates"]).max(axis=(1, 2))
        if (bare := np.isnan(scale)).any():
            scale[bare] = batch["travel_times"][bare].max(axis=(1, 2))
        scale[scale == 0] = 1
    if normalize:
        for key in batch.keys() & _IN_UNITS_OF_TIME:
            batch[key] /= scale.reshape(-1, *[1] * (batch[key].ndim - 1))
    return {**batch, "scale": scale}


def in_float32(batch: Batch, tours: Sequence[np.ndarray]) -> Batch:
    """Narrow a batch, and raise the deadlines that the rounding would make one of the tours miss.

    Each array of `tours` has a row for each instance, which is -1 where there is no tour.
    """
    narrow = {
        key: values.astype(np.float32) if values.dtype == np.float64 else values
        for key, values in batch.items()
    }
    is_exact = np.ones(len(batch["scale"]), bool)
    for key in batch.keys() & {
        "coordinates",
        "time_windows",
        "service_times",
        "travel_times",
    }:
        is_changed = (narrow[key] != batch[key]) & ~np.isnan(narrow[key])
        is_exact &= ~is_changed.reshape(len(is_exact), -1).any(axis=1)
    needed = [
        deadlines_needed(narrow, own, is_exact) for own in tours if (own >= 0).any()
    ]
    narrow["time_windows"][..., 1] = np.max(
        [narrow["time_windows"][..., 1], *needed], axis=0
    )
    return narrow
