"""Each kind of table that is easy to misread, in several forms."""

import json
import math
import re
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import tsptw
from tests.formats.tables.made_up import write_workbook

OPEN = math.inf
TRIPS = np.array([[0, 11, 12, 13], [14, 0, 15, 16], [17, 18, 0, 19], [20, 21, 22, 0]])
POINTS = {"lat": "48.11 48.13 48.15 48.12", "lon": "11.51 11.55 11.52 11.58"}
STOPS = {
    "name": "Depot Ash Birch Cedar",
    "earliest": "08:00 08:30 09:00 09:15",
    "latest": "18:00 09:30 10:00 11:00",
}
WINDOWS = [[480, 1080], [510, 570], [540, 600], [555, 660]]
NO_WINDOWS = {"earliest": None, "latest": None}
NIGHT = [[1320, OPEN], [1380, 1420], [1450, 1480], [1500, 1560]]


def table(**changes):
    """Write the stops. A column is a list, or a text of words in which _ is empty."""
    columns = {
        heading: cells.split() if isinstance(cells, str) else cells
        for heading, cells in (STOPS | changes).items()
        if cells is not None
    }
    frame = pl.DataFrame(columns, strict=False)
    frame.with_columns(pl.col(pl.String).replace("_", None)).write_csv("log.csv")
    return "log.csv"


def read(source, notes=None, **options):
    if "speed" not in options and "matrix" not in options:
        options["matrix"] = TRIPS
    return tsptw.read_instance(
        source, notify=([] if notes is None else notes).append, **options
    )


def meant(windows=WINDOWS, service=(0, 0, 0, 0), trips=TRIPS):
    return tsptw.Instance(trips + np.array(service)[:, None], windows)


def choices_in(error):
    """Return each option that a message offers, as keywords."""
    return [{name: value} for name, value in re.findall(r"(\w+)='([^']*)'", str(error))]


def one_cell(*cells, heading="slot"):
    return NO_WINDOWS | {heading: list(cells)}


def ends(first, second, releases=STOPS["earliest"], deadlines=STOPS["latest"]):
    return NO_WINDOWS | {first: releases, second: deadlines}


def unix(minutes, ticks):
    return [(1772409600 + 60 * minute) * ticks for minute in minutes]


RELEASES, DEADLINES = np.array(WINDOWS).T.tolist()
SAME_WINDOWS = {
    "dashes": one_cell("8:00 - 18:00", "08:30–09:30", "9:00 to 10:00", "09:15/11:00"),
    "halves": one_cell("8am-6pm", "8:30-9:30am", "9-10 AM", "9:15am - 11am"),
    "hours": one_cell("8h-18h", "8h30-9h30", "9-10h", "09:15-11:00 Uhr"),
    "any heading": one_cell(
        "8:00-18:00", "8:30-9:30", "9:00-10:00", "9:15-11:00", heading="Zeitfenster"
    ),
    "numbers": one_cell("[480, 1080]", "510-570", "(540,600)", "555..660"),
    "dated": one_cell(
        "2026-03-02 08:00-18:00",
        "2026-03-02T08:30/2026-03-02T09:30",
        "2026-03-02 09:00 - 2026-03-02 10:00",
        "2 March 2026 09:15-11:00",
    ),
    "also in one cell": {"slot": "08:00-18:00 08:30-09:30 09:00-10:00 09:15-11:00"},
    "twice the same": {"tw_start": STOPS["earliest"], "tw_end": STOPS["latest"]},
    "not before": ends("not_before", "not_after"),
    "appointment": ends("Appointment start", "Appointment end"),
    "unix seconds": ends("earliest", "latest", unix(RELEASES, 1), unix(DEADLINES, 1))
    | {"service": ["0min"] * 4},
    "unix microseconds": ends(
        "earliest", "latest", unix(RELEASES, 10**6), unix(DEADLINES, 10**6)
    ),
    "serial dates": ends(
        "earliest",
        "latest",
        [46083 + at / 1440 for at in RELEASES],
        [46083 + at / 1440 for at in DEADLINES],
    ),
    "own units": ends(
        "earliest_h",
        "latest (s)",
        [at / 60 for at in RELEASES],
        [60 * at for at in DEADLINES],
    ),
    "lengths": ends(
        "earliest",
        "latest",
        ["8h", "8h 30min", "540 min", "PT9H15M"],
        ["18h", "9h30", "10 hours", "11h"],
    ),
    "python timedeltas": ends("earliest", "latest", "8:00:00 8:30:00 9:00:00 9:15:00"),
    "west of UTC": ends(
        "earliest",
        "latest",
        "08:00-05:00 08:30-05:00 09:00-05:00 09:15-05:00",
        "18:00-05:00 09:30-05:00 10:00-05:00 11:00-05:00",
    ),
    "visits": {
        "actual_start": "_ 08:40 09:05 09:30",
        "actual_end": "_ 08:45 09:10 09:35",
    },
    "arrivals": {
        "arrival": "_ 08:40 09:05 09:30",
        "departure": "08:00 08:45 09:10 09:35",
    },
    "delivery time": {"delivery_time": "_ 08:40 09:05 09:30"},
    "addresses": {"from": "a b c d", "to": "b c d a", "late": [0, 0, 1, 0]},
    "a product": {"service": "_ express standard express"},
    "dates of orders": {"order_date": "2026-02-01 2026-02-01 2026-02-02 2026-02-02"},
    "labels": {
        "depot_id": [7] * 4,
        "shift": [2] * 4,
        "window_id": [1, 2, 2, 3],
        "no": [12, 4, 4, 9],
    },
    "flags": {"open": "yes no yes yes", "ready": [1, 0, 1, 1], "end": ["_"] * 4},
    "one date": {"day": ["2026-03-02"] * 4},
    "shift": {
        "earliest": "_ 08:30 09:00 09:15",
        "latest": "_ 09:30 10:00 11:00",
        "shift": ["08:00-18:00"] * 4,
    },
    "shift in one row": {
        "earliest": "06:00 08:30 09:00 09:15",
        "latest": "20:00 09:30 10:00 11:00",
        "Driver start": "08:00 _ _ _",
        "Driver end": "18:00 _ _ _",
    },
}


