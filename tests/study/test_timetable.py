import csv
import random
from datetime import datetime, time
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import ROOT, study

TABLES = ROOT / "tests/inputs/tables"
TIMES = [[0, 10, 20], [10, 0, 15], [20, 15, 0]]


def named(
    zero, windows=((480, 600), (500, 560), (480, 550)), names=("Yard", "Ash", "Birch")
):
    return tsptw.Instance(
        TIMES, windows, stop_names=names, time_unit="minutes", time_zero=zero
    )


def test_plain_numbers():
    instance = tsptw.Instance(TIMES, [[0, 100], [30, 60], [0, 40]])
    columns = ["name", "arrival", "wait", "start", "latest_start", "lateness"]
    assert tsptw.timetable(instance, [1, 2]).select(columns).rows() == [
        ("depot", 0, 0, 0, 15, 0),
        ("1", 10, 20, 30, 25, 0),
        ("2", 45, 0, 45, 40, 5),
        ("depot", 65, 0, 65, 100, 0),
    ]
    assert tsptw.timetable(instance, [2, 1], departure=7)["start"].to_list() == [
        7,
        27,
        42,
        52,
    ]
    with pytest.raises(tsptw.InputError, match="customer 2 is missing"):
        tsptw.timetable(instance, [1])


def test_clock_times_with_and_without_a_date():
    row = tsptw.timetable(named("00:00:00"), [1, 2]).row(1, named=True)
    assert (row["name"], row["arrival"], row["wait"]) == ("Ash", time(8, 10), 10)
    assert (row["start"], row["latest_start"]) == (time(8, 20), time(8, 55))
    dated = tsptw.timetable(named("2026-03-02T00:00:00+01:00"), [1, 2])
    assert dated["start"][-1] == datetime(2026, 3, 2, 8, 55)


def test_an_open_deadline_bounds_no_start():
    instance = named(None, [[480, np.inf], [500, 900], [480, np.inf]])
    frame = tsptw.timetable(instance, [1, 2])
    assert frame["latest_start"].to_list() == [890, 900, None, None]


@pytest.mark.parametrize("family", ["dumas", "traffic"])
def test_the_latest_departure_is_just_on_time(family):
    if family == "dumas":
        instances = tsptw.generate(family, 6, count=5)
    else:
        traffic = tsptw.Traffic([[0, 50], [50, 400]], [[1, 0.5]], np.zeros((3, 3), int))
        deadlines = random.Random(0).sample(range(90, 300), 5)
        instances = [
            tsptw.Instance(
                TIMES, [[0, one], [0, 300], [0, 300]], traffic=traffic, witness=[1, 2]
            )
            for one in deadlines
        ]
    for instance in instances:
        latest = tsptw.timetable(instance, instance.witness)["latest_start"][0]
        assert tsptw.evaluate(instance, instance.witness, latest).feasible
        assert not tsptw.evaluate(instance, instance.witness, latest + 1).feasible


def test_a_name_like_a_formula_stays_text():
    frame = tsptw.timetable(
        named(None, names=["Yard", "=1+1", "@x"]), [1, 2], out="t.csv"
    )
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == ["Yard", "'=1+1", "'@x", "Yard"]
    assert frame["name"][1] == "=1+1"


def test_solve_writes_the_timetable():
    command = "solve --by route --speed 20km/h --timetable"
    study(command, "out/times.csv", TABLES / "date-column.csv")
    rows = list(csv.DictReader(Path("out/times.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == [
        "Depot",
        "Hobrin",
        "Corvane",
        "Garlow",
        "Fennick",
        "Depot",
    ]
    assert rows[0]["start"] == "2026-03-02 22:45:00"
    assert rows[-1]["arrival"] == "2026-03-03 00:12:59"
    assert "'csv'" in study(command, "t.cvs", TABLES / "date-column.csv", code=2).stderr


def test_check_speaks_of_names_and_takes_them():
    instance = named(None, [[480, 600], [500, 560], [480, 505]])
    assert "customer 2 (Birch) 10 after" in str(tsptw.check(instance, [1, 2]))
    assert "missing customers: 1 (Ash)" in str(tsptw.check(instance, ["Birch"]))
    Path("tour").write_text("Yard -> Birch -> Ash -> Yard\n")
    assert tsptw.check(instance, "tour").tour == [2, 1]
