"""A view gives the rows that it chose, by every way of reading, or refuses."""

import pickle
import shutil

import polars as pl
import pyarrow.parquet as pq
import pytest

import tsptw
from tests.helpers import ROOT, table_in
from tsptw import InputError
from tsptw.dataset import instance_tables


def in_frame(frame):
    return frame["instance_id"].to_list()


def in_batches(batches):
    return [name for batch in batches for name in batch["instance_id"]]


def in_workers(source):
    import torch

    loader = torch.utils.data.DataLoader(source, batch_size=None, num_workers=1)
    return in_batches(loader)


WAYS = {
    "index": lambda view: [view[row].instance_id for row in range(len(view))],
    "iteration": lambda view: [instance.instance_id for instance in view],
    "scan": lambda view: in_frame(view.scan().collect()),
    "column": lambda view: view.column("instance_id").to_pylist(),
    "runs": lambda view: in_frame(view.runs()),
    "batches": lambda view: in_batches(view.batches(4)),
    "filter": lambda view: view.filter(n=9).column("instance_id").to_pylist(),
    "pickle": lambda view: in_batches(pickle.loads(pickle.dumps(view)).batches(4)),
    "save": lambda view: tsptw.save(view, "copy").column("instance_id").to_pylist(),
    "torch": lambda view: in_workers(view.torch(4)),
}
EVERY_WAY = [
    pytest.param(way, id=name, marks=pytest.mark.needs(name) if name == "torch" else ())
    for name, way in WAYS.items()
]
VIEWS = {
    "all": lambda: tsptw.load("data"),
    "load": lambda: tsptw.load("data", hardness="hard"),
    "filter": lambda: tsptw.load("data").filter(pl.col("hardness") == "hard"),
}


def made(count=12, seed=0):
    return tsptw.make("dumas", 9, 200, count=count, seed=seed, out="data", force=True)


@pytest.fixture
def data(monkeypatch):
    """Three shards, in which half of the rows are hard."""
    monkeypatch.setattr(instance_tables, "MAX_SHARD_ROWS", 5)
    data = made()
    tsptw.label(data, workers=1)
    tsptw.label(data, sorted(data.column("effort").to_pylist())[5], workers=1)
    tsptw.compare(data, "greedy-deadline", workers=1)
    return data


@pytest.mark.parametrize("read", EVERY_WAY)
def test_a_view_keeps_its_rows_when_they_get_other_labels(data, read):
    chosen = in_frame(pl.DataFrame(table_in("data")).filter(hardness="hard"))
    view = tsptw.load("data", hardness="hard")
    assert tsptw.label("data", workers=1).hard == 0

    assert len(view) == len(chosen) == 6
    assert read(view) == chosen


def test_a_view_that_is_labelled_shows_its_new_labels(data):
    view = tsptw.load("data", hardness="hard")
    earlier_frame = view.scan()
    assert earlier_frame.collect()["hardness"].to_list() == ["hard"] * 6

    assert tsptw.label(view, 10**6, workers=1).easy == 6
    assert earlier_frame.collect()["hardness"].to_list() == ["easy"] * 6
    assert tsptw.solve_all(view, "duration", workers=1).optimal == 6


@pytest.mark.parametrize("read", EVERY_WAY)
def test_reading_a_replaced_dataset_is_refused(data, read):
    views = [opened() for opened in VIEWS.values()]
    for count in (12, 3, 30):
        made(count, seed=1)
        for view in views:
            with pytest.raises(InputError, match="has changed since it was opened"):
                read(view)


@pytest.mark.parametrize(
    "function",
    [
        tsptw.label,
        tsptw.solve_all,
        tsptw.compare,
        tsptw.report,
        tsptw.table,
        tsptw.audit,
        tsptw.describe,
        tsptw.fit,
        lambda view: tsptw.curate(view, "set"),
        lambda view: tsptw.export(view, "matrix", "files"),
        lambda view: view.add_columns({"instance_id": [], "loss": []}),
    ],
)
def test_no_function_takes_a_view_of_a_replaced_dataset(function):
    view = made()
    made(seed=1)
    with pytest.raises(InputError, match="has changed since it was opened"):
        function(view)


