"""The files of the neural solvers LMask, PIP and DPDP, whose tours start at time 0."""

import math
import pickle
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tsptw.formats.conventions import LMASK_UNIT
from tsptw.model import Instance, deadlines_needed
from tsptw.support import InputError

_DPDP_SQUARE = 100  # the side of the square in which its own points lie
_PICKLE_PROTOCOL = 4


class ReferenceSolution(NamedTuple):
    """A stored solution for the travel time."""

    value: float
    tour: list[int]
    seconds: float


class ExportRecord(NamedTuple):
    instance: Instance
    reference: ReferenceSolution | None
    tours: Sequence[list[int]]  # every stored tour, for any objective


class _ExportedArrays(NamedTuple):
    points: np.ndarray
    service: np.ndarray
    windows: np.ndarray


def write_lmask(
    records: Iterable[ExportRecord], path: Path, solutions_path: Path
) -> None:
    arrays = []
    references = []
    for record in records:
        arrays.append(_arrays_of(record, unit=LMASK_UNIT, dtype=np.float32))
        references.append(record.reference)

    with path.open("wb") as file:
        np.savez(
            file,
            locs=np.stack([one.points for one in arrays]),
            service_time=np.stack([one.service for one in arrays]),
            time_windows=np.stack([one.windows for one in arrays]),
        )
    if not any(references):
        return

    costs = np.full(len(references), np.nan)
    seconds = np.full(len(references), np.nan)
    tours = np.full((len(references), len(arrays[0].service)), -1, np.int64)
    for row, reference in enumerate(references):
        if reference:
            costs[row] = reference.value / LMASK_UNIT
            seconds[row] = reference.seconds
            tours[row] = [0, *reference.tour]
    with solutions_path.open("wb") as file:
        np.savez(file, costs=costs, solutions=tours, durations=seconds)


def write_pip(
    records: Iterable[ExportRecord], path: Path, solutions_path: Path
) -> None:
    _write_pickles(records, _pip_entry, path, solutions_path)


def write_dpdp(
    records: Iterable[ExportRecord], path: Path, solutions_path: Path
) -> None:
    _write_pickles(records, _dpdp_entry, path, solutions_path)


def _pip_entry(record: ExportRecord) -> tuple[object, ...]:
    """PIP divides the points and the windows by 100, but not the service times."""
    arrays = _arrays_of(record, unit=1, dtype=np.float64)
    releases, deadlines = arrays.windows.T.tolist()
    service = (arrays.service / LMASK_UNIT).tolist()
    return arrays.points.tolist(), service, releases, deadlines


def _dpdp_entry(record: ExportRecord) -> tuple[object, ...]:
    instance = record.instance
    windows = _windows_from_zero(instance)
    if instance.service_times is not None or (windows != np.round(windows)).any():
        raise InputError(
            "dpdp takes integer windows and no service times, unlike those of "
            f"{instance.name}."
        )

    points = np.array(instance.coordinates)
    square = max(_DPDP_SQUARE, math.ceil(points.max()))
    return points[0], points[1:], windows.astype(np.int64), square


def _write_pickles(
    records: Iterable[ExportRecord],
    entry_of: Callable[[ExportRecord], tuple[object, ...]],
    path: Path,
    solutions_path: Path,
) -> None:
    entries = []
    solutions: list[tuple[float, list[int]]] = []
    for record in records:
        entries.append(entry_of(record))
        if record.reference:
            solutions.append((record.reference.value, record.reference.tour))
        else:
            solutions.append((math.nan, []))

    with path.open("wb") as file:
        pickle.dump(entries, file, protocol=_PICKLE_PROTOCOL)
    if any(tour for _, tour in solutions):
        with solutions_path.open("wb") as file:
            pickle.dump(solutions, file, protocol=_PICKLE_PROTOCOL)


def _windows_from_zero(instance: Instance) -> np.ndarray:
    """Count from the depot's opening, as these programs leave at 0."""
    if instance.windows_since_opening[:, 1].min() < 0:
        raise InputError(
            f"{instance.name} has a deadline before its depot opens, which this format "
            "cannot say."
        )
    return instance.windows_since_opening.clip(min=0)


def _arrays_of(
    record: ExportRecord, unit: int, dtype: type[np.floating]
) -> _ExportedArrays:
    """Raise the deadlines at which float32 would make a stored tour late.

    That is also needed in float64, since the programs narrow the arrays themselves.
    """
    instance = record.instance
    service = instance.service_times
    if service is None:
        service = np.zeros(instance.n + 1)
    exact = _ExportedArrays(
        points=np.asarray(instance.coordinates) / unit,
        service=service / unit,
        windows=_windows_from_zero(instance) / unit,
    )
    narrow = _ExportedArrays(*(array.astype(np.float32) for array in exact))

    batch = {
        "coordinates": narrow.points[None],
        "service_times": narrow.service[None],
        "time_windows": narrow.windows[None],
        "metric": np.array(["euclidean"]),
    }
    is_exact = np.array([all(map(np.array_equal, exact, narrow))])
    needed = [
        deadlines_needed(batch, np.array([tour]), is_exact)[0] for tour in record.tours
    ]

    written = narrow if dtype == np.float32 else exact
    written.windows[:, 1] = np.max([written.windows[:, 1], *needed], axis=0)
    return written
