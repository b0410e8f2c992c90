"""Filtering, adding columns and merging."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq
import pytest

import tsptw
from tests.helpers import gen, snapshot, table_in
from tsptw import InputError


@pytest.fixture
def data(labelled):
    return tsptw.load(shutil.copytree(labelled, "data"))


def ids_of(data):
    return data.scan().collect()["instance_id"].to_list()


def test_a_view_has_the_rows_that_polars_keeps(data):
    view = data.filter(pl.col("effort") > 30, n=12).filter(beta=[0, 0.5], split=None)
    expected = (
        data.scan().filter(pl.col("effort") > 30, pl.col("beta") < 1, n=12).collect()
    )
    assert 0 < len(view) == len(expected) < len(data) and view.scan().collect().equals(
        expected
    )
    assert [instance.instance_id for instance in view] == ids_of(view)
    assert np.concatenate(
        [batch["instance_id"] for batch in view.batches(7)]
    ).tolist() == ids_of(view)
    assert view[-1].instance_id == ids_of(view)[-1] and len(data.filter()) == len(data)


def test_a_second_filter_sees_only_the_rows_of_the_first(data):
    assert (
        ids_of(data.filter(n=12).filter(pl.int_range(pl.len()) < 3))
        == ids_of(data.filter(n=12))[:3]
    )
    assert len(data.filter(n=99).filter(n=9)) == 0


@pytest.mark.parametrize(
    ("conditions", "values", "cause"),
    [
        ((), {"efort": 1}, "Did you mean 'effort'"),
        ((), {"split": "val"}, "Unknown split"),
        ((pl.col("loss") > 1,), {}, "loss"),
        ((pl.col("n") + 1,), {}, "cannot be applied"),
        (("n > 3",), {}, "polars expressions"),
        ((), {"family": 3}, "cannot be applied"),
    ],
)
def test_a_bad_filter_is_refused(data, conditions, values, cause):
    with pytest.raises(InputError, match=cause):
        data.filter(*conditions, **values)


def test_every_function_takes_a_view_and_leaves_the_other_rows(data):
    view, others = (
        data.filter(pl.col("index") < 5, n=9),
        data.filter((pl.col("index") >= 5) | (pl.col("n") != 9)),
    )
    before = others.scan().collect()
    assert (
        tsptw.label(view, 77, force=True, features=True, workers=1).searched
        == len(view)
        == 15
    )
    assert tsptw.solve_all(view, "duration", workers=1).optimal == 15
    tsptw.compare(view, ["greedy-deadline"], workers=1)
    assert len(data.runs()) == 15 and tsptw.table(view)["instances"].to_list() == [
        5,
        5,
        5,
        15,
    ]
    assert (
        tsptw.report(view).exists()
        and tsptw.audit(view, workers=1).count == 15
        and "easy" in tsptw.describe(view)
    )
    assert len(tsptw.curate(view, "set")) == 15
    assert len(list(tsptw.export(view, "matrix", "files")[0].glob("*.txt"))) == 15
    with pytest.raises(InputError, match="are not in"):
        tsptw.record(
            view, "model", ids_of(others)[:1], [list(range(1, 10))], "makespan"
        )
    assert others.scan().collect().equals(before)


def test_labelling_a_view_again_reaches_the_rows_whose_labels_it_cleared(data):
    hard = len(tsptw.load("data", hardness="hard"))
    assert (
        tsptw.label(
            tsptw.load("data", hardness="hard"), 1000, force=True, workers=1
        ).searched
        == hard
        > 0
    )
    assert not data.filter(hardness=None)


def test_a_view_of_a_replaced_dataset_is_refused(data):
    view = data.filter(n=9)
    tsptw.make(
        "arigliano", [9, 12], beta=[0, 0.5, 1], count=50, seed=1, out="data", force=True
    )
    with pytest.raises(InputError, match="other rows"):
        tsptw.label(view)


@pytest.mark.parametrize(
    "kind",
    [
        "dict",
        "polars",
        "lazy",
        pytest.param("pandas", marks=pytest.mark.needs("pandas")),
    ],
)
def test_columns_go_to_their_rows_and_survive_every_step(data, kind):
    ids = ids_of(data)
    columns = {
        "instance_id": [ids[7], ids[2]],
        "loss": np.array([7.0, 2.0]),
        "note": ["=a", None],
    }
    frame = {
        "dict": lambda: columns,
        "polars": lambda: pl.DataFrame(columns),
        "lazy": lambda: pl.LazyFrame(columns),
    }
    frame["pandas"] = lambda: (
        __import__("pandas").DataFrame(columns).set_index("instance_id")
    )
    data.add_columns(frame[kind]())
    tsptw.label(data, 2000, workers=1)
    tsptw.solve_all(data.filter(n=9, beta=0), "duration", workers=1)
    for folder in (
        data.path,
        tsptw.curate(data, "set").path,
        tsptw.save(data, "copy").path,
    ):
        rows = pl.DataFrame(table_in(folder)).drop_nulls("loss").sort("loss")
        assert rows.select("instance_id", "loss", "note").rows() == [
            (ids[2], 2.0, None),
            (ids[7], 7.0, "=a"),
        ]


def test_a_column_is_updated_in_the_named_rows(data):
    ids = ids_of(data)
    data.add_columns({"instance_id": ids[:2], "loss": [1, 2]})
    data.add_columns({"instance_id": ids[1:3], "loss": [0.5, 3.5]})
    assert data.scan().collect()["loss"][:4].to_list() == [1, 0.5, 3.5, None]
    with pytest.raises(InputError, match="one type"):
        data.add_columns({"instance_id": ids[:1], "loss": ["high"]})
    assert data.add_columns({"instance_id": ids, "loss": ["high"] * len(ids)}).filter(
        loss="high"
    )


def test_bad_columns_are_refused_before_anything_is_written(data):
    first, before = ids_of(data)[0], snapshot("data")
    for frame, cause in [
        (
            {"instance_id": [first, "f" * 32], "loss": [1, 2]},
            "1 of the ids, such as 'fff",
        ),
        ({"instance_id": [first, first], "loss": [1, 2]}, "repeated"),
        ({"instance_id": [first], "effort": [1]}, "own columns named effort"),
        ({"loss": [1]}, "needs instance_id"),
        ({"instance_id": [first], "loss": [1, 2]}, "cannot be stored"),
        ({"instance_id": [None], "loss": [1]}, "must be text"),
        ({"instance_id": [first], "loss": [object()]}, "cannot be stored"),
        ({"instance_id": [first], "loss": [{}]}, "cannot be stored"),
        ([first], "frame or a dict"),
    ]:
        with pytest.raises(InputError, match=cause):
            data.add_columns(frame)
    assert snapshot("data") == before


KILLED_AT_A_RENAME = """
import os, sys, tsptw
renames, rename = iter(range(int(sys.argv[1]))), os.replace
os.replace = lambda *paths: (
    os.kill(os.getpid(), 9) if next(renames, None) is None else rename(*paths)
)
data = tsptw.load("data")
ids = data.column("instance_id").to_pylist()
data.add_columns({"instance_id": ids, "loss": range(len(data))})
"""


def test_a_kill_while_adding_columns_leaves_all_of_them_or_none(data):
    tsptw.compare(data.filter(index=0), ["greedy-deadline"], workers=1)
    tsptw.curate(data, "whole")
    for renames in range(20):
        shutil.rmtree("data")
        shutil.copytree("whole", "data")
        code = subprocess.run(
            [sys.executable, "-c", KILLED_AT_A_RENAME, str(renames)]
        ).returncode
        rows = tsptw.load("data").scan().collect()
        assert len(rows) == 300 and (
            "loss" not in rows.columns or rows["loss"].to_list() == [*range(300)]
        )
        again = tsptw.load("data").add_columns(
            {"instance_id": rows["instance_id"], "loss": range(300)}
        )
        assert (
            table_in("data")["loss"].to_pylist() == [*range(300)]
            and len(again.runs()) == 6
        )
        if code != -signal.SIGKILL:
            break
    assert code == 0 and renames > 3


def test_saving_a_view_loses_nothing(data):
    tsptw.compare(data.filter(pl.col("index") < 9), ["greedy-deadline"], workers=1)
    view = tsptw.curate(data, "set").filter(n=12)
    saved = tsptw.save(view, "saved")
    assert saved.scan().collect().equals(view.scan().collect()) and saved.runs().equals(
        view.runs()
    )
    assert [shard["split"] for shard in saved.manifest.shards] == [
        "train",
        "validation",
        "test",
    ]
    assert tsptw.save(view, "saved").written == 0
    with_matrices = tsptw.save("saved", "matrices", with_matrix=True)
    assert table_in("matrices")["travel_times"].null_count == 0 and list(
        with_matrices
    ) == list(view)


def test_saving_again_keeps_the_copy_and_warns_if_the_source_has_changed(data):
    tsptw.save(data, "saved")
    tsptw.label(data, 5, workers=1)
    with pytest.warns(UserWarning, match="force=True"):
        assert tsptw.save(data, "saved").written == 0
    with pytest.raises(InputError, match="different dataset"):
        tsptw.save(data.filter(n=9), "saved")


def test_a_merge_unites_columns_and_refuses_two_types(data):
    other = tsptw.make("dumas", 5, count=3, out="other")
    data.add_columns({"instance_id": ids_of(data)[:1], "loss": [1.5]})
    other.add_columns({"instance_id": ids_of(other)[:1], "city": ["Lyon"]})
    rows = tsptw.save([data, "other"], "merged").scan().collect()
    assert rows["instance_id"].to_list() == ids_of(data) + ids_of(other)
    assert (rows["loss"][0], rows["city"][300], rows["city"].count()) == (
        1.5,
        "Lyon",
        1,
    )
    other.add_columns({"instance_id": ids_of(other)[:1], "loss": ["low"]})
    with pytest.raises(InputError, match="'loss' is double"):
        tsptw.save([data, other], "refused")
    assert not Path("refused").exists()


def test_a_merge_refuses_an_instance_in_two_splits_and_warns_of_shared_points(data):
    first, second = (tsptw.curate(data, f"set-{seed}", seed=seed) for seed in (0, 1))
    with pytest.raises(InputError, match="instances are in two splits"):
        tsptw.save([first, second], "merged")
    with pytest.warns(UserWarning, match="same points"):
        tsptw.save([first.filter(beta=0), second.filter(beta=1)], "merged")
    with pytest.warns(UserWarning, match="300 rows repeat"):
        assert len(tsptw.save([first, first], "twice")) == 600


def test_a_curriculum_writes_levels_that_survive_shuffling(data):
    curriculum = tsptw.curate(data, "set", curriculum=True, levels=3)
    rows = (
        curriculum.scan()
        .group_by("level")
        .agg(low=pl.min("effort"), high=pl.max("effort"))
        .sort("level")
        .collect()
    )
    assert (
        rows["level"].to_list() == [0, 1, 2]
        and (rows["high"][:-1] < rows["low"][1:]).all()
    )
    (batch, *_) = curriculum.filter(level=2).batches(9, shuffle=True, columns=["level"])
    assert set(batch["level"]) == {2}


def test_parquet_files_from_a_hub_are_imported_with_their_splits_and_columns(data):
    rows = pl.DataFrame(table_in("data")).with_columns(loss=pl.col("index") / 2)
    Path("hub/data").mkdir(parents=True)
    Path("hub/README.md").write_text("A set")
    rows.filter(n=9).write_parquet("hub/data/train-00000-of-00001.parquet")
    rows.filter(n=12).drop("split").write_parquet(
        "hub/data/test-00000-of-00001.parquet"
    )
    assert "Wrote 300" in gen("import hub --out mine").output
    mine = tsptw.load("mine").scan().collect().sort("n", maintain_order=True)
    assert mine.drop("split").equals(rows.drop("split"))
    assert mine.select("n", "split").unique(maintain_order=True).rows() == [
        (9, "train"),
        (12, "test"),
    ]
    assert "already holds" in gen("import hub --out mine").output


def test_a_file_with_only_the_problem_gets_its_ids_and_a_changed_row_is_refused(data):
    pq.write_table(
        table_in("data").select(["x", "y", "release", "deadline"]), "bare.parquet"
    )
    assert ids_of(tsptw.import_files("bare.parquet", "bare")) == ids_of(data)
    later = pl.col("deadline").list.eval(pl.element() + 1)
    pl.DataFrame(table_in("data")).with_columns(later).write_parquet("changed.parquet")
    assert (
        "holds another instance"
        in gen("import changed.parquet --out changed", code=2).output
    )
