"""Columns that users have added to a shard. Every command carries them along."""

from collections.abc import Iterable

import pyarrow as pa

from tsptw.support import InputError


def plain_type(kind: pa.DataType) -> pa.DataType:
    """Each library writes text and lists in its own variant. Those count as one type."""
    if pa.types.is_dictionary(kind):
        return plain_type(kind.value_type)
    if pa.types.is_large_string(kind) or pa.types.is_string_view(kind):
        return pa.string()
    if pa.types.is_large_binary(kind) or pa.types.is_binary_view(kind):
        return pa.binary()
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.list_(plain_type(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct({field.name: plain_type(field.type) for field in kind})
    return kind


def is_numeric(kind: pa.DataType) -> bool:
    tests = (
        pa.types.is_integer,
        pa.types.is_floating,
        pa.types.is_boolean,
        pa.types.is_decimal,
    )
    return any(test(kind) for test in tests)


def united(schemas: Iterable[tuple[object, pa.Schema]]) -> pa.Schema:
    """All the columns of some schemas, each of which comes with the place where it was found."""
    types: dict[str, tuple[object, pa.DataType]] = {}
    for index, schema in schemas:
        for field in schema:
            first_place, kind = types.setdefault(field.name, (index, field.type))
            if pa.types.is_null(kind):
                types[field.name] = index, field.type
            elif field.type not in (kind, pa.null()):
                cause = f"The column {field.name!r} is {kind} in {first_place} and {field.type} in {index}."
                raise InputError(f"{cause} Give it one type, or two names.")
    return pa.schema({name: kind for name, (_, kind) in types.items()})


def with_missing_columns(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Add the columns of the schema that the table lacks, as nulls."""
    for field in schema:
        if field.name not in table.schema.names:
            table = table.append_column(field, pa.nulls(len(table), field.type))
    return table


def conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The table with just these columns and types."""
    return (
        table
        if table.schema == schema
        else with_missing_columns(table, schema).select(schema.names).cast(schema)
    )
