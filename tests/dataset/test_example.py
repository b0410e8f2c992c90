"""The example dataset is format version 1 as released.

It has to open, whole, in every later release.
"""

import re
import shutil

import pytest

import tsptw
from tests.helpers import ROOT, table_in

EXAMPLE = ROOT / "datasets/examples/tightness"
DOCS = (ROOT / "docs/reference/dataset.md").read_text(encoding="utf-8")


def test_it_opens_whole():
    data = tsptw.load(EXAMPLE)
    frame = data.scan().collect()
    assert [instance.instance_id for instance in data] == frame["instance_id"].to_list()
    assert [len(tsptw.load(EXAMPLE, hardness)) for hardness in ("easy", "hard")] == [
        60,
        20,
    ]
    assert set(frame["split"]) == {"train", "validation", "test"}
    for instance, row in zip(data, frame.iter_rows(named=True), strict=True):
        check = tsptw.evaluate(instance, row["travel_time_tour"])
        assert check.feasible and check.travel_time == pytest.approx(row["travel_time"])
    assert sum(path.stat().st_size for path in EXAMPLE.rglob("*")) < 2_000_000


@pytest.mark.parametrize(
    "library",
    [
        "pyarrow",
        "polars",
        *(
            pytest.param(name, marks=pytest.mark.needs(name))
            for name in ("pandas", "duckdb", "datasets")
        ),
    ],
)
def test_the_line_in_the_docs_opens_it(library, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    monkeypatch.setenv("HF_HOME", str(tmp_path))
    monkeypatch.chdir(ROOT)
    line, names = (
        re.search(rf"^import {library}\b.*", DOCS, re.MULTILINE)[0],
        {"DATA": "datasets/examples/tightness/data"},
    )
    exec(line, names)
    assert len(names["rows"]) == 80


def test_it_takes_labels_as_format_1_and_is_curated_with_new_datasets():
    shutil.copytree(EXAMPLE, "old")
    assert tsptw.label("old", budget=3000, workers=1).hard > 20
    assert (
        table_in("old").schema == table_in(EXAMPLE).schema
        and tsptw.load("old").manifest.format_version == 1
    )
    assert tsptw.load("old").scan().collect()["layout"].to_list() == ["uniform"] * 80
    tsptw.label(
        tsptw.make("dumas", 5, layout="line", count=10, out="new"),
        budget=3000,
        workers=1,
    )
    both = tsptw.curate(["old", "new"], "both", keep_splits=True).scan().collect()
    assert sorted(both["layout"]) == ["line"] * 10 + ["uniform"] * 80
    assert both.schema == tsptw.load("old").scan().collect_schema()
