"""Opens a file, chooses its parser by its content, and puts its name on every error."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from tsptw.errors import InputError
from tsptw.formats import opening, safe_pickle
from tsptw.formats.opening import NPY, OLD_TORCH, ZIP, is_binary, naming
from tsptw.formats.options import Choices, NoInstanceError
from tsptw.formats.readers import archives, bare_numbers, dzn, json_nodes, lkh, matrix, neural, table
from tsptw.formats.text import Sheet, read_text
from tsptw.formats.tours import single
from tsptw.model import Instance
from tsptw.model.capabilities import STATIC, require_served

_DEFAULTS = Choices()


def instances_in(path: Path, choices: Choices = _DEFAULTS) -> Iterator[Instance]:
    name, notes = path.name.encode(errors="replace").decode(), set()

    def note_once(text: str) -> None:
        if text not in notes:
            notes.add(text)
            choices.notify(text)

    with naming(path):
        binary, own = is_binary(path), replace(choices, notify=note_once)
        instances = _parse_binary(path, own) if binary else parse(read_text(path), own)
        if not (first := list(islice(instances, 1 if binary else 2))):
            raise InputError("the file holds no instance.")
        for index, instance in enumerate(chain(first, instances)):
            if choices.metric not in (None, instance.metric):
                note_once(f"The metric {choices.metric} does not apply to a file with a matrix of its own.")
            instance.name = f"{name}[{index}]" if binary or len(first) > 1 else name
            yield instance


def parse(text: str, choices: Choices = _DEFAULTS) -> Iterator[Instance]:
    if json_nodes.matches(text):
        return json_nodes.parse(text, choices)
    if dzn.matches(text):
        return dzn.parse(text, choices)
    try:
        return iter([_parse_sheet(Sheet(text), choices)])
    except InputError:
        if single.looks_like_one(text):
            raise NoInstanceError("this is a tour, not an instance.") from None
        raise


def as_matrix(matrix: Any) -> Any:
    """For an option that takes a matrix or the path of one."""
    return read_matrix(Path(matrix)) if isinstance(matrix, str | os.PathLike) else matrix


def read_matrix(path: Path) -> np.ndarray:
    """The travel times of an instance file, or of a file that holds a square matrix and nothing else."""
    with naming(path):
        square = None if is_binary(path) else matrix.parse_square(Sheet(read_text(path)))
    if square is not None:
        return square
    instance = next(instances_in(path))
    require_served(f"A matrix from {path}", STATIC, instance.traffic)
    return instance.travel_times


def _parse_binary(path: Path, choices: Choices) -> Iterator[Instance]:
    start = opening.first_bytes(path, len(OLD_TORCH))
    if start.startswith(NPY):
        raise NoInstanceError("this is a single array. An instance needs times and windows, as numpy.savez keeps them.")
    with opening.opened(path, archives.MOST_BYTES if start.startswith(ZIP) else safe_pickle.MOST_BYTES) as file:
        if start.startswith(ZIP):
            yield from archives.parse(file, choices)
        elif start == OLD_TORCH:
            yield from archives.parse_tensors(file, choices)
        else:
            yield from neural.parse_pickled(safe_pickle.load(file.read()), choices)


def _parse_sheet(sheet: Sheet, choices: Choices) -> Instance:
    if lkh.matches(sheet):
        return lkh.parse(sheet, choices)
    if (numbers := bare_numbers.numbers_in(sheet)) is None:
        return table.parse(sheet, choices)
    readings = bare_numbers.readings(sheet, numbers)
    if numbers.head or (choices.arrangement and readings):
        return bare_numbers.parse(sheet, numbers, choices)
    # Without a count, this is also how a table starts.
    notes: list[str] = []  # a table that fails is to leave none
    try:
        instance = table.parse(sheet, replace(choices, notify=notes.append))
    except InputError as error:
        is_no_table = isinstance(error, NoInstanceError) and not isinstance(error, table.UnknownHeadingsError)
        if is_no_table or any(reading.has_plain_diagonal() for reading in readings):
            return bare_numbers.parse(sheet, numbers, choices)
        raise
    for note in notes:
        choices.notify(note)
    return instance
