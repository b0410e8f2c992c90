"""The files of the neural solvers: LMask's `.npz` (also RL4CO's) and PIP's `.pkl`."""

import pickle
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tsptw.errors import InputError
from tsptw.formats import safe_pickle
from tsptw.model import MAX_CUSTOMERS, Instance
from tsptw.model.metrics import lengths_between

LMASK_UNIT = 100  # their files hold our values divided by this

_MOST_UNPACKED_BYTES = 8 << 30
_FLOAT32_MARGIN = 1 + 2.0**-21  # a few units in the last place, as consumers differ in how they round


class Reference(NamedTuple):
    """A stored solution for the travel time."""

    value: float
    tour: list[int]
    seconds: float


class Sample(NamedTuple):
    instance: Instance
    reference: Reference | None
    tours: Sequence[list[int]]  # every stored tour, for any objective


def read_lmask(path: Path, metric: str | None) -> Iterator[Instance]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError("the arrays take more than the limit of 8 GB. Split the file.")
        with np.load(path, allow_pickle=False) as file:
            arrays = {name: file[name] for name in ("locs", "time_windows", "service_time") if name in file}
    except (ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"this is not a readable .npz file: {str(error).rstrip('.')}.") from None
    if missing := {"locs", "time_windows"} - arrays.keys():
        raise InputError(f"an LMask file needs the array {min(missing)!r}. Save a spreadsheet as CSV instead.")
    points, windows = arrays["locs"], arrays["time_windows"]
    service = arrays.get("service_time", np.zeros(points.shape[:2]))
    if points.ndim != 3 or windows.shape != points.shape or service.shape != points.shape[:2]:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes must be (B, N, 2), (B, N, 2) and (B, N), not {shapes}.")
    if any(array.dtype.kind not in "iuf" for array in arrays.values()):
        raise InputError("the arrays must hold numbers.")
    for index, fields in enumerate(zip(points, windows, service, strict=True)):
        point, window, stay = (field.astype(np.float64) * LMASK_UNIT for field in fields)
        yield _instance(index, point, window, stay, metric)


def read_pip(path: Path, metric: str | None) -> Iterator[Instance]:
    with path.open("rb") as file:
        records = safe_pickle.load(file)
    layout = "a PIP file is a list of (points, service times, releases, deadlines)"
    if not isinstance(records, list | tuple):
        raise InputError(f"{layout}, not a {type(records).__name__}.")
    for index, record in enumerate(records):
        try:
            points, service, release, deadline = map(_sized, record)
            point = np.array([[float(x), float(y)] for x, y in map(_sized, points)])
            stay, *window = np.array([[*map(float, field)] for field in (service, release, deadline)])
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"instance {index}: {layout}, all of one length ({error}).") from None
        yield _instance(index, point, np.column_stack(window), stay, metric)


def _sized(field: Any) -> Any:
    field = field.array if isinstance(field, safe_pickle.PickledArray) else field
    if len(field) > MAX_CUSTOMERS + 1:
        raise ValueError(f"{len(field):,} nodes are more than the limit of {MAX_CUSTOMERS + 1:,}")
    return field


def _instance(index: int, points: np.ndarray, windows: np.ndarray, service: np.ndarray, metric: str | None) -> Instance:
    windows[:, :1] = np.maximum(windows[:, :1], 0)  # nothing starts before 0, so this changes no tour
    try:
        return Instance.from_coordinates(points, windows, metric or "euclidean", service_times=service)
    except InputError as error:
        raise InputError(f"instance {index}: {error}") from None


def write_lmask(samples: Iterable[Sample], path: Path, solutions_path: Path) -> None:
    arrays, references = [], []
    for sample in samples:
        arrays.append(_in_float32(sample))
        references.append(sample.reference)
    points, service, windows = map(np.stack, zip(*arrays, strict=True))
    with path.open("wb") as file:
        np.savez(file, locs=points, service_time=service, time_windows=windows)
    if any(references):
        absent = [-1] * service.shape[1]
        with solutions_path.open("wb") as file:
            np.savez(
                file,
                costs=np.array([known.value / LMASK_UNIT if known else np.nan for known in references]),
                solutions=np.array([[0, *known.tour] if known else absent for known in references], np.int64),
                durations=np.array([known.seconds if known else np.nan for known in references]),
            )


def write_pip(samples: Iterable[Sample], path: Path, solutions_path: Path) -> None:
    records, solutions = [], []
    for sample in samples:
        points, service, windows = _in_float32(sample, unit=1, keep_precision=True)
        records.append((points.tolist(), service.tolist(), *windows.T.tolist()))
        solutions.append(sample.reference[:2] if sample.reference else (float("nan"), []))
    with path.open("wb") as file:
        pickle.dump(records, file, protocol=4)
    if any(tour for _, tour in solutions):
        with solutions_path.open("wb") as file:
            pickle.dump(solutions, file, protocol=4)


def _in_float32(sample: Sample, unit: int = LMASK_UNIT, keep_precision: bool = False) -> list[np.ndarray]:
    """Return points, service times and windows, with deadlines eased where float32 would make a tour late.

    With `keep_precision` the arrays stay float64, for a consumer that narrows them itself.
    """
    instance = sample.instance
    service = np.zeros(instance.n + 1) if instance.service_times is None else instance.service_times
    wide = [np.asarray(field) / unit for field in (instance.coordinates, service, instance.time_windows)]
    narrow = [field.astype(np.float32) for field in wide]
    written = wide if keep_precision else narrow
    lossless = all(map(np.array_equal, wide, narrow))
    for tour in sample.tours:
        stops = np.array([*tour, 0])
        arrivals = np.maximum(*(_arrivals(stops, *(field.astype(kind) for field in narrow)) for kind in "fd"))
        # An instance that came from float32 goes back unchanged, unless a tour really is late.
        at_risk = arrivals * (1 if lossless else _FLOAT32_MARGIN) > narrow[2][stops, 1]
        eased = stops[at_risk]
        written[2][eased, 1] = np.maximum(written[2][eased, 1], arrivals[at_risk] * _FLOAT32_MARGIN)
    return written


def _arrivals(stops: np.ndarray, points: np.ndarray, service: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Drive a tour in the precision of the arrays."""
    origins = np.roll(stops, 1)
    arcs = lengths_between(points[origins], points[stops])
    arrivals = np.empty(len(stops))
    clock = windows[0, 0]
    for position, (stay, arc, release) in enumerate(zip(service[origins], arcs, windows[stops, 0], strict=True)):
        arrivals[position] = clock = clock + stay + arc
        clock = max(clock, release)
    return arrivals
