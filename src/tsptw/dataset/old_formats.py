"""Shards of older formats. They are read as the current one, and written in their own.

An older format lacks some columns, which are read as nulls, with two exceptions:

- Format 1 has no `layout`. The points of every family but one were uniform.
- Formats 1 to 3 have no columns for the work limits. A method's name ends in its limit
  instead, as in `auto, work 2 to 500000`.
"""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from tsptw.dataset.schema import ABSENT_FROM, SCHEMA, SOLUTIONS, SolutionColumns

_FAMILY_WITHOUT_LAYOUT = "rifki"
_BEFORE_LIMIT = " to "
_LIMIT_AT_THE_END = rf"{_BEFORE_LIMIT}(?P<limit>\d+)$"
_USERS_PREFIX = "user_"


def name_to_read_under(users_column: str, version: int) -> str:
    """A user's column gets a prefix if a later format has taken its name."""
    if users_column in ABSENT_FROM[version]:
        return _USERS_PREFIX + users_column
    return users_column


def read_as_current(
    read: Callable[[list[str]], pa.Table], names: list[str], version: int
) -> pa.Table:
    """Return the named columns of an old shard. `read` gives its stored columns."""
    absent = [name for name in ABSENT_FROM[version] if name in names]
    present = [name for name in names if name not in absent]
    solutions = [
        solution
        for solution in _with_limit_in_method(version)
        if solution.method in names or solution.work_limit in names
    ]
    methods = [solution.method for solution in solutions]
    stored = read(list(dict.fromkeys(["family", *methods, *present])))

    columns = dict(zip(stored.column_names, stored.columns, strict=True))
    for name in absent:
        columns[name] = pa.nulls(len(stored), SCHEMA.field(name).type)
    if "layout" in absent:
        is_uniform = pc.not_equal(stored["family"], _FAMILY_WITHOUT_LAYOUT)
        columns["layout"] = pc.if_else(is_uniform, "uniform", columns["layout"])

    for solution in solutions:
        method = stored[solution.method]
        limit = pc.struct_field(pc.extract_regex(method, _LIMIT_AT_THE_END), "limit")
        columns[solution.work_limit] = limit.cast(pa.int64())
        columns[solution.method] = pc.replace_substring_regex(
            method, _LIMIT_AT_THE_END, ""
        )
    return pa.table({name: columns[name] for name in names})


def as_stored(table: pa.Table, version: int) -> pa.Table:
    """Convert a table of the current format to an older one."""
    for solution in _with_limit_in_method(version):
        method = table[solution.method]
        limit = table[solution.work_limit].cast(pa.string())
        # It is null where there is no limit.
        with_limit = pc.binary_join_element_wise(method, limit, _BEFORE_LIMIT)
        index = table.schema.get_field_index(solution.method)
        table = table.set_column(
            index, solution.method, pc.coalesce(with_limit, method)
        )

    absent = ABSENT_FROM[version]
    table = table.drop_columns(list(absent))
    stored_names = {name_to_read_under(name, version): name for name in absent}
    return table.rename_columns(
        [stored_names.get(name, name) for name in table.column_names]
    )


def _with_limit_in_method(version: int) -> list[SolutionColumns]:
    absent = ABSENT_FROM[version]
    return [columns for columns in SOLUTIONS.values() if columns.work_limit in absent]
