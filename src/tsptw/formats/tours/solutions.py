"""Files of tours for a whole set: arrays and tensors, PIP's pairs, and a tour file for each instance."""

import math
import re
from collections.abc import Iterator, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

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
from tsptw.formats.opening import errors_naming, is_binary
from tsptw.formats.readers import archives
from tsptw.formats.text import read_text
from tsptw.formats.tours import single
from tsptw.support import InputError

IDS = ".ids"  # the suffix of the file beside an export that lists its instances


class TourFile(NamedTuple):
    """One entry an instance, in the order of the file."""

    tours: Sequence[Any]  # one, several, or None
    costs: np.ndarray | None = None  # in any unit
    seconds: Any = None


def read_solutions(path: Path) -> TourFile:
    with errors_naming(path):
        start = opening.first_bytes(path, len(opening.OLD_TORCH))
        is_pickle = not start.startswith((opening.ZIP, opening.NPY, opening.OLD_TORCH))
        with opening.opened(
            path, safe_pickle.MAX_BYTES if is_pickle else archives.MAX_BYTES
        ) as file:
            if is_pickle:
                return _of_pairs(safe_pickle.load(file.read()))
            if start.startswith(opening.NPY):
                return _of_arrays({"tours": field_of(archives.single_array(file))})
            if start.startswith(opening.ZIP) and not archives.is_from_torch(
                archive := archives.opened(file)
            ):
                return _of_arrays(archives.arrays_in(archive))
            content = archives.tensors_in(file)
            return _of_arrays(
                distinct(
                    flattened(
                        content if isinstance(content, dict) else {"tours": content}
                    )
                )
            )


def holds_many(path: Path) -> bool:
    with errors_naming(path):
        return not path.is_dir() and is_binary(path)


def tour_files(path: Path) -> Iterator[tuple[Path, str]]:
    """Each with its text. In a folder, the instances and parameter files beside them are skipped."""
    for file, in_folder, _ in instance_files([path]):
        with errors_naming(file):
            text = "" if is_binary(file) else read_text(file)
        if (
            not in_folder
            or file.suffix.lower() in (".tour", ".sol")
            or single.looks_like_one(text)
        ):
            yield file, text


def file_stem(name: str | None) -> str:
    """As an export names an instance's file, which never leaves its folder."""
    return re.sub(r"[^A-Za-z0-9.-]+", "_", name or "instance")[:120]


def spellings_of(name: str | None) -> set[str]:
    """Return the names by which a tour may refer to an instance: that of its file, with or without the ending."""
    stem = file_stem(name)
    return {stem, re.sub(r"\.[A-Za-z]+$", "", stem)}


def read_ids(path: Path) -> list[str]:
    with errors_naming(path):
        return read_text(path).split()


def _of_arrays(fields: Fields) -> TourFile:
    names = (
        list(fields)
        if len(fields) == 1
        else [name for name in ("solutions", "tours", "actions") if name in fields]
    )
    if not names or len(fields[name := names[0]].shape) not in (1, 2, 3):
        raise InputError(
            f"tours are an array called solutions, of shape (B, N) or (B, S, N). {listing(fields)}"
        )
    if not all(fields[name].shape):
        raise InputError(f"{name} is empty.")
    listed = np.atleast_2d(
        numbers_of(name, array)
        if (array := fields[name].load()).dtype.kind not in "iu"
        else array
    )
    costs, seconds = (
        numbers_of(other, fields[other].load())
        if other in fields and fields[other].shape == listed.shape[:1]
        else None
        for other in ("costs", "durations")
    )
    times = (
        None
        if seconds is None
        else [None if math.isnan(one) else one for one in seconds.tolist()]
    )
    is_given = (listed > 0).reshape(len(listed), -1).max(axis=1)
    if costs is not None:
        is_given &= np.isfinite(costs)
    return TourFile(
        [own if given else None for own, given in zip(listed, is_given, strict=True)],
        costs,
        times,
    )


def _of_pairs(records: Any) -> TourFile:
    costs, found = [], []
    try:
        for record in records:
            cost, tour, *_ = record or (None, None)
            cost = math.nan if cost is None else cost
            costs.append(
                float(cost if isinstance(cost, Real) else np.asarray(cost).item())
            )
            if isinstance(
                tour, Real
            ):  # a bare tour would pass for its own cost and first stop
                raise TypeError
            found.append(
                np.array(tour, np.int64) if tour is not None and np.size(tour) else None
            )
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"tours are a list of (cost, tour), as PIP has them, but entry {len(found)} is not."
        ) from None
    return TourFile(found, np.array(costs))
