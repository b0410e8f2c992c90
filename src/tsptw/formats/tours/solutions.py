"""Files of tours for a whole set: arrays, tensors, PIP's pairs, or a file for each."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from tsptw.formats import opening, safe_pickle
from tsptw.formats.fields.field import (
    Fields,
    distinct,
    field_of,
    flattened,
    listing,
    numbers_of,
)
from tsptw.formats.finding import instance_files
from tsptw.formats.opening import NPY, OLD_TORCH, ZIP, errors_naming, is_binary
from tsptw.formats.readers import archives
from tsptw.formats.text import read_text
from tsptw.formats.tours import single
from tsptw.support import InputError

IDS = ".ids"  # the suffix of the file beside an export that lists its instances

_NAMES_OF_TOURS = ("solutions", "tours", "actions")
_LONGEST_STEM = 120


class TourFile(NamedTuple):
    """Each part has an entry for each instance, in the order of the file."""

    tours: Sequence[Any]  # one tour, several or None, which nobody has checked yet
    costs: np.ndarray | None = None  # in any unit
    seconds: Any = None  # a number or None for each, likewise


def read_solutions(path: Path) -> TourFile:
    with errors_naming(path):
        start = opening.first_bytes(path, len(OLD_TORCH))
        if not start.startswith((ZIP, NPY, OLD_TORCH)):
            with opening.opened(path, safe_pickle.MAX_BYTES) as file:
                return _of_pairs(safe_pickle.load(file.read()))
        with opening.opened(path, archives.MAX_BYTES) as file:
            return _of_arrays(_arrays_in(file, start))


def holds_many(path: Path) -> bool:
    with errors_naming(path):
        return not path.is_dir() and is_binary(path)


def tour_files(path: Path) -> Iterator[tuple[Path, str]]:
    """Yield each file of a tour with its text. A folder's other files are skipped."""
    for file in instance_files([path]):
        with errors_naming(file.path):
            text = "" if is_binary(file.path) else read_text(file.path)
        is_named_so = file.path.suffix.lower() in (".tour", ".sol")
        if not file.in_folder or is_named_so or single.looks_like_one(text):
            yield file.path, text


def file_stem(name: str | None) -> str:
    """Return the name of an instance's file in an export. It has no path in it."""
    return re.sub(r"[^A-Za-z0-9.-]+", "_", name or "instance")[:_LONGEST_STEM]


def spellings_of(name: str | None) -> set[str]:
    """A tour refers to an instance by its file's name, with or without the ending."""
    stem = file_stem(name)
    return {stem, re.sub(r"\.[A-Za-z]+$", "", stem)}


def read_ids(path: Path) -> list[str]:
    with errors_naming(path):
        return read_text(path).split()


def _arrays_in(file: BinaryIO, start: bytes) -> Fields:
    if start.startswith(NPY):
        return {"tours": field_of(archives.single_array(file))}
    if start.startswith(ZIP):
        archive = archives.opened(file)
        if not archives.is_from_torch(archive):
            return archives.arrays_in(archive)

    content = archives.tensors_in(file)
    if not isinstance(content, dict):
        content = {"tours": content}
    return distinct(flattened(content))


def _of_arrays(fields: Fields) -> TourFile:
    name = _name_of_tours(fields)
    array = fields[name].load()
    if array.dtype.kind not in "iu":
        array = numbers_of(name, array)
    rows = np.atleast_2d(array)

    def one_for_each(other: str) -> np.ndarray | None:
        if other not in fields or fields[other].shape != (len(rows),):
            return None
        return numbers_of(other, fields[other].load())

    costs = one_for_each("costs")
    durations = one_for_each("durations")
    seconds = None
    if durations is not None:
        seconds = [None if math.isnan(time) else time for time in durations.tolist()]

    has_tour = np.count_nonzero(rows.reshape(len(rows), -1) > 0, axis=1) > 0
    if costs is not None:
        has_tour &= np.isfinite(costs)
    tours = [row if has_tour[index] else None for index, row in enumerate(rows)]
    return TourFile(tours, costs, seconds)


def _name_of_tours(fields: Fields) -> str:
    names = list(fields)
    if len(names) != 1:
        names = [name for name in _NAMES_OF_TOURS if name in fields]
    if not names or len(fields[names[0]].shape) not in (1, 2, 3):
        raise InputError(
            "tours are an array called solutions, of shape (B, N) or (B, S, N). "
            f"{listing(fields)}"
        )
    if 0 in fields[names[0]].shape:
        raise InputError(f"{names[0]} is empty.")
    return names[0]


def _of_pairs(records: object) -> TourFile:
    costs = []
    tours = []
    try:
        for record in cast(Iterable[Sequence[ArrayLike | None]], records):
            cost, tour, *_ = record or (None, None)
            costs.append(math.nan if cost is None else float(np.asarray(cost).item()))
            tours.append(_tour_in_pair(tour))
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "tours are a list of (cost, tour), as PIP has them, but entry "
            f"{len(tours)} is not."
        ) from None
    return TourFile(tours, np.array(costs))


def _tour_in_pair(tour: ArrayLike | None) -> np.ndarray | None:
    if isinstance(tour, Real):
        raise TypeError  # a bare tour would pass for its own cost and first stop
    if tour is None or not np.size(tour):
        return None
    return np.array(tour, np.int64)
