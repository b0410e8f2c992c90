"""What reports have besides stops, and matrices that are not plain squares of times."""

from pathlib import Path

import numpy as np
import pytest

import tsptw
from tests.formats.tables.test_kinds import (
    POINTS,
    TRIPS,
    WINDOWS,
    choices_in,
    meant,
    read,
    table,
)
from tsptw.formats.notes import Guess

NAMES = ["Depot", "Ash", "Birch", "Cedar"]
HEADER = "route,name,lat,lon,earliest,latest,service_min\n"
DEPOT = "Depot,48.11,11.51,08:00,18:00,0\n"
ASH = "Ash,48.13,11.55,08:30,09:30,5\n"
BIRCH = "Birch,48.15,11.52,09:00,10:00,7\n"
CEDAR = "Cedar,48.12,11.58,09:15,11:00,4\n"
FIRST = f"A,{DEPOT}A,{ASH}A,{BIRCH}"
SECOND = f"B,{DEPOT}B,{BIRCH}B,{CEDAR}"


def square(values=TRIPS, corner="", top=NAMES, side=NAMES, name="matrix.csv"):
    rows = [[corner, *top]]
    rows += [[label, *row] for label, row in zip(side, values, strict=True)]
    Path(name).write_text("\n".join(",".join(map(str, row)) for row in rows))
    return name


def routes(text, notes=None, **options):
    Path("routes.csv").write_text(HEADER + text)
    notify = ([] if notes is None else notes).append
    found = tsptw.read_instances(
        "routes.csv", by="route", speed="20km/h", notify=notify, **options
    )
    return list(found)


def guesses(source, **options):
    notes = []
    read(source, notes, **options)
    return " ".join(note for note in notes if isinstance(note, Guess))


def choices_of(source, match, **options):
    with pytest.raises(tsptw.InputError, match=match) as error:
        read(source, **options)
    return choices_in(error.value)


@pytest.mark.parametrize(
    "headings",
    [
        {"corner": "to \\ from"},
        {"corner": "Destination\\Origin"},
        {"top": [f"from_{name}" for name in NAMES]},
        {"top": [f"From {n}" for n in NAMES], "side": [f"To {n}" for n in NAMES]},
    ],
)
def test_columns_are_origins_if_the_headings_say_so(headings):
    instance = read(table(), matrix=square(TRIPS.T, **headings))
    assert instance == meant()
    assert "each column is an origin" in instance.source.plan


def test_a_corner_that_leaves_the_direction_open_is_warned_of():
    assert read(table(), matrix=square(corner="from \\ to")) == meant()
    assert read(table(), matrix=square(corner="To/From")) == meant()
    assert "corner" in guesses(table(), matrix=square(corner="To/From"))
    symmetric = square(TRIPS + TRIPS.T, corner="To/From")
    assert "corner" not in guesses(table(), matrix=symmetric)


@pytest.mark.parametrize("half", [np.triu, np.tril])
def test_a_triangle_holds_in_both_directions(half):
    cells = np.where(half(TRIPS) > 0, TRIPS.astype(str), "")
    trips = half(TRIPS) + half(TRIPS).T
    assert read(table(), matrix=square(cells)) == meant(trips=trips)

    cells[1, 2] = cells[2, 1] = ""
    choices_of(table(), "a cell is empty", matrix=square(cells))


def arcs_in_metres():
    lines = [
        f"{NAMES[origin]},{NAMES[target]},{500 * minutes}"
        for (origin, target), minutes in np.ndenumerate(TRIPS)
    ]
    Path("arcs.csv").write_text("\n".join(["from,to,distance_m", *lines]))
    return "arcs.csv"


@pytest.mark.parametrize(
    "write",
    [
        lambda: square(TRIPS / 2, corner="km"),
        lambda: square(TRIPS / 2, name="road_km.csv"),
        arcs_in_metres,
    ],
)
def test_a_matrix_of_distances_needs_a_speed(write):
    choices_of(table(), "gives no travel times", matrix=write())
    assert read(table(), matrix=write(), speed="30km/h") == meant()
    assert read(table(**POINTS), matrix=write(), speed="30km/h") == meant()


def test_a_matrix_of_times_takes_no_speed():
    for name in ("distance_matrix.csv", "last_mile.csv", "minutes_at_30_km_h.csv"):
        assert read(table(), matrix=square(name=name)) == meant()
        choices_of(table(), "not both", matrix=name, speed="30km/h")
    in_minutes = read(table(), matrix=square(corner="km"), unit="matrix=minutes")
    assert in_minutes == meant()


@pytest.mark.parametrize(
    "text",
    [
        f"{FIRST}A,Subtotal,,,,,12\n{SECOND}B,Subtotal,,,,,11\n,Grand Total,,,,,23\n",
        f"{FIRST}A,Subtotal,,,,,12 min\n{SECOND}",
        f"{FIRST}A Total,,,,,,12\n{SECOND}Total,,,,,,23\n",
        f"{FIRST}{SECOND}Total,,,,,,23\n6 rows exported\nPrinted on 2 March\n",
    ],
)
def test_totals_and_footers_are_left_out_with_a_note(text):
    notes = []
    assert routes(text, notes) == routes(FIRST + SECOND)
    assert any("of totals or remarks" in note for note in notes)