@pytest.mark.parametrize("kind", SAME_WINDOWS)
def test_spellings_of_the_same_windows(kind):
    assert read(table(**SAME_WINDOWS[kind])) == meant()


OTHER_WINDOWS = {
    "words for none": (
        {"earliest": "08:00 any – N/A", "latest": "18:00 anytime — null"},
        [[480, 1080], [0, OPEN], [0, OPEN], [0, OPEN]],
    ),
    "open ends in one cell": (
        one_cell("08:00-18:00", "before 09:30", "after 09:00", "all day"),
        [[480, 1080], [0, 570], [540, OPEN], [0, OPEN]],
    ),
    "only deadlines": (
        {"earliest": None, "parcels": [0, 1, 2, 3]},
        [[0, deadline] for deadline in DEADLINES],
    ),
    "only deliver by": (
        NO_WINDOWS | {"deliver_by": STOPS["latest"]},
        [[0, deadline] for deadline in DEADLINES],
    ),
    "only releases": ({"latest": None}, [[release, OPEN] for release in RELEASES]),
    "night": (
        {"earliest": "22:00 23:00 00:10 01:00", "latest": "_ 23:40 00:40 02:00"},
        NIGHT,
    ),
    "all after midnight": (
        {"earliest": "23:45 00:00 00:10 01:00", "latest": "_ 00:30 00:40 02:00"},
        [[1425, OPEN], [1440, 1470], *NIGHT[2:]],
    ),
    "night in one cell": (
        one_cell("22:00-06:00", "23:30-00:15", "00:10-00:40", "01:00-02:00"),
        [[1320, 1800], [1410, 1455], *NIGHT[2:]],
    ),
    "night on the date of its shift": (
        {
            "earliest": "22:00 23:00 00:10 01:00",
            "latest": "_ 23:40 00:40 02:00",
            "date": ["2026-03-02"] * 4,
        },
        NIGHT,
    ),
    "night with dates": (
        {
            "earliest": "22:00 23:00 00:10 01:00",
            "latest": "_ 23:40 00:40 02:00",
            "Tag": "31.03.2026 31.03.2026 01.04.2026 01.04.2026",
        },
        NIGHT,
    ),
    "a date for each end": (
        NO_WINDOWS
        | {
            "start_date": "2026-03-02 2026-03-02 2026-03-03 2026-03-03",
            "start_time": "22:00 23:00 00:10 01:00",
            "end_date": "2026-03-03 2026-03-02 2026-03-03 2026-03-03",
            "end_time": "06:00 23:40 00:40 02:00",
        },
        [[1320, 1800], *NIGHT[1:]],
    ),
    "night shift": (
        {
            "earliest": "_ 23:00 00:10 01:00",
            "latest": "_ 23:40 00:40 02:00",
            "shift_start": ["22:00"] * 4,
            "shift_end": ["06:00"] * 4,
        },
        [[1320, 1800], *NIGHT[1:]],
    ),
    "night shift beside dates": (
        {
            "earliest": ["_", *["2026-03-03 00:10"] * 3],
            "latest": ["_", *["2026-03-03 02:00"] * 3],
            "shift_start": ["22:00"] * 4,
            "shift_end": ["06:00"] * 4,
        },
        [[1320, 1800], *[[1450, 1560]] * 3],
    ),
    "an early stop is no night": (
        {"earliest": "08:00 06:00 09:00 09:15", "latest": "18:00 07:00 10:00 11:00"},
        [[480, 1080], [360, 420], *WINDOWS[2:]],
    ),
    "a long day is no night": (
        {"earliest": "00:00 00:30 09:00 23:00", "latest": "24:00 01:30 10:00 23:30"},
        [[0, 1440], [30, 90], [540, 600], [1380, 1410]],
    ),
    "timedeltas of two days": (
        {
            "earliest": [
                "0 days 22:00:00",
                "0 days 23:00:00",
                "1 days 00:10:00",
                "1 day, 1:00:00",
            ],
            "latest": ["NaT", "0 days 23:40:00", "1 days 00:40:00", "1 day, 2:00:00"],
        },
        NIGHT,
    ),
}


