import json
import re
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import ROOT, gen, snapshot, study, table_in
from tsptw.dataset import batches, instance_tables, shard
from tsptw.dataset.schema import SCHEMA


@pytest.fixture
def sharded(monkeypatch):
    """Two sizes in five shards of several row groups, read through a small buffer."""
    monkeypatch.setattr(instance_tables, "MAX_SHARD_ROWS", 50)
    monkeypatch.setattr(shard, "_ROWS_PER_GROUP", 16)
    monkeypatch.setattr(batches, "_BUFFER_BYTES", 20_000)
    gen("dumas --n 6,9 --count 103 --out data")
    return tsptw.load("data")


def ids_in(stream):
    return [name for batch in stream for name in batch["instance_id"]]


@pytest.mark.parametrize(
    "options", ["dumas", "dumas --with-matrix", "rifki", "pip-easy"]
)
def test_instances_come_back_as_they_were(options):
    gen(f"{options} --n 8 --count 5 --out data")
    for stored, made in zip(
        tsptw.load("data"), tsptw.generate(options.split()[0], 8, count=5), strict=True
    ):
        assert (stored, stored.witness, stored.name, stored.points_id) == (
            made,
            made.witness,
            made.name,
            made.points_id,
        )
    assert table_in("data")["travel_times"].null_count == (
        5 if options in ("dumas", "pip-easy") else 0
    )


def test_a_dataset_is_a_sequence(sharded):
    everything = list(tsptw.generate("dumas", [6, 9], count=103))
    assert (len(sharded), sharded[0], sharded[-1], sharded[48:120:7]) == (
        206,
        everything[0],
        everything[-1],
        everything[48:120:7],
    )
    assert sorted(path.name for path in Path("data/data").iterdir()) == [
        f"part-0000{k}.parquet" for k in range(5)
    ]
    with pytest.raises(IndexError):
        sharded[206]


def test_filters_apply_to_every_view(labelled):
    hard = tsptw.load(labelled, hardness="hard")
    expected = [
        row["instance_id"]
        for row in table_in(labelled).to_pylist()
        if row["hardness"] == "hard"
    ]
    assert 0 < len(hard) == len(expected) < 300
    assert (
        [instance.instance_id for instance in hard]
        == hard.scan().collect()["instance_id"].to_list()
        == expected
    )
    assert sorted(ids_in(hard.batches(7))) == sorted(expected)
    assert len(tsptw.load(labelled, split="test")) == 0
    with pytest.raises(tsptw.InputError, match="'validation'"):
        tsptw.load(labelled, split="valid")


def test_shuffled_batches_hold_each_row_once(sharded):
    stream = list(sharded.batches(10, shuffle=True, seed=1))
    assert sorted(ids_in(stream)) == sorted(
        instance.instance_id for instance in sharded
    )
    assert sorted(len(batch["scale"]) for batch in stream) == [3, 3, *[10] * 20]
    assert (
        ids_in(stream)
        == ids_in(sharded.batches(10, shuffle=True, seed=1))
        != ids_in(sharded.batches(10, True, 2))
    )


def test_parts_are_equal_shares(sharded):
    parts = [
        ids_in(sharded.batches(10, shuffle=True, part=(part, 4))) for part in range(4)
    ]
    assert sorted(map(len, parts)) == [51, 51, 52, 52]
    assert len({name for part in parts for name in part}) == 206


def test_matrices_and_normalisation(sharded):
    assert "travel_times" not in next(sharded.batches(4))
    batch = next(sharded.batches(4, normalize=True, matrices=True))
    assert batch["coordinates"].max(axis=(1, 2)).tolist() == [1] * 4
    assert np.allclose(
        batch["travel_times"][2] * batch["scale"][2], sharded[2].travel_times
    )
    assert np.allclose(
        batch["time_windows"][2] * batch["scale"][2], sharded[2].time_windows
    )


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
@pytest.mark.needs("torch")
def test_pytorch_gives_each_row_once_an_epoch(sharded):
    import torch

    ranks = [
        sharded.torch(8, shuffle=True, rank=rank, world_size=2) for rank in range(2)
    ]
    loaders = [
        torch.utils.data.DataLoader(
            rank, batch_size=None, num_workers=2, persistent_workers=True
        )
        for rank in ranks
    ]
    epochs = []
    for epoch in range(2):
        for rank in ranks:
            rank.set_epoch(epoch)
        epochs.append([name for loader in loaders for name in ids_in(loader)])
    assert epochs[0] != epochs[1]
    assert (
        sorted(epochs[0])
        == sorted(epochs[1])
        == sorted(instance.instance_id for instance in sharded)
    )
    collated = next(
        iter(torch.utils.data.DataLoader(tsptw.load("data", n=6).torch(), batch_size=5))
    )
    assert collated["coordinates"].shape == (5, 7, 2)


@pytest.mark.parametrize("harm", ["missing", "truncated", "overwritten"])
def test_a_bad_shard_is_named_and_can_be_made_again(sharded, harm):
    before, path = snapshot("data"), Path("data/data/part-00002.parquet")
    content = path.read_bytes()
    path.write_bytes(
        content[:-20]
        if harm == "truncated"
        else content[:100] + bytes(40) + content[140:]
    )
    if harm == "missing":
        path.unlink()
    with pytest.raises(tsptw.InputError, match=path.name):
        list(tsptw.load("data").tables())
    assert path.name in study("hardness data --workers 1 --budget 9", code=2).stderr
    assert path.name in gen("dumas --n 6,9 --count 103 --out data").stderr
    assert path.read_bytes() == before[path.name]


def test_a_newer_format_is_refused(sharded):
    manifest = Path("data/manifest.json")
    manifest.write_text(
        json.dumps(json.loads(manifest.read_text()) | {"format_version": 99})
    )
    assert "newer format version 99" in study("hardness data", code=2).stderr


def test_every_column_is_documented():
    documented = set(
        re.findall(
            r"`(\w+)`", (ROOT / "docs/reference/dataset.md").read_text(encoding="utf-8")
        )
    )
    assert set(SCHEMA.names) <= documented
