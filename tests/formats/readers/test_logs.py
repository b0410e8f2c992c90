"""Delivery logs, and inputs that could be taken for another problem."""

import json
import re
import shutil
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import tsptw
from tests.helpers import ROOT, gen, study
from tsptw import InputError

LOGS = ROOT / "tests/inputs/logs"
TWO_ROUTES, ON_A_PLANE, ON_ROADS = (
    [536.5377, 54.342, 574.5344, 53.8405],
    [574.5344, 75.8605],
    [570, 50],
)
COURIERS = [548.4517, 12.2859, 666.4221, 20.5334]
BY_COURIER = {"by": "courier_id", "speed": "20km/h"}


def read(source, **options):
    return list(tsptw.read_instances(source, notify=lambda _: None, **options))


def optima(instances):
    return [
        tsptw.solve(one, objective).value
        for one in instances
        for objective in ("makespan", "travel_time")
    ]


def written(text, name="log.csv"):
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize(
    ("name", "refusal", "options", "values"),
    [
        ("two-routes.csv", "by='route_id'", {"by": "route_id"}, TWO_ROUTES),
        ("hhmm.csv", "time_format='hhmm'", {"time_format": "hhmm"}, ON_A_PLANE),
        ("ids-shuffled.json", None, {"routes": True}, TWO_ROUTES),
        (
            "max-travel-time.json",
            "max_travel_time.* limit on the route",
            {"ignore": "max_travel_time"},
            ON_ROADS,
        ),
        (
            "matrix-in-columns.csv",
            "columns='matrix=to_0'",
            {"columns": "matrix=to_0"},
            ON_ROADS,
        ),
        ("degrees-one-zero.csv", "look like degrees", None, None),
        ("courier-log.csv", "speed=", BY_COURIER, COURIERS),
        (
            "stops-and-matrix/stops.csv",
            "matrix=",
            {"matrix": LOGS / "stops-and-matrix/travel_times.csv"},
            ON_ROADS,
        ),
        ("blank-windows.csv", None, {}, ON_A_PLANE),
        ("truncated.vrp", None, {"routes": True}, [98.4, 98.4, 18, 18]),
        ("two-trips.vrp", None, {"routes": True}, [537, 55, 574, 53]),
        ("max-duration.vrp", "^(?!.*service_time).*limit on the route", None, None),
        ("two-depots.vrp", "several depots", None, None),
    ],
)
def test_each_input_is_read_as_meant_or_refused_with_advice_that_works(
    name, refusal, options, values
):
    if refusal:
        with pytest.raises(InputError, match=refusal):
            read(LOGS / name)
    if values:
        assert optima(read(LOGS / name, **options)) == pytest.approx(values, abs=1e-4)


def test_the_commands_say_what_they_understood():
    assert (
        "The first row was made the depot"
        in study("solve", LOGS / "customers-only.csv").output
    )
    assert re.search(
        "4 customers.*outer key.* origin",
        study("solve", LOGS / "pandas-matrix.json").output,
    )
    assert (
        "depot closes too early"
        in study("explain", LOGS / "depot-window-of-start.json").output
    )
    output = " ".join(
        gen(
            "import --by courier_id --speed 20km/h --out log", LOGS / "courier-log.csv"
        ).output.split()
    )
    assert re.search(
        "2 instances of 2 customers.*marked.*great-circle.*20km/h"
        ".*minutes since midnight",
        output,
    )
    assert tsptw.load("log").column("courier_id").to_pylist() == [11, 12]


def test_python_warns_of_a_guess_but_not_of_a_demand():
    with pytest.warns(UserWarning, match="first row was made the depot"):
        tsptw.read_instance(LOGS / "customers-only.csv")
    rows = "\n0.5,0,0,99,0\n3,4,0,50,7\n6,1,0,60,2"
    with pytest.warns(UserWarning, match="wobble"):
        tsptw.read_instance(written("x,y,release,deadline,wobble" + rows))
    with warnings.catch_warnings(action="error"):
        assert (
            tsptw.read_instance(
                written("x,y,release,deadline,demand" + rows), "euclidean"
            ).n
            == 2
        )


def test_an_instance_keeps_the_units_of_numpy_times():
    given = json.loads((LOGS / "datetimes.json").read_text())
    times, windows = (
        np.array(given["minutes"], "timedelta64[m]"),
        np.array(given["windows"], "datetime64[s]"),
    )
    assert optima([tsptw.Instance(times, windows)]) == ON_ROADS
    with pytest.raises(InputError, match="timedelta64"):
        tsptw.Instance(given["minutes"], windows)


