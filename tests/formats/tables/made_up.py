"""Random routes, written as tables in many spellings, and the instances that they mean.

It shares no code with the readers.
"""

import csv
import json
import math
import random
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

NAMES = [
    "Ashwick",
    "Brellow",
    "Café Noir",
    "Dunmarl",
    "O'Hara, B.",
    "Jessock",
    "Tarnby",
]
WINDOW_HEADINGS = [
    ("earliest", "latest"),
    ("Ready Time", "Due Time"),
    ("tw_start", "tw_end"),
    ("slot_from", "slot_to"),
    ("windowOpen", "windowClose"),
    ("promised_from", "promised_until"),
    ("start_time", "end_time"),
    ("deliver_after", "deliver_before"),
    ("time_window_start", "time_window_end"),
]
# How a moment is written, and whether that has its date.
CLOCKS = {
    "hh:mm": (lambda at: f"{at:%H:%M}", False),
    "h:mm:ss": (lambda at: f"{at.hour}:{at:%M:%S}", False),
    "am": (lambda at: f"{at:%I:%M %p}".lstrip("0"), False),
    "timedelta": (lambda at: f"0 days {at:%H:%M:%S}", False),
    "time": (lambda at: at.time(), False),
    "iso": (lambda at: at.isoformat(), True),
    "zoned": (lambda at: f"{at.isoformat()}-05:00", True),
    "day first": (lambda at: f"{at:%d/%m/%Y %H:%M}", True),
    "month name": (lambda at: f"{at.day} Mar {at:%Y %H:%M}", True),
    "datetime": (lambda at: at, True),
    "unix ms": (lambda at: int(at.replace(tzinfo=UTC).timestamp()) * 1000, True),
}
SERVICES = [
    ("service_min", lambda minutes: minutes),
    ("service", lambda minutes: minutes),
    ("service_seconds", lambda minutes: 60 * minutes),
    ("Service time (s)", lambda minutes: 60 * minutes),
    ("dwell_time", lambda minutes: f"{minutes} min"),
    ("duration", lambda minutes: f"00:{minutes:02}:00"),
    ("service_time", lambda minutes: f"0:{minutes:02}"),
    ("service", lambda minutes: f"{minutes:02}:00"),
]
MIDNIGHT = datetime(2026, 3, 17)


@dataclass
class Stop:
    route: str
    name: str
    place: int
    is_depot: bool
    release: int | None  # in minutes since MIDNIGHT
    deadline: int | None
    service: int


@dataclass
class Case:
    source: object = None
    options: dict = field(default_factory=dict)
    routes: list = field(default_factory=list)  # the matrix and the windows of each
    causes: list = field(default_factory=list)  # words of the refusals that are right
    spelling: list = field(default_factory=list)


def kilometres(one, other):
    """By the angle between two vectors, on a sphere of 6,371 km."""
    vectors = [
        [math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)]
        for lat, lon in np.radians([one, other])
    ]
    return 6371 * math.atan2(np.linalg.norm(np.cross(*vectors)), np.dot(*vectors))


