"""Formats 1 to 4. They are read as the current format, and written in their own."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.schema import ABSENT_FROM, SCHEMA, SOLUTIONS, SolutionColumns

WITHOUT_LAYOUT = "rifki"  # in format 1, the points of every other family are uniform

TO = " to "  # up to format 3, a method ends in its limit of work: `auto, work 2 to 500000`
_USERS = "user_"


def name_to_read_under(users_column: str, version: int) -> str:
    """A user's column gets a prefix if a later format has taken its name."""
    return (
        _USERS + users_column if users_column in ABSENT_FROM[version] else users_column
    )


def read_as_current(
    read: Callable[[list[str]], pa.Table], names: list[str], version: int
) -> pa.Table:
    """Return the named columns of an old shard. `read` returns some of its stored columns."""
    attempts = [
        own
        for own in with_limit_in_method(version)
        if own.method in names or own.work_limit in names
    ]
    absent = [name for name in ABSENT_FROM[version] if name in names]
    wanted = [
        "family",
        *(own.method for own in attempts),
        *(name for name in names if name not in absent),
    ]
    table = read(list(dict.fromkeys(wanted)))
    columns = dict(zip(table.column_names, table.columns, strict=True))
    columns |= {name: pa.nulls(len(table), SCHEMA.field(name).type) for name in absent}
    if "layout" in absent:
        columns["layout"] = pc.if_else(
            pc.not_equal(table["family"], WITHOUT_LAYOUT), "uniform", columns["layout"]
        )
    for own in attempts:
        limits = pc.extract_regex(table[own.method], rf"{TO}(?P<limit>\d+)$")
        columns[own.work_limit] = pc.struct_field(limits, "limit").cast(pa.int64())
        columns[own.method] = pc.replace_substring_regex(
            table[own.method], rf"{TO}\d+$", ""
        )
    return pa.table({name: columns[name] for name in names})


def as_stored(table: pa.Table, version: int) -> pa.Table:
    for own in with_limit_in_method(version):
        method, index = table[own.method], table.schema.get_field_index(own.method)
        with_limit = pc.binary_join_element_wise(
            method, table[own.work_limit].cast(pa.string()), TO
        )
        table = table.set_column(index, own.method, pc.coalesce(with_limit, method))
    table = table.drop_columns(list(ABSENT_FROM[version]))
    stored_names = {
        name_to_read_under(name, version): name for name in ABSENT_FROM[version]
    }
    return table.rename_columns(
        [stored_names.get(name, name) for name in table.column_names]
    )


def with_limit_in_method(version: int) -> list[SolutionColumns]:
    return [own for own in SOLUTIONS.values() if own.work_limit in ABSENT_FROM[version]]
