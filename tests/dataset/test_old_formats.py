"""Formats 3 to 5, as a1c927b, b8ff22e and b3deace wrote them."""

import pickle
import shutil

import pyarrow as pa
import pytest

import tsptw
from tests.helpers import ROOT, table_in

SOURCE = ROOT / "tests/inputs/format-3"


@pytest.fixture
def data():
    return tsptw.load(shutil.copytree(SOURCE, "old"))


def test_it_opens_whole(data):
    rows = data.scan().collect()
    assert [instance.instance_id for instance in data] == rows[
        "instance_id"
    ].to_list() and len(rows) == 5
    assert (
        data[0].traffic
        and rows["gamma"].null_count() == 5
        and rows["effort_estimate"].null_count() == 0
    )
    assert dict(data.runs()["solver"].value_counts().rows()) == {
        "bounded": 5,
        "greedy-deadline": 5,
        "model": 3,
    }
    assert data.runs().filter(solver="model")["late"].all()
    assert not tsptw.label(data, 2000, features=True, workers=1).searched
    assert {*tsptw.curate(data, "new")} == {*data}
    assert (
        table_in("new")["travel_time_work_limit"].drop_null().to_pylist()
        == [20_000] * 3
    )


def test_it_keeps_its_format_and_remembers_the_limit_of_work(data):
    def searched(work_limit):
        return tsptw.solve_all(
            tsptw.load("old", n=30),
            "travel_time",
            "local",
            work_limit=work_limit,
            workers=1,
        ).searched

    assert [searched(limit) for limit in (900, 900, 800, 1000)] == [3, 0, 0, 3]
    assert table_in("old").schema == table_in(SOURCE).schema
    assert (
        table_in("old")["travel_time_method"][-1].as_py()
        == f"local, work {tsptw.Result.work_version} to 1000"
    )


def test_no_descriptor_is_asked_of_pyarrow(data, monkeypatch):
    """Before version 25 it has none to give."""

    class OldFile(pa.OSFile):
        def fileno(self):
            raise OSError("No descriptor")

    monkeypatch.setattr(pa, "OSFile", OldFile)
    assert len(list(tsptw.load("old"))) == 5


def test_format_4_opens_whole_and_keeps_its_format(monkeypatch):
    monkeypatch.setattr("tsptw.study.solve_all.WORK_VERSION", 3)  # as it was written
    source = ROOT / "tests/inputs/format-4"
    data = tsptw.load(shutil.copytree(source, "old"))
    rows = data.scan().collect()
    assert (
        rows.select(table_in(source).column_names).to_dicts()
        == table_in(source).to_pylist()
    )
    assert rows["level"].null_count() == len(data.runs()) == 4
    searched = [
        tsptw.solve_all(
            data, "travel_time", "local", work_limit=limit, workers=1
        ).searched
        for limit in (900, 950)
    ]
    assert searched == [0, 3] and table_in("old").schema == table_in(source).schema
    assert table_in("old")["travel_time_work_limit"].to_pylist().count(950) == 3


def test_format_5_opens_whole_with_its_runs_and_the_users_column():
    source = ROOT / "tests/inputs/format-5"
    data = tsptw.load(source)
    rows = data.scan().collect()
    stored = table_in(source)
    assert rows.select(stored.column_names).to_dicts() == stored.to_pylist()
    assert rows.select("split", "level", "effort", "loss", "slack").rows() == [
        ("train", 0, 8, 3.5, 20),
        ("train", 1, 30, None, 200),
        ("test", 0, 8, 0.5, 20),
        ("test", 1, 15, 2.5, 20),
    ]
    for instance, row in zip(data, rows.iter_rows(named=True), strict=True):
        assert instance.instance_id == row["instance_id"]
        check = tsptw.evaluate(instance, row["travel_time_tour"])
        assert check.feasible and check.travel_time == pytest.approx(row["travel_time"])
    solvers = dict(data.runs()["solver"].value_counts().rows())
    assert solvers == {"greedy-deadline": 4, "model": 2}


def test_format_5_keeps_its_format_and_its_work_when_it_is_changed_or_copied():
    source = ROOT / "tests/inputs/format-5"
    data = tsptw.load(shutil.copytree(source, "old"))
    assert tsptw.label(data, 30, workers=1).searched == 0
    assert tsptw.solve_all(data, "duration", workers=1).optimal == 4
    tsptw.compare(data, "greedy-nearest", workers=1)

    assert table_in("old").schema == table_in(source).schema
    assert tsptw.load("old").manifest.format_version == 5
    for folder in (data, tsptw.save(data, "new")):
        assert folder.column("loss").to_pylist() == [3.5, None, 0.5, 2.5]
        assert len(folder.runs()) == 10


def test_a_view_that_b3deace_pickled_has_its_rows():
    shutil.copytree(ROOT / "tests/inputs/format-5", "old")
    view = pickle.loads((ROOT / "tests/inputs/view-b3deace.pkl").read_bytes())
    assert len(view) == len(list(view)) == 2
    assert view.scan().collect()["effort"].to_list() == [30, 15]
    assert len(view.filter(split="test")) == 1


def test_old_formats_take_columns_and_merge_with_new_rows():
    folders = [
        shutil.copytree(ROOT / f"tests/inputs/format-{version}", f"old-{version}")
        for version in (2, 3, 4)
    ]
    datasets = [tsptw.load(folder) for folder in folders]
    for data in datasets:
        data.add_columns({"instance_id": [data[0].instance_id], "loss": [1.5]})
    merged = tsptw.save(
        [*datasets, tsptw.make("dumas", 5, count=2, out="new")], "merged"
    )
    rows = merged.scan().collect()
    assert len(rows) == sum(map(len, datasets)) + 2 and rows["loss"].sum() == 4.5
    assert len(merged.runs()) == sum(len(data.runs()) for data in datasets)
    assert rows["effort"].sum() == sum(
        data.scan().collect()["effort"].sum() for data in datasets
    )


def test_old_shards_import_without_their_manifest(data):
    (data.path / "manifest.json").unlink()
    imported = tsptw.import_files("old", "new")
    assert (
        imported.scan()
        .collect()
        .sort("instance_id")
        .equals(tsptw.load(SOURCE).scan().collect().sort("instance_id"))
    )
    assert len(imported.runs()) == 13