class TableWriter:
    def __init__(self, seed, kinds):
        self.rng = rng = random.Random(seed)
        self.case = Case()
        self.kind = self.choose(kinds)
        self.start = self.choose([7 * 60, 8 * 60, 13 * 60, 22 * 60])
        self.has_service = rng.random() < 0.7
        self.depot = self.choose(
            ["first", "named", "typed", "flagged", "point", "none"]
        )
        self.points = [
            (round(rng.uniform(48.1, 48.2), 5), round(rng.uniform(11.5, 11.6), 5))
            for _ in range(len(NAMES) + 1)
        ]
        self.has_matrix = self.depot != "point" and rng.random() < 0.5
        self.trips = np.array(
            [[self.trip(one, other) for other in self.points] for one in self.points]
        )
        self.routes = [self.route(f"Van {key}") for key in "AB"[: rng.randint(1, 2)]]
        self.stops = [stop for route in self.routes for stop in route]
        self.columns = {}

    def choose(self, choices):
        choice = self.rng.choice(list(choices))
        self.case.spelling.append(choice)
        return choice

    def trip(self, one, other):
        if one == other:
            return 0
        return (
            self.rng.randint(4, 30) if self.has_matrix else 3 * kilometres(one, other)
        )

    def route(self, key):
        rng = self.rng
        stops = []
        for place in rng.sample(range(1, len(NAMES) + 1), rng.randint(3, 6)):
            # One stop opens early, so that the route's first day is that of its start.
            release = self.start + 15 * (rng.randint(0, 12) if stops else 0)
            deadline = release + rng.choice([40, 70, 115])
            if stops and rng.random() < 0.1:
                release = deadline = None
            service = rng.randint(4, 12) if self.has_service else 0
            name = NAMES[place - 1]
            stops.append(Stop(key, name, place, False, release, deadline, service))

        if self.depot not in ("point", "none"):
            name = "Depot" if self.depot == "named" else "Bakery"
            depot = Stop(key, name, 0, True, self.start, self.start + 480, 0)
            stops.insert(
                0 if self.depot == "first" else rng.randint(0, len(stops)), depot
            )
        return stops

    def add(self, heading, cell_of):
        self.columns[heading] = [cell_of(stop) for stop in self.stops]

    def write(self):
        self.write_stops()
        self.write_windows()
        self.write_travel()
        self.write_distractions()
        headings = self.rng.sample(list(self.columns), len(self.columns))
        self.save({heading: self.columns[heading] for heading in headings})
        self.case.routes = [self.meaning_of(route) for route in self.routes]
        return self.case

    def meaning_of(self, route):
        stops = sorted(route, key=lambda stop: not stop.is_depot)
        if not stops[0].is_depot:
            stops.insert(0, Stop("", "", 0, True, None, None, 0))
        places = [stop.place for stop in stops]
        matrix = self.trips[np.ix_(places, places)].astype(float)
        if self.depot == "none":
            matrix[0] = matrix[:, 0] = 0
        matrix += np.array([stop.service for stop in stops])[:, None]
        return matrix, [[one.release or 0, one.deadline or math.inf] for one in stops]

    def write_stops(self):
        options = self.case.options
        self.add(self.choose(["name", "Stop name", "customer_name"]), lambda s: s.name)
        if len(self.routes) > 1:
            options["by"] = self.choose(["courier", "route_id"])
            self.add(options["by"], lambda stop: stop.route)
            if self.rng.random() < 0.3:
                self.columns[options["by"]][1] = "van  a"

        if self.depot == "typed":
            word = self.choose(["depot", "Warehouse", "hub"])
            self.add("type", lambda stop: word if stop.is_depot else "customer")
        elif self.depot == "flagged":
            self.add("is_depot", lambda stop: int(stop.is_depot))
        elif self.depot == "point":
            options["depot"] = self.points[0]
        elif self.depot == "none":
            options["depot"] = "none"

        if self.has_service:
            heading, cell_of = self.choose(SERVICES)
            self.add(heading, lambda stop: cell_of(stop.service))
            if heading == "service":
                self.case.causes.append("the service times in 'service'")

    def write_windows(self):
        layout = self.choose(["two", "two", "one cell", "dates", "numbers", "finish"])
        clock = self.choose(CLOCKS)
        if layout in ("one cell", "dates"):
            clock = self.choose(["hh:mm", "am"])
        written, is_dated = CLOCKS[clock]
        is_typed = clock in ("time", "datetime", "unix ms")
        blank = None if is_typed else self.choose(["", "-", "n/a"])

        def cell(minutes):
            return (
                blank
                if minutes is None
                else written(MIDNIGHT + timedelta(minutes=minutes))
            )

        first, second = self.choose(WINDOW_HEADINGS)
        if layout == "one cell":
            dash = self.choose(["-", " - ", "–", " to "])
            self.add(
                self.choose(["slot", "Time window", "delivery_time"]),
                lambda s: s.release and f"{cell(s.release)}{dash}{cell(s.deadline)}",
            )
        elif layout == "numbers":
            unit, factor = self.choose([("min", 1), ("seconds", 60)])
            self.add(f"earliest_{unit}", lambda s: s.release and factor * s.release)
            self.add(f"latest_{unit}", lambda s: s.deadline and factor * s.deadline)
        elif layout == "finish":
            self.add("earliest_start", lambda stop: cell(stop.release))
            self.add(
                self.choose(["latest_finish", "finish_by", "Complete by"]),
                lambda stop: cell(stop.deadline and stop.deadline + stop.service),
            )
        else:
            self.add(first, lambda stop: cell(stop.release))
            self.add(second, lambda stop: cell(stop.deadline))

        if layout == "dates":
            self.add(
                self.choose(["date", "delivery_date", "scheduled_for"]),
                lambda stop: (
                    MIDNIGHT + timedelta(minutes=stop.release or self.start)
                ).date(),
            )
        if (
            layout == "two"
            and not is_dated
            and self.rng.random() < 0.2
            and first == "slot_from"
        ):
            self.add("start_time", lambda stop: cell((stop.release or 600) + 5))
            self.add("end_time", lambda stop: cell((stop.release or 600) + 9))
            self.case.causes.append("'start_time' to 'end_time'")

    def write_travel(self):
        if not self.has_matrix or self.rng.random() < 0.3:
            lat, lon = self.choose(
                [("lat", "lon"), ("Latitude", "Longitude"), ("lat", "lng")]
            )
            self.add(lat, lambda stop: self.points[stop.place][0])
            self.add(lon, lambda stop: self.points[stop.place][1])
        if not self.has_matrix:
            self.case.options["speed"] = "20km/h"
            return

        unit = self.choose(["minutes", "seconds"])
        trips = self.trips * (60 if unit == "seconds" else 1)
        form = self.choose(["headed", "arcs", "json", "array", "bare", "frame"])
        if "earliest_seconds" in self.columns or unit == "seconds":
            self.case.options["unit"] = unit
        if "earliest_min" in self.columns and unit == "minutes":
            self.case.options.pop("unit", None)

        if form in ("array", "bare"):
            places = [stop.place for stop in self.stops]
            self.case.options["matrix"] = trips[np.ix_(places, places)]
            if form == "bare":
                np.savetxt("roads.txt", self.case.options["matrix"], "%d")
                self.case.options["matrix"] = "roads.txt"
            return

        labels = self.choose([list(range(41, 49)), list(range(1, 9)), list("PQRSTUVW")])
        self.add(self.choose(["location_id", "address_id"]), lambda s: labels[s.place])
        order = self.rng.sample(range(len(labels)), len(labels))
        self.save_matrix(
            form, [labels[at] for at in order], trips[np.ix_(order, order)], unit
        )

    def save_matrix(self, form, labels, trips, unit):
        rows = [
            [label, *row] for label, row in zip(labels, trips.tolist(), strict=True)
        ]
        self.case.options["matrix"] = "roads.csv"
        if form == "headed":
            write_csv("roads.csv", [["", *labels], *rows])
        elif form == "arcs":
            arcs = [
                [origin, target, time]
                for origin, *times in rows
                for target, time in zip(labels, times, strict=True)
            ]
            write_csv("roads.csv", [["from", "to", unit], *arcs])
        elif form == "json":
            content = {"ids": labels, "durations": trips.tolist()}
            Path("roads.json").write_text(json.dumps(content))
            self.case.options["matrix"] = "roads.json"
        else:
            headings = ["place", *map(str, labels)]
            self.case.options["matrix"] = pl.DataFrame(rows, headings, orient="row")

    def write_distractions(self):
        rng = self.rng
        distractions = {
            "vehicle_id": lambda stop: 3,
            "weight_kg": lambda stop: round(rng.uniform(0.5, 30), 2),
            "parcels": lambda stop: rng.randint(1, 4),
            "zone_id": lambda stop: 2 + stop.place % 2,
            "address": lambda stop: (
                f"{rng.choice(['Depot', 'Mill'])} Road {stop.place}"
            ),
            "address_type": lambda stop: "shop" if stop.place % 3 else "home",
            "note": lambda stop: rng.choice(["ring twice", "", "leave at the hub"]),
            "order_date": lambda stop: f"2026-03-0{rng.randint(1, 9)}",
            "delivered_at": lambda stop: f"2026-03-17 {rng.randint(10, 20)}:17",
            "actual_start": lambda stop: f"{rng.randint(10, 20)}:17",
            "status": lambda stop: rng.choice(["delivered", "failed"]),
        }
        for heading in rng.sample(list(distractions), rng.randint(0, 3)):
            self.add(heading, distractions[heading])

    def save(self, columns):
        rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
        if self.kind in ("csv", "semicolons", "tabs"):
            self.case.source = "log.csv"
            if self.kind == "semicolons":
                rows = [[with_comma(cell) for cell in row] for row in rows]
            write_csv(
                "log.csv", rows, {"semicolons": ";", "tabs": "\t"}.get(self.kind, ",")
            )
        elif self.kind == "workbook":
            self.case.source = "log.xlsx"
            titles = self.choose([[], [["Deliveries of the week"], []]])
            write_workbook("log.xlsx", {"Stops": titles + rows})
        elif self.kind == "pandas":
            import pandas as pd

            self.case.source = pd.DataFrame(columns)
        elif self.kind == "parquet":
            self.case.source = "log.parquet"
            pl.DataFrame(columns, strict=False).write_parquet("log.parquet")
        else:
            self.case.source = pl.DataFrame(columns, strict=False)


def with_comma(cell):
    return str(cell).replace(".", ",") if isinstance(cell, float) else cell


def write_csv(name, rows, delimiter=","):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)


def write_workbook(name, sheets, merged=(), formats=(), since_1904=False):
    """Each sheet gets the `merged` areas, and the number `formats` of some cells."""
    import openpyxl
    from openpyxl.utils.datetime import CALENDAR_MAC_1904

    book = openpyxl.Workbook()
    book.remove(book.active)
    if since_1904:
        book.epoch = CALENDAR_MAC_1904
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for area in merged:
            sheet.merge_cells(area)
        for cell, number_format in dict(formats).items():
            sheet[cell].number_format = number_format
    book.save(name)
    return name
