"""Which rows meet the conditions of `Dataset.filter`."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real

import numpy as np
import polars as pl
import pyarrow as pa

from tsptw.dataset.scanning import column_of, scan, schema_of
from tsptw.dataset.schema import HARDNESSES, SPLITS
from tsptw.dataset.view import View
from tsptw.support import InputError, require_choice

_ROW = "tsptw: row number"
_CHOICES = {"hardness": HARDNESSES, "split": SPLITS}


def matching_rows(
    view: View, conditions: Sequence[object], values: Mapping[str, object]
) -> np.ndarray:
    """Return a mask of the view's rows that meet the conditions and have the values."""
    expressions = [_expression(condition) for condition in conditions]
    schema = schema_of(view)
    wanted = {
        require_choice("column", name, schema.names()): _listed(name, given)
        for name, given in values.items()
    }

    try:
        mask = _meeting(view, expressions)
        for name, listed in wanted.items():
            column = column_of(view, name, schema[name]).alias("values")
            mask &= _is_among(column, listed).to_numpy()
    except (pl.exceptions.PolarsError, TypeError, OverflowError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"The filter cannot be applied: {cause}") from None
    return mask


def _expression(condition: object) -> pl.Expr:
    if not isinstance(condition, pl.Expr):
        raise InputError(
            'filter takes polars expressions, such as pl.col("n") > 20, and '
            f"column=value, not {condition!r:.80}."
        )
    return condition


def _meeting(view: View, conditions: list[pl.Expr]) -> np.ndarray:
    if not conditions:
        return np.ones(len(view), bool)
    kept = scan(view).with_row_index(_ROW).filter(*conditions).select(_ROW)
    mask = np.zeros(len(view), bool)
    mask[kept.collect(engine="streaming")[_ROW].to_numpy()] = True
    return mask


def _listed(name: str, given: object) -> list[object]:
    given = _plain(given)
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        values = [_plain(value) for value in given]
    else:
        values = [given]

    for value in values:
        if not isinstance(value, Hashable):
            raise InputError(
                f"{name} takes a value or a list of values, not {given!r:.80}."
            )
        if name in _CHOICES and value is not None:
            require_choice(name, value, _CHOICES[name])
    return values


def _plain(value: object) -> object:
    """Convert a single value of NumPy, PyTorch or Arrow to Python's own type."""
    if isinstance(value, pa.Scalar):
        return value.as_py()
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        return value.item()
    return value


def _is_among(column: pl.Series, listed: list[object]) -> pl.Series:
    """Compare as `==` does, which `is_in` does only for values of the column's type."""
    values = [value for value in listed if value is not None]
    if not values:
        return column.is_null() & bool(listed)
    if column.dtype.is_nested():
        raise TypeError(f"a column of type {column.dtype} takes a polars expression")

    matches = _as_values_of(column, values)
    is_among = column.is_in(matches.implode()).fill_null(False)
    if len(values) < len(listed):
        return is_among | column.is_null()
    return is_among


def _as_values_of(column: pl.Series, values: list[object]) -> pl.Series:
    if column.dtype == pl.String and all(isinstance(one, str) for one in values):
        return pl.Series(values, dtype=pl.String)

    are_numbers = all(isinstance(value, Real) for value in values)
    if are_numbers and column.dtype.is_float():
        return pl.Series(values, dtype=pl.Float64, strict=False).cast(column.dtype)

    distinct = column.unique()
    if are_numbers and column.dtype.is_integer():
        wanted = set(values)  # Python compares integers with floats exactly
        return pl.Series([one for one in distinct if one in wanted], dtype=column.dtype)

    frame = distinct.to_frame()
    matches = [frame.filter(pl.first() == value).to_series() for value in values]
    return pl.concat([distinct.clear(), *matches])