def courier_frame():
    frame = pl.read_csv(LOGS / "courier-log.csv")
    return frame.with_columns(
        ("2026-" + pl.col("^time_.*$")).str.to_datetime().name.keep()
    )


@pytest.mark.parametrize(
    "kind", ["frame", "zoned", "times", "parquet", "ndjson", "json", "csv"]
)
def test_every_kind_of_table_gives_the_same_instances(kind):
    frame, ends = courier_frame(), pl.col("^time_.*$")
    source = {
        "frame": frame,
        "zoned": frame.with_columns(ends.dt.replace_time_zone("Asia/Shanghai")),
        "times": frame.with_columns(ends.dt.time()),
    }.get(kind, f"log.{kind}")
    if isinstance(source, str):
        getattr(frame, f"write_{kind}")(source)
    assert list(tsptw.import_files(source, "data", **BY_COURIER)) == read(
        LOGS / "courier-log.csv", **BY_COURIER
    )
    assert tsptw.load("data").column("courier_id").to_pylist() == [11, 12]


@pytest.mark.needs("openpyxl", "xlsxwriter", "pandas")
def test_workbooks_and_pandas():
    expected = read(LOGS / "courier-log.csv", **BY_COURIER)
    courier_frame().write_excel("dates.xlsx")
    courier_frame().with_columns(pl.col("^time_.*$").dt.time()).write_excel(
        "times.xlsx"
    )
    for source in (
        "dates.xlsx",
        "times.xlsx",
        courier_frame().to_pandas().set_index("courier_id"),
    ):
        assert read(source, **BY_COURIER) == expected


@pytest.mark.parametrize(
    ("cells", "options", "windows"),
    [
        ("8:00,18:00 9:30,", {}, [[480, 1080], [570, np.inf]]),
        ("8am,6:00pm ,12:15:30", {}, [[480, 1080], [0, 735.5]]),
        ("22:00,06:00 01:00,02:00", {}, [[1320, 1800], [1500, 1560]]),
        (
            "12-31T23:00,01-01T03:00 01-01T00:10,null",
            {},
            [[1380, 1620], [1450, np.inf]],
        ),
        (
            "2026-03-29T01:00+01:00,2026-03-29T05:00+02:00 2026-03-29T01:00Z,",
            {},
            [[60, 240], [120, np.inf]],
        ),
        (
            "13/02/2026T08:00,14/02/2026T08:00 13/02/2026T09:00,",
            {},
            [[480, 1920], [540, np.inf]],
        ),
        (
            "01/02/2026T22:00,02/02/2026T08:00 ,",
            {"time_format": "day-first"},
            [[1320, 1920], [0, np.inf]],
        ),
        ("0,7200 600,900", {"unit": "seconds"}, [[0, 120], [10, 15]]),
    ],
)
def test_clock_times_become_minutes(cells, options, windows):
    depot, stop = cells.split()
    (instance,) = read(
        written(f"x,y,release,deadline\n0,0,{depot}\n3,4,{stop}"), **options
    )
    expected = tsptw.Instance([[0, 5], [5, 0]], windows)
    assert instance.time_windows.tolist() == expected.time_windows.tolist()


def test_an_order_of_day_and_month_that_cannot_be_told_is_refused():
    with pytest.raises(
        InputError, match=r"line 2.*day or the month first.*time_format="
    ):
        read(
            written(
                "x,y,release,deadline\n0,0,01/02/2026 22:00,02/02/2026 08:00\n3,4,,"
            )
        )


STOPS = """day,van,north,east,from,until,served
1,A,52.37,4.89,08:00,10:00,09:10
1,A,52.36,4.91,08:00,09:00,08:20
1,B,52.38,4.87,08:00,08:30,09:00
1,B,52.30,4.80,10:00,11:00,08:00
2,A,52.39,4.93,09:00,12:00,09:30
"""
NAMED = {
    "by": ["day", "van"],
    "columns": {"lat": "north", "lon": "east", "release": "from", "deadline": "until"},
}


