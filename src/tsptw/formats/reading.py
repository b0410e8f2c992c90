"""Opens a file, chooses its parser by its content, and puts its name on every error."""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from tsptw.formats import json_text, opening, safe_pickle
from tsptw.formats.errors import NoInstanceError
from tsptw.formats.notes import Guess, once_each
from tsptw.formats.opening import NPY, OLD_TORCH, ZIP, errors_naming, is_binary
from tsptw.formats.options import FilePath, ReadOptions
from tsptw.formats.readers import (
    archives,
    bare_numbers,
    dzn,
    json_nodes,
    lkh,
    matrix,
    neural,
)
from tsptw.formats.tables import frames, text_table, workbook
from tsptw.formats.tables.header import UnknownHeadingsError
from tsptw.formats.tables.preview import time_as_text
from tsptw.formats.tables.reader import instances_of
from tsptw.formats.tables.table import Table
from tsptw.formats.text import read_text
from tsptw.formats.tokens import TokenizedText
from tsptw.formats.tours import single
from tsptw.model import WITHOUT_TRAFFIC, FileSource, Instance, require_supported
from tsptw.support import InputError, option

Given = TypeVar("Given")

_DEFAULTS = ReadOptions()


def instances_in(path: Path, options: ReadOptions = _DEFAULTS) -> Iterator[Instance]:
    file_name = path.name.encode(errors="replace").decode()
    options = replace(options, notify=once_each(options.notify))
    with errors_naming(path):
        table = _typed_table(path, options)
        holds_a_set = table is None and is_binary(path)
        if table is not None:
            instances = instances_of(table, options)
        elif holds_a_set:
            refuse_table_options(options)
            instances = _parse_binary(path, options)
        else:
            instances = parse(read_text(path), options)

        leading = list(islice(instances, 1 if holds_a_set else 2))
        if not leading:
            raise InputError("the file holds no instance.")
        are_numbered = holds_a_set or len(leading) > 1

        for index, instance in enumerate(chain(leading, instances)):
            _note_oddities(instance, options)
            label = instance.name or (str(index) if are_numbered else None)
            instance.name = f"{file_name}[{label}]" if label else file_name
            instance.source = instance.source or FileSource()
            yield instance


def parse(text: str, options: ReadOptions = _DEFAULTS) -> Iterator[Instance]:
    if json_text.matches(text):
        return json_nodes.parse(text, options)
    if options.for_tables:
        table = text_table.table_in(text, text_table.tokenized_start(text), options)
        return instances_of(table, options)
    if dzn.matches(text):
        return dzn.parse(text, options)

    try:
        return iter([_parse_tokens(text, options)])
    except InputError:
        if single.looks_like_one(text):
            raise NoInstanceError("this is a tour, not an instance.") from None
        raise


def refuse_table_options(options: ReadOptions) -> None:
    if options.for_tables:
        name = next(iter(options.for_tables))
        raise NoInstanceError(
            f"this is no table of stops, so {option(name)} does not apply."
        )


def as_matrix(given: Given | FilePath) -> Given | np.ndarray:
    """For an option that takes a matrix or the path of one."""
    return read_matrix(Path(given)) if isinstance(given, str | os.PathLike) else given


def read_matrix(path: Path) -> np.ndarray:
    """Return the travel times of an instance file, or of a file that has only those."""
    with errors_naming(path):
        if not is_binary(path):
            square = matrix.parse_square(TokenizedText(read_text(path)))
            if square is not None:
                return square

    instance = next(instances_in(path))
    require_supported(f"A matrix from {path}", WITHOUT_TRAFFIC, instance.traffic)
    return instance.travel_times


def _typed_table(path: Path, options: ReadOptions) -> Table | None:
    """Return the table of a Parquet file or a workbook, or None for other files."""
    if workbook.is_workbook(path):
        return workbook.table_in(path, options)
    if options.sheet is not None:
        raise NoInstanceError(
            f"this is no workbook, so {option('sheet')} does not apply."
        )
    if frames.is_parquet(path):
        return frames.table_of(frames.frame_in_parquet(path))
    return None


def _note_oddities(instance: Instance, options: ReadOptions) -> None:
    if options.metric not in (None, instance.metric) and not options.for_tables:
        options.notify(
            f"The metric {options.metric} does not apply to a file with a matrix of "
            "its own."
        )

    closing = instance.time_windows[0, 1]
    if closing < instance.time_windows[:, 0].max():
        options.notify(
            Guess(
                f"The depot closes at {time_as_text(closing, instance)}, before a "
                "customer opens, so there is no tour. If its window bounds only the "
                "start, give it a later deadline."
            )
        )


def _parse_binary(path: Path, options: ReadOptions) -> Iterator[Instance]:
    start = opening.first_bytes(path, len(OLD_TORCH))
    if start.startswith(NPY):
        raise NoInstanceError(
            "this is a single array. An instance needs times and windows, as "
            "numpy.savez keeps them."
        )

    max_bytes = archives.MAX_BYTES if start.startswith(ZIP) else safe_pickle.MAX_BYTES
    with opening.opened(path, max_bytes) as file:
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

    numbers = bare_numbers.numbers_in(tokens)
    if numbers is None:
        return _parse_table(text, tokens, options)
    readings = bare_numbers.readings(tokens, numbers)
    if numbers.head or (options.arrangement and readings):
        return bare_numbers.parse(tokens, numbers, options)

    # Without a count, this is also how a table starts.
    notes: list[str] = []  # shown only if the text does read as a table
    try:
        instance = _parse_table(text, tokens, replace(options, notify=notes.append))
    except InputError as error:
        has_headings = isinstance(error, UnknownHeadingsError)
        is_no_table = isinstance(error, NoInstanceError) and not has_headings
        if is_no_table or any(reading.has_plain_diagonal() for reading in readings):
            return bare_numbers.parse(tokens, numbers, options)
        raise

    for note in notes:
        options.notify(note)
    return instance


def _parse_table(text: str, tokens: TokenizedText, options: ReadOptions) -> Instance:
    return next(instances_of(text_table.table_in(text, tokens, options), options))