def test_a_stop_called_total_stays():
    stops = table(
        name=["Depot", "Ash", "Birch", "Total Energies"],
        earliest="08:00 08:30 09:00 _",
        latest="18:00 09:30 10:00 _",
        service_min="0 5 5 10",
    )
    assert read(stops).n == 3
    with pytest.raises(tsptw.InputError, match="a cell is empty"):
        routes(f"{FIRST}A,Total,,,,,3\n{SECOND}")


@pytest.mark.needs("openpyxl")
def test_a_workbook_with_a_formula_for_its_total_and_a_hidden_row():
    import openpyxl

    book = openpyxl.Workbook()
    for line in (HEADER + FIRST + "Total,,,,,,=SUM(G2:G4)").splitlines():
        book.active.append(line.split(","))
    book.save("stops.xlsx")
    assert read("stops.xlsx", speed="20km/h") == routes(FIRST)[0]
    assert "hidden" not in guesses("stops.xlsx", speed="20km/h")

    book.active.row_dimensions[3].hidden = True
    book.save("stops.xlsx")
    assert "hidden" in guesses("stops.xlsx", speed="20km/h")


def test_a_cancelled_stop_is_warned_of_and_a_break_is_refused():
    assert "'Canceled'" in guesses(table(status="_ done Canceled done"))
    stops = table(type="depot stop break stop")
    (choice,) = choices_of(stops, "line 4: by 'type', this row is a break")
    assert read(stops, **choice) == meant()


def test_clock_times_in_several_zones_are_refused():
    assert read(table(timezone="CET CET _ CET")) == meant()
    stops = table(timezone="CET CET GMT CET")
    (choice,) = choices_of(stops, "time zones")
    assert read(stops, **choice) == meant()


def test_a_column_of_units_is_not_passed_over():
    choices_of(table(service="0 5 1 5", unit="min min h min"), "different units")
    stops = table(service="0 30 60 30", service_unit="sec sec sec sec")
    choice, _ = choices_of(stops, "are in seconds")
    assert read(stops, **choice) == meant(service=(0, 0.5, 1, 0.5))
    assert read(table(weight="0 1 2 3", unit="kg kg t kg")) == meant()


@pytest.mark.parametrize("latest", ["08:00", "5:00"])
def test_a_reversed_window_of_nearly_a_day_is_a_question(latest):
    stops = table(latest=f"18:00 09:30 {latest} 11:00")
    (choice,) = choices_of(stops, "the window 09:00-0.:00 ends before it starts")
    assert read(stops, **choice).time_windows[2, 1] > 24 * 60


def test_a_depot_may_stay_open_into_the_night():
    stops = table(earliest="06:00 08:30 09:00 09:15", latest="02:00 09:30 10:00 11:00")
    assert read(stops) == meant([[360, 1560], *WINDOWS[1:]])
    assert "06:00-02:00" in guesses(stops)


def test_routes_share_a_depot_that_belongs_to_none():
    customers = f"A,{ASH}B,{BIRCH}A,{BIRCH}B,{CEDAR}"
    expected = routes(FIRST + SECOND)
    assert routes(f",{DEPOT}{customers}") == expected
    assert routes(f"{customers},{DEPOT}") == expected
    yard = DEPOT.replace("Depot", "Westside")
    assert routes(f"{customers},{yard}", depot="name=Westside") == expected

    for text in (f",{CEDAR}{FIRST}", f",{DEPOT}{FIRST}"):
        with pytest.raises(tsptw.InputError, match="'route' is empty"):
            routes(text)


def test_the_point_of_the_depot_may_be_in_columns():
    customers = {"name": "Elm Ash Birch Cedar", **POINTS}
    expected = read(table(**customers), speed="20km/h", depot="48.1,11.5")
    stops = table(**customers, depot_lat=[48.1] * 4, depot_lon=[11.5] * 4)
    assert read(stops, speed="20km/h") == expected


def test_an_unknown_column_of_service_can_be_named_as_suggested():
    stops = table(**{"Unloading (min)": "0 5 6 7"})
    choice, _ = choices_of(stops, "time spent at each stop")
    assert read(stops, **choice) == meant(service=(0, 5, 6, 7))

    stops = table(service_min="0 5 6 7", parking_min="0 1 2 1")
    assert choices_of(stops, "add it") == [{"ignore": "parking_min"}]


def test_the_length_of_a_window_is_not_suggested_as_its_end():
    stops = table(latest=None, window_length="600 60 60 105")
    assert choices_of(stops, "window's length") == [{"ignore": "window_length"}]


def test_a_point_in_one_cell_is_refused_as_such():
    stops = table(geometry=[f"POINT (11.5{node} 48.1)" for node in range(4)])
    choices_of(stops, "'geometry' has both numbers", speed="20km/h")


def test_an_index_of_pandas_is_no_cause_for_a_warning():
    stops = table(**{"Unnamed: 0": "7 3 12 5"})
    assert not guesses(stops, unit="minutes")


def test_a_doubtful_depot_is_described_on_the_clock():
    stops = table(name="Elm Ash Birch Cedar", latest="09:00 09:30 10:00 11:00")
    assert "closes at 09:00" in guesses(stops)
    assert "depot='COLUMN=VALUE'" in guesses(stops)


def test_swapping_is_suggested_only_where_it_would_help():
    stops = table(lat="120.1 120.2 120.3 120.4", lon=POINTS["lon"])
    (choice,) = choices_of(stops, "is no place", speed="20km/h")
    assert read(stops, speed="20km/h", **choice).n == 3

    stops = table(lat="48.11 4813 48.15 48.12", lon=POINTS["lon"])
    assert choices_of(stops, "is no place", speed="20km/h") == []
