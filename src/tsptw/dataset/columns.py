"""Columns that users have added to a shard. Every command carries them along."""

from collections.abc import Iterable

import pyarrow as pa

from tsptw.support import InputError


def plain_type(kind: pa.DataType) -> pa.DataType:
    """Each library writes text and lists in its own variant. Return the plain one."""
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


def plain_schema(fields: Iterable[pa.Field]) -> pa.Schema:
    return pa.schema([(field.name, plain_type(field.type)) for field in fields])


def is_numeric(kind: pa.DataType) -> bool:
    return (
        pa.types.is_integer(kind)
        or pa.types.is_floating(kind)
        or pa.types.is_boolean(kind)
        or pa.types.is_decimal(kind)
    )


def united(schemas: Iterable[tuple[object, pa.Schema]]) -> pa.Schema:
    """Return all the columns of some schemas, and refuse a column that has two types.

    Each schema comes after the place where it was found, for the message. A column of
    nothing but nulls fits any type.
    """
    types: dict[str, pa.DataType] = {}
    places: dict[str, object] = {}
    for place, schema in schemas:
        for field in schema:
            known = types.get(field.name, pa.null())
            if pa.types.is_null(known):
                types[field.name] = field.type
                places[field.name] = place
            elif field.type not in (known, pa.null()):
                raise InputError(
                    f"The column {field.name!r} is {known} in {places[field.name]} and "
                    f"{field.type} in {place}. Give it one type, or two names."
                )
    return pa.schema(types)


def with_missing_columns(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Add the columns of the schema that the table lacks, as nulls."""
    for field in schema:
        if field.name not in table.schema.names:
            table = table.append_column(field, pa.nulls(len(table), field.type))
    return table


def conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return the table with just these columns and types."""
    if table.schema == schema:
        return table
    return with_missing_columns(table, schema).select(schema.names).cast(schema)