@pytest.mark.parametrize("kind", OTHER_WINDOWS)
def test_other_windows(kind):
    changes, windows = OTHER_WINDOWS[kind]
    assert read(table(**changes)) == meant(windows)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"service": "0 5 6.5 10"}, {}),
        ({"service": "0:00 5:00 6:30 10:00"}, {}),
        ({"service": "00:00:00 00:05:00 00:06:30 00:10:00"}, {}),
        ({"service": ["-", "5 mins", "6m 30s", "0 days 00:10:00"]}, {}),
        ({"service (mm:ss)": "0:00 5:00 6:30 10:00"}, {}),
        ({"service_time_s": "0 300 390 600", "service_type": "a a a b"}, {}),
        ({"service": "0 300 390 600"}, {"matrix": 60 * TRIPS, "unit": "seconds"}),
        ({"service_min": "0 5 6.5 10"}, {"matrix": 60 * TRIPS, "unit": "seconds"}),
        (
            {"service": "0 5 6.5 10"},
            {"matrix": 60 * TRIPS, "unit": {"matrix": "seconds"}},
        ),
    ],
)
def test_spellings_of_the_same_service(changes, options):
    assert read(table(**changes), **options) == meant(service=[0, 5, 6.5, 10])


def test_hours_of_service_that_fit_stay_hours():
    stops = table(latest="18:00 12:00 14:00 16:00", service="0:00 1:00 1:30 0:45")
    assert read(stops).service_times.tolist() == [0, 60, 90, 45]


@pytest.mark.parametrize(
    "heading",
    [
        "latest_end",
        "finish by",
        "completion_deadline",
        "latestfinish",
        "latest_service_end",
    ],
)
def test_a_deadline_on_the_end_of_service(heading):
    stops = table(latest=None, **{heading: "18:00 09:40 10:10 11:10"})
    assert read(stops, service="10min") == meant(service=[0, 10, 10, 10])
    with pytest.raises(tsptw.InputError, match="line 3: the service takes longer"):
        read(stops, service="75min")


LAST = [1, 2, 3, 0]
UNNAMED = {"name": "Mill Ash Birch Cedar"}


