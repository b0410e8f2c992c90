"""Format 3, as a1c927b wrote it."""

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
    assert [instance.instance_id for instance in data] == rows["instance_id"].to_list() and len(rows) == 5
    assert data[0].traffic and rows["gamma"].null_count() == 5 and rows["effort_estimate"].null_count() == 0
    assert dict(data.runs()["solver"].value_counts().rows()) == {"bounded": 5, "greedy-deadline": 5, "model": 3}
    assert data.runs().filter(solver="model")["late"].all()
    assert not tsptw.label(data, 2000, features=True, workers=1).searched
    assert {*tsptw.curate(data, "new")} == {*data}
    assert table_in("new")["travel_time_work_limit"].drop_null().to_pylist() == [20_000] * 3


def test_it_keeps_its_format_and_remembers_the_limit_of_work(data):
    def searched(work_limit):
        return tsptw.solve_all(
            tsptw.load("old", n=30), "travel_time", "local", work_limit=work_limit, workers=1
        ).searched

    assert [searched(limit) for limit in (900, 900, 800, 1000)] == [3, 0, 0, 3]
    assert table_in("old").schema == table_in(SOURCE).schema
    assert table_in("old")["travel_time_method"][-1].as_py() == f"local, work {tsptw.Result.work_version} to 1000"


def test_no_descriptor_is_asked_of_pyarrow(data, monkeypatch):
    """Before version 25 it has none to give."""

    class OldFile(pa.OSFile):
        def fileno(self):
            raise OSError("No descriptor")

    monkeypatch.setattr(pa, "OSFile", OldFile)
    assert len(list(tsptw.load("old"))) == 5
