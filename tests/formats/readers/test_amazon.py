import gzip
import json
import math
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.helpers import gen, study

NAMES = ("route_data", "package_data", "travel_times", "actual_sequences")


def package(seconds, start=math.nan, end=math.nan):
    return {
        "time_window": {"start_time_utc": start, "end_time_utc": end},
        "planned_service_time_seconds": seconds,
    }


def challenge(routes=("R1", "R2")):
    stops = {
        "AA": {"lat": 60.01, "lng": 10, "type": "Dropoff", "zone_id": math.nan},
        "MM": {"lat": 60, "lng": 10, "type": "Station"},
        "ZZ": {"lat": 60, "lng": 10.02, "type": "Dropoff"},
    }
    route = {
        "date_YYYY_MM_DD": "2018-07-27",
        "departure_time_utc": "23:00:00",
        "stops": stops,
    }
    packages = {
        "AA": {
            "p": package(10.1, "2018-07-27 20:00:00", "2018-07-28 01:00:00"),
            "q": package(20.2, "2018-07-27 22:00:00", "2018-07-28 00:00:00"),
        },
        "MM": {},
        "ZZ": {
            "r": package(5),
            "s": package(1, "2018-07-27 23:10:00", "2018-07-28 03:00:00"),
        },
    }
    times = {
        "AA": {"AA": 0, "MM": 100.1, "ZZ": 40},
        "MM": {"ZZ": 200, "AA": 110, "MM": 0},
        "ZZ": {"AA": 50, "MM": 210, "ZZ": 0},
    }
    entries = route, packages, times, {"actual": {"AA": 2, "MM": 0, "ZZ": 1}}
    return json.loads(
        json.dumps(
            {
                name: dict.fromkeys(routes, entry)
                for name, entry in zip(NAMES, entries, strict=True)
            }
        )
    )


def save(files, prefix="", encode=lambda content: json.dumps(content).encode()):
    Path("set").mkdir(exist_ok=True)
    for name, content in files.items():
        Path(f"set/{prefix}{name}.json").write_bytes(encode(content))
    return "set"


EXPECTED = tsptw.Instance(
    [[0, 110, 200], [130.4, 0, 70.3], [216, 56, 0]],
    [[0, np.inf], [0, 3600], [600, 14_400]],
)


def test_a_route_and_its_driver():
    data = tsptw.import_files(save(challenge(["R1"])), "data")
    (instance,) = data
    assert (instance, instance.name, instance.service_times.tolist()) == (
        EXPECTED,
        "R1",
        [0, 30.3, 6],
    )
    assert instance.coordinates == pytest.approx(
        np.array([[0, 0], [0, 1112], [1112, 0]]), abs=1
    )
    assert data.runs().select("solver", "tour", "value").row(0) == (
        "driver",
        [2, 1],
        pytest.approx(386.4),
    )
    assert (
        tsptw.read_instance("set")
        == tsptw.read_instance("set/travel_times.json")
        == instance
    )
    assert (
        "optimal" in study("solve set").stdout
        and tsptw.audit("set", workers=1).count == 1
    )


@pytest.mark.parametrize(
    "encode",
    [
        lambda content: (
            json.dumps(content, indent=3).replace("\n", "\r\n").encode("utf-8-sig")
        ),
        lambda content: (
            json.dumps(content, separators=(",", ":")).upper().encode("utf-16")
        ),
        lambda content: gzip.compress(
            json.dumps(content).replace("NaN", "null").encode()
        ),
    ],
)
def test_files_that_were_saved_otherwise(encode):
    files = challenge()
    files["travel_times"] = dict(reversed(files["travel_times"].items()))
    del files["actual_sequences"]
    assert [*tsptw.read_instances(save(files, "new_", encode))] == [EXPECTED] * 2


def test_a_nan_may_fall_on_any_edge_of_a_buffer():
    files = challenge(["R1"])
    place = json.dumps(files["package_data"]).index("NaN")
    for padding in range(65_536 - place - 4, 65_536 - place + 2):
        save(
            files,
            encode=lambda content, padding=padding: (
                b" " * padding + json.dumps(content).encode()
            ),
        )
        assert tsptw.read_instance("set") == EXPECTED


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda files: files["package_data"]["R2"]["AA"].update(
                x=package(1, "2018-07-28 00:30:00")
            ),
            "stop AA have no time",
        ),
        (
            lambda files: files["package_data"]["R2"]["ZZ"].update(x=package(math.nan)),
            "stop ZZ has no service",
        ),
        (
            lambda files: files["travel_times"]["R2"]["AA"].update(ZZ="far"),
            "from AA to ZZ is absent",
        ),
        (lambda files: files["travel_times"].pop("R2"), "lacks the route R2"),
        (
            lambda files: files["route_data"]["R2"]["stops"].pop("MM"),
            "0 stops of the type Station",
        ),
        (
            lambda files: files["route_data"]["R2"]["stops"]["AA"].update(lat=math.nan),
            "AA has no value for 'lat'",
        ),
        (
            lambda files: files["route_data"]["R2"].pop("departure_time_utc"),
            "departure_time_utc",
        ),
        (
            lambda files: files["actual_sequences"]["R2"]["actual"].update(AA=1),
            "a place of its own",
        ),
    ],
)
def test_a_faulty_route_is_named_and_can_be_left_out(change, cause):
    change(files := challenge())
    message = gen("import --out data", save(files), code=2).stderr
    assert cause in message and "--ignore R2" in message and not Path("data").exists()
    gen("import set --out data --ignore R2")
    assert [*tsptw.load("data")] == [EXPECTED]