@pytest.mark.parametrize(
    "changes",
    [
        {"address": ["1 Mill Lane", "Depot Road 5", "Warehouse", "The Hub"]},
        {"name": ["Mill", "Depot Street 4", "Home Depot", "Cedar"]},
        {"location_type": "bakery office home shop"},
        {"type": "bakery home home shop"},
        {"address_type": "office office warehouse office"},
        {"note": ["", "hub", "", "ring"]},
        {"name": "Depot Ash Birch Hub", "category": "a b base c"},
        {"parcel_type": "box box box letter"},
    ],
)
def test_words_that_make_no_depot(changes):
    assert read(table(**UNNAMED | changes)) == meant()


@pytest.mark.parametrize(
    "changes",
    [
        {"type": "home job job job"},
        {"kind": "Yard a b a"},
        {"name": ["Depot North", *"abc"]},
    ],
)
def test_words_that_do_make_a_depot(changes):
    pl.read_csv(table(**UNNAMED | changes))[LAST].write_csv("log.csv")
    assert read("log.csv", matrix=TRIPS[np.ix_(LAST, LAST)]) == meant()


@pytest.mark.parametrize(
    ("changes", "depot"),
    [
        ({}, "48.11,11.51"),
        ({}, (48.1103, 11.5101)),
        (UNNAMED, "48.11,11.51"),
        (UNNAMED | {"is_depot": "yes no no no"}, "48.11,11.51"),
        (UNNAMED, "name=mill"),
    ],
)
def test_a_depot_that_is_given_twice_is_one(changes, depot):
    options = {"speed": "20km/h", "service": "5min"}
    plain = read(table(**POINTS), **options)
    assert read(table(**POINTS | changes), depot=depot, **options) == plain


def test_a_route_without_the_depot_that_others_mark_is_faulty():
    text = "van,type,x,y,earliest,latest\n" + "".join(
        f"{van},{kind},{x},1.5,0,99\n"
        for van, kinds in (("A", "stop depot stop"), ("B", "stop stop"))
        for x, kind in enumerate(kinds.split())
    )
    Path("log.csv").write_text(text)
    with pytest.raises(tsptw.InputError, match=r"van=B: line 5: .*no row .* the depot"):
        list(tsptw.read_instances("log.csv", by="van"))


def matrix_file(text, name="roads.csv"):
    Path(name).write_text(text)
    return name


def headed(labels, corner="", trips=TRIPS, order=(2, 0, 3, 1)):
    lines = [[corner, *(labels[at] for at in order)]]
    lines += [[labels[at], *trips[at, list(order)]] for at in reversed(order)]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def arcs(header, cell=str, trips=TRIPS):
    return header + "".join(
        f"\n{NAMES[origin]},{NAMES[target]},{cell(trips[origin, target])}"
        for origin, target in np.argwhere(trips)
    )


NAMES = STOPS["name"].split()
BY_NAME = {
    name: dict(zip(NAMES, row, strict=True))
    for name, row in zip(NAMES, TRIPS.tolist(), strict=True)
}
MATRICES = {
    "another case": ({}, headed([name.upper() for name in NAMES])),
    "labels with directions": (
        {},
        headed(NAMES).replace("\n", "\nfrom_", 4).replace(",Ash", ",to_ash"),
    ),
    "with a title": ({}, "Travel times\n" + headed(NAMES, "from/to")),
    "unit in the corner": ({}, headed(NAMES, "seconds", 60 * TRIPS)),
    "clock times": ({}, headed(NAMES, trips=np.char.add("0:", TRIPS.astype(str)))),
    "corner of 0": (
        {"site": [7, 9, 8, 6]},
        headed([7, 9, 8, 6], 0, order=range(4)[::-1]),
    ),
    "distracting ids": (
        {
            "driver_id": [2] * 4,
            "zone_id": [1, 1, 2, 2],
            "sequence": [1, 2, 3, 4],
            "site_no": [4, 2, 1, 3],
        },
        headed([4, 2, 1, 3]),
    ),
    "counted, with a constant id": (
        {"tour_id": [1] * 4, "company_id": [2] * 4},
        headed([0, 1, 2, 3], order=range(4)),
    ),
    "arcs": ({}, arcs("origin,destination,duration")),
    "arcs in seconds": ({}, arcs("from_id,to_id,travel_time_s", trips=60 * TRIPS)),
    "arcs with lengths": ({}, arcs("From,To,km,minutes", lambda time: f"3.5,{time}")),
    "arcs with units": ({}, arcs("source,target,time", lambda time: f"{time} min")),
    "arcs without headings": ({}, arcs("").strip()),
    "arcs with unknown headings": ({}, arcs("von,nach,Minuten")),
    "list": ({}, json.dumps(TRIPS.tolist())),
    "router": (
        {},
        json.dumps(
            {
                "code": "Ok",
                "distances": (9 * TRIPS).tolist(),
                "durations": TRIPS.tolist(),
            }
        ),
    ),
    "unit in the key": ({}, json.dumps({"durations_s": (60 * TRIPS).tolist()})),
    "objects": ({}, json.dumps(dict(reversed(BY_NAME.items())))),
    "records": (
        {},
        json.dumps(
            [
                {"from": a, "to": b, "minutes": time}
                for a, row in BY_NAME.items()
                for b, time in row.items()
            ]
        ),
    ),
}


