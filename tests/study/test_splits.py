"""No test row may reach a training set unnoticed."""

import shutil
from pathlib import Path

import pytest

import tsptw
from tests.helpers import study, table_in

SPLITS = ("train", "validation", "test")


def split_of(folder):
    return {row["instance_id"]: row["split"] for row in table_in(folder).to_pylist()}


def ids_by_hugging_face(folder):
    import datasets

    loaded = datasets.load_dataset(
        str(Path(folder).resolve()), cache_dir="hugging-face"
    )
    return {split: list(rows["instance_id"]) for split, rows in loaded.items()}


@pytest.mark.needs("datasets")
@pytest.mark.parametrize("shares", [(0.8, 0.1, 0.1), (0.5, 0, 0.5)])
def test_hugging_face_gets_the_splits_of_load(labelled, shares):
    tsptw.compare(
        pool := shutil.copytree(labelled, "pool"), "greedy-deadline", workers=1
    )
    tsptw.curate(pool, "set", split=shares)
    ours = {
        split: [one.instance_id for one in tsptw.load("set", split=split)]
        for split in SPLITS
    }
    assert ids_by_hugging_face("set") == {
        split: ids for split, ids in ours.items() if ids
    }


@pytest.mark.needs("datasets")
@pytest.mark.parametrize("command", ["make", "save", "mine", "suite"])
def test_hugging_face_loads_every_new_dataset_though_it_has_runs(command):
    data = {
        "make": lambda: tsptw.make("dumas", 5, count=3, out="data"),
        "save": lambda: tsptw.save(tsptw.generate("dumas", 5, count=3), "data"),
        "mine": lambda: tsptw.mine("dumas", 9, hard=2, budget=5, out="data", workers=1),
        "suite": lambda: tsptw.suite("frontier", "data"),
    }[command]()
    tsptw.compare(data, "greedy-deadline", workers=1)
    assert ids_by_hugging_face("data") == {"train": [one.instance_id for one in data]}


def test_a_readme_of_the_users_is_never_lost(labelled):
    tsptw.make("dumas", 5, count=3, out="data")
    Path("data/README.md").write_text(
        edited := Path("data/README.md").read_text().replace("# TSPTW", "# My")
    )
    tsptw.make("dumas", 6, count=3, out="data", force=True)
    tsptw.save(tsptw.generate("dumas", 7, count=2), "data", force=True)
    assert Path("data/README.md").read_text() == edited
    with pytest.warns(
        UserWarning, match="README-previous-1.md"
    ):  # it would put every split into train
        tsptw.curate(labelled, "data", force=True)
    assert Path("data/README-previous-1.md").read_text() == edited
    assert "split: test" in Path("data/README.md").read_text()


def test_curating_again_says_how_many_rows_moved(labelled):
    tsptw.curate(labelled, "first")
    message = study("curate first --out second --seed 1").stderr
    before, after = split_of("first"), split_of("second")
    moved = [name for name in before if before[name] not in ("train", after[name])]
    into_train = sum(after[name] == "train" for name in moved)
    assert into_train and f"{len(moved)} validation and test rows" in message
    assert f"{into_train} of them into train" in message and "--keep-splits" in message
    with pytest.warns(UserWarning, match=f"{len(moved)} validation and test rows"):
        tsptw.curate(
            [labelled, "first"], "third", seed=1
        )  # of two equal rows, it takes the one without a split


@pytest.mark.filterwarnings("error")
def test_kept_splits_hold_for_new_rows_with_the_same_points(labelled):
    tsptw.curate(labelled, "first", count=60)
    assert (
        "moved"
        not in study(
            "curate first --out second --seed 1 --keep-splits", labelled
        ).stderr
    )
    assert split_of("first").items() < split_of("second").items()
    rows = table_in("second").to_pylist()
    assert len({(row["points_id"], row["split"]) for row in rows}) == len(
        {row["points_id"] for row in rows}
    )
    assert 0.7 < sum(row["split"] == "train" for row in rows) / len(rows) < 0.9


def test_splits_that_contradict_each_other_are_not_kept(labelled):
    for seed in (0, 1):
        tsptw.curate(labelled, f"seed-{seed}", seed=seed)
    assert (
        "would leak"
        in study("curate seed-0 seed-1 --out both --keep-splits", code=2).stderr
    )
    assert not Path("both").exists()
