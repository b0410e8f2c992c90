"""A family's instances as rows of a dataset, with the parameters of a user's function as columns."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from tsptw.dataset import SCHEMA, Row, row_of, table_of
from tsptw.families import Cell, Parameter, text_of

_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
# A function's parameter goes into our column of its name if it has one of these types.
_SHARED_COLUMNS = {
    "width": (int,),
    "gap": (int,),
    "beta": (int, float),
    "gamma": (int, float),
    "layout": (str,),
}


def generated_rows(
    cell: Cell, seed: int, indices: range, with_matrix: bool = False
) -> Iterator[Row]:
    own = parameter_columns(cell)
    return (
        row_of(instance, with_matrix, **origin) | own
        for instance, origin in cell.with_origins(seed, indices)
    )


def parameter_columns(cell: Cell) -> Row:
    given = {
        one: cell.values[one.name]
        for one in _of_functions([cell])
        if cell.values[one.name] is not None
    }
    columns = {
        _column_of(one): text_of(value) if one.kind is str else one.kind(value)
        for one, value in given.items()
    }
    texts = [
        f"{one.name} {text_of(value)}"
        for one, value in given.items()
        if _column_of(one) not in _SHARED_COLUMNS
    ]
    return columns | ({"parameters": ", ".join(texts)} if texts else {})


def generated_table(rows: Sequence[Row], cells: Sequence[Cell]) -> pa.Table:
    """Every shard has the columns of all the cells. One whose type differs between them takes the more general."""
    kinds: dict[str, type] = {}
    for parameter in _of_functions(cells):
        has_value = any(cell.values.get(parameter.name) is not None for cell in cells)
        if (name := _column_of(parameter)) not in SCHEMA.names and has_value:
            kinds[name] = max(
                kinds.get(name, bool), parameter.kind, key=[*_TYPES].index
            )
    table = table_of(rows)
    for name, kind in kinds.items():
        values = [None if row.get(name) is None else kind(row[name]) for row in rows]
        table = table.append_column(name, pa.array(values, _TYPES[kind]))
    return table


def _of_functions(cells: Sequence[Cell]) -> list[Parameter]:
    return list(
        dict.fromkeys(
            one for cell in cells for one in cell.scheme.parameters if one.is_free
        )
    )


def _column_of(parameter: Parameter) -> str:
    is_taken = (
        parameter.name in SCHEMA.names
        and parameter.kind not in _SHARED_COLUMNS.get(parameter.name, ())
    )
    return f"parameter_{parameter.name}" if is_taken else parameter.name
