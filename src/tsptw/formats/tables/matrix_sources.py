"""Loading the option `matrix` from a file, an array or a frame."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from tsptw.formats import json_text
from tsptw.formats.fields.assembly import outer_keys_as_origins
from tsptw.formats.fields.field import field_of, numbers_of
from tsptw.formats.fields.names import has_word, meaning_of
from tsptw.formats.notes import Guess, advice_to_choose, listed
from tsptw.formats.opening import NPY, errors_naming, first_bytes, opened
from tsptw.formats.options import ReadOptions
from tsptw.formats.tables import frames, workbook
from tsptw.formats.tables.matrices import (
    GivenMatrix,
    is_of_distances,
    labelled_square,
    length_unit_in,
    starts_with_targets,
    time_unit_in,
    unit_hinted_by,
)
from tsptw.formats.tables.matrix_arcs import arcs_in, header_of_arcs, is_header_of_arcs
from tsptw.formats.tables.matrix_squares import square_in
from tsptw.formats.tables.text_table import tokenized_start
from tsptw.formats.text import read_text
from tsptw.formats.tokens import TextRow
from tsptw.support import InputError, option

if TYPE_CHECKING:
    import pandas as pd  # type: ignore[import-untyped]

_MINUTE = np.timedelta64(60, "s")
_LABELS = ("id", "ids", "label*", "name*", "location*", "stop*", "node*", "place*")


def load_matrix(options: ReadOptions) -> GivenMatrix | None:
    """Return None if no matrix is given, or a function."""
    given = options.matrix
    if given is None or callable(given):
        return None

    matrix = _loaded(given, options)
    _doubt_direction(matrix, options)
    return _named(matrix, matrix.corner)


def _loaded(given: object, options: ReadOptions) -> GivenMatrix:
    if frames.is_frame(given):
        return _in_frame(given, options)
    if isinstance(given, Mapping):
        return _in_json(given, options)
    if not isinstance(given, str | os.PathLike):
        return square_of(given, "The matrix must be")

    path = Path(given)
    with errors_naming(path):
        matrix = _in_file(path, options)
    matrix = _named(matrix, path.name.partition(".")[0])
    return replace(matrix, origin=f"from {path.name}")


def _named(matrix: GivenMatrix, name: str) -> GivenMatrix:
    """Take a unit from the name of a corner, a sheet or a file, if there is none."""
    if matrix.unit_hint or matrix.length_unit:
        return matrix
    length_unit = None if matrix.unit else length_unit_in(name)
    return replace(matrix, unit_hint=unit_hinted_by(name), length_unit=length_unit)


def _doubt_direction(matrix: GivenMatrix, options: ReadOptions) -> None:
    if matrix.is_transposed or not starts_with_targets(matrix.corner):
        return
    if matrix.values is not None and (matrix.values != matrix.values.T).any():
        options.notify(
            Guess(
                "Each row of the matrix was taken as an origin, although its corner "
                f"says {matrix.corner[:40]!r}. If the columns are the origins, write "
                "to \\ from there; if not, from \\ to."
            )
        )


def square_of(given: object, demand: str, size: int | None = None) -> GivenMatrix:
    """Convert an array of numbers or of lengths of time. `demand` starts the error."""
    unit = None
    try:
        values = np.asarray(given)
        if values.dtype.kind == "m":
            values = values / _MINUTE
            unit = "minutes"
        values = values.astype(float, copy=False)
    except (TypeError, ValueError):
        values = np.empty(0)

    expected = size or (len(values) if values.ndim else 0)
    if values.shape != (expected, expected):
        shape = f"a matrix of {size} by {size}" if size else "a square of"
        raise InputError(
            f"{demand} {shape} numbers, not one of the shape {values.shape}."
        )
    return GivenMatrix(values, unit=unit)


def _in_file(path: Path, options: ReadOptions) -> GivenMatrix:
    if frames.is_parquet(path):
        return _in_frame(frames.frame_in_parquet(path), options)
    if workbook.is_workbook(path):
        return _in_workbook(path, options)
    if first_bytes(path, len(NPY)) == NPY:
        with opened(path, frames.MAX_BYTES) as file, frames.errors_of_libraries():
            return square_of(np.load(file, allow_pickle=False), "it must be")

    text = read_text(path)
    if json_text.matches(text):
        return _in_json(json_text.load(text), options)

    # A list of arcs may have too many lines to split them all at once.
    start = tokenized_start(text)
    if header := header_of_arcs(_without_titles(start.rows)):
        rows = (
            TextRow(line, start.with_decimal_points(cells))
            for line, cells in start.rows_with_blanks(text, len(header.cells))
            if line > header.line
        )
        return arcs_in(header.cells, rows, options)

    # A square has fewer lines than a start may have, so this is the whole text.
    return square_in(
        [
            TextRow(line, start.with_decimal_points(cells))
            for line, cells in _without_titles(start.rows)
        ]
    )


def _without_titles(rows: Sequence[TextRow]) -> list[TextRow]:
    """A first line with a single cell is a title, or the size of the matrix."""
    return list(dropwhile(_is_a_title, rows)) or list(rows)


def _is_a_title(row: TextRow) -> bool:
    is_merged = len(set(row.cells)) == 1 and row.cells[0][:1].isalpha()
    return len(row.cells) == 1 or is_merged


def _in_rows(rows: Sequence[TextRow], options: ReadOptions) -> GivenMatrix:
    rows = _without_titles(rows)
    if header := header_of_arcs(rows):
        arcs = [row for row in rows if row.line > header.line]
        return arcs_in(header.cells, arcs, options)
    return square_in(rows)


def _in_workbook(path: Path, options: ReadOptions) -> GivenMatrix:
    matrices = {}
    errors = []
    with workbook.sheets_in(path) as sheets:
        for sheet in sheets:
            is_of_no_use = is_of_distances(sheet.title) and options.speed is None
            if is_of_no_use or options.ignores(sheet.title):
                continue
            try:
                rows = _without_margin(list(sheet.rows()))
                if any(len(row.cells) > 1 for row in rows):
                    matrices[sheet.title] = _in_rows(rows, options)
            except InputError as error:
                errors.append(f"sheet {sheet.title!r}: {error}")

    if not matrices:
        raise InputError(" ".join(errors) or "no sheet has travel times.")
    title = _only_one(list(matrices), "the sheet ")
    return _named(matrices[title], title)


def _without_margin(rows: Sequence[TextRow]) -> list[TextRow]:
    """Drop the empty columns on the left."""
    starts = [row.cells.index(next(filter(None, row.cells))) for row in rows]
    margin = min(starts, default=0)
    return [TextRow(line, cells[margin:]) for line, cells in rows]


def _only_one(names: Sequence[str], kind: str = "") -> str:
    if len(names) > 1:
        choices = [
            option("ignore", ",".join(other for other in names if other != name))
            for name in names
        ]
        places = " or in ".join(f"{kind}{name!r}" for name in names)
        raise InputError(
            f"the travel times could be in {places}. {advice_to_choose(*choices)}"
        )
    return names[0]


def _in_frame(frame: frames.Frame, options: ReadOptions) -> GivenMatrix:
    import polars as pl

    side: list[str] = []
    corner = ""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        values = frames.in_polars(frame)
    else:
        labelled = cast("pd.DataFrame", frame)
        if labelled.shape[0] == labelled.shape[1] and labelled.index.nlevels == 1:
            side = [frames.text_of(label) for label in labelled.index]
            corner = frames.text_of(labelled.index.name)
            frame = labelled.reset_index(drop=True)
        values = frames.in_polars(frame)

    header = [name.removesuffix(".0") for name in values.columns]
    first_row = [frames.text_of(cell) for cell in values.row(0)] if len(values) else []
    if is_header_of_arcs(header, [*side[:1], *first_row]):
        table = frames.table_of(values)
        return arcs_in(header, map(table.row, range(len(table))), options)

    if values.width == values.height + 1:
        corner, *header = header
        side = [frames.text_of(label) for label in values.to_series(0)]
        values = values[:, 1:]
    square = square_of(values.to_numpy(), "The matrix must be")
    assert square.values is not None
    matrix = labelled_square(square.values, header, side, corner)
    return replace(matrix, unit=square.unit)


def _in_json(content: object, options: ReadOptions) -> GivenMatrix:
    if isinstance(content, list) and content and isinstance(content[0], Mapping):
        return _in_frame(frames.frame_in_json(content), options)
    if not isinstance(content, Mapping):
        return square_of(_numbers_in("the matrix", content), "it must be")
    if _is_object_of_rows(content):
        return _in_objects(content, options)

    names = [
        name
        for name, value in content.items()
        if _is_a_matrix(value)
        and not is_of_distances(name)
        and not options.ignores(name)
    ]
    if not names:
        raise InputError(
            "it has no square of travel times, such as 'durations', among "
            f"{listed(list(map(str, content)))}."
        )
    name = _only_one([one for one in names if meaning_of(one) == "times"] or names)

    matrix = _in_json(content[name], options)
    if not matrix.labels:
        assert matrix.values is not None
        matrix = _with_labels_beside(matrix.values, content)
    stated = [content[key] for key in ("unit", "units") if key in content]
    units = [matrix.unit, *(time_unit_in(str(text)) for text in [*stated, name])]
    return replace(matrix, unit=next(filter(None, units), None))


def _is_a_matrix(value: object) -> bool:
    if isinstance(value, Mapping):
        return _is_object_of_rows(value)
    if not isinstance(value, list) or not value:
        return False
    if isinstance(value[0], Mapping):
        return is_header_of_arcs(list(map(str, value[0])), [])
    return all(isinstance(row, list) and len(row) == len(value) for row in value)


def _is_object_of_rows(content: Mapping[object, object]) -> bool:
    return bool(content) and all(
        isinstance(row, Mapping) and row.keys() <= content.keys()
        for row in content.values()
    )


def _in_objects(
    rows: Mapping[object, Mapping[object, object]], options: ReadOptions
) -> GivenMatrix:
    cells = [
        [0 if target == origin else row.get(target, "") for target in rows]
        for origin, row in rows.items()
    ]
    values = _numbers_in("the matrix", cells)
    if (values != values.T).any():
        origin = "from an object in which each outer key is an origin"
        options.notify(outer_keys_as_origins(origin))
    return GivenMatrix(values, [frames.text_of(label) for label in rows])


def _with_labels_beside(
    values: np.ndarray, content: Mapping[str, object]
) -> GivenMatrix:
    """Take the labels from another list, or from pandas' `columns` and `index`."""
    lists = {
        name: [frames.text_of(label) for label in labels]
        for name, labels in content.items()
        if isinstance(labels, list)
        and len(labels) == len(values)
        and all(isinstance(label, str | int) for label in labels)
    }
    if "columns" in lists:
        return labelled_square(values, lists["columns"], lists.get("index", ()))
    labels = [lists[name] for name in lists if has_word(name, _LABELS)]
    return GivenMatrix(values, labels[0] if labels else ())


def _numbers_in(name: str, cells: object) -> np.ndarray:
    return numbers_of(name, field_of(cells).load(), absent=np.inf)