@pytest.mark.parametrize("kind", MATRICES)
def test_forms_of_the_same_matrix(kind):
    changes, text = MATRICES[kind]
    assert read(table(**changes), matrix=matrix_file(text)) == meant()


def test_other_sources_of_the_same_matrix():
    np.save("roads.npy", TRIPS)
    pl.DataFrame(TRIPS).write_parquet("roads.parquet")
    for matrix in ("roads.npy", "roads.parquet", pl.DataFrame(TRIPS), BY_NAME):
        assert read(table(), matrix=matrix) == meant()

    columns = {f"to {NAMES[at]}": TRIPS[:, at] for at in LAST}
    stops = table(**columns)
    assert read(stops, matrix=None, columns="matrix=to Ash") == meant()


def test_arcs_in_one_direction_and_a_symmetric_matrix_without_headings():
    upper = np.triu(TRIPS)
    expected = meant(trips=upper + upper.T)
    assert read(table(), matrix=matrix_file(arcs("i,j,t", trips=upper))) == expected
    np.savetxt("roads.txt", upper + upper.T, "%d")
    assert read(table(), matrix="roads.txt") == expected


def test_a_depot_that_only_the_matrix_has():
    pl.read_csv(table())[1:].write_csv("log.csv")
    instance = read("log.csv", matrix=matrix_file(headed(NAMES)))
    assert instance == meant([[0, OPEN], *WINDOWS[1:]])


def test_the_return_to_the_depot_as_a_last_row():
    frame = pl.read_csv(table(latest="08:00 09:30 10:00 11:00"))
    back = pl.DataFrame({"name": "Depot", "earliest": "08:00", "latest": "18:00"})
    pl.concat([frame, back]).write_csv("log.csv")
    assert read("log.csv", matrix=matrix_file(headed(NAMES))) == meant()


VISITS = {"start": "08:00 08:40 09:05 09:30", "end": "08:01 08:45 09:10 09:35"}
QUESTIONS = {
    "window or visit": (VISITS, {}),
    "window or opening hours": ({"opening_hours": ["07:00-19:00"] * 4}, {}),
    "visit or unknown times": (
        NO_WINDOWS | VISITS | {"von": STOPS["earliest"], "bis": STOPS["latest"]},
        {},
    ),
    "unknown release": ({"earliest": None, "ab": STOPS["earliest"]}, {}),
    "two services": (
        {"service": "0 0 0 0", "dwell_time": "0 1 1 1", "stop_time": "0 2 2 2"},
        {},
    ),
    "time of service": ({"service_time": "08:00 08:40 09:05 09:30"}, {}),
    "hours of service": ({"service": "0 0.1 0.25 0.1"}, {}),
    "hhmm": (
        {
            "earliest": "800 830 900 915",
            "latest": "1800 930 1000 1100",
            "service": ["0min"] * 4,
        },
        {},
    ),
    "arrival window or visit": (ends("arrival_from", "arrival_to") | VISITS, {}),
    "seconds of service": ({"service": "0 300 390 600"}, {}),
    "matrix in seconds": ({}, {"matrix": 60 * TRIPS}),
    "matrix in hours": ({}, {"matrix": TRIPS / 60}),
    "hours of the day": (
        {"earliest": "8 8.5 9 9.25", "latest": "18 9.5 10 11", "service": ["0min"] * 4},
        {},
    ),
    "fractions of a day": (
        {
            "earliest": [at / 1440 for at in RELEASES],
            "latest": [at / 1440 for at in DEADLINES],
            "service": ["0min"] * 4,
        },
        {},
    ),
    "warehouse or first row": (UNNAMED | {"type": "mill shop warehouse shop"}, {}),
    "two columns of places": (
        {"id": [1, 2, 3, 4], "location": [4, 2, 1, 3]},
        {"matrix": "roads.csv"},
    ),
    "several days": ({"date": "2026-03-02 2026-03-02 2026-03-03 2026-03-03"}, {}),
}