def test_a_missing_or_cut_file_is_named():
    file = Path(save(challenge())) / "package_data.json"
    file.write_bytes(file.read_bytes()[:-9])
    assert (
        "package_data.json: this is not valid JSON"
        in gen("import set --out data", code=2).stderr
    )
    file.unlink()
    assert "but not package_data.json" in gen("import set --out data", code=2).stderr


def test_the_parcel_routes_equal_a_plain_parse(samples):
    routes, packages, times, orders = (
        json.loads((samples / f"amazon/{name}.json").read_text()) for name in NAMES
    )
    data = tsptw.import_files(samples / "amazon", "data")
    assert [instance.name for instance in data] == list(routes) and len(data) == 10
    for instance, driven in zip(data, data.runs()["tour"], strict=True):
        route, name = routes[instance.name], instance.name
        stops = sorted(
            route["stops"],
            key=lambda stop: (route["stops"][stop]["type"] != "Station", stop),
        )
        departure = datetime.fromisoformat(
            f"{route['date_YYYY_MM_DD']} {route['departure_time_utc']}"
        )
        for node, stop in enumerate(stops):
            own = packages[name][stop].values()
            service = sum(one["planned_service_time_seconds"] for one in own)
            expected = [
                0 if other == stop else times[name][stop][other] + service
                for other in stops
            ]
            assert instance.travel_times[node] == pytest.approx(expected, abs=1e-9)
            starts, ends = (
                [
                    (datetime.fromisoformat(text) - departure).total_seconds()
                    for one in own
                    if isinstance(text := one["time_window"][key], str)
                ]
                for key in ("start_time_utc", "end_time_utc")
            )
            assert instance.time_windows[node].tolist() == [
                max([0, *starts]),
                min(ends, default=instance.time_windows[0, 1]),
            ]
        assert [stops[node] for node in [0, *driven]] == sorted(
            stops, key=orders[name]["actual"].get
        )


def test_sequences_in_the_folder_of_scores_under_names_with_a_suffix():
    files = challenge(["R1"])
    Path("model_score_inputs").mkdir()
    Path("model_score_inputs/eval_actual_sequences_v2.json").write_text(
        json.dumps(files.pop("actual_sequences"))
    )
    data = tsptw.import_files(
        save({f"{name}_v2": content for name, content in files.items()}, "eval_"),
        "data",
    )
    assert list(data) == [EXPECTED] and data.runs()["tour"].to_list() == [[2, 1]]


@pytest.mark.parametrize("window", [None, {}, "absent"])
def test_gaps_that_do_not_change_the_problem(window):
    files = challenge(["R1"])
    files["package_data"]["R1"]["ZZ"]["r"] = {"planned_service_time_seconds": 5} | (
        {} if window == "absent" else {"time_window": window}
    )
    files["package_data"]["R1"]["AA"]["p"]["time_window"]["end_time_utc"] = (
        "2018-07-28 1:00:00"
    )
    files["travel_times"]["R1"]["AA"]["AA"], files["travel_times"]["R1"]["MM"]["MM"] = (
        None,
        99,
    )
    assert tsptw.read_instance(save(files)) == EXPECTED


@pytest.mark.parametrize("closed", [None, math.inf])
def test_a_closed_arc_and_a_window_on_the_stop_itself(closed):
    files = challenge(["R1"])
    files["travel_times"]["R1"]["ZZ"]["AA"] = closed
    files["route_data"]["R1"]["stops"]["AA"] |= package(100, end="2018-07-27 23:30:00")
    instance = tsptw.read_instance(save(files))
    assert (instance.time_windows[1, 1], instance.service_times[1]) == (1800, 130.3)
    assert (
        tsptw.evaluate(instance, [1, 2]).feasible
        and not tsptw.evaluate(instance, [2, 1]).feasible
    )
