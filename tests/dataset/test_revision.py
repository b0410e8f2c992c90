"""Hugging Face's `load_dataset` gives the present rows, whatever it has cached."""

import os
import shutil
from pathlib import Path

import pytest

import tsptw
from tests.helpers import ROOT, table_in
from tsptw.dataset import instance_tables

pytestmark = pytest.mark.needs("datasets")

COMPARED = ("instance_id", "hardness", "budget", "duration", "loss")


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    import datasets

    monkeypatch.setattr(datasets.config, "HF_HUB_OFFLINE", True)


def assert_up_to_date(folder="pool"):
    import datasets

    splits = datasets.load_dataset(str(Path(folder).resolve()), cache_dir="cache")
    loaded = [row for split in splits.values() for row in split]
    stored = table_in(folder).to_pylist()
    for name in COMPARED:
        assert [row.get(name) for row in loaded] == [row.get(name) for row in stored]


def made(seed=0, out="pool"):
    return tsptw.make("dumas", 6, count=4, seed=seed, out=out, force=True)


def add_losses():
    data = tsptw.load("pool")
    data.add_columns({"instance_id": [data[0].instance_id], "loss": [9.0]})


CHANGES = [
    lambda: tsptw.label("pool", 2, part=(1, 2), workers=1),
    lambda: tsptw.label("pool", 5000, workers=1),
    lambda: tsptw.label("pool", 3, workers=1),
    lambda: tsptw.solve_all("pool", "duration", workers=1),
    add_losses,
    lambda: made(seed=1),
    lambda: tsptw.save(tsptw.generate("dumas", 5, count=2), "pool", force=True),
]


def test_every_change_shows_and_changes_the_card():
    made()
    assert_up_to_date()
    cards = {Path("pool/README.md").read_text()}
    for change in CHANGES:
        change()
        assert_up_to_date()
        cards.add(Path("pool/README.md").read_text())
    assert len(cards) == 1 + len(CHANGES)


@pytest.mark.parametrize(
    "edited",
    [lambda card: card + "My notes.\n", lambda card: "# All my own\n"],
    ids=["with our header", "without a header"],
)
def test_every_change_shows_beside_a_readme_of_the_users(edited):
    made()
    readme = Path("pool/README.md")
    readme.write_text(text := edited(readme.read_text()))
    assert_up_to_date()
    for change in CHANGES:
        change()
        assert_up_to_date()
    assert readme.read_text() == text


def test_a_header_that_leaves_no_room_for_the_revision_gets_a_warning():
    made()
    readme = Path("pool/README.md")
    own_keys = "dataset_info:\n  license: mit\nconfigs:"
    readme.write_text(readme.read_text().replace("configs:", own_keys))
    with pytest.warns(UserWarning, match="force_redownload"):
        tsptw.label("pool", workers=1)
    assert not Path("pool/.huggingface.yaml").exists()


def test_two_folders_of_one_name_have_the_same_card_only_if_they_are_equal():
    for seed, folder in [(0, "a/pool"), (1, "b/pool"), (0, "c/pool")]:
        made(seed, folder)
        assert_up_to_date(folder)
    assert Path("a/pool/README.md").read_text() == Path("c/pool/README.md").read_text()


@pytest.mark.parametrize("version", [4, 5])
def test_a_change_to_a_dataset_of_an_earlier_release_shows(version):
    source = ROOT / f"tests/inputs/format-{version}"
    shutil.copytree(source, "pool", ignore=shutil.ignore_patterns("runs"))
    assert_up_to_date()
    tsptw.label("pool", 2, workers=1)
    assert_up_to_date()
    assert tsptw.load("pool").manifest.format_version == version


def test_a_run_that_is_killed_just_after_a_shard_was_written(monkeypatch):
    monkeypatch.setattr(instance_tables, "MAX_SHARD_ROWS", 2)
    made()
    assert_up_to_date()

    def replace_and_copy(source, target, replace=os.replace):
        replace(source, target)
        if Path(target).name == "part-00000.parquet":
            shutil.copytree("pool", "killed/pool")

    monkeypatch.setattr(os, "replace", replace_and_copy)
    tsptw.label("pool", workers=1)
    assert table_in("killed/pool")["hardness"].null_count == 2
    assert_up_to_date("killed/pool")


def test_a_reader_just_before_a_shard_is_written_does_not_spoil_the_cache(monkeypatch):
    made()

    def read_and_replace(source, target, replace=os.replace):
        if Path(target).name == "part-00000.parquet":
            assert_up_to_date()
        replace(source, target)

    monkeypatch.setattr(os, "replace", read_and_replace)
    tsptw.label("pool", workers=1)
    assert_up_to_date()
