"""The files of the neural solvers: the pickles of PIP and DPDP, and writing LMask's arrays. All start at time 0."""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tsptw.formats import safe_pickle
from tsptw.formats.errors import NoInstanceError
from tsptw.formats.fields.assembly import FormatDefaults, assemble
from tsptw.formats.fields.field import field_of
from tsptw.formats.options import ReadOptions
from tsptw.model import MAX_CUSTOMERS, Instance, deadlines_needed
from tsptw.support import InputError

LMASK_UNIT = 100  # their files hold our values divided by this

_DPDP_SQUARE = 100
_PIP = "(points, service times, releases, deadlines)"
_DPDP = "(depot, customers, windows, size of the square)"


class ReferenceSolution(NamedTuple):
    """A stored solution for the travel time."""

    value: float
    tour: list[int]
    seconds: float


class ExportRecord(NamedTuple):
    instance: Instance
    reference: ReferenceSolution | None
    tours: Sequence[list[int]]  # every stored tour, for any objective


def parse_pickled(records: Any, options: ReadOptions) -> Iterator[Instance]:
    expected = f"instances are a list of {_PIP}, as for PIP, or of {_DPDP}, as for DPDP"
    if not isinstance(records, list | tuple):
        raise NoInstanceError(f"{expected}, not a {type(records).__name__}.")
    if (
        records
        and isinstance(first := records[0], list | tuple)
        and first
        and isinstance(first[0], Real)
    ):
        raise NoInstanceError(f"it holds pairs of a cost and a tour; {expected}.")
    for index, record in enumerate(records):
        try:
            fields = _sized(record)
            is_dpdp = len(fields) == 4 and isinstance(fields[3], Real)
            arrays = _dpdp_fields(*fields) if is_dpdp else _pip_fields(*fields)
        except (TypeError, ValueError, OverflowError, LookupError) as error:
            raise InputError(
                f"instance {index}: {expected}, with lengths that agree ({error})."
            ) from None
        if not is_dpdp and arrays["service"].any():
            options.notify(
                f"PIP divides all but the service times by {LMASK_UNIT}, so those are multiplied by it."
            )
        named = {name: field_of(array) for name, array in arrays.items()}
        try:
            defaults = FormatDefaults(
                "round" if is_dpdp else "euclidean", starts_at_zero=True
            )
            yield from assemble(named, options, defaults)
        except InputError as error:
            raise InputError(f"instance {index}: {error}") from None


def _pip_fields(points: Any, *times: Any) -> dict[str, Any]:
    service, release, deadline = np.array(
        [[*map(float, _sized(field))] for field in times]
    )
    if service.any():  # round away the error of PIP's division
        service = np.array(
            [float(f"{service_time * LMASK_UNIT:.15g}") for service_time in service]
        )
    return {
        "points": _pairs(points),
        "windows": np.column_stack([release, deadline]),
        "service": service,
    }


def _dpdp_fields(
    depot: Any, customers: Any, windows: Any, square: Any
) -> dict[str, Any]:
    points = np.vstack([_pairs([depot]), _pairs(customers)])
    return {"points": points, "windows": _pairs(windows), "size of the square": square}


def _pairs(field: Any) -> np.ndarray:
    return np.array(
        [[float(first), float(second)] for first, second in map(_sized, _sized(field))]
    ).reshape(-1, 2)


def _sized(field: Any) -> Any:
    field = field.array if isinstance(field, safe_pickle.PickledArray) else field
    if len(field) > MAX_CUSTOMERS + 1:
        raise ValueError(
            f"{len(field):,} nodes are more than the limit of {MAX_CUSTOMERS + 1:,}"
        )
    return field


def write_lmask(
    samples: Iterable[ExportRecord], path: Path, solutions_path: Path
) -> None:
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
            costs = np.array(
                [known.value / LMASK_UNIT if known else np.nan for known in references]
            )
            tours = np.array(
                [[0, *known.tour] if known else absent for known in references],
                np.int64,
            )
            seconds = np.array(
                [known.seconds if known else np.nan for known in references]
            )
            np.savez(file, costs=costs, solutions=tours, durations=seconds)


def write_pip(
    samples: Iterable[ExportRecord], path: Path, solutions_path: Path
) -> None:
    def record(sample: ExportRecord) -> tuple:
        points, service, windows = _in_float32(sample, unit=1, keep_precision=True)
        # Its code divides the points and the windows by 100, and takes the service times as they are.
        return points.tolist(), (service / LMASK_UNIT).tolist(), *windows.T.tolist()

    _write_pickles(record, samples, path, solutions_path)


def write_dpdp(
    samples: Iterable[ExportRecord], path: Path, solutions_path: Path
) -> None:
    def record(sample: ExportRecord) -> tuple:
        instance = sample.instance
        points, windows = np.array(instance.coordinates), _from_zero(instance)
        if instance.service_times is not None or (windows != np.round(windows)).any():
            raise InputError(
                f"dpdp takes integer windows and no service times, unlike those of {instance.name}."
            )
        return (
            points[0],
            points[1:],
            windows.astype(np.int64),
            max(_DPDP_SQUARE, math.ceil(points.max())),
        )

    _write_pickles(record, samples, path, solutions_path)


def _write_pickles(
    record: Callable[[ExportRecord], tuple],
    samples: Iterable[ExportRecord],
    path: Path,
    solutions_path: Path,
) -> None:
    records, solutions = [], []
    for sample in samples:
        records.append(record(sample))
        solutions.append(
            sample.reference[:2] if sample.reference else (float("nan"), [])
        )
    with path.open("wb") as file:
        pickle.dump(records, file, protocol=4)
    if any(tour for _, tour in solutions):
        with solutions_path.open("wb") as file:
            pickle.dump(solutions, file, protocol=4)


def _from_zero(instance: Instance) -> np.ndarray:
    """Return the windows counted from the depot's opening: these programs leave at 0, and dates overflow float32."""
    if instance.windows_since_opening[:, 1].min() < 0:
        raise InputError(
            f"{instance.name} has a deadline before its depot opens, which this format cannot say."
        )
    return instance.windows_since_opening.clip(min=0)


def _in_float32(
    sample: ExportRecord, unit: int = LMASK_UNIT, keep_precision: bool = False
) -> list[np.ndarray]:
    """Return points, service times and windows, with deadlines eased where float32 would make a tour late.

    With `keep_precision` the arrays stay float64, for a consumer that narrows them itself.
    """
    instance = sample.instance
    service = (
        np.zeros(instance.n + 1)
        if instance.service_times is None
        else instance.service_times
    )
    wide = [
        np.asarray(field) / unit
        for field in (instance.coordinates, service, _from_zero(instance))
    ]
    narrow = [field.astype(np.float32) for field in wide]
    written = wide if keep_precision else narrow
    is_exact = np.array([all(map(np.array_equal, wide, narrow))])
    keys = "coordinates", "service_times", "time_windows"
    batch = {key: field[None] for key, field in zip(keys, narrow, strict=True)}
    batch["metric"] = np.array(["euclidean"])
    needed = [
        deadlines_needed(batch, np.array([tour]), is_exact)[0] for tour in sample.tours
    ]
    written[2][:, 1] = np.max([written[2][:, 1], *needed], axis=0)
    return written