@pytest.mark.parametrize("kind", QUESTIONS)
def test_a_question_offers_the_answer(kind):
    changes, options = QUESTIONS[kind]
    matrix_file(headed([4, 2, 1, 3]))
    with pytest.raises(tsptw.InputError) as question:
        read(table(**changes), **options)

    readings = []
    for choice in choices_in(question.value):
        try:
            readings.append(read("log.csv", **options | choice))
        except tsptw.InputError as error:
            assert str(error) != str(question.value)
    assert any(np.allclose(one.time_windows, WINDOWS) for one in readings)
    assert any(np.allclose(one.travel_times[0], TRIPS[0]) for one in readings)


def test_a_doubtful_night_is_a_question():
    stops = table(
        name="a b c d",
        earliest="22:00 22:30 04:00 04:30",
        latest="22:40 23:00 05:00 05:30",
    )
    with pytest.raises(tsptw.InputError, match=r"midnight.*'overnight'.*'same-day'"):
        read(stops, depot="none")
    for time_format, release in (("overnight", 1680), ("same-day", 240)):
        instance = read(stops, depot="none", time_format=time_format)
        assert instance.time_windows[3, 0] == release


def test_a_mark_that_may_group_thousands_is_a_question_only_where_it_counts():
    rows = "x;y;ready;due;weight\n0;0;0;1.200;0\n3;4;0;900;1.250\n"
    Path("log.csv").write_text(rows)
    with pytest.raises(
        tsptw.InputError, match=r"line 2: 1\.200 could be.*decimal='comma'"
    ):
        tsptw.read_instance("log.csv", "round")
    instance = tsptw.read_instance("log.csv", "round", decimal="comma")
    assert instance.time_windows[0, 1] == 1200
    Path("log.csv").write_text(rows.replace("1.200", "1200"))
    assert tsptw.read_instance("log.csv", "round") == instance


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"latest": "18:00 #REF! 10:00 11:00"}, "line 3: 'latest' has the error #REF!"),
        ({"latest": ["#N/A"] * 4}, "line 2: 'latest' has the error #N/A"),
        ({"service": "0 5 #VALUE! 5"}, "line 4: 'service' has the error #VALUE!"),
        ({"latest": "18:00 tbd ? 11:00"}, "line 3: 'tbd' is no clock time"),
        ({"earliest": "morning noon noon noon"}, "line 2: 'morning' is no clock time"),
        ({"name": "Depot #12 Birch Cedar"}, "line 3: '#12' could start a comment"),
        (
            one_cell(
                "08:00-18:00", "08:00-09:00, 14:00-15:00", "9:00-10:00", "9:15-11:00"
            ),
            "line 3: .*several windows",
        ),
        (
            one_cell("08:00-18:00", "09:00", "9:00-10:00", "9:15-11:00"),
            "line 3: .*'09:00', which is no window",
        ),
        ({"slot2_from": "_ 14:00 _ _", "slot2_to": "_ 15:00 _ _"}, "several windows"),
        (
            {"break_start": ["12:00"] * 4, "break_end": ["12:30"] * 4},
            "breaks is another",
        ),
        ({"lunch": ["12:00-12:30"] * 4}, "breaks is another"),
        ({"late_penalty": [0, 5, 5, 5]}, "Soft windows"),
        ({"soft_deadline": STOPS["latest"]}, "Soft windows"),
        ({"shift_duration": [120] * 4}, "^(?!.*service_time).*limit on the route"),
        ({"service": "0:00:00 05:00:00 06:30:00 07:00:00"}, "take hours.*0:05:00"),
        ({"latest": None, "slot_length": "600 60 60 60"}, "'slot_length'"),
        ({"shift_hours": [8] * 4}, "limit on the route"),
        ({"vehicle": "a a b b"}, "by 'vehicle', the rows belong to 2 routes"),
        ({"shift_start": "08:00 08:00 09:00 09:00"}, "line 4: the shift.* has both"),
        ({"departure_time": ["08:20"] * 4}, "'departure_time' may change the problem"),
    ],
)
def test_refusals_name_their_cause(changes, cause):
    with pytest.raises(tsptw.InputError, match=cause):
        read(table(**changes))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (arcs("from,to,minutes").rpartition("\n")[0], "none from 'Cedar' to 'Birch'"),
        (
            arcs("from,to,minutes") + "\nAsh,Birch,99",
            "line 14: .* another time on line 6",
        ),
        (arcs("from,to,km"), "no travel times"),
        (json.dumps({"distances": TRIPS.tolist()}), "no square of travel times"),
        (headed(NAMES).replace("15", "#N/A"), "#N/A"),
        (headed(NAMES).replace("Cedar", "Ceder"), "line 5: 'name' has 'Cedar'"),
        (headed([41, 42, 43, 44]), "no column of the table names"),
    ],
)
def test_a_faulty_matrix_is_refused_by_its_cause(text, cause):
    with pytest.raises(tsptw.InputError, match=cause):
        read(table(), matrix=matrix_file(text))


