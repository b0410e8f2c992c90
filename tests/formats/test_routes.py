"""Files for several vehicles, cut into routes."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import vrplib

import tsptw
from tests.helpers import gen, study

SOLOMON = """C0

VEHICLE
NUMBER     CAPACITY
  2         50

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0         0          0          0       200          0
    1      3         4         10          0        40         10
    2      0         9         10          0        10         10
    3      6         8         10          0        12         10
    4      0        20         10          0        99         10
"""
SOLUTION = "Route #1: 3 1\nRoute #2: 2 4\nCost 60\n"


@pytest.fixture(autouse=True)
def files():
    Path("set").mkdir()
    Path("set/c0.txt").write_text(SOLOMON)
    Path("set/c0.sol").write_text(SOLUTION)


def test_each_route_is_an_instance_with_its_witness():
    assert "Skipped" not in gen("import set --routes --out data").stderr
    first, second = tsptw.load("data")
    assert first == tsptw.Instance(
        [[0, 5, 10], [15, 0, 15], [20, 15, 0]], [[0, 200], [0, 40], [0, 12]]
    )
    assert (first.name, first.witness, second.witness) == (
        "c0.txt[route 1]",
        [2, 1],
        [1, 2],
    )
    assert [*tsptw.import_files("set/c0.txt", "single", routes=True)] == [first, second]
    assert tsptw.audit("set", routes=True, workers=1).count == 2


@pytest.mark.parametrize(
    "text",
    [
        "ROUTE 1 :\t3  1\r\n\r\nroute #2:2 4 \r\n",
        "Route #1: 0 3 1 0\rRoute #2: 2, 4\rRoute #3:",
    ],
)
def test_a_solution_may_be_saved_otherwise(text):
    expected = [(one, one.witness) for one in tsptw.read_instances("set", routes=True)]
    Path("set/c0.sol").unlink()
    Path("set/C0.SOL").write_bytes(text.encode("utf-16"))
    assert [
        (one, one.witness) for one in tsptw.read_instances("set", routes=True)
    ] == expected


def test_a_late_route_loses_only_its_witness():
    Path("set/c0.sol").write_text("Route #1: 1 3\nRoute #2: 4 2")
    notes = gen("import set --routes --out data").stderr
    assert "route 1 is late by 8" in notes and "route 2 is late by 31" in notes
    assert [one.witness for one in tsptw.load("data")] == [None, None]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "c0.sol, is not beside it"),
        ("Route #1: 3 1\nRoute #2: 2 4 5", "it lists 5"),
        ("Route #1: 3 1 2\nRoute #2: 2 4", "customer 2 is listed 2 times"),
        ("Route #1: 3 1\nRoute #2: 2 four", "line 2: 'four'"),
        ("Cost 60", "no line like"),
    ],
)
def test_a_solution_that_does_not_fit_is_refused_by_name(text, cause):
    Path("set/c0.sol").unlink() if text is None else Path("set/c0.sol").write_text(text)
    message = gen("import set --routes --out data", code=2).stderr
    assert cause in message and "c0.sol" in message and not Path("data").exists()


def test_a_changed_solution_makes_another_dataset():
    gen("import set/c0.txt --routes --out data")
    Path("set/c0.sol").write_text("Route #1: 3\nRoute #2: 2 4 1")
    assert (
        "different dataset"
        in gen("import set/c0.txt --routes --out data", code=2).stderr
    )


def test_without_the_flag_a_file_for_a_fleet_says_so():
    printed = study("audit set --workers 1")
    assert "--routes" in printed.stderr and "Mostly infeasible" in printed.stdout
    Path("set/c0.txt").write_text(SOLOMON.replace("  2         50", "  1         50"))
    assert "--routes" not in study("audit set --workers 1").stderr


def test_the_grocery_routes_equal_those_of_vrplib(samples):
    found = iter(data := tsptw.import_files(samples / "ortec", "data", routes=True))
    for file in sorted((samples / "ortec").glob("*.txt")):
        whole = vrplib.read_instance(file)
        for route in vrplib.read_solution(file.with_suffix(".sol"))["routes"]:
            instance, nodes = next(found), np.array([0, *sorted(route)])
            times = (
                whole["edge_weight"][np.ix_(nodes, nodes)]
                + whole["service_time"][nodes, None]
            )
            assert instance == tsptw.Instance(times, whole["time_window"][nodes])
            assert (
                nodes[instance.witness].tolist() == route
                and tsptw.evaluate(instance, instance.witness).feasible
            )
    assert len(data) == 402
    assert "--routes" in gen("import --out whole", shutil.copy(file, ".")).stderr


@pytest.mark.parametrize("name", ["costa-del-sol", "day2_results"])
@pytest.mark.parametrize(
    ("solution", "cause"),
    [(None, "is not beside it"), ("Route #1: 1 2 3 4 5", "it lists 5")],
)
def test_a_file_that_parses_is_an_instance_whatever_its_name(name, solution, cause):
    Path(f"set/{name}.txt").write_text(SOLOMON)
    if solution:
        Path(f"set/{name}.sol").write_text(solution)
    assert cause in gen("import set --routes --out data", code=2).stderr


def test_a_folder_is_not_listed_again_for_each_file(monkeypatch):
    for number in range(1, 30):
        Path(f"set/c{number}.txt").write_text(SOLOMON)
        Path(f"set/c{number}.sol").write_text(SOLUTION)
    listed, iterdir = [], Path.iterdir
    monkeypatch.setattr(
        Path, "iterdir", lambda folder: listed.append(folder.name) or iterdir(folder)
    )
    assert (
        len(tsptw.import_files("set", "data", routes=True)) == 60
        and 0 < listed.count("set") < 5
    )
