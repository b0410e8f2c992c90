"""The hashes that identify an instance and its points."""

import hashlib

import numpy as np

from tsptw.model.traffic import Traffic

ID_LENGTH = 32


def instance_id_of(
    travel_times: np.ndarray, windows: np.ndarray, traffic: Traffic | None, metric: str
) -> str:
    if traffic is None:
        return digest(travel_times, windows)
    rule = np.array([metric == "floor", *traffic.speeds.shape])
    return digest(
        travel_times, windows, rule, traffic.zones, traffic.speeds, traffic.classes
    )


def digest(*arrays: np.ndarray) -> str:
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(np.ascontiguousarray(array, "<f8").data)
    return hashed.hexdigest()[:ID_LENGTH]


def digests_of_rows(*arrays: np.ndarray) -> list[str]:
    """Return the `digest` of each row of some arrays."""
    first, *others = (np.ascontiguousarray(array, "<f8") for array in arrays)
    hashes = list(map(hashlib.sha256, first))
    for array in others:
        for hashed, row in zip(hashes, array, strict=True):
            hashed.update(row)
    return [hashed.hexdigest()[:ID_LENGTH] for hashed in hashes]