def test_keys_that_differ_in_spelling_are_one_route_unless_they_are_codes():
    def sizes(keys):
        log = pl.DataFrame({"van": keys, "x": np.arange(len(keys)) / 2})
        log = log.with_columns(y=0, release=0, deadline=99)
        routes = tsptw.read_instances(
            log, by="van", depot="none", notify=lambda _: None
        )
        return [route.n for route in routes]

    assert sizes(["Zoë M", "ZOË  M", "Zoe\u0308 M", "V 7", "v7"]) == [3, 2]
    assert sizes([f"a{number}Kq" for number in range(12)] + ["A0kQ"]) == [1] * 13


def test_titles_units_totals_and_a_repeated_header_are_no_stops():
    header, *rows = Path(table(service="0 300 390 600")).read_text().splitlines()
    lines = ["```", "Round of Monday", header, ",hh:mm,hh:mm,s", *rows[:2], header]
    Path("log.csv").write_text("\n".join([*lines, *rows[2:], "Total,,,1290", "```"]))
    assert read("log.csv") == meant(service=[0, 5, 6.5, 10])


def test_a_window_of_nulls_in_json_is_open():
    expected = tsptw.Instance([[0, 5], [5, 0]], [[0, 90], [0, OPEN]])
    for window in ([None, None], None):
        arrays = {"travel_times": [[0, 5], [5, 0]], "time_windows": [[0, 90], window]}
        nodes = [{"x": 0, "y": 0, "tw": [0, 90]}, {"x": 3, "y": 4, "tw": window}]
        for content in (arrays, nodes):
            Path("one.json").write_text(json.dumps(content))
            assert tsptw.read_instance("one.json", notify=print) == expected


@pytest.mark.parametrize(
    ("changes", "zero"),
    [
        ({}, "00:00:00"),
        ({"date": ["17/03/2026"] * 4}, "2026-03-17T00:00:00"),
        ({"date": ["02/03/2026"] * 4}, "00:00:00"),
        (SAME_WINDOWS["unix microseconds"], "2026-03-02T00:00:00+00:00"),
        (SAME_WINDOWS["west of UTC"], "00:00:00-05:00"),
        (SAME_WINDOWS["own units"], None),
    ],
)
def test_time_zero_has_only_what_is_certain(changes, zero):
    instance = read(table(**changes))
    assert (instance.time_zero, instance.time_unit) == (zero, "minutes")
    assert instance.stop_names == tuple(NAMES)


def sheet(
    releases=RELEASES, deadlines=DEADLINES, cell=lambda at: time(*divmod(at, 60))
):
    rows = zip(NAMES, map(cell, releases), map(cell, deadlines), strict=True)
    return [["name", "earliest", "latest"], *map(list, rows)]