def test_a_log_without_a_depot_with_service_and_the_order_that_was_driven():
    options = NAMED | {
        "speed": "20km/h",
        "service": "180s",
        "order": "served",
        "notify": print,
    }
    data = tsptw.import_files(written(STOPS), "data", depot="none", **options)
    assert data.scan().select("day", "van").collect().rows() == [
        (1, "A"),
        (1, "B"),
        (2, "A"),
    ]
    assert [one.witness for one in data] == [[2, 1], None, [1]]
    assert (
        data[0].travel_times[:, 0].tolist() == [0, 3, 3]
        and not data[0].travel_times[0].any()
    )
    runs = dict(
        data.runs().filter(solver="driver").select("instance_id", "tour").rows()
    )
    assert [runs[one.instance_id] for one in data] == [[2, 1], [2, 1], [1]]
    first = tsptw.import_files(
        "log.csv", "from a point", depot="52.37,4.79", **options
    )[0]
    assert first.travel_times[0, 1] == pytest.approx(
        3 * 6371 * np.radians(0.1) * np.cos(np.radians(52.37)), rel=1e-5
    )


def test_a_function_gives_the_travel_times():
    def router(stops):
        return np.abs(stops[:, :1] - stops[:, 0]) * 1000 + np.tri(len(stops), k=-1)

    first, *_ = read(
        written(STOPS), depot=(52.35, 4.9), matrix=router, ignore="served", **NAMED
    )
    assert first.travel_times == pytest.approx(
        np.array([[0, 20, 10], [21, 0, 10], [11, 11, 0]])
    )
    with pytest.raises(InputError, match="3 by 3"):
        read(
            "log.csv",
            depot=(52.35, 4.9),
            matrix=lambda _: [[1]],
            ignore="served",
            **NAMED,
        )


@pytest.mark.parametrize("headings", ["none", "shuffled"])
def test_a_matrix_beside_the_stops(headings):
    shutil.copytree(LOGS / "stops-and-matrix", "set")
    table = np.loadtxt("set/travel_times.csv", str, delimiter=",")
    order = [0, 3, 1, 5, 2, 4]
    np.savetxt(
        "set/travel_times.csv",
        table[1:, 1:] if headings == "none" else table[order][:, order],
        "%s",
        ",",
    )
    assert (
        optima(tsptw.import_files("set", "data", matrix="set/travel_times.csv"))
        == ON_ROADS
    )


def test_all_faulty_routes_are_listed_and_can_be_left_out():
    text = STOPS.replace("52.36", "north").replace("52.39,4.93", "523.9,4.93")
    options = "--by day,van --speed 20km/h --depot none --order served"
    command = f"import {written(text)} {options} --out data"
    command += " --columns lat=north,lon=east,release=from,deadline=until"
    output = " ".join(gen(command, code=2).output.split())
    assert re.search(
        "2 of 3 routes.*van=A: line 3.*van=A: line 6.*no place.*--skip-faulty", output
    )
    gen(command, "--skip-faulty")
    assert tsptw.load("data").column("van").to_pylist() == ["B"]


def test_rows_of_a_frame_are_called_rows():
    start = datetime(2026, 3, 2, 8)
    ends = {
        "release": [start] * 2,
        "deadline": [start + timedelta(hours=2), start - timedelta(hours=1)],
    }
    with pytest.raises(InputError, match=r"row 2: the release .* after the deadline"):
        read(pl.DataFrame({"x": [0.5, 3], "y": [0.5, 4]} | ends))


@pytest.mark.parametrize(
    "key", ["max_wait", "max_distance", "maxDuration", "route_time_limit"]
)
def test_a_limit_is_refused_only_if_it_can_bind(key):
    fields = {"travel_times": [[0, 5], [5, 0]], "time_windows": [[0, 90], [20, 50]]}
    with pytest.raises(InputError, match=f"{key}.*limit on the route"):
        read(written(json.dumps(fields | {key: 4}), "limit.json"))
    assert optima(read(written(json.dumps(fields | {key: 10**9}), "limit.json"))) == [
        25,
        10,
    ]


def test_a_cost_that_does_not_fit_and_unserved_customers_are_noted():
    shutil.copy(LOGS / "two-trips.vrp", ".")
    written("Route #1: 1 2\nCost 7", "two-trips.sol")
    notes = []
    (route,) = tsptw.read_instances("two-trips.vrp", routes=True, notify=notes.append)
    assert route.n == 2 and re.search(
        "states a cost of 7.*2 of the 4 customers are on no route", " ".join(notes)
    )
