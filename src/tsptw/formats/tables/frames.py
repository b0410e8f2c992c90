"""A table in a polars or pandas frame, or in what polars reads: Parquet and JSON."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeGuard, cast

from tsptw.formats.fields.names import meaning_of
from tsptw.formats.opening import PARQUET, first_bytes, opened
from tsptw.formats.tables.table import Table
from tsptw.formats.tokens import TextRow
from tsptw.model import MAX_CUSTOMERS
from tsptw.support import InputError

if TYPE_CHECKING:
    import pandas as pd  # type: ignore[import-untyped]
    import polars as pl

MAX_BYTES = 1 << 30
MAX_CELLS = 100_000_000

_LONGEST_LIST = MAX_CUSTOMERS + 1  # a row of the largest matrix
_ROWS_AT_A_TIME = 20_000
_NAMES_OF_PAIRS = {"windows": ["release", "deadline"], "points": ["x", "y"]}


class Frame(Protocol):
    """A polars or pandas frame."""

    def head(self, n: int = ...) -> object: ...


def is_frame(value: object) -> TypeGuard[Frame]:
    library = type(value).__module__.partition(".")[0]
    return library in ("polars", "pandas") and hasattr(value, "head")


def is_parquet(path: Path) -> bool:
    return first_bytes(path, len(PARQUET)) == PARQUET


def too_many_cells() -> InputError:
    return InputError(
        f"the table has more than the limit of {MAX_CELLS:,} cells. Split it."
    )


@contextmanager
def errors_of_libraries() -> Iterator[None]:
    """Each library has errors of its own, and a damaged file can cause any of them."""
    import polars as pl

    try:
        yield
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f"this cannot be read as a table: {cause}.") from None


def frame_in_parquet(path: Path) -> "pl.DataFrame":
    import polars as pl
    import pyarrow.parquet as pq

    with opened(path, MAX_BYTES) as file, errors_of_libraries():
        size = pq.read_metadata(file)
        if size.num_rows * size.num_columns > MAX_CELLS:
            raise too_many_cells()
        file.seek(0)
        return pl.read_parquet(file)


def frame_in_json_lines(text: str) -> "pl.DataFrame":
    import polars as pl

    with errors_of_libraries():
        content = io.BytesIO(text.encode(errors="replace"))
        return pl.read_ndjson(content, infer_schema_length=None)


def frame_in_json(content: object) -> "pl.DataFrame":
    """Convert a list of stops, or an object of columns."""
    import polars as pl

    with errors_of_libraries():
        records = cast(list[object], content)
        return pl.DataFrame(records, infer_schema_length=None, strict=False)


def in_polars(frame: Frame) -> "pl.DataFrame":
    import polars as pl

    with errors_of_libraries():
        if isinstance(frame, pl.DataFrame | pl.LazyFrame):
            return frame.lazy().collect()
        return _from_pandas(cast("pd.DataFrame", frame))


def table_of(frame: Frame) -> Table:
    with errors_of_libraries():
        flat = _with_flat_columns(in_polars(frame))
    header = TextRow(0, [name.strip() for name in flat.columns])
    return Table(header, _rows(flat), has_lines=False)


def text_of(value: object) -> str:
    """Write the value of a typed cell as a text file would have it."""
    if value is None or value != value:  # NaN is the one value that differs from itself
        return ""
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    if isinstance(value, timedelta):
        # Python writes "1 day, 2:00:00", and pandas "1 days 02:00:00".
        return re.sub(r" days?,", " days", str(value))
    return str(value).replace("\0", "").strip()


def _from_pandas(frame: "pd.DataFrame") -> "pl.DataFrame":
    import polars as pl

    if frame.index.names == [None] and frame.index.inferred_type == "string":
        frame = frame.rename_axis("label")
    levels = [name for name in frame.index.names if name and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)

    mixed = [
        name
        for name, kind in frame.dtypes.items()
        if kind == "object" and frame[name].dropna().map(type).nunique() > 1
    ]
    frame = frame.astype(dict.fromkeys(mixed, "string"))
    return pl.from_pandas(frame.rename(columns=str))


def _with_flat_columns(frame: "pl.DataFrame") -> "pl.DataFrame":
    """Give each field of an object, and each item of a list, a column of its own."""
    import polars as pl

    flat = []
    pending = frame.get_columns()
    while pending:
        column = pending.pop(0)
        if column.dtype == pl.Struct:
            fields = column.struct.unnest()
            pending[:0] = [one.alias(f"{column.name}.{one.name}") for one in fields]
        elif column.dtype == pl.Array:
            pending[:0] = _items_of(column.arr.to_list())
        elif column.dtype == pl.List:
            pending[:0] = _items_of(column)
        else:
            flat.append(column)
    return pl.DataFrame(flat)


def _items_of(lists: "pl.Series") -> list["pl.Series"]:
    import polars as pl

    meaning = meaning_of(lists.name) or ""
    longest = min(max(lists.list.len().fill_null(0), default=0), _LONGEST_LIST)
    names = [f"{lists.name}_{item}" for item in range(longest)]

    is_nested = cast(pl.List, lists.dtype).inner.is_nested()
    if meaning == "windows" and is_nested:
        if longest > 1:
            raise InputError(
                f"{lists.name!r} has several windows for a stop, which is another "
                "problem."
            )
        names = [lists.name] * longest
    elif longest == 2 and meaning in _NAMES_OF_PAIRS:
        names = _NAMES_OF_PAIRS[meaning]

    return [
        lists.list.get(item, null_on_oob=True).alias(name)
        for item, name in enumerate(names)
    ]


def _rows(frame: "pl.DataFrame") -> Iterator[TextRow]:
    for first in range(0, len(frame), _ROWS_AT_A_TIME):
        part = frame.slice(first, _ROWS_AT_A_TIME)
        columns = [list(map(text_of, column.to_list())) for column in part]
        for number, cells in enumerate(zip(*columns, strict=True), first + 1):
            if any(cells):
                yield TextRow(number, list(cells))