@pytest.mark.needs("openpyxl")
@pytest.mark.parametrize("since_1904", [False, True])
def test_times_and_dates_of_a_workbook(since_1904):
    def read_sheet(rows, **more):
        return read(
            write_workbook("log.xlsx", {"Stops": rows}, since_1904=since_1904, **more)
        )

    def on_a_day(minutes):
        return datetime(2026, 3, 2) + timedelta(minutes=minutes)

    assert read_sheet(sheet()) == meant()
    assert read_sheet(sheet(cell=on_a_day)).time_zero == "2026-03-02T00:00:00"
    from_midnight = [[0, deadline] for deadline in DEADLINES]
    assert read_sheet(sheet([0] * 4)) == meant(from_midnight)
    assert read_sheet(sheet([0] * 4, cell=on_a_day)) == meant(from_midnight)

    late = [1440, 1500, 1560, 3000]
    expected = meant(np.column_stack([RELEASES, late]))
    assert (
        read_sheet(sheet(deadlines=late, cell=lambda at: timedelta(minutes=at)))
        == expected
    )
    formats = {f"{column}{row}": "hh:mm" for column in "BC" for row in range(2, 6)}
    as_days = sheet(deadlines=late, cell=lambda at: at / 1440)
    assert read_sheet(as_days, formats=formats) == expected

    dated = [[*row, date(2026, 3, 2)] for row in sheet()]
    dated[0][-1] = "Date"
    assert read_sheet(dated).time_zero == "2026-03-02T00:00:00"


@pytest.mark.needs("openpyxl")
def test_merged_cells_and_titles_of_a_workbook():
    rows = [
        ["Round of Monday"],
        ["van", "name", "Window"],
        [None, None, "earliest", "latest"],
        ["A", "Depot", time(8), time(18), None, "printed on Sunday"],
        [None, "Ash", time(8, 30), time(9, 30)],
        [None, "Birch"],
        [None, "Cedar", "09:15-11:00"],
    ]
    merged = ["A1:D1", "A2:A3", "B2:B3", "C2:D2", "A4:A7", "C5:C6", "D5:D6", "C7:D7"]
    instance = read(write_workbook("log.xlsx", {"Stops": rows}, merged), by="van")
    assert instance == meant([*WINDOWS[:2], WINDOWS[1], WINDOWS[3]])


@pytest.mark.needs("openpyxl")
def test_the_sheets_of_a_workbook():
    roads = [[None, *NAMES], *([name, *row.values()] for name, row in BY_NAME.items())]
    sheets = {"Notes": [["Read me"], ["first"]], "Monday": sheet(), "Roads": roads}
    book = write_workbook("log.xlsx", sheets)
    assert read(book, matrix=book) == meant()

    write_workbook(book, sheets | {"Tuesday": sheet([0] * 4)})
    with pytest.raises(tsptw.InputError, match="sheet='Monday' or sheet='Tuesday'"):
        read(book)
    assert read(book, sheet="monday") == meant()
    with pytest.raises(tsptw.InputError, match=r"'Friday', but .* 'Notes', 'Monday'"):
        read(book, sheet="Friday")


@pytest.mark.needs("openpyxl", "xlsxwriter")
def test_a_formula_counts_only_with_its_result():
    import xlsxwriter

    def with_result(*result):
        with xlsxwriter.Workbook("log.xlsx") as book:
            page = book.add_worksheet()
            for number, row in enumerate(sheet(cell=int)):
                page.write_row(number, 0, row)
            page.write_formula("B3", "=B2+30", None, *result)
        return "log.xlsx"

    assert read(with_result(510)) == meant()
    with pytest.raises(tsptw.InputError, match="row 3: 'earliest' has a formula"):
        read(with_result())


@pytest.mark.needs("pandas")
def test_frames_of_pandas():
    import pandas as pd

    frame = pd.DataFrame(
        {
            "name": NAMES,
            "earliest": pd.to_timedelta(RELEASES, "min"),
            "latest": pd.to_timedelta([3000, 570, None, 660], "min"),
            "service": pd.to_timedelta([0, 300, 390, 600], "s"),
        }
    )
    windows = [[480, 3000], [510, 570], [540, OPEN], [555, 660]]
    for indexed in (
        frame,
        frame.set_index("name"),
        frame.set_index("name", drop=False),
        frame.set_index("name").rename_axis(None),
        frame.assign(van="A").set_index(["van", "name"], drop=False),
    ):
        instance = read(indexed)
        assert instance == meant(windows, service=[0, 5, 6.5, 10])
        assert instance.stop_names == tuple(NAMES)
