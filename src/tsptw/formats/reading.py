"""Opens a file, chooses its parser by its content, and puts its name on every error."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from tsptw.formats import opening, safe_pickle
from tsptw.formats.opening import NPY, OLD_TORCH, ZIP, errors_naming, is_binary
from tsptw.formats.options import Guess, NoInstanceError, ReadOptions, once_each
from tsptw.formats.readers import (
    archives,
    bare_numbers,
    dzn,
    json_nodes,
    lkh,
    matrix,
    neural,
)
from tsptw.formats.readers.table import frames, text_table
from tsptw.formats.readers.table.reader import instances_of
from tsptw.formats.text import TokenizedText, read_text
from tsptw.formats.tours import single
from tsptw.model import WITHOUT_TRAFFIC, FileSource, Instance, require_supported
from tsptw.support import InputError, option

_DEFAULTS = ReadOptions()


def instances_in(path: Path, options: ReadOptions = _DEFAULTS) -> Iterator[Instance]:
    name, own = (
        path.name.encode(errors="replace").decode(),
        replace(options, notify=once_each(options.notify)),
    )
    with errors_naming(path):
        binary = False
        if frames.is_frame_file(path):
            instances = instances_of(frames.table_of(path), own)
        elif binary := is_binary(path):
            refuse_table_options(options)
            instances = _parse_binary(path, own)
        else:
            instances = parse(read_text(path), own)
        if not (first := list(islice(instances, 1 if binary else 2))):
            raise InputError("the file holds no instance.")
        for index, instance in enumerate(chain(first, instances)):
            if options.metric not in (None, instance.metric) and not options.for_tables:
                own.notify(
                    f"The metric {options.metric} does not apply to a file with a matrix of its own."
                )
            if (closing := instance.time_windows[0, 1]) < instance.time_windows[
                :, 0
            ].max():
                cause = f"The depot closes at {closing:.12g}, before a customer opens, so there is no tour."
                own.notify(
                    Guess(
                        f"{cause} If its window bounds only the start, give it a later deadline."
                    )
                )
            label = instance.name or (str(index) if binary or len(first) > 1 else None)
            instance.name, instance.source = (
                f"{name}[{label}]" if label else name,
                instance.source or FileSource(),
            )
            yield instance


def refuse_table_options(options: ReadOptions) -> None:
    if options.for_tables:
        raise NoInstanceError(
            f"this is no table of stops, so {option(next(iter(options.for_tables)))} does not apply."
        )


def parse(text: str, options: ReadOptions = _DEFAULTS) -> Iterator[Instance]:
    if json_nodes.matches(text):
        return json_nodes.parse(text, options)
    if options.for_tables:
        return instances_of(text_table.table_in(text, options), options)
    if dzn.matches(text):
        return dzn.parse(text, options)
    try:
        return iter([_parse_tokens(text, options)])
    except InputError:
        if single.looks_like_one(text):
            raise NoInstanceError("this is a tour, not an instance.") from None
        raise


def as_matrix(matrix: Any) -> Any:
    """For an option that takes a matrix or the path of one."""
    return (
        read_matrix(Path(matrix)) if isinstance(matrix, str | os.PathLike) else matrix
    )


def read_matrix(path: Path) -> np.ndarray:
    """The travel times of an instance file, or of a file that holds a square matrix and nothing else."""
    with errors_naming(path):
        square = (
            None
            if is_binary(path)
            else matrix.parse_square(TokenizedText(read_text(path)))
        )
    if square is not None:
        return square
    instance = next(instances_in(path))
    require_supported(f"A matrix from {path}", WITHOUT_TRAFFIC, instance.traffic)
    return instance.travel_times


def _parse_binary(path: Path, options: ReadOptions) -> Iterator[Instance]:
    start = opening.first_bytes(path, len(OLD_TORCH))
    if start.startswith(NPY):
        raise NoInstanceError(
            "this is a single array. An instance needs times and windows, as numpy.savez keeps them."
        )
    with opening.opened(
        path, archives.MAX_BYTES if start.startswith(ZIP) else safe_pickle.MAX_BYTES
    ) as file:
        if start.startswith(ZIP):
            yield from archives.parse(file, options)
        elif start == OLD_TORCH:
            yield from archives.parse_tensors(file, options)
        else:
            yield from neural.parse_pickled(safe_pickle.load(file.read()), options)


def _parse_tokens(text: str, options: ReadOptions) -> Instance:
    tokens = TokenizedText(text)
    if lkh.matches(tokens):
        return lkh.parse(tokens, options)
    if (numbers := bare_numbers.numbers_in(tokens)) is None:
        return next(instances_of(text_table.table_in(text, options, tokens), options))
    readings = bare_numbers.readings(tokens, numbers)
    if numbers.head or (options.arrangement and readings):
        return bare_numbers.parse(tokens, numbers, options)
    # Without a count, this is also how a table starts.
    notes: list[str] = []  # shown only if the text does read as a table
    try:
        instance = next(
            instances_of(
                text_table.table_in(text, options, tokens),
                replace(options, notify=notes.append),
            )
        )
    except InputError as error:
        is_no_table = isinstance(error, NoInstanceError) and not isinstance(
            error, text_table.UnknownHeadingsError
        )
        if is_no_table or any(reading.has_plain_diagonal() for reading in readings):
            return bare_numbers.parse(tokens, numbers, options)
        raise
    for note in notes:
        options.notify(note)
    return instance
