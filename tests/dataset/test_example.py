"""The example dataset is format version 1 as released. It has to open, whole, in every later release."""

import re

import pytest

import tsptw
from tests.support import ROOT

EXAMPLE = ROOT / "datasets/examples/tightness"
DOCS = (ROOT / "docs/dataset.md").read_text(encoding="utf-8")


def test_it_opens_whole():
    data = tsptw.load(EXAMPLE)
    frame = data.scan().collect()
    assert [instance.instance_id for instance in data] == frame["instance_id"].to_list()
    assert [len(tsptw.load(EXAMPLE, hardness)) for hardness in ("easy", "hard")] == [60, 20]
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
        *(pytest.param(name, marks=pytest.mark.needs(name)) for name in ("pandas", "duckdb", "datasets")),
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
