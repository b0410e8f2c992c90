"""Files in which travel depends on the time of day."""

import json
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import ROOT, gen, study

HOURS = ROOT / "tests/inputs/hours"
MATRIX = [[0, 10, 12, 9], [10, 0, 7, 11], [12, 7, 0, 8], [9, 11, 8, 0]]
PLAIN = {
    "travel_times": MATRIX,
    "time_windows": [[0, 300], [0, 100], [0, 100], [0, 100]],
}


def written(base, **more):
    Path("file.json").write_text(json.dumps(base | more))
    return "file.json"


@pytest.mark.parametrize(
    ("name", "makespan"),
    [
        ("depot-closes-at-decimal", 39),
        ("digraph-coordinates", 39),
        ("horizon-pair", 29),
    ],
)
def test_ordinary_files_are_read(name, makespan):
    assert tsptw.solve(tsptw.read_instance(HOURS / f"{name}.json")).value == makespan


@pytest.mark.parametrize(
    ("name", "part", "makespan"),
    [
        ("by-hour", "travel_times_by_hour", 29),
        ("percent-by-hour", "increase_percent_by_hour", 34),
    ],
)
def test_every_way_of_reading_refuses_and_can_ignore(name, part, makespan):
    file = HOURS / f"{name}.json"
    Path("tour").write_text(
        " ".join(map(str, tsptw.solve(tsptw.read_instance(file, ignore=part)).tour))
    )
    for command, words in (
        (study, "solve"),
        (study, "audit --workers 1"),
        (gen, "import --out data"),
    ):
        assert f"--ignore {part}" in command(words, file, code=2).stderr
        assert (
            f"Left out '{part}'"
            in command(f"{words} --ignore other,{part}", file).stderr
        )
    assert f"--ignore {part}" in study("check", file, "tour", code=2).stderr
    assert (
        f"makespan     {makespan}"
        in study("check", file, "tour", "--ignore", part).stdout
    )
    assert [*tsptw.read_instances(file, ignore=[part])] == [*tsptw.load("data")]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("zeiten", [MATRIX] * 3),
        ("zeiten", np.stack([MATRIX] * 5, axis=2).tolist()),
        ("zeiten", np.stack([MATRIX] * 2)[:, 1:, 1:].tolist()),
        ("zeiten", np.ravel([MATRIX] * 3).tolist()),
        ("zeiten", {"morgens": MATRIX, "abends": MATRIX}),
        ("zeiten", [[[None, *row[1:]] for row in MATRIX]] * 2),
        ("rushHour", [7, 9]),
        ("peak_delay", 4),
        ("peak", {"from": "07:00", "to": "09:00"}),
        ("congestion_level", [0.1, 0.4, 0.2, 0.1, 0.1]),
        ("mean_delay_by_hour", [3] * 24),
    ],
)
def test_the_shape_or_the_name_is_enough(name, value):
    with pytest.raises(tsptw.InputError, match=f"ignore='{name}"):
        tsptw.read_instance(written(PLAIN, **{name: value}))
    assert tsptw.read_instance("file.json", ignore=name) == tsptw.Instance(**PLAIN)


@pytest.mark.parametrize(
    "more",
    [
        {"cost_per_hour": 30},
        {"peak_memory_mb": 512},
        {"rush_hour_factor": 1},
        {"delay_by_hour": [0] * 24},
        {"tolls": MATRIX, "emissions": MATRIX},
    ],
    ids=str,
)
def test_what_changes_nothing_is_still_read(more):
    assert tsptw.read_instance(written(PLAIN, **more)) == tsptw.Instance(**PLAIN)


def test_a_third_axis_in_other_layouts():
    np.savez(
        "batch.npz",
        **{name: [values] * 2 for name, values in PLAIN.items()},
        other=np.ones((2, 6, 4, 4)),
    )
    flat, windows = (
        ", ".join(map(str, np.ravel(MATRIX))),
        ", ".join(map(str, np.ravel(PLAIN["time_windows"]))),
    )
    Path("data.dzn").write_text(
        f"times = array2d(0..3, 0..3, [{flat}]); tw = array2d(0..3, 1..2, [{windows}]);"
        f"other = array3d(1..2, 0..3, 0..3, [{flat}, {flat}]);"
    )
    for file in ("batch.npz", "data.dzn"):
        with pytest.raises(tsptw.InputError, match="'other' holds several matrices"):
            list(tsptw.read_instances(file))
        assert {*tsptw.read_instances(file, ignore="other")} == {
            tsptw.Instance(**PLAIN)
        }


def test_under_traffic_each_refusal_has_its_own_cause_and_a_way_out():
    base = json.loads((HOURS / "depot-closes-at-decimal.json").read_text())
    for more, cause in (
        ({"requests": [[1, 2]]}, "ties pickups"),
        ({"service_times": [0, 1, 1]}, "no service"),
    ):
        assert cause in study("solve", written(base, **more), code=2).stderr
        assert "makespan     39" in study("solve file.json --ignore", *more).stdout
    file = written(base, time_windows=[[0, 100.8], [30.2, 60], [0, 60]])
    assert "--scale 10" in study("solve", file, code=2).stderr
    assert "makespan     402" in study("solve --scale 10", file).stdout