def test_what_was_begun_before_a_replacement_does_not_go_on_in_other_rows(data):
    frame, instances, batches = data.scan(), iter(data), data.batches(4)
    next(instances)
    made(seed=1)
    # Older versions of polars put an error of their own around ours.
    with pytest.raises((InputError, pl.exceptions.ComputeError), match="has changed"):
        frame.collect()
    for begun in (instances, batches):
        with pytest.raises(InputError, match="has changed"):
            list(begun)


@pytest.mark.needs("torch")
def test_the_workers_of_a_data_loader_notice_a_replacement(data):
    source = data.torch(4)
    assert len(in_workers(source)) == 12
    made(seed=1)
    with pytest.raises(InputError, match="has changed"):
        in_workers(source)


def test_rows_that_another_library_has_put_in_another_order_are_noticed(data):
    path = "data/data/part-00000.parquet"
    pq.write_table(pq.read_table(path).take([1, 0, 2, 3, 4]), path)
    with pytest.raises(InputError, match="has changed"):
        list(data)


def test_the_same_instances_made_again_are_still_the_rows_of_a_view(data):
    view = tsptw.load("data", hardness="hard")
    chosen = list(view)
    made()
    assert list(view) == chosen and tsptw.label(view, workers=1).searched == 6


def test_the_same_instances_in_another_format_are_not_misread():
    old = tsptw.load(shutil.copytree(ROOT / "tests/inputs/format-4", "old"))
    tsptw.save(tsptw.save(old, "new"), "old", force=True)
    with pytest.raises(InputError, match="has changed"):
        old.scan().collect()


def test_a_view_of_a_dataset_that_has_grown_leaves_the_new_rows_alone():
    options = {"family": "dumas", "n": 9, "budget": 5, "out": "data", "workers": 1}
    first = tsptw.mine(hard=2, **options)
    tsptw.mine(hard=5, **options)
    first.add_columns({"instance_id": first.column("instance_id"), "loss": [1, 2]})
    assert len(first) == len(first.scan().collect()) == 2
    assert table_in("data")["loss"].to_pylist() == [1, 2, None, None, None]


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
@pytest.mark.parametrize(
    "query",
    [
        lambda frame: frame.select(pl.len()),
        lambda frame: frame.head(4).filter(pl.col("index") % 2 == 1),
        lambda frame: frame.filter(pl.col("index") > 5).head(2),
        lambda frame: frame.filter(pl.col("index") > 99),
        lambda frame: frame.filter(pl.col("index") > 5).select("name", "x"),
        lambda frame: frame.sort("effort", "index").head(3).select("name"),
        lambda frame: frame.tail(3),
        lambda frame: frame.select(place=pl.int_range(pl.len())),
        lambda frame: frame.slice(2, 3).with_row_index("place"),
        lambda frame: frame.join(frame.select("index", other="name"), "index").sort(
            "index"
        ),
    ],
)
def test_a_query_gives_what_it_gives_on_the_files(data, query, engine):
    view = tsptw.load("data", hardness="hard")
    stored = pl.DataFrame(table_in("data")).filter(hardness="hard")
    assert query(view.scan()).collect(engine=engine).equals(query(stored))


def test_shards_with_two_types_of_a_column_are_scanned_with_the_wider(data):
    for number, value in enumerate([1, 2.5]):
        path = f"data/data/part-0000{number}.parquet"
        pl.read_parquet(path).with_columns(loss=value).write_parquet(path)
    assert data.scan().collect()["loss"].to_list() == [1] * 5 + [2.5] * 5 + [None] * 2
    assert len(data.filter(loss=1)) == 5
