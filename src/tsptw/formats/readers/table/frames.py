"""A table in a data frame, or in a file that polars reads: Parquet, JSON, JSON Lines or Excel."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsptw.formats.fields.names import meaning_of
from tsptw.formats.opening import ZIP, first_bytes, opened
from tsptw.formats.readers.table.columns import Table, role_of
from tsptw.formats.text import TextRow
from tsptw.support import InputError, require_extra

if TYPE_CHECKING:
    import polars as pl

_PARQUET = b"PAR1"
_MAX_BYTES = 1 << 30
_MAX_CELLS = 100_000_000
_MAX_LIST = 2001  # a row of the largest matrix
_ROWS_AT_A_TIME = 20_000


def is_frame(value: object) -> bool:
    return type(value).__module__.partition(".")[0] in ("polars", "pandas") and hasattr(
        value, "head"
    )


def is_frame_file(path: Path) -> bool:
    """Whether this is Parquet or a workbook."""
    start = first_bytes(path, len(_PARQUET))
    if start == ZIP:
        with (
            suppress(Exception),
            zipfile.ZipFile(path) as archive,
        ):  # the reader of archives names any damage
            return "xl/workbook.xml" in archive.namelist()
    return start == _PARQUET


def table_of(source: Any) -> Table:
    """Convert a frame, the path of a Parquet file or a workbook, the text of JSON Lines, or parsed JSON."""
    import polars as pl

    try:
        frame = _with_flat_columns(_frame_of(source))
    except InputError:
        raise
    except (
        Exception,
        pl.exceptions.PanicException,
    ) as error:  # each library has errors of its own
        raise InputError(
            f"this cannot be read as a table: {str(error).partition(chr(10))[0].rstrip('.')}."
        ) from None
    return Table(
        TextRow(0, [name.strip() for name in frame.columns]),
        _rows(frame),
        has_lines=False,
    )


def _frame_of(source: Any) -> "pl.DataFrame":
    import polars as pl

    if isinstance(source, Path):
        with opened(source, _MAX_BYTES) as file:
            if first_bytes(source, len(_PARQUET)) != _PARQUET:
                return _sheet_of(file.read())
            import pyarrow.parquet as pq

            if (
                size := pq.read_metadata(file)
            ).num_rows * size.num_columns > _MAX_CELLS:
                raise InputError(
                    f"the table has more than the limit of {_MAX_CELLS:,} cells. Split it."
                )
            file.seek(0)
            return pl.read_parquet(file)
    if isinstance(source, str):
        return pl.read_ndjson(
            io.BytesIO(source.encode(errors="replace")), infer_schema_length=None
        )
    if isinstance(source, list | dict):
        return pl.DataFrame(source, infer_schema_length=None, strict=False)
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return source.lazy().collect()
    named = source.reset_index() if any(source.index.names) else source
    plain = {
        name: "string"
        for name, kind in named.dtypes.items()
        if kind == "object" and _is_mixed(named[name])
    }
    return pl.from_pandas(named.astype(plain).rename(columns=str))


def _is_mixed(column: Any) -> bool:
    return column.dropna().map(type).nunique() > 1


def _sheet_of(content: bytes) -> "pl.DataFrame":
    """Return the one sheet of a workbook that has windows."""
    require_extra("fastexcel", "excel")
    import polars as pl

    sheets = pl.read_excel(
        content, sheet_id=0, infer_schema_length=None, raise_if_empty=False
    )
    filled = {name: sheet for name, sheet in sheets.items() if len(sheet)}
    likely = [
        name
        for name, sheet in filled.items()
        if "deadline" in dict(map(role_of, sheet.columns))
    ] or [*filled]
    if len(likely) != 1:
        raise InputError(
            f"the workbook has {len(likely)} sheets that could hold the stops. Save one on its own."
        )
    return filled[likely[0]]


def _with_flat_columns(frame: "pl.DataFrame") -> "pl.DataFrame":
    """Give each field of an object, and each item of a list, a column of its own."""
    import polars as pl

    columns, pending = [], frame.get_columns()
    while pending:
        column = pending.pop(0)
        if column.dtype == pl.Struct:
            pending[:0] = [
                inner.alias(f"{column.name}.{inner.name}")
                for inner in column.struct.unnest()
            ]
        elif column.dtype in (pl.List, pl.Array):
            lists = column.arr.to_list() if column.dtype == pl.Array else column
            names = [
                f"{column.name}_{item}"
                for item in range(min(max(lists.list.len().fill_null(0)), _MAX_LIST))
            ]
            if len(names) == 2:
                pairs = {"windows": ["release", "deadline"], "points": ["x", "y"]}
                names = pairs.get(meaning_of(column.name)[0] or "", names)
            pending[:0] = [
                lists.list.get(item, null_on_oob=True).alias(name)
                for item, name in enumerate(names)
            ]
        else:
            columns.append(column)
    return pl.DataFrame(columns)


def _rows(frame: "pl.DataFrame") -> Iterator[TextRow]:
    for first in range(0, len(frame), _ROWS_AT_A_TIME):
        columns = [_as_text(column) for column in frame.slice(first, _ROWS_AT_A_TIME)]
        for number, cells in enumerate(zip(*columns, strict=True), first + 1):
            if any(cells):
                yield TextRow(number, list(cells))


def _as_text(column: "pl.Series") -> list[str]:
    import polars as pl

    if column.dtype == pl.Duration:
        seconds = (column.dt.total_microseconds() / 1e6).to_list()
        return [
            ""
            if own is None
            else f"{own // 3600:.0f}:{own % 3600 // 60:02.0f}:{own % 60:09.6f}"
            for own in seconds
        ]
    values = (column.fill_nan(None) if column.dtype.is_float() else column).to_list()
    # Excel keeps a time of day as a date in 1899, and every number as a float.
    texts = (
        "" if value is None else str(value).strip().removeprefix("1899-12-31 ")
        for value in values
    )
    return [
        text.removesuffix(".0") if column.dtype.is_float() else text for text in texts
    ]
