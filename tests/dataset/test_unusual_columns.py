"""`table` and `filter` on columns of any name and type, and on long lists of values."""

import datetime as dt
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import tsptw
from tsptw import InputError


def with_column(name, values, out="data", seed=0):
    data = tsptw.make("dumas", 4, count=len(values), seed=seed, out=out)
    tsptw.compare(data, "greedy-deadline", workers=1)
    ids = data.column("instance_id")
    return data.add_columns(pa.table({"instance_id": ids, name: values}))


def groups_of(data, by):
    """Each group with its number of instances, without the mean."""
    return [row[1:3] for row in tsptw.table(data, by=by).rows()[:-1]]


def indices_of(view):
    return view.column("index").to_pylist()


@pytest.mark.parametrize(
    "name",
    ["*", "^n.*$", "^.*$", "a.b", "", "self", "group", "order", "greedy-deadline: gap"],
)
def test_a_name_is_no_pattern(name):
    data = with_column(name, [10, 2, 10, None])
    assert groups_of(data, name) == [("2", 1), ("10", 2), ("none", 1)]
    assert tsptw.table(data, by=name).columns[1] == name
    for wide in (False, True):
        for out in ("t.csv", "t.md", "t.tex"):
            assert len(tsptw.table(data, by=name, wide=wide, out=out)) == 4
            assert "none" in Path(out).read_text()
        assert "none" in tsptw.format_table(data, by=name, wide=wide)

    assert indices_of(data.filter(**{name: 10})) == [0, 2]
    assert indices_of(data.filter(pl.col("index") > 0, **{name: [10, None]})) == [2, 3]
    assert data.scan().collect().get_column(name).to_list() == [10, 2, 10, None]
    assert next(data.batches(4, columns=[name]))[name][1] == 2
    assert tsptw.save(data, "copy").column(name).to_pylist() == [10, 2, 10, None]


MINUTE = dt.timedelta(minutes=1)
# A larger value, a smaller one, their type, and their names in a table.
TYPES = [
    (b"\xff", b"a", pa.binary(), "0xff", "a"),
    (600 * MINUTE, 120 * MINUTE, pa.duration("s"), "10:00:00", "2:00:00"),
    (dt.date(2020, 2, 1), dt.date(2020, 1, 2), pa.date32(), "2020-02-01", "2020-01-02"),
    (dt.time(9), dt.time(8), pa.time64("us"), "09:00:00", "08:00:00"),
    (Decimal(10), Decimal("2.5"), pa.decimal128(5, 1), "10.0", "2.5"),
    (Decimal(10), Decimal("2.5"), pa.decimal256(20, 1), "10.0", "2.5"),
    (2**63 + 1, 2**63, pa.uint64(), str(2**63 + 1), str(2**63)),
    (0.2, 0.1, pa.float32(), "0.2", "0.1"),
    (float("nan"), 0.5, pa.float64(), "NaN", "0.5"),
    (True, False, pa.bool_(), "true", "false"),
    ([10], [2, 3], pa.list_(pa.int8()), "[10]", "[2, 3]"),
    ({"a": 2}, {"a": 1}, pa.struct({"a": pa.int8()}), "{'a': 2}", "{'a': 1}"),
]


@pytest.mark.parametrize(("larger", "smaller", "kind", "last", "first"), TYPES, ids=str)
def test_a_column_of_any_type_makes_groups(larger, smaller, kind, last, first):
    data = with_column("mine", pa.array([larger, None, smaller, larger], kind))
    assert groups_of(data, "mine") == [(first, 1), (last, 2), ("none", 1)]
    assert indices_of(data.filter(mine=None)) == [1]

    if pa.types.is_nested(kind):
        with pytest.raises(InputError, match="takes a polars expression"):
            data.filter(mine=smaller)
    else:
        assert indices_of(data.filter(mine=larger)) == [0, 3]
        assert indices_of(data.filter(mine=[smaller] * 101 + [None])) == [1, 2]


def test_a_null_is_not_the_text_none():
    data = with_column("mine", ["none", None, "none"])
    assert groups_of(data, "mine") == [("none", 2), ("(none)", 1)]


def test_datasets_may_have_different_types():
    integers = with_column("mine", [10, 2], "integers")
    floats = with_column("mine", [2.0, 2.5], "floats", seed=1)
    texts = with_column("mine", ["b", None], "texts", seed=2)
    assert groups_of([integers, floats], "mine") == [("2", 2), ("2.5", 1), ("10", 1)]
    assert [name for name, _ in groups_of([texts, floats], "mine")] == [
        "2.0",
        "2.5",
        "b",
        "none",
    ]


@pytest.mark.parametrize("kind", [pa.float64(), pa.float32(), pa.int8()])
@pytest.mark.parametrize("as_list", [list, np.array, pl.Series, pa.array])
@pytest.mark.parametrize("count", [2, 500])
def test_a_long_list_of_numbers_matches_as_a_short_one_does(kind, as_list, count):
    data = with_column("mine", pa.array([1, 2, 3, 4]).cast(kind))
    others = [1000.5 + number for number in range(count)]
    assert indices_of(data.filter(mine=as_list([2.0, 3.5, 4.0, *others]))) == [1, 3]
    assert indices_of(data.filter(mine=as_list([1, *range(200, 200 + count)]))) == [0]
    assert indices_of(data.filter(mine=[1, 2.0, None, *others])) == [0, 1]
    assert indices_of(data.filter(mine=[])) == []
