"""The tables of tests/inputs/tables, whose values come from trying every tour."""

import json
import shutil
from pathlib import Path

import pytest

import tsptw
from tests.helpers import ROOT, gen

TABLES = ROOT / "tests/inputs/tables"
# Each of these is a question, and the answer is one that its message offers.
ANSWERS = {
    "actual-times.csv": {"columns": "release=slot_from,deadline=slot_to"},
    "seconds-and-service/stops.csv": {"unit": "seconds,service=minutes"},
    "xy-in-degrees.csv": {"columns": "lon=x,lat=y"},
    "depot-swapped.csv": {"depot": "53.8092,21.3239"},
    "error-cell.xlsx": {},
    "formula-without-value.xlsx": {},
}


def cases():
    for case in json.loads((TABLES / "cases.json").read_text()):
        is_excel = ".xlsx" in case["file"] + case["options"].get("matrix", "")
        marks = [pytest.mark.needs("openpyxl")] if is_excel else []
        yield pytest.param(case, id=case["file"], marks=marks)


def optima(path, **options):
    instance = tsptw.read_instance(path, notify=lambda _: None, **options)
    return [tsptw.solve(instance, name).value for name in ("makespan", "travel_time")]


@pytest.mark.parametrize("case", list(cases()))
def test_each_table_is_read_as_meant_or_is_a_question_with_an_answer(case):
    path = TABLES / case["file"]
    options = dict(case["options"])
    if "matrix" in options:
        options["matrix"] = TABLES / options["matrix"]

    answer = ANSWERS.get(case["file"])
    if answer is not None:
        with pytest.raises(tsptw.InputError) as refusal:
            optima(path, **options)
        message = str(refusal.value).removeprefix(str(path))
        assert case["refusal"] in message
        assert all(f"{name}={value!r}" in message for name, value in answer.items())
    if answer != {}:
        values = optima(path, **(options | (answer or {})))
        assert values == pytest.approx(case["values"], abs=1e-4)


@pytest.mark.needs("pandas")
def test_a_frame_is_matched_by_its_labels():
    import pandas as pd

    matrix = pd.read_csv(TABLES / "labelled-frame/minutes.csv", index_col=0)
    stops = TABLES / "labelled-frame/stops.csv"
    assert optima(stops, matrix=matrix) == [569, 86]
    assert optima(stops, matrix=matrix.sort_index(ascending=False)) == [569, 86]
    assert optima(stops, matrix=matrix.reset_index()) == [569, 86]
    durations = matrix.apply(pd.to_timedelta, unit="min")
    assert optima(stops, matrix=durations, unit="seconds") == [569, 86]
    with pytest.raises(tsptw.InputError, match="'Tarnby', but the matrix has no such"):
        optima(stops, matrix=matrix.drop(index="Tarnby", columns="Tarnby"))


def test_a_dry_run_prints_the_plan_and_writes_nothing():
    printed = gen(
        "import --speed 20km/h --dry-run", TABLES / "latest-finish.csv"
    ).stdout
    words = " ".join(printed.split())
    assert "windows from 'earliest_start' to 'latest_finish'" in words
    assert "the service must be over by the deadline" in words
    assert "service 'service_min', in minutes (by its heading)" in words
    assert "depot the row that is marked as the depot by 'name'" in words
    assert "Ostrey 09:15 09:45 15" in words
    assert not list(Path().iterdir())
    assert "--out" in gen("import", TABLES / "latest-finish.csv", code=2).stderr


@pytest.mark.parametrize("as_frame", [False, True])
def test_the_plan_goes_to_notify_and_into_the_manifest(as_frame):
    import polars as pl

    path = TABLES / "date-column.csv"
    notes = []
    data = tsptw.import_files(
        pl.read_csv(path) if as_frame else path,
        "data",
        by="route",
        speed="20km/h",
        notify=notes.append,
    )
    (plan,) = json.loads(Path("data/manifest.json").read_text())["plan"]
    assert "on the dates in 'date'" in plan and any(plan in note for note in notes)
    assert data[0].stop_names == ("Depot", "Fennick", "Hobrin", "Garlow", "Corvane")
    assert (data[0].time_unit, data[0].time_zero) == ("minutes", "2026-03-02T00:00:00")


def test_an_import_without_a_plan_in_its_manifest_is_still_recognised():
    shutil.copy(TABLES / "dash-for-none.csv", "log.csv")
    command = "import log.csv --speed 20km/h --unit minutes --out data"
    gen(command)
    manifest = json.loads(Path("data/manifest.json").read_text())
    assert manifest["recipe"].keys() == {
        *("import", "files", "sha256", "metric", "speed", "unit")
    }
    del manifest["plan"]
    Path("data/manifest.json").write_text(json.dumps(manifest))
    assert "already holds" in gen(command).stdout
