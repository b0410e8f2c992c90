"""A family's instances as tables, with the parameters of a function as columns."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset import SCHEMA, instance_table, with_missing_columns
from tsptw.families import Cell, Indices, Parameter, text_of
from tsptw.families.cell import Value
from tsptw.families.family import in_chunks
from tsptw.model import SizeGroup

# From the least general to the most.
_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
# A function's parameter goes into our column of its name if it has one of these types.
_SHARED_COLUMNS = {
    "width": (int,),
    "gap": (int,),
    "beta": (int, float),
    "gamma": (int, float),
    "layout": (str,),
}


def generated_tables(
    cell: Cell,
    seed: int,
    indices: Indices,
    grid: Sequence[Cell],
    with_matrix: bool = False,
) -> Iterator[pa.Table]:
    """Yield the instances in order. The tables of a `grid` have the same columns."""
    constants = cell.origin(seed) | parameter_values(cell)
    for chunk in in_chunks(indices, 0, has_matrices=False):
        for own, groups in cell.drawn_by_size(seed, chunk):
            table = named_table(groups, cell.prefix_of_names(seed), own, with_matrix)
            yield with_constants(table, constants, grid)


def named_table(
    groups: Sequence[SizeGroup],
    prefix: str,
    indices: np.ndarray,
    with_matrix: bool = False,
) -> pa.Table:
    """Add the indices, and name by them the instances that have no name."""
    table = instance_table(groups, with_matrix)
    numbers = pa.array(indices, pa.int64())
    names = pc.binary_join_element_wise(prefix, numbers.cast(pa.string()), "")
    if "name" in table.column_names:
        names = pc.coalesce(table["name"], names)
        table = table.drop_columns(["name"])
    return table.append_column("name", names).append_column("index", numbers)


def with_constants(
    table: pa.Table, constants: dict[str, Value], grid: Sequence[Cell] = ()
) -> pa.Table:
    """Add columns with one value each. What an instance has drawn itself is kept."""
    kinds = _kinds_of_parameters(grid)
    for name, value in constants.items():
        if value is None or name in table.column_names:
            continue
        if name in kinds:
            kind = kinds[name]
            scalar = pa.scalar(kind(value), _TYPES[kind])
        else:
            scalar = pa.scalar(value, SCHEMA.field(name).type)
        table = table.append_column(name, pa.repeat(scalar, len(table)))

    # The columns of the parameters come last, and every cell of the grid has them all.
    schema = pa.schema({name: _TYPES[kind] for name, kind in kinds.items()})
    ours = [name for name in table.column_names if name not in kinds]
    return with_missing_columns(table, schema).select([*ours, *kinds])


def parameter_values(cell: Cell) -> dict[str, Value]:
    """By column, the values of a function's parameters, and all of them as one text."""
    values: dict[str, Value] = {}
    texts = []
    for parameter in _parameters_of_functions([cell]):
        value = cell.values[parameter.name]
        if value is None:
            continue

        column = _column_of(parameter)
        if parameter.kind is str:
            values[column] = text_of(value)
        else:
            values[column] = parameter.kind(value)
        if column not in _SHARED_COLUMNS:
            texts.append(f"{parameter.name} {text_of(value)}")

    if texts:
        values["parameters"] = ", ".join(texts)
    return values


def _kinds_of_parameters(grid: Sequence[Cell]) -> dict[str, type]:
    """The type of each parameter that has a column of its own, by that column.

    If the cells differ in a parameter's type, it is the most general of them.
    """
    kinds: dict[str, type] = {}
    for parameter in _parameters_of_functions(grid):
        column = _column_of(parameter)
        has_value = any(cell.values.get(parameter.name) is not None for cell in grid)
        if has_value and column not in SCHEMA.names:
            both = (kinds.get(column, bool), parameter.kind)
            kinds[column] = max(both, key=list(_TYPES).index)
    return kinds


def _parameters_of_functions(cells: Sequence[Cell]) -> list[Parameter]:
    parameters = (
        one for cell in cells for one in cell.scheme.parameters if one.is_free
    )
    return list(dict.fromkeys(parameters))


def _column_of(parameter: Parameter) -> str:
    is_shared = parameter.kind in _SHARED_COLUMNS.get(parameter.name, ())
    is_taken = parameter.name in SCHEMA.names and not is_shared
    return f"parameter_{parameter.name}" if is_taken else parameter.name
