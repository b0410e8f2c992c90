"""Columns that a user has added with another library."""

import shutil
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tsptw
from tests.helpers import ROOT, table_in
from tsptw.dataset import instance_tables


def add_with_polars(path, name="note"):
    pl.read_parquet(path).with_columns(
        ("of " + pl.col("instance_id")).alias(name)
    ).write_parquet(path)


def add_with_pandas(path, name="note"):
    import pandas as pd

    frame = pd.read_parquet(path)
    frame.assign(**{name: "of " + frame["instance_id"]}).to_parquet(path)


def count_notes(folder, name="note"):
    noted = tsptw.load(folder).scan().drop_nulls(name).collect()
    assert noted[name].to_list() == [f"of {name}" for name in noted["instance_id"]]
    return len(noted)


@pytest.mark.parametrize(
    "add",
    [add_with_polars, pytest.param(add_with_pandas, marks=pytest.mark.needs("pandas"))],
)
@pytest.mark.parametrize(("shards", "notes"), [(slice(None), 25), (slice(1, 2), 10)])
def test_no_command_drops_them(monkeypatch, add, shards, notes):
    monkeypatch.setattr(instance_tables, "MAX_SHARD_ROWS", 10)
    tsptw.make("dumas", 6, count=25, out="data")
    for path in sorted(Path("data/data").iterdir())[shards]:
        add(path)
    tsptw.label("data", features=True, workers=1)
    tsptw.label("data", force=True, workers=1)
    tsptw.compare("data", "greedy-deadline", workers=1)
    tsptw.solve_all("data", "travel_time", workers=1)
    tsptw.curate("data", "set")
    assert (
        count_notes("data") == count_notes("set") == notes
        and len(table_in("set")) == 25
    )


def test_curating_again_notices_a_new_column(labelled):
    tsptw.curate(pool := shutil.copytree(labelled, "pool"), "set")
    add_with_polars("pool/data/part-00000.parquet")
    with pytest.raises(tsptw.InputError, match="different dataset"):
        tsptw.curate(pool, "set")


def test_a_name_that_a_later_format_has_taken_is_read_with_a_prefix():
    shutil.copytree(ROOT / "tests/inputs/format-3", "old")
    add_with_polars("old/data/part-00000.parquet", "gamma")
    tsptw.label("old", 2000, force=True, workers=1)
    assert table_in("old")["gamma"].null_count == 0
    tsptw.curate("old", "new")
    assert count_notes("old", "user_gamma") == count_notes("new", "user_gamma") == 5


def test_a_shard_that_is_added_has_them_too():
    options = {"family": "dumas", "n": 9, "budget": 5, "out": "data", "workers": 1}
    tsptw.mine(hard=2, **options)
    add_with_polars("data/data/part-00000.parquet")
    tsptw.mine(hard=5, **options)
    assert (
        "note" in pq.read_schema("data/data/part-00001.parquet").names
        and count_notes("data") == 2
    )


def test_those_of_a_file_of_runs_stay():
    tsptw.label(data := tsptw.make("dumas", 6, count=5, out="data"), workers=1)
    tsptw.compare(data, "greedy-deadline", workers=1)
    add_with_polars(next(Path("data/runs").iterdir()))
    tsptw.compare(data, "greedy-deadline", workers=1, force=True)
    tsptw.curate(data, "set")
    for folder in ("data", "set"):
        assert pq.read_table(f"{folder}/runs")["note"].null_count == 0


def test_a_column_with_two_types_is_named(labelled):
    for name, value in (("a", 1), ("b", "one")):
        table = pq.read_table(
            path := Path(shutil.copytree(labelled, name), "data/part-00000.parquet")
        )
        pq.write_table(table.append_column("mark", pa.repeat(value, len(table))), path)
    with pytest.raises(tsptw.InputError, match="'mark' is int64 in a and string in b"):
        tsptw.curate(["a", "b"], "set")
